"""The power of an EEG recording's sources and regions in the classical bands."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtdyn.arrays import Array, for_json
from rtdyn.imaging.eeg.preprocessing import Band
from rtdyn.imaging.region_values import BrainRegions
from rtdyn.settings import Settings
from rtdyn.stream.cleaning import CleaningTotals
from rtdyn.stream.messages import StreamInfo
from rtdyn.stream.results import SourceInverse, SourceLayout, Tuning

BANDS: dict[str, Band] = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 40.0),
}


def bands_within(passed: Band, rate_hz: float) -> Array:
    """For each of `BANDS`, whether all of it passes the filter and lies below half the rate."""
    low, high = passed[0], passed[1] or rate_hz / 2
    return np.array([low <= first and last <= high for first, last in BANDS.values()])


def relative(power: Array) -> Array:
    """(bands, ...) as parts of the sum over the known bands. A lone band is a part of nothing."""
    total = np.nansum(power, axis=0)
    result: Array = power / np.where(np.isfinite(power).sum(axis=0) > 1, total, np.nan)
    return result


@dataclass(frozen=True, kw_only=True)
class Spectra:
    """Of the whole or of a period. What is not known is NaN."""

    name: str
    start: float
    stop: float
    seconds: float  # that the segments cover
    segments: int
    sources: Array  # (bands, sources) (A m)²
    scalp: Array  # (bands,) V², the mean over the channels
    density: Array  # (frequencies, channels) V²/Hz


@dataclass(frozen=True, kw_only=True)
class BandStudy:
    """What `rtdyn analyze` finds in an EEG recording."""

    info: StreamInfo
    settings: Settings  # those in force at the end
    code: str
    layout: SourceLayout
    regions: BrainRegions
    inverse: SourceInverse
    tuning: Tuning
    cleaning: CleaningTotals
    frames: int
    frequencies: Array  # Hz, within the filter
    whole: Spectra
    periods: tuple[Spectra, ...]
    notes: tuple[str, ...]

    @property
    def head(self) -> str:
        """The kind of head model."""
        if self.layout.is_template:
            return "template"
        return "sphere" if self.layout.gain is None else "lead field"

    @property
    def relative_to(self) -> Band | None:
        """The frequencies whose power relative power is a part of."""
        known = np.array([*BANDS.values()])[bands_within(self.inverse.band, self.layout.rate_hz)]
        return (float(known.min()), float(known.max())) if len(known) > 1 else None

    def region_power(self, spectra: Spectra) -> Array:
        """(bands, regions)."""
        return np.array([self.regions.atlas.power(power) for power in spectra.sources])

    def result(self) -> dict[str, Any]:
        """The object of `analyze --json`."""
        facts = {
            "modality": "eeg",
            "study_code": self.code or None,
            "frames": self.frames,
            "rate_hz": self.layout.rate_hz,
            "channels": len(self.layout.labels),
            "head": self.head,
            "atlas": "desikan-killiany" if self.regions.named else "sectors",
            "method": self.inverse.method,
            "lam": self.tuning.lam,
            "whitened": self.inverse.whitened,
            "filter_hz": list(self.inverse.band),
            "relative_to_hz": self.relative_to and list(self.relative_to),
        }
        periods = [{"name": period.name} | self._result(period) for period in self.periods]
        rest = self.cleaning.fields() | {"periods": periods, "notes": list(self.notes)}
        result: dict[str, Any] = for_json(facts | self._result(self.whole) | rest)
        return result

    def _result(self, spectra: Spectra) -> dict[str, Any]:
        power, names = self.region_power(spectra), self.regions.names
        parts, scalp_parts, bands = relative(power), relative(spectra.scalp), {}
        for k, (band, (low, high)) in enumerate(BANDS.items()):
            known, peak = np.isfinite(power[k]).all(), int(spectra.sources[k].argmax())
            bands[band] = {
                "low_hz": low,
                "high_hz": high,
                "scalp_power_uv2": 1e12 * float(spectra.scalp[k]),
                "scalp_relative": float(scalp_parts[k]),
                "strongest_region": names[power[k].argmax()] if known else None,
                "peak_position": self.layout.positions[peak].tolist() if known else None,
                "peak_region": self.layout.region_at(peak) if known else None,
            }
        regions = {
            name: {
                "power": dict(zip(BANDS, power[:, k].tolist(), strict=True)),
                "relative": dict(zip(BANDS, parts[:, k].tolist(), strict=True)),
            }
            for k, name in enumerate(names)
        }
        times = {"start_s": spectra.start, "stop_s": spectra.stop, "analysed_s": spectra.seconds}
        return times | {"segments": spectra.segments, "bands": bands, "regions": regions}

    def table(self) -> Iterator[dict[str, Array]]:
        """A row for each region and band: of the whole (no period's name), then of each period."""
        names, count = self.regions.names, len(self.regions.names)
        edges, total = np.tile([*BANDS.values()], (count, 1)), self.relative_to or (np.nan, np.nan)
        for spectra in (self.whole, *self.periods):
            power = self.region_power(spectra)
            columns: dict[str, Any] = {
                "study_code": self.code,
                "period": spectra.name,
                "region": np.repeat(names, len(BANDS)),
                "band": np.tile([*BANDS], count),
                "low_hz": edges[:, 0],
                "high_hz": edges[:, 1],
                "power": power.T.ravel(),
                "relative": relative(power).T.ravel(),
                "relative_from_hz": total[0],
                "relative_to_hz": total[1],
                "start_s": spectra.start,
                "stop_s": spectra.stop,
                "analysed_s": spectra.seconds,
                "channels": len(self.layout.labels),
                "head": self.head,
                "method": self.inverse.method,
            }
            yield {head: np.broadcast_to(column, power.size) for head, column in columns.items()}
