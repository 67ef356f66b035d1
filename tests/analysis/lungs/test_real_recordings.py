"""Real chests, against the values published with them and against eitprocessing."""

import functools
import json

import numpy as np
import pytest

from rtdyn.formats.reading import read_recording
from rtdyn.imaging.study import analyse
from rtdyn.outputs import ImageFile
from rtdyn.settings import Settings

PIGS = [f"sheffield/{pig}-{state}.RAW" for pig in "123" for state in ("control", "injury")]
GOEMF = ["P04P-1016", "p1130107", "vivo150905_t1_001", "CHB_pig06-ref", "CHB_pig06-55"]
BREATHING = [*(f"goemf/{name}.get" for name in GOEMF), *PIGS, "mat/landquart_data_2014.mat"]


@pytest.fixture(scope="module")
def expected(data):
    return json.loads((data / "eit/expected.json").read_text())["files"]


@pytest.fixture(scope="module")
def result(data):
    @functools.cache
    def of(file, rows=None, **options):
        settings = Settings.of(counterclockwise="vivo" in file, **options)
        return analyse(read_recording(data / "eit" / file, settings), settings, rows).result()

    return of


@pytest.mark.parametrize("file", BREATHING)
def test_rates_and_sides_and_no_false_flag(result, expected, file):
    found, known = result(file), expected[file]
    rate = known["respiratory_rate_per_min"]["from_peaks"]
    assert found["respiratory_rate_per_min"] == pytest.approx(rate, rel=0.05)
    assert found["faulty_electrodes"] == found["poor_electrodes"] == []
    if shares := [each["right"] for each in known["tidal_share"].values() if "right" in each]:
        assert min(shares) - 0.1 < found["share"]["right"] < max(shares) + 0.1


@pytest.mark.parametrize("options", [{}, {"body": "disc"}, {"method": "noser"}])
def test_the_breath_hold_has_a_heart_rate_and_no_breaths(result, options):
    found = result("goemf/vivo150905_t1_003.get", **options)
    assert (found["breaths"], found["respiratory_rate_per_min"]) == (0, None)
    assert found["heart_rate_per_min"] == pytest.approx(53.3, rel=0.05)


@pytest.mark.parametrize("pig", "123")
def test_ventilation_leaves_the_injured_left_lung(result, pig):
    control, injury = (result(f"sheffield/{pig}-{state}.RAW") for state in ("control", "injury"))
    assert injury["share"]["right"] > control["share"]["right"] + 0.05
    assert injury["heart_rate_per_min"] is None  # one frame a second cannot show it


def test_ventilation_moves_dorsally_with_peep_and_no_step_costs_a_breath(result, expected):
    file = "goemf/p1130107.get"
    low, high = result(file, range(50, 300)), result(file, range(700, 880))
    assert high["share"]["dorsal"] > low["share"]["dorsal"] + 0.25
    assert high["centre_of_ventilation"] > low["centre_of_ventilation"] + 5
    assert result(file)["breaths"] == len(expected[file]["end_inspiration_frames"])


@pytest.mark.parametrize("name", ["P04P-1016", "vivo150905_t1_001", "CHB_pig06-ref"])
def test_eitprocessing_finds_the_same_breaths_in_our_export(data, tmp_path, name):
    from eitprocessing.datahandling.loading import load_eit_data
    from eitprocessing.features.breath_detection import BreathDetection
    from eitprocessing.parameters.tidal_impedance_variation import TIV

    recording = read_recording(data / f"eit/goemf/{name}.get", Settings())
    with ImageFile(str(tmp_path / "a.bin")) as images:
        ours = analyse(recording, Settings(), watch=images.take)
    sequence = load_eit_data(tmp_path / "a.bin", vendor="draeger")
    wave = sequence.continuous_data["global_impedance_(raw)"]
    breaths = BreathDetection().find_breaths(wave).values
    theirs = np.array([(b.start_time, b.middle_time, b.end_time) for b in breaths]) - wave.time[0]
    variation = TIV().compute_parameter(wave).values

    times = np.column_stack([ours.column(column) for column in ("start_s", "peak_s", "end_s")])
    assert 0 <= len(times) - len(theirs) <= 2  # it leaves out a breath at either end
    same = abs(times[:, 1] - theirs[:, 1, None]).argmin(axis=1)
    np.testing.assert_allclose(times[same], theirs, atol=1.1 / recording.info.rate_hz)
    np.testing.assert_allclose(ours.column("tidal_variation")[same], variation, rtol=0.01)
