"""Each index moves when the disease that it is for is there: simulated chests, and real ones."""

import numpy as np
import pytest

import rtdyn
from rtdyn.forward.eit.body import belt_turns, contains, thorax
from rtdyn.forward.eit.cem import ElectrodeModel
from rtdyn.forward.eit.mesh import mesh_body
from rtdyn.forward.eit.models import upper_half
from rtdyn.imaging.study import analyse
from rtdyn.stream.messages import Event

PAIRS = rtdyn.ring_pattern(16)
TIME = np.arange(0, 45, 0.05)
INFO = rtdyn.StreamInfo(modality="eit", rate_hz=20, pairs=PAIRS, electrodes=16)


@pytest.fixture(scope="module")
def chest():
    """Findings for the air in four quadrants: ventral right and left, dorsal right and left."""
    body = thorax()
    plane = mesh_body(body, belt_turns(16), size=0.08, edge_size=0.05, coverage=0.2)
    mesh = upper_half(plane, np.array([0, 0.05, 0.2, 0.6, 1.1]))
    x, y, z = mesh.centres.T
    # Smaller than the model's, and further back.
    lungs = np.any([contains(0.95 * lung - [0, 0.03], mesh.centres) for lung in body.lungs], axis=0)
    quadrant = np.where(lungs & (z < 0.6), 2 * (y < 0) + (x > 0), -1)
    model, rest = ElectrodeModel(mesh), np.where(quadrant >= 0, 0.4, 1)
    empty = model.solve(rest).voltages(PAIRS)
    full = [model.solve(rest / (1 + 0.2 * (quadrant == k))).voltages(PAIRS) for k in range(4)]
    noise = 1e-3 * np.median(empty) * np.random.default_rng(0).standard_normal((len(TIME), 208))

    def findings(air, marks=(), **settings):
        recording = rtdyn.ArrayRecording(INFO, empty + air @ (full - empty) + noise)
        return analyse(recording, rtdyn.Settings.of(**settings), marks=marks).result()

    return findings


def air(sizes=(1, 1, 1, 1), lags=(0, 0, 0, 0)):
    """Frames x quadrants, at 15 breaths a minute; `lags` are parts of a breath."""
    return np.sin(np.pi * (TIME[:, None] / 4 - np.array(lags))) ** 2 * sizes


@pytest.fixture(scope="module")
def healthy(chest):
    return chest(air())


def silent(found):
    return found["silent_dependent"] + found["silent_non_dependent"]


@pytest.mark.parametrize(("sizes", "side"), [((1, 0, 1, 0), "right"), ((0, 1, 0, 1), "left")])
def test_one_lung(chest, healthy, sizes, side):
    found = chest(air(sizes))
    assert found["global_inhomogeneity"] > healthy["global_inhomogeneity"] + 0.4
    assert found["share"][side] > 0.9 > 0.6 > healthy["share"][side]
    assert silent(found) > 30 > 10 > silent(healthy)
    assert found["tidal_variation"] == pytest.approx(healthy["tidal_variation"] / 2, rel=0.2)
    assert found["pendelluft"] < 5 and found["delay_inhomogeneity"] < 3


@pytest.mark.parametrize(
    ("sizes", "shift", "space", "other"),
    [
        ((1, 1, 0, 0), -1, "silent_dependent", "silent_non_dependent"),
        ((0, 0, 1, 1), 1, "silent_non_dependent", "silent_dependent"),
    ],
    ids=["dorsal collapse", "ventral overdistension"],
)
def test_half_of_each_lung(chest, healthy, sizes, shift, space, other):
    found = chest(air(sizes))
    assert shift * (found["centre_of_ventilation"] - healthy["centre_of_ventilation"]) > 6
    assert shift * (found["share"]["dorsal"] - healthy["share"]["dorsal"]) > 0.25
    assert found[space] > max(found[other], healthy[space]) + 10
    assert found["global_inhomogeneity"] > healthy["global_inhomogeneity"] + 0.2


def test_lung_that_opens_late(chest, healthy):
    late = air()
    late[:, 2:] = np.clip(2 * late[:, 2:] - 1, 0, 1)
    assert chest(late)["delay_inhomogeneity"] > healthy["delay_inhomogeneity"] + 4


def test_pendelluft_grows_with_the_lag_of_one_lung(chest, healthy):
    found = [
        chest(air((1, 0.5, 1, 0.5), (0, lag, 0, lag)))["pendelluft"] for lag in (0.12, 0.25, 0.45)
    ]
    assert healthy["pendelluft"] < 2 < found[0] < found[1] < found[2]
    assert found[2] > 40


def test_lost_volume(chest):
    emptied = air() - 0.8 * np.clip((TIME[:, None] - 16) / 6, 0, 1)
    found = chest(emptied, [Event(kind="baseline", time=15)])
    assert found["delta_eeli"] == pytest.approx(-0.8, abs=0.1)


def test_a_trial_crosses_between_collapse_and_overdistension(chest):
    steps = np.array([[0.5, 0.5, 1, 1], [0.9, 0.9, 0.9, 0.9], [1, 1, 0.3, 0.3]])
    marks = [Event(kind="peep", time=t, peep=p) for t, p in ((0, 15), (15.8, 10), (31.8, 5))]
    trial = chest(air() * steps[(TIME // 16).astype(int)], marks)["peep_trial"]
    assert trial["collapse"][0] > trial["overdistension"][-1] > 2 * trial["noise"]
    assert 9 < trial["crossing"] < 12


def inhomogeneity(file, **settings):
    found = analyse(rtdyn.read(file), rtdyn.Settings.of(**settings)).result()
    assert found["lung_region"] == "anatomical"
    return found["global_inhomogeneity"]


@pytest.mark.parametrize("pig", [1, 2, 3])
def test_inhomogeneity_rises_when_a_pig_s_lung_is_injured(data, pig):
    before, after = (
        inhomogeneity(data / f"eit/sheffield/{pig}-{state}.RAW") for state in ("control", "injury")
    )
    assert after > before + 0.05


def test_inhomogeneity_falls_as_a_patient_is_recruited(data):
    at_15, at_25 = (inhomogeneity(data / f"eit/goemf/1007_c{step}.get") for step in (1, 3))
    assert at_25 < at_15 - 0.1


def test_ringing_round_a_patients_collapsed_lungs_is_no_pendelluft(data):
    recording = rtdyn.read(data / "eit/goemf/1007_c1.get")
    assert analyse(recording, rtdyn.Settings()).result()["pendelluft"] < 5
