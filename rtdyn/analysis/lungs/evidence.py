"""Grades of evidence, from 0 to 1, and how they combine. They are scores, not probabilities."""

import math

from rtdyn.arrays import Array

ENOUGH = 0.5  # a reading with less confidence is withheld


def grade(value: float, against: float, proof: float) -> float:
    """0.1 at `against`, 0.9 at `proof`, and logistic in the logarithm. Both ends are positive."""
    if not value > 0:
        return float(proof < against)
    place = math.log(value / against) / math.log(proof / against)
    return 1 / (1 + math.pow(9, min(1 - 2 * place, 50)))


def either(first: float, second: float) -> float:
    """The grade of two reasons, of which one is enough. Reasons that are all needed multiply."""
    return first + second - first * second


def ratio(part: float | Array, whole: float | Array) -> float:
    """`part / whole`, where data without noise may make the whole 0."""
    return float(part / whole) if whole > 0 else math.inf if part > 0 else 0.0


def likeness(first: Array, second: Array) -> float:
    """The cosine of the angle between two coarse images."""
    return ratio(first @ second, math.sqrt((first @ first) * (second @ second)))
