"""The paper's matrix, `nm1D3`: a Toeplitz part from the jumps, and a narrow band from the derivatives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import zeta

from levymc.checks import Floats
from levymc.model.laws import jump_constant
from levymc.model.process import Axis, Local
from levymc.model.regions.domain import Domain
from levymc.pde.algebra.stencils import InterpolationWeights
from levymc.pde.core.grid import LineGrid
from levymc.pde.jumps.registry import local_at

# The band's rows hold the weights on the nodes at these offsets.
OFFSETS = (-2, -1, 1, 2)


class UniformGrid(LineGrid):
    """Equal cells, with straight lines between nodes. The scheme's values are shown as they are."""

    is_bounded = False

    def __init__(self, region: Domain, cells: int) -> None:
        self.region, self.size, interval = region, cells - 1, region.bounds
        self.spacing = (interval[1] - interval[0]) / cells
        self.from_low = self.spacing * np.arange(1.0, cells)
        self.from_high = self.from_low[::-1]
        self.low, self.high = (np.full(cells - 1, wall) for wall in interval)
        self.points = self.checkpoints = np.linspace(*interval, cells + 1)[1:-1].astype(np.float64)

    def interpolation_weights(self, x: Floats) -> InterpolationWeights:
        ends = np.concatenate([self.low[:1], self.points, self.high[:1]])
        cell = np.clip(np.searchsorted(ends, x, side="right") - 1, 0, self.size)
        share = (x - ends[cell]) / (ends[cell + 1] - ends[cell])
        numbering = np.concatenate([[self.size], np.arange(self.size), [self.size + 1]])
        return np.column_stack([numbering[cell], numbering[cell + 1]]), np.column_stack([1 - share, share])


@dataclass(frozen=True)
class Scheme:
    """The rates between the nodes of one problem, and onto its walls."""

    axis: Axis
    grid: UniformGrid
    corrected: bool
    stencil: str

    @cached_property
    def local(self) -> Local:
        return local_at(self.axis, self.grid.points)

    @property
    def alpha(self) -> float:
        return self.axis.jumps[0].law.index if self.axis.jumps else 2.0

    @cached_property
    def intensity(self) -> float:
        """`eps C_alpha`."""
        return float(self.local.rates[0][0]) * jump_constant(self.alpha) if self.axis.jumps else 0.0

    @cached_property
    def jumps(self) -> Floats:
        """The trapezoid rule's rate to the node k cells away, for k from 0, its hole, to the number of nodes."""
        rates = self.intensity * self.grid.spacing * self.grid.from_low ** (-1 - self.alpha)
        return np.concatenate([[0.0], rates])

    @cached_property
    def spread(self) -> float:
        """`C_h / h²`: the diffusion's weight on each neighbour, with the correction for the hole."""
        alpha, h = self.alpha, self.grid.spacing
        hole = -self.intensity * zeta(alpha - 1) * h ** (2 - alpha) if self.corrected and self.intensity else 0
        return float(self.local.diffusion[0] / 2 + hole) / h**2

    @cached_property
    def band(self) -> Floats:
        """The weights that the derivatives add, a row for each of OFFSETS. The walls count as neighbours."""
        speed = self.local.drift / (2 * self.grid.spacing)
        band = np.array([0 * speed, -speed, speed, 0 * speed])
        if self.stencil == "one-sided":
            band[:, 0], band[:, -1] = speed[0] * np.array([0, 0, 4, -1]), speed[-1] * np.array([1, -4, 0, 0])
        band[1:3] += self.spread
        if self.stencil == "hybrid":
            band[1:3] -= np.minimum(self._with_jumps(band)[1:3].min(axis=0), 0)
        return band

    def _with_jumps(self, band: Floats) -> Floats:
        nearby = np.resize(self.jumps, 3)[np.abs(OFFSETS), None] * np.ones(self.grid.size)
        nearby[1, 0] = nearby[2, -1] = self.jumps[1] / 2  # a wall is an end of the trapezoid rule
        return np.asarray(band + nearby)

    @property
    def is_monotone(self) -> bool:
        """Whether no rate is negative, so that no time can be, and every probability is in [0, 1]."""
        return bool(self._with_jumps(self.band).min() >= -1e-12 * np.abs(self.band).max())

    @cached_property
    def wall_rates(self) -> Floats:
        rates = np.array([self.jumps[1:], self.jumps[:0:-1]]) / 2
        rates[0, 0] += self.band[1, 0]
        rates[1, -1] += self.band[2, -1]
        return np.maximum(rates, 0) if self.stencil == "hybrid" else rates

    def diagonals(self) -> dict[int, Floats]:
        """The band as diagonals of the matrix, without the walls."""
        return {k: row[:-k] if k > 0 else row[-k:] for k, row in zip(OFFSETS, self.band, strict=True)}

    @cached_property
    def diagonal(self) -> Floats:
        """Minus the sum of every rate from each node: within the domain, and out of it."""
        inward = np.cumsum(self.jumps[:-1]) + self.jumps[1:] / 2
        outward = self.intensity * self.grid.from_low**-self.alpha / self.alpha
        return np.asarray(-(inward + outward + inward[::-1] + outward[::-1] + self.band.sum(axis=0)))

    def rates(self) -> Floats:
        rates: Floats = toeplitz(self.jumps[:-1])
        for offset, values in self.diagonals().items():
            rows = np.arange(values.size) + max(-offset, 0)
            rates[rows, rows + offset] += values
        return np.maximum(rates, 0, out=rates) if self.stencil == "hybrid" else rates
