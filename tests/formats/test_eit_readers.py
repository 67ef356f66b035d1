import subprocess
import sys

import numpy as np
import pytest
from scipy.io import savemat

from rtdyn.errors import RtdynError
from rtdyn.formats.openeit_line import parse_line
from rtdyn.formats.ring_order import beside_drive
from rtdyn.forward.patterns import ring_pattern, senses_on_drive
from rtdyn.stream.messages import as_pairs
from tests.formats import samples
from tests.formats.samples import PATIENT, ROTATING, disc_frames, read, saved


def test_get_takes_its_rate_from_the_sidecar_or_the_user(tmp_path):
    path = saved(tmp_path / "bébé 1.GET", samples.goemf() + b"abc")
    assert read(path).info.rate_assumed and "3 bytes" in read(path).info.notes[-1]
    sidecar = saved(tmp_path / "bébé 1.PRL", "Framerate = 12,5 per second".encode("utf-16"))
    assert read(path).info.rate_hz == read(sidecar).info.rate_hz == 12.5
    recording = read(path, rate=50, first_electrode=180, counterclockwise=True)
    np.testing.assert_allclose(recording.time, np.arange(5) / 50)
    np.testing.assert_allclose(recording.data, ROTATING, rtol=1e-6)
    assert (recording.info.first_electrode, recording.info.counterclockwise) == (180, True)
    assert recording.frames(0, 1).contact.shape == (1, 16)


def test_a_get_needs_neither_scipy_nor_mne(tmp_path):
    code = (
        "import sys; from rtdyn.formats.reading import *;"
        "read_recording(sys.argv[1], Settings()).data;"
        "assert not {'scipy', 'mne', 'matplotlib'} & set(sys.modules)"
    )
    path = saved(tmp_path / "a.get", samples.goemf())
    assert subprocess.run([sys.executable, "-c", code, path]).returncode == 0


@pytest.mark.parametrize(
    ("make", "format"),
    [
        (samples.old_draeger, "draeger-get"),
        (samples.draeger, "draeger-eit-51"),
        (lambda: samples.draeger(version=32, size=5200), "draeger-eit-32"),
        (samples.swisstom, "swisstom-eit-4"),
        (lambda: samples.swisstom(version=3), "swisstom-eit-3"),
        (lambda: samples.swisstom(version=5), "swisstom-eit-5"),
        (samples.carefusion, "carefusion-eit"),
        (samples.edf, "edf"),
    ],
)
def test_content_decides_and_the_patient_stays_behind(tmp_path, make, format):
    recording = read(saved(tmp_path / "renamed.dat", make()))
    assert recording.info.format == format
    assert PATIENT not in repr((recording.info, recording.annotations))
    if recording.info.channels == 208:
        np.testing.assert_allclose(recording.data, ROTATING, rtol=1e-6)


def test_draeger_across_midnight_with_a_gap_a_clock_reset_and_marks(tmp_path):
    numbers = np.r_[0:300, 310:900]
    seconds = 86390 + numbers / 20
    seconds[700:] -= 3600
    texts = {4: b"PEEP 10", 5: b"PEEP 10", 400: "Bauchlage ü".encode("latin-1")}
    recording = read(saved(tmp_path / "a.eit", samples.draeger(seconds, texts)))
    np.testing.assert_array_equal(recording.frames(0, 890).index, numbers)
    np.testing.assert_allclose(recording.time, numbers / 20, atol=1e-6)
    marks = [(event.index, event.text) for event in recording.annotations]
    assert marks == [(4, "PEEP 10"), (410, "Bauchlage ü")]


def test_swisstom_with_a_wrapping_clock_and_events_between_long_runs(tmp_path):
    numbers = np.r_[0:500, 503:900]
    times = (2**32 - 10**6 + 20000 * numbers).tolist()
    recording = read(saved(tmp_path / "a.eit", samples.swisstom(times, events=(256, 300, 896))))
    assert recording.info.rate_hz == pytest.approx(50)
    np.testing.assert_array_equal(recording.frames(0, len(recording)).index, numbers)
    counts = recording.data[:, 0] / (2.048 / 2**20 / 360000)
    np.testing.assert_allclose(counts, np.arange(1, 898) - 7j)
    assert [event.index for event in recording.annotations] == [256, 300, 899]


def test_carefusion_counts_lost_frames(tmp_path):
    recording = read(saved(tmp_path / "a.eit", samples.carefusion([0, 1, 4, 5, 0])))
    assert recording.frames(0, 5).index.tolist() == [0, 1, 4, 5, 6]


@pytest.mark.parametrize(
    "options",
    [{}, {"lines": 11, "columns": 16}, {"lines": 9}, {"span": 3, "frequencies": 2, "columns": 32}],
)
def test_sciospec_folder(tmp_path, options):
    folder = tmp_path / "20250212 13.19.50" / "setup"
    folder.mkdir(parents=True)
    for number in (1, 2, 10):
        saved(folder / f"setup_{number}.eit", samples.sciospec(number / 2, **options))
    saved(folder / "setup_11.eit", samples.sciospec(5.5, **options)[:400])
    saved(folder / "._setup_1.eit", b"\0\5")
    setup = saved(folder / "setup.setUp", "Setup type: EITsystem\n")
    for path in (folder, folder.parent, setup):
        recording = read(path)
        a, b, m, n = recording.info.pair_table().T
        assert len(a) == 40 and {*(b - a) % 8, *(m - n) % 8} == {options.get("span", 1)}
        np.testing.assert_array_equal(
            recording.data[2], (1 + 1j) * (a + 1) * ((m + 1) ** 2 - (n + 1) ** 2)
        )
        assert recording.time.tolist() == [0, 0.5, 4.5]
        assert "setup_11.eit" in recording.info.notes[0]
    assert len(read(folder / "setup_2.eit")) == 1


