"""The paths that land on a wall itself, where jumps are nearly as fast as what creeps, and no grid tells them apart.

With a diffusion, a share `z^(2 - alpha)` of the paths lands within z of the wall; at alpha = 1.99, half of them are
nearer than 1e-30. But for a large rate r, the mean of `exp(-r z)` is in proportion to `kappa(r) / r`, where kappa is
the Wiener–Hopf factor of the coefficients at the wall. A grid gives that mean, and the atom is its limit.
"""

import math

import numpy as np

from levymc.checks import Floats
from levymc.pde.boundary.walls import WallBehaviour

# The rate r is e to this power, over the unit of length.
_DEPTH = 25.0
# A grid tells the two apart by itself if the share of the near landings falls as a higher power than this.
_SLOW = 0.48
# The spacing of the trapezoid rules, in logarithms.
_SPACING = 0.2


def is_blurred(wall: WallBehaviour) -> bool:
    return wall.axis.has_jumps and wall.creeps and not wall.is_singular and _gap(wall) < _SLOW


def _gap(wall: WallBehaviour) -> float:
    axis = wall.axis
    is_clear = axis.diffusion.constant and all(law.index < 2 - _SLOW for law, _ in axis.jumps)
    return math.inf if is_clear or axis.jumps_only(-wall.outward) else wall.scaling.order - wall.scaling.orders["jumps"]


def near_landings(wall: WallBehaviour, least: float) -> tuple[Floats, Floats]:
    """Distances z and weights, for the integral of `exp(-r z)` against a density that is flat within `least`."""
    z = wall.wall.unit * np.exp(np.arange(-200, 4, _SPACING) - _DEPTH)
    z = z[z > 1e-17 * min(least, z[-1])]
    return z, _SPACING * z * np.exp(-z * math.exp(_DEPTH) / wall.wall.unit)


def atoms_share(wall: WallBehaviour) -> float:
    """The limit of `kappa(r) / r`, over its value.

    Its logarithm is `-(1/pi) ∫ (r log|R| + k arg R) / (r² + k²) dk`, where R is the characteristic exponent over its
    leading term.
    """
    side, gap = wall.scaling, _gap(wall)
    steps = np.arange(-12, 4 * math.asinh(200 / max(gap, 1e-15)), _SPACING / 4)
    t = 4 * np.sinh(steps / 4)
    # The logarithm of k, in units of one over the distance at which the rates are given.
    logs, rates = t + _DEPTH + math.log(wall.near / wall.wall.unit), side.rates
    jumps = rates["jumps"] * np.exp(-gap * logs) * (1 + 1j * side.jumps.tilt)
    if side.leading["diffusion"]:
        fading = np.minimum((side.order - side.orders["drift"]) * logs, 700)
        drift = rates["drift"] and rates["drift"] * np.exp(-fading)
        ratios = np.log(1 + (jumps + 1j * drift) * 2 / rates["diffusion"])
    else:
        ratios = np.log(1 + jumps / (1j * rates["drift"]))
    integrand = ratios.real / np.cosh(np.minimum(t, 700)) + ratios.imag * (1 + np.tanh(t))
    return math.exp(-float(integrand @ np.cosh(steps / 4)) * _SPACING / 4 / (2 * math.pi))
