"""What a simulation or a sample says about one quantity. It holds no level: bounds are worked out on demand."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from levymc.compare.statistics import confidence
from levymc.compare.statistics.tally import Tally

# Each rung of a ladder has steps this many times shorter than the last.
REFINEMENT = 4


class Bounds(NamedTuple):
    """`[low, high]` holds the true value, with sampling error and the allowance `bias` both counted."""

    estimate: float
    std_error: float
    bias: float
    low: float
    high: float
    advice: str = ""  # what would narrow it, if that is not simply more paths


@dataclass(frozen=True)
class Known:
    """A value with a bound on its error. NaN stands for nothing known, and `advice` then says why."""

    value: float
    error: float = 0.0
    advice: str = ""

    def bounds(self, risk: float) -> Bounds:
        error = math.nan if math.isnan(self.value) else 0.0
        return Bounds(self.value, error, error, self.value - self.error, self.value + self.error, self.advice)


@dataclass(frozen=True)
class Sampled:
    """The mean of one sample; or of a ladder, with its step size extrapolated to 0.

    On a ladder, the first tally is at the coarsest step, and each later one is the change at the next.
    `longest` is None for a probability, and for a time its largest mean from any start. `unseen` bounds a relative
    bias that the ladder can't show. `remark` goes in the row's note, whatever the verdict.
    """

    tallies: tuple[Tally, ...]
    longest: float | None
    advice: str = ""
    unseen: float = 0.0
    remark: str = ""

    @property
    def weights(self) -> list[float]:
        """At first order, the changes still to come add up to a third of the last."""
        last = REFINEMENT / (REFINEMENT - 1) if len(self.tallies) > 1 else 1.0
        return [1.0] * (len(self.tallies) - 1) + [last]

    @property
    def estimate(self) -> float:
        return sum(weight * tally.mean for weight, tally in zip(self.weights, self.tallies, strict=True))

    def allowance(self, sigmas: float = 1.0) -> float:
        """For the bias that extrapolation leaves: the whole of its correction, plus `sigmas` standard errors.

        That covers any order of convergence from 2/3 up. The change before the last counts too, since errors
        of opposite sign can make two rungs agree while both are wrong.
        """
        if len(self.tallies) < 3:
            return self.unseen * abs(self.estimate)
        before, last = self.tallies[-2:]
        expected = (abs(before.mean) + min(sigmas, 0) * before.std_error) / REFINEMENT
        allowance = max(abs(last.mean) + sigmas * last.std_error, expected + max(sigmas, 0) * last.std_error, 0)
        allowance /= REFINEMENT - 1
        if abs(last.mean) > 4 * last.std_error:  # the changes may be shrinking more slowly than that
            ratio = max((abs(before.mean) + before.std_error) / (abs(last.mean) - last.std_error), 1.25)
            allowance = max(allowance, abs(last.mean) * (1 / (ratio - 1) - 1 / (REFINEMENT - 1)))
        return allowance + self.unseen * abs(self.estimate)

    def bounds(self, risk: float) -> Bounds:
        terms = list(zip(self.weights, self.tallies, strict=True))
        if self.longest is None:
            (below, above), most = confidence.probability_reach(terms, risk), 1.0
        else:
            (below, above), most = confidence.time_reach(terms, risk, self.longest), math.inf
        bias, std_error = self.allowance(), math.hypot(*(weight * tally.std_error for weight, tally in terms))
        values = self.estimate, self.estimate - below - bias, self.estimate + above + bias
        estimate, low, high = (min(max(value, 0.0), most) for value in values)
        return Bounds(estimate, std_error, bias, low, high, self.advice)


@dataclass(frozen=True)
class FixedStep:
    """A fixed-step scheme's own mean, whose error is bounded by a ladder of further runs."""

    own: Sampled
    witness: Sampled
    stepper: str

    def bounds(self, risk: float) -> Bounds:
        own, witness = self.own.bounds(risk), self.witness.bounds(risk)
        bias = max(own.estimate - witness.low, witness.high - own.estimate)
        advice = own.advice or witness.advice
        if own.low > witness.high or own.high < witness.low:
            shift = own.estimate - witness.estimate
            size = f"{shift / witness.estimate:+.1%}" if self.own.longest else f"{shift:+.2g}"
            advice = (
                f"the step of {self.stepper} is too coarse for the tolerance: it shifts this estimate by {size}. "
                "Shorten dt, or use Adaptive"
            )
        most = 1.0 if self.own.longest is None else math.inf
        return Bounds(own.estimate, own.std_error, bias, max(own.low - bias, 0), min(own.high + bias, most), advice)


Evidence = Known | Sampled | FixedStep


def evidence_from(record: dict[str, Any]) -> Any:
    """The inverse of `dataclasses.asdict`, after a trip through JSON."""
    if "own" in record:
        return FixedStep(evidence_from(record["own"]), evidence_from(record["witness"]), record["stepper"])
    if "tallies" in record:
        fields: dict[str, Any] = record | {"tallies": tuple(Tally(*tally) for tally in record["tallies"])}
        return Sampled(**fields)
    return Known(**record)
