"""Settings of where frames come from."""

from dataclasses import dataclass

from rtdyn.settings.option import option


@dataclass(frozen=True, kw_only=True)
class StreamSettings:
    """Facts about a stream that its source may not know, or may have wrong."""

    rate: float | None = option(
        None, "Frame rate of a phantom or device; overrides a file's.", "HZ", low=1e-3, high=1e6
    )
    electrodes: int | None = option(
        None, "Electrodes of a phantom or device.", "N", low=8, high=256
    )
    skip: int | None = option(
        None, "Electrodes skipped within a drive or sense pair: 0 is adjacent.", "N", low=0, high=62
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
    sequential: bool = option(False, "A phantom measures each injection at its own time.")
    seed: int = option(0, "Seed of a phantom's noise.", "N", low=0, high=2**32 - 1)
