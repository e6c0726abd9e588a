"""The log likelihood as a plain callable, for a sampler or another optimiser."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from levymc import checks
from levymc.checks import Floats
from levymc.compare.fitting.observations import level_columns
from levymc.compare.fitting.request import Request, requested
from levymc.compare.fitting.terms.likelihood import Likelihood
from levymc.compare.workers.threads import one_blas_thread
from levymc.errors import InputError, collected_warnings, did_you_mean, shown
from levymc.model.problem import Problem


class LogLikelihood:
    """Call it on the free values: a dict, or a sequence in the order of `names`. A dict may leave some at their
    `start`.

    It is -inf outside the `bounds`, and wherever the values state no model. Equal values always give equal results.
    """

    def __init__(self, request: Request, table: pd.DataFrame) -> None:
        self._first = request.likelihood(table)
        statement = self._first.statement
        self.names, self.bounds = list(statement.free), dict(statement.free)
        self.start = dict(zip(self.names, statement.start.tolist(), strict=True))
        self._terms(statement.start)  # a fault in the model's own values is an error

    def __repr__(self) -> str:
        return f"<The log likelihood of {self._first.data.times.size:,} trials in {', '.join(self.names)}>"

    def __call__(self, values: Any) -> float:
        return float(self.terms(values).sum())

    def terms(self, values: Any) -> Floats:
        """One for each trial that is within the window, in the order of the data."""
        point, (low, high) = self._point(values), self._first.statement.bounds
        if ((low <= point) & (point <= high) & np.isfinite(point)).all():
            try:
                return self._terms(point)
            except InputError:
                pass
        return np.full(self._first.data.times.size, -math.inf)

    def _point(self, values: Any) -> Floats:
        if isinstance(values, Mapping | pd.Series):
            for name in (name for name in values.keys() if name not in self.start):  # noqa: SIM118 (a Series iterates over its values)
                raise InputError(f"values names {name!r}, which is not free.{did_you_mean(str(name), self.names)}")
            values = [*(self.start | dict(values)).values()]
        if (point := checks.floats("values", values, nan=True)).shape != (len(self.names),):
            raise InputError(f"values must have a number for each of {', '.join(self.names)}, not {shown(values)}")
        return point

    def _terms(self, point: Floats) -> Floats:
        first = self._first
        if first.is_exact and first.is_sure(point):
            return first.terms(point)
        # Grids and polynomials are chosen afresh, so that a result does not depend on those before it.
        with one_blas_thread(), collected_warnings():
            own = Likelihood(first.statement, first.data)
            if own.is_tabulated and not own.is_sure(point) and not own.trusts(own.doubt(point)):
                own = Likelihood(first.statement, first.data, is_general=True)
            own.settle(point)
            return own.terms(point)


def likelihood(
    model: Problem,
    data: Any,
    *,
    x0: float | str,
    free: Mapping[str, tuple[float, float]] | None = None,
    delay: float | str = 0,
    delay_width: float | str | None = None,
    drift_sd: float | str = 0,
    x0_width: float | str = 0,
    contaminant: float | str = 0,
    depends_on: Mapping[str, Any] | None = None,
    t_max: float | str | None = None,
    window: tuple[float, float] | None = None,
) -> LogLikelihood:
    """The function that `fit` maximises, for the same arguments. It pickles.

    Without `free`, it is a function of alpha and of every param that is no condition, with no bounds but theirs.

    >>> from levymc import Problem
    >>> f = likelihood(Problem(alpha=1.5, domain=(-1, 1)), {"time": [0.4, 1.1], "side": [1, -1]}, x0=0)
    >>> f.names, round(f({"alpha": 1.7}), 4), f([2.5])
    (['alpha'], -2.5001, -inf)
    """
    settings = {"x0": x0, "delay": delay, "delay_width": delay_width, "contaminant": contaminant}
    settings |= {"drift_sd": drift_sd, "x0_width": x0_width}
    if free is not None:
        return LogLikelihood(*requested(model, data, settings, free, depends_on, t_max, window))
    request, table = requested(model, data, settings, {}, None, t_max, window)
    free = {"alpha": (0.0, 2.0)} if model.alpha else {}
    free |= {name: (-math.inf, math.inf) for name in model.params if name not in table}
    return LogLikelihood(replace(request, free=free, depends_on=level_columns(table, depends_on)), table)
