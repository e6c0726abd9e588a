"""What becomes of the paths from one start, at all times, on one grid: the forward equation.

With a period, the first two are stepped through. Later ones come from powers of the map over one period, so the cost
does not grow with the time. That map carries what leaves as columns of its own, so rare exits keep their digits.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from levymc.checks import Floats
from levymc.errors import UnresolvedError
from levymc.model.functional import Functional
from levymc.model.regions.region import Target
from levymc.pde.algebra.elimination import Elimination
from levymc.pde.core import radau
from levymc.pde.timed.stepping.generator import Generator
from levymc.pde.timed.stepping.march import Jump, March, Step
from levymc.pde.timed.stepping.payments import Payment
from levymc.pde.timed.stepping.schedule import Panel

# After the targets' own, the columns are these: paths that exit; the same, times their time and its square; and
# paths that go off towards an infinite wall.
EXITS, FIRST, SECOND, LOST = range(-4, 0)
LATEST = 1e40  # in the time that a path takes to cross: nothing is followed further
GONE = 1e-40  # nor once this share of the paths is left
NEVER = 1e140  # it stands for an infinite time
_FEW = 1e-10  # for that, paths are followed until those left are this share of the fewest that reach a target,
_FEWER = 30.0  # and this many times less on each further grid
MOST_WORK = 6000.0  # on the first grid, in steps of a small one
_MORE_WORK = 3.5  # each further grid may take this many times as much
_STEPPED_LAPS = 2
_BLUR = 0.01  # of the first time at which masses are wanted
_BATCH = 500
_INSTANT = 1e-9  # within this share of the time of a wall's jump, it is not known whether that has happened
_INTEGRAL = polynomial.polyint(radau.TO_POLYNOMIAL)
# From a polynomial of lower degree through the stages, its value at the step's beginning.
_TO_BEGINNING = -radau.TO_POLYNOMIAL[-1, 1:] / radau.TO_POLYNOMIAL[-1, 0]


class Reading(NamedTuple):
    """At some times: the share that is still on the grid; and in each column, what has gone, and how fast it goes.

    `doubt` is the share of which it is not known whether it has gone.
    """

    inside: Floats
    gone: Floats
    flux: Floats
    doubt: Floats

    @property
    def survival(self) -> Floats:
        return self.inside + self.gone[:, LOST]


def most_work(generator: Generator) -> float:
    return float(MOST_WORK * _MORE_WORK ** max(generator.level, 0))


def spread(generator: Generator) -> Floats:
    """Masses that cover each core evenly."""
    (low, _), (_, high) = generator.region.cores[0], generator.region.cores[-1]
    masses = generator.grid.widths * ((low <= generator.places) & (generator.places <= high))
    return np.asarray(masses / masses.sum())


def start_at(generator: Generator, x0: float) -> Floats:
    indices, weights = generator.grid.interpolation_weights(np.array([x0]))
    return np.asarray(np.bincount(indices[0], weights[0], generator.grid.size), dtype=float)


class Record:
    """The steps of a march, for each of its columns of masses. It is made as far as it is read."""

    def __init__(self, march: March, payments: Sequence[Payment], events: Iterator[tuple[float, Step | Jump]]) -> None:
        """Each event comes with the time at which its period began."""
        self.march, self._payments, self._events, self.work = march, payments, events, 0.0
        self.gone, self.inside = np.zeros((march.values.shape[1], len(payments) + 4)), march.values.sum(axis=0)
        self.end, self.is_over = 0.0, False  # if it is over, nothing more happens after the end
        self.atoms: list[tuple[float, Floats]] = []
        self._steps: list[tuple[float, float, Floats, Floats, Floats]] = []
        self._arrays: list[Floats] = []
        march.left = lambda _: float(np.abs(march.values[:, 0]).sum())

    @property
    def spans(self) -> list[tuple[float, float]]:
        return [each[:2] for each in self._steps]

    def extend(self, t: float) -> None:
        generator = self.march.generator
        few = _FEW / _FEWER**generator.level
        while self.end <= t and not self.is_over and self.work < most_work(generator):
            if t == NEVER and self.march.left(0) < few * self.gone[0, :EXITS].min(initial=1):
                return
            before = generator.work
            if (found := next(self._events, None)) is None:
                self.is_over = True
                return
            (self._add_step if isinstance(found[1], Step) else self._add_jump)(*found)  # type: ignore[arg-type]
            self.work += generator.work - before
            self.is_over = not self.march.left(0) > GONE or self.end > LATEST * generator.schedule.unit

    def _add_step(self, offset: float, step: Step) -> None:
        times, rates = offset + step.times, step.rates
        timed = (rates.exiting * times[1:, None] ** power for power in range(3))
        flux = step.stages.transpose(0, 2, 1) @ np.stack(
            [*(pay(rates) for pay in self._payments), *timed, rates.lost], -1
        )
        follows = self._steps and self._steps[-1][1] == times[0]
        first = self._steps[-1][2][-1] if follows else flux.transpose(1, 2, 0) @ _TO_BEGINNING
        self.inside, self.end = step.stages[-1].sum(axis=0), float(times[-1])
        self._steps.append((times[0], self.end, np.concatenate([[first], flux]), self.gone, self.inside))
        self.gone = self.gone + flux.transpose(1, 2, 0) @ radau.WEIGHTS * abs(step.times[-1] - step.times[0])

    def _add_jump(self, offset: float, jump: Jump) -> None:
        t, share = offset + jump.t, jump.passing.share
        rates = [
            *(jump.passing.paid(pay.functional) for pay in self._payments),
            share,
            t * share,
            t * t * share,
            0 * share,
        ]
        self.atoms.append((t, share @ jump.before))
        self.gone, self.inside, self.end = (
            self.gone + jump.before.T @ np.transpose(rates),
            self.march.values.sum(axis=0),
            t,
        )

    def read(self, t: Floats, weights: Floats) -> Reading:
        """For each time, of the columns with a row of these weights."""
        self.extend(float(t.max(initial=0)))
        if not self._arrays or len(self._arrays[0]) < len(self._steps):
            self._arrays = [np.array(each) for each in zip(*self._steps, strict=True)]
        index = np.searchsorted(self._arrays[1], t)
        is_past, (first, last, flux, gone, inside) = (
            index == len(self._steps),
            (each.take(index, 0, mode="clip") for each in self._arrays),
        )
        powers = polynomial.polyvander(np.clip((t - first) / np.maximum(last - first, 1e-300), 0, 1), radau.STAGES + 1)
        flux, so_far = np.einsum("tsmc,tm->tsc", flux, weights), powers @ _INTEGRAL
        gone = np.einsum("tmc,tm->tc", gone, weights) + np.einsum("ts,tsc->tc", so_far * (last - first)[:, None], flux)
        # What is left is what the step ends with, and what goes before then. So nothing cancels.
        later = (_INTEGRAL.sum(axis=0) - so_far) * (last - first)[:, None]
        inside = (inside * weights).sum(axis=1) + (later * (flux[..., EXITS] + flux[..., LOST])).sum(axis=1)
        flux = np.einsum("ts,tsc->tc", powers[:, :-1] @ radau.TO_POLYNOMIAL, flux) * ~is_past[:, None]
        gone[is_past], inside[is_past] = weights[is_past] @ self.gone, weights[is_past] @ self.inside
        doubt = np.abs(inside) * is_past
        if self.is_over and abs(self.inside[0]) > GONE:  # what is left goes no faster than it did at the end
            doubt = np.minimum(doubt, 10 * self.end * np.abs(weights @ self._steps[-1][2][-1][:, EXITS]))
        for time, sizes in self.atoms:
            doubt += np.abs(weights @ sizes) * (np.abs(t - time) <= _INSTANT * time)
        return Reading(inside, gone, flux, doubt)


class History:
    """Of these `masses` at t = 0. Its first columns are for the `targets`."""

    def __init__(
        self, generator: Generator, masses: Floats, targets: Sequence[Target], mesh: Sequence[Panel] | None = None
    ) -> None:
        """With a `mesh`, those are its steps."""
        process, self._generator, self._mesh = generator.layout.process, generator, mesh
        self._payments = [Payment(generator, Functional.escape(process, target)) for target in targets]
        self._period, self._powers = process.period, list[tuple[Floats, Floats]]()
        self._lap: Record | None = None
        self.early = self._record(masses[:, None], _STEPPED_LAPS if self._period < math.inf else 1)

    @property
    def work(self) -> float:
        return self.early.work + (self._lap.work if self._lap else 0)

    def _record(self, masses: Floats, laps: int) -> Record:
        schedule = self._mesh or self._generator.schedule
        march = March(self._generator, masses, are_masses=True, is_held=bool(self._mesh))
        offsets = [0.0, *(lap * self._period for lap in range(1, laps))]
        events = (((offset, event) for event in march.through(schedule)) for offset in offsets)
        return Record(march, self._payments, chain.from_iterable(events))

    def __call__(self, t: Floats) -> Reading:
        is_early = t <= _STEPPED_LAPS * self._period
        if is_early.all() or not self._is_mapped():
            return self.early.read(t, np.ones((t.size, 1)))
        parts = [self.early.read(t[is_early], np.ones((is_early.sum(), 1)))]
        parts += map(self._late, np.array_split(t[~is_early], 1 + t.size // _BATCH))
        order = np.argsort(np.argsort(~is_early, kind="stable"))
        return Reading._make(np.concatenate(each)[order] for each in zip(*parts, strict=True))

    def _is_mapped(self) -> bool:
        """Whether any paths outlast the stepped periods. If so, it makes the map."""
        self.early.extend(math.inf)
        if self._lap is None and abs(self.early.inside[0]) > GONE and self.early.is_over:
            masses = self.early.march.values
            self._lap = self._record(np.hstack([masses / masses.sum(), np.eye(len(masses))]), 1)
            self._lap.extend(math.inf)
            self._powers.append((self._lap.march.values[:, 1:].T, self._lap.gone[1:]))
        return self._lap is not None and self._lap.is_over

    def _power(self, bit: int) -> tuple[Floats, Floats]:
        """Over 2 to this power periods: where each node's mass gets to, and what goes."""
        while bit >= len(self._powers):
            moved, gone = self._powers[-1]
            later = _delayed(gone, math.ldexp(self._period, len(self._powers) - 1))
            moved, gone = moved @ moved, gone + moved @ later
            # Squaring doubles the rounding in a row's sum, which would soon outweigh a rare exit.
            stays, sums = 1 - gone[:, EXITS] - gone[:, LOST], moved.sum(axis=1)
            self._powers.append(
                (moved * np.divide(stays, sums, out=np.ones(sums.size), where=stays > 0.5)[:, None], gone)
            )
        return self._powers[bit]

    def _after(self, laps: Floats) -> tuple[Floats, Floats]:
        """The masses and what has gone, after these numbers of periods."""
        masses, gone = (np.tile(each, (laps.size, 1)) for each in (self.early.march.values[:, 0], self.early.gone[0]))
        done, laps = np.full(laps.size, float(_STEPPED_LAPS)), laps - _STEPPED_LAPS
        for bit in range(int(np.frexp(laps.max(initial=0))[1])):
            moved, going = self._power(bit)
            is_last = not np.abs(moved).max() > GONE**2
            rows = laps >= 2.0**bit if is_last else np.floor(np.ldexp(laps, -bit)) % 2 == 1
            gone[rows] += _delayed(masses[rows] @ going, done[rows] * self._period)
            masses[rows], done[rows] = masses[rows] @ moved, done[rows] + 2.0**bit
            if is_last:
                break
        return masses, gone

    def _late(self, t: Floats) -> Reading:
        assert self._lap
        laps, phases = np.divmod(np.minimum(t, NEVER), self._period)
        masses, gone = self._after(laps)
        within = self._lap.read(phases, np.pad(masses, ((0, 0), (1, 0))))
        return within._replace(gone=gone + _delayed(within.gone, laps * self._period))

    def by_phase(self, phases: Floats) -> Floats:
        """The flux at these times within a period, summed over all periods."""
        flux = sum(self(phases + lap * self._period).flux for lap in range(_STEPPED_LAPS))
        if self._is_mapped() and self._lap:
            moved, gone = self._powers[0]
            masses = Elimination(moved, gone[:, EXITS] + gone[:, LOST]).solve(
                self.early.march.values[:, 0], transposed=True
            )
            flux = flux + self._lap.read(phases, np.tile(np.append(0, masses), (phases.size, 1))).flux
        return np.asarray(flux)

    def masses_after(self, laps: float) -> Floats:
        """So many periods, which are more than the stepped ones."""
        return self._after(np.array([laps]))[0][0] if self._is_mapped() else 0 * self.early.march.values[:, 0]


