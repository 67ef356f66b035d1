"""Which objects the data support: each must explain the frame better than errors would."""

from dataclasses import dataclass

import numpy as np

from rtdyn.shapes.objects import Curve
from rtdyn.shapes.outlines import FIELDS, OutlineFit, OutlineFitter

_ROUNDS = 6
# The random fields can mimic any object, so where one is left out they may grow only this much.
_GROWTH = 3.0
DECISIVE = 10.0  # log odds by which the less usual hypothesis must win
_PLAIN = 0.5  # part of the signal's power


@dataclass(frozen=True, eq=False)
class Supported:
    """A fit with only the objects that have evidence."""

    fit: OutlineFit
    evidence: list[float]  # log odds of each of its curves against the scene without it

    def evidence_for(self, curve: Curve) -> float | None:
        """The evidence of the object of its kind that `curve` overlaps most, if there is one."""
        overlaps = [
            (float(np.vdot(own.cover, curve.cover)), odds)
            for own, odds in zip(self.fit.scene.curves, self.evidence, strict=True)
            if own.kind == curve.kind
        ]
        pixels, odds = max(overlaps, default=(0.0, 0.0))
        return odds if pixels >= 1 else None


def supported(fitter: OutlineFitter, fit: OutlineFit) -> Supported:
    """Remove objects, the smallest first, until the scene is less probable without any one.

    Beside other objects, the rival explanation is the model's error about those. The objects as a
    whole must also beat an empty tank that may have moved, with slightly uneven water, unless they
    plainly explain most of the signal: errors that are free to grow can rival any object in a
    device that is modelled poorly.
    """
    nothing = fit.scene.with_curves([])
    water = {"fine field": 0.0, "broad field": fitter.problem.unevenness}
    blank = fitter.about(nothing, water)
    empty, moved = (
        rival.evaluate(nothing, {}, 2 * _ROUNDS)
        for rival in (blank, blank.loosened(fitter.problem.all_loose.loose))
    )
    fit = fitter.about(fit.scene).evaluate(fit.scene, fit.errors.sizes, _ROUNDS)
    evidence: dict[int, float] = {}
    while len(evidence) < len(curves := fit.scene.curves) and len(curves) > 1:
        tried = min(set(range(len(curves))) - set(evidence), key=lambda k: curves[k].area)
        rest = fit.scene.with_curves(curves[:tried] + curves[tried + 1 :])
        most = {name: max(_GROWTH * fit.errors.sizes[name], water[name]) for name in FIELDS}
        without = fitter.about(rest, most).evaluate(rest, fit.errors.sizes, _ROUNDS)
        if without.cost <= fit.cost and len(rest.curves) < len(curves):
            fit, evidence = without, {}
        else:
            evidence[tried] = without.cost - fit.cost
    together = min(empty.cost, moved.cost + DECISIVE) - fit.cost
    left, whole = fitter.problem.residual(fit.scene.solution), fitter.problem.values
    if not curves or (together <= 0 and left @ left > _PLAIN * (whole @ whole)):
        return Supported(empty, [])
    return Supported(fit, [min(together, evidence.get(k, np.inf)) for k in range(len(curves))])
