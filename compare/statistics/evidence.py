"""What a simulation or a sample says about one quantity. It holds no level: bounds are worked out on demand."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from levymc.compare.statistics.confidence import Amounts, Durations, Indicators, ValueKind, replicated_reach
from levymc.compare.statistics.tally import Tally

# Each level has steps this many times shorter than the last.
REFINEMENT = 4
# The order of the bias is measured once the last change with the step is this many standard errors.
_MEASURABLE = 3.0
# Each change is taken to be at least this many times smaller than the one before, which is an order of 0.16.
_SLOWEST = 1.25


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
    sampler = ""

    def bounds(self, risk: float) -> Bounds:
        error = math.nan if math.isnan(self.value) else 0.0
        return Bounds(self.value, error, error, self.value - self.error, self.value + self.error, self.advice)


def step_allowance(before: Tally, last: Tally, sigmas: float, order: float = 1, least_order: float = 1) -> float:
    """For the bias left by extrapolating at `order`, when it may fall as slowly as `least_order`."""
    ratio, slowest = REFINEMENT**order, REFINEMENT ** min(order, least_order)
    # At the least order, this share of the bias would be left after what extrapolation has added.
    left = 1 - (slowest - 1) / (ratio - 1)
    return max(_correction(before, last, ratio, sigmas), left * _correction(before, last, slowest, sigmas))


def _correction(before: Tally, last: Tally, ratio: float, sigmas: float) -> float:
    """The whole of extrapolation's correction, plus `sigmas` standard errors, from the last two changes with the step.

    Each change should be `ratio` times smaller than the one before. The allowance covers any order of convergence from
    2/3 up. The change before the last counts too, since errors of opposite sign can make two steps agree while both
    are wrong.
    """
    expected = (abs(before.mean) + min(sigmas, 0) * before.std_error) / ratio
    allowance = max(abs(last.mean) + sigmas * last.std_error, expected + max(sigmas, 0) * last.std_error, 0)
    allowance /= ratio - 1
    if abs(last.mean) > 4 * last.std_error:  # the changes may plainly be shrinking more slowly than that
        seen = max((abs(before.mean) + before.std_error) / (abs(last.mean) - last.std_error), _SLOWEST)
        allowance = max(allowance, abs(last.mean) * (1 / (seen - 1) - 1 / (ratio - 1)))
    return allowance


def measured_order(before: Tally, last: Tally, sigmas: float) -> float:
    """The least order of convergence that two changes with the step allow, within `sigmas` standard errors.

    It is infinite while the last change can't be told from 0.
    """
    if abs(last.mean) <= _MEASURABLE * last.std_error:
        return math.inf
    earlier, later = abs(before.mean) - sigmas * before.std_error, abs(last.mean) + sigmas * last.std_error
    return math.log(max(earlier / later, _SLOWEST), REFINEMENT)


@dataclass(frozen=True)
class Sampled:
    """The mean of one sample; or of several levels, with the step size extrapolated to 0.

    The first tally is at the coarsest step, and each later one is the change at the next.
    The stepper's bias falls as the `order`-th power of its step, or as slowly as the `least_order`-th, whatever the
    levels show. `unseen` bounds a relative bias that the levels can't show. `remark` goes in the row's note, whatever
    the verdict.
    """

    tallies: tuple[Tally, ...]
    kind: ValueKind
    advice: str = ""
    unseen: float = 0.0
    remark: str = ""
    order: float = 1
    least_order: float = 1
    sampler: str = "ladder"

    @property
    def weights(self) -> list[float]:
        """Richardson's extrapolation: if each change is 1/r of the last, those to come add up to 1/(r - 1) of it."""
        ratio = float(REFINEMENT**self.order)
        last = ratio / (ratio - 1) if len(self.tallies) > 1 else 1.0
        return [1.0] * (len(self.tallies) - 1) + [last]

    @property
    def estimate(self) -> float:
        return sum(weight * tally.mean for weight, tally in zip(self.weights, self.tallies, strict=True))

    def allowance(self, sigmas: float = 1.0) -> float:
        """For the bias that extrapolation leaves, with `sigmas` standard errors to spare."""
        seen = 0.0
        if self.tallies[2:]:
            seen = step_allowance(self.tallies[-2], self.tallies[-1], sigmas, self.order, self.least_order)
        first = self.tallies[0]  # values of both signs may cancel, and their errors not
        size = math.sqrt(first.mean**2 + first.squares / first.size) if self.kind.least < 0 else abs(self.estimate)
        return seen + self.unseen * size

    def bounds(self, risk: float) -> Bounds:
        terms = list(zip(self.weights, self.tallies, strict=True))
        (below, above), most = self.kind.reach(terms, risk), self.kind.most
        bias, std_error = self.allowance(), math.hypot(*(weight * tally.std_error for weight, tally in terms))
        values = self.estimate, self.estimate - below - bias, self.estimate + above + bias
        estimate, low, high = (min(max(value, self.kind.least), most) for value in values)
        return Bounds(estimate, std_error, bias, low, high, self.advice)


