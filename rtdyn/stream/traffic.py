"""What has come over a device's link, for `rtdyn doctor` and for notices of loss."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Traffic:
    """Running counts. A source that keeps them does so in an attribute called `traffic`."""

    received_bytes: int | None = None  # None where a library hides the bytes
    rejected: Counter[str] = field(default_factory=Counter)  # by reason, such as "damaged line"
