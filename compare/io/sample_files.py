"""Files of paths, with one row a path."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from levymc.checks import Flags, Floats
from levymc.compare.io import files
from levymc.compare.io.cells import FLAGS, Table, has_keys, numbers_in, values_in
from levymc.compare.io.codings import Coding, coding_of, negative_time_advice, side_advice
from levymc.compare.io.sample_columns import NAMING, Roles, is_response
from levymc.compare.io.table_files import read_any_table
from levymc.compare.reports.tables import write_csv
from levymc.errors import InputError, shown, warn
from levymc.simulator.sample import Sample, columns_of

if TYPE_CHECKING:
    import pandas as pd

_BATCH = 50_000


class PathColumns(NamedTuple):
    """The `columns` by their roles, the names under which they were `taken`, and the `others` as a table."""

    columns: dict[str, Floats]
    taken: dict[str, str]
    others: Table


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


def read_sample(
    path: str | os.PathLike[str],
    *,
    time_column: str | int | None = None,
    side_column: str | int | None = None,
    landing_column: str | int | None = None,
    exited_column: str | int | None = None,
    sides: Any = None,
    unfinished: Any = None,
) -> "pd.DataFrame":
    """Read observed exit times, as `levymc check` does: a table of `time`, `side`, `exited` and the other columns.

    A side is -1 or 1, and NaN where there is none. A row that can't be used is an error that names its line.
    `attrs["columns"]` says which columns were taken.

    Args:
        path: Text with any usual separator, also compressed; or .npy, .npz, .mat, .xlsx or .parquet.
        time_column: A name, or a number from 1. By default `time`, or else `rt`.
        side_column: Likewise. By default `side`; or where there is no `time`, `response` or `choice`.
        landing_column: By default `landing`. If there is one, the table has it.
        exited_column: By default `exited`, which is false for a path that was cut short.
        sides: "sign" if the sign of a time is its side, or the side of each code: `{0: "left", 1: "right"}`.
        unfinished: The code, in the time or the side, of a path that timed out: -999 or "NA", say. Or a list.
            A time that is such a code becomes NaN.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = (path := pathlib.Path(folder, "times.csv")).write_text("RT,cue\\n0.41,red\\n-0.57,blue\\n-999,red\\n")
    ...     read_sample(path, sides="sign", unfinished=-999)
       time  side  exited   cue
    0  0.41   1.0    True   red
    1  0.57  -1.0    True  blue
    2   NaN   NaN   False   red
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the path of a file, not {shown(path)}")
    given = {"time": time_column, "side": side_column, "landing": landing_column, "exited": exited_column}
    roles = Roles({role: str(name) for role, name in given.items() if name is not None})
    try:
        return sample_frame(Path(path).expanduser(), roles, coding_of(sides, unfinished))
    except InputError as error:
        message = re.sub(r"--(time|side|landing|exited)-column", r"\1_column", str(error))
        message = re.sub(r"--unfinished ([^\W\d]\S*)", r'unfinished="\1"', message).replace(
            "--unfinished ", "unfinished="
        )
        raise InputError(re.sub(r"--sides (\S+)", r'sides="\1"', message)) from None


def sample_frame(path: Path, roles: Roles, coding: Coding) -> "pd.DataFrame":
    """`read_sample`, whose messages name the options of the command line."""
    import pandas as pd

    columns, taken, others = read_paths(path, roles, coding)
    size = len(next(iter(columns.values())))
    with files.naming(path):
        exited = _usable(columns, others.place, size)
    times, sides = (columns.get(role, np.full(size, np.nan)) for role in ("time", "side"))
    table: dict[str, Any] = {"time": times, "side": np.where(exited, sides, np.nan), "exited": exited}
    table |= {"landing": columns["landing"]} if "landing" in columns else {}
    for number, (name, column) in enumerate(zip(others.header, others.columns, strict=True)):
        name = name or f"unnamed_{number + 1}"
        while name in table:
            name += "_in_file"
        table |= {name: values_in(column)} if len(column) == size else {}
    frame = pd.DataFrame(table, copy=False)
    frame.attrs["columns"] = taken
    return frame


