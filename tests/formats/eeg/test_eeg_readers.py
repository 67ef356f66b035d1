import mne
import numpy as np
import pytest

from rtdyn.errors import RtdynError
from tests.formats import samples
from tests.formats.samples import read, saved


def test_edf_with_units_gaps_and_a_slower_signal(tmp_path):
    recording = read(saved(tmp_path / "a.rec", samples.edf((0.25, 1.25, 5.25), "EDF+D")))
    count = np.arange(12)
    np.testing.assert_allclose(
        recording.data, np.column_stack([1e-6 * count, 1e-3 * count, count // 2]), atol=1e-15
    )
    assert recording.info.kinds == ("eeg", "eeg", "misc")
    assert recording.frames(6, 10).index.tolist() == [6, 7, 20, 21]
    marks = [(event.index, event.time, event.text) for event in recording.annotations]
    assert marks == [(2, 0.5, "é0"), (6, 1.5, "é1"), (22, 5.5, "é2")]


def test_edf_cut_short_and_without_units(tmp_path):
    recording = read(saved(tmp_path / "a.edf", samples.edf(units=("", "", ""))[:-60]))
    assert len(recording) == 8 and recording.data[1, 1] == pytest.approx(1e-6)
    assert "2 of 3 records" in recording.info.notes[-1] and "µV" in recording.info.notes[0]


@pytest.mark.parametrize("named", [True, False])
def test_openbci_counts_lost_samples(tmp_path, named):
    counter = [*range(250), *range(260, 600)]
    recording = read(saved(tmp_path / "a.txt", samples.openbci(counter, named) + b"88, 600."))
    assert recording.frames(0, len(recording)).index.tolist() == counter
    np.testing.assert_allclose(recording.data[3], [3.25e-6, -3.5e-6])
    assert [event.index for event in recording.annotations] == [7] * named
    assert "cut short" in recording.info.notes[0]


def test_daisy_counts_in_twos(tmp_path):
    recording = read(saved(tmp_path / "a.txt", samples.openbci(range(0, 600, 2))))
    assert recording.index_of(299) == 299


@pytest.mark.parametrize("name", ["a_raw.fif", "a_raw.fif.gz", "renamed.FIF"])
def test_raw_fif(tmp_path, name):
    info = mne.create_info(["Fz", "Cz", "eye"], 100.0, ["eeg", "eeg", "eog"])
    info["bads"], info["chs"][0]["loc"][:3] = ["Cz"], (0, 0.06, 0.07)
    volts = np.random.default_rng(0).normal(0, 1e-5, (3, 300))
    raw = mne.io.RawArray(volts, info, first_samp=50, verbose="error")
    raw.set_annotations(mne.Annotations([1.5], [0], ["tone"]))
    written = tmp_path / (name if "raw" in name else "a_raw.fif")
    raw.save(written, fmt="double", verbose="error")
    recording = read(written.rename(tmp_path / name))
    np.testing.assert_allclose(recording.frames(90, 210).data, volts.T[90:210])
    assert recording.info.kinds == ("eeg", "bad", "eog")
    np.testing.assert_allclose(recording.info.positions[:2], [(0, 0.06, 0.07), (np.nan,) * 3])
    assert [(event.index, event.text) for event in recording.annotations] == [(150, "tone")]


def test_brainvision_renamed_and_saved_again_as_utf16(tmp_path):
    header = (
        "Brain Vision Data Exchange Header File Version 1.0\r\n[Common Infos]\r\nCodepage=ANSI\r\n"
        "DataFile=old.eeg\r\nMarkerFile=old.vmrk\r\nDataFormat=BINARY\r\n"
        "DataOrientation=MULTIPLEXED\r\nNumberOfChannels=2\r\nSamplingInterval=2000\r\n"
        "[Binary Infos]\r\nBinaryFormat=INT_16\r\n[Channel Infos]\r\n"
        "Ch1=Fz,,0.5,µV\r\nCh2=Cz,,2,µV\r\n"
    )
    path = saved(tmp_path / "séance 1.VHDR", header.encode("utf-16"))
    with pytest.raises(RtdynError, match=r"old\.eeg"):
        read(path)
    values = saved(tmp_path / "séance 1.eeg", np.arange(20, dtype="<i2").tobytes())
    for recording in (read(path), read(values)):
        np.testing.assert_allclose(recording.data[2], [2e-6, 10e-6])
        assert recording.info.rate_hz == 500 and "no event marks" in recording.info.notes[-1]
