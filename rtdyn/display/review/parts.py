"""The controls that the review screen's parts are made of."""

from collections.abc import Callable, Sequence
from statistics import median
from typing import Any, NamedTuple, TypeVar

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent
from PySide6.QtWidgets import QAbstractItemView, QHBoxLayout, QMenu, QTableView, QWidget

from rtdyn.display.widgets.controls import Button, plain_tip
from rtdyn.display.widgets.painting import LEFT, as_markup, text_width
from rtdyn.figures import palette

PENDING = "…"  # in place of a number that is being made again
ROW = 23  # points of height in a table
_MOST_STRETCH = 1.8  # of a column, or its numbers would stand far from their labels

Widget = TypeVar("Widget", bound=QWidget)
_AnyIndex = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()
_CHOOSING = (  # keys that choose the first row or column, if none is chosen
    *(Qt.Key.Key_Return, Qt.Key.Key_Enter),
    *(Qt.Key.Key_Left, Qt.Key.Key_Right, Qt.Key.Key_Up, Qt.Key.Key_Down),
)
_Role = Qt.ItemDataRole


def page_style(unit: float) -> str:
    """What the review screen adds to `controls.style_sheet`: it has less room than a form."""

    def px(points: float) -> str:
        return f"{max(1, round(points * unit))}px"

    return f"""
    Command {{ padding: {px(5)} {px(8)}; font-size: {px(14)} }}
    Command[look="primary"]:focus {{ padding: {px(4)} {px(7)} }}
    Command[look="quiet"] {{ padding: {px(1)} {px(6)}; font-size: {px(13)} }}
    Command[menu="true"] {{ padding-right: {px(18)} }}
    Command:disabled {{ background: {palette.CARD}; border-color: {palette.RAISED} }}
    Command:checked {{ background: #24496e; color: {palette.TEXT} }}
    Card QLineEdit, Card QComboBox, Card QCheckBox, Card QLabel, Card QPlainTextEdit,
    #study-code {{ font-size: {px(14)} }}
    #status, #disclaimer, #belt-words, #comparison-notes {{ font-size: {px(13)} }}
    #side-tabs {{ font-size: {px(14)} }}
    #side-tabs::tab {{ padding: {px(6)} {px(4)}; font-weight: normal }}
    #side-tabs::tab:selected {{ background: {palette.RAISED} }}
    #side-tabs[look="noted"]::tab:last {{ color: {palette.AMBER} }}
    Table {{ outline: none }}
    Table::item:focus {{ border: 1px solid {palette.DIM} }}
    Table QHeaderView::section {{ padding: 0 {px(3)} }}
    #periods QHeaderView::section:horizontal {{ color: {palette.TEXT} }}
    """


def named(widget: Widget, name: str, title: str, tip: str = "") -> Widget:
    """The widget, with its `name` for tests, its `title` for screen readers, and its tooltip."""
    widget.setObjectName(name)
    widget.setAccessibleName(title)
    widget.setToolTip(tip)
    return widget


class Command(Button):
    """A button for a layout, known to tests and screen readers by `name`."""

    def __init__(
        self,
        parent: QWidget,
        name: str,
        text: str,
        meaning: str,
        run: Callable[[], object] = lambda: None,
        key: str = "",
        look: str = "",
    ) -> None:
        super().__init__(parent, text, meaning, run, key, look)
        self.setObjectName(name)

    def with_menu(self, fill: Callable[[QMenu], None]) -> "Command":
        """Make it open a menu, which `fill` fills each time."""
        menu = named(QMenu(self), f"{self.objectName()}-menu", self.text())

        def refill() -> None:
            menu.clear()
            fill(menu)

        menu.aboutToShow.connect(refill)
        self.setProperty("menu", True)
        self.setMenu(menu)
        return self


def add_choice(
    menu: QMenu, text: str, run: Callable[[], object], chosen: bool | None = None
) -> None:
    """Add an entry; with `chosen`, one that has a tick or room for it."""
    action = menu.addAction(text.replace("&", "&&"))
    action.setCheckable(chosen is not None)
    action.setChecked(bool(chosen))
    action.triggered.connect(lambda: run())


def row_of(*parts: QWidget | None) -> QHBoxLayout:
    """Controls side by side. None stands for the room that is left."""
    row = QHBoxLayout()
    row.setSpacing(5)
    row.setContentsMargins(0, 0, 0, 0)
    for part in parts:
        if part is None:
            row.addStretch(1)
        else:
            row.addWidget(part)
    return row


def heading_width(text: str, unit: float) -> float:
    """The points that a table's heading needs. Its letters have a whole number of pixels."""
    return text_width(text, round(13 * unit)) / unit + 13


class Cell(NamedTuple):
    """A cell or a heading of a table."""

    text: str = ""
    colour: str = palette.TEXT
    meaning: str = ""  # as for `as_markup`; without it, the tooltip is the text
    align: Qt.AlignmentFlag = LEFT
    shade: str = ""  # its background


class _Cells(QAbstractTableModel):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.heads: Sequence[Cell] = ()
        self.labels: Sequence[Cell] = ()
        self.rows: Sequence[Sequence[Cell]] = ()

    def rowCount(self, parent: _AnyIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: _AnyIndex = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.heads)

    def data(self, index: _AnyIndex, role: int = _Role.DisplayRole) -> Any:
        return self._aspect(self.rows[index.row()][index.column()], role)

    def headerData(
        self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole
    ) -> Any:
        cells = self.heads if orientation == Qt.Orientation.Horizontal else self.labels
        return self._aspect(cells[section], role) if section < len(cells) else None

    @staticmethod
    def _aspect(cell: Cell, role: int) -> Any:
        aspect = _ASPECTS.get(role)
        return aspect and aspect(cell)


