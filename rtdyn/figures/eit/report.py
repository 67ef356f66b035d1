"""An analysis as one HTML file that needs nothing else, runs no script and prints well."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from rtdyn import __version__
from rtdyn.analysis.lungs.summary import Summary
from rtdyn.atomic import atomic_path
from rtdyn.figures.eit import report_charts as charts
from rtdyn.figures.eit.findings import DISCLAIMER, findings, listed, time_span
from rtdyn.figures.wording import NOT_PERFUSION
from rtdyn.stream.messages import Event

MOST_ROWS = 200  # of marks, or of changes of the electrodes
_REGIONS = {
    "anatomical": "the model's lungs",
    "functional": "the same pixels, which leave out lung that takes no air",
    "watershed": "the watershed region, which leaves out lung that takes no air",
    "file": "the lungs in the user's file",
}
_HEART_FILTER = (
    " The heartbeat is filtered out wherever one was found. Breaths and indices are measured "
    "before that filter."
)
_BEAT = (
    "One beat about its mean, from the top of the global waveform; there is no ECG to time it by. "
    f"Impedance falls (orange) where blood gathers. {NOT_PERFUSION}: steady flow does not show."
)
_LEARNED = (
    "Its smoothing in time is learned from the recording. The noise of a single frame is given "
    "against the images' variation; it and the part removed are the method's own estimates. "
)

CHART_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.hashsalt": "rtdyn",  # the same data give the same file
}
_PAGE_STYLE = """
body { font: 10.5pt/1.4 system-ui, sans-serif; color: #1b2330; background: #fff;
       max-width: 52rem; margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6em; margin: 0 }
