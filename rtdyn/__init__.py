"""Live space-time imaging for EIT and EEG. Research software, not a medical device.

The names in ``__all__`` are the public interface. They load on first use, so that importing the
package costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from rtdyn.errors import RtdynError as RtdynError
    from rtdyn.inverse.temporal import TemporalSolver as TemporalSolver

_HOMES = {
    "RtdynError": "rtdyn.errors",
    "TemporalSolver": "rtdyn.inverse.temporal",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtdyn' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
