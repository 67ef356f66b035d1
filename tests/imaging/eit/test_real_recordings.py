import msgspec
import numpy as np
import pytest

import rtdyn
from rtdyn.imaging.eit.model import POOR_FIT, model_fit
from rtdyn.stream.messages import as_pairs
from tests.imaging.scoring import assert_same_images, centroid, expected, right_share

BREATHING = ["P04P-1016", "p1130107", "vivo150905_t1_001", "CHB_pig06-ref", "CHB_pig06-55"]


@pytest.mark.parametrize("method", ["greit", "noser"])
@pytest.mark.parametrize("name", BREATHING)
def test_the_sides_share_the_breath_as_in_eidors_and_pyeit(data, name, method):
    facts = expected(data, f"goemf/{name}.get")
    recording = rtdyn.read(data / f"eit/goemf/{name}.get", counterclockwise="vivo" in name)
    series = rtdyn.reconstruct(recording, method=method)
    assert len(series) == facts["frames"]
    if "end_inspiration_frames" in facts:
        full, empty = facts["end_inspiration_frames"][1:], facts["end_expiration_frames"]
    else:  # oscillatory ventilation
        rise = np.diff(np.nansum(series, axis=(1, 2)))
        full, empty = (
            1 + np.flatnonzero((s * rise[:-1] > 0) & (s * rise[1:] < 0)) for s in (1, -1)
        )
    share = right_share(series[full].mean(0) - series[empty].mean(0), series)
    peers = [peer["right"] for peer in facts["tidal_share"].values()]
    assert min(peers) - 0.05 < share < max(peers) + 0.05
    if abs(peers[0] - 0.5) > 0.02:  # one pig has no dominant side
        assert (share > 0.5) == (peers[0] > 0.5)


def test_a_tank_target_is_where_eidors_and_pyeit_see_it(data):
    name = "goemf/vitro041005_ph3t1_001.get"
    recording = rtdyn.read(data / "eit" / name)
    series = rtdyn.reconstruct(recording, body="disc", reference=np.median(recording.data, axis=0))
    eidors, pyeit = expected(data, name)["centroid_by_frame"].values()
    for frame in eidors:
        between = np.mean([eidors[frame], pyeit[frame]], axis=0)
        assert np.linalg.norm(centroid(series[int(frame)], series) - between) < 0.1


def test_a_users_outline_keeps_the_sides(data):
    facts = expected(data, "goemf/P04P-1016.get")
    outline = data / "eit/shapes/neonate.csv"
    series = rtdyn.reconstruct(data / "eit/goemf/P04P-1016.get", body=outline, grid=48)
    tidal = series[facts["end_inspiration_frames"]].mean(0) - series[
        facts["end_expiration_frames"]
    ].mean(0)
    assert series.shape == (220, 48, 48) and 0.6 < right_share(tidal, series) < 0.8


def test_channels_near_zero_do_not_ruin_the_image(data):
    recording = rtdyn.read(data / "eit/goemf/P04P-1016.get")
    values = recording.data.copy()
    values[:, [6, 45, 110]] = np.abs(np.random.default_rng(0).normal(1e-5, 1e-4, (220, 3)))
    spoiled = rtdyn.reconstruct(rtdyn.ArrayRecording(recording.info, values))
    assert_same_images(spoiled, rtdyn.reconstruct(recording), 0.1)


def test_a_wrong_pattern_fits_poorly_and_is_announced(data, caplog):
    recording = rtdyn.read(data / "eit/goemf/P04P-1016.get")
    wrong = msgspec.structs.replace(recording.info, pairs=as_pairs(rtdyn.ring_pattern(16)))
    assert model_fit(recording.info, recording.data[0], rtdyn.Settings()) > 0.9
    assert model_fit(wrong, recording.data[0], rtdyn.Settings()) < POOR_FIT
    rtdyn.reconstruct(rtdyn.ArrayRecording(wrong, recording.data[:9]), electrode_check=False)
    assert "fits the model poorly" in caplog.text
