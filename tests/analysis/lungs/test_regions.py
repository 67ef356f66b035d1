"""The region of the inhomogeneity index: each kind, a user's files, and recordings."""

import numpy as np
import pytest

import rtdyn
from rtdyn.analysis.lungs.regions import LungRegion, watershed
from rtdyn.imaging.pipeline import process, with_region_read
from rtdyn.imaging.study import analyse
from rtdyn.outputs import save_recording
from rtdyn.stream.messages import State
from rtdyn.stream.results import Breath
from tests.display.made_up import layout
from tests.imaging.scoring import lungs
from tests.support import refusal, rtdyn_json

BOX = "x,y\n-0.75,0.5\n-0.25,0.5\n-0.25,0\n-0.75,0\n"
IN_BOX = np.zeros((32, 32))
IN_BOX[8:16, 4:12] = 1  # ventral, on the patient's right


def region_of(path):
    return LungRegion(layout(), with_region_read(rtdyn.Settings.of(lung_region=path))).lungs


def test_the_watershed_keeps_the_slope_of_a_lung_and_drops_another_hill():
    swing = np.array([[0.5, 4, 6, 10, 5, 1, 3, 7, 3, np.nan]])
    tidal = np.array([[0.0, -3, 1, 10, 5, 0, 0, -7, 0, np.nan]])
    assert np.flatnonzero(watershed(tidal, swing, 0.2)).tolist() == [1, 2, 3, 4]


def test_polygons_and_masks_give_the_same_pixels(tmp_path):
    (tmp_path / "box.csv").write_text(BOX)
    np.save(tmp_path / "points.npy", np.loadtxt(tmp_path / "box.csv", delimiter=",", skiprows=1))
    np.save(tmp_path / "mask.npy", IN_BOX > 0)
    np.savez(tmp_path / "fine.npz", mask=np.kron(255 * IN_BOX, np.ones((3, 3))))
    np.savetxt(tmp_path / "coarse.csv", np.where(IN_BOX, 1, np.nan)[::2, ::2], delimiter=",")
    for path in tmp_path.iterdir():
        np.testing.assert_allclose(region_of(path), IN_BOX, err_msg=path.name)


def test_two_lungs_alone_or_in_the_unit_of_their_outline(tmp_path):
    box = np.loadtxt(BOX.splitlines()[1:], delimiter=",")
    contours = {"right_lung": box, "left_lung": -box}
    body = {"boundary": np.array([[-1, 0.8], [1, 0.8], [1, -0.8], [-1, -0.8]])}
    for parts in (contours, {k: 150 * v + 40 for k, v in (body | contours).items()}):
        lines = [f"{name},{x},{y}" for name, points in parts.items() for x, y in points]
        (tmp_path / "a.csv").write_text("\n".join(["contour,x,y", *lines]))
        np.testing.assert_array_equal(region_of(tmp_path / "a.csv"), IN_BOX + IN_BOX[::-1, ::-1])
    (tmp_path / "a.csv").write_text("\n".join(["contour,x,y", *lines[4:]]).replace("left", "lft"))
    with pytest.raises(rtdyn.RtdynError, match="stray contour 'lft_lung'"):
        region_of(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.zeros((32, 32)), "is empty"),
        (IN_BOX - 0.5, "negative"),
        (IN_BOX[:20], "square"),
        (np.array([[4, 8], [12, 8], [12, 16]]), "image's coordinates"),
        (np.array([[0.95, 0.95], [1, 0.95], [1, 1]]), "no pixel of the body"),
        (np.array(["a"]), "not one array of numbers"),
    ],
)
def test_a_bad_region_is_refused(tmp_path, values, words):
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(rtdyn.RtdynError, match=words):
        region_of(tmp_path / "a.npy")


@pytest.mark.parametrize("name", ["anatomical", "functional", "watershed"])
def test_each_breath_and_the_summary_use_the_region_named(name):
    messages = []
    settings = rtdyn.Settings.of(lung_region=name)
    summary = analyse(lungs(260, rate=20), settings, watch=messages.append)
    tidal, region, found = summary.tidal.value(), summary.compared_region(), summary.result()
    breath = next(message for message in messages if isinstance(message, Breath))
    assert found["lung_region"] == breath.lung_region == name
    assert np.array_equal(region, summary.layout.lungs) == (name == "anatomical")
    index = np.abs(tidal[region] - np.median(tidal[region])).sum() / tidal[region].sum()
    assert found["global_inhomogeneity"] == pytest.approx(index)
    assert breath.global_inhomogeneity == pytest.approx(index, abs=0.02)


def test_a_body_without_lungs_says_what_it_uses():
    found = analyse(lungs(260, rate=20), rtdyn.Settings.of(body="disc", dimensions=2)).result()
    assert found["lung_region"] == "functional" and found["global_inhomogeneity"] > 0
    assert any("no lungs" in note for note in found["notes"])


def test_a_recording_holds_its_region_and_not_the_file_s_name(tmp_path):
    box, file = tmp_path / "of-a-patient.csv", tmp_path / "a.mcap"
    box.write_text(BOX)
    messages = process(lungs(20, rate=20), rtdyn.Settings.of(lung_region=box))
    state = next(message for message in messages if isinstance(message, State))
    save_recording(lungs(260, [state], rate=20), file, lambda _: None)
    named = rtdyn_json("analyze", file, "--lung-region", box)
    box.unlink()
    stored = analyse(rtdyn.read(file), rtdyn.Settings())
    assert (named["lung_region"], stored.result()["lung_region"]) == (str(box), "file")
    np.testing.assert_array_equal(stored.compared_region(), IN_BOX)
    assert stored.result()["global_inhomogeneity"] == pytest.approx(named["global_inhomogeneity"])
    assert b"of-a-patient" not in file.read_bytes()
    assert "there is no" in refusal("analyze", file, "--lung-region", box)


def test_a_file_that_a_recording_names_is_not_opened(tmp_path):
    (tmp_path / "box.csv").write_text(BOX)
    state = State(settings={"lung_region": str(tmp_path / "box.csv")}, recorded=True)
    messages = process(lungs(260, [state], rate=20), rtdyn.Settings())
    assert {m.lung_region for m in messages if isinstance(m, Breath)} == {"anatomical"}
