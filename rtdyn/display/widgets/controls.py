"""Qt's buttons, tabs and sliders, in the monitor's look.

Two rules set them apart from Qt's defaults:

- A control asks for a change and does not make it. It shows what its owner tells it, so a lit
  button or a chosen tab is always true of the stream and of the picture beside it.
- Only Tab gives one the keyboard. After a click, Space and the arrows still steer the replay.
"""

from collections.abc import Callable, Sequence

from PySide6.QtCore import QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QHideEvent, QKeyEvent, QMouseEvent, QWheelEvent
from PySide6.QtWidgets import QHBoxLayout, QLabel, QPushButton, QSlider, QStyle, QTabBar, QWidget

from rtdyn.display.widgets.painting import RIGHT, Painted, font, text_width
from rtdyn.figures import palette

KNOB = 16  # points across a slider's knob; its middle stays half of that from either end
_TAB_TEXT, _TAB_MARGIN = 16, 10  # points
_ARROWS = (Qt.Key.Key_Left, Qt.Key.Key_Right, Qt.Key.Key_Up, Qt.Key.Key_Down)


def style_sheet(unit: float) -> str:
    """The look of every control in a window that has `unit` pixels to a point."""

    def px(points: float) -> str:
        return f"{max(1, round(points * unit))}px"

    half_groove, half_knob = max(1, round(2 * unit)), max(2, round(KNOB / 2 * unit))
    return f"""
    QPushButton {{
        background: {palette.RAISED}; color: {palette.TEXT}; font-size: {px(15)};
        border: {px(1)} solid transparent; border-radius: {px(5)}; outline: none;
        icon-size: {px(16)};
    }}
    QPushButton[look="key"] {{ text-align: left; padding-left: {px(10)} }}
    QPushButton[look="two lines"] {{ font-size: {px(12)} }}
    QPushButton[look="small"] {{ font-size: {px(14)} }}
    QPushButton[look="raised"] {{ font-size: {px(14)}; background: {palette.LINE} }}
    QPushButton:hover {{ border-color: {palette.LINE} }}
    QPushButton:pressed {{ background: {palette.LINE} }}
    QPushButton:checked {{ background: {palette.BLUE}; color: {palette.BACKGROUND} }}
    QPushButton[look="remark"] {{
        background: transparent; color: {palette.DIM}; font-size: {px(13)};
        text-align: right; padding-right: {px(5)}; border-color: transparent;
    }}
    QPushButton[look="remark"]:hover {{ color: {palette.TEXT} }}
    QPushButton:focus {{ border-color: {palette.TEXT} }}
    QPushButton QLabel {{ color: {palette.DIM}; font-size: {px(12)}; padding-right: {px(8)} }}

    QTabBar {{ font-size: {px(_TAB_TEXT)}; outline: none }}
    QTabBar::tab {{
        background: transparent; color: {palette.DIM};
        border: {px(1)} solid transparent; border-radius: {px(5)};
    }}
    QTabBar::tab:hover {{ color: {palette.TEXT} }}
    QTabBar::tab:selected {{ color: {palette.TEXT}; font-weight: bold }}
    QTabBar::tab:selected:focus {{ border-color: {palette.TEXT} }}

    QSlider::groove {{ height: {2 * half_groove}px; background: transparent }}
    QSlider::sub-page, QSlider::add-page {{ border-radius: {half_groove}px }}
    QSlider::sub-page {{ background: {palette.BLUE}; margin-left: {half_knob}px }}
    QSlider::add-page {{ background: {palette.LINE}; margin-right: {half_knob}px }}
    QSlider::handle {{
        background: {palette.TEXT}; width: {2 * half_knob}px; border-radius: {half_knob}px;
        margin: {half_groove - half_knob}px 0;
    }}
    QSlider::handle:focus {{ background: {palette.BLUE} }}

    QLineEdit {{
        background: {palette.BACKGROUND}; color: {palette.TEXT}; font-size: {px(16)};
        border: 1px solid {palette.LINE};
    }}
    QLineEdit:focus {{ border-color: {palette.BLUE} }}
    QToolTip {{
        background: {palette.RAISED}; color: {palette.TEXT}; font-size: {px(13)};
        border: 1px solid {palette.LINE}; padding: {px(3)};
    }}
    """


def _introduce(control: QWidget, name: str, tip: str) -> None:
    """Give a control the window's typeface, its place in the tab order, and its descriptions."""
    control.setFont(font(15))
    control.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    control.setAccessibleName(name)
    control.setAccessibleDescription(tip)
    control.setToolTip(tip)


