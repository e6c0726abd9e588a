"""Files of paths: one row a path, in text, `.npy` or `.npz`."""

import io
import re
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.compare.io import files
from levymc.compare.io.delimited import numbers_in, read_table
from levymc.compare.reports.tables import write_csv
from levymc.errors import InputError, warn
from levymc.simulator.sample import Sample, columns_of

MAX_BYTES = 2e9
# The names that each column may have, in any letter case.
NAMES = {
    "time": ("time", "times", "exit_time", "exit_times", "tau"),
    "landing": ("landing", "landings", "landing_point"),
    "side": ("side", "sides"),
    "exited": ("exited",),
}
_TRUE = ("true", "yes", "t", "y", "wahr", "vrai", "verdadero", ".true.")
_FALSE = ("false", "no", "f", "n", "falsch", "faux", "falso", ".false.")
_WORDS = {
    "exited": {
        word: value for pair in zip(_TRUE, _FALSE, strict=True) for word, value in zip(pair, (1.0, 0.0), strict=True)
    },
    "side": {"left": -1.0, "right": 1.0, "l": -1.0, "r": 1.0, "lower": -1.0, "upper": 1.0},
}
_WRITTEN = ("time", "landing", "exited", "steps")
_BATCH = 50_000
# A table with no header, more columns than this and fewer rows, has a path in each column.
_MOST_COLUMNS = 8


class PathColumns(NamedTuple):
    """Columns by their keys in NAMES; and for a text file, the line that each path is on."""

    columns: dict[str, Floats]
    lines: list[int] | None


def write_sample(path: Path, sample: Sample, *, positions: bool = False) -> None:
    columns = columns_of(sample, positions=positions)
    if path.suffix.lower() == ".npz":
        with files.replacing(path, binary=True) as file:
            np.savez(file, **columns)
        return
    firsts = range(0, len(sample), _BATCH)
    batches = ([array[first : first + _BATCH].tolist() for array in columns.values()] for first in firsts)
    with files.replacing(path) as file:
        write_csv(file, list(columns), (row for batch in batches for row in zip(*batch, strict=True)))


def read_paths(path: Path, named: Mapping[str, str], only_landings: Sequence[float] = ()) -> PathColumns:
    """`named` gives the header name, or the number from 1, of any column that does not have a usual name.

    `only_landings` are the walls, if paths can land nowhere else. They tell unnamed landings from sides.
    """
    data = files.read_bytes(path, MAX_BYTES)
    is_binary = data.startswith((b"\x93NUMPY", b"PK")) or path.suffix.lower() in (".npy", ".npz")
    text = "" if is_binary else files.decoded(data, path)
    try:
        found = PathColumns(_from_arrays(data, named, only_landings), None) if is_binary else _from_text(text, named)
        _refuse_row_numbers(found.columns)
        return found
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _refuse_row_numbers(columns: Mapping[str, Any]) -> None:
    for name, values in columns.items():
        is_counting = values.ndim == 1 and values.size > 9 and values.dtype.kind in "fiu" and values[0] in (0, 1)
        if is_counting and (np.diff(values) == 1).all():
            raise InputError(f"the column taken for the {name} only counts the rows. {_NAMING}")


def _key(name: str) -> str:
    """A header without its case, its punctuation, or a unit in brackets."""
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=.)[(\[].*[)\]]\s*$", "", name).lower()).strip("_")


def _matches(header: Sequence[str], named: Mapping[str, str]) -> dict[str, list[int]]:
    keys = [_key(name) for name in header]
    found = {}
    for column, given in named.items():
        places = [index for index, name in enumerate(header) if name == given]
        found[column] = places or [index for index, key in enumerate(keys) if key == _key(given)]
    taken = {index for places in found.values() for index in places}
    for column in NAMES.keys() - named.keys():
        found[column] = [index for index, key in enumerate(keys) if key in NAMES[column] and index not in taken]
    return found


