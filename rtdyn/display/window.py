"""The window: one bed's screen, or the ward that opens to each."""

from collections.abc import Callable, Sequence

from PySide6.QtCore import QObject, QRectF, Qt, QTimer
from PySide6.QtGui import QKeyEvent, QKeySequence, QPixmap
from PySide6.QtWidgets import QWidget

from rtdyn.display.bed import Bed
from rtdyn.display.screen import BedScreen
from rtdyn.display.sizing import toggle_full_screen
from rtdyn.display.ward import Ward
from rtdyn.display.widgets.controls import style_sheet
from rtdyn.display.widgets.painting import Painted
from rtdyn.display.widgets.panel import Action
from rtdyn.stream.messages import host_time

_REPEATING = ("Left", "Right", "PgUp", "PgDown", ",", ".")  # keys that may be held down
_RUNNING = ("live", "paused")
FRAME_SECONDS = 1 / 33
_POLL_MILLISECONDS = 5
_POLL_SECONDS = 0.015  # spent on messages at a time, so that a flood cannot stop the drawing


def poll_timer(owner: QObject, tick: Callable[[], None]) -> QTimer:
    """A timer, not yet started, for a `tick` that calls `Window.advance`."""
    timer = QTimer(owner, interval=_POLL_MILLISECONDS, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(tick)
    return timer


class Window(Painted):
    """The monitor, which takes the keys: a window of its own, or all of its `parent`'s.

    With `keep_live` it keeps a picture for `last_live`. `actions` are offered on every screen.
    """

    def __init__(
        self,
        beds: Sequence[Bed],
        keep_live: bool = False,
        parent: QWidget | None = None,
        actions: Sequence[Action] = (),
    ) -> None:
        super().__init__(parent)
        self._due = 0.0  # the time for the next frame
        self.beds, self._keep_live = beds, keep_live
        self._kept: QPixmap | None = None
        self._drawn: list[float | None] = [None] * len(beds)  # `Feed.arrived` at the last refresh
        self._actions = [
            *actions,
            Action("F11", "Fill the screen", lambda: toggle_full_screen(self.window())),
            Action("Ctrl+Q", "Close the window", lambda: self.window().close()),
        ]
        self._screens: dict[int, BedScreen] = {}
        self._ward = Ward(self, beds, self._open) if len(beds) > 1 else None
        if self._ward is not None:
            self._actions.insert(0, Action("Esc", "Back to all beds", self._leave, "Beds"))
        self.page: Ward | BedScreen = self._ward or self._screen(0)
        self.setWindowTitle("rtdyn")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setFocus()
        self.setMinimumSize(320, 320)

    def advance(self, draw_now: bool = False) -> None:
        """Take the streams' messages, and redraw if a frame is due."""
        for bed in self.beds:
            bed.poll(_POLL_SECONDS / len(self.beds))
        if (now := host_time()) >= self._due or draw_now:
            self.refresh()
            self._due = max(self._due + FRAME_SECONDS, now)

    def refresh(self) -> None:
        """Bring the page up to date with the streams."""
        conditions = [bed.assess() for bed in self.beds]
        if self._keep_live and not any(condition in _RUNNING for condition in conditions):
            self._keep_last_live()
        for bed, condition in zip(self.beds, conditions, strict=True):
            if condition != bed.condition and condition in ("stale", "failed"):
                self._tell_of(bed, condition)
            elif condition != bed.condition and condition in _RUNNING:
                for other in self.beds:
                    other.feed.notices.settle(bed.endpoint)
            bed.condition = condition
        self._draw()

    def last_live(self) -> QPixmap:
        """The window as it is, or as it was just before the last stream stopped."""
        running = any(bed.condition in _RUNNING for bed in self.beds)
        return self.capture() if running or self._kept is None else self._kept

    def _draw(self) -> None:
        for bed in self.beds:
            bed.note_drawn()
        self._drawn = [bed.feed.arrived for bed in self.beds]
        self.page.refresh()

    def _keep_last_live(self) -> None:
        """Draw and keep the last live picture, even of a replay that ran between two refreshes."""
        for bed, drawn in zip(self.beds, self._drawn, strict=True):
            if bed.feed.arrived not in (None, drawn) and bed.condition not in _RUNNING:
                bed.condition = "live"
        if any(bed.condition in _RUNNING for bed in self.beds):
            self._draw()
            self._kept = self.capture()

    def _tell_of(self, bed: Bed, condition: str) -> None:
        """Warn on the open bed's screen that another bed, hidden behind it, is in trouble."""
        if isinstance(self.page, BedScreen) and self.page.bed is not bed:
            trouble = "sends no data" if condition == "stale" else "has stopped"
            number = self.beds.index(bed) + 1
            self.page.bed.tell(f"Bed {number} ({bed.name}) {trouble}.", "warning", bed.endpoint)

    def _screen(self, place: int) -> BedScreen:
        if place not in self._screens:
            self._screens[place] = BedScreen(self, self.beds[place], self._actions)
        return self._screens[place]

    def _open(self, place: int) -> None:
        self._turn_to(self._screen(place))

    def _leave(self) -> None:
        if self._ward is not None:
            self._turn_to(self._ward)

    def _turn_to(self, page: Ward | BedScreen) -> None:
        if isinstance(self.page, BedScreen):
            self.page.frozen = False
        self.page.hide()
        self.page = page
        self.arrange(self.area)
        page.refresh()
        page.show()
        self.setFocus()

    def arrange(self, area: QRectF) -> None:
        if (style := style_sheet(self.unit)) != self.styleSheet():
            self.setStyleSheet(style)
        self.page.setGeometry(self.rect())
        for child in self.page.findChildren(Painted):  # the unit may change where a size does not
            child.arrange(child.area)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = QKeySequence(event.key()).toString()
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            key = f"Ctrl+{key}"
        if event.isAutoRepeat() and key not in _REPEATING:
            return
        if key == "Esc":
            self.setFocus()  # from a control that Tab has reached
        if self._ward is not None and key.isdecimal() and 1 <= int(key) <= len(self.beds):
            self._open(int(key) - 1)
        elif isinstance(self.page, BedScreen):
            self.page.press(key)
        else:
            for action in self._actions:
                if action.key == key:
                    action.run()
