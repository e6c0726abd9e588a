"""`levymc density`."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc import checks
from levymc.compare.cli.output import Output, records_of, write_records
from levymc.compare.cli.settings import Settings
from levymc.compare.reports import records, text
from levymc.compare.rows.verdict import Row
from levymc.errors import InputError
from levymc.model.regions.region import number_text
from levymc.model.statement import Model
from levymc.pde.methods import discretised, recorded_method
from levymc.pde.quantities.position.density import solve_density

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FOR_CHECKS = ("seed", "bins", "rtol", "atol", "level", "paths", "threads", "max_steps")


def run(given: dict[str, Any]) -> int:
    settings, output = Settings(given), Output(given)
    problem, method = settings.problem(), settings.built("method")
    allowed = "a time above 0, or inf"
    times = [
        checks.number("t", t, allowed, lambda t: t > 0) for t in np.ravel(settings.get("times", math.inf)).tolist()
    ]
    x0 = problem.region.start(settings.start(problem))
    if checks.flag("check", settings.get("check", False)):
        from levymc.compare.positions import validate_density

        if len(times) > 1:
            raise InputError(f"--check takes one --t, not {len(times)}")
        start = x0 if "x0" in settings or times[0] < math.inf else None
        options = settings.some(*_FOR_CHECKS) | {"method": method, "stepper": settings.built("stepper")}
        report = validate_density(problem, start, times[0], **options)
        return output.deliver_report(report, report.command)
    if unused := [name for name in (*_FOR_CHECKS, "stepper", "dt", "fraction") if given[name] is not None]:
        raise InputError(f"--{unused[0].replace('_', '-')} is used only with --check")
    on = discretised(problem, method)
    points = [point for x in given["points"] for point in problem.region.points(x, "x")]
    laws = {t: solve_density(on, x0, t) for t in times}
    rows = [row for t, law in laws.items() for row in _rows(problem, law, x0 if t < math.inf else math.nan, t, points)]
    curves = [each for t, law in laws.items() for each in _curve(law, t)]
    output.deliver(
        text.Summary(text.problem_line(records.plain(problem)), text.solved_cells(rows), [], ""),
        lambda: records.document(
            problem,
            None,
            records.row_records(rows),
            options={"method": recorded_method(problem, method)},
            density=curves,
        ),
        partial(_figure, laws, x0),
        lambda path: write_records(path, curves),
    )
    return 0


def _rows(problem: Model, law: Any, x0: Any, t: float, points: list[Any]) -> list[Row]:
    marginals = law.marginals
    rows = [Row("mass", None, x0, t, law.mass, marginals[0].cdf_error(math.inf))]
    for prefix, mode, error in zip(problem.parts, np.ravel(law.mode), np.ravel(law.mode_error), strict=True):
        rows.append(Row("mode", prefix.removesuffix(".") or None, x0, t, float(mode), float(error)))
    for each in marginals:
        name = each.axis.name
        rows += [Row("atom", f"{name} = {number_text(x)}", x0, t, m, each.cdf_error(x)) for x, m in each.atoms.items()]
    for x in points:
        pairs = zip(marginals, np.ravel(x), strict=True)
        label = ", ".join(f"{each.axis.name} = {number_text(value)}" for each, value in pairs)
        rows.append(Row("density", label, x0, t, law(x), law.error(x)))
    return rows


def _curve(law: Any, t: float) -> list[dict[str, float]]:
    points = law.listed
    columns = {"density": law, "density_error": law.error, "cdf": law.cdf}
    return [
        {"t": t, **each} for each in records_of(points | {k: read(*points.values()) for k, read in columns.items()})
    ]


def _figure(laws: dict[float, Any], x0: Any) -> "Figure":
    from levymc.compare.plots.pictures import pictures_of

    return pictures_of(x0).densities(laws)
