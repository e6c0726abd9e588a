"""The mistakes that only a simulator can make. Each has a parameter, which is read off the sample, not fitted."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.compare.referee.diagnosis import Mistake, Prediction
from levymc.compare.rows.observables import MEAN, Observable, Survival
from levymc.compare.rows.references import References
from levymc.compare.statistics.tally import Tally
from levymc.model.statement import Model
from levymc.simulator.sample import Sample
from levymc.simulator.simulation import simulate
from levymc.simulator.steppers.euler import Euler

# Limits on our own run of their fixed step.
_MOST_PATHS = 2_000_000
_MOST_STEPS = 5e8
_REACH = 3.0  # that run's error, in standard errors
_STEPS_SEEN = 2000  # the step is read from this many of the earliest times
_ROUNDING = 1e-5  # a time within this share of another may be the same time


def sample_mistakes(problem: Model, references: References, x0: Any, times: Floats | None) -> Iterator[Mistake]:
    """`times` is infinite for a path that is still inside."""
    if times is None or not np.isfinite(times).any():
        return
    finished = times[np.isfinite(times)]
    last = float(finished.max())
    if dt := time_step(finished):
        description = f"a coarse time step: the times are multiples of dt = {dt:.3g}"
        yield Mistake(description, _by_euler(problem, x0, dt, times))
    for start in references.with_laws([x0]):
        # Of n honest paths, about one outlasts the longest.
        if finished.size == times.size and 5 / times.size < references.time_law(start).sf(last) < 1:
            yield Mistake(f"unfinished paths dropped, at about t = {last:.3g}", _given_exit_by(references, last))
        if shift := _added_constant(references, start, times):
            description = f"a constant of about {shift:.2g} added to every time, as by a delay"
            yield Mistake(description, _later(references, shift))


def time_step(times: Floats) -> float | None:
    """The step of which all the times are multiples, if there is one."""
    distinct = np.unique(times)[:_STEPS_SEEN]
    gaps = np.diff(distinct)
    # Sums of one dt differ in their last bits, and in single precision by many more.
    gaps = gaps[gaps > 1e-6 * distinct[1:]]
    if gaps.size < 3:
        return None
    dt = float(np.median(gaps[gaps < 1.5 * gaps.min()]))
    counts = gaps / dt
    if not ((np.abs(counts - counts.round()) < 0.02 * np.sqrt(counts)).all() and np.median(counts) < 50):
        return None
    dt = float(gaps.sum() / counts.round().sum())
    return next((short for digits in (1, 2, 3) if abs((short := float(f"{dt:.{digits}g}")) / dt - 1) < 1e-4), dt)


def _added_constant(references: References, x0: float, times: Floats) -> float:
    """The shift that best matches the earliest tenth of the times, if none of them comes before it; or else 0."""
    law, earliest = references.time_law(x0), float(times.min())
    shares = np.linspace(0.02, 0.1, 5) * np.isfinite(times).mean()
    shift = float(np.mean(np.quantile(times, shares, method="lower") - law.ppf(shares)))
    return min(shift, earliest) if 0 < 0.7 * shift < earliest else 0.0


def _later(references: References, shift: float) -> Prediction:
    def predict(observable: Observable, x0: float) -> tuple[float, float]:
        t = None if observable.t is None else max(observable.t - shift, 1e-9 * shift)
        value, error = references(replace(observable, t=t), x0)
        if observable.power == 2:
            mean, its_error = references(MEAN.up_to(t), x0)
            value, error = value + 2 * shift * mean, error + 2 * shift * its_error
        return value + (shift**observable.power if observable.power else 0), error

    return predict


def _given_exit_by(references: References, last: float) -> Prediction:
    def predict(observable: Observable, x0: float) -> tuple[float, float]:
        surviving, its_error = references(Survival(t=last), x0)
        cut = observable.up_to(last)
        value, error = references(cut, x0)
        theirs = float(cut.values(np.array([np.inf]), np.array([np.nan]))[0])  # of a path left inside
        return max(value - theirs * surviving, 0) / (1 - surviving), (error + its_error * theirs) / (1 - surviving)

    return predict


def _by_euler(problem: Model, x0: Any, dt: float, times: Floats) -> Prediction:
    last = times[np.isfinite(times)].max()

    @cache
    def ours() -> Sample:
        steps = np.minimum(times, last).mean() / dt + 1
        paths = int(max(min(4 * times.size, _MOST_PATHS, _MOST_STEPS / steps), 100))
        t_max = None if np.isfinite(times).all() and not problem.region.open_walls else 2 * last
        return simulate(problem, x0, paths=paths, seed=0, stepper=Euler(dt), t_max=t_max, max_steps=4 * _MOST_STEPS)

    def predict(observable: Observable, _: float) -> tuple[float, float]:
        sample = ours()
        # Their clock and ours round differently, which matters when a survival time falls on a step.
        tallies = [
            Tally.of(observable.values(np.where(sample.exited, sample.times * nudge, np.inf), sample.landings))
            for nudge in (1 - _ROUNDING, 1 + _ROUNDING)
        ]
        low, high = sorted(tally.mean for tally in tallies)
        return (low + high) / 2, (high - low) / 2 + _REACH * tallies[0].std_error

    return predict
