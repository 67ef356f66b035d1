"""The scrolling traces."""

import math

from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QWidget

from rtdyn.display.widgets.painting import CENTRE, RIGHT, Painter
from rtdyn.display.widgets.panel import Card
from rtdyn.figures import palette
from rtdyn.figures.eeg.lanes import SCALES, Lanes, lanes_of, microvolts, pages_of
from rtdyn.figures.eeg.state import TRACE_SECONDS, EegState
from rtdyn.figures.feed import Feed

_RESCALE_SECONDS = 3.0  # an automatic scale stays at least this long
_LABELS, _AXIS = 54, 22  # points


class TraceCard(Card):
    """A page of channels, one to a lane. Shows (lanes, marks, trusted)."""

    def __init__(self, parent: QWidget, state: EegState, feed: Feed) -> None:
        super().__init__(parent)
        self._state, self._feed = state, feed
        self._page = 0
        self._chosen: float | None = None
        self._automatic: tuple[float, float] | None = None  # volts, and the time of choosing
        self._drawn: object = None

    def turn(self) -> None:
        """Show the next page of channels."""
        self._page += 1

    def zoom_by(self, steps: int) -> None:
        """Make the traces larger by some steps of scale, and stop scaling them automatically."""
        if self.shown and (lanes := self.shown[0]):
            at = SCALES.index(self._chosen or lanes.volts) - steps
            self._chosen = SCALES[min(max(at, 0), len(SCALES) - 1)]

    def refresh(self, trusted: bool) -> None:
        """Follow the stream."""
        state, events = self._state, self._feed.events
        drawn = state.blocks, self._page, self._chosen, trusted, len(events)
        if drawn == self._drawn:
            return
        self._drawn, now = drawn, state.traces.newest if state.traces else 0.0
        volts, since = self._automatic or (None, -math.inf)
        kept = volts if 0 <= now - since < min(_RESCALE_SECONDS, since) else None
        lanes = lanes_of(state, self._page, self._chosen or kept, columns=600)
        if lanes is not None and kept is None:
            self._automatic = lanes.volts, now
        marks = [event for event in events if 0 <= now - event.time < TRACE_SECONDS]
        self.present(lanes, tuple((each.time, each.text) for each in marks[-20:]), trusted)

    def paint(self, painter: Painter, area: QRectF) -> None:
        lanes, marks, trusted = self.shown
        pages = pages_of(self._state)
        page = f"page {self._page % pages + 1} of {pages} (V), " if pages > 1 else ""
        self.title(painter, "Traces", f"{page}{microvolts(lanes.volts)} a lane" if lanes else "")
        if lanes is None:
            return
        plot = area.adjusted(_LABELS, self.TITLE + 4, -14, -_AXIS - 4)
        self._paint_times(painter, plot, lanes, marks)
        height = plot.height() / len(lanes.labels)
        x = plot.left() + lanes.x * plot.width()
        painter.setClipRect(area.adjusted(0, self.TITLE - 4, 0, 6 - _AXIS))
        for lane, (label, faulty) in enumerate(zip(lanes.labels, lanes.faulty, strict=True)):
            row = QRectF(2, plot.top() + lane * height, _LABELS - 8, height)
            painter.text(row, label, 13, palette.RED if faulty else palette.TEXT, RIGHT)
            colour = palette.REGIONS[2 * (lane % 2)] if trusted else palette.LINE
            painter.hairline(x, plot.top() + lanes.y[:, lane] * height, colour)
            if faulty:
                painter.text(
                    row.adjusted(0, 0, plot.width(), 0), "left out", 13, palette.RED, RIGHT
                )

    def _paint_times(
        self, painter: Painter, plot: QRectF, lanes: Lanes, marks: tuple[tuple[float, str], ...]
    ) -> None:
        def x_of(time: float) -> float:
            return plot.right() + (time - lanes.newest) / TRACE_SECONDS * plot.width()

        for second in range(math.ceil(lanes.newest - TRACE_SECONDS), math.floor(lanes.newest) + 1):
            x = x_of(second)
            painter.rule(x, plot.top(), x, plot.bottom(), palette.RAISED)
            if second >= 0:
                painter.text(
                    QRectF(x - 40, plot.bottom(), 80, _AXIS), f"{second} s", 12, align=CENTRE
                )
        for time, text in marks:
            x = x_of(time)
            painter.rule(x, plot.top(), x, plot.bottom(), palette.AMBER)
            painter.text(QRectF(x + 4, plot.top() - 4, 160, 16), text, 12, palette.AMBER)
