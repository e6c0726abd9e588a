"""Fits of simulated trials. A value is held to 4 standard errors, which is a false alarm once in 15,000."""

import json
import math
import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

from levymc import AccuracyWarning, Adaptive, InputError, Problem, compare, pde, simulate
from levymc.errors import collected_warnings
from levymc.pde.likelihood.mixture import Mixtures

MODEL = Problem(
    1.8, (0, "a"), "v*cue", epsilon="2^(-alpha/2)", params={"a": 1.5, "v": 0, "cue": 1, "z": 0.5, "t0": 0.2}
)
TRUTH = {"alpha": 1.5, "a": 1.3, "v": 1.2, "z": 0.45, "t0": 0.3}
FREE = {"alpha": (1, 2), "a": (0.3, 5), "v": (-8, 8), "z": (0.1, 0.9), "t0": (0, 1)}


@cache
def trials(count=600, seed=1, width=0.0, **changes):
    problem = MODEL.replace(**TRUTH | changes)
    x0, rng = problem.params["z"] * problem.params["a"], np.random.default_rng(seed)
    with collected_warnings():  # that z and t0 have no effect
        paths = simulate(problem, x0, paths=count, seed=seed, stepper=Adaptive(1e-3))
    times = paths.times + problem.params["t0"] + width * rng.uniform(-0.5, 0.5, count)
    return pd.DataFrame({"time": times, "side": np.sign(paths.landings - x0), "cue": problem.params["cue"]})


def fit(data, names=tuple(FREE), model=None, **options):
    model = model or MODEL.replace(**{name: value for name, value in TRUTH.items() if name not in names})
    usual = {"x0": "z*a", "delay": "t0", "free": {name: FREE[name] for name in names if name in FREE}, "restarts": 0}
    return compare.fit(model, data, **usual | options)


def assert_recovered(result, truth=TRUTH):
    assert result.converged
    for name, value in result.values.items():
        if name == "delay_width":
            assert value < 0.05
            continue
        assert abs(value - truth[name]) < (10 if name == "t0" else 4) * result.std_errors[name] < 2, name


def exact(result, data, **options):
    """The log likelihood of one condition, by the public function."""
    params = result.problem.params
    problem = Problem(result.problem.alpha, (0, params["a"]), params["v"], epsilon="2^(-alpha/2)")
    return pde.log_likelihood(problem, params["z"] * params["a"], data.time, data.side, delay=params["t0"], **options)


@cache
def whole():
    return fit(trials(), delay_width=0)


def test_it_recovers_every_value_though_the_likelihood_jumps():
    assert_recovered(result := whole())
    assert result.log_likelihood == pytest.approx(exact(result, trials()).sum(), abs=0.01)
    assert result.aic == pytest.approx(10 - 2 * result.log_likelihood)
    assert result.log_likelihood > fit(trials(), ()).log_likelihood
    assert result.values["t0"] <= result.interval("t0")[1] <= trials().time.min() + 1e-5


def test_one_value_has_the_maximum_the_error_and_the_interval_of_the_plain_likelihood():
    def loss(v):
        problem = Problem(1.5, (0, 1.3), v, epsilon=2**-0.75)
        return -pde.log_likelihood(problem, 0.45 * 1.3, trials().time, trials().side, delay=0.3).sum()

    result, best = fit(trials(), ["v"]), minimize_scalar(loss, (1, 1.4), tol=1e-5)
    assert result.values["v"] == pytest.approx(best.x, abs=0.03 * result.std_errors["v"])
    assert result.std_errors["v"] ** -2 == pytest.approx(
        (loss(best.x + 0.02) + loss(best.x - 0.02) - 2 * best.fun) / 4e-4, rel=0.01
    )
    assert [2 * (loss(end) - best.fun) for end in result.interval("v")] == pytest.approx([3.8415] * 2, abs=0.05)


def test_a_profile_lets_the_other_values_follow():
    result = fit(trials(), ["alpha", "a"])
    held = fit(trials(), ["a"], MODEL.replace(**TRUTH | {"alpha": result.interval("alpha", level=0.9)[1]}))
    assert 2 * (result.log_likelihood - held.log_likelihood) == pytest.approx(2.7055, abs=0.05)


