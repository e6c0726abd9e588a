"""A step's leaps for whole paths, from their own random streams."""

from typing import Any

from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.jit import shared
from levymc.simulator.kernel.noise import leaps, series
from levymc.simulator.kernel.noise.stable import begin_log, draw_two, exponential
from levymc.simulator.kernel.noise.streams import STATE_0, draw
from levymc.simulator.kernel.simd.elementary import sin_pi
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import maximum, sqrt, where


def _normal(block: Block) -> None:
    block[at.SCRATCH_0] = sqrt(block[at.SCRATCH_1] * 2) * sin_pi(block[at.SCRATCH_0] - 0.5)


def _longest(block: Block) -> None:
    draw(block, series.CHANCE, series.GOES_RIGHT)
    left, right = series.sides(block, block[leaps.ENTRY])
    block[series.GOES_RIGHT] = where(block[series.GOES_RIGHT] * (left + right) < right, 1.0, 0.0)
    series.mark(block, block[series.CHANCE], maximum(block[leaps.OWN], block[leaps.OTHER]) * (left + right))


_normals, _marking, _joining = stage(draw_two, begin_log, exponential, _normal), stage(_longest), series.joining()
_own_spread = leaps.adding(leaps.OWN, at.BANK_0, has_spread=True)
_other_spread = leaps.adding(leaps.OTHER, at.BANK_1, has_spread=True)
_other_mean = leaps.adding(leaps.OTHER, at.BANK_1, has_spread=False)


@shared
def gather(buffer: Any, words: Any, active: int) -> None:
    """Add the jumps over DT to LEAP, for the path in bank 0 and for any that waits."""
    bank = at.BANK_0
    for number in range(int(buffer[leaps.LAWS])):
        law = leaps.take_in_hand(buffer, number)
        leaps.cut(buffer, bank, active)
        if buffer[law + leaps.IS_INFINITE]:
            _normals(buffer, bank, active)
            _own_spread(buffer, bank, active)
            if buffer[at.PAIRED]:
                _other_spread(buffer, bank, active)
        else:
            leaps.own_mean(buffer, bank, active)
            if buffer[at.PAIRED]:
                _other_mean(buffer, bank, active)
        _marking(buffer, bank, active)
        count = series.pack(buffer, words, active)
        _joining(buffer, leaps.queue_of(buffer), count)
        series.draw(buffer, words[bank + STATE_0 :], count, False)
