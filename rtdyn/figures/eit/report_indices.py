"""The report's table of indices: a column a period, and a sentence on each index."""

from collections.abc import Sequence
from html import escape

from rtdyn.figures import page
from rtdyn.figures.eit.index_table import Index, Result, in_groups, tabled_indices

MOST_COLUMNS = 8  # of one table
MOST_BESIDE_MEANINGS = 4  # columns; with more, the meanings follow the tables

Sections = dict[str, list[Index]]


def index_sections(results: Sequence[Result], *, electrodes: bool) -> str:
    """Markup for the periods of `analyze --json`, or for the whole, which has no `name`."""
    sections = tabled_indices(results, electrodes=electrodes)
    beside = len(results) <= MOST_BESIDE_MEANINGS
    tables = [
        _table(sections, results[group], group.start + 1, beside)
        for group in in_groups(len(results), MOST_COLUMNS)
    ]
    if beside:
        return page.section("Indices", *tables, long=True)
    terms = "".join(
        f"<div>{page.element('dt', index.label + '.')} {page.element('dd', index.meaning)}</div>"
        for indices in sections.values()
        for index in indices
    )
    titles = ["Indices"] + ["Indices, continued"] * (len(tables) - 1)
    parts = [page.section(*each, long=True) for each in zip(titles, tables, strict=True)]
    return "".join([*parts, page.section("What the indices mean", f"<dl>{terms}</dl>")])


def _table(sections: Sections, results: Sequence[Result], first: int, beside: bool) -> str:
    """`first` is the number of the first period."""
    each = min(13, (38 if beside else 73) / len(results))
    widths = "".join(f'<col style="width: {part:.1f}%">' for part in [26, *[each] * len(results)])
    heads = "".join(
        f'<th class="value"><small>P{number}</small><br>{escape(result["name"])}</th>'
        for number, result in enumerate(results, start=first)
        if "name" in result
    )
    rows = [f"<colgroup>{widths}{'<col>' * beside}</colgroup>"]
    rows += [f"<thead><tr><th></th>{heads}{'<th></th>' * beside}</tr></thead>"] if heads else []
    for title, indices in sections.items():
        span = 1 + len(results) + beside
        rows.append(f'<tbody class="heading"><tr><th colspan="{span}">{title}</th></tr></tbody>')
        rows += [_rows(index, results, beside) for index in indices]
    return f'<div class="wide"><table class="indices">{"".join(rows)}</table></div>'


def _rows(index: Index, results: Sequence[Result], with_meaning: bool) -> str:
    first, parts = index.parts[0], index.rows(results)
    rows = []
    for part in parts:
        unit = f" {page.element('span', f'({part.unit})', 'unit')}" if part.unit else ""
        aside, texts = part.unit != first.unit, [part.text(result) for result in results]
        kind = "value unit" if aside else "value"
        cells = [page.element("td", text, kind) for text in texts]
        if isinstance(part.value(results[0]), str) and len(set(texts)) == 1 < len(texts):
            cells = [f'<td class="{kind} common" colspan="{len(texts)}">{escape(texts[0])}</td>']
        if with_meaning and part is first:
            cells.append(f'<td class="meaning" rowspan="{len(parts)}">{escape(index.meaning)}</td>')
        label = f"{'&emsp;' * aside}{escape(part.label)}{unit}"
        rows.append(f"<tr><td>{label}</td>{''.join(cells)}</tr>")
    return f'<tbody class="index">{"".join(rows)}</tbody>'
