"""Tables of numbers as people save them: any delimiter, decimal commas, titles, blank lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from rtdyn.arrays import Array
from rtdyn.errors import RtdynError
from rtdyn.formats.spool import Spool
from rtdyn.formats.table_dialect import Dialect, is_number, is_remark, sniff, split
from rtdyn.formats.text import check_size, read_lines

SNIFF_LINES = 200
BLOCK_CHARACTERS = 2**20

Line = tuple[int, str]  # its number from 1, and its text


@dataclass(frozen=True)
class Table:
    """The columns of numbers, and apart from them those of text."""

    values: Array  # (rows, columns of numbers) float64; NaN for a blank cell
    names: tuple[str, ...]  # of those columns; empty without a header
    texts: tuple[tuple[str, ...], ...]  # each column of text
    text_names: tuple[str, ...]
    lines: Array  # (rows,) line numbers from 1, for messages
    title: str  # all that stands above the data

    @property
    def labels(self) -> tuple[str, ...]:
        """The first column of text; empty if there is none."""
        return self.texts[0] if self.texts else ()

    def find(self, *names: str) -> int | None:
        """The column of `values` with the first of these lower-case names; units are ignored."""
        bare = [name_and_unit(name)[0].lower() for name in self.names]
        return next((bare.index(name) for name in names if name in bare), None)


def name_and_unit(heading: str) -> tuple[str, str]:
    """``x (mm)``, ``x [mm]``, ``x/mm`` and ``x_mm`` as ("x", "mm"); the unit may be empty."""
    found = re.fullmatch(
        r"(.+?)(?: ?[(\[]([^()\[\]]{1,16})[)\]]|[_/ ]([mcµμu]?[msV]|sec|deg))", heading[:200]
    )
    return (found[1].strip(), (found[2] or found[3]).strip()) if found else (heading, "")


def read_table(path: str | Path) -> Table:
    """A whole table. A cell that is no number, or a row of another length, is an error."""
    check_size(Path(path))
    parts = list(_blocks(Path(path)))
    texts = zip(*(part.texts for part in parts), strict=True)
    return Table(
        values=np.concatenate([part.values for part in parts]),
        names=parts[0].names,
        texts=tuple(tuple(chain(*column)) for column in texts),
        text_names=parts[0].text_names,
        lines=np.concatenate([part.lines for part in parts]),
        title=parts[0].title,
    )


def spooled_table(path: Path, notes: list[str]) -> tuple[Table, Spool]:
    """A table of any length: its first rows, and all its numbers on disk.

    A last row that was cut short is left out, with a sentence added to `notes`.
    """
    parts = _blocks(path, notes)
    first = next(parts)
    spool = Spool(first.values.shape[1:], np.float64)
    for part in chain([first], parts):
        spool.append(part.values)
    return first, spool


def _blocks(path: Path, notes: list[str] | None = None) -> Iterator[Table]:
    lines = ((n, x) for n, x in enumerate(read_lines(path), 1) if x.strip(' \t\n,;"'))
    head = _take(lines, SNIFF_LINES, 12)
    if not head:
        raise RtdynError(f"{path} is empty. Check that it is the file you meant.")
    dialect = sniff(path, [text for _, text in head])
    above = {text for _, text in head[: dialect.first]}  # met again where files were joined
    title = "".join(text for _, text in head[: dialect.first])
    numeric = [
        k for k in range(dialect.width) if k not in dialect.text_columns + dialect.empty_columns
    ]
    names = tuple(dialect.header[k] for k in numeric) if dialect.header else ()
    text_names = tuple(dialect.header[k] for k in dialect.text_columns) if dialect.header else ()
    block, rows = head[dialect.first :], 0
    while block:
        following = _take(lines, BLOCK_CHARACTERS, 1)
        block = [x for x in block if x[1] not in above and not is_remark(x[1])]
        if not following:
            _trim_end(block, dialect, notes)
        numbers, values, texts = _parse(path, block, dialect, numeric)
        if numbers and numeric:
            yield Table(values, names, texts, text_names, np.array(numbers), title)
        block, rows = following, rows + len(numbers)
    if not rows or not numeric:
        raise RtdynError(f"{path} holds no whole row of numbers. Save or copy it again.")


def _take(lines: Iterator[Line], most: int, least: int) -> list[Line]:
    taken, size = [], 0
    for line in lines:
        taken.append(line)
        size += len(line[1])
        if len(taken) >= most or (size > BLOCK_CHARACTERS and len(taken) >= least):
            break
    return taken


def _trim_end(block: list[Line], dialect: Dialect, notes: list[str] | None) -> None:
    """Take off remarks below the table, and a row at which writing stopped."""
    while block and not any(map(is_number, cells := split(block[-1][1], dialect.delimiter))):
        if len(cells) == dialect.width > 1:
            break
        block.pop()
    if block and notes is not None and not block[-1][1].endswith("\n"):
        number, text = block[-1]
        if len(split(text, dialect.delimiter)) < dialect.width:
            notes.append(f"The file is cut short; line {number} is left out.")
            block.pop()


def _parse(
    path: Path, block: list[Line], dialect: Dialect, numeric: list[int]
) -> tuple[list[int], Array, tuple[tuple[str, ...], ...]]:
    """Line numbers, numbers and columns of text."""
    delimiter = dialect.delimiter
    if (
        block
        and (values := _parse_clean([text for _, text in block], dialect, numeric)) is not None
    ):
        split_rows = [text.split(delimiter) for _, text in block] if dialect.text_columns else []
        texts = tuple(tuple(row[k].strip() for row in split_rows) for k in dialect.text_columns)
        return [number for number, _ in block], values, texts
    numbers, rows, parsed = [], [], []
    for number, text in block:
        cells = split(text, delimiter)
        written = text.count(delimiter) + 1 if delimiter else len(cells)
        if len(cells) > dialect.width or max(written, len(cells)) < dialect.width:
            raise RtdynError(
                f"Line {number} of {path} has {len(cells)} cells where the table has "
                f"{dialect.width}. Mend or remove that line."
            )
        cells += [""] * (dialect.width - len(cells))
        parsed.append([_number(path, number, cells[k], dialect) for k in numeric])
        numbers.append(number)
        rows.append(cells)
    texts = tuple(tuple(row[k] for row in rows) for k in dialect.text_columns)
    return numbers, np.array(parsed), texts


def _parse_clean(lines: list[str], dialect: Dialect, numeric: list[int]) -> Array | None:
    """NumPy's parser, which is twenty times as fast; None if the lines need more care."""
    delimiter = dialect.delimiter
    widths = {x.count(delimiter) + 1 if delimiter else len(x.split()) for x in lines}
    if widths != {dialect.width} or not numeric or any('"' in line for line in lines):
        return None
    if dialect.decimal == ",":
        if delimiter == "," or any("." in line for line in lines):
            return None
        lines = [line.replace(",", ".") for line in lines]
    try:
        return np.loadtxt(lines, delimiter=delimiter, usecols=numeric, ndmin=2, comments=None)
    except ValueError:
        return None


def _number(path: Path, line: int, cell: str, dialect: Dialect) -> float:
    try:
        return dialect.number(cell)
    except ValueError:
        raise RtdynError(
            f"Line {line} of {path} has {cell[:40]!r} where a number such as 1{dialect.decimal}5 "
            "belongs. Mend or remove that line."
        ) from None
