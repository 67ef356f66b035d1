"""Settings of EEG source imaging."""

from dataclasses import dataclass

from rtdyn.settings.option import option

# Caps whose channels are numbered, as MNE names them.
CAPS = (
    *(f"biosemi{count}" for count in (128, 160, 256)),
    *(f"gsn-hydrocel-{count}" for count in (32, "64_1.0", "65_1.0", 128, 129, 256, 257)),
    "egi_256",
    "easycap-m10",
    "easycap-m43",
)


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
        "EEG head model: an MNE forward solution or a lead field.  [default: sphere]",
        "sphere|F-fwd.fif|F.npz",
        words=("sphere",),
        path=True,
    )
