"""The solver's curves for a report's plots, as plain numbers."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.compare.observables import Expected, Observable, Position, Survival, is_built_in, named
from levymc.compare.references import References
from levymc.compare.reports.law_summary import LawSummary
from levymc.compare.verdict import Row
from levymc.errors import InputError, collected_warnings
from levymc.model.expectation import Expectation
from levymc.model.problem import view_of
from levymc.pde.quantities.density import density_line
from levymc.pde.quantities.profile import polyline
from levymc.pde.quantities.restricted import restricted_sketch

# These are drawn against the time and the position, and the rest against the start.
_OVER_OTHERS = (Survival.quantity, Position.quantity)


class Curves(NamedTuple):
    """A curve that the solver can't give is absent."""

    profiles: dict[tuple[str, str | None], tuple[Floats, Floats]]  # by a row's quantity and target: x, and values
    survival: dict[float, Floats]  # by the start: at its summary's times
    landings: dict[tuple[float, int], Floats]  # by the start and the side: the density at its summary's distances
    atoms: dict[float, float]  # of the law of the position


def curves_of(
    references: References,
    rows: Sequence[Row],
    summaries: Sequence[LawSummary],
    costs: Mapping[str, Expectation] = MappingProxyType({}),
) -> Curves:
    curves, problem, region = Curves({}, {}, {}, {}), references.problem, references.problem.region
    shown = [wall for wall in region.outermost if wall.absorbs and wall.place in np.ravel(view_of(problem))]
    with collected_warnings():  # any that bear on the verdict were raised when the rows were solved
        for name, target in dict.fromkeys(
            (row.quantity, row.target) for row in rows if row.quantity not in _OVER_OTHERS
        ):
            t, *others = {row.t for row in rows if (row.quantity, row.target) == (name, target)}
            with suppress(InputError):
                if name in costs:
                    observable: Observable = Expected.of(problem, name, costs[name])
                elif is_built_in(name) and not others:
                    observable = named(name)(region.target(target) if target else None, t)
                else:
                    continue
                curves.profiles[name, target] = polyline(
                    problem, _curve(references, observable), [row.x0 for row in rows]
                )
        for row in [row for row in rows if row.quantity == Position.quantity][:1]:
            with suppress(InputError):
                law = references.density(row.x0, row.t or math.inf)
                curves.profiles[row.quantity, None] = density_line(law)
                curves.atoms.update(law.atoms)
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
