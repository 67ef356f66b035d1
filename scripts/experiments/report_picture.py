"""The picture in docs/analysis.md: a report's own charts and findings, of the phantom.

python -m scripts.experiments.report_picture [PICTURE.png]
"""

import io
import sys
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from PIL import Image, PngImagePlugin

import rtdyn
from rtdyn.figures.eit import report_charts
from rtdyn.figures.eit.findings import findings, time_span
from rtdyn.figures.eit.report import CHART_STYLE
from rtdyn.figures.palette import INK_BLUE, INK_GREY
from rtdyn.imaging.study import analyse
from rtdyn.stream.messages import Event
from rtdyn_firmware_sim.phantom import eit_phantom

PICTURE = Path(__file__).parents[2] / "docs/images/report.png"
LOOSE = 6, 30, 42  # electrode, from and to
SECONDS, RATE = 60, 20
CAPTION = (
    "Charts and findings from the report of sim:lungs, with electrode {} loose from {} to {} s"
)
LINE = 0.19  # inches


def table(result):
    sections = list(findings(result).items())
    columns = sections[:1] + sections[2:4], sections[1:2] + sections[4:]
    lines = max(sum(1.5 + len(rows) for _, rows in column) for column in columns)
    figure = Figure((report_charts.WIDTH, LINE * lines))
    for left, column in zip((0.03, 0.53), columns, strict=True):
        line = 0
        for title, rows in column:
            line += 1.3
            figure.text(left, 1 - line / lines, title, color=INK_BLUE, weight="bold", size=9)
            for label, value in rows:
                line += 1
                figure.text(left, 1 - line / lines, label)
                figure.text(left + 0.44, 1 - line / lines, value, ha="right", weight="bold")
    return figure


def heading(caption, result):
    figure = Figure((report_charts.WIDTH, 0.55))
    figure.text(0.03, 0.55, caption, weight="bold", size=9)
    figure.text(0.03, 0.2, f"A simulated chest: {time_span(result)}", color=INK_GREY)
    return figure


def drawn(figure):
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=120)
    return Image.open(file)


def main(path=PICTURE):
    phantom = eit_phantom("lungs", rtdyn.Settings.of(rate=RATE, loose=LOOSE))
    marks = [Event(kind="baseline", time=20)]
    summary = analyse(phantom, rtdyn.Settings(), range(SECONDS * RATE), marks)
    result, caption = summary.result(), CAPTION.format(*LOOSE)
    assert result["faulty_electrodes"] == [LOOSE[0]], "the caption would be untrue"
    with matplotlib.rc_context(CHART_STYLE):
        images = report_charts.images(summary, result["faulty_electrodes"])
        figures = heading(caption, result), images, table(result), report_charts.waveforms(summary)
        parts = [drawn(figure) for figure in figures]
    page, top = Image.new("RGB", (parts[0].width, sum(part.height for part in parts))), 0
    for part in parts:
        page.paste(part, (0, top))
        top += part.height
    text = PngImagePlugin.PngInfo()
    text.add_text("Title", caption)
    page.save(path, pnginfo=text, optimize=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
