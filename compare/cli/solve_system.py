"""`levymc solve`, for a system."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from levymc import checks
from levymc.compare.cli.output import Output, write_solutions
from levymc.compare.cli.settings import Settings
from levymc.compare.expected import expectations_for
from levymc.compare.observables import MEAN, Observable, SecondMoment, escapes
from levymc.compare.reports import records, text
from levymc.compare.systems import SystemReferences
from levymc.compare.verdict import Row
from levymc.model.system import System
from levymc.pde.core.method import gridded
from levymc.pde.quantities.systems import rates_and_errors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The CSV has this many even points on each side.
_WRITTEN = 49


def solve_system(system: System, settings: Settings, output: Output) -> None:
    checks.refuse_unsupported("a System's solver", {"survival at a time": "times" in settings}, instead="simulate")
    costs, starts = settings.expectations(), settings.starts(system)
    references = SystemReferences(gridded(system, settings.built("method"), costs.values()))
    observables = [MEAN, *escapes(settings.targets(system)), SecondMoment(), *expectations_for(system, costs)]
    rows = [Row(each.name, each.target_label, x0, None, *references(each, x0)) for x0 in starts for each in observables]
    (rate,), (error,) = rates_and_errors(references.on, 1)
    options = {"method": references.on.method} | ({"expectations": costs} if costs else {})
    more = {"options": options, "decay_rates": [{"real": rate, "imag": 0.0, "error": error}]}
    ending = f"decay rate: {text.to_error(rate, error) if error < rate else 'unresolved'}"
    output.deliver(
        text.Summary(text.problem_line(records.plain(system)), text.solved_cells(rows), [], ending),
        lambda: records.document(system, None, records.row_records(rows), **more),
        partial(_figure, references, observables),
        partial(_write, references, observables),
    )


def _write(references: SystemReferences, observables: list[Observable], path: Path) -> None:
    box = references.problem.region
    starts = box.at_shares((np.indices((_WRITTEN, _WRITTEN)).reshape(2, -1).T + 1) / (_WRITTEN + 1)).T
    write_solutions(
        path, dict(zip(box.names, starts, strict=True)), {each: references.profile(each) for each in observables}
    )


def _figure(references: SystemReferences, observables: list[Observable]) -> "Figure":
    from levymc.compare.plots import drawing

    figure, axes = drawing.panels(len(observables), columns=3)
    for observable, ax in zip(observables, axes, strict=True):
        references.profile(observable).plot(ax)
    return figure
