"""Each index against a case that can be worked out by hand."""

import numpy as np
import pytest

from rtdyn.analysis.lungs import indices
from rtdyn.analysis.lungs.peep import compliance_loss

TIDAL = np.array([[0, 0, 0, -1], [4, 0, 0, 2], [8, 0.5, 0, 2], [0, 0, 0, 4]], dtype=float)


def test_shares_centre_and_inhomogeneity():
    region = indices.ventilated(TIDAL, 0.2)
    assert sorted(TIDAL[region]) == [2, 2, 4, 4, 8]
    found = indices.distribution(TIDAL, region, None, region)
    assert found.share == pytest.approx({"right": 0.6, "left": 0.4, "ventral": 0.3, "dorsal": 0.7})
    assert found.layers == pytest.approx([0, 0.3, 0.5, 0.2])
    assert found.quadrants == pytest.approx([0.2, 0.1, 0.4, 0.3])
    assert found.centre_of_ventilation == pytest.approx(0.3 * 37.5 + 0.5 * 62.5 + 0.2 * 87.5)
    assert found.global_inhomogeneity == pytest.approx((2 + 2 + 0 + 0 + 4) / 20)
    assert found.silent_dependent is found.silent_non_dependent is None


def test_inhomogeneity_is_taken_about_the_median_and_not_the_mean():
    tidal = np.array([[3.0, 3, 4], [5, 15, 0]])  # median 4, mean 6
    assert indices.inhomogeneity(tidal, tidal > 0) == pytest.approx((1 + 1 + 0 + 1 + 11) / 30)


def test_a_weight_counts_as_part_of_a_pixel_and_no_air_gives_no_index():
    tidal, weights = np.array([[1.0, 2, 6, 9]]), np.array([[1, 0.25, 0.5, 0]])  # median 1
    assert indices.inhomogeneity(tidal, weights) == pytest.approx((0.25 + 2.5) / (1 + 0.5 + 3))
    assert indices.inhomogeneity(-tidal, weights) is None


def test_even_air_is_shared_evenly_on_an_odd_grid_with_empty_rows():
    tidal = np.full((7, 7), np.nan)
    tidal[1:6] = 3
    found = indices.distribution(tidal, tidal > 0, None, tidal > 0)
    assert found.layers == found.quadrants == pytest.approx([0.25] * 4)
    assert (found.centre_of_ventilation, found.global_inhomogeneity) == pytest.approx((50, 0))


def test_silent_spaces_lie_either_side_of_the_centre():
    lungs = np.zeros((4, 4), bool)
    lungs[:, [0, 3]] = lungs[2, 1] = lungs[3, 1] = True
    found = indices.distribution(TIDAL, indices.ventilated(TIDAL, 0.2), lungs, lungs)
    assert (found.silent_dependent, found.silent_non_dependent) == pytest.approx((30, 20))


def test_delay_is_the_time_to_two_fifths():
    moment = np.linspace(0, 1, 11)
    curves = np.column_stack(
        [5 + moment, np.maximum(moment - 0.5, 0), np.minimum(moment, 0.2), -moment]
    )
    np.testing.assert_allclose(indices.ventilation_delay(curves), [40, 70, 8, np.nan])


def test_pendelluft_of_two_regions_out_of_phase():
    phase = np.linspace(0, 2 * np.pi, 361)[:, None]
    assert indices.pendelluft(np.cos(phase) * [1, 3]) == pytest.approx(0, abs=1e-9)
    assert indices.pendelluft(np.cos(phase + [0, 2 * np.pi / 3])) == pytest.approx(100)  # noqa: RUF005


def test_collapse_and_overdistension():
    # Of the first two pixels one is best at PEEP 15, one at 5. The third is no lung.
    compliance = np.array([[[-1, 4, 0.1, np.nan]], [[3, 3, 0, np.nan]], [[6, 1, 0, np.nan]]])
    trial = compliance_loss(np.array([5.0, 10, 15]), compliance, np.zeros((1, 4)), 0.2)
    assert trial.collapse == pytest.approx([60, 30, 0])
    assert trial.overdistension == pytest.approx([0, 10, 30])
    assert trial.crossing == pytest.approx(12)
    np.testing.assert_allclose(trial.maps[1, 0], [-0.5, 0.25, 0, np.nan])
    rising = compliance[:2, :, :1] + 2
    assert compliance_loss(np.array([5.0, 10]), rising, np.zeros((1, 1)), 0.2).crossing is None
