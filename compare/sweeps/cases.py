"""The cases of a sweep: listing them, naming them, and running one."""

import hashlib
import itertools
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import levymc
from levymc import checks
from levymc.compare.rows.references import References
from levymc.compare.rows.verdict import Finding, Row
from levymc.compare.validation import Request, findings_for
from levymc.compare.workers.payloads import failure_of
from levymc.errors import InputError, UnusedParamWarning, collected_warnings, shown
from levymc.model.coefficients.fingerprint import fingerprint
from levymc.model.expectation import Expectation
from levymc.model.fields import suggestion
from levymc.model.formula import parsing
from levymc.model.statement import Model, warn_of_unused
from levymc.pde.methods import discretised
from levymc.simulator.kernel import seeds

Case = dict[str, Any]

MAX_CASES = 1_000_000
# Standard errors that each case fits into its tolerance. It can't depend on the size of the sweep, and at
# this margin 97% of right references still "agree" among 100,000 rows.
MARGIN = 7.5


class Outcome(NamedTuple):
    findings: list[Finding]
    warnings: list[str]
    failure: str = ""


def cases_of(problem: Model, grid: Any) -> list[Case]:
    """Every combination of a dict of lists, or each dict of a list."""
    if isinstance(grid, Mapping) and grid:
        axes = {name: values if checks.is_list(values) else [values] for name, values in grid.items()}
        if not 0 < (count := math.prod(map(_length, axes.values()))) <= MAX_CASES:
            raise InputError(f"grid must have from 1 to {MAX_CASES:,} cases, not {count:,}")
        listed: list[Any] = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    elif isinstance(grid, list | tuple) and 0 < len(grid) <= MAX_CASES and all(isinstance(c, Mapping) for c in grid):
        listed = list(grid)
    else:
        raise InputError(f"grid must be a dict of lists, or a list of up to {MAX_CASES:,} dicts, not {shown(grid)}")
    cases = [_flattened(case) for case in listed]
    known = [*problem.changeable, "x0"]
    for name in dict.fromkeys(name for case in cases for name in case):
        if name not in known:
            raise InputError(f"grid names {name!r}, which is not x0, a field or a param.{suggestion(str(name), known)}")
        if name in problem.params and name in Row._fields:
            raise InputError(f"grid names the param {name!r}, and the table needs that column itself; rename the param")
    return cases


def _length(values: Any) -> int:
    """`len` overflows on a long range."""
    return max(-((values.start - values.stop) // values.step), 0) if isinstance(values, range) else len(values)


def _flattened(case: Mapping[str, Any]) -> Case:
    params = checks.instance("params", case.get("params", {}), dict, "a dict")
    return {name: _canonical(value) for name, value in {**case, **params}.items() if name != "params"}


def _canonical(value: Any) -> Any:
    """One form for equal values: 0, 0.0 and -0.0 are one value, and so are a list and a tuple."""
    if checks.is_list(value):
        return tuple(map(_canonical, value))
    if isinstance(value, Mapping):
        return {name: _canonical(value[name]) for name in sorted(value)}
    if checks.is_number(value):
        return float(value) + 0.0
    return str(value) if isinstance(value, str) else parsing.as_text("grid", value)


def changes_of(case: Case) -> Case:
    """What a case changes in the problem."""
    return {name: value for name, value in case.items() if name != "x0"}


def digest_of(case: Case) -> str:
    return fingerprint([(name, fingerprint(case[name])) for name in sorted(case)])


def key_of(problem: Model, case: Case) -> str:
    """A digest that differs between cases whose answers may differ. A function counts by its code and its values."""
    if any(map(callable, case.values())):
        with collected_warnings(), suppress(Exception):  # the case fails again when it is run, and says why then
            return fingerprint([digest_of(case), problem.replace(**changes_of(case)).identity()])
    return digest_of(case)


def _stream_name(changed: Model, changes: Case) -> str:
    """Names a case's random streams. A function counts by its values alone, rounded so that all machines agree."""
    if not any(map(callable, changes.values())):
        return digest_of(changes)
    probes, terms = changed.region.probes, (term for axis in changed.process.axes for term in axis.terms)
    rounded = [np.arcsinh(term.unchecked(probes)).astype(np.float32) for term in terms]
    return digest_of({name: rounded if callable(each) else each for name, each in changes.items()})


def warn_of_unused_in_all(problem: Model, cases: list[Case], costs: Iterable[Expectation]) -> None:
    """For each param that no case uses."""
    stated = {
        id(value): value
        for case in cases
        for name, usual in problem.fields.items()
        for value in [usual if name in problem.params else case.get(name, case.get(name.rpartition(".")[2], usual))]
    }
    warn_of_unused(problem.params, [*stated.values(), *(given for cost in costs for given in cost.terms.values())])


@cache
def engine() -> str:
    """A digest of levymc's own source, so that no change to either engine is ever served a stale result."""
    folders = [Path(package.__path__[0]) for package in (levymc, levymc.pde, levymc.compare)]
    # Text, since git may give one machine other line endings.
    sources = {path.read_text(encoding="utf-8") for folder in folders for path in folder.rglob("*.py")}
    return hashlib.sha256("".join([levymc.__version__, *sorted(sources)]).encode()).hexdigest()


@dataclass(frozen=True)
class Plan:
    """What all the cases of a sweep share. It travels to each worker."""

    problem: Model
    x0: Any
    seed: seeds.Seed
    request: Request
    engine: str = field(default_factory=engine)

    def run(self, case: Case) -> Outcome:
        if engine() != self.engine:
            return Outcome([], [], "failed: this worker has another version of levymc; install the same one on all")
        with collected_warnings(UnusedParamWarning) as warnings:  # another case may use it, so the sweep judges that
            try:
                problem = self.problem.replace(**(changes := changes_of(case)))
                starts = problem.region.starts(case.get("x0", self.x0))
                # Each start has its own streams anyway, so a start gives the same bits whether it is swept or not.
                seed = seeds.named(self.seed, _stream_name(problem, changes))
                references = References(discretised(problem, self.request.method), starts)
                findings = findings_for(problem, references, seed, self.request, MARGIN)
            except Exception as error:  # the other cases go on
                return Outcome([], warnings, failure_of(error).reason)
        return Outcome(findings, list(dict.fromkeys(warnings)))
