"""Settings of devices."""

from dataclasses import dataclass

from rtdyn.settings.option import option


@dataclass(frozen=True, kw_only=True)
class DeviceSettings:
    """How a device is set up."""

    pattern: str | None = option(
        None,
        "An EIT device's measurements: a known board's, or rows of a,b,m,n counted from 1.",
        "spectra|abi|FILE.csv",
        words=("spectra", "abi"),
        path=True,
    )
    drive_skip: int | None = option(
        None, "Electrodes skipped within a drive pair.  [default: --skip]", "N", low=0, high=62
    )
    injections: str | None = option(None, "The drive pairs in order, from 1.", "1-2,2-3,...")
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
