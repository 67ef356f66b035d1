"""The EEG screen as a matplotlib figure."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from rtdyn.arrays import Array
from rtdyn.figures import palette
from rtdyn.figures.eeg.channels import channels_in_words, totals_in_words
from rtdyn.figures.eeg.cortex import FIRST_ASPECT, INNER_FACES, Aspect, CortexScene, cortex_scene
from rtdyn.figures.eeg.evoked import counts_of, field_power, name_of
from rtdyn.figures.eeg.head import FIRST_VIEW, GlassHead, Scene
from rtdyn.figures.eeg.lanes import REMOVED, Lanes, artefact_look, lanes_of, microvolts
from rtdyn.figures.eeg.scalp import OUTLINE, ScalpMap
from rtdyn.figures.eeg.slice_sheet import Box, draw_slices
from rtdyn.figures.eeg.state import TRACE_SECONDS, EegState, Maps
from rtdyn.figures.eeg.views import view_in_words
from rtdyn.stream.results import Average


def draw_eeg(figure: Figure, state: EegState) -> None:
    """Traces, any average, scalp, head and slices, as they were at the last sample."""
    layout, maps, average = state.layout, state.maps(), state.average
    bottom = 0.19 if average is None else 0.5
    if (lanes := lanes_of(state, 0, None, columns=600)) is not None:
        _draw_lanes(figure.add_axes((0.06, bottom, 0.36, 0.87 - bottom)), lanes)
    if average is not None:
        _draw_average(figure.add_axes((0.06, 0.19, 0.36, 0.19)), average, maps)
    if layout is not None:
        done = channels_in_words(layout.labels, state.quality), totals_in_words(state.totals)
        lines = "\n".join(textwrap.shorten(line, 72) for line in done if line)
        figure.text(0.02, 0.06, lines, color=palette.AMBER, size=10, parse_math=False)
    if layout is None or maps is None:
        figure.text(0.5, 0.5, state.why_no_maps(), color=palette.AMBER, size=14)
        return
    if (cortex := cortex_scene(layout)) is None:
        scalp = _head_axes(figure, (0.45, 0.5, 0.25, 0.36), "Scalp")
        head = _head_axes(figure, (0.7, 0.5, 0.29, 0.36), "Sources")
        _draw_head(head, GlassHead(layout).scene(maps.sources, FIRST_VIEW))
    else:
        scalp = _head_axes(figure, (0.43, 0.55, 0.17, 0.3), "Scalp")
        title = f"Cortex, {view_in_words(FIRST_ASPECT.view)}"
        axes = _head_axes(figure, (0.59, 0.52, 0.27, 0.37), title)
        _draw_cortex(axes, cortex, FIRST_ASPECT, maps)
        for row, (name, aspect) in enumerate(INNER_FACES.items()):
            axes = _head_axes(figure, (0.85, 0.72 - 0.2 * row, 0.14, 0.16), name)
            _draw_cortex(axes, cortex, aspect, maps)
    _draw_scalp(scalp, ScalpMap(layout), maps, state.left_out)
    draw_slices(figure, (0.45, 0.07, 0.54, 0.42), layout, maps.sources, state.legend())
    old = f"{state.skipping}. The maps are old." * bool(state.skipping)
    warning = f"{old} {state.caveat}".strip()
    figure.text(0.98, 0.025, warning, color=palette.AMBER, size=11, ha="right")


def _draw_lanes(axes: Axes, lanes: Lanes) -> None:
    def seconds(x: Array) -> Array:
        return lanes.newest + (x - 1) * TRACE_SECONDS

    axes.plot(seconds(lanes.x), lanes.removed, color=REMOVED, lw=0.5)
    axes.plot(seconds(lanes.x), lanes.y, color=palette.BLUE, lw=0.7)
    for kind, *span in lanes.artefacts:
        axes.axvspan(*seconds(np.array(span)), color=artefact_look(kind)[1], alpha=0.16, lw=0)
    count = len(lanes.labels)
    axes.set_yticks([lane + 0.5 for lane in range(count)], lanes.labels, parse_math=False)
    axes.set(ylim=(count, 0), facecolor=palette.CARD, xmargin=0)
    axes.tick_params(colors=palette.TEXT)
    for label, treatment in zip(axes.get_yticklabels(), lanes.treatments, strict=True):
        label.set_color(treatment.colour if treatment else palette.TEXT)
    axes.set_xlabel("seconds", color=palette.DIM, labelpad=0)
    axes.set_title(f"Traces, {microvolts(lanes.volts)} a lane", color=palette.TEXT)


def _draw_average(axes: Axes, average: Average, maps: Maps | None) -> None:
    title = textwrap.shorten(f"{name_of(average)}: {counts_of(average)}", 70)
    axes.set_title(title, color=palette.TEXT, size=10, parse_math=False)
    axes.set(facecolor=palette.CARD, xmargin=0)
    axes.tick_params(colors=palette.TEXT)
    axes.set_xlabel("ms", color=palette.DIM, labelpad=0)
    axes.set_ylabel("µV", color=palette.DIM, labelpad=0)
    if average.scalp is not None:
        axes.plot(1e3 * average.time, 1e6 * average.scalp.T, color=palette.BLUE, lw=0.5)
        axes.plot(1e3 * average.time, 1e6 * field_power(average.scalp), color=palette.TEXT)
    if maps is not None and maps.latency is not None:
        axes.axvline(1e3 * maps.latency, color=palette.REGIONS[3])


def _head_axes(figure: Figure, box: Box, title: str) -> Axes:
    axes = figure.add_axes(box, xlim=(-1.4, 1.4), ylim=(-1.2, 1.2), aspect="equal")
    axes.set_title(title, color=palette.TEXT)
    axes.set_axis_off()
    return axes


def _draw_scalp(axes: Axes, scalp: ScalpMap, maps: Maps, faulty: tuple[int, ...]) -> None:
    axes.imshow(scalp.picture(maps.scalp), extent=(-1, 1, -1, 1), interpolation="bilinear")
    for line in OUTLINE:
        axes.plot(*line, color=palette.DIM)
    axes.plot(
        *scalp.points.T, "o", color=palette.TEXT, markersize=3, mec=palette.BACKGROUND, mew=0.5
    )
    axes.plot(*scalp.points[list(maps.poor)].T, "o", color=palette.AMBER)
    axes.plot(*scalp.points[list(faulty)].T, "o", color=palette.RED)
    for x, side in ((-1.05, "L"), (1.05, "R")):
        axes.text(x, 0.85, side, color=palette.TEXT, size=12, weight="bold", ha="center")


def _draw_head(axes: Axes, scene: Scene) -> None:
    across, far, near = scene.wires
    axes.plot(across, far, color=palette.RAISED, lw=0.8)
    for colour, points in scene.shades:
        axes.plot(*points.T, "o", color=colour, markersize=4.5)
    axes.plot(across, near, color=palette.LINE, lw=0.8)
    axes.plot(*scene.features, color=palette.DIM, lw=1)
    axes.plot(*scene.electrodes.T, ".", color=palette.DIM, markersize=3)
    _name_sides(axes, scene.sides)


def _draw_cortex(axes: Axes, cortex: CortexScene, aspect: Aspect, maps: Maps) -> None:
    """The triangles that face the viewer, from the farthest to the nearest."""
    points, fine, coarse, light, sides = cortex.project(aspect)
    faces = fine if aspect.half is None else coarse
    corners = points[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    seen = np.flatnonzero(normals[:, 2] > 0)
    seen = seen[np.argsort(corners[seen, :, 2].mean(axis=1))]
    inks = (light * cortex.colours(maps.sources))[faces[seen]].mean(axis=1)
    triangles: Any = corners[seen, :, :2]  # as an array they are taken far quicker than as a list
    axes.add_collection(PolyCollection(triangles, color=inks, linewidths=0.2), autolim=False)
    if mark := cortex.mark(aspect, maps.peak):
        for colour, width in ((palette.BACKGROUND, 3.0), (palette.TEXT, 1.5)):
            dashes = (0, (3 / width, 3 / width)) if mark.behind else "-"
            axes.add_patch(Circle(mark[:2], 0.07, fill=False, ec=colour, lw=width, ls=dashes))
    if aspect.half is not None:
        axes.set(xlim=(-1, 1), ylim=(-0.7, 0.7))
        axes.title.set_fontsize(10)
        return
    _name_sides(axes, sides)
    if mark and mark.words:
        words = f"The peak lies {mark.words}"
        axes.text(0, -1.3, words, color=palette.TEXT, size=9, ha="center")


def _name_sides(axes: Axes, sides: dict[str, Array]) -> None:
    for name, place in sides.items():
        x, y = place * (1 + np.array([0.1 + 0.04 * len(name), 0.12]) / np.hypot(*place))
        axes.text(x, y, name, color=palette.TEXT, size=12, weight="bold", ha="center", va="center")
