"""Labels and positions as people have them, and those that must not give an image."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtdyn.errors import RtdynError
from rtdyn.forward.eeg.sites import CYTON, sites
from rtdyn.imaging.eeg.montage import eeg_channels, on_sphere, site_of
from rtdyn.settings import Settings
from rtdyn_firmware_sim.eeg import spread_sites
from tests.imaging.eeg.heads import directions, info_of

LABELS = spread_sites(19)
NUMBERED = [f"E{n + 1}" for n in range(19)]
POINTS = 95 * directions(LABELS) + (1, 12, 40)  # mm, in a frame whose origin is lower
EEGLAB = POINTS[:, [1, 0, 2]] * (1, -1, 1)  # +x to the nose, +y to the left ear


def placed(labels, settings=None, **fields):
    info, settings = info_of(labels, **fields), Settings.of(**settings or {})
    return on_sphere(info, eeg_channels(info, settings), settings)


def table(folder, labels, points, name="cap.csv", header="label,x,y,z\n", gap=","):
    rows = (
        gap.join([label, *map(str, point)]) for label, point in zip(labels, points, strict=True)
    )
    (folder / name).write_text(header + "\n".join(rows))
    return {"montage": folder / name}


@pytest.mark.parametrize(
    ("label", "site"),
    {
        "Fc5.": "FC5",
        "Cz..": "Cz",
        "FP1": "Fp1",
        "EEG Fp1-REF": "Fp1",
        "EEG T3-LE": "T7",
        "t6": "P8",
        "EEG_O2": "O2",
        "C3A2": "C3",
        " AFF5h ": "AFF5h",
        "12-Pz": "Pz",
        "EEG 001": None,
        "A1": None,
        "ECG": None,
        "": None,
    }.items(),
)
def test_labels_as_files_spell_them(label, site):
    assert site_of(label) == site


@given(st.lists(st.text(max_size=8) | st.sampled_from(LABELS), min_size=1, max_size=12))
def test_any_labels_give_distinct_sites_or_a_message(labels):
    try:
        channels, found = placed(labels)
    except RtdynError as error:
        assert "--" in str(error) or "Export" in str(error)
    else:
        assert len(set(channels.labels)) == len(found) >= 3
        assert set(channels.labels) <= sites().keys()


def test_what_is_not_eeg_is_left_out_and_named():
    labels = ["Fp1-A1", "VEOG", "C3-A1", "T7-A1", "T3-A1", "O2-A1", "Photic", "Pz-A1", "F7-F8"]
    kinds = ("eeg", "eog", *["eeg"] * 5, "bad", "eeg")
    channels, _ = placed(labels, kinds=kinds)
    assert channels.labels == ("Fp1", "C3", "T7", "O2")
    assert channels.columns.tolist() == [0, 2, 3, 5]
    assert channels.notes[-1].endswith("VEOG, T3-A1, Photic, Pz-A1, F7-F8.")


def test_a_cap_in_alphabetical_order_is_no_row_of_sockets():
    labels = sorted(spread_sites(73))
    assert placed(labels)[0].labels == tuple(labels)


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ([f"{bank}{n + 1}" for bank in "ABCD" for n in range(32)], "sockets"),
        ([f"C{n + 1}" for n in range(6)], "sockets"),
        (["FP1-F7", "F7-T7", "T7-P7", "P7-O1", "FP1-F3"], "bipolar"),
        (["F3-M2", "F4-M1", "C3-M2", "C4-M1", "O1-M2", "O2-M1"], "no common reference"),
        (NUMBERED, "--channels"),
        ([""] * 5, "--channels"),
    ],
)
def test_labels_that_would_give_a_wrong_image_are_refused(labels, words):
    with pytest.raises(RtdynError, match=words):
        placed(labels)


def test_unnamed_channels_are_the_cytons_unless_the_user_names_them():
    channels, _ = placed([f"EXG Channel {n}" for n in range(8)])
    assert channels.labels == CYTON[:8] and "assumed" in channels.notes[0]
    channels, found = placed([""] * 5, {"channels": "o1, Oz,-,O2 t5"})
    assert channels.columns.tolist() == [0, 1, 3, 4]
    np.testing.assert_array_equal(found, directions(["O1", "Oz", "O2", "P7"]))
    for names, words in (("O1,O2", "names 2 channels"), ("O1,O2,Oz,Pz,Qz", "Qz")):
        with pytest.raises(RtdynError, match=words):
            placed([""] * 5, {"channels": names})


def test_a_known_cap_places_sockets():
    labels = [f"{bank}{n + 1}" for bank in "ABCD" for n in range(32)]
    channels, found = placed(labels, {"montage": "BioSemi128"})
    assert channels.labels == tuple(labels)
    for socket, site in (("A1", "Cz"), ("B22", "C4"), ("D19", "C3"), ("C21", "Fz")):
        assert found[labels.index(socket)] @ sites()[site] > np.cos(np.radians(12))


def test_sockets_are_not_placed_by_another_caps_sites(tmp_path):
    cap = spread_sites(64)
    with pytest.raises(RtdynError, match="sockets"):
        placed([f"C{n + 1}" for n in range(32)], table(tmp_path, cap, directions(cap)))


def test_positions_come_in_any_unit_order_and_frame(tmp_path):
    landmarks = 95 * np.array([[1, 0, 0], [0, 1, 0], [0, -1, 0]]) + (12, -1, 40)
    marked = [*NUMBERED, "FidNz", "FidT9", "FidT10"], np.vstack([EEGLAB, landmarks]) / 10
    cases = (
        placed(NUMBERED, table(tmp_path, NUMBERED[::-1], POINTS[::-1])),
        placed(LABELS, table(tmp_path, LABELS, POINTS / 1000, "a.tsv", "name\tx\ty\tz\n", "\t")),
        placed(NUMBERED, table(tmp_path, *marked, "a.sfp", "", " ")),
        placed(LABELS, table(tmp_path, LABELS, EEGLAB)),
        placed(NUMBERED, positions=tuple(map(tuple, POINTS / 1000))),
    )
    for _, found in cases:
        np.testing.assert_allclose(found, directions(LABELS), atol=1e-6)
    assert "turned" in cases[3][0].notes[0] and "taken as" in cases[0][0].notes[0]


@pytest.mark.parametrize(
    ("points", "words"),
    [
        (POINTS * (-1, 1, 1), "mirrored"),
        (POINTS[::-1], "do not match"),
        (POINTS * (1, 1, 0), "plane"),
        (np.vstack([POINTS[:-1], 10 * POINTS[-1]]), "mistyped"),
        (np.vstack([POINTS[:-1], [1, np.nan, 1]]), "Line 20"),
    ],
)
def test_positions_that_would_give_a_wrong_image_are_refused(tmp_path, points, words):
    with pytest.raises(RtdynError, match=words):
        placed(LABELS, table(tmp_path, LABELS, points))
