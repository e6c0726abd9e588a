"""A store's cases as a table, whichever version wrote them."""

import json
import math
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from levymc.compare.reports import records
from levymc.compare.reports.tables import frame
from levymc.compare.rows.verdict import Tolerances, columns, judged
from levymc.compare.sweeps.store import CASE_FILE, content_of, folder_of, outcome_of
from levymc.errors import InputError, warn

if TYPE_CHECKING:
    import pandas as pd

_SWEEP = ("problem", "options", "seed", "version")


def read_store(store: Any, rtol: float = 0.01, atol: float = 1e-3, level: float = 0.99) -> "pd.DataFrame":
    """Every case in a sweep's store, as one table whose rows hold together at `level`. The store is left as it is.

    The columns are the swept names, a report's, and `case`: the digest that names its file. The verdicts are made
    afresh from the evidence, at these tolerances. `attrs["sweeps"]` has the problem, options, seed and version of each
    sweep that recorded them, with the digests of its `cases`. A damaged file is left out, with a warning.

    >>> from tempfile import mkdtemp
    >>> from levymc import Problem, compare
    >>> grid, folder = {"epsilon": [1, 2]}, mkdtemp()
    >>> table = compare.sweep(Problem(1, (-1, 1)), grid, x0=0, targets=[], simulate=False, n_jobs=1, store=folder)
    >>> read_store(folder).reference.round(6).tolist()
    [1.0, 0.5]
    """
    tolerances, cases = Tolerances(rtol, atol, level), _cases(store)
    names = [name for name in dict.fromkeys(name for case in cases.values() for name in case["case"]) if name != "x0"]
    order = sorted(cases, key=lambda key: [_rank(cases[key]["case"].get(name)) for name in (*names, "x0")])
    outcomes = [outcome_of(cases[key]) for key in order]
    rows = judged([each for outcome in outcomes for each in outcome.findings], tolerances)
    fields, remaining, listed, sweeps = columns(rows), iter(rows), [], dict[str, list[str]]()
    for key, outcome in zip(order, outcomes, strict=True):
        swept = {name + "_swept" * (name == "case"): _value(cases[key], name) for name in names}
        for _ in outcome.findings:
            row = next(remaining).noting("; ".join(outcome.warnings))
            listed.append(swept | records.row_record(row, fields) | {"case": key})
        if "version" in cases[key]:
            sweeps.setdefault(json.dumps({name: cases[key][name] for name in _SWEEP}), []).append(key)
    table = frame(listed) if listed else frame([dict.fromkeys([*columns([]), "case"])])[:0]
    table.attrs = {"sweeps": [json.loads(text) | {"cases": keys} for text, keys in sweeps.items()]}
    return table


def _cases(store: Any) -> dict[str, Any]:
    try:
        paths = sorted(path for path in folder_of(store).iterdir() if CASE_FILE.fullmatch(path.name))
    except OSError as error:
        raise InputError(f"can't read the store {store}: {error.strerror}") from None
    if not paths:
        warn(f"the store {store} holds no cases", UserWarning)
    cases = dict.fromkeys(path.stem for path in paths)
    for path in paths:
        with suppress(InputError):
            cases[path.stem] = content_of(path)
    if damaged := [key for key, content in cases.items() if content is None]:
        more = f" and {len(damaged) - 1:,} more" if damaged[1:] else ""
        warn(f"in the store {store}, {damaged[0]}.json{more} can't be read: damaged, or of a later format", UserWarning)
    return {key: content for key, content in cases.items() if content is not None}


def _rank(value: Any) -> tuple[float, str]:
    return (value, "") if isinstance(value, int | float) else (math.inf, str(value))


def _value(case: dict[str, Any], name: str) -> Any:
    """A name that this case did not sweep has its problem's value, if that was recorded. A function is its name."""
    problem, (owner, _, field) = case.get("problem", {}), name.rpartition(".")
    usual = problem.get("variables", {}).get(owner, {}) if owner else problem | problem.get("params", {})
    return _as_swept(case["case"].get(name, usual.get(field, math.nan)))


def _as_swept(value: Any) -> Any:
    if isinstance(value, list):
        return tuple(map(_as_swept, value))
    return (
        value.get("function", value) if isinstance(value, dict) else float(value) if value in ("inf", "-inf") else value
    )