_ASPECTS: dict[int, Callable[[Cell], Any]] = {
    _Role.DisplayRole: lambda cell: cell.text,
    _Role.ForegroundRole: lambda cell: QColor(cell.colour),
    _Role.BackgroundRole: lambda cell: QColor(cell.shade) if cell.shade else None,
    _Role.TextAlignmentRole: lambda cell: cell.align | Qt.AlignmentFlag.AlignVCenter,
    _Role.AccessibleDescriptionRole: lambda cell: cell.meaning,
    _Role.ToolTipRole: lambda cell: (
        as_markup(cell.meaning) if cell.meaning else plain_tip(cell.text)
    ),
}


class Table(QTableView):
    """Texts that are read and selected, a row or with `by_column` a column at a time.

    Each signal gives the place of that row or column. Letters and Space are left to the screen.
    """

    picked = Signal(int)  # by the user
    opened = Signal(int)  # by Enter, F2 or a double click
    deleted = Signal(int)

    def __init__(self, parent: QWidget, name: str, title: str, by_column: bool = False) -> None:
        super().__init__(parent)
        self.cells, self._by_column, self._quiet = _Cells(self), by_column, False
        self.setModel(self.cells)
        named(self, name, title)
        whole = QAbstractItemView.SelectionBehavior
        self.setSelectionBehavior(whole.SelectColumns if by_column else whole.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setHorizontalScrollMode(QAbstractItemView.ScrollMode.ScrollPerItem)
        self.setTabKeyNavigation(False)
        self.setWordWrap(False)
        self.setShowGrid(False)
        self.setCornerButtonEnabled(False)
        for header in (self.horizontalHeader(), self.verticalHeader()):
            header.setSectionResizeMode(header.ResizeMode.Fixed)
            header.setMinimumSectionSize(1)
            header.setHighlightSections(False)
        self.horizontalHeader().setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.horizontalHeader().setSectionsClickable(by_column)
        self.verticalHeader().setSectionsClickable(not by_column)
        self.doubleClicked.connect(lambda index: self.opened.emit(self._place_of(index)))
        self.selectionModel().selectionChanged.connect(lambda: self._tell())

    @property
    def place(self) -> int | None:
        """That of the selected row or column."""
        ranges = self.selectionModel().selection()
        return None if ranges.isEmpty() else self._place_of(ranges.first().topLeft())

    def select(self, place: int | None) -> None:
        """Select that row or column, or none, without a signal."""
        if place != self.place:
            self._quiet = True
            if place is None:
                self.clearSelection()
            else:
                (self.selectColumn if self._by_column else self.selectRow)(place)
            self._quiet = False

    def fill(
        self, heads: Sequence[Cell], rows: Sequence[Sequence[Cell]], labels: Sequence[Cell] = ()
    ) -> None:
        """Show these cells under `heads`, and beside `labels`. It stays scrolled as it is."""
        cells, bars = self.cells, (self.horizontalScrollBar(), self.verticalScrollBar())
        reshaped = (len(heads), len(rows)) != (len(cells.heads), len(cells.rows))
        scrolled = [bar.value() for bar in bars]
        if reshaped:
            cells.beginResetModel()
        cells.heads, cells.rows, cells.labels = heads, rows, labels
        if reshaped:
            cells.endResetModel()
        self.verticalHeader().setVisible(bool(labels))
        self.horizontalHeader().setVisible(any(head.text for head in heads))
        self.updateGeometries()
        for bar, value in zip(bars, scrolled, strict=True):
            bar.setValue(value)
        for part in (self, self.horizontalHeader(), self.verticalHeader()):
            part.viewport().update()

    def fit(self, unit: float, widths: Sequence[float], labels: float = 0) -> None:
        """Size it, in points. Columns share the room that is left; if they must scroll, equally."""
        self.verticalHeader().setDefaultSectionSize(round(ROW * unit))
        self.horizontalHeader().setFixedHeight(round((ROW + 2) * unit))
        self.verticalHeader().setFixedWidth(round(labels * unit))
        room = self.width() - labels * unit - self.verticalScrollBar().sizeHint().width() - 4
        if sum(widths) * unit > room > 0:  # whole columns only: half of 15.0 would read as 5.0
            widths = [room / max(1, room // (median(widths) * unit)) / unit] * len(widths)
        stretch = min(max(unit, room / (sum(widths) or 1)), _MOST_STRETCH * unit)
        for column, width in enumerate(widths):
            self.setColumnWidth(column, int(width * stretch))

    def _place_of(self, index: _AnyIndex) -> int:
        return index.column() if self._by_column else index.row()

    def _tell(self) -> None:
        if not self._quiet and (place := self.place) is not None:
            self.picked.emit(place)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, place = event.key(), self.place
        if place is None and key in _CHOOSING and self.cells.rows:
            self.select(max(self._place_of(self.currentIndex()), 0))
            self._tell()
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_F2) and place is not None:
            self.opened.emit(place)
        elif key in (Qt.Key.Key_Delete, Qt.Key.Key_Backspace) and place is not None:
            self.deleted.emit(place)
        elif event.text().isprintable() and event.text():
            event.ignore()
        else:
            super().keyPressEvent(event)
