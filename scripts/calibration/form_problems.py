"""Random problems, each written in several ways that mean the same; and the truth of those with two close powers.

A coefficient is made of shapes, which each have a plain form, one that overflows, and one that cancels. Every third
problem is a diffusion whose drift has two close powers, towards infinity or at a wall where the noise vanishes.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad

from levymc import Problem

PLAIN, OVERFLOWING, CANCELLING = range(3)
SHAPES = {
    "step": ["1/(1 + exp(-{u}))", "exp({u})/(1 + exp({u}))", "1 - 1/(1 + exp({u}))"],
    "switch": ["tanh({u})", "sinh({u})/cosh({u})", "(exp(2*{u}) - 1)/(exp(2*{u}) + 1)"],
    "hill": ["1/(1 + {u}^8)", "{u}^8/({u}^8 + {u}^16)", "1 - {u}^8/(1 + {u}^8)"],
    "bump": ["exp(-{u}^2)", "exp({u}^2)/exp(2*{u}^2)", "cosh({u}^2) - sinh({u}^2)"],
    "cusp": ["1/(sqrt(1 + {u}^2) + abs({u}))", "exp(-log(sqrt(1 + {u}^2) + abs({u})))", "sqrt(1 + {u}^2) - abs({u})"],
    "ramp": [
        "min(max({u}, 0), 3)/3 + (log(1 + exp(-abs({u}))) - log(1 + exp(-abs({u} - 3))))/3",
        "(log(1 + exp({u})) - log(1 + exp({u} - 3)))/3",
        "1 + (log(1 + exp(-{u})) - log(1 + exp(3 - {u})))/3",
    ],
}
LINE = ["{u}", "log(exp({u}))", "(({u} + 1e5)^2 - {u}^2 - 1e10)/2e5"]
POWER = ["{u}^{p}", "{u}^({p} + 9)/{u}^9", "(({u}^{p} + 1e9) - 1e9)"]
FORMS = ("plain", "overflowing", "cancelling", "function", "mirror", "units", "black box")
MATH = {name: getattr(math, name) for name in ("exp", "log", "sqrt", "tanh", "sinh", "cosh")}
NUMPY = {name: getattr(np, name) for name in MATH} | {"min": np.minimum, "max": np.maximum}


class Form(NamedTuple):
    """Its mean exit time is `time` times the drawn problem's, and its probability of the `target` is the same."""

    problem: Problem
    x0: float
    target: object
    time: float = 1.0


@dataclass(frozen=True)
class Drawn:
    """`texts` has the three coefficients in each of the three styles, in the variable X. The target lies beyond the
    left wall, from the distance `margin` on. `truth` is the mean and that probability, if they are known."""

    alpha: float
    skew: float
    domain: tuple[float, float]
    x0: float
    texts: list[dict[str, str]]
    margin: float
    units: tuple[float, float]
    truth: tuple[float, float] | None = None

    def form(self, name):
        style = {"overflowing": OVERFLOWING, "cancelling": CANCELLING, "function": OVERFLOWING}.get(name, PLAIN)
        length, time = self.units if name == "units" else (-1.0 if name == "mirror" else 1.0, 1.0)
        factors = {"drift": length / time, "diffusion": length**2 / time, "epsilon": abs(length) ** self.alpha / time}
        x = "x" if length == 1 else f"(x/{length!r})"
        fields = {key: f"{factors[key]!r}*({text.replace('X', x)})" for key, text in self.texts[style].items()}
        if name in ("function", "black box"):
            inner = "x" if name == "function" else "require(x, float)"
            names = MATH if name == "function" else NUMPY | {"require": _hidden}
            fields = {
                key: eval(f"lambda x: (lambda x: {text.replace('^', '**')})({inner})", dict(names))
                for key, text in fields.items()
            }
        domain = sorted(length * wall for wall in self.domain)
        problem = Problem(self.alpha, domain, skew=self.skew * math.copysign(1, length), **fields)
        target = sorted(length * end for end in (-math.inf, self.domain[0] - self.margin))
        return Form(problem, length * self.x0, target, time)

    @property
    def forms(self):
        """Nothing is proved of a black box, so it is left out where the tail needs a proof."""
        return FORMS[:-1] if self.truth else FORMS


def _hidden(x, kind):
    """A number that no reading of the function can follow."""
    return np.array(x, ndmin=1).astype(kind).reshape(np.shape(x))


