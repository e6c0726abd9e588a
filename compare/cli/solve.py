"""`levymc solve`."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc import checks
from levymc.compare.cli.output import Output, write_solutions
from levymc.compare.cli.settings import Settings
from levymc.compare.cli.solve_system import solve_system
from levymc.compare.expected import expectations_for
from levymc.compare.horizons import chosen_limit
from levymc.compare.observables import MEAN, Observable, SecondMoment, Survival, escapes
from levymc.compare.references import References
from levymc.compare.reports import records, text
from levymc.compare.reports.law_summary import TAIL, blank_summary
from levymc.compare.verdict import Row
from levymc.errors import InputError, collected_warnings, warn
from levymc.model.system import System
from levymc.model.targets import number_text
from levymc.pde.core.method import discretised
from levymc.pde.quantities.decay import rates_and_errors
from levymc.pde.quantities.moments import require_no_lingering

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RATES = 3


def run(given: dict[str, Any]) -> int:
    settings, output = Settings(given), Output(given)
    problem, costs = settings.problem(), settings.expectations()
    if isinstance(problem, System):
        solve_system(problem, settings, output)
        return 0
    references, starts = (
        References(discretised(problem, settings.built("method"), costs.values())),
        problem.region.starts(settings.starts(problem)),
    )
    references.aimed_at(starts if "x0" in settings and not output.writes_csv else ())
    times = [checks.non_negative("t", t) for t in np.ravel(settings.get("times", ())).tolist()]
    profiled = [MEAN, *escapes(settings.targets(problem)), SecondMoment()]
    references.profile(MEAN)
    for observable in profiled[1:]:
        with _if_possible(partial(profiled.remove, observable)):
            references(observable, starts[0])
    profiled += expectations_for(problem, costs)
    rows = [_row(references, observable, x0) for x0 in starts for observable in profiled]
    lawful = [x0 for x0 in starts if problem.region.contains(x0)]
    rates: Any = []
    errors: Any = []
    # What no one asked for must not keep the answer waiting. Its errors say how far it got.
    references.on.is_hurried = not times
    with collected_warnings() as remarks, _if_possible(lawful.clear):
        require_no_lingering(references.on, "laws and decay rates")
        is_optional = problem.region.open_walls or references.on.fate.may_stay or not times
        with _if_possible() if is_optional else nullcontext():
            rates, errors = rates_and_errors(references.on, _RATES)
        rows += [row for x0 in lawful for row in _law_rows(references, x0, times)]
    for remark in (remark for remark in remarks if times or "misses tol" not in remark):
        warn(remark + ". Give --t to wait for it" * remark.endswith("left out"), UserWarning)
    rows.sort(key=lambda row: starts.index(row.x0))
    listed = [{"real": rate.real, "imag": rate.imag, "error": error} for rate, error in zip(rates, errors, strict=True)]
    ending = f"decay rates: {', '.join(map(_rate_text, listed))}" if listed else ""
    cells = text.solved_cells(rows)
    output.deliver(
        text.Summary(text.problem_line(records.plain(problem)), cells, [], ending),
        lambda: records.document(
            problem,
            None,
            records.row_records(rows),
            options={"method": references.on.method} | ({"expectations": costs} if costs else {}),
            decay_rates=listed,
        ),
        partial(_figure, references, profiled, starts, lawful, listed),
        partial(_write_profiles, references, profiled),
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


def _law_rows(references: References, x0: float, times: list[float]) -> list[Row]:
    mean = references(MEAN, x0)[0]
    usual = float(f"{mean:.2g}") if mean < math.inf or times else chosen_limit(references, x0)
    rows = [_row(references, Survival(t=t), x0) for t in times or [usual]]
    law = references.landing_law(x0)
    return rows + [
        Row("landing_atom", f"wall {number_text(y)}", x0, None, p, law.error(y)) for y, p in law.atoms.items()
    ]


def _rate_text(rate: dict[str, float]) -> str:
    if not rate["error"] < abs(rate["real"]):
        return "unresolved"
    imaginary = f"{'+' if rate['imag'] > 0 else '-'}{text.to_error(abs(rate['imag']), rate['error'])}i"
    return text.to_error(rate["real"], rate["error"]) + (imaginary if rate["imag"] else "")


def _write_profiles(references: References, observables: list[Observable], path: Path) -> None:
    profiles = [references.profile(observable) for observable in observables]
    x = next((profile for profile in profiles if not profile.is_infinite), profiles[0]).nodes
    write_solutions(path, {"x": x}, dict(zip(observables, profiles, strict=True)))


def _last_time(references: References, x0: float) -> float:
    """To which survival is drawn."""
    is_heavy = not references.on.fate.is_finite(2)
    return TAIL * chosen_limit(references, x0) if is_heavy else float(references.time_law(x0).ppf(0.99))


def _figure(
    references: References,
    observables: list[Observable],
    shown: list[float],
    starts: list[float],
    rates: list[dict[str, float]],
) -> "Figure":
    from levymc.compare.plots import drawing, law_plots
    from levymc.compare.reports.curves import curves_of

    has_density = bool(starts) and references.problem.has_jumps
    figure, axes = drawing.panels(len(observables) + bool(starts) + has_density + bool(rates), columns=3)
    remaining = iter(axes)
    for observable in observables:
        references.profile(observable).plot(next(remaining), starts=shown, color=drawing.COLOURS[0])
    summaries = [blank_summary(references.problem, x0, _last_time(references, x0)) for x0 in starts]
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