@dataclass(frozen=True)
class FixedStep:
    """A fixed-step scheme's own mean, whose error is bounded by further, multilevel runs."""

    own: Sampled
    ladder: Sampled
    stepper: str
    sampler = "ladder"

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
        low, high = max(own.low - bias, self.own.kind.least), min(own.high + bias, self.own.kind.most)
        return Bounds(own.estimate, own.std_error, bias, low, high, advice)


@dataclass(frozen=True)
class Replicated:
    """The mean of independent populations' estimates, with their step size extrapolated to 0.

    `bias` allows for the time step, and for a finite population and its burn-in. It is infinite if the population
    bounds nothing, and `advice` then says why. `grain` is the most that one more walker could change it.
    """

    estimate: float
    std_error: float
    bias: float
    grain: float
    replicates: int
    is_probability: bool
    advice: str = ""
    sampler: str = "population"

    def bounds(self, risk: float) -> Bounds:
        if not self.bias < math.inf:
            return Known(math.nan, advice=self.advice).bounds(risk)
        reach = replicated_reach(self.std_error, self.replicates, self.grain, risk) + self.bias
        most = Indicators.most if self.is_probability else Durations.most
        estimate, low, high = (min(max(self.estimate + each, 0.0), most) for each in (0, -reach, reach))
        return Bounds(estimate, self.std_error, self.bias, low, high, self.advice)


@dataclass(frozen=True)
class AtLeast:
    """A mean that has no variance. That of `min(tau, t)`, on which this holds the evidence, bounds it from below."""

    restricted: "Evidence"
    advice: str

    @property
    def sampler(self) -> str:
        return self.restricted.sampler

    def bounds(self, risk: float) -> Bounds:
        return self.restricted.bounds(risk)._replace(high=math.inf, advice=self.advice)


Evidence = Known | Sampled | FixedStep | Replicated | AtLeast


def evidence_record(evidence: Evidence) -> dict[str, Any]:
    """As a store keeps it. There, `longest` is the size of `Durations` or `Amounts`, and null stands for
    `Indicators`."""
    if isinstance(evidence, FixedStep):
        own, witness = evidence_record(evidence.own), evidence_record(evidence.ladder)
        return {"own": own, "witness": witness, "stepper": evidence.stepper}
    record = dict(vars(evidence))
    if kind := record.pop("kind", None):
        record["longest"] = None if isinstance(kind, Indicators) else kind.size
        record |= {"is_signed": True} if isinstance(kind, Amounts) else {}
    return record


def evidence_from(record: dict[str, Any]) -> Any:
    if "own" in record:
        return FixedStep(evidence_from(record["own"]), evidence_from(record["witness"]), record["stepper"])
    if "tallies" not in record:
        return (Replicated if "replicates" in record else Known)(**record)
    fields: dict[str, Any] = record | {"tallies": tuple(Tally(*tally) for tally in record["tallies"])}
    longest, kind = fields.pop("longest"), Amounts if fields.pop("is_signed", False) else Durations
    return Sampled(kind=Indicators() if longest is None else kind(longest), **fields)
