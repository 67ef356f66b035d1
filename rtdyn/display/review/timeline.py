"""The curves on their time axis, with the cursor; and the small whole that says where one is."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFocusEvent, QMouseEvent, QPen, QWheelEvent
from PySide6.QtWidgets import QWidget

from rtdyn.arrays import Array
from rtdyn.display.eit.time_axis import AXIS
from rtdyn.display.review import bands, forms
from rtdyn.display.review.lanes import Lane, ends_of
from rtdyn.display.review.plot import Axis, draw_envelope, tint
from rtdyn.display.review.session import ListedPeriod, Session
from rtdyn.display.widgets.layer import Layer
from rtdyn.display.widgets.painting import CENTRE, RIGHT, Painter, text_width
from rtdyn.display.widgets.panel import Card
from rtdyn.figures import palette
from rtdyn.figures.eit.index_table import number
from rtdyn.review.editor import Mark
from rtdyn.review.track import Envelope
from rtdyn.settings.times import as_clock

GUTTER, MARGIN = 116, 22  # points of width, left and right of the curves
ZOOM = 1.5  # for a key, a button, or a notch of the wheel
_GRIP = 5  # points within which the mouse has an edge or lands on a mark
_TWO_LINES = 23  # points of height, from which a lane has its value and its ends written
_NOTCH = 120  # of a wheel, in Qt's eighths of a degree


class _Drag(NamedTuple):
    """What the mouse holds: "cursor", "view", a "new" period, or a period's "edge"."""

    what: str
    x: float  # where it was pressed
    fixed: float = 0.0  # the time of the edge that stays, or the view's start
    period: ListedPeriod | None = None
    moving: float | None = None  # the time of the other edge, once the mouse has moved


