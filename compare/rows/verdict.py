"""From a reference and the evidence about it, to a row of a report with its verdict."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

from levymc import checks
from levymc.compare.rows.observables import is_time
from levymc.compare.statistics.evidence import Bounds, Evidence, Sampled

AGREE, INCONCLUSIVE, DISAGREE = VERDICTS = "agree", "inconclusive", "disagree"
_ROUND_FACTORS = [digit * 10**power for power in range(32) for digit in (1, 2, 5)]


@dataclass(frozen=True)
class Tolerances:
    """What a reference is held to: the tolerances, and the level at which all the rows hold together."""

    rtol: float = 0.01
    atol: float = 1e-3
    level: float = 0.99

    def __post_init__(self) -> None:
        vars(self).update(
            rtol=checks.positive("rtol", self.rtol),
            atol=checks.non_negative("atol", self.atol),
            level=checks.proportion("level", self.level),
        )

    def tolerance(self, quantity: str, value: float) -> float:
        return max(self.rtol * abs(value), 0.0 if is_time(quantity) else self.atol)

    def is_met(self, row: "Row") -> bool:
        """By the half-width of its interval."""
        return (row.high - row.low) / 2 <= self.tolerance(row.quantity, row.estimate)

    def risk(self, rows: int) -> float:
        """Each row's share of the chance of a false alarm (Bonferroni)."""
        return (1 - self.level) / max(rows, 1)


class Finding(NamedTuple):
    """A row before it is judged. Without evidence, there is nothing to judge."""

    quantity: str
    target: str | None
    x0: Any  # a number, or for a system a Point
    t: float | None
    reference: float
    reference_error: float
    evidence: Evidence | None
    note: str = ""


class Row(NamedTuple):
    quantity: str
    target: str | None
    x0: Any  # a number, or for a system a Point
    t: float | None = None
    reference: float = math.nan
    reference_error: float = math.nan
    estimate: float = math.nan
    std_error: float = math.nan
    bias: float = math.nan
    low: float = math.nan
    high: float = math.nan
    verdict: str | None = None
    note: str = ""

    def noting(self, note: str) -> "Row":
        return self._replace(note="; ".join(filter(None, [self.note, note])))


def columns(rows: Sequence[Row]) -> list[str]:
    """The names of the columns. `t` is one only if some row has it."""
    return [name for name in Row._fields if name != "t" or any(row.t is not None for row in rows)]


def worst(verdicts: Iterable[str | None]) -> str | None:
    return max((verdict for verdict in verdicts if verdict in VERDICTS), key=VERDICTS.index, default=None)


def judged(findings: Sequence[Finding], tolerances: Tolerances) -> list[Row]:
    risk = tolerances.risk(len(findings))
    return [_row(finding, tolerances, risk) for finding in findings]


def estimated(findings: Sequence[Finding], tolerances: Tolerances) -> list[Row]:
    """With no reference and no verdict. A note says why an interval is wider than the tolerance."""
    rows = []
    for finding in findings:
        bounds = cast(Evidence, finding.evidence).bounds(tolerances.risk(len(findings)))
        row = Row(*finding[:-2], *bounds[:-1])
        why = (
            ""
            if tolerances.is_met(row)
            else _why_unsettled(0.0, bounds, tolerances.tolerance(row.quantity, row.estimate))
        )
        rows.append(_remarked(row.noting(why), finding))
    return rows


def _remarked(row: Row, finding: Finding) -> Row:
    return row.noting(finding.evidence.remark if isinstance(finding.evidence, Sampled) else "").noting(finding.note)


def _row(finding: Finding, tolerances: Tolerances, risk: float) -> Row:
    if finding.evidence is None:
        return Row(*finding[:-2], note=finding.note)
    bounds = finding.evidence.bounds(risk)
    tolerance = tolerances.tolerance(finding.quantity, finding.reference)
    row = Row(*finding[:-2], *bounds[:-1], *decide(finding.reference, finding.reference_error, bounds, tolerance))
    return _remarked(row, finding)


def decide(reference: float, error: float, bounds: Bounds, tolerance: float) -> tuple[str, str]:
    """The verdict and its note. Any NaN fails both tests, and so is inconclusive."""
    if reference == bounds.low == math.inf:
        return AGREE, ""
    farthest = max(bounds.high - reference, reference - bounds.low)
    if reference + error < bounds.low or reference - error > bounds.high:
        difference = reference - bounds.estimate
        size = f"{abs(difference / bounds.estimate):.2%}" if abs(difference) < 10 * abs(bounds.estimate) else ""
        size = size if size not in ("", "0.00%") else f"{abs(difference):.2g}"
        note = f"the reference is {size} {'above' if difference > 0 else 'below'} the estimate"
        if bounds.high == math.inf and difference < 0:
            note = "the truth is infinite" if bounds.low == math.inf else f"the truth is at least {bounds.low:.3g}"
        elif reference == math.inf:
            note = "the truth is finite"
        elif abs(difference) < tolerance:
            hedge = "" if farthest <= tolerance else "seems "
            note += f"; the difference is real, but {hedge}smaller than the tolerance"
        return DISAGREE, note
    if farthest <= tolerance - error:
        return AGREE, ""
    return INCONCLUSIVE, _why_unsettled(error, bounds, tolerance)


def _why_unsettled(error: float, bounds: Bounds, tolerance: float) -> str:
    if math.isnan(bounds.estimate) or (bounds.advice and error <= tolerance / 2):
        return bounds.advice
    if not error < tolerance / 2:
        return (
            f"the reference's own error, {error:.2g}, leaves too little of the tolerance, {tolerance:.2g}. "
            "Refine the reference, or raise rtol"
        )
    room = tolerance - error
    sampling = (bounds.high - bounds.low) / 2 - bounds.bias
    if not math.isfinite(sampling):
        return "there are too few paths to bound the value. Use more"
    if bounds.bias > max(room / 2, sampling):
        return (
            f"the allowance for time-step bias, {bounds.bias:.2g}, leaves too little of the tolerance, "
            f"{tolerance:.2g}. Use a smaller fraction, or raise rtol"
        )
    factor = max(2.0, (2 * sampling / max(room - bounds.bias, room / 2)) ** 2)
    return (
        "too few paths for the interval to fit in the tolerance. "
        f"About {min(step for step in _ROUND_FACTORS if step >= min(factor, 1e30)):,} times as many would settle it"
    )
