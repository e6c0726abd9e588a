"""For a diffusion whose features are too narrow to step through: a walk whose steps are whole exits.

In the natural scale `S = ∫ exp(-∫ 2f/d)` a diffusion is a martingale. From a node it therefore reaches the next one
on the right first with the chance `(S - S_left) / (S_right - S_left)`, after a mean time that is the integral of
Green's function against the speed measure `2 / (d S')` (Karlin and Taylor, A Second Course in Stochastic
Processes, 15.3). The cost does not depend on what lies between the nodes.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.model.process import Axis
from levymc.simulator.scales.cores import Run
from levymc.simulator.scales.samples import Samples
from levymc.simulator.steppers.stepper import HiddenBias, Stepper

if TYPE_CHECKING:
    from levymc.simulator.kernel.machine import Machine

# Steps from the start to the wall that is nearer in the natural scale.
_STEPS = 6
_RISE = 0.01  # cells are halved until the potential changes by no more than this across each
_BEND = 1e-5  # and until 2f/d and log d differ from straight lines by less than this
# The relative error of the integrals: four times the most seen on 300 of the hostile calibration's problems.
_QUADRATURE_ERROR = 3e-4
_MOST_CELLS = 3_000_000
# A far wall is brought in to where the potential stays this far above the start's: no path gets there.
_OUT_OF_REACH = 200


class Chain(NamedTuple):
    """For each node from left to right, the chance of a step to the right, and the mean time of its step."""

    chances: Floats
    times: Floats
    first: int


@dataclass(frozen=True, eq=False)
class ScaleWalk(Stepper):
    """Made for one problem and start by `scale_walk`. As in `WalkOnSpheres`, times have the right mean alone."""

    chain: Chain
    exact = True
    has_time_law = False

    def machine(self, run: Run) -> "Machine":
        from levymc.simulator.kernel.machine import Bank, Machine
        from levymc.simulator.kernel.schemes import walks

        settings = {walks.NODES: float(self.chain.times.size), walks.FIRST_NODE: self.chain.first}
        return Machine(walks.on_chain, run, [settings], [Bank(table=np.array(self.chain[:2]))])

    def hidden_bias(self, run: Run) -> HiddenBias:
        return HiddenBias(_QUADRATURE_ERROR, "the quadrature behind each step", _QUADRATURE_ERROR, 1)


def scale_walk(axis: Axis, x0: float) -> ScaleWalk | None:
    """None unless the problem is a diffusion with regular walls, whose integrals are within reach."""
    if axis.has_jumps:
        return None
    interval = axis.region.interval_at(x0)
    with np.errstate(all="ignore"):
        samples = Samples(axis, (), interval)
        reflecting = [wall.kind == "reflecting" for wall in axis.region.walls_of(interval)]
        x0 = float(np.clip(x0, *np.where(reflecting, samples.x[[1, -2]], interval)))  # the mean is flat at such a wall
        x = _within_reach(samples, x0, reflecting)
        cells = None if x is None else _cells(axis, x)
        chain = None if cells is None else _chain(*cells, x0, reflecting)
    return ScaleWalk(chain) if chain is not None and np.isfinite(chain[:2]).all() else None


def _within_reach(samples: Samples, x0: float, reflecting: list[bool]) -> Floats | None:
    """The samples that paths can reach, from wall to wall."""
    if samples.unproved or not (samples.diffusion > 0).all() or not samples.x[0] < x0 < samples.x[-1]:
        return None
    slope, start = 2 * samples.drift / samples.diffusion, int(np.searchsorted(samples.x, x0))
    kept = [np.array([x0])]
    for side, reflects in zip((slice(start - 1, None, -1), slice(start, None)), reflecting, strict=True):
        x, local, diffusion = samples.x[side], slope[side], samples.diffusion[side]
        potential = np.append(0, -np.cumsum((local[1:] + local[:-1]) / 2 * np.diff(x)))
        last = int(np.flatnonzero(potential < _OUT_OF_REACH)[-1]) + 1
        # The last sample stands for the wall, which it can't if the drift blows up there or the noise dies.
        is_regular = (
            abs(local[-1]) * samples.to_wall[side][-1] < 1e-6 and abs(np.log(diffusion[-1] / diffusion[-3:][0])) < 1e-3
        )
        if last == x.size and not (is_regular and (reflects or samples.to_wall[side][-1] < 1e-6 * abs(x0 - x[-1]))):
            return None
        kept.append(x[: last + 1])
    return np.unique(np.concatenate(kept))


def _cells(axis: Axis, x: Floats) -> tuple[Floats, Floats, Floats] | None:
    """Edges, with 2f/d and d in the middle of each cell."""

    def local(x: Floats) -> Floats:
        diffusion = axis.diffusion.near(x)
        return np.array([2 * axis.drift.near(x) / diffusion, np.log(diffusion)])

    at_edges = local(x)
    low, high, at_low, at_high, done, count = x[:-1], x[1:], at_edges[:, :-1], at_edges[:, 1:], [], 0
    while low.size:
        if count + low.size > _MOST_CELLS:
            return None
        middle, width = (low + high) / 2, high - low
        at_middle = local(middle)
        bend, change = np.abs(at_low + at_high - 2 * at_middle), np.abs(at_high - at_low)
        rise = np.maximum(np.abs(at_middle[0]), change[0]) * width
        is_done = (rise <= _RISE) & (change[1] <= _RISE) & (bend[0] * width <= _BEND * _RISE) & (bend[1] <= 10 * _BEND)
        is_done |= width < np.maximum(8 * np.spacing(np.abs(middle)), 1e-14 * min(x[-1] - x[0], 1))
        # Simpson's rule for the mean of 2f/d.
        done.append(np.array([low, (at_low[0] + 4 * at_middle[0] + at_high[0]) / 6, np.exp(at_middle[1])])[:, is_done])
        count, left = count + int(is_done.sum()), ~is_done
        low, high = np.append(low[left], middle[left]), np.append(middle[left], high[left])
        at_low = np.hstack([at_low[:, left], at_middle[:, left]])
        at_high = np.hstack([at_middle[:, left], at_high[:, left]])
    cells = np.hstack(done)
    low, slope, diffusion = cells[:, np.argsort(cells[0])]
    return np.append(low, x[-1]), slope, diffusion


def _chain(edges: Floats, slope: Floats, diffusion: Floats, x0: float, reflecting: list[bool]) -> Chain:
    width, start = np.diff(edges), int(np.searchsorted(edges, x0))
    potential = -(np.cumsum(slope * width) - slope * width / 2)
    density = np.exp(potential - potential[start])
    scale, speed = density * width, 2 * width / (diffusion * density)
    # Nodes are equally spaced in the scale. Past the last one, a step to the farther wall may be of any length.
    leftwards, rightwards = np.cumsum(scale[:start][::-1]), np.cumsum(scale[start:])
    nearer = np.where(reflecting, np.inf, [leftwards[-1], rightwards[-1]]).min()
    levels = nearer * np.arange(1, _STEPS) / _STEPS
    inner = np.append(start - 1 - np.searchsorted(leftwards, levels), start + 1 + np.searchsorted(rightwards, levels))
    nodes = np.unique(np.clip([0, start, *inner, width.size], 0, width.size))
    chances, times = [], []
    for before, here, after in zip(nodes, nodes[1:], nodes[2:], strict=False):
        # The scale from each neighbour to the middle of each cell between it and the node.
        left, right = scale[before:here], scale[here:after][::-1]
        from_left, from_right = np.cumsum(left) - left / 2, np.cumsum(right) - right / 2
        chance, other = left.sum() / (left.sum() + right.sum()), right.sum() / (left.sum() + right.sum())
        # A reflecting wall is as good as infinitely far in the scale.
        if reflecting[0] and before == 0:
            chance, other, from_left = 1.0, 1.0, np.full(left.size, right.sum())
        elif reflecting[1] and after == width.size:
            chance, other, from_right = 1.0, 1.0, np.full(right.size, left.sum())
        chances.append(0.0 if reflecting[1] and after == width.size else chance)
        times.append(other * (from_left @ speed[before:here]) + chance * (from_right @ speed[here:after][::-1]))
    return Chain(np.array(chances), np.array(times), int(np.searchsorted(nodes, start)) - 1)
