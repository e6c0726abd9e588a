"""How paths cross a wall, on scales at which the coefficients are constant, from the Wiener–Hopf factorisation.

Paths that come from afar spend time at the distance u from the wall in proportion to `V(u)`, the renewal function of
the ladder heights away from it. They jump across from there, or creep across at the rate `d V'(0)/2 + f V(0)`
(Kyprianou, Fluctuations of Lévy Processes, chapters 6 and 7).
V's Laplace transform is one over a Wiener–Hopf factor.
"""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import spence

from levymc.checks import Floats

# Distances go down to e to minus this, in lengths of the layer.
_DEEPEST = 230.0
_DISTANCES = 90
# Overshoots are tabulated down to e to minus this, which is below the spacing of floats.
_LEAST = 45.0
_OVERSHOOTS = 120
# The frequencies of the factor's integral have this spacing, in logarithms about its argument.
_SPACING = 0.4
_LOGS = np.arange(-34, 34.1, _SPACING)
_STEHFEST_TERMS = 8


class Motion(NamedTuple):
    """Constant coefficients, in lengths of the layer. The drift and the skew are positive towards the wall."""

    alpha: float
    skew: float
    drift: float
    diffusion: float
    epsilon: float

    @classmethod
    def in_layer(cls, law: Any, outward: int, layer: float, drift: float, diffusion: float, epsilon: float) -> "Motion":
        """At alpha = 1, a skewed law in another unit of length has another drift."""
        drift += (law.alpha == 1) * 2 / math.pi * law.skew * outward * epsilon * math.log(layer)
        return cls(law.alpha, law.skew * outward, drift, diffusion, epsilon)

    def exponent(self, frequency: Floats) -> np.typing.NDArray[np.complex128]:
        """`-log E exp(i frequency X_1)`, for positive frequencies."""
        tilt = -2 / math.pi * np.log(frequency) if self.alpha == 1 else math.tan(math.pi * self.alpha / 2)
        jumps = self.epsilon * frequency**self.alpha * (1 - 1j * self.skew * tilt)
        return np.asarray(self.diffusion * frequency * frequency / 2 - 1j * self.drift * frequency + jumps)


@lru_cache(maxsize=64)
def overshoot_law(motion: Motion) -> tuple[float, Floats, Floats]:
    """Of the paths that cross from within the layer to within as far beyond: the share that creeps; and shares, with
    the logarithm of the overshoot that each is below."""
    t = np.linspace(0, math.asinh(_DEEPEST), _DISTANCES)
    logs, alpha = -np.sinh(t), motion.alpha
    weights = np.cosh(t) * t[1] * np.append(0.5, np.ones(t.size - 1))
    u, z = np.exp(logs), np.exp(np.linspace(-_LEAST, 0, _OVERSHOOTS))
    renewal = _renewal(motion, u)
    # The rate of jumps longer than y towards the wall is `intensity y^-alpha`.
    intensity = motion.epsilon * (1 + motion.skew) * math.gamma(alpha) * math.sin(math.pi * alpha / 2) / math.pi
    crossing = intensity * renewal * u ** (1 - alpha) * -np.expm1(-alpha * np.log1p(1 / u))
    # Deeper still it goes on as a power of u; or with skew at alpha = 1, as one of log u.
    power = math.log(crossing[-2] / crossing[-1]) / (logs[-2] - logs[-1])
    power = max(power - (alpha == 1 and motion.skew < 0) / _DEEPEST, 1e-3)
    creeping = renewal[-1] * (motion.diffusion / 2 / u[-1] or max(motion.drift, 0) * (alpha < 1))
    rest = crossing[-1] * (1 / power - weights[-1] / 2)
    if creeping:
        factors = _deeper(motion, u[-1])
        creeping, rest = creeping * factors[0], creeping * (factors[1] - factors[0]) - crossing[-1] * weights[-1] / 2
    total = crossing @ weights + rest + creeping
    # The overshoots above z come from distances like z or more, so they are integrated on an even grid.
    even = np.linspace(-_LEAST - 12, 0, 4 * _OVERSHOOTS)
    spent = np.exp(np.interp(even, logs[::-1], np.log(renewal * u)[::-1]))
    above = np.trapezoid(spent * ((np.exp(even) + z[:, None]) ** -alpha - (np.exp(even) + 1) ** -alpha), even)
    shares = np.maximum.accumulate(np.clip(1 - intensity * above / total, 0, 1))
    return float(creeping / total), shares, np.log(z)


def _deeper(motion: Motion, u: float) -> tuple[float, float]:
    """The factors on the rate of creeping, as V gives it at this distance, for the true rate, and for that of all the
    paths that get so near. So deep down, the exponent is that of what creeps, times `1 + A k^-gap`."""
    frequency, gap = np.array([1 / u]), (2 if motion.diffusion else 1) - motion.alpha
    whole, own = (each.exponent(frequency)[0] for each in (motion, motion._replace(epsilon=0)))
    size = abs(whole / own)
    return math.sqrt(size) * math.exp(float(spence(whole / own).imag) / math.pi / gap), size


def _renewal(motion: Motion, u: Floats) -> Floats:
    """V, up to a constant factor, by Stehfest's inversion (Commun. ACM 13, 1970, 47)."""
    orders = np.arange(1, _STEHFEST_TERMS + 1)
    return np.asarray(np.exp(-_log_factor(motion, math.log(2) * orders / u[:, None])) @ (_stehfest() / orders))


def _log_factor(motion: Motion, rates: Floats) -> Floats:
    """The logarithm of the factor for the ladder heights away from the wall, up to a constant.

    It is `(1/pi) ∫ (r log|psi| - k arg psi) / (r² + k²) dk`. Its derivative in `log r` is a convolution in
    `log k`, which converges, and is integrated.
    """
    grid = np.arange(math.log(rates.min()) - 1, math.log(rates.max()) + 1, _SPACING)
    exponents = np.log(motion.exponent(np.exp(grid[0] + _SPACING * np.arange(grid.size + _LOGS.size - 1) + _LOGS[0])))
    windows = np.lib.stride_tricks.sliding_window_view(exponents, _LOGS.size)
    sech = 1 / np.cosh(_LOGS)
    slopes = _SPACING / (2 * math.pi) * (windows.real @ (sech * np.tanh(_LOGS)) + windows.imag @ sech**2)
    from scipy.interpolate import make_interp_spline

    return np.asarray(make_interp_spline(grid, slopes, k=7).antiderivative()(np.log(rates)))


@cache
def _stehfest() -> Floats:
    half = _STEHFEST_TERMS // 2

    def term(j: int, k: int) -> Any:
        return j ** (half + 1) * math.comb(half, j) * math.comb(2 * j, j) * math.comb(j, k - j) / math.factorial(half)

    sums = [sum(term(j, k) for j in range((k + 1) // 2, min(k, half) + 1)) for k in range(1, _STEHFEST_TERMS + 1)]
    return np.asarray(sums * (-1.0) ** np.arange(1 + half, _STEHFEST_TERMS + 1 + half))
