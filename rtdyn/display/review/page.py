"""The review screen: which parts there are, where they lie, its timer and its keys."""

from collections import deque
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QWidget
from threadpoolctl import threadpool_limits

from rtdyn.display.review.bars import Header, StatusLine, show_keys
from rtdyn.display.review.eeg import EegMaps, TraceCard
from rtdyn.display.review.moment import EitMoment
from rtdyn.display.review.parts import page_style
from rtdyn.display.review.recording import RecordingCard
from rtdyn.display.review.saving import Saver
from rtdyn.display.review.session import Session
from rtdyn.display.review.side import SidePane
from rtdyn.display.setting_words import for_window
from rtdyn.display.widgets.controls import form_unit, style_sheet
from rtdyn.display.widgets.dialogs import confirm, show_error
from rtdyn.display.widgets.painting import GAP, Painted, Painter
from rtdyn.display.widgets.panel import Action
from rtdyn.display.window import FRAME_SECONDS
from rtdyn.errors import RtdynError
from rtdyn.figures import palette
from rtdyn.review.review import Changed, Review

_HEADER, _STATUS = 46, 26  # points of height
_SIDE = 456, 600  # points of width, at least and at most
_NARROWEST = 1138  # points of width that the screen needs
_SAME_KEYS = {"Ctrl+Shift+Z": "Ctrl+Y", "=": "+", "Ctrl+S": "Ctrl+R", "F1": "K"}
_REPEATING = ("Left", "Right", "PgUp", "PgDown", "+", "-", "Ctrl+Z", "Ctrl+Y")  # as keys end


