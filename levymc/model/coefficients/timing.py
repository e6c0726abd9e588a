"""What a coefficient does in time. A *signal* is a function of the time alone, in the form that a survey takes."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from levymc.checks import Floats
from levymc.errors import InputError
from levymc.model.coefficients.coefficient import TIME, VARIABLES, Coefficient, Formula
from levymc.model.coefficients.composition import Inner, composed
from levymc.model.coefficients.survey import Survey, survey
from levymc.model.formula.expression import Operation, Tree, applied, names_in
from levymc.model.regions.domain import Domain

# Nothing is followed past this time.
LATEST = 1e16
# A period may be off by this share of itself, as one that is typed to eight digits is.
_SLIP = 2e-8
_ALIKE = 1e-9  # values a period apart must agree to this share of the largest
_COMPARED = 257  # even times in a period
# A period is checked after each of these numbers of periods, and wherever the survey finds something else going on.
_LAPS = (1, 2, 7, 100, 10_000)


def signal(coefficient: Coefficient, place: Inner | None = None) -> Coefficient:
    """At a `place`, which has a number or a signal for each variable."""
    return composed(coefficient, VARIABLES, {**(place or {}), TIME: VARIABLES[0]})


def changing_part(coefficient: Coefficient) -> Coefficient:
    """Without any terms that are only added to it, and are constant in time."""

    def kept(tree: Tree) -> Tree:
        if isinstance(tree, Operation) and tree.name in ("+", "-"):
            return applied(tree.name, *(kept(each) if TIME in names_in(each) else 0.0 for each in tree.operands))
        return tree

    if not isinstance(coefficient, Formula):
        return coefficient
    return Formula(coefficient.name, kept(coefficient.tree), coefficient.variables, plain=coefficient.plain)


def surveyed(signal: Coefficient, first: float, last: float) -> Survey:
    """Times between which it hides nothing, unless it is a black box."""
    return survey(signal, Domain.of(((first, last),)), (first, last))


def require_period(whole: Coefficient, signals: Sequence[Coefficient], period: float) -> None:
    for each in signals:
        if (t := period_fails_at(each, period)) is not None:
            raise InputError(
                f"period is {period:.10g}, but {whole.name} at t = {t:.6g} is not what it was at t = {t % period:.6g}. "
                'Give the period in full, as in "2*pi/omega", or leave it out'
            )


def period_fails_at(signal: Coefficient, period: float) -> float | None:
    """The first time that is found at which the signal differs from what it is in the first period."""
    phases = np.append(surveyed(signal, 0, period).points, (np.arange(_COMPARED) + 0.382) / _COMPARED * period)
    t = np.concatenate([np.add.outer(np.multiply(_LAPS, period), phases).ravel(), *_events(signal, period)])
    t = np.sort(t[(t > period) & (t < LATEST)])
    # On a step, or beside one, either value will do.
    around = signal.unchecked(((t + np.outer(_SLIP * np.array([-1, 0, 1]), t)) % period).ravel()).reshape(3, -1)
    values, slack = signal.unchecked(t), _ALIKE * np.abs(np.nan_to_num(around, posinf=0, neginf=0)).max()
    slack += np.ptp(signal.unchecked(phases)) * np.minimum(_SLIP * t / period, 1) ** 2 * 100
    fails = ~((around.min(axis=0) - slack <= values) & (values <= around.max(axis=0) + slack))
    return float(t[fails][0]) if fails.any() else None


def _events(signal: Coefficient, period: float) -> Iterator[Floats]:
    """The survey of all that it does apart from its waves, of which there would be no end."""
    for part in signal.parts:
        yield part.knots.get(VARIABLES[0], np.empty(0))
        if isinstance(part, Formula) and names_in(calm := _without_waves(part.tree)):
            yield surveyed(Formula(part.name, calm), period, math.inf).points


def _without_waves(tree: Tree) -> Tree:
    if not isinstance(tree, Operation) or not names_in(tree):
        return tree
    if tree.name in ("sin", "cos", "tan") and _is_affine(tree.operands[0]):
        return 0.618
    return applied(tree.name, *map(_without_waves, tree.operands))


def _is_affine(tree: Tree) -> bool:
    if not isinstance(tree, Operation) or not names_in(tree):
        return True
    is_scaled = not names_in(tree.operands[-1]) or (tree.name == "*" and not names_in(tree.operands[0]))
    is_linear = tree.name in ("+", "-", "negative") or (tree.name in ("*", "/") and is_scaled)
    return is_linear and all(map(_is_affine, tree.operands))
