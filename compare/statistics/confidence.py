"""Confidence intervals for a weighted sum of independent means. `risk` is the chance of a miss on either side."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from scipy.special import betainccinv, betaincinv, ndtri, stdtrit

from levymc.compare.statistics.tally import Tally

Terms = Sequence[tuple[float, Tally]]
Reach = tuple[float, float]  # how far an interval goes below the estimate, and above


@dataclass(frozen=True)
class Indicators:
    """Values that are 0 or 1, whose mean is a probability."""

    least: ClassVar[float] = 0.0
    most: ClassVar[float] = 1.0  # the largest that the mean can be
    size: ClassVar[float] = 1.0  # the size of a value from a kind of path not yet seen

    def reach(self, terms: Terms, risk: float) -> Reach:
        return probability_reach(terms, risk)

    def shift_text(self, shift: float, mean: float) -> str:
        return f"{shift:+.2g}"


@dataclass(frozen=True)
class Durations:
    """Powers of a time. `size` is their largest mean from any start."""

    least: ClassVar[float] = 0.0
    most: ClassVar[float] = math.inf
    size: float

    def reach(self, terms: Terms, risk: float) -> Reach:
        return time_reach(terms, risk, self.size)

    def shift_text(self, shift: float, mean: float) -> str:
        return f"{shift / mean:+.1%}"


@dataclass(frozen=True)
class Amounts:
    """Values of either sign. `size` is the largest that a kind of path not yet seen may have, on average."""

    least: ClassVar[float] = -math.inf
    most: ClassVar[float] = math.inf
    size: float

    def reach(self, terms: Terms, risk: float) -> Reach:
        mirrored = [(weight, tally._replace(mean=-tally.mean, cubes=-tally.cubes)) for weight, tally in terms]
        return time_reach(mirrored, risk, self.size)[1], time_reach(terms, risk, self.size)[1]

    def shift_text(self, shift: float, mean: float) -> str:
        return f"{shift:+.2g}"


ValueKind = Indicators | Durations | Amounts


def normal_quantile(risk: float) -> float:
    return float(-ndtri(risk / 2))


def clopper_pearson(hits: int, trials: int, risk: float) -> tuple[float, float]:
    """Clopper and Pearson's exact interval (Biometrika 26, 1934). With no hits, its upper end is still above 0."""
    low = betaincinv(hits, trials - hits + 1, risk / 2) if hits else 0.0
    high = betainccinv(hits + 1, trials - hits, risk / 2) if hits < trials else 1.0
    return float(low), float(high)


def either_fate(hits: int, censored: int, trials: int, risk: float) -> tuple[float, float]:
    """The exact interval for a probability, whether all of the censored trials would have hit or none."""
    return clopper_pearson(hits, trials, risk)[0], clopper_pearson(hits + censored, trials, risk)[1]


def probability_reach(terms: Terms, risk: float) -> Reach:
    """For values that are -1, 0 or 1: exact intervals for each count, combined in quadrature.

    That is Newcombe's square-and-add rule (Stat. Med. 17, 1998, 873).
    """
    below, above = [], []
    for index, (weight, tally) in enumerate(terms):
        ups, downs = tally.signs
        # The first term counts hits. The others are differences of two, and may go either way.
        for sign, hits in ((1, ups), (-1, downs)) if index else ((1, ups),):
            ends = sorted(sign * weight * (end - hits / tally.size) for end in clopper_pearson(hits, tally.size, risk))
            below.append(ends[0])
            above.append(ends[1])
    return math.hypot(*below), math.hypot(*above)


def time_reach(terms: Terms, risk: float, longest: float) -> Reach:
    """Student's interval, widened for three things that a sample of exit times hides.

    Its variance is itself uncertain, which sets the degrees of freedom (Satterthwaite, Biometrics Bull. 2, 1946).
    It is skewed, which lengthens one side by `(2 z² + 1) / 6` times the skewness of the mean (Johnson, J. Am. Stat.
    Assoc. 73, 1978). And a kind of path too rare to have been seen, with a chance of up to `log(2 / risk) / n`, may
    last as long as `longest`.
    """
    if any(tally.size < 2 for _, tally in terms):
        return math.inf, math.inf
    std_error = math.hypot(*(weight * tally.std_error for weight, tally in terms))
    spread = skew = 0.0
    if std_error > 0:
        units = [(weight / std_error / tally.size, tally) for weight, tally in terms]
        variance_of_variance = sum(
            u * u * u * u * (tally.fourths - tally.squares * tally.squares / tally.size) for u, tally in units
        )
        most = sum(tally.size - 1 for _, tally in terms)
        freedom = min(2 / variance_of_variance, most) if variance_of_variance > 0 else most
        spread = -stdtrit(max(freedom, 1), risk / 2) * std_error
        skew = sum(u * u * u * tally.cubes for u, tally in units) * (2 * normal_quantile(risk) ** 2 + 1) / 6 * std_error
    unseen = [weight * math.log(2 / risk) / tally.size for weight, tally in terms]
    # In the first term an unseen path may be long or short; in a difference, either bank may be the long one.
    return (
        math.hypot(spread + max(-skew, 0), unseen[0] * terms[0][1].mean, *(longest * share for share in unseen[1:])),
        math.hypot(spread + max(skew, 0), *(longest * share for share in unseen)),
    )


def replicated_reach(std_error: float, replicates: int, grain: float, risk: float) -> float:
    """Student's interval, widened for up to `log(2 / risk)` walkers of a kind not yet seen, each worth `grain`."""
    return math.hypot(-stdtrit(replicates - 1, risk / 2) * std_error, math.log(2 / risk) * grain)
