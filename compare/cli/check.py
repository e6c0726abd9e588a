"""`levymc check`."""

from typing import Any

import numpy as np

from levymc.compare.cli.output import Output
from levymc.compare.cli.settings import Settings
from levymc.compare.io import advice
from levymc.compare.io.reading import Reading
from levymc.compare.io.sample_files import Paths, account_of, read_paths
from levymc.compare.referee.outside_paths import PathError
from levymc.compare.referee.outside_samples import check_sample
from levymc.errors import InputError
from levymc.model.statement import Model

_ARGUMENTS = {"time": "times", "landing": "landings", "side": "sides", "exited": "exited"}


def run(given: dict[str, Any]) -> int:
    settings, output = Settings(given), Output(given)
    problem = settings.problem()
    if "x0" not in settings:
        raise InputError("x0 is needed: give the start of the paths, as in --x0 0.5")
    options = settings.some("t_max", "targets", "rtol", "atol", "level") | {"method": settings.built("method")}
    reading = _for_problem(settings.reading(), problem)
    parts, columns = read_paths(settings.paths_files(), reading), {}
    for role in {role for part in parts for role in part.columns}:  # only `exited` can be lacking in some
        columns[role] = np.concatenate([part.columns.get(role, np.ones(len(part.table.places))) for part in parts])
    for part in parts:
        _refuse_missing(part, has_deadline="t_max" in settings)
    if reading.landings[0] in columns:
        columns["landing"] = np.column_stack([columns.pop(role) for role in reading.landings])
    options |= {_ARGUMENTS[name]: column for name, column in columns.items()}
    try:
        report = check_sample(problem, settings.start(problem), **options)
    except PathError as error:
        firsts = np.cumsum([0, *(len(part.table.places) for part in parts)])
        number = int(np.searchsorted(firsts, error.index, "right")) - 1
        (*_, table, source), index = parts[number], int(error.index - firsts[number])
        hint = advice.for_row(table, index)
        reason = f"{error.reason.partition('. ')[0]}. {hint}" if hint else error.reason
        raise InputError(f"{source}: {table.unit} {table.places[index]}: {reason}") from None
    report.options |= account_of(parts)
    return output.deliver_report(report)


def _for_problem(reading: Reading, problem: Model) -> Reading:
    axis, named = problem.process.axes[0], dict(reading.named)
    walls = () if axis.has_jumps else [*axis.region.wall_places]
    reading = reading._replace(exits=problem.region.exit_columns, only_landings=walls)
    if "landing" in named:
        each = named.pop("landing").split(",", -1 if reading.landings[1:] else 0)  # a lone name may hold a comma
        if len(each) != len(reading.landings):
            raise InputError(f"--landing-column must name a column for each of {','.join(problem.region.names)}")
        named |= zip(reading.landings, map(str.strip, each), strict=True)
    return reading._replace(named=named)


def _refuse_missing(part: Paths, *, has_deadline: bool) -> None:
    """With a deadline, rows that have no time are timeouts, unless they seem to be of another task."""
    if (
        bad := np.isnan(part.columns.get("time", 0)) & (part.columns.get("exited", 1) != 0)
    ).any() and "time" in part.places:
        hint = advice.for_missing(part.table, bad, part.places)
        part.refuse(bad & (not has_deadline or hint.startswith(advice.OTHER_TASK)), "time", "is missing", lambda: hint)
