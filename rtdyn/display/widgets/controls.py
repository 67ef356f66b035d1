"""The look of Qt's controls, and the monitor's own buttons, tabs and sliders.

Two rules set the monitor's apart from Qt's defaults:

- A control asks for a change and does not make it. It shows what its owner tells it, so a lit
  button or a chosen tab is always true of the stream and of the picture beside it.
- Only Tab gives one the keyboard. After a click, Space and the arrows still steer the replay.
"""

from collections.abc import Callable, Sequence
from html import escape
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QColor, QHideEvent, QKeyEvent, QMouseEvent, QPalette, QWheelEvent
from PySide6.QtWidgets import (
    QApplication,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSlider,
    QStyle,
    QTabBar,
    QWidget,
)

from rtdyn.display.widgets.painting import RIGHT, Painted, font, text_width
from rtdyn.figures import palette

KNOB = 16  # points across a slider's knob; its middle stays half of that from either end
_TAB_TEXT, _TAB_MARGIN = 16, 10  # points
_ARROWS = (Qt.Key.Key_Left, Qt.Key.Key_Right, Qt.Key.Key_Up, Qt.Key.Key_Down)
_ICONS = Path(__file__).with_name("icons").as_posix()
_CHOSEN = "#24496e"  # behind a chosen row, dark enough for its text to keep its colours


def dress(application: QApplication) -> None:
    """Give what no style sheet reaches the monitor's colours and typeface, on every system."""
    roles = QPalette.ColorRole
    colours = QPalette(QColor(palette.RAISED), QColor(palette.BACKGROUND))
    for colour, painted in {
        palette.TEXT: (roles.WindowText, roles.Text, roles.ButtonText, roles.ToolTipText),
        palette.DIM: (roles.PlaceholderText,),
        palette.BLUE: (roles.Highlight, roles.Link),
        palette.BACKGROUND: (roles.Base, roles.HighlightedText),
        palette.CARD: (roles.AlternateBase, roles.ToolTipBase),
    }.items():
        for role in painted:
            colours.setColor(role, QColor(colour))
    application.setStyle("Fusion")
    application.setPalette(colours)
    application.setFont(font(15))


def form_unit(window: QWidget) -> float:
    """Pixels to a point for pages of forms: text stays legible, and a large window gains room."""
    return round(min(max(min(window.width() / 1280, window.height() / 720), 0.9), 1.3), 1)


