"""Paths or trials from files and DataFrames, with one row for each, and an account of every row."""

import math
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from levymc.checks import Flags, Floats
from levymc.compare.io import advice, files
from levymc.compare.io.cells import FLAGS, MISSING, Table, key_text, keyed, label_of, numbers_in, values_in
from levymc.compare.io.reading import SIDES, Reading, reading_of
from levymc.compare.io.sample_columns import NAMING, columns_called, places_in
from levymc.compare.io.table_files import read_any_table, table_in
from levymc.errors import InputError, did_you_mean, shown

if TYPE_CHECKING:
    import pandas as pd

# A time this near to t_max, relatively, is t_max: a clock that adds up steps rounds, and a file may keep six digits.
CLOCK_SLACK = 1e-5


class Paths(NamedTuple):
    """The `columns` by their roles, and the `places` that they have in the `table` of a `source`."""

    columns: dict[str, Floats]
    places: dict[str, int]
    table: Table
    source: str

    def refuse(self, bad: Flags, role: str, fault: str, hint: Callable[[], str] = str) -> None:
        if bad.any():
            table, index, more = (
                self.table,
                int(bad.argmax()),
                f" ({bad.sum():,} rows are like this)" * int(bad.sum() > 1),
            )
            cell, hinted = str(table.columns[self.places[role]][index]), advice.for_row(table, index) or hint()
            place = f"{self.source}: {table.unit} {table.places[index]}{more}"
            raise InputError(f"{place}: its {role}, {shown(cell)}, {fault}. {hinted}".removesuffix(". "))


def read_sample(
    path: Any,
    *,
    time_column: str | int | None = None,
    side_column: str | int | None = None,
    landing_column: str | int | None = None,
    exited_column: str | int | None = None,
    sides: Any = None,
    unfinished: Any = None,
    where: Mapping[str, Any] | None = None,
    time_unit: str = "s",
    encoding: str | None = None,
    comment: str | Sequence[str] | None = None,
    table: str | None = None,
) -> "pd.DataFrame":
    """Read observed exit times, as `levymc check` does: a table of `time`, `side`, `exited` and the other columns.

    A side is -1 or 1, and NaN where there is none. A row that can't be used is an error that names its line.
    `attrs["columns"]` says which columns were taken, and `attrs["rows"]` how many rows were read and left out.

    Args:
        path: Text with any usual separator, also compressed; .npy, .npz, .mat, .xlsx, .parquet, .rds or .RData; or a
            DataFrame. A list of files adds the column `file`.
        time_column: A name, or a number from 1. By default `time` or `rt`.
        side_column: Likewise, or "none". By default `side`, `response` or `choice`.
        landing_column: By default `landing`. If there is one, the table has it.
        exited_column: By default `exited`, which is false for a path that was cut short.
        sides: "sign" if the sign of a time is its side, or the side of each code: `{0: "left", 1: "right"}`.
        unfinished: The code, in the time or the side, of a path that timed out: -999 or "NA", say. Or a list.
            A time that is such a code becomes NaN.
        where: For some columns, the value that a row must have to be kept, or a list of values.
        time_unit: That of the file's times: "s", "ms", "us" or "min". They are returned in seconds.
        encoding: Of a text file. By default it is guessed.
        comment: Rows that start with this, or with one of a list, are left out.
        table: The sheet, struct or data frame to read, if the file has several.

    >>> read_sample({"RT": [0.41, -0.57, -999], "cue": ["red", "blue", "red"]}, sides="sign", unfinished=-999)
       time  side  exited   cue
    0  0.41   1.0    True   red
    1  0.57  -1.0    True  blue
    2   NaN   NaN   False   red
    """
    options = dict(locals())
    try:
        return sample_frame(path, reading_of(options))
    except InputError as error:
        raise InputError(advice.in_python(str(error))) from None


