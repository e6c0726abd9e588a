"""The solver's curves for a report's plots, as plain numbers."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from types import MappingProxyType

import numpy as np

from levymc.checks import Floats
from levymc.compare.expected import Expected
from levymc.compare.observables import Observable, Position, Survival, is_built_in, named
from levymc.compare.references import AnyReferences, References
from levymc.compare.reports.law_summary import LawSummary
from levymc.compare.systems import SystemReferences
from levymc.compare.verdict import Row
from levymc.errors import InputError, collected_warnings
from levymc.model.expectation import Expectation
from levymc.pde.core.extent import view_of
from levymc.pde.quantities.density import density_line
from levymc.pde.quantities.pictures import polyline
from levymc.pde.quantities.restricted import restricted_sketch
from levymc.pde.quantities.surface import drawn_values

# These are drawn against the time and the position, and the rest against the start.
_OVER_OTHERS = (Survival.quantity, Position.quantity)


@dataclass(frozen=True)
class Curves:
    """A curve that the solver can't give is absent."""

    # By a row's quantity and target: x and the values; and for a system, the values of its map.
    profiles: dict[tuple[str, str | None], tuple[Floats, Floats]] = field(default_factory=dict)
    maps: dict[tuple[str, str | None], Floats] = field(default_factory=dict)
    # By the start, at its summary's times; and by the start and the side, the density at its summary's distances.
    survival: dict[float, Floats] = field(default_factory=dict)
    landings: dict[tuple[float, int], Floats] = field(default_factory=dict)
    atoms: dict[float, float] = field(default_factory=dict)  # of the law of the position


def curves_of(
    references: AnyReferences,
    rows: Sequence[Row],
    summaries: Sequence[LawSummary],
    costs: Mapping[str, Expectation] = MappingProxyType({}),
) -> Curves:
    curves = Curves()
    with collected_warnings():  # any that bear on the verdict were raised when the rows were solved
        for name, target in dict.fromkeys(
            (row.quantity, row.target) for row in rows if row.quantity not in _OVER_OTHERS
        ):
            t, *others = {row.t for row in rows if (row.quantity, row.target) == (name, target)}
            with suppress(InputError):
                if name in costs:
                    observable: Observable = Expected.of(references.problem, name, costs[name])
                elif is_built_in(name) and not others:
                    observable = named(name)(references.problem.region.target(target) if target else None, t)
                else:
                    continue
                if isinstance(references, SystemReferences):
                    curves.maps[name, target] = drawn_values(references.profile(observable))
                else:
                    line = polyline(references.problem, _curve(references, observable), [row.x0 for row in rows])
                    curves.profiles[name, target] = line
    if isinstance(references, References):
        _add_laws(curves, references, rows, summaries)
    return curves


def _add_laws(curves: Curves, references: References, rows: Sequence[Row], summaries: Sequence[LawSummary]) -> None:
    view = np.ravel(view_of(references.problem))
    shown = [wall for wall in references.problem.region.outermost if wall.absorbs and wall.place in view]
    with collected_warnings():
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


def _curve(references: References, observable: Observable) -> Callable[[Floats], Floats]:
    if observable.t is None:
        return references.profile(observable)
    target = observable.target and references.problem.region.target(observable.target)
    return restricted_sketch(references.on, observable.t, target or observable.power)
