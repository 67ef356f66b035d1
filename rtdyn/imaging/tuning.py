"""The window, γ and λ that best recover a recording's noise-free images."""

from dataclasses import dataclass

from scipy.optimize import minimize_scalar

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.imaging.auto_gamma import AutoGamma
from rtdyn.imaging.calibration import calibration_frames
from rtdyn.imaging.eit import EitImager
from rtdyn.imaging.judge import Judge
from rtdyn.imaging.linear import LinearInverse, Projector
from rtdyn.imaging.methods import Filters, chosen_method, tuned_filter
from rtdyn.inverse.window import ModeFilter
from rtdyn.settings import Settings
from rtdyn.stream.messages import Frames
from rtdyn.stream.recording import Recording

WINDOWS = (0, 1, 2, 3, 5, 8, 12)
GAMMAS = (0.0, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.999)
MOST_FRAMES = 1000
_LAM_OCTAVES = (-1, 5)  # against the single frame's λ
# More delay must lower the error by this factor and by this part of the images to be proposed.
_WORTH_FACTOR, _WORTH_PART = 1.1, 0.01


@dataclass(frozen=True)
class Trial:
    """Settings, and their root-mean-square error as a part of the images' own variation."""

    window: int
    lag: int
    gamma: float
    lam: float
    noise_figure: float
    error: float


@dataclass(frozen=True, eq=False)
class Proposal:
    """What `rtdyn tune` reports."""

    method: str
    rate_hz: float
    frames: int  # that were used
    data_gamma: float  # by equation 17 of Dai et al.
    trials: list[Trial]  # the best for each window, from 0
    chosen: Trial
    errors_by_gamma: list[float]  # at the chosen window (or the next, if 0), for each of `GAMMAS`
    time: Array
    waveforms: Array  # 2 x frames: the liveliest pixel, frame by frame and as proposed

    @property
    def flags(self) -> str:
        """The chosen settings, as they are typed."""
        chosen = self.chosen
        return (
            f"--method {self.method} --window {chosen.window} --lag {chosen.lag} "
            f"--gamma {chosen.gamma:g} --lam {chosen.lam:.3g}"
        )


def propose(recording: Recording, settings: Settings) -> Proposal:
    """Try the settings' method on the start of an EIT recording."""
    info = recording.info.oriented(settings)
    if info.modality != "eit":
        raise RtdynError("`tune` is for EIT recordings. For EEG, --gamma auto finds γ.")
    method = chosen_method(info, settings)
    if method.takes != "frames" or method.name == "series":
        raise RtdynError(f"`tune` cannot try --method {method.name}. Leave --method out.")
    frames = Frames.joined(list(recording.blocks(0, MOST_FRAMES)))
    single = settings.changed({"window": 0, "lag": 0, "gamma": 0.0, "mu": None})
    inverse, withheld = _inverse_for(EitImager(info, single), frames)
    aim = tuned_filter(inverse, info, single, 0.0)[1]
    project = Projector(inverse, aim.lam, withheld)
    judge = Judge(inverse, frames.index, project(frames.data), aim.lam)
    auto = AutoGamma(info.rate_hz, calibration_frames(settings, info))
    if (data_gamma := auto.of(frames.index, frames.data, settings.window, project)) is None:
        raise RtdynError("Too few frames follow one another. Tune on a recording without losses.")

    def filter_for(window: int, gamma: float, lam: float) -> ModeFilter:
        lag = window if settings.lag is None else min(window, settings.lag)
        tried = settings.changed({"window": window, "lag": lag, "mu": None})
        return method.temporal(Filters(inverse, info, tried, lam, gamma))

    def best(window: int, gamma: float) -> Trial:
        def error(octaves: float) -> float:
            return judge.error(filter_for(window, gamma, aim.lam * 2**octaves))

        found = minimize_scalar(error, bounds=_LAM_OCTAVES, options={"xatol": 0.03})
        candidate = filter_for(window, gamma, lam := float(f"{aim.lam * 2**found.x:.3g}"))
        figure = inverse.figure.of(*candidate.response())
        return Trial(window, candidate.lag, gamma, lam, figure, judge.error(candidate))

    grid = {window: [best(window, gamma) for gamma in GAMMAS] for window in WINDOWS}
    trials = [min(row, key=lambda each: round(each.error, 4)) for row in grid.values()]
    least = min(each.error for each in trials)
    chosen = next(t for t in trials if t.error <= max(least * _WORTH_FACTOR, least + _WORTH_PART))
    return Proposal(
        method=method.name,
        rate_hz=info.rate_hz,
        frames=len(frames),
        data_gamma=data_gamma,
        trials=trials,
        chosen=chosen,
        errors_by_gamma=[each.error for each in grid[chosen.window or WINDOWS[1]]],
        time=frames.time,
        waveforms=judge.waveforms(filter_for(chosen.window, chosen.gamma, chosen.lam)),
    )


def _inverse_for(imager: EitImager, frames: Frames) -> tuple[LinearInverse, Array]:
    """Run the frames through, so that the reference is taken and loose electrodes are found."""
    for messages in (imager.push(frames), imager.flush()):
        for _ in messages:
            pass
    if (found := imager.in_use()) is None:
        raise RtdynError("The recording gives no images. `rtdyn doctor FILE` says why.")
    return found
