"""`levymc check`."""

from typing import Any

from levymc.compare.cli.output import Output
from levymc.compare.cli.settings import Settings
from levymc.compare.io.sample_files import NAMES, read_paths
from levymc.compare.referee.outside_paths import PathError
from levymc.compare.referee.outside_samples import check_sample
from levymc.errors import InputError

_ARGUMENTS = {"time": "times", "landing": "landings", "side": "sides", "exited": "exited"}


def run(given: dict[str, Any]) -> int:
    settings, output, path = Settings(given), Output(given), given["paths_file"]
    problem = settings.problem()
    if "x0" not in settings:
        raise InputError("x0 is needed: give the start of the paths, as in --x0 0.5")
    options = settings.some("t_max", "targets", "rtol", "atol", "level") | {"method": settings.built("method")}
    named = {name: settings[f"{name}_column"] for name in NAMES if f"{name}_column" in settings}
    walls = problem.region.wall_places.tolist()
    columns, lines = read_paths(path, named, () if problem.has_jumps else walls)
    options |= {_ARGUMENTS[name]: column for name, column in columns.items()}
    try:
        report = check_sample(problem, settings.start(problem), **options)
    except PathError as error:
        place = f"line {lines[error.index]}" if lines else f"row {error.index}"
        raise InputError(f"{path}: {place}: {error.reason}") from None
    return output.deliver_report(report)