def test_conditions_a_width_and_contaminants():
    data = pd.concat([trials(400, seed, 0.2, cue=cue) for seed, cue in ((2, -1), (3, 0.5))], ignore_index=True)
    data.loc[:15, "time"] = np.linspace(0.02, data.time.max(), 16)
    free = {"v": FREE["v"], "t0": FREE["t0"], "w": (0.01, 0.5)}
    model = MODEL.replace(alpha=1.5, a=1.3, z=0.45, params={"w": 0.1})
    result = fit(data, model=model, free=free, delay_width="w", contaminant=0.02)
    assert_recovered(result, TRUTH | {"w": 0.2})
    assert [ax.get_title() for ax in result.plot().axes] == ["cue = -1: 400 trials", "cue = 0.5: 400 trials"]
    report = result.check(seed=1, rtol=0.1, atol=0.02, level=0.999)
    assert (report.verdict, set(report.table.note)) == ("agree", {"cue = -1", "cue = 0.5"})
    assert "<img" in compare.Report.from_json(report.to_json()).to_html()


def test_a_condition_is_found_in_another_letter_case():
    with pytest.warns(UserWarning, match="'Cue' is taken for the param cue"):
        result = fit(trials().drop(columns="cue").assign(Cue=-1), ["v"])
    assert result.values["v"] < 0


def test_the_check_can_fail(monkeypatch):
    result = fit(trials(), ())
    cdf = Mixtures.cdf
    monkeypatch.setattr(Mixtures, "cdf", lambda *arguments: 1.2 * cdf(*arguments))
    assert result.check(seed=1, rtol=0.1, atol=0.02).verdict == "disagree"


def test_a_delay_for_each_condition():
    data = pd.concat([trials().assign(slow=0), trials(seed=4, t0=0.4).assign(slow=1)])
    model = MODEL.replace(**TRUTH | {"t0": 0.1}, params={"slow": 0, "t1": 0})
    result = fit(data, model=model, delay="t0 + t1*slow", free={"t0": (0, 1), "t1": (-1, 1)})
    assert result.converged
    assert result.values == pytest.approx({"t0": 0.3, "t1": 0.1, "delay_width": 0}, abs=0.01)


@pytest.mark.parametrize("alpha", [1.5, 2])
def test_one_fast_outlier_is_named_and_wrecks_nothing(alpha):
    data, names = trials(alpha=alpha).copy(), ["a", "v", "t0"]
    model = MODEL.replace(alpha=alpha, z=0.45)
    clean = fit(data[1:], names, model)
    data.loc[0, "time"] = 0.01
    with pytest.warns(AccuracyWarning, match="row 0 of the data, with the time 0.01"):
        result = fit(data, names, model)
    assert result.values == pytest.approx(clean.values, abs=0.005)


def test_unfinished_trials_count_by_their_survival():
    data = trials().assign(exited=trials().time < 0.7)
    result = fit(data.assign(time=data.time.where(data.exited)), ["a", "v"], t_max=0.7)
    assert_recovered(result)
    cut = data.assign(time=data.time.clip(upper=0.7))
    assert result.log_likelihood == pytest.approx(exact(result, cut, exited=cut.exited).sum(), abs=0.01)
    with pytest.warns(UserWarning, match="have no time, so they count as lasting past the longest"):
        fit(data.assign(time=data.time.where(data.exited)), ())


def test_a_half_line_with_a_drift_that_varies():
    problem = Problem(1.4, (-math.inf, 1), "-k*x", epsilon=0.5, params={"k": 1})
    paths = simulate(problem, 0, paths=500, seed=5, stepper=Adaptive(0.003))
    free = {"k": (0.1, math.inf), "epsilon": (0, 5)}
    assert_recovered(
        compare.fit(problem.replace(k=2, epsilon=1), paths, x0=0, free=free, restarts=0), {"k": 1, "epsilon": 0.5}
    )


def test_a_start_that_explains_nothing_is_left_by_restarts():
    result = fit(trials(), ["a", "t0"], MODEL.replace(**TRUTH | {"t0": 0.99, "a": 4.9}))
    assert_recovered(result)


def test_it_says_what_it_cannot_identify():
    model = MODEL.replace(alpha=1.5, epsilon=0.6, z=0.45, t0=0.3)
    with pytest.warns(AccuracyWarning, match="can't identify a, v, epsilon: they can change together"):
        result = fit(trials(), model=model, free={"a": (0.3, 5), "v": (-8, 8), "epsilon": (0.01, 5), "z": (0.1, 0.9)})
    assert [math.isfinite(error) for error in result.std_errors.values()] == [False, False, False, True]


def test_it_says_when_it_sits_on_a_bound_where_the_interval_is_one_sided():
    with pytest.warns(AccuracyWarning, match="alpha sits on its bound, 2"):
        result = fit(trials(alpha=2), ["alpha", "a"])
    low, high = result.interval("alpha")
    assert (result.converged, math.isnan(result.std_errors["alpha"]), 1.8 < low < high == 2) == (True, True, True)


