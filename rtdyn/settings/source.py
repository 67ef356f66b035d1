"""Settings of where frames come from: a file, a phantom or a device."""

from dataclasses import dataclass

from rtdyn.settings.option import option


@dataclass(frozen=True, kw_only=True)
class StreamSettings:
    """Facts about a stream that its source may not know, or may have wrong."""

    rate: float | None = option(
        None,
        "Frame rate of a phantom or device; overrides a file's.  [default: the source's]",
        "HZ",
        low=1e-3,
        high=1e6,
    )
    electrodes: int | None = option(
        None,
        "Electrodes of a phantom, a device or unlabelled values.  [default: 16, or by the values]",
        "N",
        low=8,
        high=256,
    )
    skip: int | None = option(
        None,
        "Electrodes skipped within a drive or sense pair: 0 is adjacent.  "
        "[default: 0, or by the values]",
        "N",
        low=0,
        high=62,
    )
    first_electrode: float | None = option(
        None, "Where electrode 1 is, clockwise from the top.", "DEGREES", low=-360, high=360
    )
    counterclockwise: bool | None = option(None, "The electrode numbers run counterclockwise.")


@dataclass(frozen=True, kw_only=True)
class PlaybackSettings:
    """How files and phantoms are played."""

    speed: float | str = option(
        1.0, "Playback speed of a file or phantom.", "X|max", low=1e-3, high=1e6, words=("max",)
    )
    loop: bool = option(False, "Start a file again at its end.")
    hold: bool = option(False, "Pause at the end of a file instead of ending.")
    noise: float | None = option(
        None, "Noise of a phantom, as a fraction of a typical value.", "X", low=0, high=10
    )
    loose: tuple[float, float, float] | None = option(
        None, "Loosen a phantom's electrode (from 1) for a time.", "N START STOP", low=0, arity=3
    )
    artefacts: bool = option(False, "sim:eeg blinks, clenches its jaw and has a noisy electrode.")
    sequential: bool = option(False, "A phantom measures each injection at its own time.")
    seed: int = option(0, "Seed of a phantom's noise.", "N", low=0, high=2**32 - 1)


@dataclass(frozen=True, kw_only=True)
class PatternSettings:
    """With --electrodes and --skip: the pattern of a file's or a device's unlabelled values."""

    drive_skip: int | None = option(
        None, "Electrodes skipped within a drive pair.  [default: --skip]", "N", low=0, high=62
    )
    injections: str | None = option(None, "The drive pairs in order, from 1.", "1-2,2-3,...")
    channel_order: str | None = option(
        None,
        "Order of unlabelled EIT values.  [default: by the values, else fixed]",
        words=("fixed", "rotating", "backward"),
    )
    sense_offset: int | None = option(
        None,
        "Each drive's measurements start this many electrodes further on.  [default: by the "
        "values, else 0]",
        "N",
        low=-63,
        high=63,
    )
    channels_kept: str | None = option(
        None,
        "Unlabelled EIT values: also those on driven electrodes; without them; or without those "
        "on their neighbours too.  [default: by the count, else undriven]",
        words=("all", "undriven", "distant"),
    )
    reciprocals: str | None = option(
        None,
        "Whether unlabelled EIT values hold both of a reciprocal pair.  [default: by the count]",
        words=("both", "once"),
    )
    pattern: str | None = option(
        None,
        "Unlabelled EIT values: a known board's, or rows of a,b,m,n counted from 1.",
        "spectra|abi|FILE.csv",
        words=("spectra", "abi"),
        path=True,
    )
    values_are: str | None = option(
        None,
        "What unlabelled EIT numbers are: plain, potentials, real-imaginary, or magnitude-phase "
        "(or -radians, -degrees).  [default: by the values]",
        "KIND",
        words=(
            *("plain", "potentials", "real-imaginary"),
            *("magnitude-phase", "magnitude-radians", "magnitude-degrees"),
        ),
    )


@dataclass(frozen=True, kw_only=True)
class FileSettings(PatternSettings):
    """Choices that a file leaves open."""

    variable: str | None = option(
        None, "The array of a .mat file, the average of a FIF file or the XDF stream.", "NAME"
    )
    marks: bool = option(True, "Use the marks, periods and belt that FILE.marks.toml holds.")
    eeg_unit: str | None = option(
        None, "Unit of EEG samples, where it is open or wrong.", words=("v", "mv", "uv", "nv")
    )


@dataclass(frozen=True, kw_only=True)
class DeviceSettings:
    """How a device is set up."""

    current_ma: float | None = option(
        None, "Sciospec: the current.  [default: 1, less below 10 kHz]", "MA", low=1e-4, high=10
    )
    high_current: bool = option(False, "Sciospec: allow more than the default current.")
    frequency: float | None = option(
        None, "Sciospec: the frequency that is imaged.  [default: 100000]", "HZ", low=100, high=1e6
    )
    sweep: tuple[float, float, float] | None = option(
        None, "Sciospec: measure at several frequencies.", "LO HI COUNT", low=2, high=1e6, arity=3
    )
    sweep_spacing: str = option("log", "Sciospec: spacing of a sweep.", words=("log", "linear"))
    adc_range: int | None = option(
        None, "Sciospec: input range in volts.  [default: as it is]", "1|5|10", low=1, high=10
    )
    gain: int | None = option(
        None, "Amplifier gain.  [default: Sciospec 1, Cyton 24]", "G", low=1, high=1000
    )
    baud: int = option(115200, "Speed of a serial port.", "N", low=300, high=12_000_000)
    lsl_markers: tuple[str, ...] | None = option(
        None,
        "Take marks from this LSL stream; repeat it for more. auto takes every marker stream.  "
        "[default: auto for lsl:, else off]",
        "NAME|auto|off",
        repeats=True,
    )
