"""What a simulation or a sample says about one quantity. It holds no level: bounds are worked out on demand."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from levymc.compare.statistics.confidence import Durations, Indicators, ValueKind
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
    The stepper's bias falls as the `order`-th power of its step, and `unseen` bounds a relative bias that the ladder
    can't show. `remark` goes in the row's note, whatever the verdict.
    """

    tallies: tuple[Tally, ...]
    kind: ValueKind
    advice: str = ""
    unseen: float = 0.0
    remark: str = ""
    order: float = 1

    @property
    def _ratio(self) -> float:
        return float(REFINEMENT**self.order)

    @property
    def weights(self) -> list[float]:
        """Richardson's extrapolation: if each change is 1/r of the last, those to come add up to 1/(r - 1) of it."""
        last = self._ratio / (self._ratio - 1) if len(self.tallies) > 1 else 1.0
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
        expected = (abs(before.mean) + min(sigmas, 0) * before.std_error) / self._ratio
        allowance = max(abs(last.mean) + sigmas * last.std_error, expected + max(sigmas, 0) * last.std_error, 0)
        allowance /= self._ratio - 1
        if abs(last.mean) > 4 * last.std_error:  # the changes may be shrinking more slowly than that
            ratio = max((abs(before.mean) + before.std_error) / (abs(last.mean) - last.std_error), 1.25)
            allowance = max(allowance, abs(last.mean) * (1 / (ratio - 1) - 1 / (self._ratio - 1)))
        return allowance + self.unseen * abs(self.estimate)

    def bounds(self, risk: float) -> Bounds:
        terms = list(zip(self.weights, self.tallies, strict=True))
        (below, above), most = self.kind.reach(terms, risk), self.kind.most
        bias, std_error = self.allowance(), math.hypot(*(weight * tally.std_error for weight, tally in terms))
        values = self.estimate, self.estimate - below - bias, self.estimate + above + bias
        estimate, low, high = (min(max(value, 0.0), most) for value in values)
        return Bounds(estimate, std_error, bias, low, high, self.advice)


@dataclass(frozen=True)
class FixedStep:
    """A fixed-step scheme's own mean, whose error is bounded by a ladder of further runs."""

    own: Sampled
    ladder: Sampled
    stepper: str

    def bounds(self, risk: float) -> Bounds:
        own, ladder = self.own.bounds(risk), self.ladder.bounds(risk)
        bias = max(own.estimate - ladder.low, ladder.high - own.estimate)
        advice = own.advice or ladder.advice
        if own.low > ladder.high or own.high < ladder.low:
            shift = own.estimate - ladder.estimate
            size = self.own.kind.shift_text(shift, ladder.estimate)
            advice = (
                f"the step of {self.stepper} is too coarse for the tolerance: it shifts this estimate by {size}. "
                "Shorten dt, or use Adaptive"
            )
        most = self.own.kind.most
        return Bounds(own.estimate, own.std_error, bias, max(own.low - bias, 0), min(own.high + bias, most), advice)


Evidence = Known | Sampled | FixedStep


def evidence_record(evidence: Evidence) -> dict[str, Any]:
    """As a store keeps it. There, `longest` is the size of `Durations`, and null stands for `Indicators`."""
    if isinstance(evidence, FixedStep):
        return {
            "own": evidence_record(evidence.own),
            "witness": evidence_record(evidence.ladder),
            "stepper": evidence.stepper,
        }
    record = dict(vars(evidence))
    if kind := record.pop("kind", None):
        record["longest"] = kind.size if isinstance(kind, Durations) else None
    return record


def evidence_from(record: dict[str, Any]) -> Any:
    if "own" in record:
        return FixedStep(evidence_from(record["own"]), evidence_from(record["witness"]), record["stepper"])
    if "tallies" not in record:
        return Known(**record)
    fields: dict[str, Any] = record | {"tallies": tuple(Tally(*tally) for tally in record["tallies"])}
    longest = fields.pop("longest")
    return Sampled(kind=Indicators() if longest is None else Durations(longest), **fields)