class _Body(Painted):
    """All between the header and the status line, for one `Session.kind`."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent)
        self._session, self.kind, self._wide = session, session.kind, False
        eeg = self.kind == "eeg"
        self._moment = TraceCard(self, session) if eeg else EitMoment(self, session)
        self.recording = RecordingCard(self, session)
        self._maps = EegMaps(self, session) if eeg else None
        self._side = SidePane(self, session)

    def operations(self) -> list[Action]:
        timeline, chest = self.recording.timeline, self.kind == "chest"
        periods = [
            Action("[", "Begin a period at the cursor", timeline.begin_period),
            Action("]", "End it at the cursor", timeline.end_period),
        ]
        moving = [a for a in self.recording.operations() if chest or "breath" not in a.help]
        return [*moving, *periods * chest, *self._moment.operations(), *self._side.operations()]

    def follow(self) -> None:
        if self._wide != self._session.wide:
            self._wide = self._session.wide
            self.arrange(self.area)
        for part in (self._moment, self.recording, self._maps, self._side):
            if part is not None:
                part.follow()

    def arrange(self, area: QRectF) -> None:
        width, height = area.width(), area.height()
        side = width if self._wide else min(max(0.39 * width, _SIDE[0]), _SIDE[1])
        left = width - side - GAP
        upper = (0.43 if self.kind == "chest" else 0.62) * height
        for part in (self._moment, self.recording):
            part.setVisible(not self._wide)
        if not self._wide:
            self.place(self._moment, 0, 0, left, upper)
            self.place(self.recording, 0, upper + GAP, left, height - upper - GAP)
        top = 0.0
        if self._maps is not None:
            self.place(self._maps, width - side, 0, side, upper)
            top = upper + GAP
        self.place(self._side, width - side, top, side, height - top)


class ReviewPage(Painted):
    """Shows a review until `shut`. `back` asks for the start screen.

    `settings`, if given, gets a button. `failed` tells why the analysis has stopped.
    Until it is known what was recorded, it shows (text, colour) in place of its body.
    """

    back = Signal()

    def __init__(
        self,
        parent: QWidget | None,
        review: Review,
        settings: Callable[[], None] | None = None,
        failed: Callable[[str], None] | None = None,
    ) -> None:
        super().__init__(parent)
        self._failed = failed
        self.setObjectName("review")
        self.review, self.session = review, Session(self, review)
        self._saver, self._unit = Saver(self.session), 0.0
        self._header = Header(
            self,
            self.session,
            self._saver,
            self.leave,
            self.capture,
            self._list_keys,
            partial(self._leave_for, settings) if settings else None,
        )
        self._status = StatusLine(self, self.session)
        self._body: _Body | None = None
        self._to_tell: deque[Callable[[], object]] = deque()
        self._missed = ~Changed(0)  # whatever has been polled before
        self._timer = QTimer(self, interval=int(1000 * FRAME_SECONDS))
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()
        self._limits = threadpool_limits(1)  # idle threads of BLAS would spin on the worker's core
        self._header.follow()  # or their first drawing would offer every button
        self._status.follow()
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    @property
    def unit(self) -> float:
        return self._unit or self._fitting_unit()

    def _fitting_unit(self) -> float:
        """That of forms, or less in a window that would then be too narrow."""
        return min(form_unit(self.window()), max(round(self.window().width() / _NARROWEST, 2), 0.5))

    def shut(self) -> None:
        """Save a study code that is being typed, stop the timer, and close the review."""
        self._header.keep_code()
        self._timer.stop()
        self._limits.restore_original_limits()
        self.review.close()

    def leave(self) -> None:
        """Ask for the start screen; but first the user, if a file is still being written."""
        self._leave_for(self.back.emit)

    def _leave_for(self, go: Callable[[], None]) -> None:
        self._header.keep_code()
        if self.review.exporting:
            text = "If you leave now, it will not be saved. Your marks are saved already."
            confirm(self, "A file is still being written", text, "Leave", go, "Stay")
        else:
            go()

    def refresh(self) -> None:
        """Take in what is new, and bring every part up to date."""
        session, news = self.session, self.review.poll()
        session.follow(news.changed | self._missed)
        self._missed = Changed(0)
        if session.kind is not None and (self._body is None or self._body.kind != session.kind):
            self._build()
        if self._body is not None:
            self._body.follow()
        elif (error := self.review.error) is not None:
            self.present(for_window(str(error)), palette.AMBER)
        else:
            progress = self.review.progress
            self.present(f"{progress.doing if progress else 'Opening'}…", palette.DIM)
        self._header.follow()
        self._status.follow()
        if self.isVisible() and self.window().focusWidget() in (None, self.window(), self):
            self._take_keys()
        self._to_tell += (partial(self._tell_of, error) for error in news.errors)
        self._to_tell += (partial(self._saver.tell_of, path) for path in news.exported)
        if (
            self._to_tell and QApplication.activeModalWidget() is None
        ):  # or it would take the typing
            self._to_tell.popleft()()

    def _tell_of(self, error: RtdynError) -> None:
        if self._failed is not None and error is self.review.error:
            self._failed(str(error))
        else:
            show_error(self, for_window(str(error)))

    def _build(self) -> None:
        self.discard([self._body] if self._body else [])
        self._body = _Body(self, self.session)
        self._body.follow()
        self.arrange(self.area)
        self._body.show()
        self._take_keys()

    def _take_keys(self) -> None:
        """Give the keyboard to the timeline, from which every key reaches the screen."""
        timeline = self._body and self._body.recording.timeline
        (timeline if timeline and timeline.isVisible() else self).setFocus()

    def _operations(self) -> list[Action]:
        return [*(self._body.operations() if self._body else ()), *self._header.operations()]

    def _list_keys(self) -> None:
        show_keys(self, self._operations())

    def arrange(self, area: QRectF) -> None:
        if (unit := self._fitting_unit()) != self._unit:
            self._unit = unit
            self.setStyleSheet(style_sheet(unit) + page_style(unit))
        width, height = self.area.width() - 2 * GAP, self.area.height()
        self.place(self._header, GAP, 4, width, _HEADER - 8)
        self.place(self._status, GAP, height - _STATUS + 2, width, _STATUS - 4)
        if self._body is not None:
            self.place(self._body, GAP, _HEADER, width, height - _HEADER - _STATUS)
        for child in self.findChildren(Painted):  # the unit may change where a size does not
            child.arrange(child.area)

    def paint(self, painter: Painter, area: QRectF) -> None:
        if self._body is None:
            text, colour = self.shown
            painter.paragraph(area.adjusted(120, 0, -120, 0), text, 17, colour)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = _name_of(event)
        action = next((each for each in self._operations() if each.key == key), None)
        if key == "Esc":
            self.session.wide = False
            if self._body is not None:
                self._body.recording.timeline.let_go()
            self._take_keys()
        elif action is None:
            event.ignore()
        elif not event.isAutoRepeat() or key.endswith(_REPEATING):
            action.run()


def _name_of(event: QKeyEvent) -> str:
    """A key as `Action.key` spells it. Shift and AltGr do not count where they make the sign."""
    sign = event.text()
    if sign and sign in "[]+-=0123456789":
        return _SAME_KEYS.get(sign, sign)
    modifiers, name = event.modifiers(), QKeySequence(event.key()).toString()
    control = bool(modifiers & Qt.KeyboardModifier.ControlModifier)
    shift = bool(modifiers & Qt.KeyboardModifier.ShiftModifier) and (control or len(name) > 1)
    alt = bool(modifiers & Qt.KeyboardModifier.AltModifier)
    key = f"{'Ctrl+' * control}{'Alt+' * alt}{'Shift+' * shift}{name}"
    return _SAME_KEYS.get(key, key)
