"""How long a functional's paths must be followed, and a bound on what they earn after that.

Paths from all over the cores are followed on the first grid, until what is left of them could add nothing. The problem
is then held at later and later times, which shows if they would be caught, or come to earn far more.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from levymc.checks import Floats
from levymc.errors import InputError
from levymc.model.functional import Functional
from levymc.pde.algebra.elimination import BandElimination, Elimination
from levymc.pde.core import radau
from levymc.pde.timed.history import GONE, LATEST, MOST_WORK, spread
from levymc.pde.timed.stepping.generator import Generator, Rates
from levymc.pde.timed.stepping.march import Jump, March
from levymc.pde.timed.stepping.payments import Payment

_NEGLIGIBLE = 1e-11  # of all that paths earn
_ROUGH = 10.0  # the rest is known roughly, and is taken this many times over
_LATER = 4.0  # each time at which the problem is held is this many times the last
_MOST_HELD = 60
_FEW = 1e-6  # a grid need not suit the times at which fewer paths than this are left
_DUST = 1e-5  # fewer than this, in masses that nearly cancel, are what a coarse grid leaves far out
_LOST = 1e-5  # if more than this share of them go off towards an infinite wall, that is no fault of the grid's cut


class Lifetime(NamedTuple):
    """Paths are followed to the `end`, and each that is left then has yet to earn the `rest` at most.

    `logs` are those of the share that is left at some `times`. If there is a `cause`, nothing bounds the rest.
    """

    end: float
    rest: float
    times: Floats
    logs: Floats
    cause: str = ""

    def left(self, t: float) -> float:
        return math.exp(np.interp(t, self.times, self.logs))

    @property
    def bulk(self) -> float:
        """The time by which nearly all have gone."""
        return min(float(self.times[self.logs < math.log(_FEW)].min(initial=math.inf)), self.end)


def earning(generator: Generator, functional: Functional) -> Callable[[Rates], Floats]:
    """The source. A power of the exit time is the integral of its derivative."""
    if order := functional.order:
        return lambda rates: order * rates.times[:, None] ** (order - 1) + np.zeros(rates.x.shape)
    return lambda rates: generator.at_nodes(functional.source, rates)


@np.errstate(all="ignore")
def lifetime_of(generator: Generator, functional: Functional) -> Lifetime:
    payment, source = Payment(generator, functional), earning(generator, functional)
    rows, lost, prize, flux = [(0.0, 1.0, 0.0)], 0.0, float(bool(functional.target)), 0.0
    march = March(generator, spread(generator)[:, None], True, functional.discount, left=lambda _: rows[-1][1])
    is_cut_short = is_dust = False
    potential = math.inf
    for event in march.through(generator.schedule.until(LATEST * generator.schedule.unit)):
        signed, left = abs(float(march.values.sum())), max(float(np.abs(march.values).sum()), 1e-300)
        if isinstance(event, Jump):
            rows.append((event.t, left, rows[-1][2] + abs(float(event.passing.paid(functional) @ event.before[:, 0]))))
            continue
        rates, t, masses = event.rates, float(event.times[-1]), event.stages[..., 0]
        parts = np.abs(source(rates)), np.abs(payment(rates)), rates.exiting, rates.lost
        earned, paid, exits, off = (np.abs((masses * each).sum(axis=1)) for each in parts)
        weights, flux = radau.WEIGHTS * (t - event.times[0]), float(paid[-1])
        rows.append((t, left, rows[-1][2] + float(weights @ (earned + paid))))
        lost += float(weights @ off)
        prize = 1.0 if functional.target else max(prize / 2, float(np.nan_to_num(flux / exits[-1], posinf=0)))
        potential = t * float(np.abs(masses[-1]) @ parts[0][-1]) + prize * left
        is_dust, is_cut_short = signed < left / 5 and left < _DUST, generator.work > MOST_WORK
        if potential < _NEGLIGIBLE / _ROUGH * rows[-1][2] or left < GONE or is_dust or is_cut_short:
            break
    times, shares, gains = np.transpose(rows)
    t, left = float(times[-1]), float(shares[-1])
    if is_dust and lost < _LOST:  # what the grid can't tell from nothing is given as long again to go
        return Lifetime(2 * t, _ROUGH * potential / left * 2**functional.order, times, np.log(shares))
    has_ended = not is_cut_short and potential >= _NEGLIGIBLE * gains[-1] and left >= GONE  # there is no later time
    rest, has_source = min(prize * left, t * flux) if has_ended else prize * left, functional.source.constant != 0
    if has_source and t < generator.schedule.meeting:
        rest += left * _earned_later(generator, functional, march.values[:, 0] / left, t)
    rests = np.cumsum(np.append(np.diff(gains), rest)[::-1])[::-1]
    last = int(np.append(rests[1:-1] <= _NEGLIGIBLE * gains[-1], True).argmax()) + 1
    is_endless = has_source and (
        (lost > _LOST and functional.discount.constant == 0) or not rest < (math.inf if is_cut_short else gains[-1])
    )
    cause = "some paths never leave, or take too long to" * is_endless
    return Lifetime(float(times[last]), _ROUGH * float(rests[last] / shares[last]), times, np.log(shares), cause)


def _earned_later(generator: Generator, functional: Functional, masses: Floats, t: float) -> float:
    """By the paths that have these masses at this time."""
    total, left, source = 0.0, 1.0, earning(generator, functional)
    with suppress(InputError):  # the walls have met, or a coefficient has no value, where no path is left
        for _ in range(_MOST_HELD):
            rates = generator.in_step(t + max(1e-3 * generator.schedule.unit, 1e-9 * t) * radau.SHARES)
            leaving = rates.exiting[0] + generator.at_nodes(functional.discount, rates)[0]
            factors = (Elimination if generator.measures else BandElimination)(rates.between[0], leaving)
            lasting, span = abs(float(masses @ factors.solve(np.ones(masses.size)))), (_LATER - 1) * t
            lasting = lasting if lasting > 0 else math.inf
            later = rates._replace(times=np.full(radau.STAGES, t + min(span, 10 * lasting)))
            total += left * min(span, lasting) * abs(float(masses @ np.abs(source(later)[0])))
            left, t = left * math.exp(-span / lasting), t + span
            if left < 1e-250:
                return total
        return math.inf if left * t > total / 1e3 else total
    return total
