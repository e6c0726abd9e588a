"""The solver's curves for a report's plots, as plain numbers."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.compare.observables import Observable, References, Survival, named
from levymc.compare.reports.law_summary import LawSummary
from levymc.compare.verdict import Row
from levymc.errors import InputError, collected_warnings
from levymc.model.problem import view_of
from levymc.pde.quantities.profile import polyline
from levymc.pde.quantities.restricted import restricted_sketch


class Curves(NamedTuple):
    """A curve that the solver can't give is absent."""

    profiles: dict[tuple[str, str | None], tuple[Floats, Floats]]  # by a row's quantity and target: x, and values
    survival: dict[float, Floats]  # by the start: at its summary's times
    landings: dict[tuple[float, int], Floats]  # by the start and the side: the density at its summary's distances


def curves_of(references: References, rows: Sequence[Row], summaries: Sequence[LawSummary]) -> Curves:
    curves, problem, region = Curves({}, {}, {}), references.problem, references.problem.region
    shown = [wall for wall in region.outermost if wall.absorbs and wall.place in np.ravel(view_of(problem))]
    with collected_warnings():  # any that bear on the verdict were raised when the rows were solved
        for name, target in dict.fromkeys(
            (row.quantity, row.target) for row in rows if row.quantity != Survival.quantity
        ):
            t, *others = {row.t for row in rows if (row.quantity, row.target) == (name, target)}
            with suppress(InputError):
                if not others:
                    curve = _curve(references, named(name)(region.target(target) if target else None, t))
                    curves.profiles[name, target] = polyline(problem, curve, [row.x0 for row in rows])
        for x0, times, _, distances, *_ in summaries:
            with suppress(InputError):
                if times:
                    curves.survival[x0] = references.time_law(x0).sf(times)
                for wall in shown if distances else ():
                    places = wall.place + wall.outward * np.array(distances)
                    curves.landings[x0, wall.outward] = references.landing_law(x0).pdf(places)
    return curves


def _curve(references: References, observable: Observable) -> Callable[[Floats], Floats]:
    if observable.t is None:
        return references.profile(observable)
    return restricted_sketch(references.on, observable.t, observable.target or observable.power)