class _OnTime(Card):
    """A card with curves from `GUTTER` to `MARGIN`. The wheel zooms, or with Shift pans."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent)
        self._session = session
        self.lanes: Sequence[Lane] = ()
        self._drag: _Drag | None = None

    def _axis(self, start: float, stop: float) -> Axis:
        return Axis(GUTTER, max(self.area.width() - MARGIN, GUTTER + 1), start, stop)

    @property
    def axis(self) -> Axis:
        """The times that it shows."""
        raise NotImplementedError

    def _point(self, event: QMouseEvent | QWheelEvent) -> QPointF:
        return event.position() / self.unit

    def _envelope(self, lane: Lane, axis: Axis) -> Envelope:
        pixels = round(axis.width * self.unit * self.devicePixelRatioF())
        curve = self._session.review.overview.envelope(*lane.key, axis.start, axis.stop, pixels)
        if lane.track != "power":
            return curve
        low, high = (np.log10(np.where(part > 0, part, np.nan)) for part in curve[1:])
        return Envelope(curve.time, low, high)

    def wheelEvent(self, event: QWheelEvent) -> None:
        view, turned = self._session.view, event.angleDelta()
        if event.modifiers() & Qt.KeyboardModifier.ShiftModifier or abs(turned.x()) > abs(
            turned.y()
        ):
            view.pan(-(turned.x() or turned.y()) / _NOTCH * view.span / 8)
        else:
            about = min(max(self.axis.time(self._point(event).x()), view.start), view.stop)
            view.zoom(ZOOM ** (turned.y() / _NOTCH), about)


class Timeline(_OnTime):
    """Shows (what the layer depends on, cursor, values at the cursor, drag, progress)."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, session)
        self.setObjectName("timeline")
        self.setAccessibleName("The recording against time")
        self.setAccessibleDescription("The arrow keys move the cursor; plus and minus zoom.")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMouseTracking(True)
        self._layer = Layer(self, self._paint_layer)
        self.bands = bands.Bands()
        self._rows: list[QRectF] = []  # of the lanes
        self._ticks: list[float] = []
        self._tabbed_to = False
        self._begun: float | None = None  # the start of a period that is being set by keys

    @property
    def axis(self) -> Axis:
        return self._axis(self._session.view.start, self._session.view.stop)

    def follow(self) -> None:
        """Show the session as it is now."""
        session, progress = self._session, self._session.review.progress
        keys = tuple(lane.key for lane in self.lanes)
        layer = session.view.start, session.view.stop, session.drawing, session.selected, keys
        values = tuple(lane.value(session.moment) for lane in self.lanes)
        span = None if self._begun is None else (self._begun, session.cursor.time)
        if self._drag is not None and self._drag.moving is not None:
            span = self._drag.fixed, self._drag.moving
        self.present(layer, session.cursor.time, values, span, progress)

    def begin_period(self) -> None:
        """Let a period begin at the cursor."""
        self._begun = self._session.cursor.time

    def end_period(self) -> None:
        """Ask for the name of the period from where it was begun, or the view's start, to here."""
        session = self._session
        begun, self._begun = session.view.start if self._begun is None else self._begun, None
        start, stop = sorted([begun, session.cursor.time])
        forms.ask_period(session, start, stop)

    def let_go(self) -> None:
        """Give up a period that is being dragged or set."""
        self._begun = self._drag = None

    # ---- Painting

    def paint(self, painter: Painter, area: QRectF) -> None:
        layer, time, values, span, progress = self.shown
        self._layer.draw(painter, layer)
        axis, bottom = self.axis, area.bottom() - AXIS
        for lane, row, value in zip(self.lanes, self._rows, values, strict=False):
            if row.height() >= _TWO_LINES:
                painter.text(QRectF(12, row.center().y() - 1, 74, 13), value, 11, lane.colour)
            elif text_width(lane.label, 12) + text_width(value, 11) < GUTTER - 20:
                place = QRectF(12, row.top(), GUTTER - 16, row.height())
                painter.text(place, value, 11, lane.colour, RIGHT)
        flagged = axis.x(np.array([time, *(span or ())]))
        for tick in self._ticks:
            if np.abs(flagged - (x := axis.x(tick))).min() > 48:
                painter.text(QRectF(x - 40, bottom, 80, AXIS), as_clock(tick), 12, align=CENTRE)
        imaged = max(self._session.review.overview.imaged, axis.start)
        rest = axis.between(imaged, axis.stop, self.bands.bottom, bottom - self.bands.bottom)
        if progress is not None and progress.fraction is not None and rest.width() > 1:
            tint(painter, rest, palette.BACKGROUND, 0.6)
            if rest.width() > 110:
                painter.text(rest, f"{progress.doing}…", 14, align=CENTRE)
        if span is not None:
            start, stop = sorted(span)
            tint(painter, axis.between(start, stop, 0, bottom), palette.BLUE, 0.25)
            for edge in span:
                self._flag(painter, edge, palette.BLUE)
        if span is None or self._begun is not None:
            self._flag(painter, time, palette.TEXT)
        if self._tabbed_to:
            painter.setPen(QPen(QColor(palette.TEXT), 1))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRoundedRect(area.adjusted(4, 0.5, -4, -0.5), 4, 4)

    def _flag(self, painter: Painter, time: float, colour: str) -> None:
        """A line at that time, with the time at its foot."""
        axis, bottom = self.axis, self.area.bottom() - AXIS
        if axis.start <= time <= axis.stop:
            x, text = axis.x(time), as_clock(round(time, 2 if axis.stop - axis.start < 60 else 1))
            painter.fillRect(QRectF(x - 0.75, 0, 1.5, bottom + 2), QColor(colour))
            width = text_width(text, 12, bold=True) + 12
            tag = QRectF(min(x - width / 2, self.area.right() - 2 - width), bottom + 2, width, 16)
            painter.box(tag, colour, 4)
            painter.text(tag, text, 12, palette.BACKGROUND, CENTRE, bold=True)

    def _paint_layer(self, painter: Painter, area: QRectF) -> None:
        session, axis = self._session, self.axis
        self.bands = bands.draw_bands(painter, axis, session)
        plot = QRectF(axis.left, self.bands.bottom, axis.width, 0)
        plot.setBottom(area.bottom() - AXIS)
        self._ticks = session.view.ticks(axis.width / 72)
        for time in self._ticks:
            x = axis.x(time)
            painter.rule(x, plot.top(), x, plot.bottom(), palette.RAISED)
        if (period := session.period) is not None:
            chosen = axis.between(period.start, period.stop, plot.top(), plot.height())
            tint(painter, chosen, palette.BLUE, 0.09)
        self._paint_lanes(painter, axis, plot)
        bands.draw_faults(painter, axis, plot, session)
        bands.draw_joins(painter, axis, plot, session)
        marks = bands.draw_marks(painter, axis, plot, session.marks)
        self.bands = self.bands._replace(marks=[*self.bands.marks, *marks])

    def _paint_lanes(self, painter: Painter, axis: Axis, plot: QRectF) -> None:
        tidal = self._session.usual_tidal
        curves = [self._envelope(lane, axis) for lane in self.lanes]
        each, top = plot.height() / (sum(lane.weight for lane in self.lanes) or 1), plot.top()
        self._rows = []
        for lane, curve, ends in zip(
            self.lanes, curves, ends_of(self.lanes, curves, tidal), strict=True
        ):
            row = QRectF(plot.left(), top, plot.width(), each * lane.weight)
            self._rows.append(row)
            top = row.bottom()
            painter.rule(12, top, row.right(), top, palette.RAISED)
            self._label(painter, lane, row, ends if np.isfinite(curve.low).any() else None)
            room = min(4, row.height() / 8)
            inner = row.adjusted(0, room if lane.group else min(14, row.height() / 5), 0, -room)
            painter.setClipRect(row)
            draw_envelope(painter, axis, inner, curve, ends, lane.colour)
            painter.setClipping(False)

    @staticmethod
    def _label(painter: Painter, lane: Lane, row: QRectF, ends: Array | None) -> None:
        roomy = row.height() >= _TWO_LINES
        form = ".4g" if lane.signal else lane.form
        written = [] if ends is None or not (form and roomy) else ends.tolist()
        ticks = [number(end, form, "").replace("-", "−") for end in written]
        for tick, top in zip(ticks, (row.bottom() - 12, row.top()), strict=False):
            painter.text(QRectF(12, top, GUTTER - 16, 12), tick, 10, align=RIGHT)
        room = GUTTER - 18 - max((text_width(tick, 10) for tick in ticks), default=0)
        above = 6 if roomy and lane.group else 0
        size = 15 if not lane.group else 12 if row.height() > 13 else 10
        place = QRectF(12, row.center().y() - 8 - above, room, 16)
        painter.text(place, lane.label, size, palette.DIM if lane.group else palette.TEXT)
        meaning = lane.meaning or f"{lane.label}\n{lane.signal.unit if lane.signal else ''}"
        painter.explain(QRectF(0, row.top(), GUTTER, row.height()), meaning)

    # ---- The mouse

    def _landing(self, x: float) -> float:
        """The time at `x`, or that of a mark or a file's end which lies very near."""
        axis, review = self.axis, self._session.review
        time = min(max(axis.time(x), axis.start), axis.stop)
        marks = [mark.time for mark in self._session.marks]
        nearest = min(
            [*marks, *(file.start for file in review.files), review.stop],
            key=lambda each: abs(each - time),
        )
        return nearest if abs(axis.x(nearest) - axis.x(time)) <= _GRIP else time

    def _edge_at(self, point: QPointF) -> _Drag | None:
        """Of two periods that touch, that under the mouse gives its edge."""
        axis = self.axis
        edges = [
            (box.contains(point), _Drag("edge", point.x(), fixed, period))
            for box, period in self.bands.periods
            if box.top() <= point.y() <= box.bottom()
            for edge, fixed in ((period.start, period.stop), (period.stop, period.start))
            if abs(axis.x(edge) - point.x()) <= _GRIP
        ]
        return max(edges, key=lambda each: each[0])[1] if edges else None

    def _period_at(self, point: QPointF) -> ListedPeriod | None:
        return next((each for box, each in self.bands.periods[::-1] if box.contains(point)), None)

    def _mark_at(self, point: QPointF) -> Mark | None:
        return next((mark for box, mark in self.bands.marks if box.contains(point)), None)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        point, session = self._point(event), self._session
        shifted = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
        if event.buttons() != event.button() or point.x() < GUTTER - _GRIP:
            return
        if event.button() != Qt.MouseButton.LeftButton:
            self._drag = _Drag("view", point.x(), session.view.start)
        elif point.y() < self.bands.periods_bottom or (shifted and session.kind == "chest"):
            self._drag = self._edge_at(point) or _Drag("new", point.x(), self._landing(point.x()))
        else:
            self._drag = _Drag("cursor", point.x())
            session.selected_mark = self._mark_at(point) or session.selected_mark
            session.cursor.go_to(self._landing(point.x()))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        point, drag, session = self._point(event), self._drag, self._session
        axis = self.axis
        if drag is None or not event.buttons():  # a dialog may have taken the release
            self._drag = None
            shape = Qt.CursorShape.ArrowCursor
            if point.y() < self.bands.periods_bottom and point.x() >= GUTTER - _GRIP:
                edge = self._edge_at(point)
                shape = Qt.CursorShape.SplitHCursor if edge else Qt.CursorShape.CrossCursor
            self.setCursor(shape)
        elif drag.what == "cursor":
            session.cursor.go_to(min(max(axis.time(point.x()), axis.start), axis.stop))
        elif drag.what == "view":
            moved = axis.time(point.x()) - axis.time(drag.x)
            session.view.pan(drag.fixed - moved - session.view.start)
        elif drag.moving is not None or abs(point.x() - drag.x) > _GRIP / 2:
            self._drag = drag._replace(moving=self._landing(point.x()))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        drag, self._drag, session = self._drag, None, self._session
        if drag is None or drag.what not in ("new", "edge"):
            return
        if drag.moving is None or drag.moving == drag.fixed:
            period = self._period_at(self._point(event))
            session.selected = period.name if period else None
            return
        start, stop = sorted([drag.fixed, drag.moving])
        if drag.period is None:
            forms.ask_period(session, start, stop)
        else:
            session.selected = name = drag.period.name
            session.attempt(partial(session.edit.change_period, name, start=start, stop=stop))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        point, session = self._point(event), self._session
        if (period := self._period_at(point)) is not None:
            forms.ask_period(session, period.start, period.stop, period)
        elif (mark := self._mark_at(point)) is not None:
            forms.ask_change(session, mark)
        else:
            self.mousePressEvent(event)

    def focusInEvent(self, event: QFocusEvent) -> None:
        reasons = Qt.FocusReason.TabFocusReason, Qt.FocusReason.BacktabFocusReason
        self._tabbed_to = event.reason() in reasons
        self.update()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self._tabbed_to = False
        self.update()


