"""The head that can be turned: the template's cortex, or else the sources in a glass head."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, QTimer
from PySide6.QtGui import QColor, QImage, QKeyEvent, QMouseEvent, QPen, QTransform
from PySide6.QtWidgets import QWidget

from rtdyn.arrays import Array
from rtdyn.display.eeg.cortex_gl import CortexRenderer
from rtdyn.display.eeg.maps import LINE, MapCard, side_label
from rtdyn.display.widgets.controls import Button
from rtdyn.display.widgets.painting import CENTRE, RIGHT, Painter, text_width
from rtdyn.figures import palette
from rtdyn.figures.eeg import explanations
from rtdyn.figures.eeg.cortex import (
    FIRST_ASPECT,
    INNER_FACES,
    Aspect,
    CortexScene,
    PeakMark,
    cortex_scene,
    what_would_give_more,
)
from rtdyn.figures.eeg.head import FIRST_VIEW, GlassHead
from rtdyn.figures.eeg.slices import head_caveat
from rtdyn.figures.eeg.state import Maps
from rtdyn.figures.eeg.views import PRESETS, Angles, facing, sides_seen, view_in_words
from rtdyn.stream.cleaning import channels_over
from rtdyn.stream.results import SourceLayout

_DEGREES_A_POINT, _DEGREES_A_KEY = 0.6, 15
_ARROWS = {
    Qt.Key.Key_Left: (-1, 0),
    Qt.Key.Key_Right: (1, 0),
    Qt.Key.Key_Up: (0, -1),
    Qt.Key.Key_Down: (0, 1),
}
_REST_MILLISECONDS = 200  # after a turn, until the cortex is drawn in full
_SMALL = 170  # pixels across a picture that has no use for more than the coarse cortex
_PEAK = "Peak"
_BUTTONS = 58  # points of width


class TurningCard(MapCard):
    """A head that a drag, the arrows and its buttons turn. Shows (maps, trusted, caveat)."""

    def __init__(self, parent: QWidget, sources: SourceLayout, view: Angles, centre: Array) -> None:
        super().__init__(parent, sources)
        self.view, self._first, self._centre = view, view, centre
        self._held, self._preset = QPointF(), _PEAK
        self._notes = [
            note for note in (head_caveat(sources), what_would_give_more(sources)) if note
        ]
        self._moving = QTimer(self, singleShot=True, interval=_REST_MILLISECONDS)
        self._moving.timeout.connect(self.repaint_soon)
        self._buttons = {name: self._button(name) for name in (*PRESETS, _PEAK)}
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setAccessibleName("The head; the arrows turn it")
        self.setCursor(Qt.CursorShape.OpenHandCursor)

    def _button(self, name: str) -> Button:
        meaning = "Face the peak" if name == _PEAK else f"View: {name.lower()}"
        run = partial(self._choose, name)
        button = Button(self, name, f"{meaning}; H turns to the next", run, look="two lines")
        button.setCursor(Qt.CursorShape.ArrowCursor)
        return button

    def next_view(self) -> None:
        """Turn to the next of the buttons' views."""
        names = list(self._buttons)
        self._choose(names[(names.index(self._preset) + 1) % len(names)])

    def _choose(self, name: str) -> None:
        self._preset = name
        if name != _PEAK:
            self._turn_to(PRESETS[name])
        elif self.shown and (maps := self.shown[0]):
            self._turn_to(facing(self.sources.positions[maps.peak] - self._centre))

    def _turn_to(self, view: Angles) -> None:
        self.view = view
        for name, preset in PRESETS.items():
            self._buttons[name].light(preset == view)
        room = self.room().adjusted(-4, -10, 4, 10)  # the buttons need no painting
        self.update(QTransform.fromScale(self.unit, self.unit).mapRect(room).toRect())

    @property
    def turning(self) -> bool:
        """Whether the operator is turning it now."""
        return self._moving.isActive()

    def _turn_by(self, across: float, down: float) -> None:
        self._moving.start()
        self._turn_to((self.view[0] - across, min(max(self.view[1] + down, -90), 90)))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._held = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        moved = (event.position() - self._held) * (_DEGREES_A_POINT / self.unit)
        self._held = event.position()
        self._turn_by(moved.x(), moved.y())

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """Turn the head back."""
        self._held = event.position()
        self._turn_to(self._first)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if step := _ARROWS.get(Qt.Key(event.key())):
            self._turn_by(_DEGREES_A_KEY * step[0], _DEGREES_A_KEY * step[1])
        else:
            event.ignore()

    def room(self) -> QRectF:
        """Where the head is drawn: beside the buttons, and above the notes."""
        lines = len(self._notes) + bool(self.shown and self.shown[2])
        return self.area.adjusted(_BUTTONS + 14, self.TITLE, -6, -4 - LINE * lines)

    def arrange(self, area: QRectF) -> None:
        pitch = min(29, (area.height() - self.TITLE - 3 * LINE - 4) / len(self._buttons))
        for row, button in enumerate(self._buttons.values()):
            self.place(button, 10, self.TITLE + 2 + row * pitch, _BUTTONS, pitch - 4)

    def paint(self, painter: Painter, area: QRectF) -> None:
        maps, trusted, caveat = self.shown
        heading = "Sources"
        if self.sources.regions is not None:
            region = self.sources.region_at(maps.peak) if maps and trusted else palette.DASHES
            heading = f"Peak: {region}"
        noisy = channels_over(self.sources, maps.peak, maps.poor) if maps and trusted else []
        used = text_width(heading, 16, True)
        self.title(painter, heading, "drag to turn" * (not noisy and used < area.width() - 120))
        painter.explain(QRectF(0, 0, area.width(), self.TITLE), explanations.PEAK)
        if noisy:
            beside = QRectF(used + 24, 2, area.width() - used - 36, self.TITLE - 2)
            painter.text(beside, f"under noisy {', '.join(noisy)}", 13, palette.AMBER, RIGHT)
            painter.explain(beside, explanations.UNDER_NOISE)
        room = self.room()
        self.paint_head(painter, room)
        painter.text(QRectF(room.left(), room.top(), 190, 14), view_in_words(self.view), 12)
        line = QRectF(12, room.bottom(), area.width() - 24, LINE)
        for note in filter(None, (caveat, *self._notes)):
            painter.text(line, note, 13, palette.AMBER if note is caveat else palette.DIM)
            line.translate(0, LINE)
        if self.hasFocus():
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.setPen(QColor(palette.TEXT))
            painter.drawRoundedRect(room, 5, 5)

    def paint_head(self, painter: Painter, room: QRectF) -> None:
        """Draw the head as `view` has it."""
        raise NotImplementedError

    def paint_sides(self, painter: Painter, square: QRectF, sides: dict[str, Array]) -> None:
        """Name the sides, outside their places in the square from −1 to 1."""
        for name, (right, up) in sides_seen(self.view).items():
            place = _in_square(square, *sides[name])
            x = place.x() + right * (text_width(name, 15, True) / 2 + 6)
            side_label(painter, x, place.y() - 11 * up, name)


