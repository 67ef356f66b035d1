"""`rtdyn doctor`: says stage by stage why there is no image."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["ok", "warning", "failed"]


@dataclass(frozen=True)
class Finding:
    """The outcome of one stage. A failure means that there will be no image, or a wrong one."""

    stage: str
    status: Status
    text: str
