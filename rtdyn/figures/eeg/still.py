"""The EEG screen as a matplotlib figure."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rtdyn.figures import palette
from rtdyn.figures.eeg.head import FIRST_VIEW, GlassHead, Scene
from rtdyn.figures.eeg.lanes import Lanes, lanes_of, microvolts
from rtdyn.figures.eeg.scalp import OUTLINE, ScalpMap
from rtdyn.figures.eeg.slice_sheet import Box, draw_slices
from rtdyn.figures.eeg.state import TRACE_SECONDS, EegState, Maps


def draw_eeg(figure: Figure, state: EegState) -> None:
    """Traces, scalp, head and slices, as they were at the last sample."""
    layout, maps = state.layout, state.maps()
    if (lanes := lanes_of(state, 0, None, columns=600)) is not None:
        _draw_lanes(figure.add_axes((0.06, 0.13, 0.36, 0.72)), lanes)
    if layout is None or maps is None:
        figure.text(0.55, 0.5, "No image: too few channels work.", color=palette.AMBER, size=14)
        return
    scalp = _head_axes(figure, (0.45, 0.5, 0.25, 0.36), "Scalp")
    _draw_scalp(scalp, ScalpMap(layout), maps, state.faulty)
    head = _head_axes(figure, (0.7, 0.5, 0.29, 0.36), "Sources")
    _draw_head(head, GlassHead(layout).scene(maps.sources, FIRST_VIEW))
    draw_slices(figure, (0.45, 0.07, 0.54, 0.42), layout, maps.sources, state.legend())
    if state.inverse is not None:
        figure.text(0.98, 0.025, state.inverse.caveat, color=palette.AMBER, size=11, ha="right")


def _draw_lanes(axes: Axes, lanes: Lanes) -> None:
    axes.plot(lanes.newest + (lanes.x - 1) * TRACE_SECONDS, lanes.y, color=palette.BLUE, lw=0.7)
    count = len(lanes.labels)
    axes.set_yticks([lane + 0.5 for lane in range(count)], lanes.labels, parse_math=False)
    axes.set(ylim=(count, 0), facecolor=palette.CARD, xmargin=0)
    axes.tick_params(colors=palette.TEXT)
    for label, faulty in zip(axes.get_yticklabels(), lanes.faulty, strict=True):
        label.set_color(palette.RED if faulty else palette.TEXT)
    axes.set_xlabel("seconds", color=palette.DIM)
    axes.set_title(f"Traces, {microvolts(lanes.volts)} a lane", color=palette.TEXT)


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
    for name, x, y, close in scene.sides:
        colour = palette.TEXT if close else palette.DIM
        axes.text(x, y, name, color=colour, size=12, weight="bold", ha="center", va="center")
