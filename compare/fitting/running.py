"""`fit`, for one subject or many."""

from collections.abc import Mapping
from typing import Any

from levymc import checks
from levymc.compare.fitting.observations import subject_columns, warn_of_near_names
from levymc.compare.fitting.request import requested
from levymc.compare.fitting.result import fitted
from levymc.compare.fitting.subjects import fit_subjects
from levymc.compare.workers import jobs
from levymc.errors import InputError, warn
from levymc.model.problem import Problem


def fit(
    model: Problem,
    data: Any,
    *,
    x0: float | str,
    free: Mapping[str, tuple[float, float]],
    delay: float | str = 0,
    delay_width: float | str | None = None,
    drift_sd: float | str = 0,
    x0_width: float | str = 0,
    contaminant: float | str = 0,
    depends_on: Mapping[str, Any] | None = None,
    t_max: float | str | None = None,
    window: tuple[float, float] | None = None,
    restarts: int = 1,
    by: Any = None,
    n_jobs: int = -1,
    intervals: float | None = None,
    progress: bool = True,
) -> Any:
    """Fit a model to observed exit times by maximum likelihood, and return a `Fit`; or with `by`, a table of `Fits`.

    It warns if it has not converged, sits on a bound, or can't identify a value.

    Args:
        model: The problem. Its values are where the fit starts. A param that is also a column of the data takes each
            row's value, and is a condition. It may differ in every row.
        data: A DataFrame or a dict with `time`, and perhaps `side` and `exited`, as from `read_sample`. A `Sample`
            serves too, and so do the path of a file and a list of paths. All follow the rules of `read_sample`.
        x0: The start. Like the five after `free`, a number or an expression in `alpha` and the params.
        free: The bounds of each param, or field, that is fitted.
        delay: An observed time is the exit time plus this...
        delay_width: ...and plus a uniform shift of this width, centred on 0. If the delay is free, this is by
            default fitted too, from 0 to twice the delay, since a spread of delays would pass for jumps.
        drift_sd: From trial to trial, the drift gets a normal term with this standard deviation...
        x0_width: ...and the start is uniform over this width, centred on `x0`.
        contaminant: The share of trials that are uniform over both sides, and over times up to the longest that
            is not wild.
        depends_on: For some free names, a column or a list of them. Each of its levels gets a value of its own, which
            is called `a[speed]`. `free` may give one of those bounds of its own.
        t_max: The deadline, or the column that has each trial's. A trial at it, or past it, is unfinished. If there is
            none such, the likelihood is conditioned on an exit by then, which is right whether timeouts were left out
            or never happened.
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
    settings = {"x0": x0, "delay": delay, "delay_width": delay_width, "contaminant": contaminant}
    settings |= {"drift_sd": drift_sd, "x0_width": x0_width}
    request, table = requested(model, data, settings, free, depends_on, t_max, window, restarts)
    level, n_jobs = None if intervals is None else checks.proportion("intervals", intervals), jobs.checked_jobs(n_jobs)
    subjects = [] if by is None else subject_columns(table, by)
    used = {*subjects, *(name for each in request.depends_on.values() for name in each), t_max}
    warn_of_near_names(request.statement(table), set(table) - used)
    if subjects:
        return fit_subjects(request, table, subjects, level, n_jobs, checks.flag("progress", progress))
    if level is not None:
        raise InputError("intervals is for fits with by; for one subject, ask its fit for interval(name)")
    result = fitted(request, table)
    for note in result.notes:
        warn(note)
    return result
