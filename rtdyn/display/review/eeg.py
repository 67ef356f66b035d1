"""The moment at the cursor, of an EEG: the traces about it, and the maps of its second."""

import math
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QWidget

from rtdyn.arrays import Array
from rtdyn.display.eeg.maps import ScalpCard, SliceCard
from rtdyn.display.eit.time_axis import AXIS
from rtdyn.display.review.bands import draw_marks
from rtdyn.display.review.parts import Command
from rtdyn.display.review.plot import Axis, draw_envelope
from rtdyn.display.review.session import Session
from rtdyn.display.widgets.layer import Layer
from rtdyn.display.widgets.painting import CENTRE, GAP, RIGHT, Painted, Painter
from rtdyn.display.widgets.panel import Action, Card
from rtdyn.figures import palette
from rtdyn.figures.eeg.lanes import MOST_LANES, SCALES, microvolts
from rtdyn.figures.eeg.slices import band_name
from rtdyn.figures.eeg.state import Maps
from rtdyn.review.results import Traces
from rtdyn.review.track import Envelope
from rtdyn.settings.times import as_clock
from rtdyn.stream.results import SourceLayout

PAGE_SECONDS = 10.0
_LANE_RMS = 5  # a lane is at least this many times the RMS of a strong channel
_LABELS, _BUTTON, _TURN = 64, 30, 120  # points of width


class _Page(NamedTuple):
    """What a page of traces depends on."""

    start: float
    ready: bool  # its samples have come
    channels: int  # the number of the page of channels
    volts: float | None  # between lanes, if the user has chosen
    edition: int


class TraceCard(Card):
    """The page of raw traces that holds the cursor. Shows (page, cursor)."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent)
        self.setObjectName("traces")
        self._session, self._layer = session, Layer(self, self._paint_layer)
        self._channels, self._volts, self._chosen = 0, SCALES[0], False
        self._asked: object = None
        self._traces: Traces | None = None
        names = {"V": ("channels", "Next channels"), "S": ("smaller", "−"), "L": ("larger", "+")}
        self._buttons = [
            Command(self, f"traces-{name}", text, action.help, action.run, action.key)
            for action in self.operations()
            for name, text in [names[action.key]]
        ]

    def operations(self) -> list[Action]:
        """Its keys."""
        return [
            Action("V", "The next page of channels", self._turn),
            Action("S", "Make the traces smaller", lambda: self._rescale(1)),
            Action("L", "Make the traces larger", lambda: self._rescale(-1)),
        ]

    def _turn(self) -> None:
        self._channels += 1

    def _rescale(self, steps: int) -> None:
        at = SCALES.index(self._volts) + steps
        self._volts, self._chosen = SCALES[min(max(at, 0), len(SCALES) - 1)], True

    def follow(self) -> None:
        """Ask for the page at the cursor, and show it once it has come."""
        session, review = self._session, self._session.review
        span = min(PAGE_SECONDS, review.stop - review.start)
        start = review.start + span * math.floor((session.cursor.time - review.start) / span)
        if (wanted := (start, start + span, self.width(), session.edition)) != self._asked:
            self._asked = wanted
            review.ask_traces(start, start + span, round(self.width() * self.devicePixelRatioF()))
        if review.traces is not self._traces:
            self._traces = review.traces
            self._layer.forget()
            self.update()
        ready = self._traces is not None and self._traces.start == start
        self._buttons[0].setVisible(bool(self._traces and self._traces.labels[MOST_LANES:]))
        volts = self._volts if self._chosen else None
        self.present(
            _Page(start, ready, self._channels, volts, session.edition), session.cursor.time
        )

    @property
    def _axis(self) -> Axis:
        review, start = self._session.review, self.shown[0].start
        span = min(PAGE_SECONDS, review.stop - review.start)
        return Axis(_LABELS, max(self.area.width() - 22, _LABELS + 1), start, start + span)

    def arrange(self, area: QRectF) -> None:
        right = area.width() - 8
        for button, width in zip(self._buttons[::-1], (_BUTTON, _BUTTON, _TURN), strict=True):
            self.place(button, right - width, 4, width, self.TITLE - 6)
            right -= width + 4

    def paint(self, painter: Painter, area: QRectF) -> None:
        self._layer.draw(painter, self.shown[0])
        x = self._axis.x(self.shown[1])
        painter.rule(x, self.TITLE + 2, x, area.height() - AXIS, palette.TEXT)

    def _paint_layer(self, painter: Painter, area: QRectF) -> None:
        page, axis, traces = self.shown[0], self._axis, self._traces
        plot = QRectF(axis.left, self.TITLE + 2, axis.width, area.height() - self.TITLE - 2 - AXIS)
        self.title(painter, "Traces")
        every = math.ceil(56 * (axis.stop - axis.start) / axis.width)
        for second in range(math.ceil(axis.start), math.floor(axis.stop) + 1):
            x = axis.x(second)
            painter.rule(x, plot.top(), x, plot.bottom(), palette.RAISED)
            if second % every == 0:
                foot = QRectF(x - 40, plot.bottom(), 80, AXIS)
                painter.text(foot, as_clock(second), 12, align=CENTRE)
        if traces is None or not page.ready or not len(traces.time):
            return
        pages = math.ceil(len(traces.labels) / MOST_LANES)
        channels = range(len(traces.labels))[page.channels % pages * MOST_LANES :][:MOST_LANES]
        low, high = self._centred(traces)
        words = f"page {page.channels % pages + 1} of {pages}, " * (pages > 1)
        row = QRectF(76, 2, area.width() - 76 - 2 * _BUTTON - _TURN - 24, self.TITLE - 2)
        painter.text(row, f"unfiltered, {words}{microvolts(self._volts)} a lane", 13)
        height, reach = (plot.height() - 12) / len(channels), 1.5 * self._volts
        painter.setClipRect(plot.adjusted(-_LABELS, 0, 0, 0))
        for place, channel in enumerate(channels):
            lane = QRectF(plot.left(), plot.top() + 12 + place * height, plot.width(), height)
            name = QRectF(2, lane.top(), _LABELS - 8, height)
            painter.text(name, traces.labels[channel], 12, palette.TEXT, RIGHT)
            curve = Envelope(traces.time, *(v[:, channel].clip(-reach, reach) for v in (low, high)))
            ends = np.array([-0.5, 0.5]) * self._volts
            draw_envelope(painter, axis, lane, curve, ends, palette.REGIONS[2 * (place % 2)])
        painter.setClipping(False)
        draw_marks(painter, axis, plot, self._session.marks)

    def _centred(self, traces: Traces) -> tuple[Array, Array]:
        """The extremes less each channel's mean, and a scale for them unless one was chosen."""
        known = np.maximum(np.isfinite(traces.low).sum(axis=0), 1)
        mean = np.nansum((traces.low + traces.high) / 2, axis=0) / known
        low, high = traces.low - mean, traces.high - mean
        if not self._chosen:
            wanted = _LANE_RMS * np.quantile(np.sqrt(np.nansum(high**2, axis=0) / known), 0.7)
            self._volts = next((scale for scale in SCALES if scale >= wanted), SCALES[-1])
        return low, high

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.shown is not None:
            axis = self._axis
            time = axis.time(event.position().x() / self.unit)
            self._session.cursor.go_to(min(max(time, axis.start), axis.stop - 1e-6))


