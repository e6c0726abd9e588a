"""Why numbers disagree: the usual mistakes, each tried by working out what it would have given."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from levymc.compare.observables import Observable
from levymc.compare.references import References
from levymc.compare.verdict import DISAGREE, Row, Tolerances
from levymc.errors import InputError, collected_warnings
from levymc.model.coefficient import Given, bind
from levymc.model.problem import Problem
from levymc.pde.core.jumps import jump_constant
from levymc.pde.core.method import discretisation_of

# An observable's value and error from a start.
Prediction = Callable[[Observable, float], tuple[float, float]]
# To be named, a mistake must leave less than this share of the discrepancy.
_LEFT_OVER = 0.25


class Mistake(NamedTuple):
    description: str
    predict: Prediction


class Observed(NamedTuple):
    """Someone's number: a claim with its stated error, or a sample's mean with its interval."""

    observable: Observable
    x0: float
    low: float
    high: float


def diagnosed(
    rows: list[Row],
    observed: Sequence[Observed],
    references: References,
    tolerances: Tolerances,
    more: Iterator[Mistake] | None = None,
) -> list[Row]:
    """The rows, with a note on each "disagree" that names the mistakes that would explain all their numbers."""
    if not any(row.verdict == DISAGREE for row in rows):
        return rows
    note = explanation(observed, references, tolerances, more)
    return [row.noting(note) if row.verdict == DISAGREE else row for row in rows]


def explanation(
    observed: Sequence[Observed], references: References, tolerances: Tolerances, more: Iterator[Mistake] | None = None
) -> str:
    with collected_warnings():
        discrepancy = _misfit(references, observed, tolerances)
        mistakes = [*_model_mistakes(references), *(more or ())]
        allowed = min(0.5, _LEFT_OVER * discrepancy)
        fitting = [
            mistake.description for mistake in mistakes if _misfit(mistake.predict, observed, tolerances) < allowed
        ]
    return (
        f"this would explain the numbers: {'; or '.join(fitting)}" if fitting else "none of the usual slips explains it"
    )


def _misfit(predict: Prediction, observed: Sequence[Observed], tolerances: Tolerances) -> float:
    """The most by which a prediction misses one of their intervals, in tolerances."""
    worst = 0.0
    for observable, x0, low, high in observed:
        try:
            value, error = predict(observable, x0)
        except InputError:  # the mistake makes no sense for this problem
            return math.inf
        tolerance = tolerances.tolerance(observable.name, value)
        if not math.isfinite(value + error) or error > max(3 * tolerance, 2 * (high - low)):
            return math.inf
        worst = max(worst, (max(low - value, value - high) - error) / (tolerance or math.ulp(0)))
    return worst


def _model_mistakes(references: References) -> Iterator[Mistake]:
    problem, alpha = references.problem, references.problem.alpha
    has_gaussian, has_stable = (problem.coefficient(name).constant != 0 for name in ("diffusion", "epsilon"))

    def changed(description: str, power: float = 1.0, **factors: float) -> Mistake:
        fields = {name: _scaled(problem, name, factor, power) for name, factor in factors.items()}
        return Mistake(description, References(discretisation_of(problem.replace(**fields), references.on.method)))

    if has_stable and alpha != 1 and problem.coefficient("epsilon").constant != 1:
        yield changed("epsilon used as an amplitude, eps dL for eps^(1/alpha) dL", power=alpha, epsilon=1.0)
    if problem.has_jumps:
        yield changed("C_alpha left out of the jump measure", epsilon=1 / jump_constant(alpha))
    if has_gaussian:
        yield changed("d used for d/2, so that the Gaussian noise is too large by √2", diffusion=2.0)
        yield changed("the Gaussian noise's scale too small by √2", diffusion=0.5)
    for word, sign in (("large", 1), ("small", -1)) if has_stable else ():
        stable = 2 ** (sign * alpha / 2)
        yield changed(f"the stable noise's scale too {word} by √2", epsilon=stable)
        if has_gaussian:
            yield changed(f"the scale of all the noise too {word} by √2", epsilon=stable, diffusion=2.0**sign)
    if all(wall.absorbs for wall in problem.region.outermost):
        yield Mistake("left and right swapped", lambda observable, x0: references(_mirrored(observable, problem), x0))


def _scaled(problem: Problem, name: str, factor: float, power: float) -> Given:
    """`factor * coefficient^power`. An expression stays one if it can, so that the solver still sees all of it."""
    coefficient, given = problem.coefficient(name), getattr(problem, name)
    if coefficient.constant is not None:
        return float(factor * coefficient.constant**power)
    if isinstance(given, str):
        with suppress(InputError):  # it may pass a limit on length or nesting
            bind(name, text := f"{factor!r}*({given})^{power!r}", {"alpha": problem.alpha, **problem.params})
            return text
    return lambda x: factor * coefficient.unchecked(np.atleast_1d(x)) ** power


def _mirrored(observable: Observable, problem: Problem) -> Observable:
    if observable.target is None:
        return observable
    a, b = problem.region.bounds

    def mirror(y: float) -> float:
        return a - (y - b) if y >= b else b + (a - y)

    pieces = [(mirror(high), mirror(low)) for low, high in observable.target.pieces]
    return replace(observable, target=problem.region.target(pieces))
