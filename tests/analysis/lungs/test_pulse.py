"""The heartbeat's phase and patterns, on signals that are made from known ones."""

import numpy as np
import pytest

from rtdyn.analysis.lungs.pulse import Pulse, follow

TIME = np.arange(300) / 25
PHASE = 2 * np.pi * (1.3 * TIME + 0.02 * TIME**2)  # from 78 to 107 a minute
RNG = np.random.default_rng(0)
PATTERNS = RNG.standard_normal((4, 7)) * np.array([[1], [0.6], [0.3], [0.2]])
BEATS = np.column_stack([f(h * PHASE) for h in (1, 2) for f in (np.cos, np.sin)]) @ PATTERNS


def test_the_heartbeat_is_taken_out_of_breathing_that_is_ten_times_its_size():
    rest = np.outer(10 * np.sin(1.5 * TIME) + TIME, RNG.standard_normal(7))
    pulse = Pulse(PHASE)
    np.testing.assert_allclose(pulse.patterns(BEATS + rest)[:4], PATTERNS, atol=0.02)
    np.testing.assert_allclose(pulse.part_of(BEATS + rest), BEATS, atol=0.03)


def test_the_phase_follows_a_heart_that_speeds_up():
    pulse, steady = follow(BEATS + 0.1 * RNG.standard_normal(BEATS.shape), 1.5, 25)
    assert np.ptp((pulse.phase - PHASE)[25:-25]) < 0.3
    assert 25 * pulse.cycles_per_sample(126) == pytest.approx(1.3 + 0.04 * 9.46, rel=0.02)
    assert steady > 0.7 > 0.4 > follow(RNG.standard_normal(BEATS.shape), 1.5, 25)[1]
