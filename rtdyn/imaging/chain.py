"""From raw EIT frames to images, for the inverse and the settings in force."""

from collections.abc import Iterator

import numpy as np

from rtdyn.arrays import Array
from rtdyn.imaging.auto_gamma import AutoGamma
from rtdyn.imaging.calibration import calibration_frames
from rtdyn.imaging.feed import Feed, Filtered
from rtdyn.imaging.linear import ENOUGH, LinearInverse, Projector
from rtdyn.imaging.methods import chosen_method, tuned_filter
from rtdyn.imaging.stand_ins import StandIns
from rtdyn.settings import Settings
from rtdyn.stream.messages import Frames, Message, Notice, StreamInfo
from rtdyn.stream.results import Images, Layout

_MESSAGE_PIXELS = 2**18
_NOISE_FIGURE_TOLERANCE = 1.05


class Chain:
    """Project, filter and synthesise. `use` comes before the first `push`."""

    _inverse: LinearInverse
    _withheld: Array
    _project: Projector

    def __init__(self, info: StreamInfo, settings: Settings, layout: Layout) -> None:
        self._info, self._settings, self._layout = info, settings, layout
        self._gamma = AutoGamma(info.rate_hz, calibration_frames(settings, info))
        self._stand_ins = StandIns(info)
        self._lost = 0.0  # fraction of the channels in use that is withheld
        self._feed: Feed | None = None
        self._takes, self._lag = "", 0
        self._held: list[Frames] = []  # for a method that takes whole recordings
        self._held_count = 0

    @property
    def started(self) -> bool:
        """Whether an inverse is in use."""
        return self._feed is not None

    def warm_up(self, inverse: LinearInverse) -> None:
        """Load or compile the kernels now, so that the first frame need not wait for them."""
        settings, nothing = self._settings, np.zeros((1, len(inverse.modes.power)))
        mode_filter, _ = tuned_filter(inverse, self._info, settings, self._gamma.value(settings))
        if chosen_method(self._info, settings).takes == "frames":
            mode_filter.push(nothing, np.zeros(1))
        inverse.synthesis.block(nothing)

    def use(self, inverse: LinearInverse, settings: Settings, withheld: Array) -> Iterator[Message]:
        """Go on with another inverse, other settings, or without the channels `withheld`."""
        method = chosen_method(self._info, settings)
        yield from self.release_held()
        if method.takes == "recordings" and self._takes != "recordings":
            yield from self.flush()
            yield Notice(
                text=f"--method {method.name} gives its images when the recording ends.",
                level="info",
            )
        self._inverse, self._settings, self._withheld = inverse, settings, withheld
        self._takes = method.takes
        if settings.gamma != "auto":
            self._gamma.forget()
        self._lost = float(withheld[inverse.differences.used].mean())
        if self._lost:
            self._stand_ins.forget_latest()
        yield from self._tune()

    def push(self, frames: Frames) -> Iterator[Message]:
        """Take frames; yield the images that are complete, and any new `Tuning`."""
        assert self._feed is not None
        if not self._lost:
            self._stand_ins.watch(frames)
        if self._takes == "recordings":
            yield from self._hold(frames)
        elif self._settings.gamma != "auto":
            yield from self._images(self._feed.push(frames))
        else:
            for piece, changed in self._gamma.pieces(frames, self._settings, self._project):
                if changed:
                    yield from self._tune()
                yield from self._images(self._feed.push(piece))

    def flush(self) -> Iterator[Message]:
        """Finish the frames that wait, and forget the past."""
        yield from self.release_held()
        self._gamma.forget()
        self._stand_ins.clear()
        if self._feed is not None:
            yield from self._images(self._feed.flush())

    def release_held(self) -> Iterator[Message]:
        """End the stretch that a method for whole recordings is gathering, if there is one."""
        if not self._held:
            return
        assert self._feed is not None
        frames, self._held, self._held_count = Frames.joined(self._held), [], 0
        if self._gamma.settle(frames, self._settings, self._project):
            yield from self._tune()
        self._feed.push(frames)
        yield from self._images(self._feed.flush())

    def first_waiting(self) -> tuple[int, float] | None:
        """Index and time of the oldest frame that `use` would give to the new inverse."""
        return None if self._feed is None else self._feed.first_waiting()

    def blank(self, frames: Frames) -> Images:
        """For frames of which no image can be made."""
        layout = self._layout
        sweeps = chosen_method(self._info, self._settings).takes == "injections"
        drives = len({pair[:2] for pair in self._info.pairs}) if sweeps else 1
        shape = (len(frames), drives if layout.z is None else len(layout.z), *layout.inside.shape)
        stack = np.full(shape, np.nan, np.float32)
        return self._message(frames.index, frames.time, frames.stamp, stack)

    def _hold(self, frames: Frames) -> Iterator[Message]:
        while len(frames):
            room = self._lag - self._held_count
            self._held.append(frames[:room])
            self._held_count += len(self._held[-1])
            frames = frames[room:]
            if self._held_count == self._lag:
                yield from self.release_held()

    def _tune(self) -> Iterator[Message]:
        inverse, settings = self._inverse, self._settings
        mode_filter, tuning = tuned_filter(
            inverse, self._info, settings, self._gamma.value(settings)
        )
        wanted, reached = settings.noise_figure, tuning.noise_figure
        if wanted and reached and max(wanted / reached, reached / wanted) > _NOISE_FIGURE_TOLERANCE:
            yield Notice(text=f"No λ gives a noise figure of {wanted:g}; using {reached:.2g}.")
        yield tuning
        stand_ins = None
        if 0 < self._lost <= 1 - ENOUGH and self._layout.z is None:  # they assume one belt
            stand_ins = self._stand_ins.weights(inverse, tuning.lam, self._withheld)
        self._project = Projector(inverse, tuning.lam, self._withheld, stand_ins)
        self._lag = tuning.lag
        project = self._project.channels if self._takes == "injections" else self._project
        if self._feed is None:
            self._feed = Feed(project, mode_filter)
        else:
            yield from self._images(self._feed.exchange(project, mode_filter))

    def _images(self, filtered: Filtered) -> Iterator[Images]:
        index, coefficients = filtered.numbers, filtered.coefficients
        if not len(index):
            return
        layout, modes = self._layout, len(self._inverse.modes.power)
        depth = coefficients.shape[1] // modes if layout.z is None else len(layout.z)
        step = max(1, _MESSAGE_PIXELS // (depth * layout.inside.size))
        for start in range(0, len(index), step):
            numbers, time, stamp, rows = (
                filtered
                if len(index) <= step
                else (part[start : start + step] for part in filtered)
            )
            stack = self._inverse.synthesis.block(rows.reshape(-1, modes))
            yield self._message(
                numbers, time, stamp, stack.reshape(-1, depth, *layout.inside.shape)
            )

    def _message(self, index: Array, time: Array, stamp: Array, stack: Array) -> Images:
        """A frame has a picture a slice, or an injection; the middle one is its image."""
        depth, volume = stack.shape[1], self._layout.z is not None
        return Images(
            index=index,
            time=time,
            stamp=stamp,
            pixels=np.ascontiguousarray(stack[:, depth // 2]),
            voxels=stack if volume else None,
            sweep=stack if depth > 1 and not volume else None,
        )