def masses_at(generator: Generator, masses: Floats, times: Sequence[float]) -> list[Floats]:
    """From those at t = 0. The times are in order; with a period, they are past the stepped ones."""
    if (period := generator.layout.process.period) == math.inf:
        return _marched(generator, masses, times)
    history = History(generator, masses, [])
    return [_marched(generator, history.masses_after(t // period), [t % period])[0] for t in times]


def _marched(generator: Generator, masses: Floats, times: Sequence[float]) -> list[Floats]:
    march, found = (
        March(generator, masses[:, None], are_masses=True, blur=_BLUR * min(times[0], generator.schedule.unit)),
        [],
    )
    for first, last in pairwise([0.0, *times]):
        panels = (each for each in generator.schedule.until(last) if each.last > first and first < last)
        for _ in march.through(each._replace(first=max(each.first, first)) for each in panels):
            if not np.abs(march.values).sum() > GONE**7:
                break
            if generator.work > 3 * most_work(generator):
                raise too_long(last)
        found.append(march.values[:, 0])
    return found


def too_long(t: float) -> Exception:
    return UnresolvedError(
        f"following paths to t = {t:.6g} would take too many steps. If the problem has a period, state it"
    )


def _delayed(gone: Floats, delay: Floats | float) -> Floats:
    """As if each exit came this much later."""
    later = gone.copy()
    later[..., FIRST] += delay * gone[..., EXITS]
    later[..., SECOND] += delay * (gone[..., FIRST] + later[..., FIRST])
    return later
