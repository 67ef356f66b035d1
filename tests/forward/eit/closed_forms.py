"""A unit disc of conductivity 1 with point electrodes, in closed form. Points are x + iy."""

import numpy as np


def clockwise_from_the_top(electrodes):
    return 1j * np.exp(-2j * np.pi * np.arange(electrodes) / electrodes)


def uniform_disc(electrodes, pairs):
    """U[m] − U[n] for unit current from a to b, for each row (a, b, m, n)."""
    a, b, m, n = electrodes[pairs.T]
    return np.log(np.abs((m - b) * (n - a) / ((m - a) * (n - b)))) / np.pi


def sensitivity(electrodes, pairs, points):
    """∂ value / ∂σ per unit area, −∇u_ab · ∇u_mn (Geselowitz 1971): channels x points."""
    a, b, m, n = 1 / (points - electrodes[:, None])[pairs.T] / np.pi
    return -((b - a) * (n - m).conj()).real


def centred(points, pole):
    """The map of the disc onto itself that takes `pole` to the centre. It keeps all voltages."""
    return (points - pole) / (1 - np.conj(pole) * points)


def disc_with_object(electrodes, pairs, pole, radius, conductivity):
    """Values with a round object where |centred(z, pole)| < radius, by separation of variables."""
    k = np.arange(1, 60)[:, None, None]
    a, b, m, n = (centred(electrodes, pole)[pairs.T] ** k).transpose(1, 0, 2)
    echo = (conductivity - 1) / (conductivity + 1) * radius ** (2 * k[:, 0])
    terms = -2 * echo / (1 + echo) * ((m - n) * (a - b).conj()).real / k[:, 0]
    return uniform_disc(electrodes, pairs) + terms.sum(axis=0) / np.pi
