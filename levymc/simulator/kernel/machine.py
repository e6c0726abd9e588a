"""A run laid out for the kernel, ready to run any chunk of its paths."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Flags, Floats
from levymc.errors import InputError
from levymc.model.coefficients import timing
from levymc.model.coefficients.coefficient import Coefficient
from levymc.model.coefficients.composition import frozen
from levymc.model.laws import StableLaw
from levymc.model.process import Axis
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.coefficients.assembler import Assembler
from levymc.simulator.kernel.lanes import WALL_HIGH, WALL_LOW, Job
from levymc.simulator.kernel.noise import isotropic, leaps
from levymc.simulator.kernel.noise.leap_tables import law_tables
from levymc.simulator.kernel.noise.stable import INTENSITY, stable_settings
from levymc.simulator.kernel.timing import Timing, against_walls
from levymc.simulator.kernel.walls import Walls, walls_for
from levymc.simulator.scales.cores import Run
from levymc.simulator.scales.far_walls import far_walls_of, held_still

_CACHE_LINE = 64
_NO_TABLE = np.empty(0)
_NO_TRACE = np.empty((0, 2))
_BANKS = (at.BANK_0, at.BANK_1)


class Chunk(NamedTuple):
    """Consecutive paths. Each array has one row, or one for each step size of a pair.

    For a system, `landings` and `positions` have a last axis for the variables.

    A path's position is its landing; or, if that is NaN, where it was at `t_max`. `earnings` is empty unless the
    run has a source or a discount. It then holds their integral, and what the discount leaves of 1 at the end.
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
    """Runs `kernel`, with `settings` for each variable and a bank of rows for each of `sizes`. Threads may share it.

    `redraw`, if it is given, draws the landings beside a wall afresh.
    """

    def __init__(
        self,
        kernel: Callable[[Job], int],
        run: Run,
        settings: Sequence[dict[int, float]],
        sizes: Sequence[Bank] = (Bank(),),
        redraw: Callable[[Floats, Floats, Any, range], None] | None = None,
    ) -> None:
        self._kernel, self.spec, self._banks, self._redraw, axes = kernel, run, len(sizes), redraw, run.process.axes
        self._timing, (held, t_max) = Timing(run) if run.has_clock else None, held_still(run)
        self._walls = list(
            map(
                partial(walls_for, t_max=t_max, walled=run.walled),
                held.axes,
                far_walls_of(held),
                np.ravel(run.x0).tolist(),
            )
        )
        self._table, self.origin = np.array([walls.table for walls in self._walls]), self._walls[0].origin
        self._frames = frames = range(0, len(axes) * at.FRAME, at.FRAME)
        drifts, noises = dict[int, Coefficient](), dict[int, Coefficient]()
        for frame, axis in zip(frames, axes, strict=True):
            drifts[frame + at.DRIFT] = axis.stated.drift
            further = axis.other_jumps
            noises |= {frame + at.EPSILON: axis.jumps[0].rate} if len(further) < len(axis.jumps) else {}
            noises |= {frame + row: term.rate for row, term in zip(leaps.RATES, further, strict=False)}
            noises[frame + at.DIFFUSION] = axis.diffusion
        running, banks = dict(zip((at.SOURCE, at.DISCOUNT), run.running, strict=False)), _BANKS[: self._banks]
        self._assembler = Assembler(run.process.region.probes, has_clock=run.has_clock)
        for outputs in (drifts, noises, running):
            self._assembler.add_program(outputs)
        self._assembler.add_program(self._timing.walls if self._timing else {}, are_signals=True)
        self._programs, tables = self._assembler.programs(), _tables(sizes)
        placed, laws, free = {at.EARNS: float(bool(running))}, list[Floats](), self._assembler.size + tables.size
        for frame, axis in zip(frames, axes, strict=True):
            others = [law for law, _ in axis.other_jumps]
            placed |= {frame + leaps.LAWS: len(others), frame + leaps.TABLES: free - frame}
            own_laws = law_tables(others, axis.region.widest / 2, free - frame)
            laws.append(isotropic.lengths_table(axis.dimensions) if axis.dimensions > 1 else own_laws)
            free += laws[-1].size
        for frame, axis, walls, own in zip(frames, axes, self._walls, settings, strict=True):
            shared = {at.PAIRED: self._banks - 1, at.TABLE_SIZE: tables.shape[-1], at.T_MAX: run.t_max}
            own = shared | _noise_settings(axis) | _wall_settings(axis, walls) | own
            own |= self._timing.settings(free - frame) if self._timing else {}
            placed |= {frame + index: value for index, value in own.items()}
        tail = np.concatenate([tables.ravel(), *laws, self._timing.table.ravel() if self._timing else []])
        self._template = new_buffer(self._assembler.size + tail.size, placed)
        self._template[self._assembler.size :] = tail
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

    def job(self, key: Any, stop: Flags, appended: Floats = _NO_TABLE) -> Job:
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
        stop: Flags,
        trace: Floats = _NO_TRACE,
        starts: Floats = _NO_TABLE,
    ) -> Chunk | None:
        """The chunk, or None if it was stopped or took more than `step_budget` steps a path.

        A scheme with time steps may be given `starts`, a point for each path.
        """
        run, shape, variables = self.spec, (self._banks, len(paths)), len(self._walls)
        times, steps, ends = np.empty(shape), np.empty(shape, dtype=np.int64), np.empty((variables, *shape))
        earnings = np.empty((len(run.running), *shape))
        last_steps = np.full((variables * bool(self._redraw or run.process.region.moves), *shape, 2), np.nan)
        columns = zip(starts.reshape(-1, variables).T, self._walls, strict=True)
        starts = np.array([np.clip(x - walls.origin, *walls.stops) for x, walls in columns])
        outputs = times, ends, steps, earnings, last_steps
        job = Job(*self.job(key, stop)[:6], paths.start, float(step_budget), stop, *outputs, starts, trace)
        self.check(status := self._kernel(job), job)
        if status != at.FINISHED:
            return None
        if not np.isfinite(earnings).all():
            self._raise_failures()
            raise InputError("source or discount is not finite at a point that a path has reached")
        if trace.size:
            trace[:, 1:] += [walls.origin for walls in self._walls]
        if self._timing:
            self._timing.require_surveyed(times)
        if run.process.region.moves:
            moved = _after_motion(run.process.axes[0], self._walls[0], ends[0], times, last_steps[0])[None]
        else:
            moved = np.array(list(map(_in_user_coordinates, run.process.axes, self._walls, ends)))
        if self._redraw:
            self._redraw(moved, last_steps, key, paths)
        positions = landings = np.moveaxis(moved, 0, -1).reshape(*shape, *np.shape(run.x0))
        if (is_inside := np.isinf(times)).any():
            times[is_inside], landings = run.t_max, positions.copy()
            landings[is_inside] = np.nan
        return Chunk(times, landings, steps, positions, earnings)

    def _raise_failures(self) -> None:
        for callback in self._assembler.callbacks.values():
            callback.raise_failure()

    def check(self, status: int, job: Job) -> None:
        """If a coefficient failed in the job, raise the error that names it."""
        if status != at.BAD_COEFFICIENT:
            return
        self._raise_failures()
        places = int(job.buffer[at.BAD_PLACE]) + np.add.outer([at.EARLIER, at.EVAL_X], self._frames)
        points, axes = job.buffer[places], self.spec.process.axes
        time = job.buffer[int(job.buffer[at.BAD_PLACE]) + at.EVAL_X + self._frames.stop] if self._timing else 0.0
        for term in (*(term for axis in axes for term in axis.stated.terms), *self.spec.running):
            for part in term.parts:
                part(_up_to(time, points, part) if part.is_timed else points)
        place = frozen(axes[0].drift, time).place(points[0])
        raise InputError(f"a coefficient is too large to simulate near {place}; rescale the problem")


