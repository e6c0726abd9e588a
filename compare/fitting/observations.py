"""The trials that are fitted, from a table with a row for each."""

import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from levymc import checks
from levymc.checks import Flags, Floats
from levymc.compare.fitting.statement import Statement
from levymc.compare.io.codings import side_advice
from levymc.compare.io.sample_files import read_sample
from levymc.errors import InputError, did_you_mean, shown, warn
from levymc.pde.likelihood.layouts import sides_of
from levymc.simulator.sample import Sample, columns_of

ROLES = ("time", "side", "exited", "landing")


class Observations(NamedTuple):
    """A side of 0 is one that is not known. `labels` are those of the table's rows."""

    times: Floats
    sides: Floats
    exited: Flags
    conditions: Mapping[str, Floats]
    labels: Sequence[Any]

    @property
    def spread(self) -> float:
        """The interquartile range of the times, or something like it where that is 0."""
        return float(np.ptp(np.quantile(self.times, [0.25, 0.75]))) or float(self.times.max()) / 10

    def grouped(self, names: Sequence[str]) -> list[tuple[dict[str, float], np.typing.NDArray[np.intp]]]:
        """Each combination of these conditions that occurs, with its rows."""
        if not names:
            return [({}, np.arange(self.times.size))]
        groups = pd.DataFrame({name: self.conditions[name] for name in names}).groupby(list(names)).indices
        return [(dict(zip(names, np.ravel(key).tolist(), strict=True)), rows) for key, rows in groups.items()]


def table_of(data: object) -> pd.DataFrame:
    if isinstance(data, str | os.PathLike):
        data = read_sample(data)
    elif isinstance(data, Sample):
        data = {name: column for name, column in columns_of(data, positions=False).items() if name in ROLES}
    try:
        table = pd.DataFrame(data) if isinstance(data, Mapping) else data
    except ValueError as error:
        raise InputError(f"data must have one entry for each trial in every column ({error})") from None
    checks.instance("data", table, pd.DataFrame, "a DataFrame, as from read_sample, or a dict of columns")
    assert isinstance(table, pd.DataFrame)
    if "time" not in table:
        listed = ", ".join(map(repr, list(table)[:12]))
        raise InputError(f"data needs a column 'time', and has {listed}. Rename one, or read it with read_sample")
    if table.empty or not table.columns.is_unique:
        raise InputError("data must have at least one row, and no two columns of one name")
    return table


def in_models_case(table: pd.DataFrame, params: Collection[str], free: object) -> pd.DataFrame:
    """With a column such as `Coh` renamed for the param `coh`, which would otherwise keep one value unnoticed."""
    wanted = {
        name.lower(): name for name in params if name not in table and not (isinstance(free, Mapping) and name in free)
    }
    names = {
        wanted[key]: name for name in table if (key := str(name).lower()) in wanted and name not in (*params, *ROLES)
    }
    for param, name in names.items():
        warn(f"the column {name!r} is taken for the param {param}, which makes that a condition", UserWarning)
    return table.assign(**{param: table[name] for param, name in names.items()}) if names else table


def subject_columns(table: pd.DataFrame, by: Any) -> list[str]:
    names = list(by) if checks.is_list(by) else [by]
    for name in (name for name in names or [by] if not isinstance(name, str) or name not in table):
        raise InputError(f"by names {shown(name)}, which is no column.{did_you_mean(str(name), map(str, table))}")
    return names


def observations_of(table: pd.DataFrame, statement: Statement, t_max: float | None) -> Observations:
    def refuse(bad: Flags, name: str, allowed: str) -> None:
        if bad.any():
            more = f" ({bad.sum():,} rows are like this)" if bad.sum() > 1 else ""
            value = table[name].iloc[[int(bad.argmax())]].tolist()[0]
            raise InputError(
                f"row {table.index[int(bad.argmax())]} of the data{more}: {name} must be {allowed}, not {shown(value)}"
            )

    def numbers(name: str, default: float = np.nan) -> Floats:
        if name not in table:
            return np.full(len(table), default)
        if table[name].dtype.kind in "mM":
            raise InputError(f"the data's column {name} holds dates or durations; make them numbers, such as seconds")
        values = pd.to_numeric(table[name].astype(object), errors="coerce").to_numpy(float, na_value=np.nan)
        refuse(np.isnan(values) & table[name].notna().to_numpy(), name, "a number")
        return np.asarray(values)

    times, sides, flags = numbers("time"), numbers("side"), numbers("exited", 1)
    refuse(~np.isin(flags, (0, 1)), "exited", "true or false")
    exited = np.asarray(flags == 1)
    refuse(~((times >= 0) & (times < np.inf)) & (exited | (times < 0)), "time", "a finite number, 0 or more")
    if not (times[exited] > 0).any():
        raise InputError("no trial exited at a time above 0, so there is nothing to fit")
    if (is_coded := exited & ~np.isnan(sides) & (np.abs(sides) != 1)).any():
        advice = side_advice(set(np.unique(sides[exited & ~np.isnan(sides)]).tolist()), float(sides[is_coded][0]))
        refuse(is_coded, "side", f"-1 or 1 ({advice[0].lower()}{advice[1:]})")
    known = sides_of(statement.model)
    checks.refuse_unsupported("a domain with gaps", {"sides": 0 in known and not np.isnan(sides).all()}, "times alone")
    if np.isnan(sides).all() and 0 not in known and "landing" in table:
        sides = _sides_of_landings(numbers("landing"), statement)
    refuse(
        exited & ~np.isnan(sides) & ~np.isin(sides, list(known)),
        "side" if "side" in table else "landing",
        "one by which the model lets paths out",
    )
    conditions = {name: numbers(name) for name in statement.conditions}
    for name, values in conditions.items():
        refuse(~np.isfinite(values), name, "a finite number")
    times, exited = _cut(times, exited, t_max)
    return Observations(times, np.nan_to_num(sides) * exited, exited, conditions, table.index)


def _sides_of_landings(landings: Floats, statement: Statement) -> Floats:
    """They are told apart by a wall that stays where it is, or else by the middle of the model's domain."""
    model = statement.model
    if len(known := sides_of(model)) == 1:
        return np.where(np.isnan(landings), np.nan, next(iter(known)))
    (low, high), stated = model.region.bounds, np.ravel(np.array(model.domain, dtype=object))
    if isinstance(stated[0], str) != isinstance(stated[-1], str):
        margin = 1e-6 * (high - low)
        return np.sign(landings - (high - margin if isinstance(stated[0], str) else low + margin))
    return np.sign(landings - (low + high) / 2)


def _cut(times: Floats, exited: Flags, t_max: float | None) -> tuple[Floats, Flags]:
    """With a time for each unfinished trial. A trial that went on past `t_max` counts as cut there."""
    is_untimed = ~np.isfinite(times)
    if t_max is not None:
        return np.fmin(times, t_max), exited & (times <= t_max)
    if is_untimed.any():
        longest = float(times[~is_untimed].max())
        warn(
            f"{is_untimed.sum():,} unfinished trials have no time, so they count as lasting past the longest, "
            f"{longest:g}. Give the deadline as t_max",
            UserWarning,
        )
        times = np.where(is_untimed, longest, times)
    return times, exited
