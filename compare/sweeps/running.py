"""Many problems, compared at one level."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import levymc
from levymc import checks
from levymc.compare.estimators.gathering import what_ran
from levymc.compare.estimators.task import POPULATION, SimulationOptions
from levymc.compare.reports import records
from levymc.compare.reports.tables import frame
from levymc.compare.rows.expected import checked_expectations
from levymc.compare.rows.observables import MEAN
from levymc.compare.rows.verdict import INCONCLUSIVE, Row, Tolerances, judged
from levymc.compare.sweeps.cases import Case, Outcome, Plan, cases_of, key_of, warn_of_unused_in_all
from levymc.compare.sweeps.store import Store
from levymc.compare.validation import Request
from levymc.compare.workers import jobs
from levymc.errors import InputError, UnusedParamWarning, collected_warnings
from levymc.model.coefficients.fingerprint import fingerprint
from levymc.model.expectation import Expectation
from levymc.model.regions.region import Region
from levymc.model.statement import Model, process_of
from levymc.pde.core.method import Method
from levymc.pde.methods import checked_method, recorded_method
from levymc.simulator.kernel import runner, seeds
from levymc.simulator.steppers.stepper import Stepper

if TYPE_CHECKING:
    import pandas as pd


def sweep(
    problem: Model,
    grid: Any,
    x0: Any = None,
    *,
    seed: seeds.Seed | None = None,
    n_jobs: int = -1,
    store: Any = None,
    simulate: bool = True,
    targets: Any = None,
    rtol: float = 0.01,
    atol: float = 1e-3,
    level: float = 0.99,
    paths: int | None = None,
    stepper: Stepper | None = None,
    method: Method | None = None,
    threads: int | None = None,
    laws: bool = False,
    max_steps: float = runner.MAX_STEPS,
    estimator: str = "auto",
    t_max: float | None = None,
    expectations: Mapping[str, Expectation] | None = None,
) -> "pd.DataFrame":
    """`validate` for each case of a grid, as one table whose rows hold together at `level`.

    The table has a column for each swept name, then a report's. Its `attrs` hold the seed, the options, and the
    `samplers` and `estimators` that ran.
    A case's numbers depend on the seed and its own values alone. A case that fails becomes one
    "inconclusive" row, whose note says why.

    Args:
        problem: What the cases have in common.
        grid: A dict of lists, for every combination; or a list of dicts, one a case. Its names are
            fields, params, or x0. For a system, a field is every variable's, or as in "v.epsilon" that of one.
        x0: A start or a list of them, unless the grid gives it.
        seed: With a store, None means the seed that the store drew when it first needed one.
        n_jobs: joblib's number of workers. Inside `joblib.parallel_config(backend="dask")` they are Dask's.
        store: A folder that keeps each finished case, so that the same call resumes.
        simulate: False runs the solver alone, and leaves the estimates and verdicts empty.
        threads: For each case; by default the cores that the workers leave free.

    The other arguments are those of `validate`.

    >>> from levymc import Problem
    >>> table = sweep(Problem(1, (-1, 1)), {"epsilon": [1, 2]}, x0=0, targets=[], simulate=False, n_jobs=1)
    >>> table[["epsilon", "quantity", "reference"]].round(6)
       epsilon        quantity  reference
    0      1.0  mean_exit_time        1.0
    1      2.0  mean_exit_time        0.5
    """
    with collected_warnings(UnusedParamWarning):
        process = process_of(problem)
    cases, n_jobs = cases_of(problem, grid), jobs.checked_jobs(n_jobs)
    expectations = checked_expectations(expectations)
    warn_of_unused_in_all(problem, cases, expectations.values())
    if x0 is None and not all("x0" in case for case in cases):
        raise InputError("x0 is needed: give it as an argument, or in the grid")
    simulation = SimulationOptions(
        paths, stepper, jobs.threads_each(n_jobs) if threads is None else threads, max_steps, estimator
    )
    if not checks.flag("simulate", simulate):
        simulation.refuse_unused("without simulation")
    # Each case has its own default tolerance, since only some may depend on t.
    tolerances, method = Tolerances(rtol, atol, level), checked_method(method)
    # What no change of a field can mend would fail in every case.
    if estimator == POPULATION:
        process.only_axis("the population estimator")
    request = Request(
        targets, checks.flag("laws", laws), method, tolerances, simulation if simulate else None, t_max, expectations
    )
    if problem.region.has_exits and not any(
        name.rpartition(".")[2] in ("domain", "reflect", *problem.params) for case in cases for name in case
    ):
        problem.region.targets(targets)  # the walls are the same in every case, so a bad target fails all
    kept = None if store is None else Store(store)
    seed = kept.seed() if kept and seed is None and simulate else seeds.resolved(seed)
    plan = Plan(problem, None if x0 is None else problem.region.points(x0), seed, request)
    options = records.plain(
        records.options_of(
            tolerances, request.simulation, recorded_method(problem, method), request.t_max, expectations
        )
    )
    stated = {"problem": records.plain(problem), "seed": records.plain(seed) if simulate else None, "options": options}
    outcomes = _outcomes(plan, cases, kept, n_jobs, stated | {"version": levymc.__version__})
    table = frame(list(_records(plan, cases, outcomes)))
    ran = what_ran((each for outcome in outcomes for each in outcome.findings), simulation)
    more = {"options": options | {"estimator": ran["estimators"][0]}, **ran} if simulate else {name: [] for name in ran}
    table.attrs = stated | more
    return table


def _lone_start(region: Region, x0: Any) -> Any:
    """For the row of a case that failed; NaN unless it has just one."""
    with suppress(ValueError):
        (start,) = region.points(x0)
        return start
    return region.point([math.nan] * len(region.names))


def _outcomes(
    plan: Plan, cases: list[Case], store: Store | None, n_jobs: int, stated: Mapping[str, Any]
) -> list[Outcome]:
    shared = _shared_digest(plan) if store else ""
    keys = [fingerprint([shared, key_of(plan.problem, case)])[:40] for case in cases]
    distinct = dict(zip(keys, cases, strict=True))
    done = {key: outcome for key in distinct if store and (outcome := store.load(key))}
    waiting = [key for key in distinct if key not in done]
    for index, found in jobs.as_completed(plan.run, [distinct[key] for key in waiting], n_jobs, "sweeping"):
        key = waiting[index]
        done[key] = outcome = Outcome([], [], found.reason) if isinstance(found, jobs.Failure) else found
        if store and not outcome.failure:  # a failure may pass, so it is tried again
            store.save(key, records.plain(distinct[key]), outcome, stated)
    return [done[key] for key in keys]


def _shared_digest(plan: Plan) -> str:
    """Of everything but the case itself that shapes its evidence. The level and the threads don't."""
    request = plan.request
    evidence = request.simulation and [
        repr(replace(request.simulation, threads=None)),
        request.tolerances.rtol,
        request.tolerances.atol,
        seeds.key(plan.seed),
    ]
    shaping = [plan.x0, repr(records.plain(request.targets)), request.laws, repr(request.method), evidence]
    shaping += [request.t_max]
    shaping += [(name, list(cost.terms.values())) for name, cost in request.expectations.items()]
    return fingerprint([plan.engine, plan.problem.identity(), *shaping])


def _records(plan: Plan, cases: list[Case], outcomes: list[Outcome]) -> Iterator[dict[str, Any]]:
    findings = [each for outcome in outcomes for each in outcome.findings]
    rows, has_times = iter(judged(findings, plan.request.tolerances)), any(each.t is not None for each in findings)
    names = [name for name in dict.fromkeys(name for case in cases for name in case) if name != "x0"]
    columns = [name for name in Row._fields if name != "t" or plan.request.laws or has_times]
    base = plan.problem.changeable
    for case, outcome in zip(cases, outcomes, strict=True):
        own = [next(rows).noting("; ".join(outcome.warnings)) for _ in outcome.findings]
        if outcome.failure:
            x0 = _lone_start(plan.problem.region, case.get("x0", plan.x0))
            own = [Row(MEAN.quantity, None, x0, verdict=INCONCLUSIVE, note=outcome.failure)]
        for row in own:
            yield {name: case.get(name, base[name]) for name in names} | records.row_record(row, columns)
