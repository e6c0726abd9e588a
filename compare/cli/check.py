"""`levymc check`."""

from typing import Any

import numpy as np

from levymc.compare.cli.output import Output
from levymc.compare.cli.settings import Settings
from levymc.compare.io.sample_columns import Roles, is_response
from levymc.compare.io.sample_files import read_paths
from levymc.compare.referee.outside_paths import PathError
from levymc.compare.referee.outside_samples import check_sample
from levymc.errors import InputError
from levymc.model.system import System

_ARGUMENTS = {"time": "times", "landing": "landings", "side": "sides", "exited": "exited"}


def run(given: dict[str, Any]) -> int:
    settings, output, path = Settings(given), Output(given), given["paths_file"]
    problem = settings.problem()
    if "x0" not in settings:
        raise InputError("x0 is needed: give the start of the paths, as in --x0 0.5")
    options = settings.some("t_max", "targets", "rtol", "atol", "level") | {"method": settings.built("method")}
    if isinstance(problem, System):
        roles = Roles(settings.named_columns(), problem.region.names)
    else:
        roles = Roles(settings.named_columns(), (), () if problem.has_jumps else problem.region.wall_places.tolist())
    columns, taken, others = read_paths(path, roles, settings.coding())
    place = others.place
    del others
    if roles.variables and roles.landings[0] in columns:
        columns["landing"] = np.column_stack([columns.pop(role) for role in roles.landings])
    options |= {_ARGUMENTS[name]: column for name, column in columns.items()}
    try:
        report = check_sample(problem, settings.start(problem), **options)
    except PathError as error:
        raise InputError(f"{path}: {place(error.index)}: {error.reason}") from None
    if any(map(is_response, taken.values())):
        report.options["columns"] = taken
    return output.deliver_report(report)
