"""A problem laid out for the kernel, ready to run any chunk of its paths."""

from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Floats
from levymc.errors import InputError
from levymc.model.noise import Noise
from levymc.model.problem import COEFFICIENTS, Problem, probes_of
from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.coefficients.assembler import Assembler
from levymc.simulator.kernel.lanes import WALL_HIGH, WALL_LOW, Job
from levymc.simulator.kernel.noise.stable import INTENSITY, stable_settings
from levymc.simulator.kernel.walls import walls_for

_CACHE_LINE = 64
_NO_TABLE = np.empty(0)


class Chunk(NamedTuple):
    """Consecutive paths. Each array has one row, or one for each step size of a pair.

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
    """Runs `kernel` from `x0`, with a bank of rows for each of `sizes`. It can be shared between threads."""

    def __init__(
        self,
        kernel: Callable[[Job], int],
        problem: Problem,
        x0: float,
        settings: dict[int, float],
        sizes: Sequence[Bank] = (Bank(),),
    ) -> None:
        self.kernel, self.problem, self.banks = kernel, problem, len(sizes)
        self._walls = walls_for(problem, x0)
        self.origin, (low_stop, high_stop) = self._walls.origin, self._walls.stops
        terms = problem.terms
        coefficients = {at.DRIFT: terms["drift"], at.EPSILON: terms["epsilon"], at.DIFFUSION: terms["diffusion"]}
        running = dict(zip((at.SOURCE, at.DISCOUNT), problem.running, strict=False))
        noise, banks = _noise_settings(problem.noise), (at.BANK_0, at.BANK_1)[: self.banks]
        self._assembler = Assembler(probes_of(problem))
        for bank in banks:
            self._assembler.add_program(bank, {at.DRIFT: coefficients[at.DRIFT]})
            self._assembler.add_program(bank, {row: coefficients[row] for row in (at.EPSILON, at.DIFFUSION)})
            self._assembler.add_program(bank, running)
        self._programs = self._assembler.programs()
        placed = {
            at.ORIGIN: self.origin,
            at.START: self._walls.start,
            at.PAIRED: self.banks - 1,
            at.EARNS: bool(running),
        }
        placed |= {
            at.LOW_STOP: low_stop,
            at.HIGH_STOP: high_stop,
            at.HAS_STOPS: any(problem.region.unusual_walls.values()),
        }
        (a, b), *_ = problem.region.cores
        is_whole = np.isinf(problem.intervals[0]).all()
        placed |= {at.CENTRE: (a + b) / 2 - self.origin, at.RADIUS: (b - a) / 2 if is_whole else np.inf}
        tables = _tables(sizes)
        placed[at.TABLE_SIZE] = tables.shape[-1]
        self._template = new_buffer(self._assembler.size + tables.size, noise | placed | settings)
        self._template[self._assembler.size :] = tables.ravel()
        filled = {row: value for value, row in self._assembler.constants.items()}
        for bank, size in zip(banks, sizes, strict=True):
            filled |= {bank + row: coefficient.constant or 0.0 for row, coefficient in (coefficients | running).items()}
            filled |= {bank + row: value for row, value in size.rows.items()}
            filled[bank + at.TABLE] = self._assembler.size + banks.index(bank) * tables[0].size
        for row, value in filled.items():
            self._template[row : row + at.LANES] = value

    @property
    def size(self) -> int:
        return self._template.size

    def job(self, key: Any, stop: NDArray[np.bool_], appended: Floats = _NO_TABLE) -> Job:
        """A job of no paths, with a buffer of its own. What is `appended` to that begins at `size`."""
        buffer = new_buffer(self.size + appended.size, {})
        buffer[: self.size], buffer[self.size :] = self._template, appended
        fixed = buffer, buffer.view(np.uint64), np.empty(at.LANES, np.int64), self._programs, self._walls.table
        return Job(*fixed, key, 0, 0.0, stop, None, None, None, None, None, None)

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
        times, ends, steps = np.empty(shape), np.empty(shape), np.empty(shape, dtype=np.int64)
        earnings, trace = np.empty((len(self.problem.running), *shape)), np.empty((0, 2)) if trace is None else trace
        outputs = {"times": times, "landings": ends, "steps": steps, "earnings": earnings, "trace": trace}
        starts = np.clip(starts - self.origin, *self._walls.stops)
        job = self.job(key, stop)._replace(
            first_path=paths.start, step_budget=float(step_budget), starts=starts, **outputs
        )
        status = self.kernel(job)
        self.check(status if np.isfinite(earnings).all() or status != at.FINISHED else at.BAD_COEFFICIENT, job)
        if status != at.FINISHED:
            return None
        trace[:, 1] += self.origin
        positions = landings = self._in_user_coordinates(ends)
        if (is_inside := np.isinf(times)).any():
            times[is_inside], landings = job.buffer[at.T_MAX], np.where(is_inside, np.nan, positions)
        return Chunk(times, landings, steps, positions, earnings)

    def _in_user_coordinates(self, landings: Floats) -> Floats:
        """Undo the shift of the origin. Rounding must move no landing off a wall, or into the domain."""
        moved = landings + self.origin
        for (a, b), (low, high, *_) in zip(self._walls.ends, self._walls.table, strict=True):
            rounded_in = (a < moved) & (moved < b)
            moved[(landings == low) | (rounded_in & (landings < low))] = a
            moved[(landings == high) | (rounded_in & (landings > high))] = b
        for wall, stop in zip(self.problem.region.outermost, self._walls.stops, strict=True):
            if wall.kind == "reflecting":
                moved[(landings == stop) | (wall.outward * (moved - wall.place) > 0)] = wall.place
        first, last = self.problem.region.outermost  # a path that is lost ends on the infinite wall itself
        moved[first.is_open & (landings <= self._walls.table[0, WALL_LOW])] = -np.inf
        moved[last.is_open & (landings >= self._walls.table[-1, WALL_HIGH])] = np.inf
        return moved

    def check(self, status: int, job: Job) -> None:
        """If a coefficient failed in the job, raise the error that names it."""
        if status != at.BAD_COEFFICIENT:
            return
        points = job.buffer[[at.EARLIER_POINT, at.BAD_POINT]]
        for callback in self._assembler.callbacks.values():
            callback.raise_failure()
        if job.earnings is not None and not np.isfinite(job.earnings).all() and not points.any():
            raise InputError("source or discount is not finite at a point that a path has reached")
        for name in COEFFICIENTS:
            self.problem.coefficient(name)(points)
        raise InputError(f"a coefficient is too large to simulate near x = {points[0]:.12g}; rescale the problem")


def _noise_settings(noise: Noise) -> dict[int, float]:
    settings = stable_settings(noise.law)
    settings[INTENSITY] *= 1.0 if noise.jumps.constant is None else noise.jumps.constant
    return settings | {
        at.HAS_JUMPS: noise.has_jumps,
        at.HAS_GAUSSIAN: noise.has_gaussian,
        at.NOISE_VARIES: noise.varies,
        at.EPSILON_VARIES: noise.jumps.constant is None,
    }
