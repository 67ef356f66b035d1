import numpy as np
import pytest
from scipy.io import savemat

from rtdyn.errors import RtdynError
from rtdyn.formats.eit.openeit import parse_line
from tests.formats import samples
from tests.formats.samples import ROTATING, read, saved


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


def test_ktc_keeps_missing_values(tmp_path):
    senses = np.eye(4, 3) - np.eye(4, 3, -1)
    savemat(tmp_path / "a.mat", {"Inj": -senses[:, :1], "Mpat": senses, "Uel": [np.nan, 1, 2]})
    recording = read(tmp_path / "a.mat")
    np.testing.assert_array_equal(recording.data, [[np.nan, 1, 2]])
    assert recording.info.pairs == ((1, 0, 0, 1), (1, 0, 1, 2), (1, 0, 2, 3))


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


@pytest.mark.parametrize("scale", [1e-5, 1e5])
def test_a_get_file_may_be_in_any_unit(tmp_path, scale):
    recording = read(saved(tmp_path / "a.GET", samples.goemf(ROTATING * scale)))
    np.testing.assert_allclose(recording.data, ROTATING * scale, rtol=1e-6)


def test_a_carefusion_header_may_name_its_encoding(tmp_path):
    xml = '\ufeff<?xml version="1.0" encoding="UTF-16"?>\r\n<EIT_File><Header>256 bytes</Header>'
    raw = xml.ljust(128).encode("utf-16-le") + samples.carefusion()[256:]
    np.testing.assert_allclose(read(saved(tmp_path / "a.eit", raw)).data, ROTATING, rtol=1e-6)
