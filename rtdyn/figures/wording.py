"""Words that the monitor, the report and the pictures share."""

DISCLAIMER = "For research only. Not a medical device."
NOT_PERFUSION = "Pulsation and heart motion, not perfusion"


def duration(seconds: float) -> str:
    """A delay, in the unit that suits it."""
    return f"{1000 * seconds:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"
