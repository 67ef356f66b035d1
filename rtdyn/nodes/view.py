"""The view node: the window, and the recorders that its button starts."""

import logging
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from rtdyn.display.app import show
from rtdyn.nodes.lifetime import DRAIN_SECONDS, Lifetime
from rtdyn.nodes.supervisor.child import Child
from rtdyn.outputs import check_recording_path
from rtdyn.settings import Settings

log = logging.getLogger(__name__)


def run(
    lifetime: Lifetime, *, endpoints: Sequence[str], settings: Settings, close_at_end: bool
) -> None:
    """Show streams of images until the window is closed or `lifetime` stops."""
    recorders: list[Child] = []

    def start_recording(frames_endpoint: str) -> None:
        path = Path(f"rtdyn-{datetime.now():%Y%m%d-%H%M%S}.mcap").absolute()
        check_recording_path(path, overwrite=False)
        log.info("Recording to %s", path)
        fresh = settings.changed({"overwrite": False})
        recorders.append(Child("record", subscribe=frames_endpoint, path=str(path), settings=fresh))

    def should_close() -> bool:
        lifetime.turn()
        for recorder in list(recorders):
            recorder.heard()
            if recorder.exit_code is not None:
                _collect(recorder)
                recorders.remove(recorder)
        return lifetime.stopping

    try:
        show(
            endpoints,
            settings,
            should_close=should_close,
            start_recording=start_recording,
            close_at_end=close_at_end,
        )
    finally:
        for recorder in recorders:
            recorder.quit()
        for recorder in recorders:
            _collect(recorder)


def _collect(recorder: Child) -> None:
    recorder.join(2 * DRAIN_SECONDS)
    if recorder.refusal:
        log.error("%s", recorder.refusal)
