"""Systems with infinite walls, through the simulator, the verdicts and the command line.

Each verdict has a false-alarm rate of 1%, at a fixed seed.
"""

import json
import math
from math import inf

import numpy as np
import pytest
from scipy import stats

from levymc import Expectation, InputError, System, Variable, compare, pde, simulate
from levymc.compare.cli.main import main

LINE = (-inf, inf)
LOOSE = {"seed": 1, "rtol": 0.15, "atol": 0.02, "method": pde.TanhSinh(3e-3)}
PARTICLE = System({"x": Variable(domain=(-1, 1), drift="v"), "v": Variable(domain=LINE, diffusion=2)})
OSCILLATOR = System({"x": Variable(domain=LINE, drift="v"), "v": Variable(1.7, LINE, "-x - v")})
FILE = """
[variables.x]
domain = [-inf, 1]
drift = "v"
[variables.v]
domain = [-inf, inf]
drift = "-x - v"
diffusion = 2
"""


def test_free_paths_have_the_gaussian_law_of_an_integrated_brownian_motion():
    sample = simulate(PARTICLE.replace(**{"x.domain": LINE}), (0, 1), t_max=2, paths=4000, seed=1)
    x, v = sample.positions.T
    assert not sample.exited.any()
    assert min(stats.kstest(x, "norm", (2, math.sqrt(16 / 3))).pvalue, stats.kstest(v, "norm", (1, 2)).pvalue) > 0.005


def test_a_path_that_runs_away_is_censored_in_every_variable():
    system = System({"x": Variable(domain=(-1, inf), drift="x^3", diffusion=1), "y": Variable(2, LINE, "-y")})
    sample = simulate(system, (1, 0), paths=200, seed=1)
    assert 100 < (is_lost := ~sample.exited).sum() < 200
    assert np.isnan(sample.landings[is_lost]).all()
    assert np.isinf(sample.times[is_lost]).all()


def test_no_step_crosses_a_wall_at_which_the_noise_dies_out():
    system = System(
        {name: Variable(domain=(0, inf), drift=f"{name}*(1 - x - y/2)", diffusion=f"{name}^2") for name in "xy"}
    )
    assert not simulate(system, (0.1, 0.1), t_max=10, paths=500, seed=1).exited.any()


def test_a_verdict_with_laws_and_exterior_data():
    costs = {"speed": Expectation(exterior="2 + atan(x*v)", discount=0.3)}
    report = compare.validate(PARTICLE, (0, 0), laws=True, expectations=costs, **LOOSE)
    assert report.verdict == "agree"
    assert (report.table.quantity == "survival").sum() == 3
    assert report.plot(quantity="survival").get_ylabel() == "survival"
    sample = simulate(PARTICLE, (0, 0), paths=5000, seed=2)
    wrong = compare.check_sample(PARTICLE, (0, 0), times=1.2 * sample.times, method=LOOSE["method"])
    assert wrong.verdict == "disagree"


def test_paths_with_no_mean_are_compared_up_to_a_time():
    half = Variable(domain=(0, inf), diffusion=1)
    report = compare.validate(System({"x": half, "y": half}), (1, 1), **LOOSE)
    (survival,) = report.table[report.table.quantity == "survival"].itertuples()
    assert report.verdict == "agree"
    assert survival.reference == pytest.approx(math.erf(1 / math.sqrt(2 * survival.t)) ** 2, abs=1e-3)


@pytest.mark.parametrize(("t", "bins", "count"), [(inf, None, 9), (0.7, {"v": [0, 1]}, 3)])
def test_a_density_in_the_plane_agrees(t, bins, count):
    report = compare.validate_density(OSCILLATOR, (1, 0), t, bins=bins, **LOOSE)
    assert (report.verdict, len(report.table)) == ("agree", count)
    assert report.table.reference.sum() == pytest.approx(1, abs=1e-3)
    assert f"{count} agree" in report.plot().get_title()
    assert compare.Report.from_json(report.to_json()).table.equals(report.table)


def test_bins_must_name_variables():
    with pytest.raises(InputError, match="key of bins"):
        compare.validate_density(PARTICLE, (0, 0), 0.5, bins={"w": 3}, **LOOSE)


def test_the_command_line_gives_a_density_and_survival(tmp_path):
    (path := tmp_path / "particle.toml").write_text(FILE)
    found = {}
    for command in (["density", "--x", "0,0.5"], ["solve"]):
        words = [str(path), "--x0", "0,0", "--t", "1", "--tol", "0.01", "--out", str(out := tmp_path / "out.json")]
        assert main([*command, *words]) == 0
        found |= {row["quantity"]: row["reference"] for row in json.loads(out.read_text())["rows"]}
    assert found["mass"] == pytest.approx(found["survival"], abs=1e-3)
    assert 0.9 < found["mass"] < 0.99
    assert found["density"] > 0.1
