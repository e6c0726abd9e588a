"""The calibration's problems, and one run on one of them."""

import json
import math
import secrets
import time
from pathlib import Path

import numpy as np

from calibration import hostile
from calibration.hostile_problems import drawn, truth
from levymc import Expectation, Problem, pde
from levymc.compare.estimators.task import SimulationOptions
from levymc.compare.positions import position_findings
from levymc.compare.rows.references import References
from levymc.compare.rows.verdict import Tolerances
from levymc.compare.validation import Request, findings_for
from levymc.errors import collected_warnings
from levymc.model.system import from_fields
from levymc.pde.methods import discretised

REFERENCES = Path(__file__).resolve().parents[2] / "tests" / "reference-values.json"
# A run is planned for the first level. It is judged at the second too, where a few hundred runs can measure a rate.
LEVELS = (0.99, 0.9)


def random_problem(seed):
    """Skew, noise that depends on x, and a domain with a hole, all at once."""
    rng = np.random.default_rng(seed)
    k, tilt, grow, d, gap = rng.uniform([0, -0.5, 0, 0, 0.1], [1.5, 0.5, 1, 0.3, 0.6]).round(2).tolist()
    return {
        "alpha": float(rng.choice([0.4, 0.7, 1.0, 1.3, 1.6, 1.8])),
        "domain": [[-1.5, -gap], [0, 1]],
        "drift": f"{tilt} - {k}*x",
        "epsilon": f"0.7 + {grow}*x^2",
        "diffusion": f"{d if rng.random() < 0.5 else 0}*(2 + sin(3*x))",
        "skew": float(rng.choice([-1, -0.6, -0.2, 0.4, 0.8, 1])),
    }


def random_open_problem(seed):
    """A half-line or a reflecting wall, on either side, with skew and noise that depends on x."""
    rng = np.random.default_rng([14, seed])
    k, grow, d = rng.uniform([0.3, 0, 0.05], [1.5, 1, 0.4]).round(2).tolist()
    side, is_open = int(rng.choice([-1, 1])), seed % 3 > 0
    return {
        "alpha": float(rng.choice([0.5, 0.8, 1.0, 1.3, 1.6, 1.9])),
        "domain": sorted([-side * (math.inf if is_open else 0.7), side]),
        "reflect": None if is_open else "left" if side > 0 else "right",
        "drift": str(rng.choice([f"-{k}*x", f"{k}*x - x^3", f"0.3 - {k}*sinh(x)"])),
        "epsilon": f"0.5 + {grow}/(1 + x^2)",
        "diffusion": f"{d if rng.random() < 0.5 else 0}*(2 + tanh(3*x))",
        "skew": float(rng.choice([-0.7, -0.3, 0, 0.4, 0.8])),
    }


def open_cases():
    """Those that have no row among the references. The solver's answers stand for the truth."""
    overshoot = {"x0": 0.0, "targets": [[2, math.inf]]}
    yield from ({"problem": {"alpha": alpha, "domain": [-math.inf, 1]}, **overshoot} for alpha in (0.5, 1.5))
    yield {"problem": {"alpha": 2, "domain": [-math.inf, 1]}, "x0": 0.0}
    yield {"problem": {"alpha": 1.5, "domain": [0, math.inf], "drift": 1, "skew": -1}, "x0": 1.0, "t_max": 20}
    yield {"problem": {"alpha": 1.2, "domain": [-math.inf, 1], "drift": "x", "diffusion": 0.3}, **overshoot}
    yield {"problem": {"alpha": 1.5, "domain": [-1, 1], "drift": "-x"}, "x0": 0.5, "t_max": 0.7}
    for stated in map(random_open_problem, range(9)):
        beyond = [1.5, math.inf] if stated["domain"][1] == 1 else [-math.inf, -1.5]
        yield {"problem": stated, "x0": 0.2, "targets": [beyond]}


def inside_cases(rows):
    """Expectations, and the law of the position at a time `t`. The solver stands for the truth where no row does."""
    for row in rows:
        if row["group"] == "expectation":
            yield row | {"truths": ["value"]}
        elif row["group"] == "stationary":
            yield {"problem": row["problem"], "x0": 0.5, "t": math.inf}
    line, well = [-math.inf, math.inf], {"alpha": 1.5, "domain": [-1, 1], "drift": "-x"}
    yield {"problem": {"alpha": 1, "domain": line, "drift": "-x^3"}, "x0": 0.0, "t": math.inf}
    yield {"problem": well, "x0": 0.5, "t": math.inf}
    yield {"problem": well | {"domain": line}, "x0": 1.0, "t": 1.0}
    yield {"problem": {"alpha": 0.6, "domain": [0, 1], "drift": -1, "reflect": "left"}, "x0": 0.5, "t": 1.0}
    yield {"problem": well | {"domain": line}, "x0": 1.0, "terms": {"source": "cos(x)", "discount": 1}}
    terms = {"source": "1 + sin(2*x)", "exterior": "tanh(x) + 1", "discount": "0.3/(1 + x^2)"}
    for number in range(3):
        for stated in (random_problem(20 + number), random_open_problem(20 + number)):
            yield from ({"problem": stated, "x0": 0.3, **asked} for asked in ({"t": 0.4}, {"terms": terms}))


