"""The tank that fits a stream, and the stream's frames in that tank's unit."""

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.forward.patterns import senses_on_drive
from rtdyn.imaging.eit.differences import calibrate
from rtdyn.imaging.eit.geometry import body_of, turns_of
from rtdyn.imaging.eit.model import POOR_FIT, Model, chosen_model, fit_to, measurable, overall_gain
from rtdyn.settings import Settings
from rtdyn.shapes.background import drive_gains, fit_background
from rtdyn.shapes.instrument import Measurement
from rtdyn.shapes.tank import Tank, meshed_tank
from rtdyn.stream.messages import StreamInfo

KTC = "ktc2023"  # a shallow tank, half covered by electrodes, all of which measure well
_FLAT_SIZE, _TALL_SIZE = 0.045, 0.085  # of triangles
_FEWEST_CHANNELS = 20


class Setup:
    """Fitted to `baseline`: the reference if `referenced`, otherwise the frame itself."""

    def __init__(
        self,
        info: StreamInfo,
        settings: Settings,
        baseline: Array,
        *,
        referenced: bool,
        coarseness: float = 1.0,
    ) -> None:
        if info.modality != "eit":
            raise RtdynError("Shapes are found in EIT measurements, and this is EEG.")
        self.body, self.turns = body_of(settings, info.body), turns_of(info)
        self._pairs = pairs = info.pair_table()
        usable = np.isfinite(baseline) & (baseline != 0)
        _check_count(usable)
        ktc = info.format == KTC
        wanted = settings.dimensions or (2 if ktc else None if self.body.name == "disc" else 3)
        tanks = [
            meshed_tank(
                self.body,
                self.turns,
                tall=tall,
                coverage=0.5 if ktc else 0.25,
                size=(_TALL_SIZE if tall else _FLAT_SIZE) * coarseness,
            )
            for tall in ([wanted == 3] if wanted else [True, False])
        ]
        models = [_linear_model(tank, pairs) for tank in tanks]
        if referenced:
            model = chosen_model(models, info, baseline)
        else:  # objects spoil both fits, so neither is clearly better
            model = max(models, key=lambda model: fit_to(model, info, baseline))
        self.tank = tanks[models.index(model)]
        self.fits = (fit := fit_to(model, info, baseline)) >= POOR_FIT
        if not (self.fits or referenced):
            raise RtdynError(
                f"The frame does not fit its pattern of electrodes (correlation {fit:.2f}). Check "
                "--skip and --channel-order; if the channels have unequal gains, give --reference."
            )
        magnitudes = info.values == "magnitude"
        self.scale = abs(overall := overall_gain(model, baseline, usable, magnitudes))
        # Each frame becomes `_reference` + Re((frame − `_baseline`) · `_gain`).
        self._gain = np.full(len(pairs), np.nan, dtype=complex)
        self._reference, self._baseline = model.voltages, baseline
        if ktc and senses_on_drive(pairs[usable]).any():
            real = (baseline / overall).real[usable]
            background = fit_background(self.tank, pairs[usable], real)
            self.tank, self.scale = background.tank, self.scale * background.scale
            gains = drive_gains(self.tank, pairs[usable], real) if referenced else background.scale
            self._gain[usable] = 1 / (overall * gains)
            self._reference = (baseline * self._gain).real
        elif referenced:
            allowed = usable & measurable(pairs)
            found = calibrate(model, baseline, allowed, magnitudes=magnitudes, normalised=True)
            self._gain[found.used] = found.gain / found.row_scale
        else:
            allowed = usable & measurable(pairs)
            self._gain[allowed] = (np.sign(model.voltages[allowed]) if magnitudes else 1) / overall
        if not referenced:
            self._reference = self.tank.empty.fields.voltages(pairs)
            with np.errstate(invalid="ignore"):
                self._baseline = self._reference / self._gain

    def measurement(self, frame: Array) -> Measurement:
        """Channels that are NaN, here or in the baseline, are left out."""
        with np.errstate(invalid="ignore"):
            change = ((frame - self._baseline) * self._gain).real
        used = np.isfinite(change) & (frame != 0)
        _check_count(used)
        reference = self._reference[used]
        return Measurement(self._pairs[used], reference + change[used], reference)


def _linear_model(tank: Tank, pairs: Array) -> Model:
    fields, mesh = tank.empty.fields, tank.model.mesh
    return Model(fields.voltages(pairs), fields.jacobian(pairs), mesh.centres[:, :2], mesh.volumes)


def _check_count(usable: Array) -> None:
    if usable.sum() < _FEWEST_CHANNELS:
        raise RtdynError(
            f"Only {usable.sum()} of {len(usable)} values were measured, and shapes need "
            f"{_FEWEST_CHANNELS}. Check the electrodes, or choose another frame."
        )