def _in_square(square: QRectF, x: float, y: float) -> QPointF:
    return square.center() + QPointF(x, -y) * (square.width() / 2)


def _square(centre: QPointF, side: float) -> QRectF:
    side = max(side, 8)
    return QRectF(centre.x() - side / 2, centre.y() - side / 2, side, side)


class GlassCard(TurningCard):
    """The strongest sources of a head that has no cortex."""

    def __init__(self, parent: QWidget, sources: SourceLayout) -> None:
        self._head = GlassHead(sources)
        super().__init__(parent, sources, FIRST_VIEW, self._head.centre)

    def paint_head(self, painter: Painter, room: QRectF) -> None:
        maps, trusted, _ = self.shown
        square = _square(room.center(), min(room.width() - 100, room.height() - 40) / 1.1)
        x, y, radius = square.center().x(), square.center().y(), square.width() / 2
        scene = self._head.scene(maps and maps.sources, self.view)
        across, far, near = (radius * part for part in scene.wires)
        painter.hairline(x + across, y - far, palette.RAISED)
        painter.setRenderHint(Painter.RenderHint.Antialiasing, False)
        for colour, points in scene.shades:
            u, v = radius * points.T
            painter.dots(x + u, y - v, colour if trusted else palette.LINE, radius / 15, False)
        painter.setRenderHint(Painter.RenderHint.Antialiasing)
        painter.hairline(x + across, y - near, palette.LINE)
        u, v = (radius * part for part in scene.features)
        painter.hairline(x + u, y - v, palette.DIM)
        u, v = radius * scene.electrodes.T
        painter.dots(x + u, y - v, palette.DIM, 3)
        self.paint_sides(painter, square, scene.sides)