def random_system(seed):
    """Two coupled variables with skew, and noise that depends on both. One may have a diffusion, or that alone."""
    rng, variables = np.random.default_rng([16, seed]), {}
    for own, other, domain in (("x", "y", [-1, 1]), ("y", "x", [-0.8, 1.4])):
        k, turn, grow, d = rng.uniform([0, -1.5, 0, 0.05], [1.5, 1.5, 0.8, 0.3]).round(2).tolist()
        variables[own] = {
            "alpha": float(rng.choice([0.5, 0.8, 1.0, 1.3, 1.6, 1.9, 2.0])),
            "domain": domain,
            "drift": f"{turn}*{other} - {k}*{own}",
            "epsilon": f"0.4 + {grow}*({own} + {other})^2/4",
            "diffusion": f"{d if rng.random() < 0.3 else 0}*(2 + sin(2*{other}))",
            "skew": float(rng.choice([-1, -0.6, -0.2, 0.4, 0.8])),
        }
    return {"variables": variables}


def system_cases(rows):
    for row in (row for row in rows if row["group"] == "system"):
        truths = ["mean_exit_time", "escape_first_right"]
        yield row | {"problem": {"variables": row["variables"]}, "x0": tuple(row["x0"]), "truths": truths}
    for number in range(10):
        targets = [{"x": "right"}, {"x": [1, math.inf], "y": [0, 1]} if number % 2 else {"y": "left"}]
        yield {"group": "system", "problem": random_system(number), "x0": (0.3, -0.1), "targets": targets, "truths": []}


def cases(groups):
    """A case's `truths` name its reference values, in the order of a report's rows."""
    rows = json.loads(REFERENCES.read_text())
    solved = [{"alpha": 1, "domain": [-1, 1], "drift": "-x", "skew": skew} for skew in (0.7, -1)]
    for stated in [*solved, *map(random_problem, range(8))] if "general" in groups else []:
        problem = Problem(**stated)
        values = {
            "mean_exit_time": pde.mean_exit_time(problem)(0.5),
            "escape_right": pde.escape_probability(problem)(0.5),
        }
        rows.append({"group": "general", "problem": stated, "x0": 0.5, "error": 1e-8, **values})
    for row in rows:
        row["truths"] = ["mean_exit_time", "escape_right"]
        if row["group"] == "open":
            row["targets"] = [[row["problem"]["domain"][1] + 1, math.inf]]
            row["truths"] = ["mean_exit_time", "escape_beyond_b_plus_1"]
    rows += [{"group": "open", "truths": [], **case} for case in open_cases()]
    rows += [{"truths": [], **case, "group": "inside"} for case in inside_cases(rows)]
    rows = [row for row in rows if "problem" in row] + list(system_cases(rows))
    return {_name(row): row for row in rows if row["group"] in groups}


def _name(case):
    asked = "".join(f", {key} {case[key]}" for key in ("t", "terms") if key in case)
    return f"{from_fields(case['problem'])} from {case['x0']}{asked}"


def run(name, case, rtol, estimator):
    """What `validate` does, with the evidence kept, so that it can be judged at each level."""
    truths = [(case[key], case["error"] * abs(case[key])) for key in case["truths"]]
    asked = {key: case[key] for key in ("targets", "t_max", "t", "terms") if key in case}
    options = SimulationOptions(threads=1, estimator=estimator)
    problem = from_fields(case["problem"])
    record = recorded(problem, problem.region.start(case["x0"]), rtol, options, truths, **asked)
    return {"problem": name, "group": case["group"], **record}


def hostile_run(number, rtol, estimator):
    """Every other problem has jumps, and the solver's answer then stands for the truth."""
    drawing, truths = drawn(hostile.VERDICT_NUMBERS + number, jumps=bool(number % 2)), None
    if not drawing.problem.process.axis.has_jumps:
        truths = [(value, hostile.TRUTH_RTOL * value + hostile.TRUTH_ATOL) for value in truth(drawing)]
    options = SimulationOptions(threads=1, max_steps=hostile.MAX_STEPS, estimator=estimator)
    return {
        "problem": f"hostile {number}",
        "group": "hostile",
        **recorded(drawing.problem, drawing.x0, rtol, options, truths),
    }


def _findings(problem, x0, seed, tolerances, options, targets=None, t_max=None, t=None, terms=None, laws=False):
    references = References(discretised(problem, None), [x0])
    if t is not None:
        return position_findings(references, x0, t, None, seed, options, tolerances)
    costs = {"cost": Expectation(**terms)} if terms else None
    request = Request(() if terms else targets, laws, None, tolerances, options, t_max, costs)
    return findings_for(problem, references, seed, request)[-1 if terms else 0 :]


def recorded(problem, x0, rtol, options, truths, **asked):
    seed, begun = secrets.randbits(53), time.process_time()
    with collected_warnings():
        findings = _findings(problem, x0, seed, Tolerances(rtol, level=LEVELS[0]), options, **asked)
    if not truths or findings[0].t is not None:  # the references are for whole paths
        truths = [(each.reference, each.reference_error) for each in findings]
    rows = [
        {
            "quantity": each.quantity,
            "truth": value,
            "error": error,
            "bounds": [each.evidence.bounds(Tolerances(level=level).risk(len(findings)))[:-1] for level in LEVELS],
        }
        for each, (value, error) in zip(findings, truths, strict=True)
    ]
    return {
        "rtol": rtol,
        "estimator": options.estimator,
        "seed": seed,
        "seconds": time.process_time() - begun,
        "rows": rows,
    }
