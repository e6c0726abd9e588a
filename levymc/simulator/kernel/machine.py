"""A problem laid out for the kernel, ready to run any chunk of its paths."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Floats
from levymc.errors import InputError
from levymc.model.coefficient import Coefficient
from levymc.model.noise import Noise
from levymc.model.problem import COEFFICIENTS, Problem
from levymc.model.system import Axis, Model, Start, axes_of, probes_of
from levymc.simulator.cores import with_own_cores
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.coefficients.assembler import Assembler
from levymc.simulator.kernel.lanes import WALL_HIGH, WALL_LOW, Job
from levymc.simulator.kernel.noise.stable import INTENSITY, stable_settings
from levymc.simulator.kernel.walls import Walls, walls_for

if TYPE_CHECKING:
    from levymc.simulator.steppers.overshoots import Overshoots

_CACHE_LINE = 64
_NO_TABLE = np.empty(0)
_BANKS = (at.BANK_0, at.BANK_1)


class Chunk(NamedTuple):
    """Consecutive paths. Each array has one row, or one for each step size of a pair.

    For a system, `landings` and `positions` have a last axis for the variables.

    A path's position is its landing; or, if that is NaN, where it was at `t_max`. `earnings` is empty unless the
    problem has a source or a discount. It then holds their integral, and what the discount leaves of 1 at the end.
    """

    times: Floats
    landings: Floats
    steps: NDArray[np.int64]
    positions: Floats
    earnings: Floats


class Bank(NamedTuple):
    """What is a bank's own: the values of some of the scheme's rows, and a table of two lines for it to read."""

    rows: Mapping[int, float] = MappingProxyType({})
    table: Floats = np.empty((2, 0))


def _tables(banks: Sequence[Bank]) -> Floats:
    """The banks' tables, padded with infinity to one power of 2."""
    most = max(bank.table.shape[1] for bank in banks)
    tables = np.full((len(banks), 2, most and 1 << (most - 1).bit_length()), np.inf)
    for padded, bank in zip(tables, banks, strict=True):
        padded[:, : bank.table.shape[1]] = bank.table
    return tables


