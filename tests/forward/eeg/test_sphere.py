"""The spherical head against an independent series and a closed form."""

import numpy as np
import pytest

from rtdyn.errors import RtdynError
from rtdyn.forward.eeg.sphere import Shells, lead_field
from rtdyn_firmware_sim.eeg import spread_sites
from tests.imaging.eeg.heads import directions

LABELS = spread_sites(19)


@pytest.mark.parametrize("count", "34")
def test_the_lead_field_is_the_exact_series(data, count):
    known = np.load(data / "eeg" / "leadfield_reference.npz")
    shells = Shells(tuple(known[f"radii{count}"] / 0.09), tuple(known[f"conductivities{count}"]))
    found = lead_field(known["electrodes"], known["dipoles"], shells).reshape(64, -1)
    series = known[f"gain{count}_series"]
    assert (np.linalg.norm(found - series, axis=0) < 1e-9 * np.linalg.norm(series, axis=0)).all()
    assert np.abs(0.09 * directions(known["labels"].tolist()) - known["electrodes"]).max() < 1e-6


def test_a_uniform_sphere_has_its_closed_form():
    electrodes, dipoles = 0.09 * directions(LABELS), np.array([[0, 0, 0], [0.02, -0.05, 0.04]])
    r, d = electrodes[:, None], electrodes[:, None] - dipoles
    length = np.linalg.norm(d, axis=2, keepdims=True)
    image = (r + 0.09 * d / length) / (0.09 * (0.09 * length + (r * d).sum(axis=2)[..., None]))
    expected = (2 * d / length**3 + image) / (4 * np.pi * 0.33)
    found = lead_field(electrodes, dipoles, Shells((0.9, 1.0), (0.33, 0.33)))
    np.testing.assert_allclose(found, expected, atol=1e-9 * np.abs(expected).max())


def test_a_dipole_in_the_skull_is_refused():
    with pytest.raises(RtdynError, match="innermost"):
        lead_field(directions(LABELS), np.array([[0, 0, 0.085]]), Shells())
