from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rtdyn.review.film import Film
from rtdyn.review.track import Track


@given(st.integers(0, 2**32), st.integers(1, 60))
def test_an_envelope_has_each_pixels_extremes_and_its_gaps(seed, pixels):
    rng, track = np.random.default_rng(seed), Track()
    steps, values = np.ones(3000), rng.standard_normal(3000)
    gaps = rng.integers(1, 2999, 3)
    steps[gaps + 1], values[gaps] = 400, np.nan
    time = steps.cumsum()
    for rows in np.split(np.arange(3000), np.sort(rng.integers(0, 3000, 5))):
        track.extend(time[rows], {"a": values[rows]})
    start, stop = rng.uniform(-100, 1500), rng.uniform(3000, 4400)
    drawn = track.curves["a"].envelope(track.time, start, stop, pixels)
    edges, expected = np.linspace(start, stop, pixels + 1), []
    for low, high in pairwise(edges):
        own, earlier = values[(low <= time) & (time < high)], values[time < low]
        if len(own) or np.isnan(earlier[-1:]).any():
            extremes = (pick.reduce(own, initial=np.nan) for pick in (np.fmin, np.fmax))
            expected.append(((low + high) / 2, *extremes))
    np.testing.assert_array_equal(np.transpose(drawn), expected)


def test_a_film_keeps_what_no_few_patterns_make():
    rng, film, time = np.random.default_rng(0), Film(), np.arange(40.0)
    few = (rng.standard_normal((40, 3)) @ rng.standard_normal((3, 60))).astype(np.float32)
    few[:, 0], few[7], few[9, 1:] = np.nan, np.nan, 0
    holed, any_at_all = few.copy(), rng.standard_normal((40, 60)).astype(np.float32)
    holed[3, 5] = np.nan
    for frames, width in ((few, 3), (holed, 60), (any_at_all, 60)):
        pixels, voxels = frames[:, :20].reshape(40, 4, 5), frames[:, 20:].reshape(40, 2, 4, 5)
        reel = film.reel(time, 0.5, pixels, voxels)
        assert reel.values.shape == (40, width) and film.frame(reel, 3.7) is None
        for row in range(40):
            moment = film.frame(reel, row + 0.2)
            np.testing.assert_allclose(moment.image, pixels[row], atol=1e-4)
            np.testing.assert_allclose(moment.voxels, voxels[row], atol=1e-4)
