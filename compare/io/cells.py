"""A table's columns, and what their cells mean: numbers as people write them, codes, or text."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Flags, Floats
from levymc.errors import InputError, shown

Key = float | str
Place = Callable[[int], str]

# The key of a cell that has no value.
MISSING = ""
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "-", "<na>", "indeterminate"}
_TRUE = ("true", "yes", "t", "y", "wahr", "vrai", "verdadero", ".true.")
_FALSE = ("false", "no", "f", "n", "falsch", "faux", "falso", ".false.")
FLAGS = {word: value for pair in zip(_TRUE, _FALSE, strict=True) for word, value in zip(pair, (1.0, 0.0), strict=True)}
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
# Cells that `float` takes, and that would not come back from it: labels such as 007 and 1_2, or of sixteen digits.
_LABEL = re.compile(r"(?:^|\0)\s*(?:0\d|\d+_|\d{16})")


class Cells:
    """A column of text. Each batch of cells is one string, which takes a byte a character and not fifty a cell."""

    def __init__(self, cells: Iterable[str] | None = None) -> None:
        self.joined: list[str] = []
        if cells is not None:
            self.add(list(cells))

    def add(self, cells: list[str]) -> None:
        joined = "\0".join(cells)
        if joined.count("\0") >= len(cells):
            joined = "\0".join(cell.replace("\0", "\ufffd") for cell in cells)
        self.joined += [joined] * bool(cells)

    def batches(self) -> Iterator[list[str]]:
        return (joined.split("\0") for joined in self.joined)

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(self.batches())

    def __len__(self) -> int:
        return sum(joined.count("\0") + 1 for joined in self.joined)


Column = Cells | NDArray[Any]


@dataclass(frozen=True)
class Table:
    """`header` has "" for a column with no name. `place` says where in the file a row is, from its index."""

    header: list[str]
    columns: list[Column]
    place: Place = "row {}".format


def column_of(array: Any) -> Column:
    array = np.asarray(array)
    return array if array.dtype.kind in "fiub" else Cells(array.astype(str).ravel().tolist())


def key_of(cell: object) -> Key:
    """A number if the cell is one, and otherwise its text in lower case."""
    word = str(cell).strip().lstrip("'").lower().replace("−", "-")
    if word in _MISSING:
        return MISSING
    try:
        return float(word.replace(",", ".").replace("d", "e").replace("∞", "inf"))  # Fortran writes 1.5d0
    except ValueError:
        return {"true": 1.0, "false": 0.0}.get(word, word)


def keyed(column: Column) -> tuple[list[Key], NDArray[np.intp]]:
    """For a column of codes: its distinct keys, and each row's index among them."""
    if isinstance(column, Cells):
        seen: dict[str, int] = {}
        indices = np.fromiter((seen.setdefault(cell, len(seen)) for cell in column), np.intp, len(column))
        return list(map(key_of, seen)), indices
    distinct, indices = np.unique(column, return_inverse=True)
    return list(map(key_of, distinct.tolist())), indices


def has_keys(column: Column, numbers: Floats, keys: Collection[Key]) -> Flags:
    """Which cells are one of these. `numbers` are the column's own."""
    found = np.isin(numbers, [key for key in keys if isinstance(key, float)])
    if any(isinstance(key, str) for key in keys):
        cells = column if isinstance(column, Cells) else column.tolist()
        found |= [is_nan and key_of(cell) in keys for cell, is_nan in zip(cells, np.isnan(numbers), strict=True)]
    return found


def numbers_in(column: Column, place: Place, name: str, words: Mapping[str, float]) -> Floats:
    """A column as floats, NaN where a cell is empty. `words` gives the values of any other cells allowed."""
    if not isinstance(column, Cells):
        return column.astype(float, copy=False)
    values, first = np.empty(len(column)), 0
    if any("," in joined for joined in column.joined):
        _refuse_unclear_commas(column, place, name)
    for cells in column.batches():
        try:
            values[first : first + len(cells)] = list(map(float, cells))
        except ValueError:
            known = {cell: _number(key_of(cell), words) for cell in dict.fromkeys(cells)}
            for cell in (cell for cell, value in known.items() if value is None):
                allowed = f"one of {', '.join(list(words)[:4])}, or a number" if words else "a plain number"
                where = place(first + cells.index(cell))
                raise InputError(f"{where}: {name} must be {allowed}, not {shown(cell)}") from None
            values[first : first + len(cells)] = [known[cell] for cell in cells]
        first += len(cells)
    return values


def _number(key: Key, words: Mapping[str, float]) -> float | None:
    return key if isinstance(key, float) else np.nan if key == MISSING else words.get(key)


def _refuse_unclear_commas(cells: Cells, place: Place, name: str) -> None:
    is_mixed = any("." in cell and any(map(str.isdigit, cell)) for cell in cells)
    if is_mixed or all(_THOUSANDS.fullmatch(cell.strip()) for cell in cells if "," in cell):
        index, cell = next((index, cell) for index, cell in enumerate(cells) if "," in cell)
        raise InputError(
            f"{place(index)}: in {name}, the comma of {shown(cell)} may mark decimals or thousands. "
            "Use one decimal mark throughout, and nothing between thousands"
        )


def values_in(column: Column) -> Any:
    """A column that has no part of its own to play: numbers if every cell is one, and otherwise its text as it is."""
    if not isinstance(column, Cells):
        return column
    try:
        if not any(map(_LABEL.search, column.joined)):
            numbers = numbers_in(column, str, "", {})
            is_whole = (np.abs(numbers) < 1e15).all() and (numbers == numbers.round()).all()
            if {cell.strip().lower() for cell in column.joined[0].split("\0")[:100]} <= {"true", "false"} and is_whole:
                return numbers.astype(bool)
            return numbers.astype(np.int64) if is_whole else numbers
    except InputError:
        pass
    distinct: dict[str, str] = {}
    return np.array([distinct.setdefault(cell, cell.strip()) for cell in column], dtype=object)
