"""`levymc solve`."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc import checks
from levymc.compare.cli.output import Output, records_of, write_records
from levymc.compare.cli.settings import Settings
from levymc.compare.reports import records, text
from levymc.compare.reports.law_summary import TAIL, blank_summary
from levymc.compare.rows.expected import expectations_for
from levymc.compare.rows.horizons import chosen_limit
from levymc.compare.rows.observables import MEAN, Observable, SecondMoment, Survival, escapes
from levymc.compare.rows.references import References
from levymc.compare.rows.verdict import Row
from levymc.errors import InputError, collected_warnings, warn
from levymc.model.regions.region import number_text
from levymc.pde.core.solution import Solution
from levymc.pde.methods import discretised, recorded_method
from levymc.pde.quantities.decay import rates_and_errors

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def run(given: dict[str, Any]) -> int:
    settings, output = Settings(given), Output(given)
    problem, costs, method = settings.problem(), settings.expectations(), settings.built("method")
    on, starts = discretised(problem, method, costs.values()), problem.region.starts(settings.starts(problem))
    references = References(on, starts if "x0" in settings and not output.writes_csv else ())
    times = [checks.non_negative("t", t) for t in np.ravel(settings.get("times", ())).tolist()]
    profiled = [MEAN, *escapes(settings.targets(problem)), SecondMoment()]
    references.profile(MEAN)
    for observable in profiled[1:]:
        with _if_possible(partial(profiled.remove, observable)):
            references(observable, starts[0])
    profiled += expectations_for(problem, costs)
    rows = [_row(references, observable, x0) for x0 in starts for observable in profiled]
    # A system's law takes seconds, and so waits to be asked for.
    lawful = references.with_laws(starts) if times or on.has_landing_law else []
    rates: Any = []
    errors: Any = []
    # What no one asked for must not keep the answer waiting. Its errors say how far it got.
    laws = references if times else References(on.hurried())
    with collected_warnings() as remarks, _if_possible(lawful.clear):
        on.tails.require_no_lingering("laws and decay rates")
        with _if_possible() if problem.region.open_walls or on.tails.may_stay or not times else nullcontext():
            if not on.process.is_timed or on.process.period < math.inf:
                rates, errors = rates_and_errors(laws.on, on.usual_rates)
        rows += [row for x0 in lawful for row in _law_rows(references, laws, x0, times)]
    for remark in remarks:
        warn(remark + ". Give --t to wait for it" * remark.endswith("left out"), UserWarning)
    rows.sort(key=lambda row: starts.index(row.x0))
    listed = [{"real": rate.real, "imag": rate.imag, "error": error} for rate, error in zip(rates, errors, strict=True)]
    ending = f"decay rate{'s' * (len(listed) > 1)}: {', '.join(map(_rate_text, listed))}" if listed else ""
    options = {"method": recorded_method(problem, method)} | ({"expectations": costs} if costs else {})
    solutions = {each: references.profile(each) for each in profiled}
    output.deliver(
        text.Summary(text.problem_line(records.plain(problem)), text.solved_cells(rows), [], ending),
        lambda: records.document(problem, None, records.row_records(rows), options=options, decay_rates=listed),
        partial(_figure, laws, list(solutions.values()), starts, lawful, listed if listed[1:] else []),
        partial(_write_solutions, solutions),
    )
    return 0


@contextmanager
def _if_possible(otherwise: Callable[[], object] = lambda: None) -> Iterator[None]:
    """A quantity that this problem or method can't give is left out, with the reason."""
    try:
        yield
    except InputError as error:
        warn(str(error), UserWarning)
        otherwise()


def _row(references: References, observable: Observable, x0: float) -> Row:
    return Row(observable.name, observable.target_label, x0, observable.t, *references(observable, x0))


def _law_rows(references: References, laws: References, x0: float, times: list[float]) -> list[Row]:
    mean = references(MEAN, x0)[0]
    usual = float(f"{mean:.2g}") if mean < math.inf or times else chosen_limit(laws, x0)
    rows = [_row(laws, Survival(t=t), x0) for t in times or [usual]]
    if laws.process.region.moves or not laws.on.has_landing_law:
        return rows
    law, walls = laws.landing_law(x0), laws.on.axis.region.wall_places
    return rows + [
        Row("landing_atom", f"{'wall' if y in walls else 'point'} {number_text(y)}", x0, None, p, law.error(y))
        for y, p in law.atoms.items()
    ]


def _rate_text(rate: dict[str, float]) -> str:
    if not rate["error"] < abs(rate["real"]):
        return "unresolved"
    imaginary = f"{'+' if rate['imag'] > 0 else '-'}{text.to_error(abs(rate['imag']), rate['error'])}i"
    return text.to_error(rate["real"], rate["error"]) + (imaginary if rate["imag"] else "")


def _write_solutions(solutions: dict[Observable, Solution], path: Path) -> None:
    """A column for each variable of the start, and then each solution's values and errors there."""
    starts = min(solutions.values(), key=lambda each: each.is_infinite).listed
    columns = dict(starts)
    for observable, solution in solutions.items():
        name = observable.name + (f"_{observable.target.label}" if observable.target else "")
        columns |= {name: solution(*starts.values()), f"{name}_error": solution.error(*starts.values())}
    write_records(path, records_of(columns))


def _last_time(references: References, x0: float) -> float:
    """To which survival is drawn."""
    is_heavy = not references.on.tails.is_finite(2)
    return TAIL * chosen_limit(references, x0) if is_heavy else float(references.time_law(x0).ppf(0.99))


def _figure(
    references: References,
    solutions: list[Solution],
    shown: list[float],
    starts: list[float],
    rates: list[dict[str, float]],
) -> "Figure":
    from levymc.compare.plots import drawing, law_plots
    from levymc.compare.reports.curves import curves_of

    has_density = bool(starts) and references.on.has_landing_law and references.on.axis.has_jumps
    has_density &= not references.process.region.moves
    figure, axes = drawing.panels(len(solutions) + bool(starts) + has_density + bool(rates), columns=3)
    remaining = iter(axes)
    for solution in solutions:
        solution.plot(next(remaining), starts=shown)
    summaries = [blank_summary(references.process, x0, _last_time(references, x0)) for x0 in starts]
    curves = curves_of(references, [], summaries)
    if starts:
        law_plots.survival_curves(ax := next(remaining), curves, summaries, {})
        ax.legend(fontsize="small")
    if has_density:
        law_plots.landing_densities(next(remaining), curves, summaries, {})
    if rates:
        known = [rate for rate in rates if rate["error"] < abs(rate["real"]) < math.inf]
        (ax := next(remaining)).plot(
            [r["real"] for r in known], [r["imag"] for r in known], "o", color=drawing.COLOURS[0]
        )
        ax.set(xlabel="decay rate, real part", ylabel="imaginary part")
    return figure
