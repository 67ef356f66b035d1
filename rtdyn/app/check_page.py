"""The page that shows what `doctor` finds in the chosen device, before the images start."""

from collections.abc import Callable
from contextlib import suppress

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QGridLayout, QWidget

from rtdyn.app.failures import where_nodes_tell
from rtdyn.app.measurement import Measurement
from rtdyn.app.page import FormPage, busy_bar, card
from rtdyn.display.setting_words import for_window
from rtdyn.display.widgets.controls import label, push_button, set_look
from rtdyn.display.widgets.dialogs import breakable
from rtdyn.doctor import Finding
from rtdyn.nodes.supervisor.child import SPAWN, Child
from rtdyn.stream.messages import host_time

_POLL_MILLISECONDS = 50
_CLOSING_SECONDS = 3.0  # for a cancelled check to close the device; then it is killed
_STATUS = {"ok": ("OK", "good"), "warning": ("Warning", "warning"), "failed": ("Failed", "error")}
_STAGES = {"open": "Device", "fit": "Wiring", "rate": "Frame rate"}
_NEXT = {  # what the check is doing, once it has told of that stage
    "open": "Measuring for a few seconds…",
    "rate": "Making the first images. With a new belt or body that can take a minute…",
}


class CheckPage(FormPage):
    """Runs the check in a process of its own. `passed` and `back` come once that has ended."""

    passed = Signal()
    refused = Signal(str)
    title = "Check"

    def __init__(self, parent: QWidget, measurement: Measurement, summary: QWidget) -> None:
        super().__init__(parent, "Checking the device", back="")
        self.setObjectName("check-page")
        self._findings: list[Finding] = []
        self._after: Callable[[], object] | None = None
        self._deadline = float("inf")
        frame, layout = card("")
        self._rows, self._bar = QGridLayout(), busy_bar("The check is running")
        self._rows.setColumnStretch(2, 1)
        self._rows.setHorizontalSpacing(18)
        self._rows.setVerticalSpacing(8)
        self._verdict = label("Looking for the device…", wrap=True)
        layout.addWidget(label(breakable(measurement.name), "heading", wrap=True))
        layout.addLayout(self._rows)
        layout.addSpacing(8)
        layout.addWidget(self._verdict)
        layout.addWidget(self._bar)
        layout.addStretch()
        self.body.addWidget(frame, 3)
        self.body.addWidget(summary, 2)
        self.back_button = push_button("Cancel", lambda: self.leave(self.back.emit))
        self._again = push_button("Check again", self._begin)
        self._start = push_button("Start", lambda: self.leave(self.passed.emit))
        self.finish(self._again, self._start)
        self._timer = QTimer(self, interval=_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)
        self._measurement = measurement
        self._probe: Child | None = None

    def enter(self) -> None:
        self._begin()

    def _begin(self) -> None:
        self._findings = []
        while (item := self._rows.takeAt(0)) is not None:
            if (widget := item.widget()) is not None:
                widget.hide()
                widget.deleteLater()
        self._pipe, theirs = SPAWN.Pipe(duplex=False)
        source, settings = self._measurement.source, self._measurement.settings
        self._probe = Child("rtdyn.doctor.probe", source=source, settings=settings, findings=theirs)
        theirs.close()
        self._say("Checking the device", "Looking for the device…", "", "Start without the check")
        self._timer.start()

    def _say(self, heading: str, verdict: str, look: str, start: str) -> None:
        assert self.back_button is not None
        running, good = self._probe is not None, start == "Start"
        self.heading.setText(heading)
        self._verdict.setText(verdict)
        set_look(self._verdict, look)
        self._bar.setVisible(running)
        self._again.setVisible(not running)
        self.back_button.setText("Cancel" if running else "Back")
        self._start.setText(start)
        self._start.setVisible(bool(start))
        set_look(self._start, "primary" if good else "")
        (self._start if good else self.back_button).setFocus()

    def _poll(self) -> None:
        if (probe := self._probe) is None:
            return
        probe.heard()
        ended = probe.exit_code is not None or host_time() > self._deadline
        with suppress(EOFError, OSError):
            while self._pipe.poll():
                self._add(self._pipe.recv())
        if not ended:
            return
        self._release()
        if self._after is not None:
            self._after()
            return
        if probe.exit_code:
            cause = f"The check itself failed. Try again. {where_nodes_tell()}"
            self._add(Finding("check", "failed", probe.refusal or cause))
        self._conclude()

    def _add(self, finding: Finding) -> None:
        place, stage = len(self._findings), finding.stage
        self._findings.append(finding)
        cells = (
            label(*_STATUS[finding.status]),
            label(_STAGES.get(stage) or stage.capitalize(), "dim"),
            label(breakable(for_window(finding.text)), wrap=True),
        )
        for column, cell in enumerate(cells):
            cell.setAlignment(Qt.AlignmentFlag.AlignTop)
            self._rows.addWidget(cell, place, column)
        if stage in _NEXT and self._after is None:
            self._verdict.setText(_NEXT[stage])

    def _conclude(self) -> None:
        failures = [finding for finding in self._findings if finding.status == "failed"]
        if failures:
            measures = any(finding.stage == "rate" for finding in self._findings)
            verdict = "Put that right, and check again. The settings are on the page before."
            self._say("The check has failed", verdict, "error", "Start anyway" if measures else "")
            self.refused.emit(failures[0].text)
        elif any(finding.status == "warning" for finding in self._findings):
            self._say("The device works", "Read the warnings before you start.", "warning", "Start")
        else:
            self._say("The device works", "All is ready.", "good", "Start")

    def leave(self, then: Callable[[], object], ask: bool = True) -> None:
        if self._probe is None:
            then()
            return
        self._after, self._deadline = then, min(self._deadline, host_time() + _CLOSING_SECONDS)
        self._verdict.setText("Letting go of the device…")
        self._probe.quit()

    def shut(self) -> None:
        super().shut()
        if self._probe is not None:
            self._probe.quit()
            self._release(_CLOSING_SECONDS)

    def _release(self, seconds: float = 0.0) -> None:
        assert self._probe is not None
        self._timer.stop()
        self._probe.join(seconds)
        self._pipe.close()
        self._probe = None
