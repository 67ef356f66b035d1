"""The tank model that fits a stream, and the stream's frames in that model's unit.

A reference shows the tank's true shape, and which of the device's errors are gains and which are
offsets. Where driven electrodes measure too, the contact impedances and drive currents are fitted.
"""

from dataclasses import dataclass

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.forward.eit.patterns import injections, senses_on_drive
from rtdyn.imaging.eit.differences import calibrate
from rtdyn.imaging.eit.geometry import body_of, turns_of
from rtdyn.imaging.eit.model import POOR_FIT, Model, chosen_model, fit_to, measurable, overall_gain
from rtdyn.settings import Settings
from rtdyn.shapes.geometry_fit import fit_geometry
from rtdyn.shapes.problem import Measurement
from rtdyn.shapes.tank import Tank, meshed_tank
from rtdyn.stream.messages import StreamInfo

KTC = "ktc2023"  # a shallow tank, half covered by electrodes, all of which measure well
_FLAT_SIZE, _TALL_SIZE = 0.045, 0.085  # of triangles
_FEWEST_CHANNELS = 20

_STEPS = 6
_CONTACT_SPREAD = 1.0  # prior standard deviation of log z between electrodes
_CONTACT_LIMITS = (1e-4, 10.0)


class TankCalibration:
    """Chooses a tank and each channel's gain so that the empty tank matches `baseline`.

    `baseline` is the reference if `referenced`, and otherwise the frame itself. `scale` is the
    data's unit over the model's, and `fits` says whether the baseline suits its electrode pattern.
    """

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
        allowed, offsets = usable & measurable(pairs), np.zeros(len(pairs))
        if referenced and not ktc:
            tanks.sort(key=lambda tank: tank is not self.tank)
            self.tank, allowed, offsets = _surveyed(tanks, model, info, baseline, allowed)
            model = _linear_model(self.tank, pairs)
        self.scale = abs(overall := overall_gain(model, baseline - offsets, usable, magnitudes))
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
            signal = baseline - offsets
            found = calibrate(model, signal, allowed, magnitudes=magnitudes, normalised=True)
            self._gain[found.used] = found.gain / found.row_scale
        else:
            self._gain[allowed] = (np.sign(model.voltages[allowed]) if magnitudes else 1) / overall
        if not referenced:
            self._reference = self.tank.empty.fields.voltages(pairs)
            with np.errstate(invalid="ignore"):
                self._baseline = self._reference / self._gain

    def measurement(self, frame: Array) -> Measurement:
        """Convert a frame to the model's unit, without channels that it or the baseline lacks."""
        with np.errstate(invalid="ignore"):
            change = ((frame - self._baseline) * self._gain).real
        used = np.isfinite(change) & (frame != 0)
        _check_count(used)
        reference = self._reference[used]
        return Measurement(self._pairs[used], reference + change[used], reference)


def _surveyed(
    tanks: list[Tank], model: Model, info: StreamInfo, reference: Array, allowed: Array
) -> tuple[Tank, Array, Array]:
    """The tank that fits a reference, which channels are alive, and their offsets.

    `model` is that of the first of the `tanks`.
    """
    magnitudes, pairs = info.values == "magnitude", info.pair_table()
    used = calibrate(model, reference, allowed, magnitudes=magnitudes, normalised=True).used
    alive = np.isin(np.arange(len(pairs)), used)
    _check_count(alive)
    overall = overall_gain(model, reference, alive, magnitudes)
    unit = overall * (np.sign(model.voltages[used]) if magnitudes else 1)
    calibrated = fit_to(model, info, reference) >= POOR_FIT
    best = fit_geometry(tanks, pairs[used], reference[used] / unit, calibrated)
    offsets = np.zeros(len(pairs), complex)
    offsets[used] = best.offsets * unit
    return best.tank, alive, offsets if np.iscomplexobj(reference) else offsets.real


def _linear_model(tank: Tank, pairs: Array) -> Model:
    fields, mesh = tank.empty.fields, tank.model.mesh
    return Model(fields.voltages(pairs), fields.jacobian(pairs), mesh.centres[:, :2], mesh.volumes)


def _check_count(usable: Array) -> None:
    if usable.sum() < _FEWEST_CHANNELS:
        raise RtdynError(
            f"Only {usable.sum()} of {len(usable)} values were measured, and shapes need "
            f"{_FEWEST_CHANNELS}. Check the electrodes, or choose another frame."
        )


@dataclass(frozen=True, eq=False)
class Background:
    """The fitted empty tank: a frame is about `scale` times its values."""

    tank: Tank  # with the contact impedances found, as multiples of 1 / conductivity
    scale: float  # current over conductivity, in the data's unit


def fit_background(tank: Tank, pairs: Array, frame: Array) -> Background:
    """Fit the scale and the contact impedances to a frame, by Gauss-Newton in log z.

    Contacts show only where driven electrodes measure.
    """
    channels, count = tank.channels(pairs), tank.electrodes
    start = np.log(tank.contact)
    # The common level of the contacts is nearly free; their differences are not.
    prior = np.linalg.inv(_CONTACT_SPREAD**2 * np.eye(count) + 25.0)
    for remaining in range(_STEPS if senses_on_drive(pairs).any() else 0, -1, -1):
        model = channels @ tank.empty.transfers
        scale = float(model @ frame / (model @ model))
        if scale == 0:
            raise RtdynError("The frame holds no signal. Check the electrodes and the file.")
        if remaining:
            residual = frame / scale - model
            jacobian = channels @ tank.empty.contact_sensitivity().T
            jacobian -= np.outer(model, model @ jacobian / (model @ model))  # the scale's share
            variance, now = np.mean(residual**2) + 1e-16, np.log(tank.contact)
            step = np.linalg.solve(
                jacobian.T @ jacobian + variance * prior,
                jacobian.T @ residual - variance * prior @ (now - start),
            )
            contact = np.exp(now + np.clip(step, -1.5, 1.5))
            tank = tank.with_contact(np.clip(contact, *_CONTACT_LIMITS))
    return Background(tank, scale)


def drive_gains(tank: Tank, pairs: Array, frame: Array) -> Array:
    """For each channel, the factor between its drive's values and the empty tank's."""
    model, drive = tank.channels(pairs) @ tank.empty.transfers, injections(pairs)[1]
    weight = model / (np.abs(model) + np.abs(model).mean())  # lest the largest decide alone
    gains: Array = (np.bincount(drive, weight * frame) / np.bincount(drive, weight * model))[drive]
    return gains
