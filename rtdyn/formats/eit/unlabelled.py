"""Infer the drive and measurement pattern of a file that holds only the values of one ring."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.forward.eit.patterns import Order, reciprocals, ring_pattern, senses_on_drive
from rtdyn.settings import Settings
from rtdyn.stream.messages import as_pairs

RING_SIZES = (8, 16, 32, 64)  # tried unless --electrodes names another
MAX_RECIPROCITY_ERROR = 0.25  # median, of a real ring; devices give 0.01 to 0.03


class RingPattern(NamedTuple):
    """A pattern that a file's values may have: those in `columns` are the channels `pairs`."""

    electrodes: int
    span: int
    order: str
    pairs: Array
    columns: Array
    reciprocal: bool = True  # read so, the values obey reciprocity

    def fields(self) -> dict[str, Any]:
        """The `StreamInfo` fields of this pattern, with a note that it was inferred."""
        pattern = "adjacent" if self.span == 1 else f"skip {self.span - 1}"
        if 2 * self.span == self.electrodes:
            pattern = "opposite drive"
        note = (
            f"The file does not label its values. They are taken as {self.electrodes} electrodes, "
            f"{pattern}, in {self.order} order; if not, give --electrodes, --skip or "
            "--channel-order."
        )
        if not self.reciprocal:
            note += " Read so, they do not obey reciprocity: distrust the images."
        pairs = as_pairs(self.pairs)
        return {"modality": "eit", "pairs": pairs, "electrodes": self.electrodes, "notes": (note,)}


def beside_drive(pairs: Array, electrodes: int) -> Array:
    """Which channels measure on a driven electrode or on its neighbour."""
    apart = (pairs[:, :2, None] - pairs[:, None, 2:]) % electrodes
    return np.asarray(np.isin(apart, (0, 1, electrodes - 1)).any(axis=(1, 2)))


def kind_of_values(frames: Array) -> Literal["signed", "magnitude", "complex"]:
    """Classify frames for `StreamInfo.values`.

    Values that are never negative count as magnitudes and get their signs from the model, which
    is also right if they were signed.
    """
    if frames.dtype.kind == "c":
        return "complex"
    return "signed" if (frames < 0).any() else "magnitude"


