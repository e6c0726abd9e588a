"""How short steps must be for the sake of what changes in time, from the simulator's own samples of it.

Each coefficient is followed at a few places, and its course is cut into *runs* that rise or fall at about one slope. A
step lasts a fraction of its run. A run of no length is a switch, at which steps end.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from levymc.checks import Floats
from levymc.errors import InputError
from levymc.model.coefficients import lines, timing
from levymc.model.coefficients.coefficient import TIME, Coefficient
from levymc.model.coefficients.composition import frozen
from levymc.model.formula.expression import Operation, Tree, names_in
from levymc.model.functional import Running
from levymc.model.process import Process
from levymc.model.regions.box import Box
from levymc.simulator.jumps.registry import local_at, measure_of
from levymc.simulator.scales.samples import BLACK_BOX_SAMPLES
from levymc.simulator.scales.system_samples import lines_through

_WINDOW = 16.0  # each window of time is this many times the last, and the first this many crossings
_MOST_SAMPLES = 150_000
_SAMPLES = 16  # that a window has besides those of the survey
_FAINT = 1e-6  # a turn by less than this share of a signal is none
_EVEN = 3.0  # in a run, no slope is more than this many times its mean
_STEPS = 0.5  # a run takes this many steps at a fraction of 1
_SWITCH = 1e-11  # a shorter run than this share of its time is a switch, which gets three steps of that length
_ALIKE = 4.0  # stretches whose rates are within this factor are joined
_SNAPSHOTS = 10


class Timetable(NamedTuple):
    """From each of the `edges` on: the least rate for the step rule, and the greatest speed of a wall.

    Nothing is known past the `end`. `times` are those at which the problem is worth looking at as a whole.
    """

    edges: Floats
    rates: Floats
    speeds: Floats
    end: float
    meeting: float
    times: list[float]


class _Followed(NamedTuple):
    """A signal, times the `unit` that makes it a rate. A wall has no unit. A change counts beside its `size`."""

    signal: Coefficient
    unit: float | None
    size: float
    is_stiff: bool = False  # whether it is a drift that depends on x, and so squeezes paths as fast as it moves them
    travels: int = -1  # the number of its coefficient, if that has features that may move


def crossing_time(process: Process) -> float:
    """About how long a path takes to cross a core at first. Without any motion then, it is 1."""
    first, points = process.at(0.0), process.region.probes[::64]
    rate = max(float(np.median(local_at(axis, points).rate(axis.region.widest / 2))) for axis in first.axes)
    return 1 / rate if rate > 1e-6 else 1.0


@lru_cache(maxsize=8)
@np.errstate(over="ignore")
def timetable(process: Process, running: Running, t_max: float) -> Timetable:
    unit = crossing_time(process)
    followed = list(_followed(process, running, min(process.period, t_max, _WINDOW * unit)))
    t, values, end, meeting = _sampled(process, followed, min(process.period, t_max, timing.LATEST * unit), unit)
    rates, speeds, notable = np.zeros(t.size - 1), np.zeros(t.size - 1), [0.0]
    passing: dict[int, list[float]] = {}
    abrupt = _STEPS / _SWITCH / np.maximum(t[1:], unit / 1e3)  # a run that needs a higher rate is a switch
    for each, own in zip(followed, values, strict=True):
        slopes, ends = np.abs(np.diff(own)) / np.diff(t), _runs(t, own, _FAINT * each.size)
        lengths, rises = np.diff(t[ends]), np.abs(np.diff(own[ends]))
        is_flat = rises <= _FAINT * np.maximum(np.abs(own[ends[1:]]), each.size)
        needed = np.repeat(np.where(is_flat, 0, _STEPS / lengths), np.diff(ends))
        within = t[ends[:-1]] + np.minimum(lengths / 2, 3 * unit)
        notable += within[lengths > 1e3 * _SWITCH * t[ends[1:]]][:4].tolist()
        if each.unit is None:
            speeds = np.maximum(speeds, slopes * (needed < abrupt))
        else:  # a term that grows from nothing must not outrun the step that was chosen for it
            least = np.minimum(np.abs(own[1:]), np.abs(own[:-1])) * (np.sign(own[1:]) == np.sign(own[:-1]))
            needed = np.maximum(
                needed, np.minimum(np.sqrt(slopes * each.unit), slopes / (least + 1e-300)) / 2 * (needed > 0)
            )
            needed = np.maximum(needed, np.abs(own[1:]) * each.unit / 4 * each.is_stiff)
        passing.setdefault(each.travels, []).append(float(needed[needed < abrupt].max(initial=0)))
        rates = np.maximum(rates, needed)
    # A feature that passes each of the places in turn is passing some path at every time.
    rates = np.maximum(rates, max([0.0, *(float(np.median(own)) for number, own in passing.items() if number >= 0)]))
    switches = t[1:][rates > abrupt]
    edges, rates, speeds = _joined(t, rates * (rates <= abrupt), speeds, unit)
    if process.period == math.inf and end == math.inf:
        edges, rates, speeds = np.append(edges, t[-1]), np.append(rates, 1e-300), np.append(speeds, speeds[-1])
    cuts = _around([*switches.tolist(), *[meeting] * (meeting < math.inf)], process.period, unit)
    whole = np.union1d(edges, cuts)
    own = np.searchsorted(edges, whole, "right") - 1
    times = sorted(
        {*notable, *(t[-1] * np.arange(1, 6) / 5.5 if process.period < math.inf else unit * np.array([1, 4, 16]))}
    )
    times = [each for each in times if each < min(t[-1], meeting * 0.99)] or [0.0]
    return Timetable(whole, rates[own], speeds[own], end, meeting, times[:: 1 + len(times) // (2 * _SNAPSHOTS)])


def travels(coefficient: Coefficient) -> bool:
    """Whether its features in x may move: it is more than sums of products of a function of x and one of t."""

    def mixes(tree: Tree) -> bool:
        if not isinstance(tree, Operation) or TIME not in (names := names_in(tree)) or len(names) < 2:
            return False
        is_plain = tree.name in ("+", "-", "*", "negative") or (
            tree.name == "/" and len(names_in(tree.operands[1])) < 2
        )
        is_switch = tree.name == "where" and len(names_in(tree.operands[0])) < 2
        return not (is_plain or is_switch) or any(map(mixes, tree.operands))

    return coefficient.is_timed and (coefficient.tree is None or mixes(coefficient.tree))


def _followed(process: Process, running: Running, first: float) -> Iterator[_Followed]:
    yield from (_Followed(wall, None, process.axes[0].region.widest / 1e3) for wall in process.motion)
    side, units = process.region.sides[0], dict.fromkeys(running, 1.0)
    for axis in process.axes:
        half = axis.region.widest / 2
        units |= {rate: float(measure_of(law).rate(half)) for law, rate in axis.jumps}
        units |= {axis.drift: 1 / half, axis.diffusion: 1 / half**2}
    for number, (term, unit) in enumerate((term, unit) for term, unit in units.items() if term.is_timed):
        part, through = timing.changing_part(term), list[Floats]()
        for last in (first, 100 * first) if part.tree is None or lines.mixes(part.tree) else (first,):
            with suppress(InputError):  # a black box that fails later on is refused when a path gets there
                through += lines_through(Box.over_time(process.region, 0, last), side.held_still(part), triples=2**12)
        points = np.array([each[:-1] for each in through] or [np.ravel(process.region.probes[500])])
        points = points[process.region.contains(process.region.from_columns(points))]
        is_stiff = term.name == "drift" and (part.tree is None or len(names_in(part.tree)) > 1)
        size = float(np.median(np.abs(frozen(term, 0.0).unchecked(process.region.probes[::64])))) or 1e-3 / first / unit
        unit *= term.name != "source"
        yield from (
            _Followed(each, unit, size, is_stiff, number if travels(term) else -1)
            for each in process.signals(term, points)
        )


def _sampled(
    process: Process, followed: list[_Followed], last: float, unit: float
) -> tuple[Floats, Floats, float, float]:
    """Times, and each signal's values; how far they reach, if that is short of the `last`; and when the walls meet."""
    first, length, times, values = 0.0, _WINDOW * unit, [np.zeros(1)], [_at(followed, np.zeros(1))]
    meeting, count = math.inf, BLACK_BOX_SAMPLES if any(each.signal.is_opaque for each in followed) else _SAMPLES
    while (
        first < min(last, meeting * (1 - _SWITCH))
        and sum(map(len, times)) < _MOST_SAMPLES
        and length > 1e-12 * (first + unit)
    ):
        meeting = process.region.sides[0].meeting(first, min(first + length, last))
        later = min(first + length, last, meeting * (1 - _SWITCH))
        surveys = [timing.surveyed(each.signal, first, later) for each in followed]
        own = first + (later - first) * np.concatenate(
            [np.linspace(0, 1, count + 1)[1:], 0.5 ** np.arange(5, 9 if first else 20)]
        )
        t = np.unique(np.concatenate([own, *(each.points for each in surveys)]))
        # Between two that are so close, a slope is only rounding.
        t = t[np.diff(t, append=math.inf) > _SWITCH / 100 * t]
        try:
            found = None if any(each.unproved for each in surveys) else _at(followed, t)
        except InputError:
            found = None
        if found is None:
            length, meeting = (later - first) / _WINDOW, math.inf
            continue
        times.append(t)
        values.append(found)
        first, length, count = (
            later,
            (later - first) * (_WINDOW if t.size < _MOST_SAMPLES / 16 else 1),
            max(count // 2, _SAMPLES),
        )
    t, kept = np.unique(np.concatenate([*times, [first + unit] * (not first)]), return_index=True)
    is_whole = first >= min(last, meeting * (1 - _SWITCH))
    return t, np.hstack([*values, values[0]])[:, kept], math.inf if is_whole else first, meeting


def _at(followed: list[_Followed], t: Floats) -> Floats:
    values = np.array([each.signal.unchecked(t) for each in followed]).reshape(-1, t.size)
    return np.asarray(np.clip(np.nan_to_num(values), -1e150, 1e150))


def _runs(t: Floats, values: Floats, floor: float) -> NDArray[np.intp]:
    """The indices at which they end."""
    changes = np.diff(values)
    moving = np.flatnonzero(np.abs(changes) > 1e-3 * _FAINT * np.abs(values[1:]))
    ends = np.unique([0, *moving[1:][np.diff(np.sign(changes[moving])) != 0], t.size - 1])
    slopes = np.abs(changes) / np.diff(t)
    while True:
        first, owner = ends[:-1], np.repeat(np.arange(ends.size - 1), np.diff(ends))
        rises, lengths = np.diff(values[ends]), np.diff(t[ends])
        off = np.abs(values[:-1] - values[first][owner] - (t[:-1] - t[first][owner]) * (rises / lengths)[owner])
        worst = np.maximum.reduceat(off, first)
        is_uneven = (np.maximum.reduceat(slopes, first) * lengths > _EVEN * np.abs(rises)) & (
            worst > floor + 1e-9 * np.abs(rises)
        )
        if not is_uneven.any():
            return ends
        chosen = np.flatnonzero(is_uneven[owner] & (off == worst[owner]))
        ends = np.union1d(ends, chosen[np.unique(owner[chosen], return_index=True)[1]])


def _joined(t: Floats, rates: Floats, speeds: Floats, unit: float) -> tuple[Floats, Floats, Floats]:
    """Into longer stretches, each with the most that it needs."""
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(speeds, 8, mode="edge"), 17).max(axis=1)
    # Less than this would hardly shorten a step, and is not worth a stretch of its own.
    needs = np.array(
        [np.maximum(rates, 0.1 / (t[1:] + unit)), np.maximum(speeds, np.minimum(nearby / 2, speeds.mean())) + 1e-300]
    )
    starts, low, high = [0], needs[:, 0], needs[:, 0]
    for index in np.flatnonzero(np.diff(np.floor(2 * np.log2(needs)), axis=1).any(axis=0)) + 1:
        low, high = np.minimum(low, needs[:, index]), np.maximum(high, needs[:, index])
        if (high > _ALIKE * low).any():
            starts.append(int(index))
            low = high = needs[:, index]
    return t[starts], np.maximum.reduceat(rates + 1e-300, starts), np.maximum.reduceat(speeds, starts)


def _around(switches: list[float], period: float, unit: float) -> Floats:
    """The ends of three short steps at each. A period's end is one, since anything may jump back there."""
    times = np.array([*switches, *[0.0, period] * (period < math.inf and bool(switches))])
    widths = _SWITCH * (np.maximum(times, unit / 1e3) if period == math.inf else np.full(times.size, 10 * period))
    cuts = (times[:, None] + np.outer(widths, [-4, -2, 1, 3])).ravel()
    return np.asarray(cuts[(cuts > 0) & (cuts < period)])
