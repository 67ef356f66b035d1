"""Values with the wrong order or sign still open; only their images show it."""

import numpy as np
import pytest

import rtdyn
from rtdyn.analysis.signal.electrodes import ElectrodeMonitor
from tests.support import rtdyn_cli


def imaged(path, folder, *options):
    rtdyn_cli("image", path, "-o", folder / "images.npz", *options)
    with np.load(folder / "images.npz") as stored:
        return np.nan_to_num(stored["images"]), *np.meshgrid(stored["x"], stored["y"])


@pytest.mark.parametrize(
    ("variable", "targets"),
    [("vvAvg1", [0]), ("vvAvg2", [7 / 15]), ("vvAvg3", [7 / 15, -7j / 15])],
)
def test_tank_targets_are_where_they_were_put(data, tmp_path, variable, targets):
    path = data / "eit/mat/phantom_16elec_1planeA.mat"
    options = ("--variable", variable, "--reference-variable", "vvRef", "--body", "disc")
    (image,), x, y = imaged(path, tmp_path, *options)
    place = x + 1j * y
    nearest = np.abs(place[..., None] - targets).argmin(axis=-1)
    for k, target in enumerate(targets):
        weights = image * (image > image.max() / 2) * (nearest == k)
        assert abs(np.average(place, weights=weights) - target) < 0.1


def test_32_electrodes_show_two_lungs(data, tmp_path):
    images, x, _ = imaged(data / "eit/mat/landquart_data_2014.mat", tmp_path)
    tidal = images[[19, 55, 87]].mean(axis=0) - images[[5, 39, 72]].mean(axis=0)
    profile, x = np.maximum(tidal, 0).sum(axis=0), x[0]
    right, left = profile[x < -0.2].max(), profile[x > 0.2].max()
    assert 0.5 < right / left < 2
    assert profile[np.abs(x) < 0.3].min() < 0.9 * min(right, left)


def test_channels_that_a_swisstom_file_leaves_at_zero_do_no_harm(data):
    padded = rtdyn.read(data / "eit/rewrapped/adult_swisstom_v3.eit")
    source = rtdyn.read(data / "eit/mat/landquart_data_2014.mat")
    assert not ElectrodeMonitor(padded.info).push(padded.frames(0, len(padded)))
    one, other = (
        np.nan_to_num(rtdyn.reconstruct(each).images[:35]).ravel() for each in (padded, source)
    )
    assert np.corrcoef(one, other)[0, 1] > 0.99
