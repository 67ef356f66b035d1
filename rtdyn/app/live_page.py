"""The page with the monitor: the nodes of `rtdyn run`, whose images this window shows."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QWidget
from threadpoolctl import threadpool_limits

from rtdyn.app.failures import described, where_nodes_tell
from rtdyn.app.measurement import Measurement
from rtdyn.app.memory import remembering
from rtdyn.app.page import FormPage, Page, busy_bar, card, row
from rtdyn.display.availability import require_opengl
from rtdyn.display.bed import Bed
from rtdyn.display.widgets.controls import label, push_button
from rtdyn.display.widgets.dialogs import breakable, confirm, show_error
from rtdyn.display.widgets.panel import Action
from rtdyn.display.window import Window, poll_timer
from rtdyn.nodes.supervisor.child import Child
from rtdyn.nodes.supervisor.supervise import free_endpoint
from rtdyn.nodes.view import Recorders
from rtdyn.stream.messages import host_time
from rtdyn.stream.security import reachable

_WATCH_SECONDS = 0.05  # between looks at the processes
_STOPPING_SECONDS = 25.0  # for the nodes to end and the files to be closed; then they are killed
_TOO_SOON = "It was stopped before the last recording had its first frame, so that left no file."


class _Cover(FormPage):
    """What stands in the monitor's place while that has nothing true to show."""

    def __init__(self, parent: QWidget, show: Callable[[], object]) -> None:
        super().__init__(parent, "", back="Stop")
        frame, layout = card("")
        self._text, self._bar = label(wrap=True), busy_bar("Please wait")
        self._text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._show = push_button("Show the monitor again", show, "primary")
        self._bar.setFixedWidth(320)
        layout.addStretch()
        layout.addWidget(self._text)
        layout.addSpacing(8)
        layout.addLayout(row(None, self._bar, None))
        layout.addStretch()
        self.body.addWidget(frame)
        self.finish(self._show)

    def say(self, heading: str, text: str, busy: bool = True, stoppable: bool = True) -> None:
        assert self.back_button is not None
        self.heading.setText(heading)
        self._text.setText(breakable(text))
        self._bar.setVisible(busy)
        self._show.setVisible(not busy)
        self.back_button.setVisible(stoppable)
        self.show()
        (self if busy else self._show).setFocus()


