"""Reading images as the reference values do."""

import json

import numpy as np

import rtdyn
from rtdyn_firmware_sim.phantom import eit_phantom


def expected(data, name):
    return json.loads((data / "eit/expected.json").read_text())["files"][name]


def centroid(image, series):
    """Of the part above half the maximum."""
    weights = np.where(image > np.nanmax(image) / 2, image, 0)
    return np.array([weights.sum(0) @ series.x, weights.sum(1) @ series.y]) / weights.sum()


def right_share(tidal, series):
    kept = np.where(tidal > 0.2 * np.nanmax(tidal), tidal, 0)
    return kept[:, series.x < 0].sum() / kept.sum()


def assert_same_images(actual, wanted, tolerance=1e-4):
    np.testing.assert_allclose(actual, wanted, rtol=0, atol=tolerance * np.nanmax(np.abs(wanted)))


def lungs(frames=200, marks=(), **values):
    phantom = eit_phantom("lungs", rtdyn.Settings.of(**values))
    block = phantom.frames(0, frames)
    return rtdyn.ArrayRecording(phantom.info, block.data, None, block.contact, marks)
