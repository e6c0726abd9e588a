"""`fit`, for one subject or many."""

from collections.abc import Mapping
from contextlib import nullcontext
from functools import partial
from typing import Any

import pandas as pd

from levymc import checks
from levymc.compare.fitting.likelihood import Likelihood
from levymc.compare.fitting.observations import (
    ROLES,
    account_of,
    in_models_case,
    observations_of,
    subject_columns,
    table_of,
    warn_of_near_names,
    window_of,
)
from levymc.compare.fitting.result import Fit, fit_options
from levymc.compare.fitting.search import maximum
from levymc.compare.fitting.statement import Statement, statement_of
from levymc.compare.reports import records
from levymc.compare.reports.progress_bar import bars_on_terminal
from levymc.compare.workers import jobs
from levymc.compare.workers.threads import one_blas_thread
from levymc.errors import InputError, collected_warnings, warn
from levymc.model.problem import Problem, one_variable

_TOTALS = ("log_likelihood", "aic", "trials", "converged", "note")
# The deadline and the window.
Limits = tuple[float, tuple[float, float]]


def fit(
    model: Problem,
    data: Any,
    *,
    x0: float | str,
    free: Mapping[str, tuple[float, float]],
    delay: float | str = 0,
    delay_width: float | str | None = None,
    contaminant: float | str = 0,
    t_max: float | None = None,
    window: tuple[float, float] | None = None,
    restarts: int = 1,
    by: Any = None,
    n_jobs: int = -1,
    intervals: float | None = None,
    progress: bool = True,
) -> Any:
    """Fit a model to observed exit times by maximum likelihood, and return a `Fit`; or with `by`, a DataFrame.

    It warns if it has not converged, sits on a bound, or can't identify a value.

    Args:
        model: The problem. Its values are where the fit starts. A param that is also a column of the data takes each
            row's value, and is a condition.
        data: A DataFrame or a dict with `time`, and perhaps `side` and `exited`, as from `read_sample`. A `Sample`
            serves too, and so do the path of a file and a list of paths. All follow the rules of `read_sample`.
        x0: The start. Like the next three, a number or an expression in `alpha` and the params.
        free: The bounds of each param, or field, that is fitted.
        delay: An observed time is the exit time plus this...
        delay_width: ...and plus a uniform shift of this width, centred on 0. If the delay is free, this is by
            default fitted too, from 0 to twice the delay, since a spread of delays would pass for jumps.
        contaminant: The share of trials that are uniform over both sides, and over times up to the longest that
            is not wild.
        t_max: The deadline. A trial at it, or past it, is unfinished. If there is none such, the likelihood is
            conditioned on an exit by then, which is right whether timeouts were left out or never happened.
        window: Trials outside these two times are left out, and the likelihood is conditioned on that.
        restarts: How many points spread over the bounds to start from, as well as from the model's values and from
            the data's moments.
        by: A column, or a list of them, whose values tell subjects apart. Each subject gets a row, with each value and
            its `_std_error`. One that fails has NaN, and a `note` that says why.
        n_jobs: joblib's number of workers, for subjects.
        intervals: A level, at which to give each subject's profile intervals too, as `_low` and `_high`.
        progress: Whether a terminal shows a bar for the subjects.

    >>> from levymc import Problem, simulate
    >>> paths = simulate(Problem(alpha=1.5, domain=(-1, 1), drift=0.5), x0=0, paths=4000, seed=1)
    >>> result = fit(Problem(alpha=1.8, domain=(-1, 1)), paths, x0=0, free={"alpha": (1, 2), "drift": (-3, 3)})
    >>> result.converged, {name: round(value, 1) for name, value in result.values.items()}
    (True, {'alpha': 1.5, 'drift': 0.5})
    """
    limits = checks.time_limit(t_max), window_of(window)
    table, n_jobs = table_of(data, limits[0]), jobs.checked_jobs(n_jobs)
    settings = {"x0": x0, "delay": delay, "delay_width": delay_width, "contaminant": contaminant}
    table = in_models_case(table, one_variable(model, "fits", settings.values()).params, free)
    longest = float(table["time"][table["exited"]].quantile(0.9)) if table["exited"].any() else 0.0
    statement = statement_of(model, settings, free, set(table) - set(ROLES), restarts, longest or 1.0)
    level = None if intervals is None else checks.proportion("intervals", intervals)
    subjects = [] if by is None else subject_columns(table, by)
    warn_of_near_names(statement, set(table) - set(subjects))
    if subjects:
        with bars_on_terminal() if checks.flag("progress", progress) else nullcontext():
            return _subjects(statement, table, subjects, limits, level, n_jobs)
    if level is not None:
        raise InputError("intervals is for fits with by; for one subject, ask its fit for interval(name)")
    result = _fitted(statement, limits, table)
    for note in result.notes:
        warn(note)
    return result


def _fitted(statement: Statement, limits: Limits, table: pd.DataFrame) -> Fit:
    with collected_warnings() as notes:
        observations = observations_of(table, statement, *limits)
    with one_blas_thread(), collected_warnings():  # those of a point on the way say nothing of the result
        return Fit(
            maximum(Likelihood(statement, observations)),
            account_of(table, *limits),
            fit_options(statement, *limits),
            notes,
        )


def _subject(statement: Statement, limits: Limits, level: float | None, table: pd.DataFrame) -> dict[str, Any]:
    result = _fitted(statement, limits, table)
    with collected_warnings() as notes:
        rows = result._records(level)
    record = {
        row["name"] + f"_{key}" * (key != "value"): row[key]
        for row in rows
        for key in row
        if key not in ("name", "note")
    }
    totals = result.log_likelihood, result.aic, result.trials, result.converged, "; ".join([*result.notes, *notes[:1]])
    return record | dict(zip(_TOTALS, totals, strict=True))


def _subjects(
    statement: Statement, table: pd.DataFrame, by: list[str], limits: Limits, level: float | None, n_jobs: int
) -> pd.DataFrame:
    endings = ["", "_std_error", *(["_low", "_high"] if level else [])]
    columns = [*by, *(name + ending for name in statement.free for ending in endings), *_TOTALS]
    for name in (name for name in columns if columns.count(name) > 1):
        raise InputError(f"the table of subjects would have two columns called {name!r}; rename one")
    used = [name for name in table if name in (*ROLES, *statement.conditions)]
    groups = list(table.groupby(by, dropna=False, sort=False, observed=True)[used])
    for _, part in groups:
        part.attrs = table.attrs
    rows = [dict(zip(by, key, strict=True)) | {"trials": len(part), "converged": False} for key, part in groups]
    work = partial(_subject, statement, limits, level)
    for index, found in jobs.as_completed(work, [part for _, part in groups], n_jobs, "fitting"):
        rows[index] |= {"note": found.reason} if isinstance(found, jobs.Failure) else found
    result = pd.DataFrame(rows, columns=columns)
    result.attrs = {
        "problem": records.plain(statement.model),
        "options": records.plain(fit_options(statement, *limits) | {"by": by}),
        **account_of(table, *limits),
    }
    if doubtful := int((~result.converged).sum()):
        warn(f"{doubtful:,} of the {len(result):,} subjects failed or did not converge; see the column note")
    return result
