"""Stages that draw a step's Brownian increment, and the extremes of its bridge.

The increment is `sqrt(-2 dt log u) sin(pi (u' - 1/2))` (Box and Muller, Ann. Math. Stat. 29, 1958, 610).
"""

from levymc.simulator.kernel import layout as at
from levymc.simulator.kernel.noise import stable
from levymc.simulator.kernel.noise.stable import begin_log, draw_two, exponential
from levymc.simulator.kernel.noise.streams import draw
from levymc.simulator.kernel.simd.elementary import sin_pi
from levymc.simulator.kernel.simd.stage import Block, stage
from levymc.simulator.kernel.simd.vector import fma, sqrt

PART = at.Part(stable.PART)
WIENER, PEAK, TROUGH = PART.row(), PART.row(), PART.row()  # for d = 1: the increment, its highest and its lowest


def _box_muller(block: Block) -> None:
    block[WIENER] = sqrt(block[at.SCRATCH_1] * block[at.DT] * 2) * sin_pi(block[at.SCRATCH_0] - 0.5)


def _extremes(block: Block) -> None:
    """The highest value of a Brownian bridge, by inverting `P(peak > r) = exp(-2 r (r - w) / dt)`.

    The lowest shares its uniform: each has the right law, and a step is too short to meet both walls.
    """
    w = block[WIENER]
    spread = sqrt(fma(w, w, block[at.SCRATCH_1] * block[at.DT] * 2))
    block[PEAK], block[TROUGH] = (w + spread) * 0.5, (w - spread) * 0.5


increment = stage(draw_two, begin_log, exponential, _box_muller)
bridge = stage(lambda block: draw(block, at.SCRATCH_1), begin_log, exponential, _extremes)
