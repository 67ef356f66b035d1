"""The waveforms of an average, on which the latency of the maps is chosen."""

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QMouseEvent
from PySide6.QtWidgets import QWidget

from rtdyn.display.eeg.plots import AVERAGE_INK, AXIS, paint_latencies
from rtdyn.display.widgets.controls import KNOB, Button, Slider
from rtdyn.display.widgets.layer import Layer
from rtdyn.display.widgets.painting import RIGHT, Painter
from rtdyn.display.widgets.panel import Card
from rtdyn.figures import palette
from rtdyn.figures.colours import largest
from rtdyn.figures.eeg import explanations
from rtdyn.figures.eeg.evoked import Evoked, counts_of, field_power, milliseconds, name_of
from rtdyn.figures.eeg.lanes import microvolts
from rtdyn.figures.traces import Stretch
from rtdyn.stream.results import Average

_LEFT, _RIGHT, _SLIDER, _COUNTS = 60, 16, 20, 16  # points
_COLUMN = 3  # points of width, for each of which the least and the greatest value are drawn
_CHANNEL = "#5f74b4"
_STEP_SECONDS = 0.004  # of a key, unless a sample is longer


class AverageCard(Card):
    """Every channel of the average. Shows (average, sample on the maps or None, trusted)."""

    def __init__(self, parent: QWidget, evoked: Evoked) -> None:
        super().__init__(parent)
        self._evoked = evoked
        self._waves = Layer(self, self._paint_waves)
        self._slider = Slider(self, "Latency", "The latency of the maps; , and . move it")
        self._slider.sliderMoved.connect(self._choose)
        self._slider.chosen.connect(self._choose)
        meaning = "Let the latency follow the strongest field after the mark"
        self._strongest = Button(
            self, "Strongest", meaning, self.follow_strongest, "Y", "two lines"
        )

    def refresh(self, trusted: bool) -> None:
        """Follow the stream."""
        evoked, average = self._evoked, self._evoked.plotted
        if average is None:
            return
        sample = evoked.sample_of(average)
        self._slider.follow(sample, 0, len(average.time) - 1)
        self._slider.setSingleStep(_samples_a_step(average))
        self._strongest.light(evoked.latency is None)
        self.present(average, sample if evoked.shown and average.count else None, trusted)

    def step(self, steps: int) -> None:
        """Move the latency."""
        if (average := self._evoked.plotted) is not None:
            self._choose(self._evoked.sample_of(average) + steps * _samples_a_step(average))

    def follow_strongest(self) -> None:
        """Give the latency back to the average."""
        if (average := self._evoked.plotted) is not None:
            self._evoked.choose(average.mark)
            self._evoked.latency = None

    def _choose(self, sample: int) -> None:
        if (average := self._evoked.plotted) is not None:
            self._evoked.choose(average.mark)
            self._evoked.latency = float(average.time[min(max(sample, 0), len(average.time) - 1)])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        plot, place = self._plot(), event.position() / self.unit
        if self.shown is not None and place.y() > plot.top():
            along = (place.x() - plot.left()) / plot.width()
            self._choose(round(along * (len(self.shown[0].time) - 1)))

    def _plot(self) -> QRectF:
        return self.area.adjusted(_LEFT, self.TITLE + _COUNTS + 2, -_RIGHT, -AXIS - _SLIDER - 2)

    def arrange(self, area: QRectF) -> None:
        plot = self._plot()
        self.place(
            self._slider, plot.left() - KNOB / 2, plot.bottom() + AXIS, plot.width() + KNOB, _SLIDER
        )
        self.place(self._strongest, area.width() - 84, 5, 76, self.TITLE - 8)

    def paint(self, painter: Painter, area: QRectF) -> None:
        average, sample, trusted = self.shown
        self._waves.draw(painter, (average, trusted))
        heading = QRectF(12, 2, area.width() - 104, self.TITLE - 2)
        painter.text(heading, name_of(average), 16, AVERAGE_INK, bold=True)
        painter.text(QRectF(12, self.TITLE - 2, area.width() - 24, _COUNTS), counts_of(average), 13)
        plot = self._plot()
        painter.explain(plot, explanations.BUTTERFLY)
        painter.explain(QRectF(0, 0, area.width(), plot.top()), explanations.EPOCHS)
        if sample is not None:
            x = plot.left() + sample / max(len(average.time) - 1, 1) * plot.width()
            painter.fillRect(QRectF(x - 1, plot.top(), 2, plot.height()), QColor(AVERAGE_INK))
            beside = QRectF(x + 6, plot.top(), 80, 16)
            words = milliseconds(average.time[sample])
            if x < plot.center().x():
                painter.text(beside, words, 13, AVERAGE_INK, bold=True)
            else:
                painter.text(beside.translated(-92, 0), words, 13, AVERAGE_INK, RIGHT, bold=True)

    def _paint_waves(self, painter: Painter, area: QRectF) -> None:
        average, _, trusted = self.shown
        plot, time = self._plot(), average.time
        start, length = time[0], time[-1] - time[0] or 1.0
        if average.inverse is not None and (window := average.inverse.baseline_window):
            since, until = np.clip((np.array(window) - start) / length, 0, 1) * plot.width()
            shaded = QRectF(plot.left() + since, plot.top(), until - since, plot.height())
            painter.fillRect(shaded, QColor(palette.RAISED))
            painter.text(
                QRectF(shaded.left() + 3, plot.bottom() - 15, 130, 14), "average's baseline", 11
            )
        paint_latencies(painter, plot, (start, time[-1]))
        if average.scalp is None or not average.count:
            painter.paragraph(plot, "Waiting for the first epoch.")
            return
        full = largest(average.scalp) or 1.0
        for y, sign in ((plot.top() + 7, "+"), (plot.bottom() - 7, "−")):
            painter.text(QRectF(0, y - 8, _LEFT - 4, 16), sign + microvolts(full), 12, align=RIGHT)
        curves = np.vstack([average.scalp, field_power(average.scalp)]).T
        stretch = Stretch(time, curves, curves, time).merged(_COLUMN * length / plot.width())
        at, values = stretch.line(length)
        x = plot.left() + (at - start) / length * plot.width()
        *channels, field = plot.center().y() - values.T / full * plot.height() / 2
        for y in channels:
            painter.hairline(x, y, _CHANNEL if trusted else palette.RAISED)
        painter.curve(x, field, palette.TEXT if trusted else palette.LINE)


def _samples_a_step(average: Average) -> int:
    period = (average.time[-1] - average.time[0]) / max(len(average.time) - 1, 1)
    return max(round(_STEP_SECONDS / period), 1) if period > 0 else 1