def _usable(columns: dict[str, Floats], place: Callable[[int], str], size: int) -> Flags:
    """Whether each path exited, if every row makes sense."""

    def refuse(bad: Flags, reason: Callable[[int], str]) -> None:
        if bad.any():
            more = f" ({bad.sum():,} rows are like this)" if bad.sum() > 1 else ""
            raise InputError(f"{place(int(bad.argmax()))}{more}: {reason(int(bad.argmax()))}")

    flags, missing = columns.get("exited", np.ones(size)), "If that marks a timeout, read the file with --unfinished NA"
    refuse(~np.isin(flags, (0, 1)), lambda i: f"exited must be true or false, not {flags[i]:g}")
    exited = np.asarray(flags == 1)
    if "time" in columns:
        times = columns["time"]
        refuse(times < 0, lambda i: f"its time, {times[i]:g}, is negative. {negative_time_advice(times)}")
        refuse(exited & np.isnan(times), lambda _: f"its time is missing. {missing}")
        refuse(exited & np.isinf(times), lambda _: f"its time is infinite. {missing.replace('NA', 'inf')}")
    if "side" in columns:
        sides = columns["side"]
        refuse(exited & np.isnan(sides), lambda _: f"its side is missing. {missing}")
        seen = set(np.unique(sides[exited]).tolist())
        refuse(exited & (sides == 0), lambda _: f"its side must be -1 or 1, not 0. {side_advice(seen, 0.0)}")
    return exited


def read_paths(path: Path, roles: Roles, coding: Coding | None = None) -> PathColumns:
    coding = coding or Coding()
    if coding.is_signed and "side" in roles.named:
        raise InputError("the side can't be both the sign of the time and a column: drop --side-column")
    roles = replace(roles, has_side=not coding.is_signed)
    table = read_any_table(path, roles.score, roles.variables)
    with files.naming(path):
        places = roles.places(table)
        sizes = {len(table.columns[place]) for place in places.values()}
        if len(sizes) > 1:
            listed = ", ".join(f"{role} has {len(table.columns[place]):,}" for role, place in places.items())
            raise InputError(f"every column must have one entry for each path, but {listed}")
        if sizes == {0}:
            raise InputError("there are no paths below the header")
        if "time" in roles.named and "side" not in roles.named and not coding.sides:
            _drop_unreadable_guess(table, places, coding)
        columns = _decoded(table, places, coding)
    rest = [place for place in range(len(table.header)) if place not in places.values()]
    return PathColumns(
        columns,
        {role: table.header[place] or str(place + 1) for role, place in places.items()},
        Table([table.header[place] for place in rest], [table.columns[place] for place in rest], table.place),
    )


def _drop_unreadable_guess(table: Table, places: dict[str, int], coding: Coding) -> None:
    """Someone who names the time alone may want no more, so a `choice` in codes of its own must not stop them."""
    if "side" in places and is_response(name := table.header[places["side"]]):
        try:
            sides, is_timeout = coding.sides_in(table.columns[places["side"]], table.place)
            if (np.isin(sides, (-1, 1)) | is_timeout).all():
                return
        except InputError:
            pass
        warn(f"no sides are read: to take them from {name!r}, give its codes, as in sides 0=left,1=right", UserWarning)
        del places["side"]


def _decoded(table: Table, places: dict[str, int], coding: Coding) -> dict[str, Floats]:
    if coding.sides and "side" not in places:
        listed = ", ".join(map(repr, table.header[:12]))
        raise InputError(f"sides gives codes, and none of {listed} is named as the side; choose with --side-column")
    if coding.is_signed and "time" not in places:
        raise InputError("the sides are to be the signs of the times, and there are none; choose with --time-column")
    columns, timeouts = dict[str, Floats](), []
    words = dict.fromkeys((key for key in coding.unfinished if isinstance(key, str) and key), np.nan)
    for role, place in places.items():
        column = table.columns[place]
        if role == "side":
            columns[role], is_timeout = coding.sides_in(column, table.place)
        else:
            values = numbers_in(column, table.place, role, FLAGS if role == "exited" else words)
            if values.size > 9 and values[0] in (0, 1) and (np.diff(values) == 1).all():
                raise InputError(f"the column taken for the {role} only counts the rows. {NAMING}")
            is_timeout = has_keys(column, values, coding.unfinished if role == "time" else ())
            columns[role] = np.where(is_timeout, np.nan, values) if is_timeout.any() else values
        timeouts.append(is_timeout)
    if coding.is_signed:
        if (is_zero := columns["time"] == 0).any():
            advice = "If that marks a timeout, read the file with --unfinished 0"
            raise InputError(f"{table.place(int(is_zero.argmax()))}: its time is 0, which has no sign. {advice}")
        columns |= {"side": np.sign(columns["time"]), "time": np.abs(columns["time"])}
    if np.any(timeouts):
        columns["exited"] = np.where(np.any(timeouts, axis=0), 0, columns.get("exited", 1.0))
    return columns
