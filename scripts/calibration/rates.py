"""From the records of runs, the rates of each verdict, and which of them miss their targets."""

from collections import Counter, defaultdict

import numpy as np
from scipy import stats

from calibration.runs import LEVELS
from levymc.compare.rows.verdict import Tolerances, decide, worst
from levymc.compare.statistics.evidence import Bounds

# A rate fails if chance would give one so bad less often than this.
SIGNIFICANCE, DRAWN_SIGNIFICANCE = 1e-3, 0.01
LEAST_AGREEING, LEAST_CAUGHT = 0.95, 0.99
# The pooled bias may be this share of the mean allowance.
MOST_BIAS = 0.25


def grouped(records, *keys):
    groups = defaultdict(list)
    for record in records:
        groups[", ".join(str(record[key]) for key in keys)].append(record)
    return dict(sorted(groups.items()))


def _verdict(record, row, level=0, factor=1):
    claim = row["truth"] * factor
    tolerance = Tolerances(record["rtol"]).tolerance(row["quantity"], claim)
    return decide(claim, row["error"], Bounds(*row["bounds"][level]), tolerance)[0]


def verdicts(records, level=0):
    return Counter(worst(_verdict(record, row, level) for row in record["rows"]) for record in records)


def _planted(records):
    """The verdicts on claims that are 3% off, or 5% at a loose rtol. Below 0.1, that is too near to atol."""
    return Counter(
        _verdict(record, row, factor=factor)
        for record in records
        for row in record["rows"]
        for factor in ((0.97, 1.03) if record["rtol"] <= 0.02 else (0.95, 1.05))
        if row["quantity"].endswith("mean_exit_time") or abs(row["truth"]) >= 0.1
    )


def _means(records):
    """Of each first row that was certified, which is usually the mean exit time: its error and its allowance, both
    relative. For a value near 0, they are relative to the one whose tolerance is `atol`."""
    found = []
    for record in records:
        row, bounds = record["rows"][0], Bounds(*record["rows"][0]["bounds"][0])
        if _verdict(record, row) != "inconclusive":
            size = Tolerances(record["rtol"]).tolerance(row["quantity"], row["truth"]) / record["rtol"]
            found.append(((bounds.estimate - row["truth"]) / size, bounds.bias / size))
    return np.reshape(found, (-1, 2)).T


def describe(name, records):
    counts, planted, (errors, allowances) = verdicts(records), _planted(records), _means(records)
    pairs = [(Bounds(*row["bounds"][0]), row["truth"]) for record in records for row in record["rows"]]
    reaches = [2 * abs(each.estimate - truth) / (each.high - each.low) for each, truth in pairs if each.low < each.high]
    scores = np.array([(each.estimate - truth) / each.std_error for each, truth in pairs if each.std_error > 0])
    return {
        "problems": name,
        "runs": str(len(records)),
        **{verdict: str(counts[verdict]) for verdict in ("agree", "inconclusive", "disagree")},
        f"at {LEVELS[1]}": str(verdicts(records, level=1)["disagree"]),
        "planted caught": f"{planted['disagree']}/{planted.total()}",
        "planted passed": str(planted["agree"]),
        "rms z": f"{np.sqrt(np.mean(scores**2)):.3g}" if scores.size else "-",
        "most error / half-width": f"{max(reaches):.2f}" if reaches else "-",
        "bias in mean": f"{errors.mean():+.3%} ± {stats.sem(errors):.3%}" if errors.size > 2 else "-",
        "allowance": f"{allowances.mean():.3%}" if errors.size else "-",
        "cpu s": f"{np.mean([record['seconds'] for record in records]):.1f}",
    }


def failures(records):
    by_problem = grouped(records, "problem")
    for name, part in {"all": records, **grouped(records, "group"), **by_problem}.items():
        for index, level in enumerate(LEVELS):
            alarms, tests = verdicts(part, index)["disagree"], len(by_problem) if name in by_problem else 1
            if stats.binom.sf(alarms - 1, len(part), 1 - level) < SIGNIFICANCE / tests:
                yield f"{alarms} false alarms in {len(part)} runs of {name}, at level {level}"
    if _planted(records)["agree"]:
        yield "a planted error got 'agree'"
    errors, allowances = _means(records)
    if errors.size > 2 and abs(errors.mean()) - 3 * stats.sem(errors) > MOST_BIAS * allowances.mean():
        yield f"the pooled bias, {errors.mean():.3%}, is not small beside the allowance, {allowances.mean():.3%}"
    tame = [record for record in records if record["group"] != "hostile"]
    if verdicts(tame)["agree"] < LEAST_AGREEING * len(tame):
        yield f"fewer than {LEAST_AGREEING:.0%} of the runs outside the hostile group agree"
    if (planted := _planted(tame))["disagree"] < LEAST_CAUGHT * planted.total():
        yield f"planted errors got these verdicts: {dict(planted)}"


def drawn_faults(runs, least_agreeing, what):
    """For a group of drawn problems, each run once: what misses its target."""
    counts, faults = verdicts(runs), []
    if stats.binom.sf(counts["disagree"] - 1, len(runs), 1 - LEVELS[0]) < DRAWN_SIGNIFICANCE:
        faults.append(f"{counts['disagree']} false alarms on {len(runs)} drawn {what}")
    if counts["agree"] < least_agreeing * len(runs):
        faults.append(f"only {counts['agree']} of {len(runs)} drawn {what} got 'agree'")
    return faults
