"""Files that users made themselves, and vendors' files at the edges of their layouts."""

import struct

import numpy as np
import pytest
from scipy.io import savemat

from rtdyn.formats.writing import save_recording
from tests.formats import samples
from tests.formats.samples import ROTATING, read, saved


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".csv", ".mcap"])
def test_converting_a_swisstom_file_keeps_every_value(tmp_path, suffix):
    raw = bytearray(samples.swisstom([0], events=()))
    struct.pack_into("<2048i", raw, 2500 + 16 + 328, *range(2048))
    save_recording(read(saved(tmp_path / "a.eit", raw)), tmp_path / f"b{suffix}")
    copy = read(tmp_path / f"b{suffix}")
    counts = copy.data[0] / (2.048 / 2**20 / 360000)
    np.testing.assert_allclose(counts, np.arange(2048.0).view(complex))
    assert copy.info.pairs[32 * 3 + 30] == (3, 8, 3, 30)


@pytest.mark.parametrize("count", [5, 208])
@pytest.mark.parametrize("turned", [False, True])
def test_a_mat_file_without_pairs_keeps_its_times(tmp_path, count, turned):
    frames, time = np.resize(ROTATING, (count, 208)), np.arange(count) / 25
    savemat(tmp_path / "a.mat", {"data": frames.T if turned else frames, "time": time})
    recording = read(tmp_path / "a.mat")
    np.testing.assert_array_equal(recording.data, frames)
    np.testing.assert_array_equal(recording.time, time)


@pytest.mark.parametrize("heading", [None, "", "elapsed"])
@pytest.mark.parametrize("step", [1, 0.04])
def test_a_first_column_counts_or_times_the_frames(tmp_path, heading, step):
    header = "" if heading is None else heading + "".join(f",v{k}" for k in range(208))
    table = np.c_[np.arange(5) * step, ROTATING]
    np.savetxt(tmp_path / "a.csv", table, delimiter=",", header=header, comments="")
    recording = read(tmp_path / "a.csv")
    np.testing.assert_allclose(recording.data, ROTATING)
    assert recording.info.rate_assumed == (step == 1)
    assert step == 1 or recording.info.rate_hz == 25


@pytest.mark.parametrize("scale", [1e-5, 1e5])
def test_a_get_file_may_be_in_any_unit(tmp_path, scale):
    recording = read(saved(tmp_path / "a.GET", samples.goemf(ROTATING * scale)))
    np.testing.assert_allclose(recording.data, ROTATING * scale, rtol=1e-6)


def test_a_carefusion_header_may_name_its_encoding(tmp_path):
    xml = '\ufeff<?xml version="1.0" encoding="UTF-16"?>\r\n<EIT_File><Header>256 bytes</Header>'
    raw = xml.ljust(128).encode("utf-16-le") + samples.carefusion()[256:]
    np.testing.assert_allclose(read(saved(tmp_path / "a.eit", raw)).data, ROTATING, rtol=1e-6)
