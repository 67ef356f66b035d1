"""Weighted differences: what a reference tells, against cases that are made with a known answer."""

import functools

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtdyn
from rtdyn.forward.eit.body import belt_turns, outlined, thorax
from rtdyn.forward.eit.cem import ElectrodeModel
from rtdyn.forward.eit.mesh import mesh_body
from rtdyn.forward.eit.models import upper_half
from rtdyn.imaging.eit.differences import calibrate, weighted
from rtdyn.imaging.eit.model import candidate_models
from rtdyn.imaging.eit.trust import noise_in, partners
from rtdyn.imaging.pipeline import process
from rtdyn.stream.messages import State
from rtdyn.stream.results import Tuning
from rtdyn_firmware_sim.phantom import eit_phantom
from tests.imaging.scoring import assert_same_images, lungs


def tuning(info, frame, **values):
    recording = rtdyn.ArrayRecording(info, frame[None])
    return next(m for m in process(recording, rtdyn.Settings.of(**values)) if isinstance(m, Tuning))


def error(info, data, wanted, **values):
    """Of the phantom's first tidal image."""
    image = rtdyn.reconstruct(rtdyn.ArrayRecording(info, data), electrode_check=False, **values)[96]
    return np.sqrt(np.nansum((image - wanted) ** 2) / np.nansum(wanted**2))


@functools.cache
def chest(skip=0):
    info = lungs(1, skip=skip).info
    return info, candidate_models(info, rtdyn.Settings(), None)[0]


def test_the_depth_moves_toward_that_of_a_chest_meshed_anew():
    info, found = chest()[0], []
    for factor in (0.8, 1.25):
        body = outlined({"boundary": thorax().stretched(factor).boundary})
        mesh = upper_half(mesh_body(body, belt_turns(16), size=0.1), np.array([0, 0.05, 0.3, 1]))
        x, y, _ = mesh.centres.T
        lung = np.hypot((np.abs(x) - 0.45) / 0.3, y / (0.5 * factor)) < 1
        fields = ElectrodeModel(mesh).solve(np.where(lung, 0.3, 1))
        found.append(tuning(info, fields.voltages(info.pair_table())).depth)
    assert 0.8 < found[0] < 0.95 and 1.05 < found[1] < 1.25


def test_a_tank_in_the_shape_of_a_chest_gets_no_lungs():
    tank = eit_phantom("rod", rtdyn.Settings())
    assert tuning(tank.info, tank.frames(0, 1).data[0]).depth is None
    assert tuning(tank.info, lungs(1).data[0]).depth == pytest.approx(1, abs=0.08)
    assert tuning(tank.info, lungs(1).data[0], difference="normalised").depth is None


@given(st.integers(0, 2**32), st.sampled_from([0, 4]), st.booleans())
def test_small_changes_follow_the_scaled_jacobian_and_large_ones_stay_finite(seed, skip, log):
    (info, model), rng = chest(skip), np.random.default_rng(seed)
    reference = model.voltages * rng.choice([-1e-4, 3.0, 1e5 * np.exp(0.3j)])
    reference = reference if reference.imag.any() else reference.real
    plain = calibrate(model, reference, np.ones(208, bool), magnitudes=False, normalised=True)
    differences = weighted(plain, model, info.pair_table(), None, logarithmic=log)
    change = 1e-6 * model.jacobian @ rng.standard_normal(len(model.areas))
    y = differences.of((reference * (1 + change / model.voltages))[None])[0]
    np.testing.assert_allclose(y, change * differences.row_scale, atol=1e-4 * np.abs(y).max())
    assert np.isfinite(differences.of(np.array([0 * reference, -reference]))).all()


def test_a_tidal_image_keeps_its_size_whichever_end_is_the_reference():
    info, (empty, full) = lungs(1).info, lungs(100, noise=0).data[[0, 96]]
    ends = np.array([empty, empty * (full / empty) ** 4])
    breath = rtdyn.ArrayRecording(info, ends)
    changes = {}
    for difference in ("weighted", "normalised"):
        values = {"window": 0, "difference": difference, "electrode_check": False}
        one, other = (
            np.diff(rtdyn.reconstruct(breath, reference=end, **values), axis=0) for end in ends
        )
        changes[difference] = np.nanmax(np.abs(one - other)) / np.nanmax(one)
    assert changes["weighted"] < 0.06 and changes["normalised"] > 0.2


def test_gains_that_scatter_still_nearly_cancel():
    clean = lungs(100)
    gains = np.random.default_rng(0).uniform(0.6, 1.6, 208)
    assert error(clean.info, clean.data * gains, rtdyn.reconstruct(clean)[96]) < 0.1


@pytest.mark.parametrize("fault", ["offset", "one-sided offset", "noise"])
def test_channels_that_cannot_be_trusted_count_for_little(fault):
    clean, few = lungs(100), np.array([6, 45, 110, 150])
    data = clean.data.copy()
    if fault == "noise":
        data[:, few] *= 1 + 0.1 * np.random.default_rng(0).standard_normal((100, 4))
    else:
        few = few if "one" in fault else np.append(few, partners(clean.info.pair_table())[few])
        data[:, few] -= 0.8 * data[0, few]
    new, old = (
        error(clean.info, data, rtdyn.reconstruct(clean, difference=kind)[96], difference=kind)
        for kind in ("weighted", "normalised")
    )
    assert new < 0.05 and new < old / 4


def test_three_frames_tell_only_gross_noise():
    clean = lungs(3)
    data = clean.data.copy()
    data[1, 45] *= 1.5
    weights = []
    for frames in (clean.data, data):
        reconstructor = rtdyn.Reconstructor(msgspec.structs.replace(clean.info, rate_hz=13))
        reconstructor.push(frames)
        weights.append(reconstructor.inverse.differences.weight)
    lowered = np.flatnonzero(weights[1] < 0.5 * weights[0])
    assert set(lowered) == {45, partners(clean.info.pair_table())[45]}


@pytest.mark.parametrize("copied", [False, True])
def test_an_object_that_appears_during_the_reference_is_no_noise(copied):
    tank = eit_phantom("rod", rtdyn.Settings())
    info = msgspec.structs.replace(tank.info, reciprocals_copied=copied)
    still, stepping = (noise_in(tank.frames(row, row + 12).data, info) for row in (0, 44))
    assert stepping.max() < 2 * still.max()
    assert noise_in(tank.frames(0, 2).data, info) is None


def test_a_recording_keeps_the_noise_of_its_reference(tmp_path):
    clean = lungs(100)
    data = clean.data.copy()
    data[:, 45] *= 1 + 0.1 * np.random.default_rng(0).standard_normal(100)
    live = rtdyn.ArrayRecording(clean.info, data)
    settings = rtdyn.Settings.of(method="greit")  # which has no memory beyond its window
    state = [m for m in process(live, settings) if isinstance(m, State)][-1]
    later = rtdyn.ArrayRecording(clean.info, data[50:], annotations=[state])
    rtdyn.save_recording(later, tmp_path / "later.mcap")
    seen = rtdyn.reconstruct(live, method="greit")
    assert_same_images(rtdyn.reconstruct(tmp_path / "later.mcap")[5:], seen[55:])


def test_a_new_recording_without_settings_takes_the_new_default(tmp_path):
    rtdyn.save_recording(lungs(100), tmp_path / "new.mcap")
    assert_same_images(rtdyn.reconstruct(tmp_path / "new.mcap"), rtdyn.reconstruct(lungs(100)))
