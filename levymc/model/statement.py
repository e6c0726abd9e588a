"""What a `Problem` and a `System` have in common. Each states a `Process`."""

import dataclasses
import pickle
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from levymc import checks
from levymc.checks import Floats
from levymc.errors import InputError, UnusedParamWarning, warn
from levymc.model.coefficients.coefficient import names_read
from levymc.model.coefficients.fingerprint import fingerprint
from levymc.model.fields import DEFAULTS, FIELDS, checked_params, suggestion
from levymc.model.laws import StableLaw
from levymc.model.process import Axis, Process
from levymc.model.regions.region import Region


class Stated:
    """A frozen dataclass that pickles, although its fields may be lambdas. Its repr states it again."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def stated(self) -> dict[str, Any]:
        """Its fields, in a form that states it again from Python or JSON."""
        return {each.name: getattr(self, each.name) for each in dataclasses.fields(self)}

    def __repr__(self) -> str:
        given = (f"{k}={v!r}" for k, v in self.stated.items() if k not in DEFAULTS or v != DEFAULTS[k])
        return f"{type(self).__name__}({', '.join(given)})"

    def __getstate__(self) -> bytes:
        import cloudpickle

        return bytes(cloudpickle.dumps({each.name: getattr(self, each.name) for each in dataclasses.fields(self)}))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))


class Model(Stated, ABC):
    params: Mapping[str, float]
    period: float | str | None

    @abstractmethod
    def _bound(self) -> Process:
        """Raises `InputError` for a fault that shows once the params are bound."""

    @property
    @abstractmethod
    def parts(self) -> dict[str, Any]:
        """What states each variable, by the prefix that its fields have in `replace`."""

    @staticmethod
    @abstractmethod
    def parts_in(stated: Mapping[str, Any]) -> dict[str, Any]:
        """The same, for its `stated` fields."""

    @classmethod
    @abstractmethod
    def from_stated(cls, stated: Mapping[str, Any]) -> Self: ...

    @abstractmethod
    def changed(self, fields: Mapping[str, Any], params: Mapping[str, float]) -> Self:
        """A copy with these params, and some fields changed. No param hides a field here."""

    def _check(self) -> None:
        for law in (term.law for axis in self.process.axes for term in axis.jumps):
            if isinstance(law, StableLaw):
                law.warn_near_one()

    @cached_property
    def process(self) -> Process:
        """The equation as the engines take it."""
        process = self._bound().mapped(Axis.with_slack)
        vars(self)["_functions"] = self._digest_of_functions(process)
        return process

    @property
    def region(self) -> Region:
        """The domain as an object, with its walls as numbers."""
        return self.process.region

    @property
    def fields(self) -> dict[str, Any]:
        """Those of every variable, and any period, by the names that `replace` takes."""
        own = {prefix + name: getattr(part, name) for prefix, part in self.parts.items() for name in FIELDS}
        return own | {name: value for name, value in self.shared.items() if name != "params"}

    @property
    def shared(self) -> dict[str, Any]:
        """What it states of no one variable."""
        return ({} if self.period is None else {"period": self.period}) | {"params": dict(self.params)}

    @property
    def functions(self) -> list[Any]:
        """Whatever in it is Python's own, and can't be written as text."""
        laws = (law for part in self.parts.values() for law in part.jumps)
        walls = (wall for part in self.parts.values() for wall in np.ravel(np.array(part.domain, dtype=object)))
        given = [*self.fields.values(), *walls, *(each for law in laws for each in law.stated.values())]
        return [each for each in given if callable(each) or hasattr(each, "pdf")]

    @property
    def changeable(self) -> dict[str, Any]:
        """Each name that `replace` takes for one value, with that value; None where the variables differ."""
        values = {name: [getattr(part, name) for part in self.parts.values()] for name in FIELDS}
        shared = {name: each[0] if each.count(each[0]) == len(each) else None for name, each in values.items()}
        return shared | self.fields | dict(self.params)

    @property
    def values(self) -> dict[str, float]:
        """The numbers that an expression may name. `alpha` is among them if every variable has the same."""
        alpha = self.changeable["alpha"]
        return {**({} if alpha is None else {"alpha": alpha}), **self.params}

    def replace(self, /, **changes: Any) -> Self:
        """A copy with fields or params changed. `params={...}` merges with those it has.

        For a system, a field's name changes every variable, and one such as "v.epsilon" changes that variable.
        """
        params = {**self.params, **checked_params({} if "params" in self.params else changes.pop("params", {}))}
        known = [*self.changeable, *params, *self.__dataclass_fields__]
        for name in changes.keys() - set(known):
            raise InputError(f"{name!r} is neither a field nor a param here.{suggestion(name, known)}")
        params |= {name: changes.pop(name) for name in params if name in changes}
        return self.changed(changes, params)

    def identity(self) -> str:
        """A digest that differs between models whose answers may differ, even if they hold the same function."""
        return fingerprint([self.fields, sorted(self.params.items()), probed_values(self.process)])

    def _digest_of_functions(self, process: Process) -> str:
        return fingerprint([self.functions, probed_values(process)]) if self.functions else ""


def probed_values(process: Process) -> list[Floats]:
    """The values of each black box at the probes. It may read more than its code shows, such as a file."""
    probes, times = process.region.probes, np.geomspace(1e-3, 1e3, len(process.region.probes))
    opaque = [each for _, each in process.varying() if each.is_opaque]
    values = [each.unchecked(np.column_stack([probes, times]) if each.is_timed else probes) for each in opaque]
    return values + [wall.unchecked(times) for wall in process.motion if wall.is_opaque]


def process_of(given: object, also: Iterable[object] = ()) -> Process:
    """That of the model that a public function was given. It is bound afresh if a function in it has changed.

    There is a warning for each param that has no effect on it, or on the coefficients that were `also` given.
    """
    model = checks.instance("problem", given, Model, "a levymc.Problem")  # type: ignore[type-abstract]
    if model._digest_of_functions(model.process) != vars(model)["_functions"]:
        del vars(model)["process"]
    warn_of_unused(model.params, [*model.fields.values(), *also])
    return model.process


def warn_of_unused(params: Collection[str], stated: Iterable[object]) -> None:
    """For each of `params` that none of the `stated` values of fields reads."""
    read = names_read(tuple(stated), params) if params else set()
    wanted = [*(read - {*params, "x"}), *FIELDS]
    for name in (name for name in params if name not in read):
        advice = suggestion(name, wanted)
        warn(f"the param {name!r} has no effect, since no coefficient or wall uses it.{advice}", UnusedParamWarning)
