"""`levymc sweep`."""

import re
from collections.abc import Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc import checks
from levymc.compare.cli.options import number_or_text
from levymc.compare.cli.output import STATUS, Output, typed_command, write_records
from levymc.compare.cli.settings import Settings, assignments
from levymc.compare.reports import records, text
from levymc.compare.reports.tables import records_in
from levymc.compare.rows.verdict import VERDICTS, Row, worst
from levymc.compare.sweeps.cases import MAX_CASES
from levymc.compare.sweeps.running import sweep
from levymc.compare.workers.cluster import on_scheduler
from levymc.errors import InputError, shown
from levymc.model.expectation import TERMS
from levymc.model.fields import FIELDS, SHARED

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def run(given: dict[str, Any]) -> int:
    settings, output = Settings(given), Output(given)
    typed = assignments("--over", given["over"], "alpha=0.5,1,1.5")
    grid = settings.filed.get("over", {}) | {name: _values(name, values) for name, values in typed.items()}
    if not grid:
        raise InputError("there is nothing to sweep: give --over alpha=0.5,1,1.5, or an [over] table in the file")
    _fill_from_grid(settings, grid)
    problem = settings.problem()
    x0 = None if "x0" in grid else settings.starts(problem)
    with on_scheduler(given["scheduler"]) if given["scheduler"] else nullcontext():
        table = sweep(problem, grid, x0, **settings.validation(problem), **settings.some("n_jobs", "store", "simulate"))
    listed = records_in(table)
    rows = [
        records.row_from({name: each[name] for name in each if name.partition(".")[0] in Row._fields})
        for each in listed
    ]
    verdict, seed, options = worst(row.verdict for row in rows), table.attrs["seed"], table.attrs["options"]
    cells, notes = text.cells(rows)
    swept = [name for name in grid if name in table and name != "x0"]
    cells = [
        {name + " (swept)" * (name in row): text.stated(each[name]) for name in swept} | row
        for each, row in zip(listed, cells, strict=True)
    ]
    counts = ", ".join(f"{sum(row.verdict == each for row in rows):,} {each}" for each in VERDICTS)
    ending = f"{text.conclusion(verdict, options, seed, table.attrs['samplers'])}\nrows: {counts}" if verdict else ""

    def figure() -> "Figure":
        from levymc.compare.plots.sweep_plots import sweep_figure

        return sweep_figure(table)

    output.deliver(
        text.Summary(text.problem_line(table.attrs["problem"], grid), cells, notes, ending),
        lambda: records.document(problem, seed, listed, options=options),
        figure,
        lambda path: write_records(path, listed),
        typed_command() if seed is None or "seed" in settings else typed_command("--seed", seed),
    )
    return STATUS.get(verdict, 0)


def _parts(typed: str) -> list[str]:
    """A comma within brackets belongs to a function."""
    parts: list[str] = []
    for piece in typed.split(","):
        is_open = parts and parts[-1].count("(") > parts[-1].count(")")
        parts.append(f"{parts.pop()},{piece}" if is_open else piece)
    return parts


def _values(name: str, typed: str) -> Sequence[Any]:
    values: list[Any] = []
    for part in _parts(typed):
        pieces = [number_or_text(piece.strip()) for piece in part.split(":")]
        if (is_domain := name.rpartition(".")[2] == "domain") or len(pieces) == 1:
            values.append(pieces if is_domain else pieces[0])
        elif len(pieces) == 3:
            first, last = (checks.number(f"--over {name}", end) for end in pieces[:2])
            count = checks.whole(f"the COUNT of --over {name}", pieces[2], most=MAX_CASES)
            # Rounded, so that 0.3 in a range is the same case as 0.3 typed.
            values += [float(f"{value:.14g}") for value in np.linspace(first, last, count)]
        else:
            raise InputError(f"--over {name} takes values with commas between, or FIRST:LAST:COUNT, not {shown(part)}")
    return values


def _fill_from_grid(settings: Settings, grid: dict[str, Any]) -> None:
    """A swept name needs no value of its own: the base problem takes its first."""
    swept = [values for name, values in grid.items() if name.rpartition(".")[2] in FIELDS]
    own = [list(fields.values()) for fields in settings.get("variables", {}).values()]
    stated = str([list(settings.some(*FIELDS, *SHARED, *TERMS).values()), own, swept])
    for name, values in grid.items():
        first = values[0] if isinstance(values, list) and values else values
        if name in ("alpha", "domain"):
            settings.setdefault(name, first)
        elif name.rpartition(".")[2] in ("alpha", "domain"):
            settings.get("variables", {}).get(name.partition(".")[0], {}).setdefault(name.partition(".")[2], first)
        elif name != "x0" and re.search(rf"\b{re.escape(name)}\b", stated):
            settings["params"].setdefault(name, first)
