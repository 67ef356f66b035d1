"""On a noisy link a frame is either delivered exactly, under its own number, or counted lost."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtdyn_drivers.cyton import codec as cyton
from rtdyn_drivers.openeit.lines import LineDecoder
from rtdyn_drivers.sciospec import codec as sciospec
from rtdyn_drivers.sciospec.frames import Assembler
from rtdyn_firmware_sim.cyton import Cyton
from rtdyn_firmware_sim.faults import Faults
from rtdyn_firmware_sim.openeit import Spectra
from rtdyn_firmware_sim.sciospec import Sciospec
from tests.drivers import rig
from tests.drivers.rig import KnownFeed, Listener, ask, opened, pieces, serving

NOISE = {"drop": 5e-5, "insert": 5e-5}
ADJACENT = [(k, (k + 1) % 16) for k in range(16)]


def check(frames, sent, share):
    """`sent` gives the frame of each number; about `share` of them can be whole."""
    assert np.all(np.diff(frames.index) > 0) and np.all(np.diff(frames.time) > 0)
    for index, values in zip(frames.index, frames.data, strict=True):
        np.testing.assert_allclose(values, sent(index), rtol=1e-9)
    assert share < len(frames) / (frames.index[-1] + 1) < 1


def test_sciospec(tmp_path):
    feed = KnownFeed()
    with (
        serving(Sciospec(feed, rate_factor=0.5), tmp_path, math.inf, **NOISE) as terminal,
        opened("sciospec", terminal) as source,
    ):
        listener = Listener(source).more(400)
    check(listener.frames, lambda k: feed.values(source.info.pairs, k), share=0.7)
    assert listener.told("lost (damaged message")


def test_spectra(tmp_path):
    feed, board = rig.known_ohms(), Spectra(rig.known_ohms())
    with serving(board, tmp_path, math.inf) as terminal, opened("openeit", terminal) as source:
        listener = Listener(source).more(1)
        terminal.faults = Faults(**NOISE)
        listener.more(300)

    def sent(frame):
        return np.round(np.abs(feed.values(source.info.pairs, frame)) * 16) / 16

    # The board runs unasked, so the first frames may have gone by before the port was open.
    first = next(k for k in range(999) if np.array_equal(sent(k), listener.frames.data[0]))
    check(listener.frames, lambda k: sent(k + first - listener.frames.index[0]), share=0.7)


@pytest.mark.parametrize("daisy", [False, True])
def test_cyton(tmp_path, daisy):
    with (
        serving(Cyton(rig.known_eeg, daisy), tmp_path, math.inf, **NOISE) as terminal,
        opened("cyton", terminal) as source,
    ):
        frames = Listener(source).more(4000).frames[:4000]

    def sent(index):
        if not daisy:
            return rig.known_eeg(index)[:8]
        before, even, odd = rig.known_counts(2 * index + np.array([1, 2, 3]))
        return np.trunc(np.r_[(even + odd)[:8], (before + even)[8:]] / 2) * rig.VOLTS_PER_COUNT

    check(frames, sent, share=0.98)


def single_faults(stream, start, stop, inserted):
    """The stream with each byte of a span dropped, and with each of `inserted` put before it."""
    for at in range(start, stop):
        yield stream[:at] + stream[at + 1 :]
        for byte in inserted:
            yield stream[:at] + bytes([byte]) + stream[at:]


def sciospec_frames(stream, injections=ADJACENT):
    rejected = Counter()
    splitter, assembler = (
        sciospec.MessageSplitter(rejected),
        Assembler(injections, 16, 0, 20, rejected),
    )
    messages = [m for piece in pieces(stream, [140]) for m in splitter.feed(piece)]
    messages += splitter.feed(b"", quiet=True)
    frames = [frame for m in messages if m[0] == 0xB4 and (frame := assembler.add(m))]
    return {frame.number: frame.potentials.tobytes() for frame in frames}, rejected


def sciospec_stream(frames, **model):
    stream = ask(Sciospec(KnownFeed(), groups=1, **model), rig.sciospec_commands(burst=frames), 99)
    return stream[-frames * 16 * 140 :]


def test_no_single_fault_shifts_a_sciospec_message():
    stream = bytearray(sciospec_stream(3))
    stream[32 * 140 - 2] = 0xB4  # a value that ends like a message is the hardest case
    sent, _ = sciospec_frames(bytes(stream))
    for damaged in single_faults(bytes(stream), 31 * 140 - 3, 32 * 140, [0x00, 0xB4]):
        got, _ = sciospec_frames(damaged)
        assert got.items() <= sent.items() and {0, 2} <= got.keys()


@pytest.mark.parametrize("lost", [16, 48, 21, 160])
@pytest.mark.parametrize("start", [5, 14, 37])
def test_whole_sciospec_messages_lost_leave_no_spliced_frame(start, lost):
    stream = sciospec_stream(16, rate_factor=0.5)
    sent, _ = sciospec_frames(stream)
    got, _ = sciospec_frames(stream[: start * 140] + stream[(start + lost) * 140 :])
    touched = range(start // 16, (start + lost - 1) // 16 + 1)
    assert got == {number: frame for number, frame in sent.items() if number not in touched}


def test_a_byte_lost_and_one_gained_in_a_message_show_as_impossible_voltages():
    stream = sciospec_stream(3)
    got, rejected = sciospec_frames(stream[:2260] + stream[2261:2340] + b"\7" + stream[2340:])
    assert list(got) == [0, 2] and rejected == {"frame with an impossible voltage": 1}


def test_the_sciospec_clock_may_wrap():
    messages = np.frombuffer(sciospec_stream(4), np.uint8).reshape(-1, 140).copy()
    stamps = messages[:, 7:11].copy().view(">u4") + np.uint32(2**32 - 70)
    messages[:, 7:11] = stamps.astype(">u4").view(np.uint8)
    assembler = Assembler(ADJACENT, 16, 0, 20, Counter())
    frames = [frame for message in messages if (frame := assembler.add(message.tobytes()))]
    assert [frame.number for frame in frames] == [0, 1, 2, 3]
    assert np.diff([frame.seconds for frame in frames]) == pytest.approx(0.05)


def test_no_single_fault_alters_a_spectra_value():
    stream = ask(Spectra(rig.known_ohms(), 8), b"", 4 * 32 * 0.039 + 0.01).removeprefix(
        b"OpenEIT\n"
    )

    def decode(text):
        return {k: values.tobytes() for k, values in LineDecoder(32, Counter()).feed(text)}

    sent = decode(stream)
    assert len(sent) == 4
    for start, stop in ((462, 510), (890, 924)):
        for damaged in single_faults(stream, start, stop, b"7 ,.\n\xff"):
            got = decode(damaged)
            assert got.items() <= sent.items() and {0, 3} <= got.keys()


def test_no_single_fault_shifts_a_cyton_packet():
    stream = bytearray(ask(Cyton(rig.known_eeg), b"b", 0.0401))
    stream[4 * 33 + 31] = 0xC0  # an aux byte that looks like a footer is the hardest case
    sent = set(pieces(bytes(stream), [33]))
    for damaged in single_faults(bytes(stream), 4 * 33, 5 * 33, [0x00, 0xA0, 0xC0]):
        got = {
            packet.tobytes() for packet in cyton.PacketSplitter(Counter()).feed(damaged, quiet=True)
        }
        assert got <= sent and len(got) >= 8


def test_a_corrupt_cyton_counter_costs_one_packet_and_a_lone_packet_is_kept():
    packets = list(pieces(ask(Cyton(rig.known_eeg), b"b", 0.0401), [33]))
    packets[2] = b"\xa0\x82" + packets[2][2:]
    del packets[8], packets[6]
    got = cyton.PacketSplitter(Counter()).feed(b"".join(packets) + b"\xa0\x0a")
    assert list(got[:, 1]) == [0, 1, 3, 4, 5, 7, 9]


@given(st.lists(st.binary(max_size=300) | st.sampled_from([b"\xb4\x89", b"\xa0", b"magnitudes:"])))
def test_arbitrary_bytes_give_no_frame(parts):
    stream = b"".join(parts)
    assert not sciospec_frames(stream)[0]
    assert not LineDecoder(32, Counter()).feed(stream + b"\n")
    assert not len(cyton.PacketSplitter(Counter()).feed(stream))


@given(st.lists(st.integers(1, 3000), min_size=1, max_size=5))
def test_faults_depend_on_the_seed_and_not_on_the_pieces(sizes):
    stream, chances = bytes(5000), {"drop": 0.002, "insert": 0.002, "corrupt": 0.002}
    faults = Faults(**chances, seed=3)
    damaged = b"".join(map(faults.damage, pieces(stream, sizes)))
    assert damaged == Faults(**chances, seed=3).damage(stream) != Faults(**chances).damage(stream)


@pytest.mark.parametrize(
    ("kind", "growth", "altered"), [("drop", -1, 0), ("insert", 1, 1), ("corrupt", 0, 1)]
)
def test_faults_come_as_often_as_asked(kind, growth, altered):
    damaged = Faults(**{kind: 1e-3}).damage(bytes(10**6))
    assert len(damaged) - 10**6 == pytest.approx(growth * 1000, rel=0.1)
    assert len(damaged) - damaged.count(0) == pytest.approx(altered * 1000, rel=0.1)
