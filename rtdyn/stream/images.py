"""The messages of a stream of EIT images."""

from typing import ClassVar

from rtdyn.arrays import Array
from rtdyn.stream.messages import Arrangement, Block, Message


class Layout(Arrangement, kw_only=True):
    """Where the pixels are. +x is right on the screen (the patient's left), +y up (ventral)."""

    body: str  # "thorax", "disc" or "outline"
    x: Array  # (columns,) pixel centres, rising
    y: Array  # (rows,) pixel centres, falling
    inside: Array  # (rows, columns) bool
    outline: Array  # (points, 2)
    electrodes: Array  # (electrodes, 2), in the belt's order
    lungs: Array | None = None  # (rows, columns) bool, the anatomical lung region
    z: Array | None = None  # (slices,) heights of a volume's slices, rising


class Images(Block, kw_only=True):
    """Relative impedance change; NaN outside the body, and all NaN where no image can be made."""

    pixels: Array  # (n, rows, columns) float32; row 0 ventral, column 0 the patient's right
    voxels: Array | None = None  # (n, slices, rows, columns) float32, from several rings
    sweep: Array | None = None  # (n, injections, rows, columns) float32, from --method dynamic

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pixels.ndim != 3 or len(self.pixels) != len(self.index):
            raise ValueError("pixels must hold one image a frame")


class Tuning(Message, kw_only=True):
    """The inverse in force, with automatic choices resolved. Also sent for EEG."""

    retained: ClassVar[bool] = True
    method: str
    lam: float
    noise_figure: float | None
    gamma: float
    window: int
    lag: int


class Rebased(Message, kw_only=True):
    """Images from frame `index` on have another reference or inverse, so their level jumps."""

    index: int
    time: float


class Quality(Message, kw_only=True):
    """The electrodes, counted from 0, from frame `index` on."""

    retained: ClassVar[bool] = True
    index: int
    time: float
    faulty: tuple[int, ...] = ()  # their measurements are left out
    poor: tuple[int, ...] = ()  # doubtful, but still used
    usable: float = 1.0  # fraction of the measurements in use
    enough: bool = True  # false when too few are left for an image


class Outlines(Message, kw_only=True):
    """Outlines of objects at frame `index`, in the coordinates of `Layout`."""

    index: int
    time: float
    resistive: tuple[Array, ...] = ()  # (points, 2) each, closed
    conductive: tuple[Array, ...] = ()
