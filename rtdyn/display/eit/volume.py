"""Images from several rings of electrodes: a volume that can be turned, and its slices."""

import math

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QWidget
from vispy import gloo
from vispy.color import Color

from rtdyn.arrays import Array
from rtdyn.display.eit.image_views import colour_bar, greyed
from rtdyn.display.widgets.gl import GlView
from rtdyn.display.widgets.painting import CENTRE, Painter
from rtdyn.display.widgets.panel import Card
from rtdyn.figures import colours, palette
from rtdyn.figures.chest import extent
from rtdyn.figures.eit.levels import SteadyScale
from rtdyn.figures.eit.state import EitState
from rtdyn.stream.results import Layout

_SHEETS = 28  # the volume is drawn as this many translucent sheets, the lowest first
_CLEAR, _SOLID = 0.25, 0.9  # fractions of full scale at which a voxel appears, and is most opaque
_OPACITY = 0.45  # of one sheet, at most
_MOST_SLICES = 12

_PROJECT = """
attribute vec3 position;
uniform mat4 view;
"""
_SHEET_SHADERS = (
    _PROJECT
    + """attribute vec2 in_atlas;
    varying vec2 at;
    void main() { at = in_atlas; gl_Position = view * vec4(position, 1.0); }""",
    """uniform sampler2D atlas;
    varying vec2 at;
    void main() { gl_FragColor = texture2D(atlas, at); }""",
)
_LINE_SHADERS = (
    _PROJECT
    + """attribute vec3 colour;
    varying vec3 ink;
    void main() { ink = colour; gl_Position = view * vec4(position, 1.0); }""",
    """varying vec3 ink;
    void main() { gl_FragColor = vec4(ink, 1.0); }""",
)


def _sheets(voxels: Array, z: Array, scale: Array, full: float) -> Array:
    """The atlas: one texture with all sheets below one another, premultiplied by opacity."""
    heights = np.linspace(z[0], z[-1], _SHEETS)
    weights = np.array([np.interp(heights, z, row) for row in np.eye(len(z))], np.float32).T
    values = np.tensordot(weights, np.nan_to_num(voxels), 1)
    values = np.pad(values, ((0, 0), (1, 1), (0, 0))).reshape(-1, values.shape[2])  # no bleeding
    opacity = _OPACITY * np.clip((np.abs(values) / (full or 1) - _CLEAR) / (_SOLID - _CLEAR), 0, 1)
    atlas: Array = colours.to_rgba(values, scale, full) * opacity[..., None]
    return atlas.astype(np.uint8)


