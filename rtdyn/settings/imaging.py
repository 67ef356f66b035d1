"""Settings of what is made of frames: the model, its inverse, EEG sources and the analysis."""

from dataclasses import dataclass

from rtdyn.errors import RtdynError
from rtdyn.settings.option import option

MAX_WINDOW = 50
CHECK_EDITION = 2
GAMMA = 0.8

# Caps whose channels are numbered, as MNE names them.
CAPS = (
    *(f"biosemi{count}" for count in (128, 160, 256)),
    *(f"gsn-hydrocel-{count}" for count in (32, "64_1.0", "65_1.0", 128, 129, 256, 257)),
    "egi_256",
    "easycap-m10",
    "easycap-m43",
)

Contour = tuple[tuple[float, float], ...]
LUNG_REGIONS = ("anatomical", "functional", "watershed")
DrawnRegion = dict[str, tuple[tuple[float, ...], ...]]  # the rows of "weights", or polygons


@dataclass(frozen=True, kw_only=True)
class ModelSettings:
    """The body, the pixels and what images are differences from."""

    body: str | Contour | dict[str, Contour] | None = option(
        None,
        "Shape of the body.  [default: thorax]",
        "thorax|neonate|pig|disc|OUTLINE.csv",
        words=("thorax", "neonate", "pig", "disc"),
        path=True,
    )
    dimensions: int | None = option(
        None, "Model the body in 2-D or 3-D.  [default: 3; a disc by its fit]", "2|3", low=2, high=3
    )
    grid: int = option(32, "Pixels a side.", "N", low=8, high=256)
    rings: int | None = option(
        None,
        "Rings of electrodes; with several, images are volumes.  [default: 1]",
        "N",
        low=1,
        high=8,
    )
    ring_spacing: float = option(
        0.4, "Distance between rings, in half-widths of the body.", "X", low=0.1, high=1.5
    )
    ring_order: str = option(
        "planar",
        "How the electrodes are numbered over the rings.",
        words=("planar", "zigzag", "square"),
    )
    ring_turn: float = option(
        0.0,
        "How far each ring starts beyond the one above, in the direction of the numbers.",
        "DEGREES",
        low=-360,
        high=360,
    )
    mesh: str | None = option(
        None, "A 3-D mesh with its electrodes, in place of --body and --rings.", "FILE", path=True
    )
    slices: int = option(9, "Slices of a volume.", "N", low=3, high=33)
    difference: str = option(
        "weighted",
        "How frames are compared with the reference.",
        words=("weighted", "normalised", "plain"),
    )
    reference: str | None = option(
        None, "The mean of this recording is the reference frame.", "FILE", path=True
    )
    reference_variable: str | None = option(None, "The reference's array in a .mat file.", "NAME")
    calibration: str | None = option(
        None, "A still EIT recording, whose noise --gamma auto allows for.", "FILE", path=True
    )
    reference_seconds: float | None = option(
        None, "Length of an automatic reference.  [default: 0.25, up to 32 frames]", "S", low=0
    )


@dataclass(frozen=True, kw_only=True)
class InverseSettings:
    """The solver and its strength in space and time."""

    method: str | None = option(None, "The solver; see docs/methods.md.", "NAME")
    default_method: str = option(
        "adaptive",
        "The method for one EIT belt without --method. --gamma, --mu and --lam make it greit, and "
        "a recording replays with its own.",
        words=("adaptive", "greit"),
    )
    window: int = option(3, "Frames used on each side of an image.", "D", low=0, high=MAX_WINDOW)
    lag: int | None = option(
        None,
        "Future frames awaited.  [default: the window; fewer on a slow device]",
        "L",
        low=0,
        high=MAX_WINDOW,
    )
    gamma: float | str = option(
        GAMMA, "Correlation of neighbouring frames.", "G|auto", low=0, high=0.9999, words=("auto",)
    )
    lam: float | None = option(None, "Regularisation strength λ.", "X", low=1e-9, high=1e9)
    mu: float | None = option(
        None,
        "Smoothness in time μ of STR, with time in frames.  [default: from γ]",
        "X",
        low=0,
        high=1e9,
    )
    eta: float | None = option(
        None,
        "Correlation of neighbouring slices.  [default: 0.7 for 4d, else 0]",
        "X",
        low=0,
        high=1,
    )
    terms: int = option(20, "Post-filters of --method series.", "N", low=0, high=200)
    noise_figure: float | None = option(
        None,
        "Choose λ for this noise figure.  [default: 0.5 at 208 channels]",
        "NF",
        low=1e-3,
        high=1e3,
    )

    @property
    def awaited(self) -> int:
        """The future frames that an image waits for."""
        return self.window if self.lag is None else min(self.lag, self.window)