def _places(header: Sequence[str], named: Mapping[str, str]) -> dict[str, int]:
    found, listed = _matches(header, named), ", ".join(map(repr, header[:12]))
    for column, given in named.items():
        if given.isdecimal() and 1 <= int(given) <= len(header):
            found = {other: [i for i in places if i != int(given) - 1] for other, places in found.items()}
            found[column] = [int(given) - 1]
        elif not found[column]:
            raise InputError(f"--{column}-column names {given!r}, and the {len(header)} columns are {listed}")
    for column, places in found.items():
        if len(places) > 1:
            raise InputError(
                f"columns {places[0] + 1} and {places[1] + 1} may both be the {column}; choose with --{column}-column"
            )
    if not any(found[column] for column in ("time", "landing", "side")):
        raise InputError(f"none of the columns {listed} is a time, a landing or a side. {_NAMING}")
    return {column: places[0] for column, places in found.items() if places}


_NAMING = "Give a column's name or number with --time-column, --landing-column or --side-column"


def _from_text(text: str, named: Mapping[str, str]) -> PathColumns:
    by_name = {column: given for column, given in named.items() if not given.isdecimal()}
    table = read_table(
        text, lambda header: sum(map(bool, _matches(header, by_name).values())), needs_header=len(by_name) == len(named)
    )
    if table is None:
        wanted = ", ".join(map(repr, by_name.values())) or "time, landing or side"
        first = next((line for line in text[:2000].split("\n") if line.strip()), None)
        seen = "The file is empty" if first is None else f"The first line is {first[:80]!r}. {_NAMING}"
        raise InputError(f"no header line has a column named {wanted}. {seen}")
    is_sideways = not any(table.header) and len(table.header) > max(len(table.lines), _MOST_COLUMNS)
    if is_sideways:
        warn(
            f"the table has more columns than rows, so each of its {len(table.lines)} rows is read as a column",
            UserWarning,
        )
        table = table.transposed()
    places = _places(table.header, named)
    if not table.lines:
        raise InputError("there are no paths below the header")
    return PathColumns(
        {
            name: numbers_in(table.columns[place], table.lines_of(place), name, _WORDS.get(name, {}))
            for name, place in places.items()
        },
        None if is_sideways else table.lines,
    )


def _from_arrays(data: bytes, named: Mapping[str, str], only_landings: Sequence[float]) -> dict[str, Floats]:
    try:
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            arrays = (
                {name: loaded[name] for name in loaded.dtype.names}
                if loaded.dtype.names
                else _unnamed(loaded, named, only_landings)
            )
        elif sum(member.file_size for member in loaded.zip.infolist()) > MAX_BYTES:
            raise InputError(f"it unpacks to more than the limit, {MAX_BYTES / 1e6:,.0f} MB")
        else:
            arrays = dict(loaded)
    except InputError:
        raise
    except (ValueError, OSError, EOFError, MemoryError, zipfile.BadZipFile) as error:
        raise InputError(f"it can't be read as NumPy arrays of numbers ({error})") from None
    if "[Content_Types].xml" in arrays or "mimetype" in arrays:
        raise InputError("it is a spreadsheet; save it as CSV")
    header = list(arrays)
    return {column: arrays[header[place]] for column, place in _places(header, named).items()}


def _unnamed(array: Any, named: Mapping[str, str], only_landings: Sequence[float]) -> dict[str, Any]:
    """A plain array has no header: its columns go by number, or else in the order that `simulate` writes."""
    if array.ndim not in (1, 2) or not array.size:
        raise InputError(f"its array must have a row for each path, and has the shape {array.shape}")
    columns = np.atleast_2d(array.T if array.shape[0] >= array.shape[-1] else array)
    if named:
        return {f"column {number}": column for number, column in enumerate(columns, 1)}
    if len(columns) > len(_WRITTEN):
        raise InputError(f"its array has {len(columns)} columns and no names. {_NAMING}")
    names = list(_WRITTEN[: len(columns)])
    if names[1:] and columns.dtype.kind in "fiub":
        names[1] = _landing_or_side(columns[1].astype(float), only_landings)
    warn(f"the array has no names, so its columns are read as {', '.join(names)}", UserWarning)
    return dict(zip(names, columns, strict=True))


def _landing_or_side(column: Floats, only_landings: Sequence[float]) -> str:
    values = set(np.unique(column[~np.isnan(column)])[:4].tolist())
    if values <= set(only_landings) or not values <= {-1, 0, 1, 2}:
        return "landing"
    if values <= {-1, 1} or values == {-1, 0, 1}:
        return "side"
    codes = " and ".join(f"{value:g}" for value in sorted(values))
    raise InputError(f"its second column holds only {codes}, which may be landings or codes for sides. {_NAMING}")
