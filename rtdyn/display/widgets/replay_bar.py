"""The controls of a replay: pause, step, seek, speed and loop."""

import math
from functools import partial

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QIcon, QPixmap
from PySide6.QtWidgets import QWidget

from rtdyn.display.bed import Bed
from rtdyn.display.status import clock
from rtdyn.display.widgets.controls import KNOB, Button, Slider
from rtdyn.display.widgets.painting import CENTRE, RIGHT, Painted, Painter, painting
from rtdyn.display.widgets.panel import Action
from rtdyn.figures import palette
from rtdyn.stream.messages import Event, Playback, Seek, host_time

_SPEEDS = (0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 50.0, math.inf)
_JUMP_SECONDS = 10.0
_LANDING_SECONDS = 3.0  # for which a seek is taken to be on its way
_SNAP = 5  # points within which a click lands on a mark
_STEPS = 10_000  # of the slider, from the start to the end
_LABELS = {"Down": "−", "Up": "+", "L": "Loop"}  # of buttons, by key

# Icons as polygons about their centre, in points.
_Icon = tuple[tuple[tuple[int, int], ...], ...]
PLAY = (((-5, -7), (7, 0), (-5, 7)),)
PAUSE = (((-6, -7), (-2, -7), (-2, 7), (-6, 7)), ((2, -7), (6, -7), (6, 7), (2, 7)))
FORWARD = (((-6, -6), (3, 0), (-6, 6)), ((3, -6), (6, -6), (6, 6), (3, 6)))
BACK = tuple(tuple((-x, y) for x, y in shape) for shape in FORWARD)


def icon_of(shapes: _Icon) -> QIcon:
    """An icon 16 points wide, drawn large enough for any window."""
    picture = QPixmap(64, 64)
    picture.fill(Qt.GlobalColor.transparent)
    with painting(picture, 4) as painter:
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(palette.TEXT))
        for shape in shapes:
            painter.drawPolygon([QPointF(8 + x, 8 + y) for x, y in shape])
    return QIcon(picture)


class ReplayBar(Painted):
    """The buttons and the time slider of a replay. Shows (playback,), as the replay reports it."""

    def __init__(self, parent: QWidget, bed: Bed) -> None:
        super().__init__(parent)
        self._bed = bed
        self._dragged = 0.0  # seconds under the knob, while it is held
        self._aim, self._aimed = 0.0, -math.inf  # of a seek on its way, and its `host_time`
        actions = {action.key: action for action in self.operations()}

        def button(key: str, text: str = "") -> Button:
            return Button(self, text, actions[key].help, actions[key].run, key)

        self._buttons = {key: button(key) for key in ("Left", "Space", "Right")}
        self._buttons |= {key: button(key, text) for key, text in _LABELS.items()}
        self._buttons["Left"].setIcon(icon_of(BACK))
        self._buttons["Right"].setIcon(icon_of(FORWARD))
        self._play_icon, self._pause_icon = icon_of(PLAY), icon_of(PAUSE)
        self._slider = Slider(self, "Position", "Click or drag to seek")
        self._slider.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # its keys are the window's own
        self._slider.sliderPressed.connect(lambda: self._drag(self._slider.sliderPosition()))
        self._slider.sliderMoved.connect(self._drag)
        self._slider.chosen.connect(self._seek)

    def follow(self, playback: Playback) -> None:
        """Show where the replay is."""
        if self.shown is None or self.shown[0].paused != playback.paused:
            self._buttons["Space"].setIcon(self._play_icon if playback.paused else self._pause_icon)
        self.present(playback)
        if 0 <= playback.position - self._aim < _JUMP_SECONDS / 2:
            self._aimed = -math.inf
        self._buttons["L"].light(playback.loop)
        self._slider.follow(round(_STEPS * self._fraction(playback.position)), 0, _STEPS)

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
        start = self._aim if host_time() - self._aimed < _LANDING_SECONDS else now.position
        self._go_to(min(max(start + seconds, now.start), now.stop))

    def _go_to(self, position: float) -> None:
        if self._bed.send(Seek(position=position)):
            self._aim, self._aimed = position, host_time()

    def _change_speed(self, faster: bool) -> None:
        now = self._playback.speed
        if faster:
            self._bed.send(Seek(speed=min((s for s in _SPEEDS if s > now), default=now)))
        else:
            self._bed.send(Seek(speed=max((s for s in _SPEEDS if s < now), default=now)))

    def _track(self) -> QRectF:
        """Where the middle of the knob can go."""
        return self.area.adjusted(196, 0, -270, 0)

    def _fraction(self, seconds: float) -> float:
        now = self._playback
        return min(max((seconds - now.start) / ((now.stop - now.start) or 1.0), 0), 1)

    def _x(self, seconds: float) -> float:
        return self._track().left() + self._track().width() * self._fraction(seconds)

    def _time_at(self, step: int) -> tuple[float, Event | None]:
        """The time at a step of the slider, and the mark that it snaps to if one is close."""
        now = self._playback
        seconds = now.start + step / _STEPS * (now.stop - now.start)
        x = self._x(seconds)
        mark = min(now.marks, key=lambda mark: abs(self._x(mark.time) - x), default=None)
        if mark is not None and abs(self._x(mark.time) - x) <= _SNAP:
            return mark.time, mark
        return seconds, None

    def _drag(self, step: int) -> None:
        self._dragged, mark = self._time_at(step)
        if mark is not None:
            self._bed.tell(f"{clock(mark.time)}: {mark.text or mark.kind}")
        self.update()

    def _seek(self, step: int) -> None:
        self._go_to(self._time_at(step)[0])
        self.update()

    def arrange(self, area: QRectF) -> None:
        track, right, height = self._track(), area.right(), area.height()
        self.place(self._slider, track.left() - KNOB / 2, 0, track.width() + KNOB, height)
        for key, x, width in (
            ("Left", 0, 36),
            ("Space", 40, 36),
            ("Right", 80, 36),
            ("Down", right - 188, 32),
            ("Up", right - 104, 32),
            ("L", right - 64, 64),
        ):
            self.place(self._buttons[key], x, 0, width, height)

    def paint(self, painter: Painter, area: QRectF) -> None:
        now, height = self._playback, area.height()
        position = self._dragged if self._slider.isSliderDown() else now.position
        painter.text(QRectF(120, 0, 62, height), clock(position), 15, palette.TEXT, RIGHT)
        painter.text(QRectF(self._track().right() + 14, 0, 62, height), clock(now.stop), 15)
        for x in {round(self._x(mark.time)) for mark in now.marks}:
            painter.box(QRectF(x - 1, height / 2 - 9, 2, 18), palette.GREEN, 1)
        speed = "max" if math.isinf(now.speed) else f"{now.speed:g}×"
        painter.text(QRectF(area.right() - 156, 0, 52, height), speed, 15, palette.TEXT, CENTRE)
