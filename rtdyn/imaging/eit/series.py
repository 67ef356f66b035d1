"""A whole recording's images, in memory."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtdyn.arrays import Array
from rtdyn.stream.messages import Message
from rtdyn.stream.results import FaultyElectrodes, Images, Layout


@dataclass(frozen=True, eq=False, repr=False)
class ImageSeries:
    """The arrays of an image `.npz`. It can be indexed, or given to NumPy, as `images` itself."""

    images: Array  # (frames, rows, columns) relative impedance change; NaN outside the body
    time: Array  # (frames,) seconds
    x: Array  # (columns,) pixel centres
    y: Array  # (rows,)
    voxels: Array | None = None  # (frames, slices, rows, columns), from several rings
    z: Array | None = None  # (slices,)
    sweep: Array | None = None  # (frames, injections, rows, columns), from method="dynamic"
    faulty_electrodes: tuple[int, ...] = ()  # left out at any time; as on the belt, from 1

    @classmethod
    def collect(cls, messages: Iterable[Message]) -> "ImageSeries":
        """From the messages of a stream of images."""
        kept, faulty = [], FaultyElectrodes()
        for message in messages:
            faulty.take(message)
            if isinstance(message, Layout | Images):
                kept.append(message)
        layout = next(message for message in kept if isinstance(message, Layout))
        blocks = [message for message in kept if isinstance(message, Images)]
        volumes = [block.voxels for block in blocks if block.voxels is not None]
        sweeps = [block.sweep for block in blocks if block.sweep is not None]
        return cls(
            images=np.concatenate([block.pixels for block in blocks]),
            time=np.concatenate([block.time for block in blocks]),
            x=layout.x,
            y=layout.y,
            voxels=np.concatenate(volumes) if volumes else None,
            z=layout.z,
            sweep=np.concatenate(sweeps) if sweeps else None,
            faulty_electrodes=tuple(faulty.labels() or ()),
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """Frames, rows, columns."""
        return self.images.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.images, dtype=dtype, copy=copy)

    def __len__(self) -> int:
        return len(self.images)

    def __iter__(self) -> Iterator[Array]:
        return iter(self.images)

    def __getitem__(self, key: Any) -> Any:
        return self.images[key]

    def __repr__(self) -> str:
        return f"<ImageSeries: {self.shape[0]} images of {self.shape[1]} x {self.shape[2]}>"
