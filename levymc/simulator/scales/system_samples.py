"""The simulator's own lines through a system's box, along which it looks for narrow features.

In an expression, a feature lies where what is inside an exponential, a test or a divisor is nearest to 0, or at its
extreme. A shrinking cloud of points finds each such place. A black box is probed at scattered triples of points.
"""

import itertools
from functools import lru_cache, partial
from typing import Any

import numpy as np

from levymc.checks import Floats
from levymc.model.coefficients import lines
from levymc.model.coefficients.coefficient import Coefficient, Formula
from levymc.model.coefficients.lines import Section
from levymc.model.formula.expression import Operation, Tree, applied, evaluate, names_in
from levymc.model.functional import Running
from levymc.model.process import Process
from levymc.model.regions.box import Box

Place = dict[str, float]

# The shares of the other sides at which lines cross the box.
_CROSSING = (0.539, 0.146, 0.881)
_SAMPLES = 300  # that a line has of its own
_BLACK_BOX_SAMPLES = 6000
# At most this many places are kept for each part of an expression, and for a black box.
_MOST_PLACES = 12
_CLOUD = 128  # points
_HALVINGS = 30  # of its width
# A black box is probed at this many triples.
TRIPLES = 2**18
# A feature bends it this many times more than it does at nine tenths of them.
_BENDS_MORE = 300.0
# The operand of each operation that makes a feature where it is small.
_SENSITIVE = {"/": 1, **dict.fromkeys(["exp", "where", "sign", "abs", "tanh", "atan", "cosh", "log", "sqrt", "^"], 0)}


@lru_cache(maxsize=8)
def sections_of(process: Process, running: Running) -> list[Section]:
    return [each for owned in process.varying(running) for each in _sections(process.box, *owned)]


def lines_through(box: Box, coefficient: Coefficient, random: Any = 0, triples: int = TRIPLES) -> list[Floats]:
    """Points through which lines see all of it: a few that cross the box, and one on each narrow feature."""
    random, through = np.random.default_rng(random), [*lines.crossing(box, _CROSSING)]
    for part in (part for part in coefficient.parts if isinstance(part, Formula) and lines.mixes(part.tree)):
        for place in _places(part.tree, box, random):
            through.append(np.array([place.get(name, x) for name, x in zip(box.names, through[0], strict=True)]))
    return through + (_probed(coefficient, box, random, triples) if coefficient.is_opaque else [])


def _sections(box: Box, owner: int | None, coefficient: Coefficient) -> list[Section]:
    through = lines_through(box, coefficient, random := np.random.default_rng(0))
    count = _BLACK_BOX_SAMPLES if coefficient.is_opaque else _SAMPLES
    shares = (np.arange(count) + random.uniform(0.25, 0.75, count)) / count
    return lines.sections(box, owner, coefficient, np.array(through), shares)


def _places(tree: Tree, box: Box, random: np.random.Generator) -> list[Place]:
    """Each gives only the variables that it is about. Those of two factors combine."""
    if not isinstance(tree, Operation) or not names_in(tree):
        return []
    operands = tree.operands[1:2] if tree.name == "either" else tree.operands
    found = [places for each in operands if (places := _places(each, box, random))]
    if tree.name not in ("+", "-") and found[1:]:
        found.insert(
            0, [first | second for first, second in itertools.product(*found[:2]) if first.keys() != second.keys()]
        )
    inner = applied("-", *operands) if tree.name in ("min", "max") else operands[_SENSITIVE.get(tree.name, 0)]
    is_polynomial = tree.name == "^" and not names_in(operands[1]) and evaluate(operands[1], {}) in range(5)
    if tree.name in (*_SENSITIVE, "min", "max") and names_in(inner) and not is_polynomial:
        goals = [applied("abs", inner), *[inner, applied("negative", inner)] * (len(names_in(inner)) > 1)]
        found.insert(0, list(map(partial(_least, box=box, random=random), goals)))
    return [*itertools.chain(*found)][:_MOST_PLACES]


def _least(tree: Tree, box: Box, random: np.random.Generator) -> Place:
    shares = random.random((32 * _CLOUD, len(box.names)))
    for halving in range(_HALVINGS):
        values = evaluate(tree, dict(zip(box.names, box.at_shares(shares).T, strict=True)))
        best = shares[np.nan_to_num(values, nan=np.inf).argmin()]
        cloud = best + 0.5**halving * random.uniform(-0.25, 0.25, (_CLOUD, best.size))
        shares = np.vstack([best, np.clip(cloud, 1e-3, 1 - 1e-3)])
    return {name: x for name, x in zip(box.names, box.at_shares(best).tolist(), strict=True) if name in names_in(tree)}


def _probed(coefficient: Coefficient, box: Box, random: np.random.Generator, triples: int) -> list[Floats]:
    """The middles of the triples across which it bends most, if that is far more than it does elsewhere."""
    shares = (box.even_shares(triples) + random.random(len(box.names))) % 1
    apart = triples ** (-1 / len(box.names))
    steps = apart * random.choice([-1, 1], shares.shape) * random.uniform(0.5, 1, shares.shape)
    steps *= (np.abs(shares - 0.5) < 0.5 - apart).all(axis=1)[:, None]
    before, middle, after = (coefficient.near(box.at_shares(shares + side * steps)) for side in (-1, 0, 1))
    bends, found = np.abs(middle - (before + after) / 2), list[Floats]()
    least = max(_BENDS_MORE * float(np.quantile(bends, 0.9)), 1e-9 * np.abs(middle).max())
    while len(found) < _MOST_PLACES and bends.max() > least:
        found.append(box.at_shares(best := shares[bends.argmax()]))
        bends[np.abs(shares - best).max(axis=1) < 8 * apart] = 0
    return found
