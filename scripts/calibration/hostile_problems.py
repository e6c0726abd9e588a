"""Random problems whose coefficients have narrow features, and their truth when there are no jumps.

A problem has a core interval, from 0.2 to 200 long, and one to three features in it: wells, bumps, steps and
ripples, in any coefficient, from 1e-4 to 1 of the core wide. Each is strong enough to matter at its own width.
A quarter of the problems have one wall moved out, by up to 1e12. One in eight is stated as Python functions.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from levymc import Problem

SHAPES = {
    "well": ["(-2*{z}*exp(-{z}^2))", "(-2*{z}/(1 + {z}^2)^2)"],
    "bump": ["exp(-{z}^2)", "(1/(1 + {z}^2))", "((sign({z} + 1) - sign({z} - 1))/2)", "max(0, 1 - abs({z}))"],
    "step": ["sign({z})", "tanh({z})"],
    "ripple": ["sin({z})"],
}
NUMPY = {"exp": np.exp, "sign": np.sign, "tanh": np.tanh, "sin": np.sin, "max": np.maximum}


@dataclass(frozen=True)
class Hostile:
    problem: Problem
    x0: float
    core: tuple[float, float]
    features: list[tuple[str, float, float]]  # the kind, the place and the width of each


def drawn(seed, jumps):
    """Problem number `seed`, of those with jumps or of those without."""
    rng = np.random.default_rng([seed, jumps])

    def between(low, high):
        """Evenly in the logarithm."""
        return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.4g}")

    half, alpha = between(0.1, 100), 2.0
    if jumps:
        alpha = between(0.001, 0.3) if rng.random() < 0.2 else round(rng.uniform(0.3, 1.99), 2)
    # Scaled so that the noise alone takes a time of about 1 to cross the core.
    noise = {"epsilon": half**alpha * between(0.5, 2) * jumps, "diffusion": half**2 * between(0.5, 2)}
    if jumps:
        noise["diffusion"] *= 0.3 * (rng.random() < 0.3)
    domain, is_far = [-half, half], rng.random() < 0.25
    if is_far:
        side = int(rng.integers(2))
        domain[side] = math.copysign(between(100 * half, 1e12), domain[side])
    pull = between(0.7, 2) if is_far else between(0.1, 2) * (rng.random() < 0.5)
    parts = {
        "drift": [f"{rng.uniform(-0.5, 0.5) * half:.4g} - {pull:g}*x"],
        **{k: [f"{v:.6g}"] for k, v in noise.items()},
    }
    features = []
    for _ in range(rng.integers(1, 4)):
        kind, place = str(rng.choice(list(SHAPES))), float(f"{rng.uniform(-0.9, 0.9) * half:.6g}")
        width = float(f"{half / math.pi / between(1, 200):.4g}") if kind == "ripple" else between(1e-4 * half, half)
        shape = str(rng.choice(SHAPES[kind])).format(z=f"((x - {place!r})/{width!r})")
        if kind == "ripple" and is_far:  # or it would have billions of periods
            shape += f"*exp(-(x/{half!r})^4)"
        name = "drift" if rng.random() < 0.5 else str(rng.choice([name for name in noise if noise[name]]))
        if name == "drift":
            length = half / 2 if kind == "step" else width
            speed = max(noise["diffusion"] / length / 2 + noise["epsilon"] * length ** (1 - alpha), half)
            sign = 1 if kind == "well" else rng.choice([-1, 1])
            strength = between(0.2, 0.6) if kind == "step" and is_far else between(0.3, 3 if kind == "well" else 1.5)
            parts[name].append(f" + {sign * strength * speed:.4g}*{shape}")
        else:
            size = between(1, 9) if kind == "bump" and rng.random() < 0.5 else -between(0.3, 0.9)
            parts[name].append(f"*(1 + {size}*{shape})")
        features.append((kind, place, width))
    stated = {name: "".join(part) for name, part in parts.items()}
    if rng.random() < 1 / 8:
        stated = {name: _as_function(text) for name, text in stated.items()}
        stated["breakpoints"] = [place for kind, place, _ in features if kind != "ripple"]
    skew = round(rng.uniform(-1, 1), 1) if jumps and abs(alpha - 1) > 0.25 and rng.random() < 0.25 else 0
    return Hostile(
        Problem(alpha, domain, skew=skew, **stated), round(rng.uniform(-0.8, 0.8), 2) * half, (-half, half), features
    )


def _as_function(text):
    return eval(f"lambda x: {text.replace('^', '**')}", dict(NUMPY)) if "x" in text else float(text)


def truth(hostile, order=20):
    """The mean exit time and the probability of leaving on the right, without jumps.

    They are integrals of the scale function and the speed measure, by Gauss's rule on panels that are told where
    the features are. Neither engine has a part in it.
    """
    edges, (nodes, weights) = _edges(hostile), legendre.leggauss(order)
    integrals = legendre.legval(nodes, legendre.legint(np.eye(order), lbnd=-1)).T
    running = integrals @ np.linalg.inv(legendre.legvander(nodes, order - 1))
    half = np.diff(edges)[:, None] / 2
    x = edges[:-1, None] + half * (1 + nodes)
    drift, diffusion = (term.near(x) for term in hostile.problem.process.axis.terms[:2])

    def from_left(values):
        """The integral up to each node, and up to each edge."""
        at_edges = np.append(0, np.cumsum((values * half) @ weights, dtype=np.longdouble))
        return at_edges[:-1, None] + (values * half) @ running.T, at_edges

    start = int(np.searchsorted(edges, hostile.x0))
    exponent, at_edges = from_left(2 * drift / diffusion)
    density = np.exp(at_edges[start] - exponent)
    below, below_edges = from_left(density)
    above_edges = np.append(np.cumsum(((density * half) @ weights)[::-1])[::-1], 0)
    above = above_edges[1:, None] + (density * half) @ running[::-1, ::-1].T
    speed = 2 / diffusion / density * half * weights
    left, right = (below * speed)[:start].sum(), (above * speed)[start:].sum()
    total = below_edges[-1]
    return float((left * above_edges[start] + right * below_edges[start]) / total), float(below_edges[start] / total)


def _edges(hostile):
    """A far wall is brought in to where the drift has raised a barrier of about 300."""
    (a, b), half = hostile.problem.intervals[0], hostile.core[1]
    ends = []
    for wall in (a, b):
        x = np.clip(math.copysign(half, wall) * np.linspace(1, 400, 100_000), a, b)
        slope = (
            -2 * hostile.problem.process.axis.drift.unchecked(x) / hostile.problem.process.axis.diffusion.unchecked(x)
        )
        barrier = np.cumsum(slope[1:] * np.diff(x))
        ends.append(x[1:][barrier > 300][0] if barrier[-1] > 300 else wall)
    parts = [np.linspace(*ends, 4001), np.linspace(-half, half, 401), [hostile.x0]]
    for kind, place, width in hostile.features:
        near = np.append(np.arange(0, 8, 0.125), 8 * 1.1 ** np.arange(150))
        parts.append(
            np.arange(-3 * half, 3 * half, width / 8) if kind == "ripple" else place + width * np.append(near, -near)
        )
    edges = np.unique(np.concatenate(parts))
    return edges[(ends[0] <= edges) & (edges <= ends[1])]
