"""Measure how often the verdict is wrong: false alarms on right references, and misses on wrong ones.

    .venv/bin/python scripts/calibrate.py --minutes 30 --log runs.jsonl
    .venv/bin/python scripts/calibrate.py --minutes 0 --log runs.jsonl     # the summary alone
    .venv/bin/python scripts/calibrate.py --groups hostile

Every run has a fresh seed, and is appended to the log, so a calibration can be built up in sittings.
The references are those of tests/reference-values.json, not this solver's. A problem's turns fall as
its cost rises, so that the few slow ones don't take all the time. The exit status is 1 if a rate is off.

The hostile group runs a fixed number of random problems instead, each with its own seed; --first moves on to others.
"""

import argparse
import json
import math
import secrets
import sys
import time
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
from calibration import hostile
from joblib import Parallel, delayed
from scipy import stats

from levymc import Problem, compare, pde
from levymc.compare.reports.text import aligned
from levymc.compare.statistics.evidence import Bounds
from levymc.compare.verdict import Tolerances, decide, worst
from levymc.errors import collected_warnings

REFERENCES = Path(__file__).resolve().parents[1] / "tests" / "reference-values.json"
LEVEL = 0.99
# A rate fails if chance would give one so bad less often than this.
SIGNIFICANCE = 1e-3


def random_problem(seed):
    """Skew, noise that depends on x, and a domain with a hole, all at once."""
    rng = np.random.default_rng(seed)
    k, tilt, grow, d, gap = rng.uniform([0, -0.5, 0, 0, 0.1], [1.5, 0.5, 1, 0.3, 0.6]).round(2).tolist()
    return {
        "alpha": float(rng.choice([0.4, 0.7, 1.0, 1.3, 1.6, 1.8])),
        "domain": [[-1.5, -gap], [0, 1]],
        "drift": f"{tilt} - {k}*x",
        "epsilon": f"0.7 + {grow}*x^2",
        "diffusion": f"{d if rng.random() < 0.5 else 0}*(2 + sin(3*x))",
        "skew": float(rng.choice([-1, -0.6, -0.2, 0.4, 0.8, 1])),
    }


def cases(groups):
    rows = json.loads(REFERENCES.read_text())
    solved = [{"alpha": 1, "domain": [-1, 1], "drift": "-x", "skew": skew} for skew in (0.7, -1)]
    for stated in [*solved, *map(random_problem, range(8))]:
        problem = Problem(**stated)
        values = {
            "mean_exit_time": pde.mean_exit_time(problem)(0.5),
            "escape_right": pde.escape_probability(problem)(0.5),
        }
        rows.append({"group": "general", "problem": stated, "x0": 0.5, "error": 1e-8, **values})
    return {f"{Problem(**row['problem'])} from {row['x0']}": row for row in rows if row["group"] in groups}


def run(name, case, rtol):
    seed, begun = secrets.randbits(53), time.process_time()
    with collected_warnings():
        report = compare.validate(Problem(**case["problem"]), case["x0"], seed=seed, rtol=rtol, threads=1)
    rows = json.loads(report.to_json())["rows"]
    truths = case["mean_exit_time"], case["escape_right"]
    kept = ("quantity", "estimate", "std_error", "bias", "low", "high")
    return {
        "problem": name,
        "group": case["group"],
        "rtol": rtol,
        "seed": seed,
        "seconds": time.process_time() - begun,
        "verdict": report.verdict,
        "rows": [{key: row[key] for key in kept} | {"truth": truth} for row, truth in zip(rows, truths, strict=True)],
    }


def turns(chosen, rtol, runs, deadline, longest):
    """The next problem is the one with the fewest runs, each weighted by its cost to the power 3/4."""
    begun = Counter(record["problem"] for record in runs if record["rtol"] == rtol)
    while time.monotonic() < deadline:
        costs = dict.fromkeys(chosen, 1.0)
        costs |= {record["problem"]: record["seconds"] * (record["rtol"] / rtol) ** 2 for record in runs}
        affordable = [name for name in chosen if costs[name] <= longest]
        if not affordable:
            return
        name = min(affordable, key=lambda name: begun[name] * costs[name] ** 0.75)
        begun[name] += 1
        yield delayed(run)(name, chosen[name], rtol)


def verdict_on(row, claim, rtol):
    bounds = Bounds(*(math.nan if row[key] is None else float(row[key]) for key in Bounds._fields[:-1]))
    return decide(claim, 0.0, bounds, Tolerances(rtol).tolerance(row["quantity"], claim))[0]


