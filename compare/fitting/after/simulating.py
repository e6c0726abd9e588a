"""Trials like the data, from the simulator: the same conditions, deadlines and window, and the fitted values."""

import math
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.compare.fitting.observations import Observations
from levymc.compare.fitting.statement import LAW, Statement
from levymc.compare.fitting.terms.general import shifted
from levymc.compare.fitting.terms.plain import is_plain, plain_values
from levymc.errors import InputError, WorkLimitError, collected_warnings
from levymc.model.process import Process
from levymc.model.system import System, Variable
from levymc.pde.likelihood.passage import sides_of
from levymc.simulator.kernel import seeds
from levymc.simulator.scales.cores import Run
from levymc.simulator.simulation import paths_from
from levymc.simulator.steppers.adaptive import Adaptive

# A path's first step must be far shorter than the gap between the delay and the earliest of the trials.
_STEPPER = Adaptive(5e-4)
_MOST_DRAWS = 200  # for one trial to fall within the window
_LATEST = 1e3  # a trial that lasts this many times the data's longest is unfinished


def simulated(statement: Statement, point: Floats, data: Observations, seed: seeds.Seed, threads: int) -> Observations:
    """A trial that falls outside the window is drawn again."""
    times, sides, waiting = np.empty(data.times.size), np.empty(data.times.size), np.arange(data.times.size)
    for number in range(_MOST_DRAWS):
        own = data.at(waiting)
        times[waiting], sides[waiting] = _drawn(statement, point, own, seeds.child(seed, number), threads)
        waiting = waiting[(times[waiting] < own.window[0]) | (times[waiting] > own.window[1])]
        if not waiting.size:
            exited = times < (deadlines := np.minimum(data.deadlines, _LATEST * data.longest))
            return data._replace(times=np.minimum(times, deadlines), sides=sides * exited, exited=exited)
    raise WorkLimitError("under the fit, hardly a trial falls within the window, so none can be simulated")


def _drawn(statement: Statement, point: Floats, data: Observations, seed: seeds.Seed, threads: int) -> Floats:
    """Times and sides. A trial that outlasts every limit has an infinite time."""
    random, count, values = (
        np.random.default_rng(seeds.child(seed, 0)),
        data.times.size,
        statement.values(point, data.conditions),
    )
    given = {name: statement.setting(name, values) + np.zeros(count) for name in statement.settings}
    starts = given["x0"] + given["x0_width"] * random.uniform(-0.5, 0.5, count)
    shifts, last = given["drift_sd"] * random.normal(size=count), np.minimum(data.deadlines, data.window[1])
    t_max = min(float(np.max(last)), _LATEST * data.longest)
    draw = _plain if is_plain(statement) else _general
    times, sides = draw(statement, point, data, starts, shifts, t_max, seeds.child(seed, 1), threads)
    times += given["delay"] + given["delay_width"] * random.uniform(-0.5, 0.5, count)
    is_noise, signs = random.random(count) < given["contaminant"], list(sides_of(statement.model.region))
    return np.where(is_noise, [random.uniform(0, data.longest, count), random.choice(signs, count)], [times, sides])


def _plain(
    statement: Statement,
    point: Floats,
    data: Observations,
    starts: Floats,
    shifts: Floats,
    t_max: float,
    seed: seeds.Seed,
    threads: int,
) -> Floats:
    """Every trial is scaled to (0, 1), and its drift rides along as a second variable, so all run at once."""
    values, zeros, found = statement.values(point, data.conditions), np.zeros(starts.size), np.empty((2, starts.size))
    alphas, low, high, drifts, noises = (each + zeros for each in plain_values(statement, values))
    rates = noises / (high - low) ** alphas
    places = np.column_stack([(starts - low) / (high - low), (drifts + shifts) / (rates * (high - low))])
    for number, alpha in enumerate(np.unique(alphas).tolist()):
        rows, most = alphas == alpha, 2 * np.abs(places[:, 1]).max() + 1
        system = System({"x": Variable(alpha, (0, 1), "v"), "v": Variable(domain=(-most, most))})
        run = Run(system.process, system.region.start(places[rows][0]), t_max * rates[rows].max(), has_overshoots=False)
        times, landings = paths_from(run, _STEPPER, places[rows], seeds.child(seed, number), threads)
        found[:, rows] = times / rates[rows], np.sign(landings[:, 0] - 0.5)
    return found


def _general(
    statement: Statement,
    point: Floats,
    data: Observations,
    starts: Floats,
    shifts: Floats,
    t_max: float,
    seed: seeds.Seed,
    threads: int,
) -> Floats:
    """Trials run together only if they have the same process."""
    names, found = [name for name in data.conditions if name in statement.read_by(*LAW)], np.empty((2, starts.size))
    groups = data._replace(conditions={**data.conditions, "": shifts}).grouped([*names, ""])
    for number, (levels, rows) in enumerate(groups):
        with collected_warnings():
            process = shifted(
                statement.model.replace(**statement.values(point, {k: levels[k] for k in names})).process, levels[""]
            )
        if not process.region.contains(starts[rows]).all():
            raise InputError("x0 must be inside the domain in every trial")
        run = Run(process, float(starts[rows[0]]), t_max, has_overshoots=False)
        times, landings = paths_from(run, _STEPPER, starts[rows], seeds.child(seed, number), threads)
        found[:, rows] = times, _sides(process, times, landings)
    return found


def _sides(process: Process, times: Floats, landings: Floats) -> Any:
    known = np.where(times < math.inf, times, 0.0)
    return sum(sign * target.holds(landings, known) for sign, target in sides_of(process.axes[0].region).items())
