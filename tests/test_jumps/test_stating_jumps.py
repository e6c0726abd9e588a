"""How jumps are stated: in Python, in files and on the command line, and which laws are refused."""

import json
import pickle

import numpy as np
import pytest
from references import UNIT
from scipy import stats

from levymc import (
    InputError,
    Jumps,
    Problem,
    UnsupportedError,
    WalkOnSpheres,
    compare,
    pde,
    simulate,
)

NEURON = Problem(domain=(-1, 10), drift="-x", jumps=Jumps("where(y > 0, exp(-y), 0)", rate=5))
NEURON_MEAN = 10.5817733298


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"density": "sin(y)*exp(-y^2)"}, "negative"),
        ({"density": "1/(1 + abs(y))"}, "Lévy measure"),
        ({"density": "exp(-y^2)/abs(y)^3.2", "compensated": True}, "Lévy measure"),
        ({"density": "exp(-y^2)/abs(y)^2.3"}, "compensated=True"),
        ({"density": "exp(-x^2)"}, "x"),
        ({"density": 2}, "size="),
        ({"density": stats.poisson(3)}, "continuous"),
        ({"density": "exp(-y^2)", "rate": "x"}, "negative"),
        ({"density": "exp(-y^2)", "size": 1}, "exactly one"),
        ({}, "exactly one"),
        ({"size": 0}, "not be 0"),
        ({"to": 0, "compensated": True}, "can't be compensated"),
    ],
)
def test_a_bad_law_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        pde.mean_exit_time(Problem(domain=UNIT, jumps=Jumps(**arguments)))


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"diffusion": 1, "epsilon": 2}, "alpha"),
        ({"diffusion": 1, "tempering": 2}, "alpha"),
        ({"alpha": 1.5, "tempering": -1}, "tempering"),
        ({"alpha": 1.5, "tempering": (1, 2, 3)}, "tempering"),
        ({"jumps": "exp(-y^2)"}, "levymc.Jumps"),
        ({"jumps": {"densty": "exp(-y^2)"}}, "density"),
        ({"jumps": [Jumps(size=1)] * 7}, "6 laws at most"),
    ],
)
def test_bad_fields_are_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        Problem(domain=UNIT, **fields)


def test_what_needs_the_stable_law_refuses_another():
    tempered = Problem(1.5, UNIT, tempering=1)
    for call in (
        lambda: pde.exact.mean_exit_time(tempered, 0),
        lambda: pde.mean_exit_time(tempered, method=pde.Trapezoid(64)),
        lambda: simulate(tempered, 0, stepper=WalkOnSpheres()),
    ):
        with pytest.raises(UnsupportedError, match="stable"):
            call()


def test_an_expression_a_function_and_a_distribution_state_the_same_law():
    forms = "exp(-(y + 0.1)^2/0.08)/sqrt(0.08*pi)", lambda y: stats.norm.pdf(y, -0.1, 0.2), stats.norm(-0.1, 0.2)
    means = [pde.mean_exit_time(Problem(domain=UNIT, diffusion=0.1, jumps=Jumps(each, 3)))(0.2) for each in forms]
    assert means == pytest.approx([means[0]] * 3, rel=1e-9)


def test_laws_add():
    halves = [Jumps("where(y > 0, exp(-y), 0)", rate=rate) for rate in (2, 3)]
    assert pde.mean_exit_time(NEURON.replace(jumps=halves))(5) == pytest.approx(NEURON_MEAN, rel=1e-9)


def test_a_problem_with_jumps_pickles_and_prints_itself():
    assert pickle.loads(pickle.dumps(NEURON)) == NEURON == eval(repr(NEURON))


def mean_printed(out):
    return next(row["reference"] for row in json.loads(out)["rows"] if row["quantity"] == "mean_exit_time")


def test_a_file_and_the_options_give_the_same_law(levymc, tmp_path):
    (tmp_path / "neuron.toml").write_text(
        'domain = [-1, 10]\ndrift = "-x"\nx0 = 5\n[params]\nr = 5\n'
        '[[jumps]]\ndensity = "where(y > 0, exp(-y), 0)"\nrate = "r"\n'
    )
    typed = "--domain -1 10 --drift -x --x0 5 --jumps 'where(y > 0, exp(-y), 0)' --jump-rate 5"
    for words in ("neuron.toml", typed):
        status, out, _ = levymc(f"solve {words} --json")
        assert (status, mean_printed(out)) == (0, pytest.approx(NEURON_MEAN, rel=1e-9))
    status, _, errors = levymc("solve --domain -1 1 --diffusion 1 --x0 0 --jump-rate 2")
    assert status == 2
    assert "need --jumps" in errors


def test_a_report_keeps_its_law_and_its_command_repeats_it(levymc):
    problem = Problem(1.5, UNIT, "-x", tempering=(1, 3), jumps=Jumps(size=0.5, rate="1 + x"))
    report = compare.validate(problem, 0, seed=1, rtol=0.1)
    read = compare.Report.from_json(report.to_json())
    assert read.command == report.command
    status, out, _ = levymc(report.command.removeprefix("levymc ") + " --json")
    assert (status, json.loads(out)["rows"]) == (0, json.loads(report.to_json())["rows"])
    assert "tempering" in report.to_html()


def test_a_sweep_over_a_laws_params_finds_the_best_rate_of_resetting():
    search = Problem(domain=(0, np.inf), diffusion=2, jumps=Jumps(to=1, rate="r"), params={"r": 1})
    rates = np.array([1.5, 2.5396, 4])
    table = compare.sweep(search, {"r": rates}, 1, simulate=False)
    means = table[table.quantity == "mean_exit_time"].reference.to_numpy()
    assert means == pytest.approx(np.expm1(np.sqrt(rates)) / rates, rel=1e-8)
    assert means.argmin() == 1


def test_a_store_tells_distributions_apart_and_knows_one_again(tmp_path):
    for scale in (0.2, 0.3, 0.2):
        np.random.random()  # noqa: NPY002 - scipy's distributions hold the state that this changes
        problem = Problem(domain=UNIT, diffusion=0.1, jumps=Jumps(stats.norm(0, scale)))
        compare.sweep(problem, {"drift": [0]}, 0, simulate=False, store=tmp_path)
    table = compare.read_store(tmp_path)
    assert table[table.quantity == "mean_exit_time"].reference.nunique() == len(table) / 2 == 2


@pytest.mark.parametrize(
    ("density", "function"),
    [
        ("exp(-abs(y - 1))", lambda y: np.exp(-abs(y - 1))),
        ("exp(-y^4 + y^3)", lambda y: np.exp(-(y**4) + y**3)),
        ("exp(-y^2)*(2 + y/cosh(y))", lambda y: np.exp(-(y**2)) * (2 + y / np.cosh(y))),
        ("exp(-abs(-3*y))/abs(y)^0.5", lambda y: np.exp(-abs(3 * y)) / abs(y) ** 0.5),
        ("where(y > 0, exp(-3*y), exp(y))", lambda y: np.where(y > 0, np.exp(-3 * y), np.exp(y))),
        ("where(y <= 0, exp(y), exp(-3*y))", lambda y: np.where(y > 0, np.exp(-3 * y), np.exp(y))),
        ("where(0 > y, exp(y), 0)", lambda y: np.where(y < 0, np.exp(y), 0)),
    ],
)
def test_each_side_has_the_density_as_it_is_written(density, function):
    law, y = Problem(domain=(-1, 1), jumps=Jumps(density)).process.axis.jumps[0].law, np.array([-2, -0.3, 0.3, 2])
    assert law.density(y) == pytest.approx(function(y), rel=1e-12)