def sample_frame(given: Any, reading: Reading, t_max: float | str = math.inf) -> "pd.DataFrame":
    """`read_sample`, whose messages name the options of the command line.

    A trial at `t_max` is unfinished. That may name a column, which is then in seconds, as the times are.
    """
    import pandas as pd

    parts, frames = read_paths(given, reading), []
    for part in parts:
        frame: dict[str, Any] = {"time": np.nan, "side": np.nan, "exited": None} | part.columns
        deadlines = _deadlines(part, t_max, reading) if isinstance(t_max, str) else t_max
        frame |= {"exited": (exited := _usable(part, deadlines)), "side": np.where(exited, frame["side"], np.nan)}
        frame |= {"file": part.source} if isinstance(given, list | tuple) else {}
        taken = [place for role, place in part.places.items() if role != "t_max"]
        for place in (place for place in range(len(part.table.header)) if place not in taken):
            name = part.table.header[place] or f"unnamed_{place + 1}"
            while name in frame:
                name += "_in_file"
            frame[name] = deadlines if place == part.places.get("t_max") else values_in(part.table.columns[place])
        frames.append(pd.DataFrame(frame, part.table.places if hasattr(given, "columns") else None, copy=False))
    result = pd.concat(frames, ignore_index=True) if frames[1:] else frames[0]
    result.attrs = account_of(parts)
    return result


def account_of(parts: Sequence[Paths]) -> dict[str, Any]:
    """The `columns` that were taken, by their roles; and how many `rows` were read, and left out for each reason."""
    left_out = sum((Counter(part.table.left_out) for part in parts), Counter[str]())
    taken = [(role, part.table.header[k] or str(k + 1)) for part in parts for role, k in part.places.items()]
    columns = {role: " or ".join(name for own, name in dict.fromkeys(taken) if own == role) for role, _ in taken}
    rows = {"read": sum(len(part.table.places) for part in parts) + left_out.total(), "left_out": dict(left_out)}
    return {"columns": columns, "rows": rows | {k: v for part in parts for k, v in part.table.facts.items()}}


def read_paths(given: Any, reading: Reading) -> list[Paths]:
    """From one source, or a list of files."""
    first, *_ = parts = [_read(x, reading) for x in (given if isinstance(given, list | tuple) and given else [given])]
    for part in parts:
        for role in (part.columns.keys() ^ first.columns.keys()) - {"exited"}:
            raise InputError(f"only one of {first.source} and {part.source} has a column for the {role}")
    if not any(len(part.table.places) for part in parts):
        reasons = "".join(f", but for {count:,} {reason}" for reason, count in first.table.left_out.items())
        raise InputError(f"{first.source}: there are no paths below the header{reasons}")
    return parts


def _read(source: Any, reading: Reading) -> Paths:
    if not (is_file := isinstance(source, str | os.PathLike)) and not hasattr(source, "keys"):
        raise InputError(f"the data must be a file's path, a list of paths, or a DataFrame, not {shown(source)}")
    table = read_any_table(Path(source).expanduser(), reading) if is_file else table_in(source, reading)
    with files.naming(name := str(source) if is_file else "the data"):
        places = places_in(table, reading)
        if "empty" in table.left_out and MISSING in reading.unfinished and len(places) == len(table.header):
            raise InputError("an empty row may be a timeout, or no trial: write NA in it, or delete it")
        for column, kept in reading.where.items():
            if not (found := columns_called(column, table.header)):
                raise InputError(f"--where names {column!r}, which is no column.{did_you_mean(column, table.header)}")
            keys, indices = keyed(table.columns[found[0]], label_of)
            wanted = np.array([key in kept for key in keys], dtype=bool)[indices]
            left = {**table.left_out, f"where {column} is not {' or '.join(map(key_text, kept))}": int((~wanted).sum())}
            *columns, numbers = (x[wanted] for x in (*table.columns, table.places))
            table = table._replace(columns=columns, places=numbers, left_out=left)
    if table.facts.get("format") == "fast-dm" and not reading.sides:
        reading = reading._replace(sides={0.0: -1, 1.0: 1})  # its lower threshold, and its upper
    return _decoded(Paths({}, places, table, name), reading)