def _up_to(time: float, points: Floats, coefficient: Coefficient) -> Floats:
    """Each point at each time of a survey. The clock has moved on since the coefficient failed."""
    at_first = timing.signal(coefficient, dict(zip(coefficient.variables, points[0].tolist(), strict=False)))
    times = np.append(timing.surveyed(at_first, 0, time).points if time > 0 else [], np.linspace(0, time, 4096))
    return np.column_stack([np.repeat(points, times.size, axis=0), np.tile(times, len(points))])


def _in_user_coordinates(axis: Axis, walls: Walls, landings: Floats) -> Floats:
    """Undo the shift of the origin. Rounding must move no landing off a wall, or into the domain."""
    moved = landings + walls.origin
    for (a, b), (low, high, *_) in zip(walls.ends, walls.table, strict=True):
        rounded_in = (a < moved) & (moved < b)
        moved[(landings == low) | (rounded_in & (landings < low))] = a
        moved[(landings == high) | (rounded_in & (landings > high))] = b
    for wall, stop in zip(axis.region.outermost, walls.stops, strict=True):
        if wall.kind == "reflecting":
            moved[(landings == stop) | (wall.outward * (moved - wall.place) > 0)] = wall.place
    return _lost(axis, walls, landings, moved)


def _lost(axis: Axis, walls: Walls, landings: Floats, moved: Floats) -> Floats:
    """A path that is lost ends on the infinite wall itself."""
    first, last = axis.region.outermost
    moved[first.is_open & (landings <= walls.table[0, WALL_LOW])] = -np.inf
    moved[last.is_open & (landings >= walls.table[-1, WALL_HIGH])] = np.inf
    return moved


def _after_motion(axis: Axis, walls: Walls, landings: Floats, times: Floats, last_walls: Floats) -> Floats:
    """The same, where walls move. A scheme that notes no `last_walls` has tested each exit at its very time."""
    is_noted = not np.isnan(last_walls).all()
    moved = (
        against_walls(axis.region, landings, times, last_walls, walls.origin) if is_noted else landings + walls.origin
    )
    return _lost(axis, walls, landings, moved)


def _wall_settings(axis: Axis, walls: Walls) -> dict[int, float]:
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


def _noise_settings(axis: Axis) -> dict[int, float]:
    settings: dict[int, float] = {
        at.HEADING: axis.heading,
        at.OTHER_DIMENSIONS: axis.dimensions - 1,
        at.HAS_GAUSSIAN: axis.has_diffusion,
        at.NOISE_VARIES: any(term.constant is None for term in axis.terms[1:]),
    }
    for law, rate in axis.jumps:
        if isinstance(law, StableLaw):
            settings |= stable_settings(law) if axis.dimensions == 1 else isotropic.settings(law)
            settings |= {at.HAS_JUMPS: True, at.EPSILON_VARIES: rate.constant is None}
            settings[INTENSITY] *= rate.constant or 1.0
    return settings
