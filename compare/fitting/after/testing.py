"""The likelihood ratio test of some values."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, comb

from levymc import checks, progress
from levymc.checks import Floats
from levymc.compare.fitting.after.simulating import simulated
from levymc.compare.fitting.climbing.search import Maximum, maximum
from levymc.compare.fitting.statement import Statement
from levymc.compare.fitting.terms.likelihood import Likelihood
from levymc.errors import InputError, collected_warnings, did_you_mean, warn
from levymc.simulator.kernel import seeds

_NONE = 1e-3  # a lesser statistic is 0, to the search's accuracy
_ENOUGH = 10  # simulated statistics that are as large
_HIGHER = 0.1  # a held fit that is higher by this much shows that the free one had missed its maximum


class RatioTest(NamedTuple):
    """The `statistic` is twice the fall in the log likelihood when `df` values are held. `null` is the fit that holds
    them, and `method` says which law the `pvalue` is from."""

    statistic: float
    pvalue: float
    method: str
    df: int
    null: Any = None

    def __repr__(self) -> str:
        return f"likelihood ratio {self.statistic:.2f}, p = {self.pvalue:.2g}, from {self.method}"


def held_values(statement: Statement, given: Mapping[str, Any]) -> dict[str, float]:
    if not given:
        raise InputError("a test needs values to hold, as in test(alpha=2)")
    held, known = {}, list(dict.fromkeys([*statement.free, *statement.bases]))
    for name, value in given.items():
        if name not in known:
            raise InputError(f"the test holds {name!r}, which is not free.{did_you_mean(str(name), known)}")
        held[name] = checks.number(name, value)
        for (low, high), base, own in zip(statement.free.values(), statement.bases, statement.free, strict=True):
            if name in (base, own) and not low <= held[name] <= high:
                raise InputError(f"the test holds {name} at {held[name]:g}, outside its bounds ({low:g}, {high:g})")
    return held


def _held_maximum(free: Likelihood, held: Mapping[str, float], point: Floats) -> Maximum:
    """By the whole search, which also starts from the free maximum's other values."""
    statement = free.statement.holding(held)
    data = free.data._replace(
        conditions={
            k: each
            for k, each in free.data.conditions.items()
            if k in statement.dependent or k not in free.statement.dependent
        }
    )
    return maximum(Likelihood(statement, data), [point[[name in statement.free for name in free.statement.free]]])


def _freed(statement: Statement, held: Mapping[str, float], null: Maximum) -> Floats:
    """A held maximum, as a point of the free likelihood."""
    values = dict(zip(null.iterate.likelihood.statement.free, null.iterate.point.tolist(), strict=True)) | dict(held)
    return np.array(
        [values.get(name, values.get(base)) for name, base in zip(statement.free, statement.bases, strict=True)]
    )


def ratio_test(
    found: Maximum, held: Mapping[str, float], bootstrap: int, seed: seeds.Seed
) -> tuple[RatioTest, Maximum]:
    """With the held maximum, which it lacks."""
    likelihood, statement = found.iterate.likelihood, found.iterate.likelihood.statement
    with collected_warnings():
        null = _held_maximum(likelihood, held, found.iterate.point)
        point, top = _freed(statement, held, null), found.total
        if null.total > top + _HIGHER:
            top = maximum(Likelihood(statement, likelihood.data), [point]).total
    if top > found.total + _HIGHER:
        warn(f"the test found a maximum that is higher than the fit's by {top - found.total:.2g}. Take more restarts")
    statistic = _statistic(top, null)
    is_held = np.array([name not in null.iterate.likelihood.statement.free for name in statement.free])
    df, on_bounds = int(is_held.sum()), int((is_held & (point == statement.bounds).any(axis=0)).sum())
    if not bootstrap:
        return RatioTest(statistic, *_mixture(statistic, df, on_bounds), df), null
    # A large p-value needs few digits, so it stops early (Besag and Clifford, Biometrika 78, 1991, 301).
    count = larger = 0
    with progress.task("bootstrap", bootstrap) as advance, collected_warnings():
        while statistic and count < bootstrap and larger < _ENOUGH:
            drawn = Likelihood(statement, simulated(statement, point, likelihood.data, seeds.child(seed, count), 1))
            again = maximum(drawn, [point])
            count, larger = (
                count + 1,
                larger + (_statistic(again.total, _held_maximum(drawn, held, again.iterate.point)) >= statistic),
            )
            advance(1)
    pvalue = larger / count if larger == _ENOUGH else (larger + 1) / (count + 1)
    return RatioTest(statistic, pvalue, f"{count:,} experiments simulated from the held fit", df), null


def _statistic(top: float, null: Maximum) -> float:
    return 2 * (top - null.total) if 2 * (top - null.total) > _NONE else 0.0


def _mixture(statistic: float, df: int, on_bounds: int) -> tuple[float, str]:
    """Each value on a bound is past it half of the time (Self and Liang, J. Am. Stat. Assoc. 82, 1987, 605)."""
    degrees, shares = df - np.arange(on_bounds + 1), comb(on_bounds, np.arange(on_bounds + 1)) / 2**on_bounds
    pvalue = float(shares[degrees > 0] @ chdtrc(degrees[degrees > 0], statistic)) if statistic else 1.0
    return (
        pvalue,
        f"a mixture of χ²({degrees[-1]}) {'to' if on_bounds > 1 else 'and'} χ²({df})" if on_bounds else f"χ²({df})",
    )
