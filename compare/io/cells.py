"""A table's columns, and what their cells mean: numbers as people write them, codes, or text."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Flags, Floats

Key = float | str
# Of numbers, or of text.
Column = NDArray[Any]

# The key of a cell that has no value.
MISSING = ""
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "undefined", "-", "<na>", "indeterminate"}
_TRUE = ("true", "yes", "t", "y", "wahr", "vrai", "verdadero", ".true.")
_FALSE = ("false", "no", "f", "n", "falsch", "faux", "falso", ".false.")
FLAGS = {word: value for pair in zip(_TRUE, _FALSE, strict=True) for word, value in zip(pair, (1.0, 0.0), strict=True)}
_THOUSANDS = re.compile(r"\s*[-+]?[1-9]\d{0,2},\d{3}\s*")
# Cells that `float` takes, and that would not come back from it: labels such as 007 and 1_2, or of sixteen digits.
_LABEL = re.compile(r"\s*(?:0\d|\d+_|\d{16})")


class Table(NamedTuple):
    """`header` has "" for a column with no name. `places` number the rows, as `unit`s of the file.

    `left_out` counts other rows by the reason, and `facts` are what else is known of how it was read.
    """

    header: list[str]
    columns: list[Column]
    places: Any
    unit: str = "row"
    left_out: Mapping[str, int] = {}
    facts: Mapping[str, str] = {}


def key_of(cell: object) -> Key:
    """A number if the cell is one, and otherwise its text in lower case."""
    word = normalize("NFKC", str(cell)).strip().lstrip("'").lower().replace("−", "-")
    if word in _MISSING:
        return MISSING
    try:
        return float(word.replace(",", ".").replace("d", "e").replace("∞", "inf"))  # Fortran writes 1.5d0
    except ValueError:
        return {"true": 1.0, "false": 0.0}.get(word, word)


def label_of(cell: object) -> Key:
    """Its key, except that 007 is not 7."""
    return str(cell).strip() if _LABEL.match(str(cell)) else key_of(cell)


def key_text(key: Key) -> str:
    return f"{key:.15g}" if isinstance(key, float) else key or "NA"


def keyed(column: Column, key: Callable[[str], Any] = key_of) -> tuple[list[Any], NDArray[np.intp]]:
    """The key of each distinct cell, and each row's index among them."""
    if column.dtype.kind in "fiub":
        distinct, indices = np.unique(column, return_inverse=True)
        return [key(str(cell)) for cell in distinct], indices
    seen: dict[str, int] = {}
    cells = column if column.dtype.kind == "T" else map(str, column)
    indices = np.fromiter((seen.setdefault(cell, len(seen)) for cell in cells), np.intp, len(column))
    return list(map(key, seen)), indices


def numbers_in(column: Column, words: Mapping[str, float] = {}) -> tuple[Floats, Flags, str]:
    """A column as floats, NaN where a cell is empty; the cells that are at fault, and why. `words` have values too."""
    values, bad, is_odd = np.empty(len(column)), np.zeros(len(column), dtype=np.bool_), np.ones(len(column), np.bool_)
    with suppress(ValueError, TypeError):
        return column.astype(float, copy=False), bad, ""
    column = column if column.dtype.kind == "T" else np.array(list(map(str, column)), dtype="T")
    with suppress(ValueError):  # most cells may be plain all the same
        is_plain = np.strings.rstrip(column, "0123456789") != column
        values[is_plain], is_odd = np.strings.replace(column[is_plain], ",", ".").astype(float), ~is_plain
    keys, indices = keyed(column[is_odd])
    known = [key if isinstance(key, float) else words.get(key) if key else np.nan for key in keys]
    values[is_odd], bad[is_odd] = np.array(known, float)[indices], np.array([x is None for x in known])[indices]
    if bad.any() or not (bad := np.strings.find(column, ",") >= 0).any():
        return values, bad, "is no plain number"
    bad &= (np.strings.find(column, ".") >= 0).any() or all(map(_THOUSANDS.fullmatch, column[bad]))
    return values, bad, "has a comma that may mark decimals or thousands. Use one decimal mark, and no other"


def values_in(column: Column) -> Any:
    """A column that has no part of its own to play: numbers if every cell is one, and otherwise its text as it is."""
    if column.dtype.kind not in "TU":
        return column
    numbers, bad, _ = numbers_in(
        column[:100] if any(isinstance(key_of(x), str) and key_of(x) for x in column[:100]) else column
    )
    if bad.any() or any(keyed(column[np.strings.find(column, ".") < 0], _LABEL.match)[0]):
        cells, indices = keyed(column, str.strip)
        return np.array(cells, dtype=object)[indices]
    is_flags = {cell.strip().lower() for cell in column[:100]} <= {"true", "false"}
    is_whole = (np.abs(numbers) < 1e15).all() and (numbers == numbers.round()).all()
    return numbers.astype(bool if is_flags else np.int64) if is_whole else numbers
