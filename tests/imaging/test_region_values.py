"""The sectors that stand for regions where a head has no anatomy."""

import numpy as np
import pytest

from rtdyn.imaging.region_values import BrainRegions
from rtdyn.stream.results import SourceInverse, SourceLayout, SourcePower
from rtdyn_firmware_sim.eeg import spread_sites
from tests.imaging.eeg.heads import dipole, estimate_of, messages_of, only, recording_of


def test_a_sector_has_the_mean_power_and_outward_current_of_its_sources():
    recording = recording_of(dipole(spread_sites(32), 0.4, np.array([0.035, 0.045, 0.03])))
    messages, estimate = messages_of(recording, clean=False), estimate_of(recording, clean=False)
    regions, blocks = BrainRegions(only(SourceLayout, messages)[0]), only(SourcePower, messages)
    power = np.average([regions.power(block) for block in blocks], 0, list(map(len, blocks)))
    strongest = power.argmax()
    assert regions.names[strongest] == "right front"
    x, y, z = estimate.positions.T
    within = np.flatnonzero((x > 0) & (y > y.max() / 3) & (z >= 0))
    places = estimate.positions[within]
    assert power[strongest] / estimate.power[within].mean() == pytest.approx(1, rel=1e-5)
    np.testing.assert_allclose(regions.positions[strongest], places.mean(axis=0))
    outward = places / np.linalg.norm(places, axis=1)[:, None]
    wanted = (estimate.time_courses(within) * outward).sum(axis=2).mean(axis=1)
    (inverse,) = only(SourceInverse, messages)
    found = np.concatenate([regions.courses(block, inverse) for block in blocks])[:, strongest]
    np.testing.assert_allclose(found, wanted, atol=1e-4 * np.abs(wanted).max())