def test_a_second_maximum_is_named_and_is_in_the_interval():
    """The sign of v can't be told."""
    model = MODEL.replace(**TRUTH | {"v": 1}, drift="(v^2)*cue")
    with pytest.warns(AccuracyWarning, match="a second maximum, at v = "):
        result = fit(trials(), ["v"], model, restarts=4)
    low, high = result.interval("v")
    assert low == pytest.approx(-high, abs=0.01)


def test_it_says_when_it_has_not_converged():
    with pytest.warns(AccuracyWarning) as caught:
        result = fit(trials().assign(time=1000 * trials().time), ["v"])
    assert (result.converged, "explains few of the trials" in str(caught[0].message)) == (False, True)


def test_a_failed_subject_is_a_row():
    data = pd.concat(
        [trials().assign(who="a"), trials(seed=4).assign(who="b", cue=np.nan), trials(seed=4).assign(who=None)]
    )
    with pytest.warns(AccuracyWarning, match="1 of the 3 subjects failed"):
        table = fit(data, ["v"], by="who", n_jobs=2, intervals=0.95)
    assert table.converged.tolist() == [True, False, True]
    assert table.v[0] == fit(trials(), ["v"]).values["v"]
    assert table.v_low[0] < table.v[0] < table.v_high[0]
    assert table.note[1].startswith("failed: row 0 of the data (600 rows are like this): cue must be a finite number")


def test_a_fit_is_stored_and_shown():
    result = pickle.loads(pickle.dumps(whole()))
    record = json.loads(result.to_json())
    assert [row["value"] for row in record["rows"]] == result.table.value.tolist() == list(whole().values.values())
    assert (record["converged"], record["problem"]["alpha"]) == (True, result.values["alpha"])
    assert "converged: log likelihood" in str(result)
    assert "<img" in result.to_html()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"free": {"alpah": (1, 2)}}, "Did you mean 'alpha'"),
        ({"free": {"drift": (1, 2)}}, "expression in a param"),
        ({"free": {"alpha": (1, 3)}}, "lie within"),
        ({"free": {"v": 3}}, "a pair of numbers"),
        ({"free": {"v": (2, 3)}}, "outside its bounds"),
        ({"free": {"cue": (0, 3)}}, "makes it a condition"),
        ({"x0": "z*b"}, "x0: unknown name 'b'"),
        ({"x0": "2*a + z"}, "x0 must be inside"),
        ({"contaminant": 1}, "contaminant must be"),
        ({"by": "subjet"}, "is no column"),
        ({"data": {"side": [1.0]}}, "needs a column 'time'"),
        ({"data": {"time": [1, "soon"]}}, "the data: row 1: its time, 'soon', is no plain number"),
        ({"data": {"time": [1, 2], "side": [0, 1]}}, "0=left,1=right"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        fit(**{"data": trials(), "names": ["v"]} | change)


def test_the_command_line(levymc):
    data = pd.concat([trials().assign(who="=a"), trials(seed=4).assign(who="b")])
    data.assign(RT=data.time * data.side)[["who", "RT"]].to_csv("times.csv", index=False)
    Path("model.toml").write_text(
        'alpha = 1.5\ndomain = [0, 1.3]\ndrift = "v"\nepsilon = 0.5946\n[params]\nv = 0\n'
        '[fit]\nx0 = 0.585\ndelay = 0.3\nsides = "sign"\nrestarts = 0\n[fit.free]\nv = [-8, 8]\n'
    )
    status, output, errors = levymc("fit times.csv model.toml --intervals --json --out fit.html")
    (row,) = json.loads(output)["rows"]
    assert (status, errors, row["low"] < row["value"] < row["high"]) == (0, "", True)
    assert abs(row["value"] - 1.2) < 4 * row["std_error"]
    status, output, _ = levymc("fit times.csv model.toml --by who --n-jobs 1 --out fits.csv --plot fits.png")
    assert (
        status,
        "2 of 2 subjects converged\n1,200 rows read, none left out; time from the column 'RT'" in output,
    ) == (0, True)
    assert pd.read_csv("fits.csv").who.tolist() == ["'=a", "b"]
    assert levymc("fit times.csv model.toml --delay 9")[0] == 3
    status, _, errors = levymc("fit times.csv model.toml --free v=1")
    assert (status, "LOW:HIGH" in errors) == (2, True)
