import numpy as np
import pytest
from scipy.io import savemat

from rtdyn.errors import RtdynError
from rtdyn.formats.eit.unlabelled import beside_drive
from rtdyn.forward.eit.patterns import ring_pattern, senses_on_drive
from rtdyn.stream.messages import as_pairs
from tests.formats.samples import ROTATING, disc_frames, read, saved


@pytest.mark.parametrize("order", ["fixed", "rotating", "grid"])
@pytest.mark.parametrize(("electrodes", "span"), [(8, 1), (16, 1), (16, 3), (32, 1), (32, 5)])
@pytest.mark.parametrize("turned", [False, True])
def test_mat_patterns_are_told_from_the_values(tmp_path, order, electrodes, span, turned):
    pairs = ring_pattern(electrodes, span, order=order)
    frames = disc_frames(pairs, electrodes)
    savemat(tmp_path / "a.mat", {"vv": frames if turned else frames.T, "FR": 7, "i": np.ones(16)})
    recording, usable = read(tmp_path / "a.mat"), ~senses_on_drive(pairs)
    assert recording.info.pairs == as_pairs(pairs[usable]) and recording.info.rate_hz == 7
    np.testing.assert_array_equal(recording.data, frames[:, usable])


def test_mat_structs_integers_and_ambiguity(tmp_path):
    pairs = ring_pattern(32, 5)
    pairs = pairs[~beside_drive(pairs, 32)]
    counts = (1000 * disc_frames(pairs, 32)).astype(np.int16)
    path = tmp_path / "a.MAT"
    savemat(path, {"run": {"meas": counts.T}, "ref": counts[0]}, appendmat=False)
    with pytest.raises(RtdynError, match=r"ref \(1 x 736\), run.meas \(736 x 5\)"):
        read(path)
    for recording in (read(path, variable="run.meas"), read(path, reference_variable="ref")):
        assert recording.info.pairs == as_pairs(pairs) and recording.data.dtype == np.float64
    savemat(path, {"v": np.random.default_rng(0).random((208, 3))}, appendmat=False)
    with pytest.raises(RtdynError, match="--channel-order"):
        read(path)
    assert "distrust" in read(path, channel_order="fixed").info.notes[0]


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("dtype", [np.int16, np.float32, np.complex128])
def test_a_large_mat_is_streamed_with_the_same_values(tmp_path, monkeypatch, compressed, dtype):
    monkeypatch.setattr("rtdyn.formats.arrays.mat.STREAM_FROM_VALUES", 100)
    monkeypatch.setattr("rtdyn.formats.arrays.mat.BLOCK_BYTES", 300)
    frames = (ROTATING * (1000 + 50j if dtype == np.complex128 else 1000)).astype(dtype)
    arrays = {"remark": "text", "vv": frames.T, "a_longer_name": frames}
    savemat(tmp_path / "a.mat", arrays, do_compression=compressed)
    for variable in ("vv", "a_longer_name"):
        recording = read(tmp_path / "a.mat", variable=variable)
        np.testing.assert_array_equal(recording.frames(1, 4).data, frames[1:4])
    saved(tmp_path / "a.mat", (tmp_path / "a.mat").read_bytes()[:-20])
    with pytest.raises(RtdynError, match="cut short"):
        read(tmp_path / "a.mat", variable="a_longer_name")


@pytest.mark.parametrize("count", [5, 208])
@pytest.mark.parametrize("turned", [False, True])
def test_a_mat_file_without_pairs_keeps_its_times(tmp_path, count, turned):
    frames, time = np.resize(ROTATING, (count, 208)), np.arange(count) / 25
    savemat(tmp_path / "a.mat", {"data": frames.T if turned else frames, "time": time})
    recording = read(tmp_path / "a.mat")
    np.testing.assert_array_equal(recording.data, frames)
    np.testing.assert_array_equal(recording.time, time)