def test_sciospec_slower_than_set_and_with_a_damaged_frame(tmp_path, caplog):
    for number in range(8):
        saved(tmp_path / f"a_{number:05}.eit", samples.sciospec(2.0 * number))
    saved(tmp_path / "a_00003.eit", "18\n2\n")
    recording = read(tmp_path)
    assert recording.info.rate_hz == 0.5
    assert np.isnan(recording.data).all(axis=1).tolist() == [k == 3 for k in range(8)]
    assert "a_00003.eit" in caplog.text


def test_openeit_lines_and_logs(tmp_path):
    assert parse_line(b" magnitudes :  1.5000 , 0 ,134217727.9375,\r\n").tolist()[:2] == [1.5, 0]
    for line in (b"1.0000,", b"magnitudes: 1.00,", b"magnitudes:200;1.0000", b"magnitudes: FAILED"):
        with pytest.raises(RtdynError):
            parse_line(line)
    log = b"0.0000,\r\nmode 4\n" + samples.openeit(32, 1) + samples.openeit(192)
    recording = read(saved(tmp_path / "log.txt", log))
    assert recording.data.shape == (4, 192) and recording.data[3, 16] == 104
    assert recording.info.pairs[:2] == ((0, 8, 2, 1), (0, 8, 3, 2))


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
    monkeypatch.setattr("rtdyn.formats.mat_variables.STREAM_FROM_VALUES", 100)
    monkeypatch.setattr("rtdyn.formats.mat_stream.BLOCK_BYTES", 300)
    frames = (ROTATING * (1000 + 50j if dtype == np.complex128 else 1000)).astype(dtype)
    arrays = {"remark": "text", "vv": frames.T, "a_longer_name": frames}
    savemat(tmp_path / "a.mat", arrays, do_compression=compressed)
    for variable in ("vv", "a_longer_name"):
        recording = read(tmp_path / "a.mat", variable=variable)
        np.testing.assert_array_equal(recording.frames(1, 4).data, frames[1:4])
    saved(tmp_path / "a.mat", (tmp_path / "a.mat").read_bytes()[:-20])
    with pytest.raises(RtdynError, match="cut short"):
        read(tmp_path / "a.mat", variable="a_longer_name")


def test_ktc_keeps_missing_values(tmp_path):
    senses = np.eye(4, 3) - np.eye(4, 3, -1)
    savemat(tmp_path / "a.mat", {"Inj": -senses[:, :1], "Mpat": senses, "Uel": [np.nan, 1, 2]})
    recording = read(tmp_path / "a.mat")
    np.testing.assert_array_equal(recording.data, [[np.nan, 1, 2]])
    assert recording.info.pairs == ((1, 0, 0, 1), (1, 0, 1, 2), (1, 0, 2, 3))


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("memory_order", ["C", "F"])
def test_npz_written_by_hand(tmp_path, monkeypatch, save, memory_order):
    monkeypatch.setattr("rtdyn.formats.npz.STREAM_FROM_BYTES", 100)
    pairs, time = ring_pattern(16, order="rotating"), [7, 7.1, 7.2, 7.5, 7.6]
    data = ROTATING.astype(">f8", order=memory_order)
    save(tmp_path / "a.npz", data=data, time=time, pairs=pairs.astype(float))
    recording = read(tmp_path / "a.npz")
    assert recording.info.rate_hz == 10 and recording.info.pairs == as_pairs(pairs)
    assert recording.frames(2, 5).index.tolist() == [2, 5, 6]
    np.testing.assert_array_equal(recording.frames(2, 4).data, ROTATING[2:4])
    np.testing.assert_array_equal(recording.data, ROTATING)
    assert recording.time.tolist() == time


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": ROTATING.T}, "Transpose"),
        ({"data": ROTATING[:0], "time": []}, "no frames"),
        ({"data": np.array([[None]])}, "Python objects"),
        ({"time": [0, 1, 1, 2, 3]}, "frame 3"),
        ({"time": [0, 1]}, "2 values"),
        ({"pairs": ring_pattern(16) + 1}, "count from 0"),
        ({"pairs": ring_pattern(16) * 10**6}, "from 0 to 255"),
        ({"pairs": ring_pattern(16) * 0}, "no measurement"),
    ],
)
def test_slips_in_an_npz(tmp_path, change, message):
    arrays = {"data": ROTATING, "time": range(5), "pairs": ring_pattern(16)}
    np.savez(tmp_path / "a.npz", **arrays | change)
    with pytest.raises(RtdynError, match=message):
        read(tmp_path / "a.npz")


def test_ktc_patterns_that_are_no_pairs_are_superposed_to_pairs(tmp_path):
    angle = np.outer(np.arange(8), np.arange(1, 5)) * np.pi / 4
    currents = np.hstack([np.cos(angle), np.sin(angle[:, :3])])
    senses = (np.eye(8) - 1 / 8)[:, :7]  # against the mean
    resistance = np.random.default_rng(0).standard_normal((8, 8))
    voltages = (senses.T @ resistance @ currents).ravel(order="F")
    savemat(tmp_path / "a.mat", {"Inj": currents, "Mpat": senses, "Uel": voltages})
    recording = read(tmp_path / "a.mat")
    a, b, m, n = recording.info.pair_table().T
    wanted = resistance[m, a] - resistance[m, b] - resistance[n, a] + resistance[n, b]
    assert len(wanted) == 64
    np.testing.assert_allclose(recording.data[0], wanted, atol=1e-12)
