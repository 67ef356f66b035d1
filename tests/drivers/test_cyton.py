"""The Cyton driver against the simulator, and the simulator's documented replies."""

import math

import numpy as np
import pytest

from rtdyn.errors import RtdynError
from rtdyn_firmware_sim.cyton import Cyton
from tests.drivers import rig
from tests.drivers.rig import Listener, ask, opened, pieces, serving
from tests.support import wait_until


@pytest.mark.parametrize("left_with", [b"", b"/2<x1000110Xb"])
def test_samples_arrive_in_volts_with_labels_whatever_state_the_board_was_in(tmp_path, left_with):
    board = Cyton(lambda sample: rig.known_eeg(sample - started[0]))
    started = [0]
    board.receive(left_with)
    with serving(board, tmp_path, 10) as port:
        with opened("cyton", port) as source:
            started[0] = board.packets_sent
            frames = Listener(source).more(300).frames[:300]
        wait_until(lambda: not board.board.streaming)
    assert source.info.labels == ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
    assert (source.info.format, source.info.rate_hz) == ("cyton", 250)
    assert "assumed" in source.info.notes[0]
    np.testing.assert_allclose(frames.data, rig.known_eeg(np.arange(300))[:, :8], rtol=1e-12)
    assert frames.data[3, 0] == pytest.approx(0.1875) == source.info.limits[0]
    assert frames.time == pytest.approx(np.arange(300) / 250)


@pytest.mark.parametrize(("electrodes", "channels", "rate"), [(None, 16, 125), (8, 8, 250)])
def test_a_daisy_and_a_gain(tmp_path, electrodes, channels, rate):
    volts = np.linspace(-0.5, 0.5, 16)  # beyond the rail at the default gain
    with (
        serving(Cyton(lambda _: volts, daisy=True), tmp_path, 10) as port,
        opened("cyton", port, electrodes=electrodes, gain=8) as source,
    ):
        frames = Listener(source).more(5).frames
    assert (source.info.rate_hz, frames.index[0]) == (rate, 0)
    assert np.abs(frames.data - volts[:channels]).max() < 1e-7


def test_a_missing_daisy_is_named(tmp_path):
    with (
        serving(Cyton(rig.known_eeg), tmp_path, math.inf) as port,
        pytest.raises(RtdynError, match="finds no Daisy"),
    ):
        opened("cyton", port, electrodes=16)


def test_a_board_that_is_switched_off_is_named(tmp_path):
    class DongleAlone(Cyton):
        def receive(self, data):
            self.output += b"Failure: Communications timeout - Device failed to poll Host$$$"

    with (
        serving(DongleAlone(rig.known_eeg), tmp_path) as port,
        pytest.raises(RtdynError, match=r"cannot reach its Cyton.*switch"),
    ):
        opened("cyton", port)


@pytest.mark.parametrize(
    ("command", "reply"),
    [
        (b"V", b"v3.1.5$$$"),
        (b"D", b"060110$$$"),
        (b"d", b"updating channel settings to default$$$"),
        (b"z401Z", b"Success: Lead off set for 4$$$"),
        (b"=", b"Success: Configured internal test signal.$$$"),
        (b"C", b"no daisy to attach!8$$$"),
        (b"c1!k", b""),
        (b"~~", b"Success: Sample rate is 250Hz$$$"),
        (b"/4", b"Success: marker$$$"),
        (b"<", b",Time stamp ON$$$"),
        (b"\xf0\x07", b"Success: System is Up$$$"),
        (b"x106X", b"Failure: too few chars$$$"),
        (b"x10601100", b"Failure: Err: 9th char not X$$$"),
        (b"z4011", b"Failure: Err: 5th char not Z$$$"),
        (
            b"x1",
            b"Timeout processing multi byte message - please send all commands at once as of v2$$$",
        ),
        (
            b"v",
            b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n"
            b"LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$",
        ),
    ],
)
def test_the_simulator_gives_the_documented_replies(command, reply):
    assert ask(Cyton(rig.known_eeg), command, 1.1) == reply


def test_the_simulator_restarts_its_counter_and_changes_its_footers_while_streaming():
    board = Cyton(rig.known_eeg)

    def after(command):
        stream = ask(board, command, 0.0121).removeprefix(b",")
        return [(packet[1], packet[32]) for packet in pieces(stream, [33])]

    assert after(b"b") == [(0, 0xC0), (1, 0xC0), (2, 0xC0)]
    assert after(b"<") == [(3, 0xC3), (4, 0xC4), (5, 0xC4)]
    assert after(b"x1000110X>") == [(0, 0xC0), (1, 0xC0), (2, 0xC0)]
    assert after(b"j") == []
