"""Where a table starts, in text or on a sheet, below any titles and comments; and its rows as columns."""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from levymc.compare.io.cells import Table
from levymc.errors import InputError, warn

# How many of the wanted names a row has.
Score = Callable[[list[str]], int]
# Each with the number of its first line.
Rows = Iterator[tuple[int, list[str]]]

# A header is looked for in this many lines.
HEAD = 200
# A spreadsheet's error, such as #DIV/0!, is a bad cell and no comment.
COMMENT = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|//|```)")
_SEPARATORS = ("\t", ";", ",", "|", " ")
_is_number = re.compile(r"\s*[-+−]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?\s*").fullmatch
# Cells are gathered into an array this many at a time.
_BATCH = 50_000
# A table with no header, more columns than this and fewer rows, has a path in each column.
_MOST_COLUMNS = 8


class Header(NamedTuple):
    """`below` is the index of the first line of the rows. Of two headers, that of the higher `rank` is the likelier."""

    rank: tuple[int, bool, int, bool]
    below: int
    names: list[str]
    is_comment: bool = False


def _is_data(row: list[str]) -> bool:
    words = re.findall(r"[^\s;,|\"]+", " ".join(row))
    return bool(words) and not COMMENT.match(words[0]) and len(words) <= 2 * len([*filter(_is_number, words)])


def header_of(rows_from: Callable[[int], Rows], score: Score) -> Header:
    """The row with the most wanted names, above the first numbers. Without one, the row above those, if it fits them.

    `rows_from` gives the rows of the head from a line's index on, since a title may open a quote and never close it.
    """

    def top(index: int, count: int) -> list[list[str]]:
        found: list[list[str]] = []
        with suppress(InputError):  # the rows before the fault are kept
            found.extend(row for _, row in islice(rows_from(index), count))
        return found

    def header_at(index: int, cells: list[str]) -> Header:
        is_comment, names = bool(COMMENT.match(cells[0])), [cell.strip().removeprefix("# ") for cell in cells]
        below = [row for row in top(index + 1, 30) if any(row)]
        below = [*filter(_is_data, below)] or [row for row in below if not COMMENT.match(row[0])] or below
        if below and len(names) > len(below[0]) and not names[0].strip("#%/"):  # the mark of a comment is no column
            names = names[1:]
        names, count = [""] * (not is_comment and _has_row_names(names, below)) + names, score(names)
        fits = bool(below) and len(names) == len(below[0])
        is_plain = fits and not any(_is_number(name) or "=" in name for name in names)
        is_remark = not is_plain and (is_comment or "=" in cells)
        return Header((bool(count and not is_remark) * 2, is_plain, count, fits), index + 1, names, is_comment)

    best, last = Header((-1, False, 0, False), 0, []), None
    for index in range(HEAD):
        if not any(cells := next(iter(top(index, 1)), [])):
            continue
        if (_is_data(cells) or (best.rank[1] and any(map(_is_number, cells)))) and best.rank[0] > 1:
            break
        if _is_data(cells) and best.rank[0] < 1:
            is_count = _counts_columns(cells, top(index + 1, HEAD))
            header = header_at(*last) if last and not is_count else best
            names = header.names if header.rank[3] else [""] * len(cells)
            best = Header((1, False, 0, len(cells) > 1), index + is_count, names)
        elif score(cells) or (best.rank[0] < 0 and not COMMENT.match(cells[0])):
            header = header_at(index, cells)
            best = header if header.rank >= best.rank and header.names != best.names else best
        last = last if COMMENT.match(cells[0]) else (index, cells)
    return best


def _has_row_names(names: list[str], below: list[list[str]]) -> bool:
    """R's `write.table` begins each row with a number that the header has no cell for. Decimal commas split one too."""
    labels = [int(row[0]) for row in below if len(row) == len(names) + 1 and row[0].isdecimal()]
    if not below or len(set(labels)) < len(below) or not any(row[-1] for row in below):
        return False
    return not all(row[1].isdecimal() for row in below) or (labels == sorted(labels) and len(below) > 9)


