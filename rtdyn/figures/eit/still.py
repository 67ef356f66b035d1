"""The still of an EIT stream: the last breath, or a tank's last image, beside the waveform."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Polygon

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.figures import colours, palette
from rtdyn.figures.chest import Enlarger, extent
from rtdyn.figures.eit.readings import readings
from rtdyn.figures.eit.state import EitState
from rtdyn.stream.images import Layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SECONDS, _LEAST_FRAMES = 20, 60  # of the waveform


def draw_eit(figure: "Figure", state: EitState) -> None:
    """Fill the middle of `figure`."""
    state.settle()
    if state.layout is None:
        raise RtdynError("The stream sent images without their layout, so no picture was made.")
    image, time, title = _chosen(state)
    if state.outlines is not None:
        title += f" at {time:.1f} s; outlines at {state.outlines.time:.1f} s"
    axes = figure.add_axes((0.02, 0.08, 0.47, 0.78))
    axes.set_title(title, color=palette.TEXT, size=13)
    _draw_image(axes, state.layout, image)
    _draw_belt(axes, state, state.layout)
    _draw_waveform(figure.add_axes((0.56, 0.17, 0.41, 0.45)), state, time)
    if state.breathing:
        for place, reading in enumerate(readings(state, trusted=True)[:3]):
            x, label = 0.56 + 0.135 * place, f"{reading.label} ({reading.unit})"
            figure.text(x, 0.83, label, color=palette.DIM, size=11)
            figure.text(x, 0.755, reading.value, color=reading.colour, size=28, weight="bold")


def _chosen(state: EitState) -> tuple[Array | None, float, str]:
    """The image to show, its time and its title."""
    highest, lowest = state.levels.highest.best, state.levels.lowest.best
    if state.newest is None or highest is None or lowest is None or not state.imaging:
        return None, state.time, "No image: too few usable measurements"
    if not state.breathing:
        last = state.newest.pixels[-1]
        image, time = (
            (last, state.time) if np.isfinite(last).any() else (highest.image, highest.time)
        )
        return image, time, "Change from the reference"
    if breath := state.breath:
        return breath.tidal, breath.peak, "Peak of the last breath, from its start"
    if highest.time == lowest.time:
        return highest.image, highest.time, "Change from the reference"
    return highest.image - lowest.image, highest.time, "Recent peak, from the recent low"


def _draw_image(axes: "Axes", layout: Layout, image: Array | None) -> None:
    body = Polygon(layout.outline, fill=False, edgecolor=palette.LINE, linewidth=1.5)
    axes.add_patch(body)
    if image is not None:
        full = colours.largest(image) or 1.0
        scale = ListedColormap(colours.scale_for(layout.body) / 255)
        smooth = Enlarger(layout)(image)
        drawn = axes.imshow(
            smooth, scale, vmin=-full, vmax=full, extent=extent(layout), interpolation="bilinear"
        )
        drawn.set_clip_path(body)
        bar = axes.figure.colorbar(
            drawn, cax=axes.inset_axes((0.0, 0.02, 0.2, 0.02)), location="top"
        )
        bar.set_ticks([-full, 0, full], labels=[f"−{full:.2g}", "0", f"{full:.2g}"])
        bar.ax.tick_params(colors=palette.DIM, labelsize=8)
    axes.set(xlim=(-1.25, 1.25), ylim=(-1.15, 1.15), aspect="equal")
    axes.set_axis_off()


def _draw_belt(axes: "Axes", state: EitState, layout: Layout) -> None:
    quality, centred = state.quality, {"ha": "center", "va": "center"}
    for k, (x, y) in enumerate(layout.electrodes):
        fault = quality and (
            palette.RED if k in quality.faulty else k in quality.poor and palette.AMBER
        )
        axes.plot(x, y, "o", color=fault or palette.RAISED, markersize=15)
        axes.text(
            x, y, str(k + 1), centred, color=palette.BACKGROUND if fault else palette.TEXT, size=8
        )
    if state.outlines is not None:
        for shapes, colour in (
            (state.outlines.resistive, palette.GREEN),
            (state.outlines.conductive, palette.ROSE),
        ):
            for shape in shapes:
                axes.add_patch(Polygon(shape, fill=False, edgecolor=colour, linewidth=2))
    if state.breathing:
        wide, deep = np.abs(layout.outline).max(axis=0) + 0.14
        for text, x, y in (
            ("R", -wide, 0),
            ("L", wide, 0),
            ("ventral", 0, deep),
            ("dorsal", 0, -deep),
        ):
            axes.text(x, y, text, centred, color=palette.DIM, size=13)


def _draw_waveform(axes: "Axes", state: EitState, marked: float) -> None:
    span = max(_SECONDS, _LEAST_FRAMES * state.period)
    gap = 2.5 * max(state.period, state.waveforms.resolution)
    time, values = state.waveforms.since(min(state.time - span, marked)).line(gap)
    axes.plot(time, values[:, 0], color=palette.TEXT, marker="." if len(time) < 30 else "")
    axes.axvline(marked, color=palette.BLUE, linewidth=1)
    axes.set_facecolor(palette.CARD)
    axes.set_title("Global impedance change; the line marks the image", color=palette.DIM, size=11)
    axes.set_xlabel("Time (s)", color=palette.DIM)
    axes.tick_params(colors=palette.DIM)
    axes.spines[:].set_visible(False)