def candidate_patterns(count: int, settings: Settings) -> Iterator[RingPattern]:
    """Every usual pattern that has `count` values a frame, the most usual first."""
    for n in (settings.electrodes,) if settings.electrodes else RING_SIZES:
        if count not in (n * n, n * (n - 3), n * (n - 4), n * (n - 9)):
            continue
        if count == n * (n - 4) and settings.skip == n // 2 - 1:
            order: Order = "rotating" if settings.channel_order == "rotating" else "fixed"
            pairs = ring_pattern(n, n // 2, 1, order)
            yield RingPattern(n, n // 2, order, pairs, np.arange(count))
            continue
        spans = range(1, n // 2) if settings.skip is None else (settings.skip + 1,)
        for span in sorted(spans, key=lambda span: count == n * (n - 9) and span != 5):
            if count == n * n:
                grid = ring_pattern(n, span, order="grid")
                usable = np.flatnonzero(~senses_on_drive(grid))
                yield RingPattern(n, span, "grid", grid[usable], usable)
                continue
            for order in ("fixed", "rotating"):
                pairs = ring_pattern(n, span, order=order)
                if len(pairs) != count:
                    pairs = pairs[~beside_drive(pairs, n)]
                if len(pairs) == count and settings.channel_order in (None, order):
                    yield RingPattern(n, span, order, pairs, np.arange(count))


def identify_ring(path: Path, frames: Array, settings: Settings) -> RingPattern:
    """Infer the pattern of some frames (frames x values).

    The span is the usual one unless the values plainly follow another's on a uniform disc. Fixed
    and rotating order are told apart by reciprocity.
    """
    rings = list(candidate_patterns(frames.shape[1], settings))
    if not rings:
        raise RtdynError(
            f"{path} has {frames.shape[1]} values a frame, which fits no usual pattern (208 or 256 "
            "for 16 electrodes; 736, 928 or 1024 for 32). Give --electrodes and --skip, or save an "
            ".npz that names its channels."
        )
    typical = _typical_frame(frames)
    if np.mean(typical[rings[0].columns] == 0) > 0.4:
        raise RtdynError(
            f"Most values in {path} are zero or missing, so they are not whole EIT frames. "
            "Name the measurements themselves, or save an .npz with `pairs`."
        )
    likeness = [_disc_correlation(ring, typical) for ring in rings]
    usual = [k for k, ring in enumerate(rings) if ring[:2] == rings[0][:2]]
    best = int(np.argmax(likeness))
    if likeness[best] < max(0.8, *(likeness[k] + 0.05 for k in usual)):
        best = 0
    rivals = [ring for ring in rings if ring[:2] == rings[best][:2]]
    errors = [_reciprocity_error(ring, typical) for ring in rivals]
    if len(rivals) > 1 and not min(errors) < 0.5 * max(errors):
        raise RtdynError(
            f"Reciprocity does not tell whether the values in {path} are in fixed or rotating "
            f"order (they miss it by {errors[0]:.0%} and {errors[1]:.0%}). Check that they are "
            "EIT frames, and give --channel-order."
        )
    return rivals[int(np.argmin(errors))]._replace(reciprocal=min(errors) < MAX_RECIPROCITY_ERROR)


def identify_layout(
    path: Path, orientations: list[Array], settings: Settings
) -> tuple[int, RingPattern]:
    """Infer whether a matrix has its frames in rows or in columns, and its pattern.

    Each of `orientations` is some frames (frames x values) as they would be one way round. Returns
    the index and the pattern of the first that obeys reciprocity, or else of the first that fits.
    """
    found, errors = [], []
    for way, frames in enumerate(orientations):
        try:
            ring = identify_ring(path, frames, settings)
        except RtdynError as error:
            errors.append((not any(candidate_patterns(frames.shape[1], settings)), way, error))
        else:
            found.append((not ring.reciprocal, way, ring))
    if not found:
        raise min(errors)[2]
    return min(found)[1:]


def _typical_frame(frames: Array) -> Array:
    """Each channel's median real part, with 0 for what is not finite."""
    with np.errstate(all="ignore"):
        real = np.clip(frames.real.astype(np.float64), -1e100, 1e100)
    typical: Array = np.median(np.nan_to_num(real), axis=0)
    return typical


def _reciprocity_error(ring: RingPattern, frame: Array) -> float:
    """The median relative mismatch of the channels with their reciprocals; 0 if they have none."""
    partner, _ = reciprocals(ring.pairs)
    size = np.abs(frame[ring.columns])
    one, other = size[partner >= 0], size[partner[partner >= 0]]
    mismatch = 2 * np.abs(one - other) / np.maximum(one + other, 1e-300)
    return float(np.median(mismatch)) if len(mismatch) else 0.0


def _disc_correlation(ring: RingPattern, frame: Array) -> float:
    """Correlation with a uniform disc, where point electrodes give U ∝ ln(r_b / r_a)."""
    points = np.exp(2j * np.pi * ring.pairs / ring.electrodes)
    logs = np.log(np.abs(points[:, :2, None] - points[:, None, 2:]))
    model, values = logs[:, 1, 0] - logs[:, 0, 0] - logs[:, 1, 1] + logs[:, 0, 1], frame
    if (values >= 0).all():
        model = np.abs(model)
    # Roots, so that the few largest values do not decide alone.
    a, b = (np.sign(x) * np.sqrt(np.abs(x)) for x in (model, values[ring.columns]))
    a, b = a - a.mean(), b - b.mean()
    return float(abs(a @ b) / max(np.linalg.norm(a) * np.linalg.norm(b), 1e-300))
