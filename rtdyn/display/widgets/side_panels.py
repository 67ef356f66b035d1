"""The panels that open at the side of a screen: tuning, keys and notices."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QWidget

from rtdyn.display.bed import Bed
from rtdyn.display.widgets.painting import CENTRE, RIGHT, Painter
from rtdyn.display.widgets.panel import Card
from rtdyn.figures import palette
from rtdyn.stream.messages import Change, host_time
from rtdyn.stream.results import Tuning

_ROW = 88  # points of height for a slider
_DECADES = 2  # of λ, each side of its first value
_WIDEST = 20  # frames, unless the window is wider already
_SEND_SECONDS = 0.2  # between changes during a drag


class _Slider(NamedTuple):
    setting: str
    label: str
    meaning: str
    fraction: float  # of the way along
    value_at: Callable[[float], float]


class TuningPanel(Card):
    """Shows (tuning, seconds a frame). A knob moves only to where the stream says that it is."""

    def __init__(self, parent: QWidget, bed: Bed) -> None:
        super().__init__(parent)
        self._bed = bed
        self._first: Tuning | None = None
        self._held: _Slider | None = None
        self._sent = -math.inf

    def refresh(self) -> None:
        """Follow the stream."""
        tuning = self._bed.feed.tuning
        if tuning is None or self._first is None or self._first.method != tuning.method:
            self._first = tuning
        self.present(tuning, float(f"{self._bed.feed.period:.3g}"))

    def _sliders(self) -> list[_Slider]:
        now = self.shown and self.shown[0]
        if not now or self._first is None:
            return []
        middle, widest = self._first.lam or 1.0, max(_WIDEST, self._first.window, now.window)
        return [
            _Slider(
                "lam",
                "Smoothing in space, λ",
                "Higher is calmer and more blurred.",
                0.5 + math.log10((now.lam or middle) / middle) / (2 * _DECADES),
                lambda at: float(f"{middle * 10 ** (_DECADES * (2 * at - 1)):.3g}"),
            ),
            _Slider(
                "gamma",
                "Smoothing in time, γ",
                "Higher blends neighbouring frames more.",
                now.gamma / 0.99,
                lambda at: round(0.99 * at, 2),
            ),
            _Slider(
                "window",
                "Window",
                "Frames used on each side of an image.",
                now.window / widest,
                lambda at: round(widest * at),
            ),
            _Slider(
                "lag",
                "Lag",
                "Future frames that an image waits for.",
                now.lag / (now.window or 1),
                lambda at: round(now.window * at),
            ),
        ]

    def _track(self, row: int) -> QRectF:
        return QRectF(20, self.TITLE + 34 + row * _ROW, self.area.width() - 40, 24)

    def paint(self, painter: Painter, area: QRectF) -> None:
        now, period = self.shown
        self.title(painter, "Tuning", now.method if now else "")
        if now is None:
            painter.paragraph(area, "The stream has not stated its settings.")
            return
        for row, slider in enumerate(self._sliders()):
            track = self._track(row)
            above = track.adjusted(-8, -24, 8, -24)
            painter.text(above, slider.label, 15, palette.TEXT)
            painter.text(
                above, f"{getattr(now, slider.setting):.3g}", 15, palette.BLUE, RIGHT, True
            )
            painter.text(track.adjusted(-8, 22, 8, 22), slider.meaning, 12)
            groove = QRectF(track.left(), track.center().y() - 2, track.width(), 4)
            painter.box(groove, palette.LINE, 2)
            groove.setWidth(track.width() * min(max(slider.fraction, 0), 1))
            painter.box(groove, palette.BLUE, 2)
            painter.dot(groove.right(), track.center().y(), 8, palette.TEXT)

        row_area = QRectF(12, self.TITLE + 14 + 4 * _ROW, area.width() - 24, 34)
        delay = now.lag * period
        painter.text(row_area, "Delay from the lag", 15, palette.TEXT)
        cost = f"{1000 * delay:.0f} ms" if delay < 1 else f"{delay:.1f} s"
        painter.text(row_area, cost, 24, palette.TEXT, RIGHT, bold=True)
        if now.noise_figure is not None:
            painter.text(row_area.translated(0, 34), "Noise figure", 15, palette.TEXT)
            painter.text(row_area.translated(0, 34), f"{now.noise_figure:.2f}", 15, align=RIGHT)
        button = QRectF(12, area.height() - 44, area.width() - 24, 32)
        painter.box(button, palette.RAISED)
        painter.text(button, "Back to the first values", 14, palette.TEXT, CENTRE)
        first = {slider.setting: getattr(self._first, slider.setting) for slider in self._sliders()}
        self.clickable(button, partial(self._bed.send, Change(settings=first)))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for row, slider in enumerate(self._sliders()):
            if self._track(row).adjusted(-12, 0, 12, 0).contains(event.position() / self.unit):
                self._held = slider
                return
        super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if host_time() - self._sent > _SEND_SECONDS:
            self._send(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._send(event)
        self._held = None

    def _send(self, event: QMouseEvent) -> None:
        now = self.shown and self.shown[0]
        if self._held is None or not now:
            return
        track = self._track(0)
        at = min(max((event.position().x() / self.unit - track.left()) / track.width(), 0), 1)
        change = {self._held.setting: self._held.value_at(at)}
        if change.get("window", now.window) < now.lag:
            change["lag"] = change["window"]
        self._sent = host_time()
        self._bed.send(Change(settings=change))


class KeyList(Card):
    """Shows ((key, meaning), ...)."""

    def paint(self, painter: Painter, area: QRectF) -> None:
        self.title(painter, "Keys")
        (keys,) = self.shown
        height = min(24.0, (area.height() - self.TITLE - 6) / len(keys))
        for place, (key, meaning) in enumerate(keys):
            row = QRectF(12, self.TITLE + place * height, area.width() - 20, height)
            painter.text(row, key, 13, palette.BLUE, bold=True)
            painter.text(row.adjusted(62, 0, 0, 0), meaning, 13, palette.TEXT)


class NoticeList(Card):
    """Shows ((age, text, colour), ...), as many as fit."""

    def paint(self, painter: Painter, area: QRectF) -> None:
        (notices,) = self.shown
        self.title(painter, "Notices", "A clears them" if notices else "none")
        free = area.adjusted(12, self.TITLE, -12, 0)
        for age, text, colour in notices:
            if free.height() < 20:
                break
            painter.text(QRectF(free.left(), free.top(), free.width(), 18), age, 12)
            free.setTop(free.top() + 18)
            used = painter.paragraph(free, text, 14, colour, Qt.AlignmentFlag.AlignTop)
            free.setTop(free.top() + used + 10)