def summary(records, rtol):
    verdicts = Counter(worst(verdict_on(row, row["truth"], rtol) for row in record["rows"]) for record in records)
    rows = [row for record in records for row in record["rows"] if row["std_error"]]
    wrong = [row for row in rows if row["quantity"] == "mean_exit_time" or row["truth"] >= 0.1]
    planted = Counter(verdict_on(row, row["truth"] * factor, rtol) for row in wrong for factor in (0.97, 1.03))
    scores = np.array([(row["estimate"] - row["truth"]) / row["std_error"] for row in rows])
    left = defaultdict(list)
    for row in rows:
        left[row["quantity"]].append(row["estimate"] / row["truth"] - 1)
    return verdicts, planted, scores, left


def describe(name, records, rtol):
    verdicts, planted, scores, left = summary(records, rtol)
    means = left["mean_exit_time"]
    return {
        "problems": name,
        "runs": str(len(records)),
        **{verdict: str(verdicts[verdict]) for verdict in ("agree", "inconclusive", "disagree")},
        "3% caught": f"{planted['disagree']}/{planted.total()}",
        "3% passed": str(planted["agree"]),
        "rms z": f"{np.sqrt(np.mean(scores**2)):.2f}" if scores.size else "-",
        "bias in mean": f"{np.mean(means):+.3%} ± {stats.sem(means):.3%}" if len(means) > 2 else "-",
        "cpu s": f"{np.mean([record['seconds'] for record in records]):.1f}",
    }


def failures(records, rtol):
    by_problem = grouped(records, "problem")
    for name, part in {"all": records, **by_problem}.items():
        alarms = summary(part, rtol)[0]["disagree"]
        if stats.binom.sf(alarms - 1, len(part), 1 - LEVEL) < SIGNIFICANCE / (1 if name == "all" else len(by_problem)):
            yield f"{alarms} false alarms in {len(part)} runs of {name}"
    basic = grouped(records, "group").get("basic", [])
    if summary(basic, rtol)[0]["agree"] < 0.95 * len(basic):
        yield "fewer than 95% of the basic runs agree"
    planted = summary(records, rtol)[1]
    if planted["agree"] or planted["disagree"] < 0.99 * planted.total():
        yield f"errors of 3% got these verdicts: {dict(planted)}"


def grouped(records, key):
    groups = defaultdict(list)
    for record in records:
        groups[record[key]].append(record)
    return dict(sorted(groups.items()))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=30, help="how long to begin new runs for")
    parser.add_argument("--rtol", type=float, default=0.01)
    parser.add_argument("--groups", nargs="+", default=["basic", "hard", "general"])
    parser.add_argument("--longest", type=float, default=math.inf, help="skip problems logged as slower, in seconds")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--log", type=Path, help="a file of earlier runs, to which these are added")
    parser.add_argument("--each", action="store_true", help="print a line for each problem")
    parser.add_argument("--first", type=int, default=0, help="hostile: the number of the first problem")
    parser.add_argument("--counts", type=int, nargs=2, default=[300, 100], help="hostile: solver's problems, verdict's")
    options = parser.parse_args()
    runs = (
        [json.loads(line) for line in options.log.read_text().splitlines()]
        if options.log and options.log.exists()
        else []
    )
    chosen = cases(options.groups)
    deadline = time.monotonic() + 60 * options.minutes
    tasks = turns(chosen, options.rtol, runs, deadline, options.longest)
    parallel = Parallel(options.jobs, return_as="generator_unordered", batch_size=1, pre_dispatch="n_jobs")
    for record in parallel(tasks):
        runs.append(record)
        if options.log:
            with options.log.open("a") as log:
                print(json.dumps(record), file=log)
    faults = []
    if "hostile" in options.groups:
        faults += hostile.calibrate(options.first, *options.counts, options.jobs, options.each, SIGNIFICANCE)
    for rtol, records in grouped(runs, "rtol").items():
        parts = (grouped(records, "problem") if options.each else {}) | grouped(records, "group") | {"all": records}
        print(f"rtol = {rtol}, {len(grouped(records, 'problem'))} problems")
        print(aligned([describe(name, part, rtol) for name, part in parts.items()]), end="\n\n")
        faults += [f"rtol = {rtol}: {fault}" for fault in failures(records, rtol)]
    print("\n".join(faults) or "Every rate is within its target.")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
