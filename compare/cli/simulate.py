"""`levymc simulate`."""

import math
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from levymc import checks
from levymc.compare.cli.output import Output
from levymc.compare.cli.settings import Settings
from levymc.compare.io import files
from levymc.compare.reports import records, text
from levymc.compare.reports.curves import Curves
from levymc.compare.reports.law_summary import summary_of
from levymc.compare.reports.tables import write_csv
from levymc.compare.rows.observables import MEAN, Escape
from levymc.compare.rows.verdict import Row, Tolerances
from levymc.compare.statistics import estimates
from levymc.model.fields import MAX_INTERVALS
from levymc.simulator.sample import Sample
from levymc.simulator.simulation import simulate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BATCH = 50_000


def run(given: dict[str, Any]) -> int:
    settings, output = Settings(given), Output(given, (".csv", ".npz"))
    problem, level = settings.problem(), checks.proportion("level", settings.get("level", Tolerances.level))
    targets = settings.targets(problem)
    positions = checks.flag("positions", settings.get("positions", False))
    options = settings.some("paths", "seed", "t_max", "threads", "max_steps")
    sample = simulate(problem, settings.start(problem), stepper=settings.built("stepper"), **options)
    unfinished = len(sample) - int(sample.exited.sum())
    outcome = "were still inside at t_max" if sample.t_max else "never leave"
    note = f"{unfinished:,} paths ({unfinished / len(sample):.2%}) {outcome}" if unfinished else ""

    is_true = sample.stepper.exact or sample.stepper.order is not None

    def row(quantity: str, target: str | None, estimate: estimates.Estimate) -> Row:
        bounds = estimate.value, estimate.std_error, estimate.bias if is_true else math.nan, estimate.low, estimate.high
        return Row(quantity, target, sample.x0, None, math.nan, math.nan, *bounds, note=note)

    rows = [row(MEAN.quantity, None, estimates.mean_exit_time(sample, level=level))]
    if unfinished and sample.t_max:
        rows[0] = rows[0].noting("the estimate is only a lower bound")
    rows += [row(Escape.quantity, t.label, estimates.escape_probability(sample, t, level=level)) for t in targets]
    ending = (
        f"{len(sample):,} paths by {sample.stepper}, {sample.steps.mean():,.0f} steps each, seed {sample.seed}.\n"
        f"Each interval is at level {level:g}, and {'includes any time-step bias' if is_true else 'is for this step'}."
    )
    more = {"options": {"paths": len(sample), "stepper": sample.stepper, "t_max": sample.t_max, "level": level}}
    output.deliver(
        text.Summary(text.problem_line(records.plain(problem)), *text.cells(rows), ending),
        lambda: records.document(problem, sample.seed, records.row_records(rows), **more),
        partial(_figure, sample),
        lambda path: write_sample(path, sample, positions=positions),
    )
    return 0


def _figure(sample: Sample) -> "Figure":
    from levymc.compare.plots import drawing, law_plots, pictures

    times = np.where(sample.exited, sample.times, np.inf) if sample.stepper.has_time_law else None
    summary = summary_of(sample.problem, sample.x0, times, None)
    has_landings = np.unique(sample.landings[sample.exited]).size > 2 * MAX_INTERVALS  # not only on the walls
    figure, (first, *axes) = drawing.panels(1 + bool(summary.times) + has_landings, columns=3)
    run = {"seed": sample.seed, "stepper": sample.stepper, "t_max": sample.t_max, "paths": min(len(sample), 6)}
    pictures.plot_paths(sample.problem, sample.x0, ax=first, **run)  # type: ignore[arg-type]
    if summary.times:
        law_plots.survival_curves(axes[0], Curves(), [summary], {})
    if has_landings:
        pictures.plot_landings(sample, ax=axes[-1])
    return figure


def write_sample(path: Path, sample: Sample, *, positions: bool = False) -> None:
    columns = sample.columns(positions=positions)
    if path.suffix.lower() == ".npz":
        with files.replacing(path, binary=True) as file:
            np.savez(file, **columns)
        return
    firsts = range(0, len(sample), _BATCH)
    batches = ([array[first : first + _BATCH].tolist() for array in columns.values()] for first in firsts)
    with files.replacing(path) as file:
        write_csv(file, list(columns), (row for batch in batches for row in zip(*batch, strict=True)))