def _decoded(part: Paths, reading: Reading) -> Paths:
    columns, table, is_timeout = part.columns, part.table, np.zeros(len(part.table.places), dtype=np.bool_)
    words = {key: np.nan for key in reading.unfinished if isinstance(key, str)}
    for role in (role for role in part.places if role != "side"):
        values, bad, fault = numbers_in(cells := table.columns[part.places[role]], FLAGS if role == "exited" else words)
        part.refuse(bad, role, "is neither true nor false" if role == "exited" else fault)
        if values.size > 9 and values[0] in (0, 1) and (np.diff(values) == 1).all():
            raise InputError(f"{part.source}: the column taken for the {role} only counts the rows. {NAMING}")
        if role == "time":
            is_timeout = np.isin(values, [key for key in reading.unfinished if key not in words])
            keys, indices = keyed(cells[is_nan := np.isnan(values)])
            is_timeout[is_nan] = np.array([key in words for key in keys], dtype=bool)[indices]
            values = np.where(is_timeout, np.nan, values / reading.per_second)
            for k in (k for k in range(max(values.size - 3, 2), values.size) if "totals" in advice.for_row(table, k)):
                is_total = np.isclose(np.nansum(values[:k]) / np.array([1, k]), values[k], 0.01).any()
                part.refuse(is_total & (np.arange(values.size) == k), role, "is the sum or the mean of the others")
        columns[role] = values
    if "side" in part.places:
        is_timeout |= _read_sides(part, reading, is_timeout | (columns.get("exited", 1) == 0))
    elif reading.is_signed:
        part.refuse(columns["time"] == 0, "time", "has no sign", lambda: advice.for_timeout(0.0))
        columns |= {"side": np.sign(columns["time"]), "time": np.abs(columns["time"])}
    columns |= {"exited": np.where(is_timeout, 0, columns.get("exited", 1.0))} if is_timeout.any() else {}
    return part


def _read_sides(part: Paths, reading: Reading, is_cut: Flags) -> Flags:
    """Gives the rows that have the code of a timeout. Uncoded, a 0 stays, for a deadline to explain."""
    timeouts = reading.unfinished if reading.sides else reading.unfinished - SIDES.keys()  # -1 is then a time's code
    meanings = {MISSING: np.nan, **(reading.sides or SIDES | {0.0: 0}), **dict.fromkeys(timeouts, np.nan)}
    keys, indices = keyed(part.table.columns[part.places["side"]])
    if (bad := np.array([key not in meanings for key in keys], dtype=bool)[indices] & ~is_cut).any():
        wrong, seen = keys[indices[bad.argmax()]], {keys[k] for k in set(indices[~is_cut])} - timeouts - {MISSING}
        hint = advice.for_timeout(wrong) if reading.sides else advice.for_sides(seen, wrong)
        part.refuse(bad, "side", f"must be {' or '.join(map(key_text, reading.sides or (-1.0, 1.0)))}", lambda: hint)
    sides = part.columns["side"] = np.array([meanings.get(key, np.nan) for key in keys], dtype=float)[indices]
    return np.asarray(np.array([key in timeouts for key in keys], dtype=bool)[indices] & ~np.isnan(sides).all())


def _deadlines(part: Paths, name: str, reading: Reading) -> Floats:
    if not (found := columns_called(name, part.table.header)):
        raise InputError(f"t_max names {shown(name)}, which is no column.{did_you_mean(name, part.table.header)}")
    part.places["t_max"] = found[0]
    values, bad, fault = numbers_in(part.table.columns[found[0]])
    part.refuse(bad, "t_max", fault)
    part.refuse(~(values > 0), "t_max", "must be a deadline above 0")
    return values / reading.per_second


def _usable(part: Paths, t_max: Floats | float) -> Flags:
    """Whether each path exited, if every row makes sense. Our own column `side` may be empty throughout."""
    ones, table, places = np.ones(len(part.table.places)), part.table, part.places
    flags, times, sides = (part.columns.get(role, ones) for role in ("exited", "time", "side"))
    exited = (flags == 1) & ~((times >= t_max * (1 - CLOCK_SLACK)) & (t_max < math.inf))
    has_sides = "side" in places and not (table.header[places["side"]] == "side" and np.isnan(sides).all())
    part.refuse(~np.isin(flags, (0, 1)), "exited", "is neither true nor false")
    part.refuse(times < 0, "time", "is negative", lambda: advice.for_negative_times(times, has_sides))
    for role, bad in (("time", exited & np.isnan(times)), ("side", exited & np.isnan(sides) & has_sides)):
        part.refuse(bad, role, "is missing", lambda bad=bad: advice.for_missing(table, bad, places))  # type: ignore[misc]
    part.refuse(exited & np.isinf(times), "time", "is infinite", lambda: advice.for_timeout(math.inf))
    part.refuse(exited & (sides == 0), "side", "must be -1 or 1", lambda: advice.for_sides({*sides[exited]}, 0.0))
    return np.asarray(exited)
