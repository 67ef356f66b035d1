"""How a table of numbers is laid out, told from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from rtdyn.errors import RtdynError

MISSING = frozenset({"", "na", "n/a", "#n/a", "null", "none", "-"})

_REMARK = re.compile(r"\s*(?:%|//|#(?!N/A|[A-Z/0]+[!?]))")  # but not a spreadsheet's #DIV/0!
_DELIMITERS = ("\t", ";", ",", "|", None)  # None is any run of spaces
_NUMBER = re.compile(
    r"[-+−]?(?:(?:\d+(?:[.,]\d+|\.)?|[.,]\d+|\d{1,3}(?:[.,' ’]\d{3})+(?:[.,]\d+)?)"
    r"(?:e[-+−]?\d+)?|nan|inf)",
    re.IGNORECASE | re.ASCII,
)
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}(?:[.,' ’]\d{3})+(?:[.,]\d+)?")
_UNIT = re.compile(r"[\[(]?(?:[mcµμu]?[msv]|sec|deg|°|rad|ohms?|-|)[\])]?", re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    """`first` is the place of the first row of data among the lines that were looked at."""

    delimiter: str | None
    decimal: str
    width: int
    text_columns: tuple[int, ...]
    empty_columns: tuple[int, ...]
    header: tuple[str, ...]
    first: int

    def number(self, cell: str) -> float:
        """The value of a cell, NaN if it is blank; raises ValueError if it is no number."""
        if cell.lower() in MISSING:
            return float("nan")
        whole, _, fraction = cell.partition(self.decimal)
        if _GROUPED.fullmatch(whole) and not re.search(r"[.,]\d{1,2}$|[.,]\d{4}", whole):
            whole = re.sub(r"[.,' ’]", "", whole)
        if "." in whole or not _NUMBER.fullmatch(cell):
            raise ValueError(cell)
        return float((f"{whole}.{fraction}" if fraction else whole).replace("−", "-"))


def split(line: str, delimiter: str | None) -> list[str]:
    """The trimmed cells of a line, less the blank ones at its end."""
    if '"' in line:
        text = line.strip() if delimiter else " ".join(line.split())
        try:
            text = line.rstrip() if delimiter == "\t" else text
            cells = next(csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_remark(line: str) -> bool:
    """Whether a line is commented out."""
    return _REMARK.match(line) is not None


def is_number(cell: str) -> bool:
    """Whether a cell is a number in some country's spelling."""
    return len(cell) < 64 and _NUMBER.fullmatch(cell) is not None


def sniff(path: Path, lines: list[str]) -> Dialect:
    """The dialect of a table that begins with `lines`, none of which is blank."""
    body = [line for line in lines if not is_remark(line)]
    delimiter = max(_DELIMITERS, key=lambda d: _score([split(x, d) for x in body[-8:]]))
    rows = [[] if is_remark(x) else split(x, delimiter) for x in lines]
    data = [row for row in rows if 2 * sum(map(is_number, row)) >= sum(map(bool, row)) > 0]
    if not data:
        raise RtdynError(
            f"{path} holds no table of numbers. Check that it is the file you meant; "
            "docs/formats.md lists what can be read."
        )
    usual = Counter(map(len, reversed(data))).most_common(1)[0][0]
    columns = list(zip(*(row for row in data if len(row) == usual), strict=True))
    filled = [[cell for cell in column if cell.lower() not in MISSING] for column in columns]
    text = tuple(k for k, c in enumerate(filled) if 2 * sum(map(is_number, c)) < len(c))

    def is_data(row: list[str]) -> bool:
        cells = [cell for k, cell in enumerate(row) if k not in text and cell]
        return 2 * sum(map(is_number, cells)) >= len(cells) > (usual - len(text)) / 2

    first = next((k for k, row in enumerate(rows) if is_data(row)), rows.index(data[0]))
    top = first
    while top and _only_numbers(rows[top - 1], text):
        top -= 1
    if _counts_columns(rows[first]) and first + 1 < len(rows):
        top = first = first + 1
    header = _header([line.lstrip("#%/ ") for line in lines[:top]], delimiter, usual)
    # Numbers above the first whole row are a broken row, unless they are just a count on top.
    if header or first - top > 1 or not lines[top].strip().isdigit():
        first = top
    width = max(usual, len(header))
    empty = tuple(k for k, c in enumerate(columns) if not any(c) and not any(header[k : k + 1]))
    cells = [c for row in rows[first:] for k, c in enumerate(row) if k not in text and is_number(c)]
    decimal = _decimal(path, cells, delimiter)
    return Dialect(delimiter, decimal, width, text, empty, header, first)


def _score(rows: list[list[str]]) -> tuple[float, bool]:
    """The share of cells that are numbers; on a tie, whether the lines were split at all."""
    numeric = [row for row in rows if any(map(is_number, row))]
    cells = [cell for row in numeric for cell in row if cell]
    share = sum(map(is_number, cells)) / max(len(cells), 1)
    return share * (len(numeric) / max(len(rows), 1)), any(len(row) > 1 for row in numeric)


def _only_numbers(row: list[str], text_columns: tuple[int, ...]) -> bool:
    cells = [cell for k, cell in enumerate(row) if k not in text_columns and cell]
    return bool(cells) and all(map(is_number, cells))


def _counts_columns(row: list[str]) -> bool:
    """A header that only numbers the columns, as in ``time,1,2,3`` or ``,0,1,2``."""
    tail = row if row[0].isdigit() else row[1:]
    return len(tail) >= 8 and any(
        tail == [str(k + origin) for k in range(len(tail))] for origin in (0, 1)
    )


def _header(above: list[str], delimiter: str | None, width: int) -> tuple[str, ...]:
    """The names of the columns, joined to their units if those have a row of their own."""
    rows = [row for line in above if (row := split(line, delimiter))]
    if len(rows) > 1 and len(rows[-2]) == width and all(map(_UNIT.fullmatch, rows[-1])):
        units = [unit.strip("[]()-") for unit in rows[-1]] + [""] * width
        return tuple(f"{n} ({u})" if u else n for n, u in zip(rows[-2], units, strict=False))
    for row in reversed(rows[-3:]):
        if len(row) == width or (len(row) > width > 1 and delimiter):
            return tuple(row)
    return ()


def _decimal(path: Path, cells: list[str], delimiter: str | None) -> str:
    """The decimal sign. 1,234 alone does not show it, since the comma may group thousands."""
    sure: dict[str, str] = {}
    unsure: dict[str, str] = {}
    for cell in cells:
        if signs := re.findall("[.,]", cell):
            if len(signs) > 1 and len(set(signs)) == 1:
                sure.setdefault("." if signs[0] == "," else ",", cell)
            elif len(signs) == 1 and re.fullmatch(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}", cell):
                unsure.setdefault(signs[0], cell)
            else:
                sure.setdefault(signs[-1], cell)
    if len(sure) == 1:
        return next(iter(sure))
    if not sure and "," not in unsure:
        return "."
    if not sure and "." not in unsure and delimiter == ";":
        return ","
    examples = " and ".join(map(repr, (sure or unsure).values()))
    raise RtdynError(
        f"In {path} it is unclear what the comma means in numbers such as {examples}. Save the "
        "table with one decimal sign and no thousands separators."
    )
