"""A fit for each subject, as a table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd
from pandas.plotting import PlotAccessor

from levymc.compare.fitting.request import Request
from levymc.compare.fitting.result import Fit, fitted
from levymc.compare.reports import records
from levymc.compare.reports.progress_bar import bars_on_terminal
from levymc.compare.workers import jobs
from levymc.errors import InputError, collected_warnings, warn
from levymc.simulator.kernel import seeds

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOTALS = ("log_likelihood", "aic", "bic", "trials", "converged", "note")
_TESTED = ("statistic", "pvalue", "df", "method", "note")


class _Plots(PlotAccessor):  # type: ignore[misc]  # pandas has no types
    def __call__(self, *arguments: Any, **named: Any) -> Any:
        """`plot("quantiles")` and `plot("values")` are ours. Anything else is a DataFrame's."""
        if arguments and isinstance(arguments[0], str) and arguments[0] in ("quantiles", "values"):
            return self._parent._figure(arguments[0], is_shown=True)
        return super().__call__(*arguments, **named)


class Fits(pd.DataFrame):  # type: ignore[misc]
    """A DataFrame with a row for each subject. Whatever is made from it is a plain one.

    `fits` has the `Fit` of each subject that has one, by its value in the column `by`, or a tuple for several columns.
    `plot("quantiles")` has a panel for each subject, and `plot("values")` one for each free name.
    """

    _metadata: ClassVar[list[str]] = ["fits", "_workers"]
    fits: dict[Any, Fit]
    _workers: tuple[int, bool]

    @property
    def plot(self) -> _Plots:
        return _Plots(self)

    def _labels(self, key: Any) -> dict[str, Any]:
        by = self.attrs["options"]["by"]
        return dict(zip(by, key if by[1:] else [key], strict=True))

    def _each(self, work: Callable[[tuple[Fit, Any]], Any], seed: Any, what: str) -> dict[Any, Any]:
        """By subject, in order. Each has a seed of its own."""
        tasks = [(each, seeds.child(seed, number)) for number, each in enumerate(self.fits.values())]
        found = dict(_in_parallel(work, tasks, *self._workers, what))
        return {key: found[number] for number, key in enumerate(self.fits)}

    def test(self, values: Mapping[str, float] | None = None, /, **named: Any) -> pd.DataFrame:
        """`Fit.test` for each subject, in parallel: a row with its `statistic`, `pvalue`, `df` and `method`."""
        seed, rows = seeds.resolved(named.pop("seed", 0)), []
        for key, found in self._each(partial(_tested, values, named), seed, "testing").items():
            rows.append(self._labels(key) | ({"note": found.reason} if isinstance(found, jobs.Failure) else found))
        if rows and not any("pvalue" in row for row in rows):
            raise InputError(rows[0]["note"])
        return pd.DataFrame(rows, columns=[*self.attrs["options"]["by"], *_TESTED])

    def simulate(self, *, seed: seeds.Seed | None = None) -> pd.DataFrame:
        """`Fit.simulate` for each subject, in parallel, as one table like the data."""
        parts = self._each(_simulated, seeds.resolved(seed), "simulating")
        for key, part in parts.items():
            if isinstance(part, jobs.Failure):
                raise InputError(f"the trials of {self._labels(key)} can't be simulated: {part.reason}")
        whole = pd.concat(parts.values()) if parts else pd.DataFrame()
        return whole.sort_index() if whole.index.is_unique else whole

    def _figure(self, kind: str, *, is_shown: bool = False) -> "Figure":
        from levymc.compare.plots import fit_plots, quantile_plots

        if kind == "values":
            return fit_plots.subjects_figure(
                self, self.attrs["options"]["by"], list(self.attrs["options"]["free"]), is_shown=is_shown
            )
        return quantile_plots.quantile_figure(
            [(self._labels(k), each._iterate) for k, each in self.fits.items()], is_shown=is_shown
        )


def _in_parallel(
    work: Callable[[Any], Any], tasks: Sequence[Any], n_jobs: int, has_bar: bool, what: str
) -> Iterator[Any]:
    with bars_on_terminal() if has_bar else nullcontext():
        yield from jobs.as_completed(work, tasks, n_jobs, what)


def _tested(values: Any, named: Mapping[str, Any], task: tuple[Fit, Any]) -> dict[str, Any]:
    with collected_warnings() as notes:
        found = task[0].test(values, seed=task[1], **named)
    return {name: getattr(found, name) for name in _TESTED[:-1]} | {"note": "; ".join(notes)}


def _simulated(task: tuple[Fit, Any]) -> pd.DataFrame:
    return task[0].simulate(seed=task[1], threads=1)


def _subject(request: Request, level: float | None, table: pd.DataFrame) -> tuple[Fit, dict[str, Any]]:
    result = fitted(request, table)
    with collected_warnings() as notes:
        rows = result._records(level)
    record = {
        row["name"] + f"_{key}" * (key != "value"): row[key]
        for row in rows
        for key in row
        if key not in ("name", "note")
    }
    totals = {name: getattr(result, name) for name in _TOTALS[:-1]}
    return result, record | totals | {"note": "; ".join([*result.notes, *notes[:1]])}


def fit_subjects(
    request: Request, table: pd.DataFrame, by: list[str], level: float | None, n_jobs: int, has_bar: bool
) -> Fits:
    statement, endings = request.statement(table), ["", "_std_error", *(["_low", "_high"] if level else [])]
    columns = [*by, *(name + ending for name in statement.free for ending in endings), *_TOTALS]
    for name in (name for name in columns if columns.count(name) > 1):
        raise InputError(f"the table of subjects would have two columns called {name!r}; rename one")
    groups = list(table.groupby(by, dropna=False, sort=False, observed=True))
    for _, part in groups:
        part.attrs = table.attrs
    rows = [dict(zip(by, key, strict=True)) | {"trials": len(part), "converged": False} for key, part in groups]
    found = dict(
        _in_parallel(partial(_subject, request, level), [part for _, part in groups], n_jobs, has_bar, "fitting")
    )
    fits = {}
    for index, (key, _) in enumerate(groups):
        if isinstance(found[index], jobs.Failure):
            rows[index]["note"] = found[index].reason
        else:
            fits[key if by[1:] else key[0]], rows[index] = found[index][0], rows[index] | found[index][1]
    result = Fits(rows, columns=columns)
    result.fits, result._workers = fits, (n_jobs, has_bar)
    options = records.plain(request.options(statement) | {"by": by})
    result.attrs = {"problem": records.plain(statement.model), "options": options, **request.account(table)}
    if doubtful := int((~result.converged).sum()):
        warn(f"{doubtful:,} of the {len(result):,} subjects failed or did not converge; see the column note")
    return result
