"""The view node: the window, and the recorders that its button starts."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rtdyn.display.app import show
from rtdyn.display.filing import Filing
from rtdyn.formats.marks_file import Marks, marks_path
from rtdyn.nodes.lifetime import DRAIN_SECONDS, Lifetime
from rtdyn.nodes.supervisor.child import Child
from rtdyn.outputs import check_recording_path
from rtdyn.settings import Settings

log = logging.getLogger(__name__)


class Recorders:
    """The record nodes that a window has started. Each closes its file if the window is killed."""

    def __init__(self, settings: Settings, filing: Filing) -> None:
        self.paths: list[Path] = []  # of all that are, or will be, written
        self._settings, self._filing = settings.changed({"overwrite": False}), filing
        self._running: dict[Path, Child] = {}

    @property
    def busy(self) -> bool:
        """Whether one had not ended at the last `collect`."""
        return bool(self._running)

    def start(self, endpoint: str) -> None:
        """Record a stream to a new file, whose marks carry the study code."""
        path = self._filing.new_path(".mcap")
        check_recording_path(path, overwrite=False)
        if self._filing.code:
            Marks(path=marks_path(path), study_code=self._filing.code).save()
        log.info("Recording to %s", path)
        child = Child("record", subscribe=endpoint, path=str(path), settings=self._settings)
        self._running[path] = child
        self.paths.append(path)

    def collect(self) -> list[str]:
        """Let go of those that have ended, and return why any failed. Call it often."""
        for recorder in self._running.values():
            recorder.heard()
        ended = [path for path, child in self._running.items() if child.exit_code is not None]
        return [failure for path in ended if (failure := self._join(path, 0))]

    def quit(self) -> None:
        """Ask all to finish their files."""
        for recorder in self._running.values():
            recorder.quit()

    def close(self) -> None:
        """End all, and wait for that."""
        self.quit()
        for path in list(self._running):
            self._join(path, 2 * DRAIN_SECONDS)

    def _join(self, path: Path, seconds: float) -> str:
        recorder = self._running.pop(path)
        recorder.join(seconds)
        if not path.exists():
            self.paths.remove(path)
            with suppress(OSError):
                marks_path(path).unlink()
        if not recorder.exit_code:
            return ""
        failure = recorder.refusal or (
            f"The recorder of {path.name} was ended early. What it had written is kept."
        )
        log.error("%s", failure)
        return failure


def run(
    lifetime: Lifetime, *, endpoints: Sequence[str], settings: Settings, close_at_end: bool
) -> None:
    """Show streams of images until the window is closed or `lifetime` stops."""
    recorders = Recorders(settings, Filing())

    def should_close() -> bool:
        lifetime.turn()
        recorders.collect()
        return lifetime.stopping

    try:
        show(
            endpoints,
            settings,
            should_close=should_close,
            start_recording=recorders.start,
            close_at_end=close_at_end,
        )
    finally:
        recorders.close()
