"""Lone jumps, beside channels that hold no measurement."""

import msgspec
import numpy as np
import pytest

import rtdyn
from rtdyn.analysis.signal.glitches import GlitchFilter
from rtdyn.stream.messages import Frames
from tests.imaging.scoring import lungs


def with_jump(value, rail=None):
    recording = lungs(200)
    data = recording.data.copy()
    data[120] *= 1.5
    if value is not None:
        data[:, 17] = value
    limits = (rail,) * recording.info.channels if rail else ()
    return rtdyn.ArrayRecording(msgspec.structs.replace(recording.info, limits=limits), data)


def blanked(recording, size, **options):
    glitches, frames = GlitchFilter(recording.info, **options), recording.frames(0, 200)
    cleaned = Frames.joined([glitches.push(frames[k : k + size]) for k in range(0, 200, size)])
    assert len(cleaned) == 200
    return np.flatnonzero(np.isnan(cleaned.data).all(axis=1)).tolist()


@pytest.mark.parametrize("size", [1, 11, 200])
@pytest.mark.parametrize(("value", "rail"), [(np.nan, None), (np.inf, None), (5, 5), (5, None)])
def test_one_dead_channel_leaves_the_filter_on(value, rail, size):
    assert blanked(with_jump(value, rail), size) == [120]


def test_the_jump_does_not_show_in_the_images():
    wave = np.nansum(rtdyn.reconstruct(with_jump(np.nan)), axis=(1, 2))
    clean = np.nansum(rtdyn.reconstruct(lungs(200)), axis=(1, 2))
    assert np.abs(np.delete(wave - clean, 120)).max() < 0.1 * np.ptp(clean)


def test_the_first_edition_blanks_what_it_blanked():
    assert blanked(with_jump(None), 7, edition=1) == [120]
    assert blanked(with_jump(np.nan), 7, edition=1) == []
