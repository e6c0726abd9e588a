"""The solver's curves for a report's plots, as plain numbers."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.compare.reports.law_summary import LawSummary
from levymc.compare.rows.observables import Observable, Position, Survival, is_built_in, named
from levymc.compare.rows.references import References
from levymc.compare.rows.verdict import Row
from levymc.errors import InputError, collected_warnings
from levymc.pde.boundary.extent import view_of
from levymc.pde.quantities.evolution import restricted_sketch

# These are drawn against the time and the position, and the rest against the start.
_OVER_OTHERS = (Survival.quantity, Position.quantity)


@dataclass(frozen=True)
class Curves:
    """A curve that the solver can't give is absent."""

    # By a row's quantity and target: x and the values; or for a system, the values of its map.
    profiles: dict[tuple[str, str | None], Any] = field(default_factory=dict)
    # By the start, at its summary's times; and by the start and the side, the density at its summary's distances.
    survival: dict[float, Floats] = field(default_factory=dict)
    landings: dict[tuple[float, int], Floats] = field(default_factory=dict)
    atoms: dict[float, float] = field(default_factory=dict)  # of the law of the position


def curves_of(
    references: References, rows: Sequence[Row], summaries: Sequence[LawSummary] = (), costs: Sequence[Observable] = ()
) -> Curves:
    curves, stated = Curves(), {each.name: each for each in costs}
    with collected_warnings():  # any that bear on the verdict were raised when the rows were solved
        for key in dict.fromkeys((row.quantity, row.target) for row in rows if row.quantity not in _OVER_OTHERS):
            (name, target), (t, *others) = key, {row.t for row in rows if (row.quantity, row.target) == key}
            with suppress(InputError):
                if name in stated or (is_built_in(name) and not others):
                    aim = references.process.region.target(target) if target else None
                    observable = stated.get(name) or named(name)(aim, t)
                    curves.profiles[key] = _drawn(references, observable, [row.x0 for row in rows])
        for row in [row for row in rows if row.quantity == Position.quantity][:1]:
            with suppress(InputError):
                law = references.density(row.x0, row.t or math.inf)
                curves.profiles[row.quantity, None] = law.drawn()
                curves.atoms.update(law.marginals[0].atoms)
        for summary in summaries:
            with suppress(InputError):
                _add_laws(curves, references, summary)
    return curves


def _drawn(references: References, observable: Observable, starts: Sequence[Any]) -> Any:
    if observable.t is None:
        return references.profile(observable).drawn(starts)
    curve = restricted_sketch(references.on, observable.functional(references.process), observable.t)
    return references.on.solution.picture(references.process, curve, starts)


def _add_laws(curves: Curves, references: References, summary: LawSummary) -> None:
    x0 = summary.x0
    if summary.times:
        curves.survival[x0] = references.time_law(x0).sf(summary.times)
    for wall in (axis := references.on.axis).region.outermost if summary.distances else ():
        if wall.absorbs and wall.place in np.ravel(view_of(axis)):
            places = wall.place + wall.outward * np.array(summary.distances)
            curves.landings[x0, wall.outward] = references.landing_law(x0).pdf(places)
