"""The charts of the report. A user's text never enters them: marks appear as their numbers."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from rtdyn.analysis.lungs.mean_beat import film
from rtdyn.analysis.lungs.summary import QUADRANTS, Summary
from rtdyn.analysis.signal.electrodes import UNNOTICED
from rtdyn.arrays import Array
from rtdyn.figures import chest, colours
from rtdyn.figures.colours import colormap
from rtdyn.figures.palette import INK_BLUE, INK_GREEN, INK_GREY, INK_ORANGE, INK_RED
from rtdyn.figures.traces import envelope
from rtdyn.stream.results import Layout, PeepTrial

WIDTH = 7.6  # inches
MOST_BREATHS = 200  # that are marked on the waveform
MOST_MARKS = 40  # that are numbered on a chart
MAPS_A_ROW = 8


def images(summary: Summary, faulty: list[int]) -> Figure:
    """The mean tidal, delay and pulsatile images, with the belt round the first."""
    figure = Figure((WIDTH, 2.9), layout="constrained")
    tidal, delay, region = summary.tidal.value(), summary.delay.value(), summary.region()
    pulsatile = summary.pulsatile.value() if summary.heart_rate() else None
    if delay is not None and region is not None:
        delay = np.where(region, delay, np.nan)
    ventilation, heart = colormap(colours.VENTILATION), colormap(colours.PULSATILE)
    # The title, image, colours, lowest value and unit of each.
    panels: tuple[tuple[str, Array | None, ListedColormap | str, int, str], ...] = (
        ("Mean tidal image", _percent(tidal), ventilation, -100, "% of the largest"),
        ("Ventilation delay", delay, "viridis", 0, "% of inspiration"),
        ("Pulsatile image", _percent(pulsatile), heart, -100, "% of the largest"),
    )
    row = figure.subplots(1, 3)
    for axes, (title, image, scale, low, unit) in zip(row, panels, strict=True):
        drawn = _body(axes, summary.layout, image, scale, low)
        axes.set_title(title)
        bar = figure.colorbar(drawn, ax=axes, location="bottom", shrink=0.75, pad=0, label=unit)
        bar.ax.set_visible(image is not None)
        if axes is not row[0]:
            bar.ax.set_xlim(0, 100)
        chest.label_sides(axes, (1.3, 1.22), in_full=True, color=INK_GREY)
        axes.set(xlim=(-1.4, 1.4), ylim=(-1.35, 1.35))
    if (lung := summary.compared_region()) is not None and lung.any():
        x, y = summary.layout.x, summary.layout.y
        row[0].contour(
            x, y, 1.0 * (lung > 0), [0.5], colors=INK_ORANGE, linewidths=0.7, linestyles="--"
        )
    chest.draw_belt(row[0], summary.layout, faulty)
    return figure


def waveforms(summary: Summary) -> Figure:
    """The global waveform with its breaths, above the four quadrants on one scale."""
    figure = Figure((WIDTH, 3.2), layout="constrained")
    whole, parts = figure.subplots(2, sharex=True)
    time, quadrants = summary.waveforms()
    known: set[int] = set()
    for quality in summary.qualities:
        if set(quality.faulty) - known:  # an electrode spoils the frames before it is found
            quadrants[(quality.time - UNNOTICED <= time) & (time < quality.time)] = np.nan
        known = set(quality.faulty)
    wave = quadrants.sum(axis=1)
    whole.plot(*envelope(time, wave), color=INK_BLUE, linewidth=0.9)
    if 0 < len(summary.breaths) <= MOST_BREATHS:
        for column, marker in (("peak_s", "v"), ("end_s", "^")):
            moments = summary.column(column)
            whole.plot(
                moments, np.interp(moments, time, wave), marker, color=INK_ORANGE, markersize=2
            )
    whole.margins(y=0.15)
    whole.set_ylabel("Global (a.u.)")
    inks = INK_BLUE, INK_GREEN, INK_ORANGE, INK_RED
    for name, curve, colour in zip(QUADRANTS, quadrants.T, inks, strict=True):
        parts.plot(*envelope(time, curve), color=colour, lw=0.8, label=name.replace("_", " "))
    parts.set_ylabel("Quadrants (a.u.)")
    _legend(parts)
    _time_axis([whole, parts], summary)
    return figure


def heartbeat(beat: Array, layout: Layout, per_minute: float) -> Figure:
    """Moments of the mean heartbeat in a row, on one scale."""
    figure = Figure((WIDTH, 1.55), layout="constrained")
    row, moments = figure.subplots(1, MAPS_A_ROW), film(beat, MAPS_A_ROW)
    moments *= 100 / (colours.largest(moments) or 1.0)
    for place, (axes, image) in enumerate(zip(row, moments, strict=True)):
        drawn = _body(axes, layout, image, colormap(colours.DIFFERENCE), -100)
        axes.set_title(f"{60_000 / per_minute * place / len(row):.0f} ms", fontsize="medium")
    bar = figure.colorbar(drawn, ax=list(row), location="bottom", shrink=0.4, aspect=40)
    bar.set_ticks([-100, 0, 100], labels=["impedance low", "mean", "high"])
    return figure


def trends(summary: Summary) -> Figure:
    """The main indices, breath by breath."""
    figure = Figure((WIDTH, 5.3), layout="constrained")
    column = figure.subplots(5, sharex=True)
    rates, tidal, eeli, distribution, inhomogeneity = column
    time, breathing, heart = np.array(summary.vitals, dtype=float).reshape(-1, 3).T
    rates.plot(*envelope(time, breathing), color=INK_BLUE, label="breathing")
    if summary.heart_rate():
        rates.plot(*envelope(time, heart), color=INK_RED, label="heart")
    rates.set_ylabel("Rate (/min)")
    peaks = summary.column("peak_s")

    def dots(axes: Axes, name: str, colour: str, label: str, factor: float = 1) -> None:
        points = envelope(peaks, factor * summary.column(name))
        axes.plot(*points, ".", color=colour, markersize=4 if len(peaks) < 200 else 2, label=label)

    dots(tidal, "tidal_variation", INK_BLUE, "")
    tidal.set_ylabel("Tidal (a.u.)")
    marked = np.isfinite(summary.column("delta_eeli")).any()
    dots(eeli, "delta_eeli" if marked else "eeli", INK_BLUE, "")
    eeli.set_ylabel("ΔEELI (× tidal)" if marked else "EELI (a.u.)")
    dots(distribution, "centre_of_ventilation", INK_BLUE, "centre of ventilation (0 ventral)")
    dots(distribution, "share_right", INK_ORANGE, "share of the right lung", 100)
    distribution.set(ylabel="Per cent", ylim=(0, 100))
    dots(inhomogeneity, "global_inhomogeneity", INK_BLUE, "")
    inhomogeneity.set_ylabel("Inhomogeneity")
    for axes in (rates, tidal, inhomogeneity):
        axes.set_ylim(0, 1.15 * max(axes.get_ylim()[1], 1e-9))
    _legend(rates)
    _legend(distribution)
    _time_axis(list(column), summary)
    return figure


def peep_trial(trial: PeepTrial, layout: Layout) -> Figure:
    """The two curves, and the map of each step from the highest PEEP down."""
    rows = -(-len(trial.peep) // MAPS_A_ROW)
    figure = Figure((WIDTH, 2.7 + 1.1 * rows), layout="constrained")
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[2.2, 0.5 + 1.1 * rows])[:, 0]
    axes = top.subplots()
    axes.plot(trial.peep, trial.collapse, "o-", color=INK_GREY, label="collapse")
    axes.plot(trial.peep, trial.overdistension, "s-", color=INK_ORANGE, label="overdistension")
    if trial.crossing is not None:
        axes.axvline(trial.crossing, color=INK_BLUE, linestyle="--", label="crossing")
    axes.set(xlabel="PEEP (cmH2O)", ylabel="Compliance lost (%)", xticks=trial.peep)
    axes.invert_xaxis()
    _legend(axes)
    cells = bottom.subplots(rows, min(len(trial.peep), MAPS_A_ROW), squeeze=False).ravel()
    for cell in cells:
        cell.set_axis_off()
    for cell, peep, image in zip(cells, trial.peep[::-1], trial.maps[::-1], strict=False):
        drawn = _body(cell, layout, 100 * image, colormap(colours.COMPLIANCE_LOSS), -100)
        cell.set_title(f"{peep:g} cmH2O", fontsize="medium")
    bar = bottom.colorbar(drawn, ax=list(cells), location="bottom", shrink=0.4, aspect=40)
    bar.set_ticks([-100, 0, 100], labels=["collapsed", "best", "overdistended"])
    return figure


def _body(
    axes: Axes, layout: Layout, image: Array | None, scale: ListedColormap | str, low: float
) -> AxesImage:
    """Draw an image in per cent, from `low` to 100, within the outline; or say there is none."""
    if image is None:
        axes.text(0, 0, "not found", ha="center", va="center", color=INK_GREY)
        image = np.full(layout.inside.shape, np.nan)
    outline = chest.draw_outline(axes, layout, INK_GREY, 0.8)
    drawn = chest.draw_image(axes, layout, image, (low, 100), cmap=scale, interpolation="nearest")
    drawn.set_clip_path(outline)
    return drawn


def _time_axis(column: list[Axes], summary: Summary) -> None:
    """One time axis with the marks, and shading wherever an electrode was left out."""
    time = summary.waveforms()[0]
    ends = [*(quality.time for quality in summary.qualities[1:]), time[-1]]
    for axes in column:
        for quality, end in zip(summary.qualities, ends, strict=False):
            if quality.faulty:
                axes.axvspan(quality.time, end, color=INK_RED, alpha=0.08, linewidth=0)
        marks = [event.time for event in summary.events]
        axes.vlines(marks, 0, 1, INK_GREY, ":", transform=axes.get_xaxis_transform(), linewidth=0.8)
    if len(summary.events) <= MOST_MARKS:
        above = column[0].get_xaxis_transform()
        for label, event in enumerate(summary.events, start=1):
            column[0].text(event.time, 0.97, f" {label}", transform=above, va="top", color=INK_GREY)
    column[-1].set_xlabel("Time (s)")
    column[-1].set_xlim(time[0], max(time[-1], time[0] + 1e-3))


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, borderaxespad=0)


def _percent(image: Array | None) -> Array | None:
    return None if image is None else 100 * image / (colours.largest(image) or 1.0)
