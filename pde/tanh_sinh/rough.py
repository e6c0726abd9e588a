"""The points inside an interval at which the solution is not smooth, found from the coefficients alone."""

from functools import partial

from levymc.checks import Floats
from levymc.coefficient import Coefficient
from levymc.domain import Interval
from levymc.pde.tanh_sinh.kinks import kinks
from levymc.pde.tanh_sinh.resting import resting_points
from levymc.pde.tanh_sinh.spots import MAX_SPOTS, WIDEST, Spot, position
from levymc.problem import COEFFICIENTS, Problem


def rough_spots(problem: Problem, interval: Interval) -> list[Spot]:
    """Kinks, jumps and steep steps in the coefficients, and the points that the drift leads away from."""

    def along(coefficient: Coefficient, phi: Floats) -> Floats:
        return coefficient(position(interval, phi))

    found = resting_points(problem, interval)
    for name in COEFFICIENTS:
        if (coefficient := problem.coefficient(name)).constant is None:
            # Two scales, since a step that is steep on the coarser is smooth on the finer.
            found += [spot for count in (256, 4096) for spot in kinks(partial(along, coefficient), count)]
    spots: list[Spot] = []
    for spot in sorted(found, key=lambda spot: spot.width):
        if spot.width < WIDEST and all(abs(spot.place - other.place) > 3 * spot.width for other in spots):
            spots.append(spot)
    return spots[:MAX_SPOTS]
