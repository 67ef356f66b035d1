"""The scrolling traces, with what cleaning has done to them."""

import math

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent
from PySide6.QtWidgets import QWidget

from rtdyn.display.eeg.cleaning import Overrides
from rtdyn.display.eeg.plots import AXIS
from rtdyn.display.widgets.controls import Button
from rtdyn.display.widgets.painting import CENTRE, RIGHT, Painter, text_width
from rtdyn.display.widgets.panel import Card
from rtdyn.figures import palette
from rtdyn.figures.eeg import explanations
from rtdyn.figures.eeg.lanes import (
    REMOVED,
    SCALES,
    Lanes,
    artefact_look,
    lanes_of,
    microvolts,
    pages_of,
)
from rtdyn.figures.eeg.state import TRACE_SECONDS, EegState
from rtdyn.figures.feed import Feed

_RESCALE_SECONDS = 3.0  # an automatic scale stays at least this long
_LABELS, _STRIP = 50, 14  # points: of width for the names, and of height for a line of words
_MOST_MARKS = 60
_MOST_COLUMNS = 600  # for each of which the least and the greatest value are drawn


class TraceCard(Card):
    """A page of channels, one to a lane. Shows (lanes, marks, trusted)."""

    def __init__(self, parent: QWidget, state: EegState, feed: Feed, overrides: Overrides) -> None:
        super().__init__(parent)
        self._state, self._feed, self._overrides = state, feed, overrides
        self._page = 0
        self._chosen: float | None = None
        self._automatic: tuple[float, float] | None = None  # volts, and the time of choosing
        self._drawn: object = None
        self._pager = Button(self, "Page", "Next page of traces", self.turn, "V", "two lines")
        self._pager.hide()

    def turn(self) -> None:
        """Show the next page of channels."""
        self._page += 1

    def reveal(self, channel: int) -> None:
        """Show the page that holds a channel."""
        self._page = next(k for k, page in enumerate(pages_of(self._state)) if channel in page)

    def zoom_by(self, steps: int) -> None:
        """Make the traces larger by some steps of scale, and stop scaling them automatically."""
        if self.shown and (lanes := self.shown[0]):
            at = SCALES.index(self._chosen or lanes.volts) - steps
            self._chosen = SCALES[min(max(at, 0), len(SCALES) - 1)]

    def refresh(self, trusted: bool, uncleaned: bool) -> None:
        """Follow the stream."""
        state, events = self._state, self._feed.events
        last = events[-1] if events else None
        drawn = state.blocks, state.quality, self._page, self._chosen, trusted, uncleaned, last
        if drawn == self._drawn:
            return
        self._drawn, now = drawn, state.traces.newest if state.traces else 0.0
        volts, since = self._automatic or (None, -math.inf)
        kept = volts if 0 <= now - since < min(_RESCALE_SECONDS, since) else None
        pixels = round(self._plot().width() * self.unit * self.devicePixelRatioF())
        columns = min(max(pixels, 100), _MOST_COLUMNS)
        lanes = lanes_of(state, self._page, self._chosen or kept, columns, uncleaned)
        if lanes is not None and kept is None:
            self._automatic = lanes.volts, now
        marks = sorted((e.time, e.text) for e in events if 0 <= now - e.time < TRACE_SECONDS)
        pages = len(pages_of(state))
        self._pager.setText(f"Page {self._page % pages + 1} of {pages}")
        self._pager.setVisible(pages > 1)
        self.present(lanes, tuple(marks[-_MOST_MARKS:]), trusted)

    def _plot(self) -> QRectF:
        return self.area.adjusted(_LABELS, self.TITLE + _STRIP, -14, -AXIS - _STRIP)

    def arrange(self, area: QRectF) -> None:
        self.place(self._pager, 76, 5, 88, self.TITLE - 8)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        plot, y = self._plot(), event.position().y() / self.unit
        if self.shown and (lanes := self.shown[0]) and plot.top() <= y < plot.bottom():
            channel = lanes.channels[int((y - plot.top()) / plot.height() * len(lanes.channels))]
            if event.button() == Qt.MouseButton.LeftButton:
                self._overrides.switch(channel)
            elif event.button() == Qt.MouseButton.RightButton:
                self._overrides.ask(self, channel)

    def paint(self, painter: Painter, area: QRectF) -> None:
        lanes, marks, trusted = self.shown
        self.title(painter, "Traces", f"{microvolts(lanes.volts)} a lane" if lanes else "")
        painter.explain(QRectF(0, 0, area.width(), self.TITLE), explanations.LANES)
        if lanes is None:
            return
        plot = self._plot()
        self._paint_artefacts(painter, plot, lanes)
        self._paint_times(painter, plot, lanes, marks)
        height = plot.height() / len(lanes.labels)
        x = plot.left() + lanes.x * plot.width()
        painter.setClipRect(plot.adjusted(-_LABELS, -4, 0, 2))
        for removed in lanes.removed.T[np.isfinite(lanes.removed).any(axis=0)]:
            painter.hairline(x, plot.top() + removed * height, REMOVED if trusted else palette.LINE)
        for lane, y in enumerate(plot.top() + lanes.y.T * height):
            painter.hairline(x, y, palette.REGIONS[2 * (lane % 2)] if trusted else palette.LINE)
        size = 13 if height >= 13 else 11
        for lane, (label, its) in enumerate(zip(lanes.labels, lanes.treatments, strict=True)):
            row = QRectF(2, plot.top() + lane * height, _LABELS - 8, height)
            painter.text(row, label, size, its.colour if its else palette.TEXT, RIGHT)
            if its is not None:
                tag = QRectF(_LABELS, row.center().y() - 7, text_width(its.words, 12) + 8, 14)
                painter.box(tag, palette.BACKGROUND, 3)
                painter.text(tag, its.words, 12, its.colour, CENTRE)

    def _paint_artefacts(self, painter: Painter, plot: QRectF, lanes: Lanes) -> None:
        """Shade each stretch, and name it underneath where there is room, the newest first."""
        free = plot.right()
        for kind, since, until in reversed(lanes.artefacts):
            words, ink = artefact_look(kind)
            left, width = plot.left() + since * plot.width(), (until - since) * plot.width()
            shade = QColor(ink)
            shade.setAlpha(40)
            painter.fillRect(QRectF(left, plot.top(), width, plot.height()), shade)
            painter.fillRect(QRectF(left, plot.bottom() - 1, width, 2), QColor(ink))
            length = text_width(words, 11) + 1
            if (start := min(left, plot.right() - length)) + length <= free:
                painter.text(QRectF(start, plot.bottom() + 1, length, _STRIP), words, 11, ink)
                free = start - 6

    def _paint_times(
        self, painter: Painter, plot: QRectF, lanes: Lanes, marks: tuple[tuple[float, str], ...]
    ) -> None:
        def x_of(time: float) -> float:
            return plot.right() + (time - lanes.newest) / TRACE_SECONDS * plot.width()

        for second in range(math.ceil(lanes.newest - TRACE_SECONDS), math.floor(lanes.newest) + 1):
            x = x_of(second)
            painter.rule(x, plot.top(), x, plot.bottom(), palette.RAISED)
            if second >= 0:
                place = QRectF(x - 40, plot.bottom() + _STRIP - 1, 80, AXIS)
                painter.text(place, f"{second} s", 12, align=CENTRE)
        ends = [*(x_of(time) for time, _ in marks[1:]), plot.right() + 160]
        for (time, text), end in zip(marks, ends, strict=False):
            x = x_of(time)
            painter.rule(x, plot.top() - _STRIP, x, plot.bottom(), palette.DIM)
            if (room := min(end - x - 5, 160)) > 12:
                place = QRectF(x + 3, plot.top() - _STRIP - 1, room, _STRIP)
                painter.text(place, text, 12, palette.TEXT)