class EegMaps(Painted):
    """The power at the scalp and in the head, in the second that holds the cursor."""

    def __init__(self, parent: QWidget, session: Session) -> None:
        super().__init__(parent)
        self._session = session
        self._cards: tuple[ScalpCard, SliceCard] | None = None
        self._drawn: object = None

    def follow(self) -> None:
        """Show the second at the cursor."""
        moment, overview = self._session.moment, self._session.review.overview
        layout = overview.layout or (self._cards and self._cards[0].sources)  # to empty them
        if not isinstance(layout, SourceLayout):
            return
        if self._cards is None or self._cards[0].sources is not layout:
            self.discard(self._cards or ())
            self._cards, self._drawn = (ScalpCard(self, layout), SliceCard(self, layout)), None
            self.arrange(self.area)
            for card in self._cards:
                card.show()
        state = None if moment.image is None else moment.time, moment.quality
        if state == self._drawn:
            return
        self._drawn, maps = state, None
        faulty = moment.quality.faulty if moment.quality else ()
        if (power := moment.image) is not None and np.isfinite(power).any():
            times, _ = overview.samples("amplitudes", layout.labels[0])
            row = max(int(times.searchsorted(moment.time, side="right")) - 1, 0)
            scalp = np.array([overview.samples("amplitudes", n)[1][row] for n in layout.labels])
            maps = Maps(power, scalp.astype(float) ** 2, int(np.nanargmax(power)), None)
        self._cards[0].present(maps, True, faulty)
        legend, caveat = "Power", ""
        if (inverse := moment.inverse) is not None:
            legend += f", {band_name(inverse.band)}{', whitened' * inverse.whitened}"
            caveat = inverse.caveat
        self._cards[1].present(maps, True, legend, caveat)

    def arrange(self, area: QRectF) -> None:
        if self._cards is not None:
            upper = 0.36 * area.height()
            self.place(self._cards[0], 0, 0, area.width(), upper)
            self.place(self._cards[1], 0, upper + GAP, area.width(), area.height() - upper - GAP)
