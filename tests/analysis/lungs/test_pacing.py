"""Analysis goes by the frames' times, and `--rate` says when it changes them."""

import msgspec
import numpy as np
import pytest

import rtdyn
from rtdyn.formats.summary import summarise
from rtdyn.imaging.pipeline import Pipeline
from rtdyn.imaging.study import analyse
from rtdyn.outputs import save_recording
from rtdyn.stream.messages import Description, End, Frames, Notice
from rtdyn.stream.results import Breath, Vitals
from rtdyn_firmware_sim.phantom import eit_phantom


class Board(rtdyn.Recording):
    """What the text driver gives: numbered lines, timed as they arrive, and an assumed rate."""

    def __init__(self, rates, nominal=1.0, seconds=40):
        phantoms = [eit_phantom("lungs", rtdyn.Settings.of(rate=rate)) for rate in rates]
        parts = [
            phantom.frames(k * seconds * rate, (k + 1) * seconds * rate)
            for k, (phantom, rate) in enumerate(zip(phantoms, rates, strict=True))
        ]
        whole = Frames.joined(parts)
        time = whole.time + np.random.default_rng(0).uniform(0, 0.01, len(whole))
        time[:2] -= 2, 1  # lines that had piled up before the start
        self._frames = Frames.of(whole.data, np.arange(len(whole)), time + 2)
        self.info = msgspec.structs.replace(phantoms[0].info, rate_hz=nominal, rate_assumed=True)

    def __len__(self):
        return len(self._frames)

    def frames(self, start, stop):
        return self._frames[start:stop]


def live(board, size):
    pipeline = Pipeline(rtdyn.Settings())
    blocks = [board.frames(row, row + size) for row in range(0, len(board), size)]
    messages = [Description(stream="s", info=board.info), *blocks, End()]
    results = [result for message in messages for result in pipeline.handle(message)]
    return [[r for r in results if isinstance(r, kind)] for kind in (Breath, Vitals, Notice)]


@pytest.mark.parametrize("nominal", [1, 0.12, 400])
def test_a_board_at_another_rate_loses_no_breath(nominal):
    breaths, vitals, (notice,) = live(Board([13], nominal), 5)
    assert [breath.peak for breath in breaths[:9]] == pytest.approx(range(4, 39, 4), abs=0.4)
    assert 39 <= len(vitals) <= 42
    assert (vitals[-1].respiratory_rate, vitals[-1].heart_rate) == pytest.approx((15, 72), rel=0.03)
    assert "at 13 a second" in notice.text


def test_a_rate_that_changes_is_followed_whatever_the_size_of_blocks():
    board = Board([4, 30], nominal=4, seconds=60)
    (breaths, vitals, notices), (others, _, _) = live(board, 7), live(board, 10**6)
    assert [breath.peak for breath in breaths] == [breath.peak for breath in others]
    assert ["to 30 a second" in notice.text for notice in notices] == [True]
    assert (vitals[-1].respiratory_rate, vitals[-1].heart_rate) == pytest.approx((15, 72), rel=0.03)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    path = tmp_path_factory.mktemp("board") / "board.mcap"
    save_recording(Board([13]), path, lambda _: None)
    return path


@pytest.mark.parametrize(("rate", "per_minute"), [(None, 15), (13, 15), (26, 30)])
def test_its_recording_with_and_without_a_rate(recorded, rate, per_minute):
    recording = rtdyn.read(recorded, rate=rate)
    found = analyse(recording, rtdyn.Settings()).result()
    assert found["breaths"] >= 9
    assert found["respiratory_rate_per_min"] == pytest.approx(per_minute, rel=0.02)
    assert found["rate_hz"] == pytest.approx(rate or 13, rel=0.01)
    assert summarise(recording)["rate_hz"] == pytest.approx(rate or 13, rel=0.01)
    assert np.array_equal(recording.time, Board([13]).time) == (rate != 26)
    assert any("rescales" in note for note in found["notes"]) == (rate == 26)


def test_only_times_that_were_assumed_are_rescaled_in_silence(tmp_path):
    block, pairs = Board([13]).frames(10, 40), rtdyn.ring_pattern(16)
    np.savez(tmp_path / "timed.npz", data=block.data, pairs=pairs, time=np.arange(30) / 20)
    np.savez(tmp_path / "bare.npz", data=block.data, pairs=pairs)
    timed, bare = (rtdyn.read(tmp_path / name, rate=40) for name in ("timed.npz", "bare.npz"))
    np.testing.assert_allclose([timed.time, bare.time], [np.arange(30) / 40] * 2)
    assert "give 20 frames/s; --rate 40 rescales" in timed.info.notes[0]
    assert bare.info.notes == ()
