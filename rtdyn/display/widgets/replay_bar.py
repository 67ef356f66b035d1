"""The controls of a replay: pause, step, seek, speed and loop."""

import math
from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent
from PySide6.QtWidgets import QWidget

from rtdyn.display.bed import Bed
from rtdyn.display.status import clock
from rtdyn.display.widgets.painting import CENTRE, RIGHT, Painted, Painter
from rtdyn.display.widgets.panel import Action
from rtdyn.figures import palette
from rtdyn.stream.messages import Playback, Seek

_SPEEDS = (0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 50.0, math.inf)
_JUMP_SECONDS = 10.0
_SNAP = 5  # points within which a click lands on a mark

# Icons as polygons about their centre, in points.
_Icon = tuple[tuple[tuple[int, int], ...], ...]
_PLAY = (((-5, -7), (7, 0), (-5, 7)),)
_PAUSE = (((-6, -7), (-2, -7), (-2, 7), (-6, 7)), ((2, -7), (6, -7), (6, 7), (2, 7)))
_FORWARD = (((-6, -6), (3, 0), (-6, 6)), ((3, -6), (6, -6), (6, 6), (3, 6)))
_BACK = tuple(tuple((-x, y) for x, y in shape) for shape in _FORWARD)


class ReplayBar(Painted):
    """Shows (playback,). It changes only when the replay says that it has."""

    def __init__(self, parent: QWidget, bed: Bed) -> None:
        super().__init__(parent)
        self._bed = bed
        self._dragged: float | None = None  # seconds

    @property
    def _playback(self) -> Playback:
        playback: Playback = self._bed.feed.playback or self.shown[0]
        return playback

    def operations(self) -> list[Action]:
        """The keys of a replay."""
        return [
            Action("Space", "Pause or play", self._pause),
            Action("Left", "One frame back", partial(self._step, -1)),
            Action("Right", "One frame on", partial(self._step, 1)),
            Action("PgUp", f"{_JUMP_SECONDS:g} s back", partial(self._jump, -_JUMP_SECONDS)),
            Action("PgDown", f"{_JUMP_SECONDS:g} s on", partial(self._jump, _JUMP_SECONDS)),
            Action("Home", "To the start", partial(self._jump, -math.inf)),
            Action("Down", "Slower", partial(self._change_speed, faster=False)),
            Action("Up", "Faster", partial(self._change_speed, faster=True)),
            Action("L", "Loop", self._loop),
        ]

    def _pause(self) -> None:
        self._bed.send(Seek(paused=not self._playback.paused))

    def _loop(self) -> None:
        self._bed.send(Seek(loop=not self._playback.loop))

    def _step(self, frames: int) -> None:
        self._bed.send(Seek(step=frames))

    def _jump(self, seconds: float) -> None:
        now = self._playback
        self._bed.send(Seek(position=min(max(now.position + seconds, now.start), now.stop)))

    def _change_speed(self, faster: bool) -> None:
        now = self._playback.speed
        if faster:
            self._bed.send(Seek(speed=min((s for s in _SPEEDS if s > now), default=now)))
        else:
            self._bed.send(Seek(speed=max((s for s in _SPEEDS if s < now), default=now)))

    def _track(self) -> QRectF:
        return self.area.adjusted(196, 0, -270, 0)

    def _x(self, seconds: float) -> float:
        now, track = self._playback, self._track()
        fraction = (seconds - now.start) / ((now.stop - now.start) or 1.0)
        return track.left() + track.width() * min(max(fraction, 0), 1)

    def paint(self, painter: Painter, area: QRectF) -> None:
        now, track, middle = self._playback, self._track(), area.center().y()
        icons: tuple[tuple[_Icon, Callable[[], None]], ...] = (
            (_BACK, partial(self._step, -1)),
            (_PLAY if now.paused else _PAUSE, self._pause),
            (_FORWARD, partial(self._step, 1)),
        )
        for place, (icon, action) in enumerate(icons):
            button = QRectF(40 * place, 0, 36, area.height())
            painter.box(button, palette.RAISED)
            painter.setBrush(QColor(palette.TEXT))
            for shape in icon:
                painter.drawPolygon([button.center() + QPointF(*point) for point in shape])
            self.clickable(button, action)

        position = now.position if self._dragged is None else self._dragged
        painter.text(QRectF(120, 0, 62, area.height()), clock(position), 15, palette.TEXT, RIGHT)
        painter.text(QRectF(track.right() + 14, 0, 62, area.height()), clock(now.stop), 15)
        groove = QRectF(track.left(), middle - 2, track.width(), 4)
        painter.box(groove, palette.LINE, 2)
        groove.setRight(self._x(position))
        painter.box(groove, palette.BLUE, 2)
        for x in {round(self._x(mark.time)) for mark in now.marks}:
            painter.box(QRectF(x - 1, middle - 9, 2, 18), palette.GREEN, 1)
        painter.dot(self._x(position), middle, 7, palette.TEXT)

        right = area.right()
        speed = "max" if math.isinf(now.speed) else f"{now.speed:g}×"
        painter.text(QRectF(right - 156, 0, 52, area.height()), speed, 15, palette.TEXT, CENTRE)
        for x, width, label, lit, action in (
            (188, 32, "−", False, partial(self._change_speed, faster=False)),
            (104, 32, "+", False, partial(self._change_speed, faster=True)),
            (64, 64, "Loop", now.loop, self._loop),
        ):
            button = QRectF(right - x, 0, width, area.height())
            painter.box(button, palette.BLUE if lit else palette.RAISED)
            painter.text(button, label, 15, palette.BACKGROUND if lit else palette.TEXT, CENTRE)
            self.clickable(button, action)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        on_track = self._track().adjusted(-8, 0, 8, 0).contains(event.position() / self.unit)
        if on_track and event.button() == Qt.MouseButton.LeftButton:
            self._drag(event)
        else:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._dragged is not None:
            self._drag(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._dragged is not None:
            self._bed.send(Seek(position=self._dragged))
            self._dragged = None

    def _drag(self, event: QMouseEvent) -> None:
        now, track, x = self._playback, self._track(), event.position().x() / self.unit
        fraction = min(max((x - track.left()) / track.width(), 0), 1)
        self._dragged = now.start + fraction * (now.stop - now.start)
        mark = min(now.marks, key=lambda mark: abs(self._x(mark.time) - x), default=None)
        if mark is not None and abs(self._x(mark.time) - x) <= _SNAP:
            self._dragged = mark.time
            self._bed.tell(f"{clock(mark.time)}: {mark.text or mark.kind}")
        self.update()
