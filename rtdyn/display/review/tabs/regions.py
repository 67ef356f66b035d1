"""Drawing a region on the image, and the regions' shares of the breath."""

from contextlib import suppress
from functools import partial

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFocusEvent, QKeyEvent, QMouseEvent, QPen
from PySide6.QtWidgets import QWidget

from rtdyn.analysis.lungs.regions import OwnRegions
from rtdyn.display.eit.image_views import Overlay
from rtdyn.display.review import forms
from rtdyn.display.review.lanes import region_colour
from rtdyn.display.review.levels import MomentLevels
from rtdyn.display.review.maps import Border, MapView, border_of
from rtdyn.display.review.parts import Cell, Command, Table, heading_width, row_of
from rtdyn.display.review.session import Session
from rtdyn.display.review.tabs.periods import MOST_PERIODS, columns_of, number_cells
from rtdyn.display.review.tabs.tab import Tab
from rtdyn.display.widgets.controls import label
from rtdyn.display.widgets.painting import RIGHT, Painter
from rtdyn.errors import RtdynError
from rtdyn.figures import colours, palette
from rtdyn.figures.eit.index_table import region_index

_APART = 6  # points between the corners of a drawn line; a click this near the first ends it
_KEY_STEP = 1 / 16  # of the layout's unit
_ARROWS: dict[int, tuple[int, int]] = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, 1),
    Qt.Key.Key_Down: (0, -1),
}
_HOW = (
    "Drag round a region. Or click its corners, and then the first again. By keys: the arrows "
    "move, Space sets a corner, Enter ends."
)


class Canvas(MapView):
    """An image on which a polygon is drawn, by mouse or keys."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent)
        self._session = session
        self.setObjectName("region-canvas")
        self.setAccessibleName("Image to draw a region on")
        self.setAccessibleDescription(_HOW)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self._corners: list[tuple[float, float]] = []
        self._pointer: tuple[float, float] | None = None  # of the keys
        self._dragged = 0  # corners since the button went down

    def paint(self, painter: Painter, area: QRectF) -> None:
        super().paint(painter, area)
        points = [self.point_of(*corner) for corner in self._corners]
        ahead = [] if self._pointer is None else [self.point_of(*self._pointer)]
        for colour, width in ((palette.BACKGROUND, 4), (palette.AMBER, 2)):
            painter.setPen(QPen(QColor(colour), width, j=Qt.PenJoinStyle.RoundJoin))
            painter.drawPolyline(points + ahead)
            for at in ahead:
                for arm in (QPointF(7, 0), QPointF(0, 7)):
                    painter.drawLine(at - arm, at + arm)
        for point in points[:1]:
            painter.dot(point.x(), point.y(), _APART - 1, palette.AMBER)

    def _near(self, corner: int, point: QPointF) -> bool:
        return QLineF(self.point_of(*self._corners[corner]), point).length() < _APART

    def _add(self, point: QPointF) -> None:
        if not self._corners or not self._near(-1, point):
            self._corners.append(self.place_of(point))
            self._dragged += 1
            self.update()

    def _end(self) -> None:
        if len(self._corners) >= 3:
            corners, self._corners = self._corners, []
            forms.ask_region(self._session, np.round(corners, 3).tolist())
            self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        point, self._dragged, self._pointer = event.position() / self.unit, 0, None
        if event.button() != Qt.MouseButton.LeftButton:
            self._corners = []
            self.update()
        elif len(self._corners) >= 3 and self._near(0, point):
            self._end()
        elif self.shown is not None:
            self._add(point)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._dragged:
            self._add(event.position() / self.unit)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        dragged, self._dragged = self._dragged, 0
        if dragged >= 3:
            self._end()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._end()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, (x, y) = event.key(), self._pointer or (0.0, 0.0)
        if key in _ARROWS and self.shown is not None:
            x, y = np.clip(np.array([x, y]) + _KEY_STEP * np.array(_ARROWS[key]), -1, 1).tolist()
            self._pointer = x, y
        elif key == Qt.Key.Key_Space and self._pointer is not None:
            self._corners.append(self._pointer)
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._end()
        elif key == Qt.Key.Key_Backspace:
            del self._corners[-1:]
        elif key == Qt.Key.Key_Escape and self._corners:
            self._corners = []
        else:
            event.ignore()
        self.update()

    def focusInEvent(self, event: QFocusEvent) -> None:
        if event.reason() in (Qt.FocusReason.TabFocusReason, Qt.FocusReason.BacktabFocusReason):
            self._pointer = 0.0, 0.0
            self.update()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self._pointer = None
        self.update()


class RegionsTab(Tab):
    """One draws on a chest's mean tidal image, or on a tank's image at the cursor."""

    name = "Regions"

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, session)
        self._levels = MomentLevels(session.review)
        self._borders: list[Border] = []
        self._canvas = Canvas(self, session)
        self.table = Table(self, "regions", "Shares of the regions")
        self._delete = Command(
            self, "delete-region", "Delete", "Delete the selected region", self._remove, "Del"
        )
        self._about = label(look="dim")
        self.table.deleted.connect(lambda _row: self._remove())
        self.column.addWidget(label(_HOW, "dim", wrap=True))
        self.column.addWidget(self._canvas, 5)
        self.column.addLayout(row_of(self._about, None, self._delete))
        self.column.addWidget(self.table, 2)

    def rebuild(self) -> None:
        session, results = self.session, self.session.review.results
        names = list(session.plan.regions)
        heads = ["Whole", *(period.name for period in session.periods[:MOST_PERIODS])]
        columns = [results.summary, *columns_of(results)][: len(heads)] if results else None
        rows = []
        for place, name in enumerate(names):
            index = region_index(name)
            shares = number_cells(index.parts[0], f"{name}\n{index.meaning}", columns, len(heads))
            rows.append([Cell(name, region_colour(place)), *shares])
        if session.kind != "chest":
            heads, rows = [], [row[:1] for row in rows]
        self.table.fill([Cell("Region"), *(Cell(head, align=RIGHT) for head in heads)], rows)
        self._about.setText("Share of the breath, in %" if heads else "Each has its waveform")
        self._borders = []
        if (layout := session.layout) is not None:
            with suppress(RtdynError):  # a region in a file of marks; the analysis tells of it
                masks = OwnRegions(layout, session.plan.regions).weights.values()
                self._borders = [border_of(mask, region_colour(k)) for k, mask in enumerate(masks)]

    def fit(self) -> None:
        widths = [min(heading_width(head.text, self.unit), 130) for head in self.table.cells.heads]
        self.table.fit(self.unit, [90, *widths[1:]])

    def follow(self) -> None:
        session, known = self.session, self.session.review.last_results
        self._delete.setEnabled(self.table.place is not None)
        if (layout := session.layout) is None:
            return
        show, scale = self._canvas.display, colours.scale_for(layout.body)
        if session.kind == "chest" and known is not None and known.tidal is not None:
            overlay, current = (
                Overlay(layout, caption="Mean breath"),
                known is session.review.results,
            )
            show(overlay, known.tidal, scale, colours.largest(known.tidal), current, self._borders)
        else:
            live = self._levels.image(session.moment, zeroed=session.kind == "chest")
            pixels, full, _ = live or (None, 0.0, "")
            show(Overlay(layout, caption="At the cursor"), pixels, scale, full, True, self._borders)

    def _remove(self) -> None:
        if (row := self.table.place) is not None:
            name = list(self.session.plan.regions)[row]
            self.session.attempt(partial(self.session.edit.remove_region, name))