def drawn(number):
    rng = np.random.default_rng([24, number])

    def between(low, high):
        """Evenly in the logarithm."""
        return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.3g}")

    units = between(1e-3, 1e3), between(1e-2, 1e2)
    if number % 3 == 2:
        return _two_powers(rng, between, units)
    alpha = 2.0 if rng.random() < 0.3 else float(rng.choice([0.6, 0.9, 1.2, 1.5, 1.7, 1.9]))
    right = math.inf if number % 3 else float(rng.choice([2, 5, 100]))

    def shape():
        forms, u = SHAPES[rng.choice(list(SHAPES))], f"({between(1, 150)}*(X - {rng.uniform(0.2, 1.8):.3f}))"
        return [f"({each.format(u=u)})" for each in forms]

    pull, first, second = between(0.3, 2), shape(), shape()
    sizes = round(rng.uniform(-2, 2), 2), round(rng.uniform(0, 1.5), 2), between(0.4, 1.5)
    noisy, has_diffusion = "diffusion" if alpha == 2 else "epsilon", rng.random() < 0.3
    texts = [
        {"diffusion": str(0.2 * has_diffusion), "epsilon": "0"}
        | {"drift": f"-{pull}*{LINE[style].format(u='X')} + {sizes[0]}*{first[style]}"}
        | {noisy: f"{sizes[2]}*(1 + {sizes[1]}*{second[style]}^2)"}
        for style in range(3)
    ]
    skew = 0.0 if alpha == 2 else float(rng.choice([0, 0, -0.5, 0.7]))
    margin = 0.0 if alpha == 2 else 0.3
    return Drawn(alpha, skew, (0.0, right), round(rng.uniform(0.3, 1.7), 2), texts, margin, units)


def _two_powers(rng, between, units):
    """In `L = ±log x`, which is 0 on the regular wall, the variance rate is `v exp(order L)`, and the scale density is
    `exp((1 - a) L + b exp(-gap L) / gap)`."""
    turn, v, gap = int(rng.choice([1, 1, -1])), between(0.03, 2), between(0.02, 0.5)
    order = float(rng.choice([0, 0, 0, -2, -1, -0.1, 0.05, 1]))
    a = round(
        float(1 + rng.choice([0, order]) + rng.choice([-1, 1]) * between(0.03 if abs(order) < 0.2 else 0.3, 2)), 4
    )
    b = round(rng.uniform(-1, 1) * min(1, 8 * gap), 4)
    (lead, second), first = (a, b) if turn > 0 else (round(2 - a, 4), -b), 1 + turn * order

    def power(style, p):
        return POWER[style].format(u="X", p=f"({round(p, 10)!r})")

    texts = [
        {
            "drift": f"{v}/2*({lead!r}*{power(style, first)} + {second}*{power(style, first - turn * gap)})",
            "diffusion": f"{v}*{power(style, 2 + turn * order)}",
            "epsilon": "0",
        }
        for style in range(3)
    ]
    start = rng.uniform(0.2, 1.5)
    mean, comes_back = _by_scale(a, b, gap, order, v, start, ends=turn < 0)
    # At a finite wall, the left one is the singular one. Paths land on it only if they get there in a finite time.
    chance = comes_back if turn > 0 else (1 - comes_back) * (order > 0)
    domain = (1.0, math.inf) if turn > 0 else (0.0, 1.0)
    return Drawn(2.0, 0.0, domain, math.exp(turn * start), texts, 0.0, units, (mean, chance))


def _by_scale(a, b, gap, order, v, start, *, ends):
    """The mean exit time and the chance of getting to L = 0, by Green's function. `ends` is whether a path that gets to
    an infinite L in a finite time has left."""

    def log_density(x):
        return (1 - a) * x + b * math.expm1(-gap * x) / gap

    def integral(function, low, high=math.inf):
        edges = [low, high] if high < math.inf else [low, *(low + 4.0**k for k in range(9))]
        return sum(quad(function, *pair, epsabs=0, epsrel=1e-12, limit=200)[0] for pair in pairwise(edges))

    def scale(low, high, at):
        """Over the density at a place."""
        return integral(lambda x: math.exp(log_density(x) - log_density(at)), low, high)

    def speed(x):
        return 2 / v * math.exp(-order * x)

    near = integral(lambda x: scale(0, x, x) * speed(x), 0, start)
    if a < 1:
        if 1 - a + order <= 0:
            return math.inf, 1.0
        far = integral(lambda x: 2 / v * math.exp(-order * x - log_density(x)), start)
        return near + scale(0, start, 0) * far, 1.0
    comes_back = scale(start, math.inf, 0) / scale(0, math.inf, 0)
    if not (ends and order > 0):
        return math.inf, comes_back
    far = integral(lambda x: scale(x, math.inf, x) * speed(x) if order * x < 60 else 0, start)
    return comes_back * near + (1 - comes_back) * far, comes_back