class LivePage(Page):
    """Runs a measurement. `ended` comes, with any failure, once every process has gone."""

    ended = Signal(str)

    def __init__(self, parent: QWidget, measurement: Measurement) -> None:
        super().__init__(parent)
        self.setObjectName("live-page")
        self.title = " · ".join(filter(None, (measurement.filing.code, measurement.name)))
        self.began = False  # whether an image has come
        require_opengl()
        settings = measurement.settings
        settings = settings.changed({"publish": settings.publish or free_endpoint()})
        assert settings.publish is not None
        self._measurement, self._record_due = measurement, measurement.records_at_once
        self._recorders = Recorders(settings, measurement.filing)
        self._monitor: Window | None = None
        self._broken = False
        self._after: Callable[[], object] | None = None
        self._deadline: float | None = None  # once it is stopping
        self._watched = 0.0
        self._begun = 0  # recordings, by the time of stopping
        self._cover = _Cover(self, self._show_monitor)
        self._cover.back.connect(self._ask_stop)
        self._timer = poll_timer(self, self._tick)
        self._limits = threadpool_limits(1)  # idle threads of BLAS would spin on the nodes' cores
        self._run = Child("run", source=measurement.source, settings=settings)
        # vispy is slow to load. Loaded with the first panel, it would let a fast stream overflow.
        import rtdyn.display.widgets.gl  # noqa: F401

        self._bed = Bed(reachable(settings.publish), settings, self._start_recording)
        self._bed.filing = measurement.filing

    @property
    def recordings(self) -> list[Path]:
        """The files that were recorded, in their order."""
        return self._recorders.paths

    def enter(self) -> None:
        waiting = (
            "The first start with a new belt or body builds its model, which can take a minute."
        )
        self._cover.say("Starting", f"{self._measurement.name}\n\n{waiting}")
        self._timer.start()

    def _start_recording(self, endpoint: str) -> None:
        self._recorders.start(endpoint)
        with remembering() as memory:  # now, so that it is listed even after a crash
            memory.add_recent(self.recordings[-1:], {})

    def _show_monitor(self) -> None:
        self._broken = False
        stop = Action("Ctrl+W", "Stop measuring", self._ask_stop, "Stop")
        self._monitor = monitor = Window([self._bed], parent=self, actions=[stop])
        monitor.setGeometry(self.rect())
        self._cover.hide()
        monitor.show()
        self.window().setFocusProxy(monitor)  # a hidden control hands the keys to the window
        monitor.setFocus()

    def _drop_monitor(self) -> None:
        self.window().setFocusProxy(None)  # type: ignore[arg-type]
        if (monitor := self._monitor) is not None:
            self._monitor = None
            monitor.hide()
            monitor.deleteLater()

    def resizeEvent(self, event: QResizeEvent) -> None:
        for child in filter(None, (self._cover, self._monitor)):
            child.setGeometry(self.rect())

    def _tick(self) -> None:
        try:
            self._follow()
        except Exception as error:  # the processes must be watched all the same
            self.recover(described(error))
        if host_time() > self._watched + _WATCH_SECONDS:
            self._watched = host_time()
            self._watch()

    def _follow(self) -> None:
        feed = self._bed.feed
        if self._monitor is not None:
            self._monitor.advance()
        else:
            self._bed.poll(_WATCH_SECONDS / 4)
            if feed.description is not None and not self._broken and self._deadline is None:
                self._show_monitor()
        self.began |= feed.arrived is not None
        if self._record_due and feed.description is not None and self._deadline is None:
            self._record_due = False
            self._bed.start_recording()

    def _watch(self) -> None:
        self._run.heard()
        for failure in self._recorders.collect():
            show_error(self, failure, "The recording has stopped")
        if self._run.exit_code is not None:
            self._stop()
            self._recorders.quit()
        if self._deadline is None:
            return
        if (self._run.exit_code is None or self._recorders.busy) and host_time() < self._deadline:
            return
        self._timer.stop()
        self._run.join(0)
        self._recorders.close()
        if self._after is not None:
            self._after()
        elif self._run.exit_code:
            unknown = f"The measurement ended unexpectedly. Start it again. {where_nodes_tell()}"
            self.ended.emit(self._run.refusal or unknown)
        else:
            self.ended.emit(_TOO_SOON if len(self.recordings) < self._begun else "")

    def recover(self, text: str) -> bool:
        if not self._broken and self._deadline is None:
            self._broken = True
            self._drop_monitor()
            goes_on = "The measurement goes on, and so does any recording."
            self._cover.say("The monitor has failed", goes_on, busy=False)
            show_error(self, f"{goes_on} {text}", "The monitor has failed")
        return True

    def _ask_stop(self) -> None:
        self._ask("Stop measuring?", "Stop", self._stop)

    def leave(self, then: Callable[[], object], ask: bool = True) -> None:
        def stop() -> None:
            self._after = then
            self._stop()

        if ask:
            self._ask("Stop measuring and close rtdyn?", "Stop and close", stop)
        else:
            stop()

    def _ask(self, title: str, yes: str, stop: Callable[[], None]) -> None:
        """Stop at once, unless that ends a recording or a trial."""
        recording, trial = self._recorders.busy, self._bed.in_trial
        if self._deadline is not None or not (recording or trial):
            stop()
        elif recording:
            also = " So does the PEEP trial." if trial else ""
            text = f"The recording ends, and is saved.{also}"
            confirm(self, title, text, yes, stop, no="Go on measuring")
        else:
            text = "A PEEP trial is running, and is not being recorded. Its results will be lost."
            confirm(self, title, text, yes, stop, no="Go on measuring")

    def _stop(self) -> None:
        """End the source. Its last frames pass through to the recorders, which then close."""
        if self._deadline is None:
            self._deadline = host_time() + _STOPPING_SECONDS
            self._begun = len(self.recordings)
            self._run.quit()
            self._drop_monitor()
            text = "Closing the recording…" if self._recorders.busy else "Stopping the source…"
            self._cover.say("Stopping", text, stoppable=False)

    def shut(self) -> None:
        super().shut()
        self._drop_monitor()
        self._timer.stop()
        self._run.quit()
        self._run.join(_STOPPING_SECONDS)
        self._recorders.close()
        self._bed.close()
        self._limits.restore_original_limits()
