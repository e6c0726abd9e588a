"""The arguments that `fit` and `likelihood` share, checked against each other and against the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from levymc import checks
from levymc.compare.fitting import observations
from levymc.compare.fitting.statement import Statement, statement_of
from levymc.compare.fitting.terms.likelihood import Likelihood
from levymc.errors import InputError
from levymc.model.problem import Problem, one_variable


@dataclass(frozen=True)
class Request:
    """It serves for any part of its table, such as a subject's."""

    model: Problem
    settings: Mapping[str, Any]
    free: Any
    depends_on: Mapping[str, tuple[str, ...]]
    t_max: float | str
    window: tuple[float, float]
    restarts: Any
    longest: float

    def kept(self, table: pd.DataFrame) -> pd.DataFrame:
        if not (is_kept := observations.is_kept(table, self.t_max, self.window)).any():
            raise InputError("no trial is inside the window, whose times are in the same unit as the data's")
        return table if is_kept.all() else table[is_kept]

    def statement(self, table: pd.DataFrame) -> Statement:
        dependent = {name: observations.levels_of(table, columns)[1] for name, columns in self.depends_on.items()}
        columns = set(table) - set(observations.ROLES)
        return statement_of(self.model, self.settings, self.free, dependent, columns, self.restarts, self.longest)

    def likelihood(self, table: pd.DataFrame) -> Likelihood:
        statement = self.statement(table := self.kept(table))
        return Likelihood(statement, observations.observations_of(table, statement, self.t_max, self.window))

    def account(self, table: pd.DataFrame) -> dict[str, Any]:
        return observations.account_of(table, self.t_max, self.window)

    def options(self, statement: Statement) -> dict[str, Any]:
        """As a result records them."""
        settings = {k: given for k, given in statement.settings.items() if given or k not in ("drift_sd", "x0_width")}
        more: dict[str, Any] = {"t_max": self.t_max} if self.t_max != float("inf") else {}
        more |= {"window": self.window} if self.window != (0, float("inf")) else {}
        more |= (
            {"depends_on": {k: each if each[1:] else each[0] for k, each in self.depends_on.items()}}
            if self.depends_on
            else {}
        )
        return (
            settings
            | more
            | {"free": dict(statement.free), "restarts": statement.restarts, "conditions": statement.conditions}
        )


def requested(
    model: Any,
    data: Any,
    settings: Mapping[str, Any],
    free: Any,
    depends_on: Any,
    t_max: Any,
    window: Any,
    restarts: Any = 0,
) -> tuple[Request, pd.DataFrame]:
    t_max, window = t_max if isinstance(t_max, str) else checks.time_limit(t_max), observations.window_of(window)
    table, model = observations.table_of(data, t_max), one_variable(model, "fits", settings.values())
    table = observations.in_models_case(table, model.params, free)
    longest = float(table["time"][table["exited"]].quantile(0.9)) if table["exited"].any() else 0.0
    columns = observations.level_columns(table, depends_on)
    request = Request(model, settings, free, columns, t_max, window, restarts, longest or 1.0)
    statement = request.statement(table)
    for name in (name for name in free if name not in statement.free and name not in statement.bases):
        raise InputError(f"free names {name!r}, which is no level in the data; those are {', '.join(statement.free)}")
    return request, table
