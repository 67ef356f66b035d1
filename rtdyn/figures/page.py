"""The pieces of an HTML page that runs no script and prints well. All text is escaped here."""

import base64
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from rtdyn.atomic import atomic_path
from rtdyn.figures.wording import DISCLAIMER

MOST_ROWS = 200  # of a list, such as that of the marks

_CHARTS: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.hashsalt": "rtdyn",  # the same data give the same pictures
    "text.parse_math": False,
}
_STYLE = """
body { font: 10.5pt/1.35 Arial, Helvetica, "Liberation Sans", sans-serif;
       color: #1b2330; background: #fff; max-width: 56rem; margin: 1.5rem auto; padding: 0 1rem;
       overflow-wrap: anywhere; print-color-adjust: exact; -webkit-print-color-adjust: exact }
h1 { font-size: 1.5em; margin: 0 0 .15em }
h2 { font-size: 1.15em; margin: 1.1em 0 .3em; color: #1764b5; break-after: avoid }
p { margin: .25em 0 }
header { border-bottom: 2px solid #1764b5; padding-bottom: .3em }
header span { display: inline-block; margin-right: 1.6em }
header em { font-style: normal; font-weight: 600 }
header strong { color: #9a3b00 }
.aside, td.meaning { color: #4a5463; font-size: .9em }
section, figure, tr, tbody.index, li { break-inside: avoid }
section.long { break-inside: auto }
section > .aside { break-before: avoid }
.wide { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums;
        margin-bottom: .5em }
td, th { padding: .1em .35em; text-align: left; vertical-align: top; overflow-wrap: break-word }
tbody { border-bottom: 1px solid #d5dbe3 }
thead th { border-bottom: 1px solid #556070; vertical-align: bottom; overflow-wrap: anywhere }
.indices { table-layout: fixed; min-width: 42rem }
.indices th[colspan] { color: #1764b5; padding-top: .45em }
.heading { break-after: avoid }
.value { text-align: right; font-weight: 600 }
.unit, th small { color: #4a5463; font-weight: 400 }
td.meaning { padding-left: 1.2em; line-height: 1.2 }
.pairs td:first-child { width: 26% }
.pairs td.value { width: 19% }
.numbers td, .numbers th { white-space: nowrap }
.numbers td + td, .numbers th + th { text-align: right }
.common { text-align: center }
dl { columns: 2 18rem; margin: 0; font-size: .9em }
dl div { break-inside: avoid; margin-bottom: .2em }
dt, dd { display: inline; margin: 0 }
dt { font-weight: 600 }
figure { margin: 0 }
img { width: 100%; display: block }
.maps { display: flex; flex-wrap: wrap; justify-content: center; align-items: end; gap: .3em 0 }
figcaption { text-align: center; font-weight: 600; line-height: 1.15; padding: 0 .3em }
ul, ol { margin: .2em 0; padding-left: 1.5em }
@page { margin: 13mm 14mm 16mm;
        @bottom-left { content: "FOOT"; font: 7pt sans-serif; color: #4a5463 }
        @bottom-right { content: counter(page) " / " counter(pages); font: 7pt sans-serif;
                        white-space: nowrap } }
@media print { body { font-size: 9pt; margin: 0; padding: 0; max-width: none }
               .wide { overflow: visible } .indices { min-width: 0 } }
"""


def write(path: str | Path, html: Callable[[], str]) -> None:
    """Make a page, with its figures in the reports' style. It appears whole or not at all."""
    with matplotlib.rc_context(_CHARTS):
        text = html()
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")


def header(title: str, facts: Mapping[str, str], about: str) -> str:
    """What a report begins with."""
    line = "".join(f"<span>{escape(k)}: {element('em', v)}</span> " for k, v in facts.items())
    return (
        f"<header>{element('h1', title)}<p>{line}</p>{element('p', about, 'aside')}"
        f"<p><strong>{DISCLAIMER}</strong></p></header>"
    )


def document(title: str, foot: str, parts: Iterable[str]) -> str:
    """The whole file. `foot` stands on every printed page, where the browser can do that."""
    quoted = "".join(c if c.isalnum() or c in " .," else f"\\{ord(c):06x} " for c in foot)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
        f"<title>{escape(title)}</title><style>{_STYLE.replace('FOOT', quoted)}</style></head>\n"
        "<body>\n" + "\n".join(filter(None, parts)) + "\n</body></html>\n"
    )


def element(tag: str, text: str, kind: str = "") -> str:
    """Text in an element, of the class `kind`."""
    opening = f'{tag} class="{kind}"' if kind else tag
    return f"<{opening}>{escape(text)}</{tag}>"


def section(title: str, *parts: str, caption: str = "", long: bool = False) -> str:
    """Markup under a title. Only a `long` section is split between pages."""
    opening = '<section class="long">' if long else "<section>"
    closing = element("p", caption, "aside") if caption else ""
    return f"{opening}{element('h2', title)}{''.join(parts)}{closing}</section>"


def items(tag: str, texts: Iterable[str]) -> str:
    """A list, `ul` or `ol`."""
    return f"<{tag}>{''.join(element('li', text) for text in texts)}</{tag}>"


def listing(rows: Sequence[dict[str, str]]) -> str:
    """A table of rows that each map the headings to their cells."""
    head = "".join(element("th", name) for name in rows[0])
    lines = ("".join(element("td", cell) for cell in row.values()) for row in rows[:MOST_ROWS])
    body = "".join(f"<tbody><tr>{line}</tr></tbody>" for line in lines)
    more = element("p", f"And {len(rows) - MOST_ROWS:,} more.") if len(rows) > MOST_ROWS else ""
    return f"<table><thead><tr>{head}</tr></thead>{body}</table>{more}"


def pairs(rows: Iterable[Sequence[str]]) -> str:
    """A table of labels and values, and of what they mean if the rows say."""
    kinds = ("", "value", "meaning")
    lines = ("".join(map(element, ["td"] * 3, [*row, ""], kinds)) for row in rows)
    body = "".join(f"<tbody><tr>{line}</tr></tbody>" for line in lines)
    return f'<table class="pairs">{body}</table>'


def picture(figure: Figure, name: str) -> str:
    """A figure as wide as what holds it. `name` is for those who cannot see it."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
    return f'<img alt="{escape(name)}" src="{source}">'


def side_by_side(cells: Iterable[tuple[str, str]], across: int) -> str:
    """Markup under captions, in rows of so many."""
    figures = (
        f'<figure style="width: {99.9 / across:.2f}%">'
        f"{element('figcaption', caption) if caption else ''}{markup}</figure>"
        for caption, markup in cells
    )
    return f'<div class="maps">{"".join(figures)}</div>'