def new_buffer(size: int, settings: dict[int, float]) -> Floats:
    """A buffer of zeros with its settings, aligned so that no vector straddles a cache line."""
    room = np.zeros(size + _CACHE_LINE // 8)
    buffer = room[-room.ctypes.data % _CACHE_LINE // 8 :][:size]
    buffer[list(settings)] = list(settings.values())
    return buffer


class Machine:
    """Runs `kernel` from `x0`, with a bank of rows for each of `sizes`. It can be shared between threads.

    For a system, the `settings` are a list, with those of each variable. `overshoots`, if it is set, draws the
    landings beside a wall afresh.
    """

    overshoots: "Overshoots | None" = None

    def __init__(
        self,
        kernel: Callable[[Job], int],
        problem: Model,
        x0: Start,
        settings: dict[int, float] | list[dict[int, float]],
        sizes: Sequence[Bank] = (Bank(),),
    ) -> None:
        problem = with_own_cores(problem)
        self.kernel, self.problem, self.banks, self._axes = kernel, problem, len(sizes), axes_of(problem)
        self._walls = [walls_for(axis, x) for axis, x in zip(self._axes, np.ravel(x0).tolist(), strict=True)]
        self._table, self.origin = np.vstack([walls.table for walls in self._walls]), self._walls[0].origin
        self._frames = frames = range(0, len(self._axes) * at.FRAME, at.FRAME)
        drifts, noises = dict[int, Coefficient](), dict[int, Coefficient]()
        for frame, axis in zip(frames, self._axes, strict=True):
            drifts[frame + at.DRIFT] = axis.terms["drift"]
            noises |= {frame + at.EPSILON: axis.noise.jumps, frame + at.DIFFUSION: axis.noise.gaussian}
        running, banks = dict(zip((at.SOURCE, at.DISCOUNT), problem.running, strict=False)), _BANKS[: self.banks]
        self._assembler = Assembler(probes_of(problem))
        for outputs in (drifts, noises, running):
            self._assembler.add_program(outputs)
        self._programs, tables = self._assembler.programs(), _tables(sizes)
        placed: dict[int, float] = {at.EARNS: bool(running)}
        for frame, axis, walls, own in zip(
            frames, self._axes, self._walls, settings if isinstance(settings, list) else [settings], strict=True
        ):
            shared = {at.PAIRED: self.banks - 1, at.TABLE_SIZE: tables.shape[-1]}
            own = shared | _noise_settings(axis.noise) | _wall_settings(axis, walls) | own
            placed |= {frame + index: value for index, value in own.items()}
        self._template = new_buffer(self._assembler.size + tables.size, placed)
        self._template[self._assembler.size :] = tables.ravel()
        filled = {row: value for value, row in self._assembler.constants.items()}
        for side, (bank, size) in enumerate(zip(banks, sizes, strict=True)):
            filled |= {bank + row: each.constant or 0.0 for row, each in (drifts | noises | running).items()}
            rows = {at.SIDE: side, **size.rows}
            filled |= {frame + bank + row: value for frame in frames for row, value in rows.items()}
            filled[bank + at.TABLE] = self._assembler.size + side * tables[0].size
        for row, value in filled.items():
            self._template[row : row + at.LANES] = value

    @property
    def size(self) -> int:
        return self._template.size

    def job(self, key: Any, stop: NDArray[np.bool_], appended: Floats = _NO_TABLE) -> Job:
        """A job of no paths, with a buffer of its own. What is `appended` to that begins at `size`."""
        buffer = new_buffer(self.size + appended.size, {})
        buffer[: self.size], buffer[self.size :] = self._template, appended
        fixed = buffer, buffer.view(np.uint64), np.empty(at.LANES, np.int64), self._programs, self._table
        return Job(*fixed, key, 0, 0.0, stop, *[None] * 7)

    def run(
        self,
        key: Any,
        paths: range,
        step_budget: float,
        stop: NDArray[np.bool_],
        trace: Floats | None = None,
        starts: Floats = _NO_TABLE,
    ) -> Chunk | None:
        """The chunk, or None if it was stopped or took more than `step_budget` steps a path.

        A scheme with time steps may be given `starts`, one for each path.
        """
        shape = (self.banks, len(paths))
        times, steps = np.empty(shape), np.empty(shape, dtype=np.int64)
        ends = np.empty((len(self._axes) * self.banks, len(paths)))
        earnings, trace = np.empty((len(self.problem.running), *shape)), np.empty((0, 2)) if trace is None else trace
        outputs = {"times": times, "landings": ends, "steps": steps, "earnings": earnings, "trace": trace}
        outputs["last_steps"] = last_steps = np.full((len(ends) * bool(self.overshoots), len(paths), 2), np.nan)
        starts = np.clip(starts - self.origin, *self._walls[0].stops)
        job = self.job(key, stop)._replace(
            first_path=paths.start, step_budget=float(step_budget), starts=starts, **outputs
        )
        status = self.kernel(job)
        self.check(status if np.isfinite(earnings).all() or status != at.FINISHED else at.BAD_COEFFICIENT, job)
        if status != at.FINISHED:
            return None
        if trace.size:
            trace[:, 1:] += [walls.origin for walls in self._walls]
        moved = list(map(_in_user_coordinates, self._axes, self._walls, np.split(ends, len(self._axes))))
        if self.overshoots:
            self.overshoots.redraw(moved, np.split(last_steps, len(self._axes)), key, paths)
        positions = landings = np.stack(moved, axis=-1) if moved[1:] else moved[0]
        if (is_inside := np.isinf(times)).any():
            times[is_inside], landings = job.buffer[at.T_MAX], positions.copy()
            landings[is_inside] = np.nan
        return Chunk(times, landings, steps, positions, earnings)

    def check(self, status: int, job: Job) -> None:
        """If a coefficient failed in the job, raise the error that names it."""
        if status != at.BAD_COEFFICIENT:
            return
        points = np.squeeze(job.buffer[np.add.outer([at.EARLIER_POINT, at.BAD_POINT], self._frames)])
        for callback in self._assembler.callbacks.values():
            callback.raise_failure()
        if job.earnings is not None and not np.isfinite(job.earnings).all() and not points.any():
            raise InputError("source or discount is not finite at a point that a path has reached")
        for axis, name in itertools.product(self._axes, COEFFICIENTS):
            axis.coefficient(name)(points)
        place = self._axes[0].coefficient("drift").place(points[0])
        raise InputError(f"a coefficient is too large to simulate near {place}; rescale the problem")


def _in_user_coordinates(axis: Problem | Axis, walls: Walls, landings: Floats) -> Floats:
    """Undo the shift of the origin. Rounding must move no landing off a wall, or into the domain."""
    moved = landings + walls.origin
    for (a, b), (low, high, *_) in zip(walls.ends, walls.table, strict=True):
        rounded_in = (a < moved) & (moved < b)
        moved[(landings == low) | (rounded_in & (landings < low))] = a
        moved[(landings == high) | (rounded_in & (landings > high))] = b
    for wall, stop in zip(axis.region.outermost, walls.stops, strict=True):
        if wall.kind == "reflecting":
            moved[(landings == stop) | (wall.outward * (moved - wall.place) > 0)] = wall.place
    first, last = axis.region.outermost  # a path that is lost ends on the infinite wall itself
    moved[first.is_open & (landings <= walls.table[0, WALL_LOW])] = -np.inf
    moved[last.is_open & (landings >= walls.table[-1, WALL_HIGH])] = np.inf
    return moved


def _wall_settings(axis: Problem | Axis, walls: Walls) -> dict[int, float]:
    (a, b), is_whole = axis.region.cores[0], np.isinf(axis.region.intervals[0]).all()
    return {
        at.ORIGIN: walls.origin,
        at.START: walls.start,
        at.LOW_STOP: walls.stops[0],
        at.HIGH_STOP: walls.stops[1],
        at.HAS_STOPS: any(axis.region.unusual_walls.values()),
        at.CENTRE: (a + b) / 2 - walls.origin,
        at.RADIUS: (b - a) / 2 if is_whole else np.inf,
    }


def _noise_settings(noise: Noise) -> dict[int, float]:
    settings = stable_settings(noise.law)
    settings[INTENSITY] *= 1.0 if noise.jumps.constant is None else noise.jumps.constant
    return settings | {
        at.HAS_JUMPS: noise.has_jumps,
        at.HAS_GAUSSIAN: noise.has_gaussian,
        at.NOISE_VARIES: noise.varies,
        at.EPSILON_VARIES: noise.jumps.constant is None,
    }
