"""Known targets, simulated on another mesh or by pyEIT, must appear where they are."""

import msgspec
import numpy as np
import pytest

import rtdyn
from rtdyn.analysis.merit import figures_of_merit
from rtdyn.stream.messages import as_pairs
from rtdyn_firmware_sim.phantom import eit_phantom
from rtdyn_firmware_sim.scenes import ROD_CENTRE
from tests.imaging.scoring import assert_same_images, centroid, right_share


def rod(pairs=None, **settings):
    """The empty body and the rod."""
    phantom = eit_phantom("rod", rtdyn.Settings.of(noise=1e-4, **settings), pairs)
    return phantom.info, phantom.frames(0, 100).data[[0, 99]]


def image_of(info, frames, **settings):
    series = rtdyn.reconstruct(
        rtdyn.ArrayRecording(info, frames[1:]), reference=frames[0], **settings
    )
    return series[0], series


@pytest.mark.parametrize("values", ["signed", "magnitude", "complex"])
@pytest.mark.parametrize("difference", ["weighted", "normalised", "plain"])
@pytest.mark.parametrize("pattern", [(16, 1, 1), (16, 8, 1), (16, 3, 3), (8, 1, 1)])
def test_an_insulator_is_positive_and_in_place(pattern, difference, values):
    info, frames = rod(rtdyn.ring_pattern(*pattern), body="disc")
    frames = {"signed": -40 * frames, "magnitude": abs(frames), "complex": frames * (1 - 2j)}[
        values
    ]
    image, series = image_of(
        msgspec.structs.replace(info, values=values), frames, difference=difference
    )
    assert np.nanmax(image) > -2 * np.nanmin(image)
    assert np.linalg.norm(centroid(image, series) - ROD_CENTRE) < (
        0.08 if pattern[0] == 16 and difference == "normalised" else 0.12
    )


@pytest.mark.parametrize(
    ("electrodes", "skip"), [(32, 4), pytest.param(64, 0, marks=pytest.mark.slow)]
)
def test_larger_belts(electrodes, skip):
    image, series = image_of(*rod(electrodes=electrodes, skip=skip, dimensions=2), dimensions=2)
    assert np.linalg.norm(centroid(image, series) - ROD_CENTRE) < 0.05


def test_a_turned_and_mirrored_belt_shows_the_same_body():
    image, series = image_of(*rod(first_electrode=100, counterclockwise=True))
    assert np.linalg.norm(centroid(image, series) - ROD_CENTRE) < 0.06


def test_a_shallow_tank_simulated_by_pyeit_is_recognised_as_flat():
    import pyeit.mesh
    from pyeit.eit import fem, protocol

    mesh = pyeit.mesh.create(16, h0=0.07)  # electrode 1 on the left, clockwise
    forward = fem.EITForward(mesh, protocol.create(16, 1, 1, "std"))
    inside = np.linalg.norm(mesh.elem_centers[:, :2] - [0.3, -0.55], axis=1) < 0.15
    frames = np.array([forward.solve_eit(np.where(inside, sigma, 1.0)) for sigma in (1, 0.1)])
    info = rtdyn.StreamInfo(
        modality="eit", rate_hz=1, electrodes=16, pairs=as_pairs(rtdyn.ring_pattern(16))
    )
    image, series = image_of(info, frames, body="disc", first_electrode=270)
    assert np.linalg.norm(centroid(image, series) - [0.3, -0.55]) < 0.05


def test_normalised_differences_cancel_the_gain_of_each_channel():
    info, frames = rod()
    gains = np.random.default_rng(0).uniform(0.6, 1.6, info.channels)
    images = [image_of(info, each, difference="normalised")[0] for each in (frames * gains, frames)]
    assert_same_images(*images)


def test_the_lung_phantom_breathes_in_both_lungs():
    phantom = eit_phantom("lungs", rtdyn.Settings())
    series = rtdyn.reconstruct(rtdyn.ArrayRecording(phantom.info, phantom.frames(0, 100).data))
    assert 0.52 < right_share(series[96], series) < 0.62
    assert np.isnan(series[0][0, 0]) and np.isfinite(series[0][16, 16])


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_uniform_change_appears_at_its_true_size_in_the_middle(dimensions):
    info, frames = rod(dimensions=dimensions)
    image, _ = image_of(info, frames[0] * np.array([[1], [1.1]]), dimensions=dimensions)
    assert image[12:20, 12:20].mean() == pytest.approx(0.1, rel=0.25)


def test_figures_of_merit_of_a_drawn_image():
    x = (np.arange(200) - 99.5) / 100
    distance = np.hypot(x - 0.4, x[:, None])
    image = (distance < 0.2) - 0.1 * ((distance > 0.3) & (distance < 0.4))
    image[np.hypot(x, x[:, None]) > 1] = np.nan
    merit = figures_of_merit(image, x, -x, (0.5, 0))
    assert merit[1:] == pytest.approx((0.1, 0.1 * 0.07 / 0.04, 0.2, 0), abs=0.01)