def style_sheet(unit: float) -> str:
    """The look of every control in a window that has `unit` pixels to a point.

    The property `look` chooses a variant: "primary" or "quiet" for a button; "title", "heading",
    "dim", "good", "warning" or "error" for a label; "card" for a frame.
    """

    def px(points: float) -> str:
        return f"{max(1, round(points * unit))}px"

    half_groove, half_knob = max(1, round(2 * unit)), max(2, round(KNOB / 2 * unit))
    return f"""
    QPushButton {{
        background: {palette.RAISED}; color: {palette.TEXT}; font-size: {px(15)};
        border: {px(1)} solid transparent; border-radius: {px(5)}; outline: none;
        icon-size: {px(16)}; padding: {px(7)} {px(14)};
    }}
    Button {{ padding: 0 }}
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
    QPushButton[look="primary"] {{
        background: {palette.BLUE}; color: {palette.BACKGROUND}; font-weight: bold;
    }}
    QPushButton[look="primary"]:hover {{ background: {palette.REGIONS[0]} }}
    QPushButton[look="primary"]:focus {{ border-width: {px(2)}; padding: {px(6)} {px(13)} }}
    QPushButton[look="quiet"] {{
        background: transparent; color: {palette.BLUE}; padding: {px(4)} {px(8)};
    }}
    QPushButton:disabled {{ background: {palette.CARD}; color: {palette.LINE} }}
    QPushButton[look="primary"]:disabled {{ background: {palette.RAISED} }}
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

    QLabel, QCheckBox, QRadioButton, QGroupBox {{ color: {palette.TEXT}; font-size: {px(15)} }}
    QLabel[look="title"] {{ font-size: {px(22)}; font-weight: bold }}
    QLabel[look="heading"] {{ font-size: {px(16)}; font-weight: bold }}
    QLabel[look="dim"] {{ color: {palette.DIM}; font-size: {px(14)} }}
    QLabel[look="good"] {{ color: {palette.GREEN} }}
    QLabel[look="warning"] {{ color: {palette.AMBER} }}
    QLabel[look="error"] {{ color: {palette.RED} }}
    QLabel:disabled, QCheckBox:disabled, QRadioButton:disabled {{ color: {palette.LINE} }}
    QFrame[look="card"] {{ background: {palette.CARD}; border-radius: {px(5)} }}
    QDialog {{ background: {palette.CARD}; border: 1px solid {palette.LINE} }}
    QScrollArea, QScrollArea > QWidget > QWidget {{ background: transparent; border: none }}
    QSplitter::handle {{ background: transparent }}

    QLineEdit, QAbstractSpinBox, QComboBox, QPlainTextEdit, QTextEdit {{
        background: {palette.BACKGROUND}; color: {palette.TEXT}; font-size: {px(15)};
        border: 1px solid {palette.LINE}; border-radius: {px(4)}; padding: {px(4)} {px(6)};
        selection-background-color: {palette.BLUE}; selection-color: {palette.BACKGROUND};
    }}
    Entry QLineEdit, QAbstractItemView QLineEdit {{ padding: 0 {px(2)} }}
    QLineEdit:focus, QAbstractSpinBox:focus, QComboBox:focus, QPlainTextEdit:focus,
    QTextEdit:focus, QAbstractItemView:focus {{ border-color: {palette.BLUE} }}
    QLineEdit:disabled, QAbstractSpinBox:disabled, QComboBox:disabled {{
        color: {palette.LINE}; border-color: {palette.RAISED};
    }}
    QComboBox {{ combobox-popup: 0 }}
    QComboBox::drop-down {{ border: none; width: {px(24)} }}
    QAbstractSpinBox::up-button, QAbstractSpinBox::down-button {{ border: none; width: {px(22)} }}
    QComboBox::down-arrow, QAbstractSpinBox::down-arrow {{
        image: url("{_ICONS}/down.svg"); width: {px(11)}; height: {px(11)};
    }}
    QAbstractSpinBox::up-arrow {{
        image: url("{_ICONS}/up.svg"); width: {px(11)}; height: {px(11)};
    }}

    QCheckBox, QRadioButton {{
        spacing: {px(8)}; padding: {px(2)}; outline: none;
        border: 1px solid transparent; border-radius: {px(4)};
    }}
    QCheckBox:focus, QRadioButton:focus {{ border-color: {palette.TEXT} }}
    QCheckBox::indicator, QRadioButton::indicator, QAbstractItemView::indicator {{
        width: {2 * half_knob}px; height: {2 * half_knob}px; background: {palette.BACKGROUND};
        border: 1px solid {palette.DIM}; border-radius: {px(3)};
    }}
    QCheckBox::indicator:checked, QAbstractItemView::indicator:checked {{
        background: {palette.BLUE}; border-color: {palette.BLUE}; image: url("{_ICONS}/tick.svg");
    }}
    QRadioButton::indicator {{ border-radius: {half_knob + 1}px }}
    QRadioButton::indicator:checked {{
        border-color: {palette.BLUE};
        background: qradialgradient(cx: 0.5, cy: 0.5, fx: 0.5, fy: 0.5, radius: 0.5,
            stop: 0.55 {palette.BLUE}, stop: 0.68 {palette.BACKGROUND});
    }}

    QAbstractItemView {{
        background: {palette.BACKGROUND}; alternate-background-color: {palette.CARD};
        color: {palette.TEXT}; font-size: {px(14)}; gridline-color: {palette.RAISED};
        border: 1px solid {palette.RAISED}; border-radius: {px(4)};
        selection-background-color: {_CHOSEN}; selection-color: {palette.TEXT};
    }}
    QListView::item, QTreeView::item {{ padding: {px(4)} }}
    QAbstractItemView::item:hover {{ background: {palette.RAISED} }}
    QAbstractItemView::item:selected {{ background: {_CHOSEN}; color: {palette.TEXT} }}
    QHeaderView {{ border: none; background: {palette.CARD} }}
    QHeaderView::section, QTableCornerButton::section {{
        background: {palette.CARD}; color: {palette.DIM}; font-size: {px(13)};
        border: none; border-bottom: 1px solid {palette.RAISED}; padding: {px(4)} {px(6)};
    }}

    QTabWidget::pane {{ background: {palette.CARD}; border: none }}
    QTabWidget > QTabBar::tab {{ padding: {px(6)} {px(10)}; font-weight: bold }}
    QTabWidget > QTabBar::tab:selected {{ background: {palette.RAISED} }}

    QScrollBar {{ background: transparent; border: none }}
    QScrollBar:vertical {{ width: {px(12)} }}
    QScrollBar:horizontal {{ height: {px(12)} }}
    QScrollBar::handle {{ background: {palette.LINE}; border-radius: {px(3)}; margin: {px(2)} }}
    QScrollBar::handle:vertical {{ min-height: {px(28)} }}
    QScrollBar::handle:horizontal {{ min-width: {px(28)} }}
    QScrollBar::handle:hover, QScrollBar::handle:focus {{ background: {palette.DIM} }}
    QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0 }}
    QScrollBar::add-page, QScrollBar::sub-page {{ background: transparent }}

    QProgressBar {{
        background: {palette.RAISED}; color: {palette.TEXT}; font-size: {px(13)};
        border: none; border-radius: {px(3)}; text-align: center;
    }}
    QProgressBar::chunk {{ background: #2f6fab; border-radius: {px(3)} }}

    QToolButton {{
        background: {palette.RAISED}; color: {palette.TEXT}; font-size: {px(15)};
        border: 1px solid transparent; border-radius: {px(5)}; padding: {px(4)};
    }}
    QFileDialog QToolButton {{ background: {palette.DIM} }}
    QToolButton:hover {{ border-color: {palette.LINE} }}
    QToolButton:checked {{ background: {_CHOSEN} }}
    QToolButton:focus {{ border-color: {palette.TEXT} }}
    QPushButton::menu-indicator {{
        image: url("{_ICONS}/down.svg"); width: {px(10)}; height: {px(10)};
        subcontrol-position: center right; right: {px(3)};
    }}
    QMenu {{
        background: {palette.RAISED}; color: {palette.TEXT}; font-size: {px(15)};
        border: 1px solid {palette.LINE}; padding: {px(4)};
    }}
    QMenu::item {{ padding: {px(6)} {px(16)}; border-radius: {px(4)} }}
    QMenu::item:selected {{ background: {_CHOSEN} }}
    QMenu::item:disabled {{ color: {palette.LINE} }}
    QMenu::separator {{ height: 1px; background: {palette.LINE}; margin: {px(4)} 0 }}
    QToolTip {{
        background: {palette.RAISED}; color: {palette.TEXT}; font-size: {px(13)};
        border: 1px solid {palette.LINE}; padding: {px(3)};
    }}
    """


def label(text: str = "", look: str = "", wrap: bool = False) -> QLabel:
    """A label that never takes its text for markup. `look` is as in `style_sheet`."""
    result = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    result.setProperty("look", look)
    return result


def push_button(text: str, run: Callable[[], object], look: str = "", tip: str = "") -> QPushButton:
    """An ordinary button, for a layout. Enter presses it while it has the focus."""
    button = QPushButton(text.replace("&", "&&"))
    button.setObjectName("-".join(filter(str.isalnum, text.lower().replace("…", "").split())))
    button.setProperty("look", look)
    button.setAutoDefault(True)
    button.setToolTip(plain_tip(tip))
    button.setAccessibleDescription(tip)
    button.clicked.connect(lambda: run())
    return button


def plain_tip(text: str) -> str:
    """A tooltip that shows `text` as it is, and wraps it."""
    return text and f'<p style="white-space: pre-wrap">{escape(text)}</p>'


def set_look(widget: QWidget, look: str) -> None:
    """Change the variant of a control that is on the screen already."""
    if widget.property("look") != look:
        widget.setProperty("look", look)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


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
