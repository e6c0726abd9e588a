"""Why numbers disagree: the usual mistakes, each tried by working out what it would have given."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from levymc.compare.observables import Observable
from levymc.compare.references import AnyReferences
from levymc.compare.verdict import DISAGREE, Row, Tolerances
from levymc.errors import InputError, collected_warnings
from levymc.model.coefficient import Coefficient, Given
from levymc.model.formula import parsing
from levymc.model.problem import Problem
from levymc.model.system import Model, Start, axes_of, changeable
from levymc.pde.core.jumps import jump_constant

# An observable's value and error from a start.
Prediction = Callable[[Observable, Any], tuple[float, float]]
# From alpha: the factor on epsilon, and the power to which it is first raised.
Change = Callable[[float], tuple[float, float]]
# To be named, a mistake must leave less than this share of the discrepancy.
_LEFT_OVER = 0.25


class Mistake(NamedTuple):
    description: str
    predict: Prediction


class Observed(NamedTuple):
    """Someone's number: a claim with its stated error, or a sample's mean with its interval."""

    observable: Observable
    x0: Start
    low: float
    high: float


def diagnosed(
    rows: list[Row],
    observed: Sequence[Observed],
    references: AnyReferences,
    tolerances: Tolerances,
    more: Iterator[Mistake] | None = None,
) -> list[Row]:
    """The rows, with a note on each "disagree" that names the mistakes that would explain all their numbers."""
    if not any(row.verdict == DISAGREE for row in rows) or len(axes_of(references.problem)) > 2:
        return rows
    note = explanation(observed, references, tolerances, more)
    return [row.noting(note) if row.verdict == DISAGREE else row for row in rows]


def explanation(
    observed: Sequence[Observed],
    references: AnyReferences,
    tolerances: Tolerances,
    more: Iterator[Mistake] | None = None,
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


def _model_mistakes(references: AnyReferences) -> Iterator[Mistake]:
    problem = references.problem
    axes = {f"{getattr(axis, 'name', '')}.".lstrip("."): axis for axis in axes_of(problem)}
    has_gaussian, has_stable = (
        any(axis.coefficient(name).constant != 0 for axis in axes.values()) for name in ("diffusion", "epsilon")
    )

    def changed(description: str, diffusion: float = 1.0, epsilon: Change = lambda _: (1.0, 1.0)) -> Mistake:
        fields = {}
        for prefix, axis in axes.items():
            for name, change in (("diffusion", (diffusion, 1.0)), ("epsilon", epsilon(axis.alpha))):
                if change != (1, 1):
                    fields[prefix + name] = _scaled(problem, prefix + name, axis.coefficient(name), *change)
        return Mistake(description, references.of(**fields))

    if any(axis.alpha != 1 and axis.coefficient("epsilon").constant not in (0, 1) for axis in axes.values()):
        yield changed("epsilon used as an amplitude, eps dL for eps^(1/alpha) dL", epsilon=lambda alpha: (1.0, alpha))
    if any(axis.has_jumps for axis in axes.values()):
        description = "C_alpha left out of the jump measure"
        yield changed(description, epsilon=lambda alpha: (1 / jump_constant(alpha) if alpha < 2 else 1.0, 1.0))
    if has_gaussian:
        yield changed("d used for d/2, so that the Gaussian noise is too large by √2", diffusion=2.0)
        yield changed("the Gaussian noise's scale too small by √2", diffusion=0.5)
    for word, factor in (("large", 2.0), ("small", 0.5)) if has_stable else ():
        stable = partial(_rescaled, factor)
        yield changed(f"the stable noise's scale too {word} by √2", epsilon=stable)
        if has_gaussian:
            yield changed(f"the scale of all the noise too {word} by √2", factor, stable)
    if isinstance(problem, Problem) and all(wall.absorbs for wall in problem.region.outermost):
        yield Mistake("left and right swapped", lambda observable, x0: references(_mirrored(observable, problem), x0))


def _rescaled(variance: float, alpha: float) -> tuple[float, float]:
    return variance ** (alpha / 2), 1.0


def _scaled(problem: Model, field: str, coefficient: Coefficient, factor: float, power: float) -> Given:
    """`factor * coefficient^power`. An expression stays one if it can, so that the solver still sees all of it."""
    given = changeable(problem)[field]
    if coefficient.constant is not None:
        return float(factor * coefficient.constant**power)
    if isinstance(given, str):
        with suppress(InputError):  # it may pass a limit on length or nesting
            known = frozenset(["alpha", *problem.params, *coefficient.variables])
            parsing.parse(text := f"{factor!r}*({given})^{power!r}", field, known)
            return text
    return lambda *x: factor * coefficient.unchecked(np.column_stack(x) if x[1:] else np.atleast_1d(x[0])) ** power


def _mirrored(observable: Observable, problem: Problem) -> Observable:
    if observable.target is None:
        return observable
    a, b = problem.region.bounds

    def mirror(y: float) -> float:
        return a - (y - b) if y >= b else b + (a - y)

    pieces = [(mirror(high), mirror(low)) for low, high in problem.region.target(observable.target).pieces]
    return replace(observable, target=problem.region.target(pieces))
