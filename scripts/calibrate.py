"""Measure how often the verdict is wrong: false alarms on right references, and misses on wrong ones.

    .venv/bin/python scripts/calibrate.py --minutes 30 --log runs.jsonl
    .venv/bin/python scripts/calibrate.py --minutes 0 --log runs.jsonl     # the summary alone
    .venv/bin/python scripts/calibrate.py --runs 420 --estimator population --groups basic rare slow hostile
    .venv/bin/python scripts/calibrate.py --groups hostile
    .venv/bin/python scripts/calibrate.py --groups recovery                # of fitted values
    .venv/bin/python scripts/calibrate.py --groups forms intervals jumps --log runs.jsonl

Every run has a fresh seed, and is appended to the log, so a calibration can be built up in sittings.
The references are those of tests/reference-values.json, not this solver's. The exit status is 1 if a rate is off.

With --minutes, a problem's turns fall as its cost rises, so that the few slow ones don't take all the time. The hostile
group then runs a fixed number of random problems, on the solver too, each with its own seed. With --runs, the groups
take turns, and so do the problems in each; every hostile run is a new problem.
"""

import argparse
import itertools
import json
import math
import sys
import time
from collections import Counter
from pathlib import Path

from calibration import (
    balls,
    estimates,
    experiments,
    forms,
    hostile,
    intervals,
    jump_laws,
    lattices,
    long_run,
    open_systems,
    rare_times,
    rates,
    recovery,
    timed,
)
from calibration.runs import cases, hostile_run, run
from joblib import Parallel, delayed

from levymc.compare.reports.text import aligned


def affordable(chosen, records, options):
    """The problems that are not logged as too slow, with their costs at this tolerance."""
    own = (record for record in records if record["estimator"] == options.estimator)
    costs = {record["problem"]: record["seconds"] * (record["rtol"] / options.rtol) ** 2 for record in own}
    return {name: costs.get(name, 1.0) for name in chosen if costs.get(name, 0) <= options.longest}


def by_cost(chosen, records, options):
    """The next problem is the one with the fewest runs, each weighted by its cost to the power 3/4."""
    deadline, asked = time.monotonic() + 60 * options.minutes, (options.rtol, options.estimator)
    begun = Counter(record["problem"] for record in records if (record["rtol"], record["estimator"]) == asked)
    while time.monotonic() < deadline and (costs := affordable(chosen, records, options)):
        name = min(costs, key=lambda name: begun[name] * costs[name] ** 0.75)
        begun[name] += 1
        yield delayed(run)(name, chosen[name], *asked)


def evenly(chosen, records, options):
    def turns(group):
        if group == "hostile":
            return (delayed(hostile_run)(number, *asked) for number in itertools.count(options.first))
        return itertools.cycle(
            delayed(run)(name, chosen[name], *asked) for name in names if chosen[name]["group"] == group
        )

    names, asked = affordable(chosen, records, options), (options.rtol, options.estimator)
    groups = [
        group for group in options.groups if group == "hostile" or any(chosen[name]["group"] == group for name in names)
    ]
    return itertools.islice(itertools.chain.from_iterable(zip(*map(turns, groups), strict=False)), options.runs)


def arguments():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=30, help="how long to begin new runs for")
    parser.add_argument("--runs", type=int, help="this many runs, spread evenly, in place of --minutes")
    parser.add_argument("--rtol", type=float, default=0.01)
    parser.add_argument("--estimator", choices=["auto", "ladder", "population"], default="auto")
    parser.add_argument(
        "--groups",
        nargs="+",
        default=["basic", "hard", "general"],
        help="also rare, slow, open, inside, system, hostile, recovery, forms, intervals, jumps, short-jumps, "
        "lattices, time, balls, open-systems, long-run, rare-times, estimates and experiments",
    )
    parser.add_argument("--longest", type=float, default=math.inf, help="skip problems logged as slower, in seconds")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--log", type=Path, help="a file of earlier runs, to which these are added")
    parser.add_argument("--each", action="store_true", help="print a line for each problem")
    parser.add_argument("--first", type=int, default=0, help="drawn groups: the number of the first problem")
    parser.add_argument("--problems", type=int, help="drawn groups: how many, if not each group's own number")
    parser.add_argument("--sets", type=int, default=100, help="recovery: how many sets of trials")
    parser.add_argument("--counts", type=int, nargs=2, default=[300, 100], help="hostile: solver's problems, verdict's")
    return parser.parse_args()


def main():
    options = arguments()
    records = (
        list(map(json.loads, options.log.read_text().splitlines())) if options.log and options.log.exists() else []
    )
    tasks = (evenly if options.runs else by_cost)(cases(options.groups), records, options)
    for record in Parallel(options.jobs, return_as="generator_unordered", batch_size=1, pre_dispatch="n_jobs")(tasks):
        records.append(record)
        if options.log:
            with options.log.open("a") as log:
                print(json.dumps(record), file=log)
    faults = recovery.calibrate(options) if "recovery" in options.groups else []
    drawn = {"forms": forms, "intervals": intervals, "jumps": jump_laws, "time": timed, "balls": balls}
    drawn |= {
        "open-systems": open_systems,
        "experiments": experiments,
        "estimates": estimates,
        "lattices": lattices,
        "long-run": long_run,
        "rare-times": rare_times,
    }
    for name, group in drawn.items():
        faults += group.calibrate(options) if name in options.groups else []
    faults += jump_laws.calibrate(options, "short-jumps") if "short-jumps" in options.groups else []
    if "hostile" in options.groups and not options.runs:
        faults += hostile.calibrate(options, rates.SIGNIFICANCE)
    for title, part in rates.grouped(records, "estimator", "rtol").items():
        problems = rates.grouped(part, "problem")
        parts = (problems if options.each else {}) | rates.grouped(part, "group") | {"all": part}
        print(f"estimator and rtol: {title}; {len(problems)} problems")
        print(aligned([rates.describe(*each) for each in parts.items()]), end="\n\n")
        faults += [f"{title}: {fault}" for fault in rates.failures(part)]
    print("\n".join(faults) or "Every rate is within its target.")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
