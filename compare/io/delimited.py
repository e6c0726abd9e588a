"""Tables in text, as people save them: any usual separator, decimal commas, titles, comments and empty rows."""

import csv
import re
from array import array
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice, pairwise
from typing import NamedTuple

from levymc.compare.io.cells import Cells, Column, Table
from levymc.errors import InputError, warn

Score = Callable[[list[str]], int]

_SEPARATORS = ("\t", ";", ",", "|", " ")
# A spreadsheet's error, such as #DIV/0!, is a bad cell and no comment.
_COMMENT = re.compile(r'[\s"]*(#(?!N/A|[A-Z/0]+[!?])|%|//|```)')
# A header is looked for in this many lines.
_HEAD = 200
# Rows are gathered into columns this many cells at a time.
_BATCH = 50_000
# A table with no header, more columns than this and fewer rows, has a path in each column.
_MOST_COLUMNS = 8


class _Header(NamedTuple):
    """`line` is the index of the last line before the rows."""

    line: int
    separator: str
    names: list[str]


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _cells(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(_split([line], separator), [])]
    except csv.Error:
        return []


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?", cell))


def _is_data(line: str) -> bool:
    words = [word for word in re.split(r"[\s;,|\"]+", line) if word]
    return not _COMMENT.match(line) and 0 < len(words) <= 2 * sum(map(_is_number, words))


def _rows_below(lines: list[str], index: int) -> list[str]:
    """The first few, if the header were on this line."""
    later = [line for line in lines[index + 1 : index + _HEAD] if line.strip(' \t",;|') and not _COMMENT.match(line)]
    return (list(islice(filter(_is_data, later), 12)) or later)[:12]


def _has_row_names(names: list[str], below: list[str], separator: str) -> bool:
    """R's `write.table` begins each row with a name that the header has no cell for: in quotes, or a rising count."""
    rows = [_cells(line, separator) for line in below]
    if not rows or any(len(row) != len(names) + 1 for row in rows) or not any(row[-1] for row in rows):
        return False
    labels = [row[0] for row in rows]
    if all(line.lstrip().startswith('"') for line in below):
        return len(set(labels)) == len(labels)
    # Decimal commas split a row too.
    is_enough = separator != "," or len(rows) > 9
    return is_enough and all(map(str.isdecimal, labels)) and all(a < b for a, b in pairwise(map(int, labels)))


def _find_header(lines: list[str], score: Score) -> _Header | None:
    """The line, and the separator, that give the most wanted names. A title may hold some too: the last wins."""
    best, found = (False, 0, False), None
    for index, line in enumerate(lines[:_HEAD]):
        is_comment = bool(_COMMENT.match(line))
        for separator in reversed(_SEPARATORS):
            if not (count := score(names := _cells(line.lstrip("#%/ ") if is_comment else line, separator))):
                continue
            below = _rows_below(lines, index)
            names = [""] * (not is_comment and _has_row_names(names, below, separator)) + names
            if len(names) == 1 and separator != ";":  # a lone column may have decimal commas
                continue
            fits = bool(below) and len(names) == len(_cells(below[0], separator))
            is_plain = fits and not any(_is_number(name) or "=" in name for name in names)
            is_remark = is_comment or (separator == " " and "=" in line)
            if (is_plain or not is_remark) and (is_plain, count, fits) >= best:
                best, found = (is_plain, count, fits), _Header(index, separator, names)
        if found and _is_data(line):
            break
    return found


def _header_by_place(lines: list[str]) -> _Header | None:
    """For a table with none of the wanted names: the line above the first numbers, if it fits them."""
    first = next((index for index, line in enumerate(lines[:_HEAD]) if _is_data(line)), None)
    if first is None:
        return None
    separator = next((each for each in _SEPARATORS if each in lines[first].strip()), ";")
    top = _cells(lines[first], separator)
    if _counts_columns(top, lines[first + 1 : first + _HEAD]):
        return _Header(first, separator, [""] * len(top))
    for above in [line for line in lines[:first] if line.strip() and not _COMMENT.match(line)][-1:]:
        names = _cells(above, separator)
        names = [""] * _has_row_names(names, _rows_below(lines, first - 1), separator) + names
        if len(names) == len(top):
            return _Header(first - 1, separator, names)
    return _Header(first - 1, separator, [""] * len(top))


def _counts_columns(cells: list[str], below: list[str]) -> bool:
    """Whether a line only numbers the columns, as pandas does for a table that has no names.

    No path has the time 0. A count from 1 might be a path, unless the rows below are not whole numbers.
    """
    counted = [cell for cell in cells if cell]  # a column of row numbers has none
    if not all(map(_is_number, counted)):
        return False
    numbers = [float(cell.lower().translate(str.maketrans(",d−", ".e-"))) for cell in counted]
    starts = (0, 1) if len(numbers) > 1 and any("." in line for line in below) else (0,)
    return any(numbers == list(range(start, start + len(numbers))) for start in starts)


def read_table(text: Iterable[str], score: Score) -> Table:
    """`score` counts the wanted names among a line's cells. The lines are read once, and not kept."""
    lines = (line.rstrip("\n") for line in text)
    head = list(islice(lines, 2 * _HEAD))
    header = _find_header(head, score) or _header_by_place(head)
    if header is None:
        first = next((line for line in head if line.strip()), None)
        if first is None:
            raise InputError("the file is empty")
        separator = max(_SEPARATORS, key=lambda each: (each != " " and each in first, first.count(each)))
        header = _Header(head.index(first), separator, _cells(first, separator))
    numbers, width = array("q"), len(header.names)
    rows = _rows(islice(chain(head, lines), header.line + 1, None), header, numbers)
    if not any(header.names) and width > _MOST_COLUMNS:
        top = list(islice(rows, width))
        if len(top) < width:
            warn(
                f"the table has more columns than rows, so each of its {len(top)} rows is read as a column", UserWarning
            )
            return Table([""] * len(top), list(map(Cells, top)), lambda index: f"column {index + 1}")
        rows = chain(top, rows)
    columns = [Cells() for _ in header.names]
    while batch := list(chain.from_iterable(islice(rows, _BATCH // max(width, 1) + 1))):
        for place, column in enumerate(columns):
            column.add(batch[place::width])
    return Table(header.names, list[Column](columns), lambda index: f"line {numbers[index]}")


def _rows(lines: Iterable[str], header: _Header, numbers: "array[int]") -> Iterator[list[str]]:
    """Each as long as the header. The number of its line is added to `numbers`."""
    index, separator, names = header
    blank, begun = f' \t"{separator}', list[int]()

    def filled() -> Iterator[str]:
        for number, line in enumerate(lines, index + 2):
            if line.strip(blank) and not _COMMENT.match(line):
                begun.append(number)
                yield line

    try:
        for row in _split(filled(), separator):
            if row != names and row != names[1:] * (not names[0]):  # files joined end to end repeat the header
                numbers.append(begun[0])
                yield row if len(row) == len(names) else _fitted(row, names, begun[0], separator)
            begun.clear()
    except csv.Error as error:
        raise InputError(f"line {begun[0]}: its quotes don't match ({error})") from None


def _fitted(row: list[str], header: list[str], number: int, separator: str) -> list[str]:
    """A row may differ from the header only by empty cells at the end."""
    if any(cell.strip() for cell in row[len(header) :]) or any(header[len(row) :]):
        is_split = separator == "," and len(row) > len(header)
        advice = ". With decimal commas, separate the columns by semicolons" if is_split else ""
        raise InputError(f"line {number}: it has {len(row)} cells, and the header has {len(header)}{advice}")
    return (row + [""] * len(header))[: len(header)]