@dataclass(frozen=True, kw_only=True)
class EegSettings:
    """Montage, head model and filters."""

    band: tuple[float, float] | None = option(
        None,
        "EEG pass band in Hz; 0 leaves that side open.  [default: 1 40; none for an average]",
        "LO HI",
        low=0,
        high=1e5,
        arity=2,
    )
    mains: float | str | None = option(
        None,
        "EEG: the mains frequency to remove.  [default: both 50 and 60]",
        "HZ|off",
        low=10,
        high=1000,
        words=("off",),
    )
    channels: str | tuple[str, ...] | None = option(
        None, "EEG: the site of each channel in order; - leaves one out.", "Fp1,Fp2,-,..."
    )
    montage: str | None = option(
        None,
        "EEG electrode positions: a file, a cap such as biosemi128, or those stored in the "
        "recording.  [default: by label]",
        "FILE|CAP|stored",
        words=("stored", *CAPS),
        path=True,
    )
    head: str | None = option(
        None,
        "EEG head model; template is fsaverage, in MNI coordinates. A file is an MNE forward "
        "solution or a lead field.  [default: sphere]",
        "sphere|template|F-fwd.fif|F.npz",
        words=("sphere", "template"),
        path=True,
    )
    clean: bool = option(
        True,
        "EEG: deal with noisy channels, blinks, muscle, stretches marked bad and an average's "
        "baseline. --no-clean turns all five off.",
    )
    bad_channels: str | tuple[str, ...] | None = option(
        None, "EEG channels to leave out, whatever they hold.", "P1,T7,..."
    )
    good_channels: str | tuple[str, ...] | None = option(
        None, "EEG channels to use in full, whatever they hold.", "P1,T7,..."
    )
    blinks: str = option("remove", "EEG: what cleaning does with blinks.", words=("remove", "keep"))
    muscle: str = option(
        "skip", "EEG: what cleaning does with bursts of muscle.", words=("skip", "keep")
    )
    baseline_window: tuple[float, float] | None = option(
        None,
        "EEG: the seconds whose mean is subtracted from an average; 0 0 for none.  "
        "[default: all up to the stimulus]",
        "A B",
        arity=2,
    )
    average: tuple[str, ...] | None = option(
        None, "EEG: average on the marks with this text. Repeat it for more.", "MARK", repeats=True
    )
    epoch: tuple[float, float] = option(
        (-0.2, 0.5), "EEG: the seconds from a mark that are averaged.", "A B", arity=2
    )


@dataclass(frozen=True, kw_only=True)
class AnalysisSettings:
    """Breath analysis and the electrode check."""

    electrode_check: bool = option(True, "Find loose electrodes and leave their measurements out.")
    leave_out: str | None = option(
        None, "EIT electrodes that are not to be used, as labelled on the belt.", "N,N,..."
    )
    check_edition: int = option(
        CHECK_EDITION,
        "Rules for loose electrodes and glitches; a recording replays with its own.",
        "1|2",
        low=1,
        high=CHECK_EDITION,
    )
    lung_threshold: float = option(
        0.2, "Pixels above this fraction of the largest count as ventilated.", "F", low=0, high=0.9
    )
    lung_region: str | DrawnRegion = option(
        "anatomical",
        "The region of the inhomogeneity index; a file holds a polygon or a mask.",
        "anatomical|functional|watershed|FILE",
        words=LUNG_REGIONS,
        path=True,
    )
    heartbeat: str = option(
        "keep",
        "Remove takes the heartbeat out of images and waveforms, while one is found.",
        words=("keep", "remove"),
    )

    @property
    def left_out(self) -> tuple[int, ...]:
        """The electrodes of `leave_out`, from 1."""
        labels = (self.leave_out or "").replace(",", " ").split()
        if not all(label.isdecimal() and len(label) < 4 and int(label) for label in labels):
            raise RtdynError(f"--leave-out must be electrodes such as 3,7, not {self.leave_out!r}.")
        return tuple(map(int, labels))