def _counts_columns(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a row only numbers the columns, as pandas does for a table that has no names.

    No path has the time 0. A count from 1 might be a path, unless the rows below are not whole numbers.
    """
    counted = [re.sub(r"\.0*(e\+0+)?$", "", cell.strip()) for cell in cells if cell]
    starts = (0, 1) if counted[1:] and any("." in cell for row in below for cell in row) else (0,)
    return any(counted == [str(start + k) for k in range(len(counted))] for start in starts)


def _split(lines: Iterable[str], separator: str, before: int) -> Rows:
    if separator == " ":
        lines = ((line if '"' in line else line.replace("\t", " ")).rstrip() + "\n" for line in lines)
    reader, number = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True), before + 1
    try:
        for row in reader:
            yield number, row
            number = before + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {number}: its quotes don't match ({error})") from None


def text_table(lines: Iterator[str], score: Score, comments: tuple[str, ...]) -> Table:
    """The separator is the one that gives the likeliest header. The lines are read once, and not kept."""
    csv.field_size_limit(2**31 - 1)  # a browser's cell may hold a whole recording
    head, headers = list(islice(lines, 2 * HEAD)), dict[str, Header]()
    for each in (each for each in _SEPARATORS if each == ";" or any(each in line for line in head)):
        header = header_of(lambda index, each=each: _split(head[index:], each, index), score)  # type: ignore[misc]
        headers |= {each: header} if header.names[1:] or each == ";" else {}  # a lone column may have decimal commas
    separator = max(headers, key=lambda each: (headers[each].rank, -headers[each].below))
    below = headers[separator].below
    return table_of(headers[separator], _split(chain(head[below:], lines), separator, below), "line", comments)


def table_of(header: Header, rows: Rows, unit: str, comments: tuple[str, ...]) -> Table:
    """A row that fits the header is data, whatever it starts with, unless that is one of the `comments`."""
    if not (width := len(names := header.names)):
        raise InputError("the file is empty")
    places, left_out, batches, bare = array("q"), Counter[str](), [np.empty(0, "T")], names[not names[0] :]

    def fitting() -> Iterator[list[str]]:
        for number, row in rows:
            if len(row) != width or not row[0].strip() or comments or row == names:
                fits = not any(map(str.strip, row[width:])) and not any(names[len(row) :])
                if not "".join(row).strip():
                    left_out["empty"] += len(row) == width
                    continue
                if row[0].startswith(comments) or (not fits and COMMENT.match(row[0])) or row in (names, bare):
                    left_out["that repeat the header" if row in (names, bare) else "comments"] += 1
                    continue
                if not fits:
                    advice = ". With decimal commas, separate the columns by semicolons" * (len(row) > width)
                    raise InputError(f"{unit} {number}: it has {len(row)} cells, and the header has {width}{advice}")
            places.append(number)
            yield row if len(row) == width else (row + [""] * width)[:width]

    cells = chain.from_iterable(fitting())
    while batch := list(islice(cells, _BATCH)):
        batches.append(np.array(batch, dtype="T"))
    table = np.concatenate(batches).reshape(-1, width)
    if not any(names) and width > max(_MOST_COLUMNS, len(table)):
        warn(f"the table has more columns than rows, so each of its {len(table)} rows is read as a column", UserWarning)
        return Table([""] * len(table), list(table), np.arange(1, width + 1), "column", +left_out)
    is_fast_dm = header.is_comment and {"RESPONSE", "TIME"} <= set(names)
    kept = [k for k, name in enumerate(names) if name or not any(names) or (table[:, k] != "").any()]
    names, columns = [names[k] for k in kept], [table[:, k] for k in kept]
    return Table(names, columns, np.asarray(places), unit, +left_out, {"format": "fast-dm"} if is_fast_dm else {})
