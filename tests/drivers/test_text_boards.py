"""The text driver against the simulated Spectra and ABI boards."""

import math
from collections import Counter

import numpy as np
import pytest
from pyeit.eit import protocol

from rtdyn.errors import RtdynError
from rtdyn.settings import Settings
from rtdyn_drivers.openeit.lines import LineDecoder
from rtdyn_drivers.patterns import stated_pattern
from rtdyn_firmware_sim.cyton import Cyton
from rtdyn_firmware_sim.openeit import Abi, Spectra, abi_rows
from tests.drivers import rig
from tests.drivers.rig import Listener, ask, opened, serving


class SteadyFeed(rig.KnownFeed):
    def potentials(self, drives, electrodes, seconds, frame):
        return super().potentials(drives, electrodes, seconds, 0)


class Overheard(Spectra):
    heard = b""

    def receive(self, data):
        self.heard += data
        super().receive(data)


FEED = SteadyFeed(300, "ohm", complex_values=False)


@pytest.mark.parametrize(
    ("left_in", "electrodes", "command"),
    [("d", 8, b"c\n"), ("d", 32, b"e\n"), ("c", None, b"d\n"), ("f", 16, b"d\n"), ("b", 8, b"c\n")],
)
def test_a_spectra_is_put_into_the_mode_wanted(tmp_path, left_in, electrodes, command):
    board = Overheard(FEED)
    board.mode = left_in
    with (
        serving(board, tmp_path, 100) as port,
        opened("openeit", port, electrodes=electrodes) as source,
    ):
        frames = Listener(source).more(2).frames
    assert board.heard.startswith(command) and not board.hung
    assert (source.info.values, source.info.unit) == ("magnitude", "ohm")
    assert np.abs(frames.data - np.abs(FEED.values(source.info.pairs, 0))).max() <= 1 / 32
    assert list(frames.index[:2]) == [0, 1]


def test_a_lost_command_is_sent_again_without_hanging_the_board(tmp_path):
    class Deaf(Overheard):
        def receive(self, data):
            if self.heard:
                super().receive(data)
            self.heard = b"once"

    board = Deaf(FEED)
    with serving(board, tmp_path, 100) as port, opened("openeit", port, electrodes=8) as source:
        Listener(source).more(1)
    assert not board.hung


def test_the_simulated_spectra_has_the_documented_lines_and_quirks():
    board = Spectra(FEED)
    first = ask(board, b"e\n", 192 * 0.039 + 1e-6).split(b"\n")
    assert [first[0], first[2]] == [b"OpenEIT", b"mode 3: 32 electrode imaging"]
    assert len(first[1]) + 1 == 2702 and first[1].endswith(b",\r")
    assert b"mode" not in ask(board, b"e\n", 36) + ask(board, b"z\n", 36)
    assert not ask(board, b"c\r\n", 99) and board.hung
    huge = ask(Spectra(SteadyFeed(1e12, "ohm", complex_values=False)), b"", 0.04)
    assert huge.endswith(b"magnitudes: 134217727.9375,")


def test_saturated_values_are_kept_and_failed_lines_counted():
    line = b"magnitudes: %s,     170.3750,     169.0000,     171.1250,\r\n"
    rejected = Counter()
    text = line % b"134217727.9375" + line % b"FAILED Impedance Measurement       1.0000"
    frames = dict(LineDecoder(4, rejected).feed(text + b"battery low\n" + line % b"       0.0000"))
    assert {k: values[0] for k, values in frames.items()} == {0: 134217727.9375, 2: 0}
    assert rejected == {"failed measurement": 1}


@pytest.mark.parametrize("style", ["%.4f ,", " %.4f ,", "  %.4f ,", "%13.4f ,", "%12.4f,"])
def test_prototypes_may_space_their_values_in_any_way(style):
    values = np.arange(32) * 7.0625
    line = "  magnitudes :" + "".join(style % value for value in values) + "\r\n"
    decoder = LineDecoder(32, Counter())
    ((_, decoded),) = decoder.feed(line.encode())
    assert np.array_equal(decoded, values) and decoder.like_openeit


def test_a_silent_board_is_given_up_long_before_its_frame_is_due(tmp_path, monkeypatch):
    class Hung(Spectra):
        def advance(self, until):
            self.now = until
            return b""

    monkeypatch.setattr("rtdyn_drivers.openeit.driver.SILENCE", 0.1)
    with (
        serving(Hung(FEED), tmp_path) as port,
        opened("openeit", port, electrodes=32) as source,
        pytest.raises(RtdynError, match=r"has sent nothing.*switch it off and on"),
    ):
        Listener(source).more(1)


def test_the_abi_order_is_pyeits_rotating_one():
    peer = protocol.create(16, dist_exc=3, step_meas=1, parser_meas="fmmu")
    rows = np.c_[np.repeat(peer.ex_mat, 12, axis=0), peer.meas_mat.reshape(-1, 2)]
    assert np.array_equal(stated_pattern(Settings.of(pattern="abi"))[0], rows)
    assert np.array_equal(abi_rows(16), rows)


@pytest.mark.parametrize("stated", ["name", "rule", "file"])
def test_an_abi_board_is_read_once_its_pattern_is_stated(tmp_path, caplog, stated):
    table = tmp_path / "pattern.csv"
    np.savetxt(table, abi_rows(16)[:, ::-1] + 1, "%d", ",", header="n,m,b,a", comments="")
    settings = {
        "name": {"pattern": "abi"},
        "rule": {"drive_skip": 2, "channel_order": "rotating"},
        "file": {"pattern": table},
    }[stated]
    with (
        serving(Abi(FEED, 16), tmp_path, 50) as port,
        opened("openeit", port, **settings) as source,
    ):
        values = Listener(source).more(2).frames.data[1]
    sent = np.abs(FEED.values(source.info.pairs, 0))
    assert values == pytest.approx(sent * 0.2 / np.median(sent), abs=6e-5)
    assert "is ignored" not in caplog.text  # nothing was sent to it


@pytest.mark.parametrize(
    ("settings", "words"),
    [({}, "needs --pattern abi"), ({"skip": 0}, "sends 192 values a line.* has 208")],
)
def test_an_abi_board_is_not_imaged_in_another_pattern(tmp_path, settings, words):
    with (
        serving(Abi(FEED, 16), tmp_path, 50) as port,
        opened("openeit", port, **settings) as source,
        pytest.raises(RtdynError, match=words),
    ):
        Listener(source).more(1)


def test_a_binary_device_is_recognised_as_such(tmp_path):
    board = Cyton(rig.known_eeg)
    board.receive(b"b")
    with (
        serving(board, tmp_path, math.inf) as port,
        opened("openeit", port) as source,
        pytest.raises(RtdynError, match="is not text"),
    ):
        Listener(source).more(1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,2,3\n2,3,4\n", "3 columns"),
        ("a,b,m,n\n1,2,4,3\n0,1,3,2\n", "Line 3 .* counted from 1"),
        ("1,2,4,4\n1,2,8,7\n", "Line 1 .* different"),
        ("1,2,4,3\n2,3,1,4\n", "at least 8"),
    ],
)
def test_a_bad_pattern_file_names_its_fault(tmp_path, text, words):
    (tmp_path / "pattern.csv").write_text(text)
    with pytest.raises(RtdynError, match=words):
        stated_pattern(Settings.of(pattern=tmp_path / "pattern.csv"))