class CortexCard(TurningCard):
    """The cortex, and beside it the inner face of each hemisphere, which no turn would show."""

    def __init__(self, parent: QWidget, sources: SourceLayout, scene: CortexScene) -> None:
        super().__init__(parent, sources, FIRST_ASPECT.view, scene.centre)
        self._scene, self._renderer = scene, CortexRenderer(self)
        # Of the maps that are shown and of those being prepared: their colours and their pictures.
        self._made: list[tuple[Maps | None, Array, dict[int | None, tuple[object, QImage]]]] = []

    def _squares(self) -> dict[Aspect, QRectF]:
        room = self.room()
        small = min(0.3 * room.width(), 0.56 * room.height())
        main = room.adjusted(0, 0, -small, 0)
        side = min(main.width() - 76, main.height() - 26)
        squares = {Aspect(self.view): _square(main.center(), side)}
        for row, aspect in enumerate(INNER_FACES.values()):
            y = room.top() + (row + 0.5) * room.height() / 2
            squares[aspect] = _square(QPointF(room.right() - small / 2, y), small - 8)
        return squares

    def prepare(self, maps: Maps | None) -> Iterator[None]:
        for aspect, square in self._squares().items():
            if aspect.half is not None or not self.turning:  # or it turns on meanwhile
                self._picture(maps, aspect, square)
                yield

    def _picture(self, maps: Maps | None, aspect: Aspect, square: QRectF) -> QImage:
        if (made := next((each for each in self._made if each[0] is maps), None)) is None:
            made = maps, self._scene.colours(maps.sources if maps else None), {}
            shown = self.shown[0] if self.shown else None
            self._made = [*(each for each in self._made if each[0] is shown), made]
        _, colours, pictures = made
        side = round(square.width() * self.unit * self.devicePixelRatioF())
        coarse = self.turning if aspect.half is None else side < _SMALL
        if aspect.half not in pictures or pictures[aspect.half][0] != (aspect, side, coarse):
            picture = self._renderer.picture(self._scene.project(aspect), colours, side, coarse)
            picture.setDevicePixelRatio(self.devicePixelRatioF())
            pictures[aspect.half] = (aspect, side, coarse), picture
        return pictures[aspect.half][1]

    def paint_head(self, painter: Painter, room: QRectF) -> None:
        maps, trusted = self.shown[0] if self.shown[1] else None, self.shown[1]
        squares = self._squares()
        painter.setOpacity(1.0 if trusted else 0.35)
        for aspect, square in squares.items():
            _copy(painter, square, self._picture(maps, aspect, square))
        painter.setOpacity(1.0)
        whole = Aspect(self.view)
        for name, aspect in INNER_FACES.items():
            square = squares[aspect]
            line = QRectF(
                square.left(), square.top() + 0.12 * square.height() - 16, square.width(), 16
            )
            painter.text(line.adjusted(-20, 0, 20, 0), name, 13, palette.TEXT, CENTRE, bold=True)
            line.moveTop(square.bottom() - 0.2 * square.height())
            if sides_seen(aspect.view)["Front"][0] > 0:
                painter.text(line, "front", 11, align=RIGHT)
            else:
                painter.text(line, "front", 11)
        for aspect, square in squares.items():
            if maps is not None and (mark := self._scene.mark(aspect, maps.peak)):
                _paint_mark(painter, square, mark, labelled=aspect == whole)
        self.paint_sides(painter, squares[whole], self._scene.project(whole).sides)
        painter.explain(room, explanations.BEHIND)


def _copy(painter: Painter, square: QRectF, picture: QImage) -> None:
    """Draw a picture that has the square's size pixel for pixel, which is quick and sharp."""
    corner = painter.worldTransform().map(square.topLeft()).toPoint()
    painter.save()
    painter.resetTransform()
    painter.drawImage(corner, picture)
    painter.restore()


def _paint_mark(painter: Painter, square: QRectF, mark: PeakMark, labelled: bool) -> None:
    place, radius = _in_square(square, mark.x, mark.y), 7 if labelled else 5
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for colour, width in ((palette.BACKGROUND, 4.0), (palette.TEXT, 2.0)):
        pen = QPen(QColor(colour), width, c=Qt.PenCapStyle.FlatCap)
        if mark.behind:
            pen.setDashPattern([0.5 * radius / width] * 2)
        painter.setPen(pen)
        painter.drawEllipse(place, radius, radius)
    if labelled and mark.words:
        tag = QRectF(0, 0, text_width(mark.words, 12) + 10, 17)
        inward = -0.6 * mark.x * tag.width(), 19 * (np.sign(mark.y) or 1)  # off the sides' names
        tag.moveCenter(place + QPointF(*inward))
        painter.box(tag, palette.BACKGROUND, 4)
        painter.text(tag, mark.words, 12, palette.TEXT, CENTRE)


def head_card(parent: QWidget, layout: SourceLayout) -> TurningCard:
    """The best that this layout and this host allow."""
    scene = cortex_scene(layout)
    return GlassCard(parent, layout) if scene is None else CortexCard(parent, layout, scene)
