"""The result of a fit."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from levymc import checks
from levymc.compare.estimators.task import SimulationOptions
from levymc.compare.fitting.after.simulating import simulated
from levymc.compare.fitting.after.testing import RatioTest, held_values, ratio_test
from levymc.compare.fitting.after.uncertainty import ProfileLikelihood, cutoff, errors_at
from levymc.compare.fitting.climbing.search import Maximum, maximum
from levymc.compare.fitting.request import Request
from levymc.compare.fitting.statement import WIDTH, Statement
from levymc.compare.fitting.terms.likelihood import LEAST_CONTAMINANT
from levymc.compare.reports import pages, records, text
from levymc.compare.rows.verdict import Tolerances
from levymc.compare.workers.threads import one_blas_thread
from levymc.errors import collected_warnings
from levymc.simulator.kernel import runner, seeds

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from levymc.compare.reports.report import Report

# An error in the log likelihood that is worth a warning.
_NOTABLE = 0.05
PLOTS = ("densities", "quantiles")


class Fit:
    """The values that make one subject's trials likeliest. Print it, or read `table`.

    Attributes:
        values: The free values, by name.
        std_errors: Theirs, from the observed information: NaN on a bound, and infinity if not identified.
        problem: The model, with those values. A name that has one for each level has the first.
        log_likelihood: At the maximum, and `aic` and `bic` are Akaike's and Schwarz's criteria from it.
        converged: Whether separate starts met at the maximum.
        held: The params that were neither free nor conditions, with their values.
        trials: How many were fitted. `rows` says how many were read and left out, and `columns` which were taken.
        notes: Whatever casts doubt on the fit. Each was also a warning.
    """

    def __init__(self, found: Maximum, request: Request, table: pd.DataFrame, notes: Sequence[str] = ()) -> None:
        account, self._found, self._request, self._table = request.account(table), found, request, table
        self.rows, self.columns = account["rows"], account["columns"]
        self._iterate, self._errors, statement = (
            found.iterate,
            errors_at(found.iterate),
            found.iterate.likelihood.statement,
        )
        self.values = dict(zip(statement.free, found.iterate.point.tolist(), strict=True))
        self.std_errors = dict(zip(statement.free, self._errors.standard.tolist(), strict=True))
        with collected_warnings():
            self.problem = statement.model.replace(**statement.values(found.iterate.point))
        self._options = request.options(statement)
        self.log_likelihood, self.aic = found.total, 2 * len(self.values) - 2 * found.total
        self.converged, self.trials = found.has_converged, found.iterate.terms.size
        self.bic = len(self.values) * math.log(self.trials) - 2 * found.total
        self._rivals, self.held = (*found.rivals, *found.variants), statement.held
        self.notes = [*notes, *self._doubts(found)]
        self._intervals: dict[tuple[str, float], tuple[float, float]] = {}

    def _doubts(self, found: Maximum) -> Iterator[str]:
        iterate, errors, names = self._iterate, self._errors, np.array(list(self.values), dtype=str)
        if not found.is_explained:
            yield "the fit has not converged: the model explains few of the trials. Check the units and the bounds"
        elif not self.converged:
            yield (
                "the fit has not converged: no two of its starts met at the top, so there may be a higher maximum. "
                "Try other starting values, or more restarts"
            )
        if (unidentified := names[errors.is_unidentified].tolist()) and found.is_explained:
            advice = (
                "they can change together at little or no cost. Hold one"
                if unidentified[1:]
                else "it has little or no effect. Hold it"
            )
            yield f"these data can't identify {', '.join(unidentified)}: {advice} fixed"
        bound = names[errors.is_on_bound & ~errors.is_unidentified].tolist()
        for name in (name for name in bound if name.partition("[")[0] != WIDTH or self.values[name]):
            yield (
                f"{name} sits on its bound, {self.values[name]:.6g}, so it has no standard error, and the others' "
                "may be too small. Use intervals"
            )
        for rival in found.rivals[: not unidentified]:  # a ridge has no end of them
            place = ", ".join(f"{name} = {value:.3g}" for name, value in zip(self.values, rival.point, strict=True))
            yield (
                f"a second maximum, at {place}, is lower by only {max(iterate.total - rival.total, 0):.2g}. "
                "The standard errors know nothing of it, so use intervals"
            )
        is_floor = iterate.likelihood.contaminant(iterate.point) <= LEAST_CONTAMINANT
        lost = np.flatnonzero(
            is_floor
            & (iterate.terms < iterate.likelihood.background(iterate.point) + 5 * ~iterate.likelihood.is_wild + 1)
        )
        if lost.size and found.is_explained:
            data, more = iterate.likelihood.data, f" and {lost.size - 1:,} more" if lost.size > 1 else ""
            yield (
                f"row {data.labels[lost[0]]} of the data, with the time {data.times[lost[0]]:.6g},{more} is all but "
                "impossible under the fit, and counts as a contaminant. Set contaminant, or a window"
            )
        if not found.error < _NOTABLE * max(self.trials / 1000, 1) ** 0.5:
            yield f"the law is too sharp for the grids, so the log likelihood may be off by {found.error:.2g}"

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """From the profile likelihood: the values of `name` at which the best fit is not significantly worse.

        It ends on a bound that it reaches, and spans any second maximum that is nearly as high. It takes several fits.
        """
        key = checks.choice("name", name, self.values), checks.proportion("level", level)
        if key not in self._intervals:
            with one_blas_thread():
                ends = [profile.end(side, level) for profile in self._profiles(name, level) for side in (-1, 1)]
            self._intervals[key] = min(ends), max(ends)
        return self._intervals[key]

    def _profiles(self, name: str, level: float) -> list[ProfileLikelihood]:
        """Around each maximum that is within the interval."""
        index, top = list(self.values).index(name), self._iterate.total
        iterates = [
            iterate
            for iterate in (self._iterate, *self._rivals)
            if 2 * (top - iterate.total) < cutoff(self._errors, index, level)
        ]
        return [ProfileLikelihood(iterate, top, self._errors, index) for iterate in iterates]

    def _holds(self, name: str, value: float, level: float) -> bool:
        """Whether its `interval` holds this value, which takes only one fit."""
        most = cutoff(self._errors, list(self.values).index(name), level)
        return any(profile.deviance(value, most) <= most for profile in self._profiles(name, level))

    def test(
        self,
        values: Mapping[str, float] | None = None,
        /,
        *,
        bootstrap: int = 0,
        seed: seeds.Seed = 0,
        **named: float,
    ) -> RatioTest:
        """The likelihood ratio test that some free values are these, as in `test(alpha=2)`. It takes one more fit.

        A name with a value for each level is held in all of them; `test({"a[speed]": 1})` holds one.

        Args:
            values: As a dict, or by name.
            bootstrap: To take the statistic's law from up to this many experiments, simulated from the held fit. By
                default it is χ², or on a bound a mixture of those.
            seed: Of those experiments.
        """
        held = held_values(
            self._iterate.likelihood.statement, {**checks.instance("values", values or {}, dict, "a dict"), **named}
        )
        most = checks.whole("bootstrap", bootstrap, least=0, most=100_000)
        with one_blas_thread():
            result, null = ratio_test(self._found, held, most, seeds.resolved(seed))
            with collected_warnings():
                return result._replace(null=Fit(null, self._request, self._table))

    def simulate(self, *, seed: seeds.Seed | None = None, threads: int | None = None) -> pd.DataFrame:
        """A table like the trials that were fitted, with the `time`, `side` and `exited` of simulated paths.

        Each row keeps its conditions and its deadline. A time outside the window is drawn again.
        """
        likelihood, table = self._iterate.likelihood, self._request.kept(self._table)
        seed, threads = seeds.resolved(seed), runner.thread_count(threads)
        drawn = simulated(likelihood.statement, self._iterate.point, likelihood.data, seed, threads)
        sides = np.where(drawn.sides == 0, np.nan, drawn.sides)
        table = table.assign(time=drawn.times, side=sides, exited=drawn.exited).drop(columns="landing", errors="ignore")
        table.attrs = {}
        return table

    def _records(self, level: float | None = None) -> list[dict[str, Any]]:
        """With a level, each has its interval."""
        rows = []
        for index, (name, value) in enumerate(self.values.items()):
            ends = {} if level is None else dict(zip(("low", "high"), self.interval(name, level), strict=True))
            remarks = {
                "not identified": self._errors.is_unidentified[index],
                "on a bound": self._errors.is_on_bound[index],
                "rough error: the likelihood jumps": self._errors.is_sharp[index],
            }
            note = next((remark for remark, holds in remarks.items() if holds), "")
            rows.append({"name": name, "value": value, "std_error": self.std_errors[name], **ends, "note": note})
        return rows

    @property
    def table(self) -> pd.DataFrame:
        """A row for each free name: its `value`, `std_error` and `note`."""
        return pd.DataFrame(self._records(), columns=["name", "value", "std_error", "note"])

    def _summary(self, level: float | None = None) -> text.Summary:
        cells, statement = [], self._iterate.likelihood.statement
        for row in self._records(level):
            unit = row["std_error"] if 0 < row["std_error"] < math.inf else abs(row["value"]) / 100
            value, *ends = (text.to_error(row[key], unit, 2) for key in ("value", "low", "high") if key in row)
            cell = {"name": row["name"], "value": value, "std error": text.to_error(row["std_error"], unit, 2)}
            cell |= {f"{100 * level:g}% interval": "[{}, {}]".format(*ends)} if level else {}
            is_tied = (
                row["name"] == WIDTH
                and statement.free[WIDTH][1] >= 2 * self._iterate.likelihood.setting("delay", self._iterate.point).min()
            )
            bounds = statement.free[row["name"]]
            cells.append(
                cell | {"bounds": text.stated((bounds[0], "2*delay") if is_tied else bounds), "note": row["note"]}
            )
        ending = (
            f"log likelihood {self.log_likelihood:.2f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}, {self.trials:,} trials"
        )
        verdict = "converged" if self.converged else "not converged"
        return text.Summary(
            statement_text(statement, self._options),
            cells or [{"name": "nothing is free"}],
            self.notes,
            f"{verdict}: {ending}\n{text.account_text(vars(self))}",
        )

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return pages.fragment(self._summary())

    def _document(self, level: float | None = None, **more: Any) -> str:
        totals = {
            name: getattr(self, name)
            for name in ("values", "std_errors", "log_likelihood", "aic", "bic", "converged", "trials", "notes", "held")
        }
        options = self._options | {"rows": self.rows, "columns": self.columns} | ({"level": level} if level else {})
        return records.document(self.problem, None, self._records(level), **totals, options=options, **more)

    def to_json(self) -> str:
        """Strict JSON: the fitted problem, the table as `rows`, the attributes, and the `options` of the fit."""
        return self._document()

    def _figure(self, kind: str = "densities", ax: "Axes | None" = None, *, is_shown: bool = False) -> "Figure":
        from levymc.compare.plots import fit_plots, quantile_plots

        if checks.choice("kind", kind, PLOTS) == "quantiles":
            return quantile_plots.quantile_figure([({}, self._iterate)], ax, is_shown=is_shown)
        return fit_plots.fit_figure(self._iterate.likelihood, self._iterate.point, ax, is_shown=is_shown)

    def to_html(self) -> str:
        """One self-contained page, with the table and the plot."""
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._options.items() if name != "conditions")
        return pages.page(self._summary(), self._figure(), f"compare.fit({self.problem!r}, data, {arguments})")

    def plot(self, kind: Any = "densities", ax: "Axes | None" = None) -> "Figure":
        """Draw the trials against the fit. An `ax` may also stand in the place of the kind.

        Args:
            kind: "densities" has each side's histogram under the fitted density, with a panel for each condition. Exits
                to the left hang below the axis. "quantiles" is the quantile-probability plot.
            ax: On this, or past twelve conditions, the densities are all pooled.
        """
        return self._figure(*(kind, ax) if isinstance(kind, str) else ("densities", kind), is_shown=True)

    def check(
        self,
        *,
        seed: Any = None,
        rtol: float = 0.02,
        atol: float = 0.005,
        level: float = 0.99,
        paths: int | None = None,
        threads: int | None = None,
        max_steps: float = runner.MAX_STEPS,
    ) -> "Report":
        """Test the law that was fitted against simulated paths: each side's share by three times, in each condition.

        That checks the numerics, and not how well the model suits the data. The arguments are those of `validate`.
        """
        from levymc.compare.fitting.after.checking import checked_law

        simulation = SimulationOptions(paths, None, threads, max_steps)
        return checked_law(
            self._iterate.likelihood, self._iterate.point, seed, Tolerances(rtol, atol, level), simulation
        )


def fitted(request: Request, table: pd.DataFrame) -> Fit:
    with collected_warnings() as notes:
        likelihood = request.likelihood(table)
    with one_blas_thread(), collected_warnings():  # those of a point on the way say nothing of the result
        return Fit(maximum(likelihood), request, table, notes)


def statement_text(statement: Statement, options: Mapping[str, Any]) -> str:
    """The model, less the values that are fitted or that the data give."""
    model = text.problem_line(records.plain(statement.model), [*statement.bases, *statement.model.params])
    names = [
        name
        for name in ("x0_width", "drift_sd", "delay", "delay_width", "contaminant", "t_max", "window")
        if options.get(name) not in (None, 0, WIDTH)
    ]
    parts = [text.assignments_text({name: options[name] for name in ("x0", *names)})]
    parts += [f"conditions: {', '.join(statement.conditions)}"] * bool(statement.conditions)
    parts += [f"{name} by {' and '.join(each.columns)}" for name, each in statement.dependent.items()]
    parts += [f"held: {text.assignments_text(statement.held)}"] * bool(statement.held)
    return f"{model}\n{'; '.join(parts)}"
