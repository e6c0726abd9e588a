"""The cost of a verdict by the population, against the ladder: the whole of `validate`, on one core

The yardstick is the README's problem by the ladder. Each turn has a fresh seed, since a plan depends on its pilot.
"""

from functools import partial

import numpy as np
from calibration.runs import cases

from benchmarks.timing import Result, by_turns, ratio, timed
from levymc import Problem, compare, pde
from levymc.compare.plots import drawing

README = Problem(1.5, (-1, 1), "-x", 0.1)
WELL = Problem(1.5, (-1, 1), "-x")
EPSILONS = (1e-3, 1e-5, 1e-7, 1e-9)
# The ladder is timed only where it takes less than about a minute.
LONGEST_LADDER = 3e3


def verdict(problem, x0, rtol, estimator="auto", **options):
    return partial(_agrees, problem, x0, rtol=rtol, estimator=estimator, threads=1, **options)


def _agrees(problem, x0, **options):
    """A turn that does not end in "agree" counts as a hundredth of the work."""
    return 1.0 if compare.validate(problem, x0, **options).verdict == "agree" else 0.01


def seconds(rounds, *names):
    return " against ".join(f"{np.median(rounds[name]):.2g} s" for name in names)


def run(settings):
    rtol, turns = (0.2, 1) if settings.quick else (0.01, 5)
    some = slice(None, None, 14 if settings.quick else 1)
    yardstick = verdict(README, 0.5, rtol, "ladder")
    slow = dict(list(cases(["slow"]).items())[some])
    contestants = {name: verdict(Problem(**row["problem"]), row["x0"], rtol) for name, row in slow.items()}
    rounds = by_turns({"ladder": yardstick} | contestants, turns)
    for name, row in slow.items():
        most = 10 if Problem(**row["problem"]).process.axis.has_jumps else 50
        label = f"mean {row['mean_exit_time']:.3g}, alpha {row['problem']['alpha']}, against the yardstick"
        yield Result(label, ratio(rounds, name, "ladder"), None, most, seconds(rounds, name, "ladder"))

    rounds = by_turns({each: verdict(WELL.replace(epsilon=each), 0.0, rtol) for each in EPSILONS}, turns)
    medians = [np.median(each) for each in rounds.values()]
    yield Result(
        "dearest against cheapest, eps from 1e-3 to 1e-9",
        max(medians) / min(medians),
        None,
        3,
        seconds(rounds, *rounds),
    )

    # At this tolerance the ladder takes minutes, so it has one turn, and no limit on its work.
    tight = partial(verdict, README, 0.5, rtol / 10, max_steps=1e12)
    rounds = {"ladder": [timed(tight("ladder"))]} | by_turns({"population": tight("population")}, turns)
    detail = seconds(rounds, "ladder", "population")
    yield Result(
        f"ladder against population, rtol {rtol / 10:g}", ratio(rounds, "ladder", "population"), 5, None, detail
    )

    ratios = []
    for row in list(cases(["basic"]).values())[some]:
        each = partial(verdict, Problem(**row["problem"]), row["x0"], rtol)
        if row["mean_exit_time"] < 50:  # the ladder takes a minute on the one row past that, which is a slow row too
            ratios.append(ratio(by_turns({"auto": each(), "ladder": each("ladder")}, turns), "auto", "ladder"))
    detail = f"least {min(ratios):.2g}, median {np.median(ratios):.2g}"
    yield Result("auto against the ladder, the worst basic row", max(ratios), None, 1.3, detail)
    if settings.plots:
        plot(rtol, settings.plots)


def plot(rtol, folder):
    figure, axes = drawing.panels(2, height=3.8)
    families = {
        "jumps: α = 1.5, ε from 1 to 1e-9": [
            WELL.replace(epsilon=each) for each in (1, 0.1, 1e-2, 1e-3, 1e-5, 1e-7, 1e-9)
        ],
        "no jumps: d from 1 to 0.04": [
            WELL.replace(epsilon=0, diffusion=1 / each) for each in (1, 3, 5, 7, 12, 18, 25)
        ],
    }
    for ax, (title, problems) in zip(axes, families.items(), strict=True):
        means = [pde.mean_exit_time(problem)(0.0) for problem in problems]
        for estimator, colour, marker in zip(("ladder", "population"), drawing.COLOURS, drawing.MARKERS, strict=False):
            longest = LONGEST_LADDER / (1 if problems[0].has_jumps else 10) if estimator == "ladder" else np.inf
            points = [
                (
                    mean,
                    np.median(
                        [timed(verdict(problem, 0.0, rtol, estimator)) for _ in range(1 if longest < np.inf else 3)]
                    ),
                )
                for mean, problem in zip(means, problems, strict=True)
                if mean < longest
            ]
            ax.plot(*zip(*points, strict=True), marker=marker, color=colour, label=estimator)
        ax.set(xscale="log", yscale="log", xlabel="mean exit time", ylabel="seconds on one core", ylim=(0.1, 300))
        ax.set_title(title, fontsize="medium")
        ax.grid(color="0.92")
    axes[0].legend(frameon=False)
    drawing.save(figure, folder / "estimators.png")
