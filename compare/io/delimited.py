"""Tables in text, as people save them: any usual separator, decimal commas, titles, comments and empty rows."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from levymc.checks import Floats
from levymc.errors import InputError, shown

_SEPARATORS = ("\t", ";", ",", "|", " ")
# A spreadsheet's error, such as #DIV/0!, is a bad cell and no comment.
_COMMENT = re.compile(r'[\s"]*(#(?!N/A|[A-Z/0]+[!?])|%|//)')
# A header is looked for in this many lines.
_HEAD = 200
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "-", "<na>", "indeterminate"}
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass(frozen=True)
class Table:
    """Cells as text, a list for each column, and the line of the file that each row came from."""

    header: list[str]
    columns: list[list[str]]
    lines: list[int]
    # Whether each column, and not each row, came from one line.
    is_transposed: bool = False

    def transposed(self) -> "Table":
        return Table([""] * len(self.lines), [list(row) for row in zip(*self.columns, strict=True)], self.lines, True)

    def lines_of(self, column: int) -> list[int]:
        """The line of each cell in a column."""
        return [self.lines[column]] * len(self.columns[column]) if self.is_transposed else self.lines


def _split(lines: Sequence[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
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


def _find_header(lines: list[str], score: Callable[[list[str]], int]) -> tuple[int, str, list[str]] | None:
    """The line, and the separator, that give the most wanted names. A title may hold some too: the last wins."""
    best, found = (0, False), None
    for index, line in enumerate(lines[:_HEAD]):
        bare = line.lstrip("#%/ ") if _COMMENT.match(line) else line
        below = next((later for later in lines[index + 1 : index + _HEAD] if _is_data(later)), "")
        for separator in reversed(_SEPARATORS):
            names = _cells(bare, separator)
            if len(names) == 1 and separator != ";":  # a lone column may have decimal commas
                continue
            rank = score(names), len(names) == len(_cells(below, separator))
            if rank[0] and rank >= best:
                best, found = rank, (index, separator, names)
        if found and _is_data(line):
            break
    return found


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


def read_table(text: str, score: Callable[[list[str]], int], *, needs_header: bool) -> Table | None:
    """None if no line looks like the header. `score` counts the wanted names among a line's cells."""
    lines = text.split("\n")
    found = _find_header(lines, score)
    if found is None:
        first = next((index for index, line in enumerate(lines[:_HEAD]) if _is_data(line)), None)
        if needs_header or first is None:
            return None
        separator = next((each for each in _SEPARATORS if each in lines[first].strip()), ";")
        top = _cells(lines[first], separator)
        found = first - (not _counts_columns(top, lines[first + 1 : first + _HEAD])), separator, [""] * len(top)
    index, separator, header = found
    blank = f' \t"{separator}'
    numbers = [
        number
        for number, line in enumerate(lines[index + 1 :], index + 2)
        if line.strip(blank) and not _COMMENT.match(line)
    ]
    reader = _split([lines[number - 1] for number in numbers], separator)
    cells: list[str] = []
    kept = []
    try:
        for row in reader:
            number = numbers[reader.line_num - 1]  # type: ignore[attr-defined]
            if len(row) != len(header):
                row = _fitted(row, header, number, separator)
            if row != header:  # files joined end to end repeat it
                cells += row
                kept.append(number)
    except csv.Error as error:
        raise InputError(f"line {numbers[len(kept)]}: its quotes don't match ({error})") from None
    return Table(header, [cells[column :: len(header)] for column in range(len(header))], kept)


def _fitted(row: list[str], header: list[str], number: int, separator: str) -> list[str]:
    """A row may differ from the header only by empty cells at the end."""
    if any(cell.strip() for cell in row[len(header) :]) or any(header[len(row) :]):
        is_split = separator == "," and len(row) > len(header)
        advice = ". With decimal commas, separate the columns by semicolons" if is_split else ""
        raise InputError(f"line {number}: it has {len(row)} cells, and the header has {len(header)}{advice}")
    return (row + [""] * len(header))[: len(header)]


def numbers_in(cells: list[str], lines: list[int], name: str, words: dict[str, float]) -> Floats:
    """A column as floats, NaN where a cell is empty. `words` gives the values of any other cells allowed."""
    try:
        return np.array(list(map(float, cells)))
    except ValueError:
        pass
    if len(set(cells[:1000])) < 100:  # flags and sides: convert each distinct cell once
        distinct = dict(zip(reversed(cells), reversed(lines), strict=True))
        values = dict(zip(distinct, _tolerant(list(distinct), list(distinct.values()), name, words), strict=True))
        return np.array([values[cell] for cell in cells])
    return np.array(_tolerant(cells, lines, name, words))


def _tolerant(cells: list[str], lines: list[int], name: str, words: dict[str, float]) -> list[float]:
    _refuse_unclear_commas(cells, lines, name)
    values = []
    for cell, line in zip(cells, lines, strict=True):
        try:
            values.append(float(cell.replace(",", ".")))
        except ValueError:
            values.append(_unusual(cell, line, name, words))
    return values


def _unusual(cell: str, line: int, name: str, words: dict[str, float]) -> float:
    word = cell.strip().lstrip("'").lower().replace("−", "-")
    if word in words or word in _MISSING:
        return words.get(word, np.nan)
    try:
        return float(word.replace(",", ".").replace("d", "e").replace("∞", "inf"))  # Fortran writes 1.5d0
    except ValueError:
        allowed = f"one of {', '.join(list(words)[:4])}, or a number" if words else "a plain number"
        raise InputError(f"line {line}: {name} must be {allowed}, not {shown(cell)}") from None


def _refuse_unclear_commas(cells: list[str], lines: list[int], name: str) -> None:
    commas = [index for index, cell in enumerate(cells) if "," in cell]
    if not commas:
        return
    is_mixed = any("." in cell and any(map(str.isdigit, cell)) for cell in cells)
    if is_mixed or all(_THOUSANDS.fullmatch(cells[index].strip()) for index in commas):
        first = min(commas, key=lines.__getitem__)
        raise InputError(
            f"line {lines[first]}: in {name}, the comma of {shown(cells[first])} may mark decimals or thousands. "
            "Use one decimal mark throughout, and nothing between thousands"
        )