h2 { font-size: 1.1em; margin: 1.1em 0 .3em; color: #1764b5; break-after: avoid }
header p, footer, figcaption { color: #556070; margin: .2em 0; font-size: .9em }
header strong { color: #9a3b00 }
.findings { columns: 2 19rem; column-gap: 2.5rem }
.findings section { display: flow-root }
.findings td:last-child { text-align: right; font-weight: 600; white-space: nowrap }
section, figure, tr { break-inside: avoid }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
td, th { border-bottom: 1px solid #dde2e8; padding: .12em .3em; text-align: left }
th, td:not(:last-child) { overflow-wrap: normal }
figure { margin: 0 }
img { width: 100%; display: block }
ul { margin: 0; padding-left: 1.2em }
footer { margin-top: 1.5em }
@page { margin: 14mm }
@media print { body { font-size: 9pt; margin: 0; padding: 0; max-width: none } }
"""


def write_report(path: str | Path, summary: Summary) -> None:
    """Write the page; it appears whole or not at all."""
    with matplotlib.rc_context(CHART_STYLE):
        page = _page(summary)
    with atomic_path(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _page(summary: Summary) -> str:
    result, info = summary.result(), summary.info
    name = escape(info.name or "Recording")
    tables = (_section(title, _table(rows)) for title, rows in findings(result).items())
    notes = "".join(f"<li>{escape(note)}</li>" for note in summary.notes)
    parts = [
        f"<header><h1>{name}</h1><p>{time_span(result)}, at {result['rate_hz']:.4g} frames/s from "
        f"{info.electrodes} electrodes. <strong>{DISCLAIMER}</strong></p></header>",
        _figure(
            "Images",
            charts.images(summary, result["faulty_electrodes"]),
            "Seen from the feet; the sides are the patient's. Dots are electrodes, a red cross a "
            "faulty one. The dashed line bounds the region of the inhomogeneity index. The "
            "pulsatile image is the amplitude at the heart rate, not perfusion.",
        ),
        f'<div class="findings">{"".join(tables)}</div>',
        _section("Notes", f"<ul>{notes}</ul>") if notes else "",
        _figure(
            "Waveforms",
            charts.waveforms(summary),
            "Triangles end inspiration and expiration, dotted lines are marks, and red shading "
            "is where an electrode was left out."
            + _HEART_FILTER
            * (result["heartbeat_removed"] is not None),
        ),
    ]
    if (beat := summary.mean_beat()) is not None:
        chart = charts.heartbeat(beat, summary.layout, result["heart_rate_per_min"])
        parts.append(_figure("Mean heartbeat", chart, _BEAT))
    if summary.breaths:
        parts.append(_figure("Trends", charts.trends(summary), "One dot a breath."))
    if summary.trial is not None:
        caption = "Both curves depend on the range of PEEP that was tried."
        parts.append(
            _figure("PEEP trial", charts.peep_trial(summary.trial, summary.layout), caption)
        )
    parts += [_marks(summary), _electrodes(summary), f"<footer>{_method(summary)}</footer>"]
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
        f"<title>{name}: lung report</title><style>{_PAGE_STYLE}</style></head>\n<body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def _marks(summary: Summary) -> str:
    rows = [
        {"Mark": str(number), "Time (s)": f"{event.time:.1f}", "Meaning": _meaning(event)}
        for number, event in enumerate(summary.events, start=1)
    ]
    return _section("Marks", _headed_table(rows)) if rows else ""


def _meaning(event: Event) -> str:
    parts = ["baseline"] if event.kind == "baseline" else []
    if event.kind == "peep":
        parts.append("end of the PEEP trial" if event.peep is None else f"PEEP {event.peep:g}")
    if event.plateau is not None:
        parts.append(f"plateau {event.plateau:g}")
    return ", ".join([*parts, event.text] if event.text else parts)


def _electrodes(summary: Summary) -> str:
    if not any(quality.faulty or quality.poor for quality in summary.qualities):
        return ""
    rows = [
        {
            "From (s)": f"{quality.time:.1f}",
            "Faulty": listed([number + 1 for number in quality.faulty]),
            "Poor": listed([number + 1 for number in quality.poor]),
            "Measurements used": f"{100 * quality.usable:.0f} %"
            + ("" if quality.enough else ", too few for an image"),
        }
        for quality in summary.qualities
    ]
    return _section("Electrodes over time", _headed_table(rows))


def _method(summary: Summary) -> str:
    rows, columns = summary.layout.inside.shape
    text = f"rtdyn {__version__}. Body: {summary.layout.body}, {rows} × {columns} pixels. "
    text += summary.info.belt_in_words() + " "
    if (tuning := summary.tuning) is not None:
        gamma = "" if tuning.learns else f"γ {tuning.gamma:.2f}, "
        text += f"Method {tuning.method}, λ {tuning.lam:.3g}, {gamma}window {tuning.window}. "
        text += _LEARNED * (tuning.learns and tuning.window > 0)
        if tuning.depth is not None:
            text += (
                "Channels are weighted, and the model has lungs and is "
                f"{tuning.depth:.2f} times as deep as the outline drawn. "
            )
    return escape(
        f"{text}Shares and centre are those of the mean tidal image, over pixels "
        f"above {100 * summary.threshold:g} % of its largest; the centre is in per cent of the "
        f"image's height. Inhomogeneity is over {_REGIONS[summary.lung.name]}. Silent spaces refer "
        f"to {_REGIONS['file' if summary.lung.name == 'file' else 'anatomical']} and a supine "
        "patient. "
        "Dashes stand for what could not be found."
    )


def _section(title: str, body: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{body}</section>"


def _headed_table(rows: Sequence[dict[str, str]]) -> str:
    """A table of rows that each map the headings to their cells."""
    heads = list(rows[0])
    return _table([[row[head] for head in heads] for row in rows], heads)


def _table(rows: Sequence[Sequence[str]], heads: Sequence[str] = ()) -> str:
    def line(cells: Iterable[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    head = f"<thead>{line(heads, 'th')}</thead>" if heads else ""
    more = f"<p>And {len(rows) - MOST_ROWS:,} more.</p>" if len(rows) > MOST_ROWS else ""
    return f"<table>{head}{''.join(line(row, 'td') for row in rows[:MOST_ROWS])}</table>{more}"


def _figure(title: str, figure: Figure, caption: str) -> str:
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
    picture = f'<img alt="{title}" src="{source}"><figcaption>{escape(caption)}</figcaption>'
    return _section(title, f"<figure>{picture}</figure>")
