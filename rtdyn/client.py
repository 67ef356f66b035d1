"""`rtdyn.subscribe` and `rtdyn.control`: a user's script as a node."""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import msgspec
import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.settings import Settings
from rtdyn.stream import results
from rtdyn.stream.messages import Block, Change, End, Event, Frames, Notice, Retake, host_time
from rtdyn.stream.results import Average, Images, Layout, SignalQueue, SourceInverse, SourceLayout
from rtdyn.stream.subscriber import Subscriber

if TYPE_CHECKING:
    from rtdyn.imaging.region_values import BrainRegions, ChestRegions

log = logging.getLogger(__name__)

_Item = TypeVar("_Item")


class _Chest:
    """A layout, with its regions once they are asked for."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout

    @cached_property
    def regions(self) -> "ChestRegions":
        from rtdyn.imaging.region_values import ChestRegions

        return ChestRegions(self.layout)


class _Brain:
    """The same for EEG."""

    def __init__(self, layout: SourceLayout) -> None:
        self.layout = layout

    @cached_property
    def regions(self) -> "BrainRegions":
        from rtdyn.imaging.region_values import BrainRegions

        return BrainRegions(self.layout)


@dataclass(frozen=True, eq=False)
class Image:
    """One EIT image. NumPy takes it for its `pixels`."""

    pixels: Array  # (rows, columns) relative impedance change; NaN outside the body
    index: int  # the frame's number; a jump is a loss
    time: float  # seconds
    x: Array  # (columns,) pixel centres
    y: Array  # (rows,)
    voxels: Array | None = None  # (slices, rows, columns), from several rings
    signals: dict[str, float] = field(default_factory=dict)  # of this frame, in the source's units
    _chest: ClassVar[_Chest]  # set on those that `subscribe` makes; no field, so none is copied

    @property
    def region_names(self) -> tuple[str, ...]:
        """The whole body, four layers from ventral to dorsal, and the quadrants."""
        return self._chest.regions.names

    @property
    def region_positions(self) -> Array:
        """(regions, 2): their centres, on the scale of `x` and `y`."""
        return self._chest.regions.positions

    @property
    def region_sums(self) -> Array:
        """(regions,): the sums of their pixels, which `--lsl-out` sends."""
        return self._chest.regions.sums(self.pixels)

    @property
    def shape(self) -> tuple[int, ...]:
        """Rows, columns."""
        return self.pixels.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.pixels, dtype=dtype, copy=copy)


class SourcePower(results.SourcePower, kw_only=True, dict=True):
    """The message, with where its sources and channels are, and the values of `--lsl-out`."""

    _brain: ClassVar[_Brain]  # these two are set on each, but are no fields
    _inverse: ClassVar[SourceInverse]

    @property
    def positions(self) -> Array:
        """(sources, 3) metres, of `power`. With `--head template` they are MNI coordinates."""
        return self._brain.layout.positions

    @property
    def labels(self) -> tuple[str, ...]:
        """The channels of `scalp`."""
        return self._brain.layout.labels

    @property
    def region_names(self) -> tuple[str, ...]:
        """The template's regions; for another head, six sectors."""
        return self._brain.regions.names

    @property
    def region_positions(self) -> Array:
        """(regions, 3) metres."""
        return self._brain.regions.positions

    @property
    def region_power(self) -> Array:
        """(regions,) the mean over this block; NaN if none of its samples has an image."""
        return self._brain.regions.power(self)

    @property
    def region_courses(self) -> Array:
        """(samples, regions) with their signs; NaN for a sample without an image."""
        return self._brain.regions.courses(self, self._inverse)


def subscribe(
    endpoint: str,
    *,
    timeout: float | None = None,
    keys: str | Path | None = None,
    averages: bool = False,
) -> Iterator[Any]:
    """Yield each `Image` that a reconstruct node publishes, until its stream ends.

    An EEG stream gives its source maps instead, and with `averages` each new average too. A replay
    waits for the loop's body; a device does not. `timeout` is the longest wait for an image, in
    seconds; by default there is none.
    """
    chest: _Chest | None = None
    brain: _Brain | None = None
    inverse: SourceInverse | None = None
    signals = SignalQueue()
    patience = math.inf if timeout is None else timeout
    seen = False  # the end of a stream that was over before we came is not ours
    with Subscriber(endpoint, Settings.of(keys=keys), lossless=True) as subscriber:
        deadline = host_time() + patience
        while (left := deadline - host_time()) > 0:
            message = subscriber.receive(left)
            if message is not None:
                signals.take(message)
            if isinstance(message, Layout):
                chest = _Chest(message)
            elif isinstance(message, SourceLayout):
                brain = _Brain(message)
            elif isinstance(message, SourceInverse):
                inverse = message
            elif isinstance(message, Average) and averages:
                yield message
            elif isinstance(message, Frames):
                raise RtdynError(f"{endpoint} carries raw frames. Subscribe to a reconstruct node.")
            elif isinstance(message, Block):
                if isinstance(message, results.SourcePower):
                    yield _with(
                        SourcePower(**msgspec.structs.asdict(message)),
                        _brain=brain,
                        _inverse=inverse,
                    )
                elif isinstance(message, Images) and chest is not None:
                    yield from _images(message, chest, signals)
                seen, deadline = True, host_time() + patience
            elif isinstance(message, Notice):
                log.warning("%s", message.text)
            elif isinstance(message, End) and message.error:
                raise RtdynError(message.error)
            elif isinstance(message, End) and seen:
                return
    raise RtdynError(f"No image came from {endpoint} in {timeout:g} s. Check that its nodes run.")


def control(
    endpoint: str,
    *,
    retake: bool = False,
    mark: str | None = None,
    keys: str | Path | None = None,
    **settings: Any,
) -> None:
    """Steer the reconstruct node there: change settings, retake the reference or mark an event.

    For example `control(endpoint, lam=0.05, window=5)`. Raises `RtdynError` if the node refuses.
    """
    checked = Settings().changed(settings)
    changes = {name: getattr(checked, name) for name in settings}
    if not (changes or retake or mark is not None):
        raise RtdynError("There is nothing to do. Give a setting, --retake or --mark.")
    with Subscriber(endpoint, Settings.of(keys=keys), ready=False) as subscriber:
        if changes:
            subscriber.request(Change(settings=changes))
        if retake:
            subscriber.request(Retake())
        if mark is not None:
            subscriber.request(Event(text=mark))


def _with(item: _Item, **context: object) -> _Item:
    vars(item).update(context)
    return item


def _images(block: Images, chest: _Chest, signals: SignalQueue) -> Iterator[Image]:
    names, values = [name for name, _ in signals.info], signals.beside(block).tolist()
    for row in range(len(block)):
        image = Image(
            pixels=block.pixels[row].copy(),
            index=int(block.index[row]),
            time=float(block.time[row]),
            x=chest.layout.x,
            y=chest.layout.y,
            voxels=None if block.voxels is None else block.voxels[row].copy(),
            signals=dict(zip(names, values[row], strict=True)),
        )
        yield _with(image, _chest=chest)
