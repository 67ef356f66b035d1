"""Real traffic decodes to the values that are published with it, however it is cut up."""

import hashlib
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdyn.forward.eit.patterns import ring_pattern
from rtdyn_drivers.cyton import codec as cyton
from rtdyn_drivers.numbering import WrappingCounter
from rtdyn_drivers.openeit.lines import LineDecoder
from rtdyn_drivers.patterns import spectra_pattern
from rtdyn_drivers.sciospec import codec as sciospec
from rtdyn_drivers.sciospec.frames import Assembler
from rtdyn_firmware_sim.openeit import spectra_rows
from rtdyn_firmware_sim.sciospec import Sciospec
from tests.drivers.rig import KnownFeed, ask, pieces

SIZES = st.lists(st.integers(1, 5000), min_size=1, max_size=6)
ADJACENT = [(k, (k + 1) % 16) for k in range(16)]


def logged(data, name):
    """(direction, bytes) of each frame in the host's log."""
    lines = (data / f"devices/sciospec/eit32-{name}.txt").read_text().splitlines()
    return [(x.split()[1], bytes.fromhex(x.split(maxsplit=2)[2])) for x in lines]


def split(stream, sizes, length=0x89):
    rejected = Counter()
    splitter = sciospec.MessageSplitter(rejected, sciospec.ANSWERS, length)
    messages = [m for piece in pieces(stream, sizes) for m in splitter.feed(piece)]
    assert not rejected
    return messages + splitter.feed(b"", quiet=True)


def differences(potentials):
    pairs = ring_pattern(16)
    return potentials[pairs[:, 0], pairs[:, 2]] - potentials[pairs[:, 0], pairs[:, 3]]


@pytest.mark.parametrize(
    ("name", "length", "channels", "total", "first", "first_total"),
    [
        (
            "all-fields",
            0x89,
            [1.6795182 - 0.5211549j, -1.5620705 + 0.7504025j, -0.0179620 + 0.0113709j],
            -50.791300,
            0.1657060 - 0.0664832j,
            10.886617,
        ),
        (
            "no-fields",
            0x81,
            [1.6804661 - 0.5221714j, -1.5622622 + 0.7503106j, -0.0179275 + 0.0113433j],
            -51.056937,
            0.1656977 - 0.0664383j,
            10.890948,
        ),
    ],
)
@given(sizes=st.just([1]) | SIZES)
@settings(max_examples=15)
def test_sciospec_messages(data, name, length, channels, total, first, first_total, sizes):
    stream = (data / f"devices/sciospec/eit32-{name}.rx.bin").read_bytes()
    messages = split(stream, sizes, length)
    assert messages == [frame for direction, frame in logged(data, name) if direction == "RX"]
    volts = np.array([np.frombuffer(m[-129:-1], ">c8") for m in messages if m[0] == 0xB4], complex)
    assert len(volts) == 82
    assert [*volts[0, :2], volts[1, 0]] == pytest.approx(channels, abs=1e-7)
    assert volts.real.sum() == pytest.approx(total, abs=1e-5)
    values = differences(volts[:32:2])
    assert (values[0], values.real.sum()) == pytest.approx((first, first_total), abs=1e-5)


def test_sciospec_frames_are_timed_by_the_unit_not_by_its_setting(data):
    stream = (data / "devices/sciospec/eit32-all-fields.rx.bin").read_bytes()
    assembler = Assembler(ADJACENT, 16, row=0, rate_hz=1, rejected=Counter())
    frames = [f for m in split(stream, [999]) if m[0] == 0xB4 and (f := assembler.add(m))]
    assert [frame.number for frame in frames] == [0, 1]
    assert frames[1].seconds - frames[0].seconds == pytest.approx(2.0)
    values = differences(frames[0].potentials)
    assert values[0] == pytest.approx(0.1657060 - 0.0664832j, abs=1e-6)
    assert values.real.sum() == pytest.approx(10.886617, abs=1e-5)


