import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader
from mcap.stream_reader import StreamReader
from mcap.writer import Writer

import rtdyn
from rtdyn.formats.mcap import index as mcap_index
from rtdyn.formats.mcap.writer import McapWriter
from rtdyn.stream.messages import Description, Event, Frames, Rewind, State
from tests.imaging.scoring import assert_same_images, lungs

INFO = rtdyn.StreamInfo(modality="eeg", rate_hz=10, labels=("C3", "C4"))
VALUES = np.random.default_rng(0).standard_normal((60, 2)).astype(np.float32)
INDEX = np.r_[0:25, 30:65]


def write(writer, start, stop):
    for row in range(start, stop, 5):
        rows = slice(row, row + 5)
        writer.write(Frames.of(VALUES[rows], INDEX[rows], INDEX[rows] / 10))
        writer.flush()


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    path = tmp_path_factory.mktemp("mcap") / "whole.mcap"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mcap_index, "INDEX_EVERY_BYTES", 1_500)
        writer = McapWriter(path, Description(stream="s", info=INFO))
        write(writer, 0, 20)
        writer.write(Event(index=20, time=2, text="suction"))
        write(writer, 20, 60)
        writer.close()
    return path


def test_frames_gaps_and_marks_come_back(recorded):
    recording = rtdyn.read(recorded)
    assert recording.data.tobytes() == VALUES.tobytes()
    assert recording.frames(23, 27).index.tolist() == [23, 24, 30, 31]
    assert [(mark.index, mark.text) for mark in recording.annotations] == [(20, "suction")]
    assert recording.row_at(2.7) == 25 and not recording.info.notes


def test_the_stock_reader_opens_it_and_checks_it(recorded):
    with recorded.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        count = reader.get_summary().statistics.message_count
        found = [(c.topic, msgspec.msgpack.decode(m.data)) for _, c, m in reader.iter_messages()]
    assert count == len(found) == 14
    raw = b"".join(body[5]["data"][2] for topic, body in found if topic == "/frames")
    assert raw == VALUES.tobytes()


def test_cut_at_any_byte_it_gives_its_whole_chunks_or_a_message(recorded, tmp_path):
    raw, cut, counts = recorded.read_bytes(), tmp_path / "cut.mcap", []
    for size in sorted({*range(200), *range(0, len(raw), 7), *range(len(raw) - 300, len(raw))}):
        cut.write_bytes(raw[:size])
        try:
            values = rtdyn.read(cut).data
        except rtdyn.RtdynError:
            values = VALUES[:0]
        assert values.tobytes() == VALUES[: len(values)].tobytes()
        counts.append(len(values))
    assert counts == sorted(counts) and set(counts) == set(range(0, 61, 5))


@given(st.data())
def test_a_damaged_byte_never_gives_a_wrong_value(recorded, draw):
    raw = bytearray(recorded.read_bytes())
    raw[draw.draw(st.integers(0, len(raw) - 1))] ^= draw.draw(st.integers(1, 255))
    damaged = recorded.with_name("damaged.mcap")
    damaged.write_bytes(raw)
    try:
        recording = rtdyn.read(damaged)
    except rtdyn.RtdynError:
        return
    frames = recording.frames(0, len(recording))
    truth = VALUES[np.searchsorted(INDEX, frames.index)]
    assert ((frames.data == truth) | np.isnan(frames.data)).all()


@pytest.mark.parametrize("share", [0.3, 0.6, 1.0])
def test_a_recording_cut_short_can_be_continued(recorded, tmp_path, share):
    path, raw = tmp_path / "continued.mcap", recorded.read_bytes()
    path.write_bytes(raw[: int(share * len(raw))])
    writer = McapWriter(path, Description(stream="s", info=INFO), "continue")
    write(writer, writer.frames, 60)
    writer.close()
    assert rtdyn.read(path).data.tobytes() == VALUES.tobytes()
    with path.open("rb") as file:
        assert type(list(StreamReader(file, validate_crcs=True).records)[-1]).__name__ == "Footer"


def test_a_recorded_replay_that_jumps_still_runs_forward(tmp_path):
    writer = McapWriter(tmp_path / "a.mcap", Description(stream="s", info=INFO))
    for _ in range(2):
        write(writer, 0, 10)
        writer.write(Rewind())
    writer.close()
    np.testing.assert_allclose(rtdyn.read(tmp_path / "a.mcap").time, np.arange(20) / 10)


@pytest.mark.parametrize(
    ("profile", "cause"), [("ros2", "not as rtdyn writes"), ("rtdyn", "Upgrade")]
)
def test_foreign_and_future_files_are_named(tmp_path, profile, cause):
    with (tmp_path / "a.mcap").open("wb") as file:
        writer = Writer(file)
        writer.start(profile)
        writer.add_metadata("rtdyn", {"format_version": "2"})
        writer.finish()
    with pytest.raises(rtdyn.RtdynError, match=cause):
        rtdyn.read(tmp_path / "a.mcap")


@pytest.mark.parametrize("index", [0, 30])
def test_a_setting_that_an_older_recording_lacks_has_its_old_default(index, tmp_path, monkeypatch):
    """Its only settings may come from a reconstruction that joined late, and so not count."""
    recording = lungs(60, marks=[State(index=index, settings={"window": 3})])
    with monkeypatch.context() as older:
        older.setattr("rtdyn.formats.mcap.index.FORMER_DEFAULTS", ())
        rtdyn.save_recording(recording, tmp_path / "old.mcap")
    for asked, meant in ((None, "normalised"), ("weighted", "weighted")):
        images = rtdyn.reconstruct(tmp_path / "old.mcap", difference=asked)
        assert_same_images(images, rtdyn.reconstruct(lungs(60), difference=meant))
