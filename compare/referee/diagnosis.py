"""Why numbers disagree: the usual mistakes, each tried by working out what it would have given."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from levymc.compare.rows.observables import Observable
from levymc.compare.rows.references import References
from levymc.compare.rows.verdict import DISAGREE, Row, Tolerances
from levymc.errors import InputError, collected_warnings
from levymc.model.coefficients.coefficient import Coefficient, Given
from levymc.model.fields import coefficient_of, values_of
from levymc.model.formula import parsing
from levymc.model.laws import jump_constant
from levymc.model.process import Process
from levymc.model.statement import Model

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
    x0: Any
    low: float
    high: float


def diagnosed(
    rows: list[Row],
    observed: Sequence[Observed],
    problem: Model,
    references: References,
    tolerances: Tolerances,
    more: Iterable[Mistake] = (),
) -> list[Row]:
    """The rows, with a note on each "disagree" that names the mistakes that would explain all their numbers."""
    if not any(row.verdict == DISAGREE for row in rows) or not references.on.is_solvable:
        return rows
    note = explanation(observed, problem, references, tolerances, more)
    return [row.noting(note) if row.verdict == DISAGREE else row for row in rows]


def explanation(
    observed: Sequence[Observed],
    problem: Model,
    references: References,
    tolerances: Tolerances,
    more: Iterable[Mistake] = (),
) -> str:
    with collected_warnings():
        discrepancy = _misfit(references, observed, tolerances)
        mistakes = [*_model_mistakes(problem, references), *more]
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


def _model_mistakes(problem: Model, references: References) -> Iterator[Mistake]:
    """These are slips in reading the stated fields, so they are made in those, and not in the process."""
    alphas = {prefix: part.alpha for prefix, part in problem.parts.items() if part.alpha is not None}
    stated = {
        prefix + name: coefficient_of(name, getattr(part, name), values_of(part, problem.params), problem.region)
        for prefix, part in problem.parts.items()
        for name in ("diffusion", "epsilon")
    }
    has_gaussian = any(stated[prefix + "diffusion"].constant != 0 for prefix in problem.parts)
    has_stable = any(stated[prefix + "epsilon"].constant != 0 for prefix in alphas)

    def changed(description: str, diffusion: float = 1.0, epsilon: Change = lambda _: (1.0, 1.0)) -> Mistake:
        changes = {prefix + "diffusion": (diffusion, 1.0) for prefix in problem.parts}
        changes |= {prefix + "epsilon": epsilon(alpha) for prefix, alpha in alphas.items()}
        fields = {name: _scaled(problem, name, stated[name], *each) for name, each in changes.items() if each != (1, 1)}
        return with_fields(description, fields)

    def with_fields(description: str, fields: dict[str, Any]) -> Mistake:
        mistaken = cache(lambda: references.of(problem.changed(fields, problem.params)))
        return Mistake(description, lambda observable, x0: mistaken()(observable, x0))

    if any(alpha != 1 and stated[prefix + "epsilon"].constant not in (0, 1) for prefix, alpha in alphas.items()):
        yield changed("epsilon used as an amplitude, eps dL for eps^(1/alpha) dL", epsilon=lambda alpha: (1.0, alpha))
    if laws := problem.fields.get("jumps"):
        others = [replace(law, compensated=not law.compensated and law.to is None) for law in laws]
        yield with_fields("short jumps compensated where they are not, or the other way round", {"jumps": others})
    if has_stable and min(alphas.values()) < 2:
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
    if problem.region.is_plain:
        yield Mistake("left and right swapped", lambda each, x0: references(_mirrored(each, problem.process), x0))


def _rescaled(variance: float, alpha: float) -> tuple[float, float]:
    return variance ** (alpha / 2), 1.0


def _scaled(problem: Model, field: str, coefficient: Coefficient, factor: float, power: float) -> Given:
    """`factor * coefficient^power`. An expression stays one if it can, so that the solver still sees all of it."""
    given = problem.fields[field]
    if coefficient.constant is not None:
        return float(factor * coefficient.constant**power)
    if isinstance(given, str):
        with suppress(InputError):  # it may pass a limit on length or nesting
            known = frozenset(["alpha", *problem.params, *coefficient.variables])
            parsing.parse(text := f"{factor!r}*({given})^{power!r}", field, known)
            return text
    if coefficient.is_timed:
        return lambda x, t: factor * coefficient.when(np.atleast_1d(x), t) ** power
    return lambda *x: factor * coefficient.unchecked(np.column_stack(x) if x[1:] else np.atleast_1d(x[0])) ** power


def _mirrored(observable: Observable, process: Process) -> Observable:
    region = process.initial.region
    if observable.target is None:
        return observable
    if region.moves:
        other = {"left": "right", "right": "left"}.get(observable.target.label, observable.target.label)
        return replace(observable, target=region.target(other))
    a, b = region.bounds

    def mirror(y: float) -> float:
        return a - (y - b) if y >= b else b + (a - y)

    pieces = [(mirror(high), mirror(low)) for low, high in observable.target.pieces]
    return replace(observable, target=region.target(pieces))