def test_the_simulator_answers_the_logged_commands_as_the_real_unit_did(data):
    log = logged(data, "all-fields")
    commands = [frame for direction, frame in log if direction == "TX"]
    unit = Sciospec(KnownFeed(), groups=2, rate_factor=0.5, first_timestamp=0.512)
    unit.identity = log[1][1][2:-1]
    for command in commands:  # the real unit still held this set-up from a run before
        if command[0] in (0xB0, 0xB2):
            ask(unit, command)
    sent = b"".join(ask(unit, c, 5.13 if c == sciospec.START else 0) for c in commands)

    def without_values(frames):
        """Voltages are the object's, and the hardware address is the unit's own."""
        kept = {0xB4: 7, 0xBE: 3}
        return [(frame[: kept.get(frame[0])], len(frame)) for frame in frames]

    def stamps(frames):
        return [int.from_bytes(frame[7:11]) for frame in frames if frame[0] == 0xB4]

    real, simulated = [f for direction, f in log if direction == "RX"], split(sent, [999])
    assert without_values(simulated) == without_values(real)
    assert stamps(simulated) == pytest.approx(stamps(real), abs=1)


@given(sizes=st.just([1]) | SIZES)
@settings(max_examples=15)
def test_openeit_logs_lose_only_the_damaged_line(data, sizes):
    def decode(name, channels):
        rejected = Counter()
        decoder = LineDecoder(channels, rejected)
        text = (data / "devices/openeit" / name).read_bytes()
        return dict(f for piece in pieces(text, sizes) for f in decoder.feed(piece)), rejected

    frames, rejected = decode("background_32.txt", 928)
    assert not rejected and list(frames) == [0]
    assert [*frames[0][:3], frames[0][-1], frames[0].sum()] == [
        170.375,
        169,
        169,
        169.5,
        174677.5625,
    ]

    frames, rejected = decode("anticlockwise_motion.txt", 28)
    assert rejected == {"line of 24 values, not 28": 1}
    assert list(frames) == [k for k in range(51) if k != 20]
    assert [*frames[0][:3], frames[50][-1]] == [27159.125, 32341.4375, 33906.125, 21923.375]
    damaged = (data / "devices/openeit/anticlockwise_motion.txt").read_text().splitlines()[20]
    left_out = sum(map(float, damaged.split(":")[1].replace(",", " ").split()))
    assert np.sum(list(frames.values())) + left_out == 39569038.25


@pytest.mark.parametrize(
    ("electrodes", "digest"),
    [(8, "62f9f7160eefa8c3"), (16, "56efe947e02fa97c"), (32, "d974be3b3529804d")],
)
@pytest.mark.parametrize("table", [spectra_pattern, spectra_rows])
def test_the_spectra_order_is_that_of_the_firmware_tables(table, electrodes, digest):
    rows = table(electrodes).astype(np.uint8).tobytes()
    assert hashlib.sha256(rows).hexdigest().startswith(digest)


@pytest.mark.parametrize("sizes", [[247500], [33], [1, 700, 32, 34, 2, 4096]])
def test_cyton_samples(data, sizes):
    expected = np.loadtxt(data / "devices/cyton/cyton-30s-expected.csv", delimiter=",", skiprows=1)
    stream = (data / "devices/cyton/cyton-30s-rebuilt.bin").read_bytes()
    splitter = cyton.PacketSplitter(Counter())
    parts = [splitter.feed(piece) for piece in pieces(stream, sizes)]
    packets = np.concatenate([*parts, splitter.feed(b"", quiet=True)])
    counts = cyton.counts(packets)
    assert list(counts[0]) == [2746066, 2214274, -742540, -953382, 299928, -146962, 323156, 77851]
    assert counts[:, 0].sum(dtype=np.int64) == 21559027153
    assert np.abs(counts * cyton.volts_per_count(24) * 1e6 - expected[:, 1:9]).max() < 0.011
    numbers, _ = WrappingCounter(250).number(packets[:, 1], counts, 0.0)
    assert np.array_equal(numbers, np.arange(7500))


def test_no_false_header_in_the_cyton_sample_is_taken_for_a_packet(data):
    stream = (data / "devices/cyton/cyton-30s-rebuilt.bin").read_bytes()
    raw = np.frombuffer(stream, np.uint8)
    starts = np.flatnonzero((raw[:-32] == 0xA0) & (raw[32:] >= 0xC0) & (raw[32:] <= 0xC6))
    false = starts[starts % 33 != 0]
    assert len(false) == 8
    for start in false:
        first = cyton.PacketSplitter(Counter()).feed(stream[start : start + 200])[0].tobytes()
        assert first == stream[start + -start % 33 :][:33]