class Minimap(_OnTime):
    """The whole recording, with the part in view. Shows (what the layer depends on, view, cursor).

    A drag moves that part; while all is in view, it chooses one.
    """

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent, session)
        self.setObjectName("minimap")
        self.setAccessibleName("The whole recording, and the part in view")
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self._layer = Layer(self, self._paint_layer)

    @property
    def axis(self) -> Axis:
        return self._axis(self._session.view.first, self._session.view.last)

    def follow(self) -> None:
        """Show the session as it is now."""
        session, view = self._session, self._session.view
        cursor = round(self.axis.x(session.cursor.time))
        self.present((session.drawing, len(self.lanes)), (view.start, view.stop), cursor)

    def paint(self, painter: Painter, area: QRectF) -> None:
        layer, (start, stop), cursor = self.shown
        self._layer.draw(painter, layer)
        frame = self.axis.between(start, stop, 1, area.height() - 2)
        frame.adjust(*(np.array([-1, 0, 1, 0]) * max(0, 3 - frame.width() / 2)))
        tint(painter, frame, palette.BLUE, 0.18)
        painter.setPen(QPen(QColor(palette.BLUE), 1))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(frame)
        painter.rule(cursor, 1, cursor, area.height() - 1, palette.TEXT)

    def _paint_layer(self, painter: Painter, area: QRectF) -> None:
        axis = self.axis
        strip = QRectF(axis.left, 1, axis.width, area.height() - 2)
        length = as_clock(round(axis.stop - axis.start))
        painter.text(QRectF(12, 0, GUTTER - 16, area.height()), f"All {length}", 13)
        painter.fillRect(strip, QColor(palette.BACKGROUND))
        painter.explain(area, "The whole recording\nThe blue part is in view. Drag to choose it.")
        for lane in self.lanes[:1]:
            curve = self._envelope(lane, axis)
            (ends,) = ends_of([lane], [curve], 0.0)
            draw_envelope(painter, axis, strip.adjusted(0, 2, 0, -2), curve, ends, palette.LINE)
        times = np.array([mark.time for mark in self._session.marks])
        for x in np.unique(np.round(axis.x(times) / 2) * 2).tolist():
            painter.rule(x, 1, x, 6, palette.GREEN)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        x, view = self._point(event).x(), self._session.view
        time = self.axis.time(x)
        if not view.whole and not view.start <= time <= view.stop:
            view.pan(time - (view.start + view.stop) / 2)
        self._drag = _Drag("new", x, time) if view.whole else _Drag("view", x, view.start)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        x, view, axis = self._point(event).x(), self._session.view, self.axis
        if (drag := self._drag) is None:
            return
        if drag.what == "view":
            view.pan(drag.fixed + axis.time(x) - axis.time(drag.x) - view.start)
        elif abs(x - drag.x) > _GRIP:
            start, stop = sorted([drag.fixed, axis.time(x)])
            view.show(max(start, view.first), min(stop, view.last))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._drag = None

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self._session.view.show_all()
