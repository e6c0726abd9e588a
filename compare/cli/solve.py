"""`levymc solve`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc import checks, pde
from levymc.compare.cli.output import Output, write_records
from levymc.compare.cli.settings import Settings
from levymc.compare.observables import MEAN, Measure, Solver, escapes
from levymc.compare.reports import records, text
from levymc.compare.verdict import Row
from levymc.errors import InputError, warn
from levymc.model import domain
from levymc.pde.core.method import chosen
from levymc.pde.quantities.decay import rates_and_errors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RATES = 3


def run(given: dict[str, Any]) -> int:
    settings, output = Settings(given), Output(given)
    problem = settings.problem()
    solver, starts = Solver(problem, chosen(problem, settings.built("method"))), settings.starts(problem)
    times = [checks.non_negative("t", t) for t in np.ravel(settings.get("times", ())).tolist()]
    profiled = [
        MEAN,
        *escapes(domain.targets(settings.get("targets", "right"), problem.intervals)),
        Measure("second_moment"),
    ]
    solver.profile(1)
    for measure in profiled[1:]:
        with _if_possible(partial(profiled.remove, measure)):
            solver(measure, starts[0])
    rows = [_row(solver, measure, x0) for x0 in starts for measure in profiled]
    lawful = [x0 for x0 in starts if domain.inside(problem.intervals, x0)]
    rates: Any = []
    errors: Any = []
    with _if_possible(lawful.clear):
        rates, errors = rates_and_errors(problem, _RATES, solver.method)
        rows += [row for x0 in lawful for row in _law_rows(solver, x0, times)]
    rows.sort(key=lambda row: starts.index(row.x0))
    listed = [{"real": rate.real, "imag": rate.imag, "error": error} for rate, error in zip(rates, errors, strict=True)]
    ending = f"decay rates: {', '.join(map(_rate_text, listed))}" if listed else ""
    cells = [_cells(row) for row in rows]
    output.deliver(
        text.Summary(text.problem_line(records.plain(problem)), cells, [], ending),
        lambda: records.document(
            problem, None, records.row_records(rows), options={"method": solver.method}, decay_rates=listed
        ),
        partial(_figure, solver, profiled, lawful, listed),
        partial(_write_profiles, solver, profiled),
    )
    return 0


@contextmanager
def _if_possible(otherwise: Any) -> Iterator[None]:
    """A quantity that this problem or method can't give is left out, with the reason."""
    try:
        yield
    except InputError as error:
        warn(str(error), UserWarning)
        otherwise()


def _row(solver: Solver, measure: Measure, x0: float) -> Row:
    return Row(measure.name, measure.target.label if measure.target else None, x0, measure.t, *solver(measure, x0))


def _law_rows(solver: Solver, x0: float, times: list[float]) -> list[Row]:
    rows = [_row(solver, Measure("survival", t=t), x0) for t in times or [float(f"{solver(MEAN, x0)[0]:.2g}")]]
    law = pde.landing_law(solver.problem, x0, method=solver.method)
    return rows + [
        Row("landing_atom", f"wall {domain.number_text(y)}", x0, None, p, law.error(y)) for y, p in law.atoms.items()
    ]


def _cells(row: Row) -> dict[str, str]:
    value = text.to_error(row.reference, row.reference_error)
    return {
        "quantity": text.label(row),
        "x0": f"{row.x0:.15g}",
        "value": value,
        "error": text.short(row.reference_error),
    }


def _rate_text(rate: dict[str, float]) -> str:
    if not rate["error"] < abs(rate["real"]):
        return "unresolved"
    imaginary = f"{'+' if rate['imag'] > 0 else '-'}{text.to_error(abs(rate['imag']), rate['error'])}i"
    return text.to_error(rate["real"], rate["error"]) + (imaginary if rate["imag"] else "")


def _write_profiles(solver: Solver, measures: list[Measure], path: Path) -> None:
    x = solver.profile(1).nodes
    columns = {"x": x}
    for measure in measures:
        profile = solver.profile(measure.target or measure.order)
        name = measure.name + (f"_{measure.target.label}" if measure.target else "")
        columns |= {name: profile(x), f"{name}_error": profile.error(x)}
    write_records(path, [dict(zip(columns, row, strict=True)) for row in np.transpose(list(columns.values())).tolist()])


def _figure(solver: Solver, measures: list[Measure], starts: list[float], rates: list[dict[str, float]]) -> "Figure":
    from levymc.compare.plots import drawing, law_plots
    from levymc.compare.reports.law_summary import blank_sketch

    has_density = bool(starts) and solver.problem.has_jumps
    figure, axes = drawing.panels(len(measures) + bool(starts) + has_density + bool(rates), columns=3)
    remaining = iter(axes)
    for measure in measures:
        solver.profile(measure.target or measure.order).plot(next(remaining), color=drawing.COLOURS[0])
    sketches = [blank_sketch(solver.problem, x0, solver.law(x0).ppf(0.99)) for x0 in starts]
    if starts:
        law_plots.survival_curves(ax := next(remaining), solver, sketches, {})
        ax.legend(fontsize="small")
    if has_density:
        law_plots.landing_densities(next(remaining), solver, sketches, {})
    if rates:
        known = [rate for rate in rates if rate["error"] < abs(rate["real"]) < math.inf]
        (ax := next(remaining)).plot(
            [r["real"] for r in known], [r["imag"] for r in known], "o", color=drawing.COLOURS[0]
        )
        ax.set(xlabel="decay rate, real part", ylabel="imaginary part")
    return figure
