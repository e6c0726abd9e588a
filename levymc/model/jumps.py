"""Jumps as a user states them."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

from levymc import checks
from levymc.errors import InputError, did_you_mean, shown
from levymc.model.coefficients.coefficient import Given
from levymc.model.densities import density_law
from levymc.model.formula import parsing
from levymc.model.formula.precise import real_value
from levymc.model.laws import FixedSize, JumpLaw, Reset

MAX_LAWS = 6
_KINDS = ("density", "size", "to")


@dataclass(frozen=True, repr=False)
class Jumps:
    """Adds `rate(x) ∫ (u(x + y) - u(x)) density(y) dy` to the generator. Give one of `density`, `size` and `to`.

    Args:
        density: Of the jump's size: an expression in `y` and the params, a function of y, or a frozen continuous
            distribution from `scipy.stats`. It need not integrate to 1, and may be singular at 0.
        rate: A number, an expression in `x`, `t` and the params, or a function.
        compensated: Whether `y u'(x)` is taken from the integrand where `|y| < 1`. A density that grows as fast as
            `1/y^2` at 0 needs that.
        size: That of every jump. Like the next, a number or an expression in the params.
        to: Where every jump lands, which is resetting.

    >>> from levymc import Problem, pde
    >>> claims = Jumps("where(y < 0, exp(y), 0)", rate=1)
    >>> ruin = pde.escape_probability(Problem(domain=(0, float("inf")), drift=1.1, jumps=claims))
    >>> print(f"{ruin(10):.7f}")
    0.3662639
    """

    density: Any = None
    rate: Given = 1.0
    compensated: bool = False
    _: KW_ONLY
    size: float | str | None = None
    to: float | str | None = None

    def __post_init__(self) -> None:
        if sum(getattr(self, name) is not None for name in _KINDS) != 1:
            raise InputError("Jumps takes exactly one of density, size and to")
        if checks.is_number(self.density):
            raise InputError(f"a density of {self.density} everywhere is no Lévy measure. For one size, give size=")
        if checks.flag("compensated", self.compensated) and self.to is not None:
            raise InputError("jumps to one point can't be compensated")
        for name in ("rate", *_KINDS):
            vars(self)[name] = given = parsing.as_text(name, getattr(self, name))
            if checks.is_number(given) or (name in _KINDS[1:] and not isinstance(given, str | None)):
                vars(self)[name] = checks.number(name, given)

    @property
    def stated(self) -> dict[str, Any]:
        """The arguments that make it again."""
        return {
            each.name: getattr(self, each.name) for each in fields(self) if getattr(self, each.name) != each.default
        }

    def __repr__(self) -> str:
        return f"Jumps({', '.join(f'{name}={text_of(given)}' for name, given in self.stated.items())})"

    def law(self, values: Mapping[str, float]) -> JumpLaw:
        """With the params bound. Raises `InputError` if it breaks the rules."""
        if self.to is not None:
            return Reset(number_in("to", self.to, values))
        if self.size is None:
            return density_law(self.density, values, is_compensated=self.compensated)
        if not (size := number_in("size", self.size, values)):
            raise InputError("size must not be 0")
        return FixedSize(size, float(self.compensated))


def text_of(given: Any) -> str:
    if not hasattr(given, "dist"):
        return repr(given)
    arguments = [*map(repr, given.args), *(f"{name}={value!r}" for name, value in given.kwds.items())]
    return f"scipy.stats.{given.dist.name}({', '.join(arguments)})"


def value_in(name: str, given: float | str, values: Mapping[str, float]) -> float:
    """Of a number, or of an expression in the params."""
    return real_value(parsing.parse(given, name, frozenset(values)), values) if isinstance(given, str) else given


def number_in(name: str, given: float | str, values: Mapping[str, float]) -> float:
    return checks.number(name, value_in(name, given, values))


def checked_jumps(given: Any) -> tuple[Jumps, ...]:
    """From one or a list. A problem file or JSON has a dict of arguments for each."""
    listed = () if given is None else given if checks.is_list(given) else [given]
    if len(listed) > MAX_LAWS:
        raise InputError(f"jumps may have {MAX_LAWS} laws at most, not {len(listed):,}; add some of their densities")
    return tuple(map(_one, listed))


def _one(given: Any) -> Jumps:
    if not isinstance(given, Mapping):
        return checks.instance("jumps", given, Jumps, 'a levymc.Jumps, such as Jumps("exp(-abs(y))"), or a list')
    known = [each.name for each in fields(Jumps)]
    for key in given.keys() - set(known):
        raise InputError(f"jumps has the unknown key {shown(key)}.{did_you_mean(str(key), known)}")
    return Jumps(**given)