def _geometry(layout: Layout, z: Array) -> tuple[Array, Array, Array, Array]:
    """The sheets' triangles with their places in the atlas, and the cage's lines with colours."""
    left, right, bottom, top = extent(layout)
    u, v = np.array([(0, 0), (1, 0), (0, 1), (1, 0), (1, 1), (0, 1)] * _SHEETS).T
    sheet, rows, half = np.repeat(np.arange(_SHEETS), 6), len(layout.y), (z[-1] - z[0]) / 2
    heights = half * (2 * sheet / (_SHEETS - 1) - 1)
    corners = np.column_stack([left + u * (right - left), top + v * (bottom - top), heights])
    in_atlas = np.column_stack([u, (sheet + (1 + v * rows) / (rows + 2)) / _SHEETS])

    ring = np.stack([layout.outline, np.roll(layout.outline, 1, axis=0)], axis=1).reshape(-1, 2)
    posts = layout.outline[:: max(1, len(layout.outline) // 4)]
    posts = np.repeat([*posts[1:], layout.electrodes[0]], 2, axis=0)
    z_of = [-half] * len(ring) + [half] * len(ring) + [-half, half] * (len(posts) // 2)
    lines = np.column_stack([np.vstack([ring, ring, posts]), z_of])
    inks = np.array([Color(palette.LINE).rgb] * (len(lines) - 2) + [Color(palette.GREEN).rgb] * 2)
    return corners, in_atlas, lines, inks


class VolumeView(GlView):
    """The volume, from above and without perspective; a drag turns it. Shows (atlas, layout)."""

    background = Card.background

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self._sheets, self._cage = gloo.Program(*_SHEET_SHADERS), gloo.Program(*_LINE_SHADERS)
        self._sheets["atlas"] = gloo.Texture2D((1, 1, 4), interpolation="linear")
        self._layout: Layout | None = None
        self._turn, self._tilt = 0.35, 0.5  # radians: about the axis, and above the horizon
        self._grip = QPointF()

    def draw(self) -> None:
        atlas, layout = self.shown
        if layout is not self._layout:
            self._layout = layout
            parts = [part.astype(np.float32) for part in _geometry(layout, layout.z)]
            self._sheets["position"], self._sheets["in_atlas"] = parts[:2]
            self._cage["position"], self._cage["colour"] = parts[2:]
        self._sheets["atlas"].set_data(atlas)
        gloo.clear(self.background)
        gloo.set_state(blend=True, blend_func=("one", "one_minus_src_alpha"), depth_test=False)
        for program, mode in ((self._cage, "lines"), (self._sheets, "triangles")):
            program["view"] = self._view(layout.outline, layout.z).T
            program.draw(mode)

    def _view(self, outline: Array, z: Array) -> Array:
        """The 4 x 4 matrix from the body's coordinates to the viewport's."""
        sin, cos, rise = math.sin(self._turn), math.cos(self._turn), math.sin(self._tilt)
        radius = np.linalg.norm(outline, axis=1).max()
        reach = radius * rise + np.ptp(z) / 2 * math.cos(self._tilt)
        zoom = 0.92 * min(self.width() / radius, self.height() / reach)
        view = np.diag(np.array([0, 0, 0, 1], np.float32))
        view[0, :3] = np.array([cos, -sin, 0]) * zoom / self.width()
        view[1, :3] = (
            np.array([sin * rise, cos * rise, math.cos(self._tilt)]) * zoom / self.height()
        )
        return view

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._grip = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        moved, self._grip = (event.position() - self._grip) / (100 * self.unit), event.position()
        self._turn += moved.x()
        self._tilt = min(max(self._tilt + moved.y(), 0.25), math.pi / 2)
        self.repaint_soon()


class VolumeCard(Card):
    """The volume and its slices, on one scale. Shows (slices, heights, scale, full scale)."""

    def __init__(self, parent: QWidget, state: EitState) -> None:
        super().__init__(parent)
        self._state = state
        self._view = VolumeView(self)
        self._scale = SteadyScale(max(60, 3 * state.period))
        self._drawn: object = None

    def refresh(self, trusted: bool) -> None:
        """Follow the stream."""
        state, layout, voxels = self._state, self._state.layout, self._state.voxels
        if voxels is None or layout is None or layout.z is None:
            return
        if self._drawn != (state.newest, trusted):
            self._drawn = state.newest, trusted
            scale = colours.scale_for(layout.body)
            scale = scale if trusted else greyed(scale)
            full = self._scale.fit(colours.largest(voxels), state.time)
            self._view.present(_sheets(voxels, layout.z, scale, full), layout)
            self.present(*slices_of(voxels, layout.z, scale, full), scale, full)

    def arrange(self, area: QRectF) -> None:
        self.place(self._view, 0, self.TITLE, 0.42 * area.width(), area.height() - self.TITLE - 24)

    def paint(self, painter: Painter, area: QRectF) -> None:
        slices, heights, scale, full = self.shown
        self.title(painter, "Volume", "slices by height; change from the reference")
        row = QRectF(12, area.height() - 24, area.width() - 24, 20)
        colour_bar(painter, row, scale, full)
        painter.text(row, "Drag to turn. The green edge is at electrode 1.", 12)
        grid = area.adjusted(0.42 * area.width() + 6, self.TITLE, -8, -24)
        paint_slices(painter, grid, slices, heights)


def slices_of(voxels: Array, z: Array, scale: Array, full: float) -> tuple[Array, Array]:
    """The colours and the heights of some slices, the highest first."""
    picked = np.linspace(len(voxels) - 1, 0, min(len(voxels), _MOST_SLICES)).round().astype(int)
    return colours.to_rgba(voxels[picked], scale, full), z[picked]


def paint_slices(painter: Painter, grid: QRectF, slices: Array, heights: Array) -> None:
    """Draw coloured slices in rows, as large as fits, each above its height."""

    def side(columns: int) -> float:
        return min(grid.width() / columns, grid.height() / math.ceil(len(slices) / columns) - 14)

    columns = max(range(1, len(slices) + 1), key=side)
    size, pitch = side(columns), grid.width() / columns
    grid.translate(0, (grid.height() - math.ceil(len(slices) / columns) * (size + 14)) / 2)
    for place, (rgba, height) in enumerate(zip(slices, heights, strict=True)):
        x, y = (
            grid.left() + place % columns * pitch,
            grid.top() + place // columns * (size + 14),
        )
        painter.picture(QRectF(x + 2 + (pitch - size) / 2, y + 2, size - 4, size - 4), rgba)
        label = f"{height:+z.2f}".replace("-", "−")
        painter.text(QRectF(x, y + size - 2, pitch, 14), label, 11, align=CENTRE)
