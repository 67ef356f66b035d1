"""Several beds at once, as a tile each."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from PySide6.QtCore import QRectF
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QWidget

from rtdyn.display import status
from rtdyn.display.bed import Bed
from rtdyn.display.screen import BedView
from rtdyn.display.widgets.bars import StatusLine
from rtdyn.display.widgets.painting import GAP, Painted, Painter
from rtdyn.figures import palette

_HEADER, _FOOTER, _STATUS = 42, 24, 26  # points of height
_WIDE, _HIGH = 400, 270  # a tile is zoomed so that it has at least this many points


class Tile(BedView):
    """One bed in brief. Shows (text, colour) in its last line."""

    brief = True
    background = palette.CARD

    def __init__(self, parent: QWidget, bed: Bed, number: int, opened: Callable[[], None]) -> None:
        super().__init__(parent, bed)
        self.header.background = palette.CARD
        self._number, self._opened = number, opened
        self.setAccessibleName(f"Bed {number}")

    def refresh(self) -> None:
        super().refresh()
        headline, lost = status.headline(self.bed), self.bed.feed.arrivals.lost
        notice = status.notice(self.bed)
        self.header.present(headline, self.bed.name, status.recording(self.bed), status.NOTHING)
        if headline.detail and (headline.loud or not notice[0]):
            notice = headline.detail, headline.colour
        elif not notice[0]:
            reminder = status.reminder(self.bed)[0]
            facts = filter(None, (self.bed.endpoint, f"{lost:,} lost", reminder))
            notice = " · ".join(facts), palette.AMBER if lost or reminder else palette.DIM
        self.present(*notice)

    def arrange(self, area: QRectF) -> None:
        self.place(self.header, 0, 0, area.width(), _HEADER)
        if self.panel is not None:
            self.place(self.panel, 0, _HEADER, area.width(), area.height() - _HEADER - _FOOTER)

    def paint(self, painter: Painter, area: QRectF) -> None:
        row = QRectF(12, area.height() - _FOOTER, area.width() - 24, _FOOTER - 2)
        used = painter.text(row, str(self._number), 14, palette.TEXT, bold=True)
        painter.text(row.adjusted(used + 10, 0, 0, 0), self.shown[0], 13, self.shown[1])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._opened()


class Ward(Painted):
    """A grid of tiles. A click on one calls `open_bed` with its place among the beds."""

    def __init__(
        self, parent: QWidget, beds: Sequence[Bed], open_bed: Callable[[int], None]
    ) -> None:
        super().__init__(parent)
        self._tiles = [Tile(self, bed, n + 1, partial(open_bed, n)) for n, bed in enumerate(beds)]
        self._status = StatusLine(self)
        self._status.present((), ("Click a bed, or press its number, to open it.", palette.DIM))

    def refresh(self) -> None:
        """Show every stream as it is now."""
        for tile in self._tiles:
            tile.refresh()

    def arrange(self, area: QRectF) -> None:
        count, height = len(self._tiles), area.height() - _STATUS
        self.place(self._status, 0, height, area.width(), _STATUS)

        def size(columns: int) -> tuple[float, float]:
            return (area.width() - GAP) / columns, height / math.ceil(count / columns)

        def zoom(columns: int) -> float:
            return min(size(columns)[0] / _WIDE, size(columns)[1] / _HIGH)

        columns = max(range(1, count + 1), key=zoom)
        wide, high = size(columns)
        high = min(high, wide)
        for place, tile in enumerate(self._tiles):
            row, column = divmod(place, columns)
            tile.zoom = zoom(columns)
            self.place(tile, GAP + column * wide, GAP + row * high, wide - GAP, high - GAP)