class Button(QPushButton):
    """Calls `run`. Its tooltip is `meaning`, with the `key` that does the same.

    `look` names a variant in the style sheet; "key" writes the key beside the text.
    """

    def __init__(
        self,
        parent: QWidget,
        text: str,
        meaning: str,
        run: Callable[[], object],
        key: str = "",
        look: str = "",
    ) -> None:
        super().__init__(text, parent)
        name = " ".join(text.split()) if any(map(str.isalpha, text)) else meaning
        _introduce(self, name, f"{meaning} ({key})" if key else meaning)
        self.setProperty("look", look)
        self.setAutoDefault(True)  # Enter presses it when it has the focus
        self.clicked.connect(lambda: run())
        self._key: QLabel | None = None
        if look == "key":
            self._key = QLabel(key, self)
            self._key.setFont(self.font())
            self._key.setIndent(0)
            row = QHBoxLayout(self)
            row.setContentsMargins(0, 0, 0, 0)
            row.addWidget(self._key, alignment=RIGHT)

    def light(self, lit: bool) -> None:
        """Show that what the button switches is on, or off."""
        self.setCheckable(True)
        if lit != self.isChecked():
            self.setChecked(lit)
            if self._key is not None:
                self._key.setStyleSheet(f"color: {palette.RAISED}" if lit else "")

    def nextCheckState(self) -> None:
        """A click does not light it; only `light` does."""

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _ARROWS:
            event.ignore()  # they are the replay's; Qt would move the focus
        else:
            super().keyPressEvent(event)


class Tabs(QTabBar):
    """Calls `choose` with the name that is picked, and marks the name given to `mark`."""

    def __init__(
        self, parent: Painted, names: Sequence[str], choose: Callable[[str], None], tip: str
    ) -> None:
        super().__init__(parent)
        self._owner, self._names, self._choose, self._marked = parent, names, choose, names[0]
        _introduce(self, ", ".join(names), tip)
        self.setDrawBase(False)
        self.setExpanding(False)
        self.setUsesScrollButtons(False)
        self.setElideMode(Qt.TextElideMode.ElideNone)
        self.widths = [text_width(name, _TAB_TEXT, bold=True) + 2 * _TAB_MARGIN for name in names]
        for name in names:
            self.addTab(name)
        self.currentChanged.connect(self._picked)

    def mark(self, name: str) -> None:
        """Show `name` as the current tab."""
        self._marked = name
        with QSignalBlocker(self):
            self.setCurrentIndex(self._names.index(name))

    def _picked(self, index: int) -> None:
        self._choose(self._names[index])
        self.mark(self._marked)

    def tabSizeHint(self, index: int) -> QSize:
        return QSize(int(self.widths[index] * self._owner.unit), self.height())

    def minimumTabSizeHint(self, index: int) -> QSize:
        return self.tabSizeHint(index)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


class Slider(QSlider):
    """A horizontal slider whose knob jumps to a click, where Qt's would move by a page.

    `sliderMoved` comes during a drag, and `chosen` at its end or for a key.
    """

    chosen = Signal(int)

    def __init__(self, parent: Painted, name: str, tip: str) -> None:
        super().__init__(Qt.Orientation.Horizontal, parent)
        self._owner = parent
        _introduce(self, name, tip)
        self.setTracking(False)
        self.valueChanged.connect(self.chosen)

    def follow(self, value: int, lowest: int, highest: int) -> None:
        """Show a value and its range, unless the operator holds the knob."""
        if not self.isSliderDown():
            with QSignalBlocker(self):
                self.setRange(lowest, highest)
                self.setValue(value)

    def _move_to(self, event: QMouseEvent) -> None:
        knob = round(KNOB * self._owner.unit)
        along, length = round(event.position().x() - knob / 2), self.width() - knob
        self.setSliderPosition(
            QStyle.sliderValueFromPosition(self.minimum(), self.maximum(), along, length)
        )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton:
            self._move_to(event)
            self.setSliderDown(True)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.isSliderDown():
            self._move_to(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self.isSliderDown() and event.button() == Qt.MouseButton.LeftButton:
            with QSignalBlocker(self):
                self.setSliderDown(False)
            self.chosen.emit(self.value())

    def hideEvent(self, event: QHideEvent) -> None:
        with QSignalBlocker(self):  # hidden in the middle of a drag, it gets no release
            self.setSliderDown(False)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # a brush of the wheel must not retune the stream for every viewer
