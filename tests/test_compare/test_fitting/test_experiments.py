"""Regressors, levels, drifts and starts that vary, and what comes after a fit.

A value that is held within 3.5 standard errors, or a p-value above 0.001, has a false-alarm rate of 0.1% or less.
"""

import json
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from levymc import InputError, Problem, compare, pde
from levymc.compare.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::levymc.AccuracyWarning", "ignore:the param .* has no effect")
SCALE = {"epsilon": "2^(-alpha/2)"}
MODEL = Problem(2, (0, "a"), "v + b*theta", params={"a": 1.5, "v": 0, "b": 0, "theta": 0, "t0": 0.2}, **SCALE)
OPTIONS = {"x0": "a/2", "delay": "t0", "delay_width": 0, "depends_on": {"a": "instruction"}}
FREE = {"a": (0.3, 5), "v": (-6, 6), "b": (-4, 4), "t0": (0, 1)}
TRUTH = {"a[accuracy]": 1.8, "a[speed]": 1.1, "v": 0.8, "b": 0.7, "t0": 0.3}


def by_loop(count, seed, slope=0.7):
    """Euler's steps, with the walls moved in by the mean overshoot."""
    rng, dt = np.random.default_rng(seed), 1e-3
    data = pd.DataFrame({"theta": rng.normal(size=count), "instruction": rng.choice(["speed", "accuracy"], count)})
    reach = np.where(data.instruction == "speed", 0.55, 0.9) - 0.5826 * math.sqrt(dt)
    x, times, drifts = np.zeros(count), np.full(count, 0.3), 0.8 + slope * data.theta.to_numpy()
    while (inside := np.abs(x) < reach).any():
        x, times = x + inside * (drifts * dt + math.sqrt(dt) * rng.normal(size=count)), times + inside * dt
    return data.assign(time=times, side=np.sign(x))


@pytest.fixture(scope="module")
def data():
    return by_loop(600, 1)


@pytest.fixture(scope="module")
def fitted(data):
    return compare.fit(MODEL, data, free=FREE, **OPTIONS)


def series(t, v, z, a):
    """Of an exit at 0, by the images alone."""
    d = z + 2 * a * np.arange(-40, 41)[:, None, None]
    return np.exp(-v * z - v * v * t / 2) * (d * np.exp(-d * d / (2 * t))).sum(axis=0) / np.sqrt(2 * np.pi * t**3)


@pytest.mark.parametrize(("v", "sv", "z", "sz"), [(1.2, 1.5, 0.7, 0.6), (-3, 0.1, 0.3, 0.5), (0, 2.5, 1, 0)])
def test_the_full_diffusion_model_is_a_quadrature_of_the_series(v, sv, z, sz):
    times, shifts = np.geomspace(0.03, 4, 9), np.linspace(-8, 8, 201)
    by_drift, (places, by_start) = np.exp(-(shifts**2) / 2), np.polynomial.legendre.leggauss(40)
    drifts, starts = (v + sv * shifts)[:, None], z + sz / 2 * places
    for side, mirrored in ((-1, (drifts, starts)), (1, (-drifts, 1.6 - starts))):
        truth = [by_drift @ series(t, *mirrored, 1.6) @ by_start / by_drift.sum() / 2 for t in times]
        f = compare.likelihood(
            Problem(domain=(0, 1.6), drift=v, diffusion=1),
            {"time": times, "side": [side] * 9},
            x0=z,
            drift_sd=sv,
            x0_width=sz,
        )
        assert np.allclose(np.exp(f.terms([])), truth, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(("alpha", "drift", "x0"), [(1.9995, 2, 0.8), (1.9, -4, 0.5), (1.5, 3, 0.3), (1.1, 1, 1.1)])
def test_the_table_of_laws_is_the_solver(alpha, drift, x0):
    problem, times = Problem(alpha, (0, 1.6), drift, **SCALE), np.tile(np.geomspace(0.32, 1.2, 20), 3)
    trials = {"time": times, "side": np.repeat([1, -1, np.nan], 20), "exited": np.arange(60) < 40}
    for width in (0, 0.1):
        found = compare.likelihood(problem, trials, x0=x0, delay=0.3, delay_width=width).terms({})
        solved = pde.log_likelihood(problem, x0, *trials.values(), 0.3, width)
        # Within 0.001 of alpha = 2 the table is linear in alpha, which shows only in the far tail.
        assert (np.abs(found - solved) < np.where((alpha > 1.999) & (solved < -7), 3e-3, 3e-4)).all()


@pytest.mark.parametrize(
    "options",
    [{"drift_sd": 0.8}, {"x0_width": 0.5, "t_max": 9, "window": (0.35, 2)}],
    ids=lambda each: next(iter(each)),
)
def test_a_model_off_the_table_has_the_same_likelihood(data, options):
    """Its drift names x, and so goes to the solver, and a regressor is interpolated between its laws."""
    trials, model = (
        data[:60] if "t_max" in options else data[:60].assign(theta=1),
        MODEL.replace(alpha=1.7, v=0.8, b=0.7),
    )
    tabulated, solved = (
        compare.likelihood(each, trials, x0="a/2", delay="t0", free={}, **options).terms([])
        for each in (model, model.replace(drift="v + b*theta + 1e-12*x"))
    )
    assert np.allclose(tabulated, solved, rtol=0, atol=2e-3)


def test_regressors_of_the_threshold_and_the_start_are_interpolated(data):
    trials = data[:300].assign(phi=np.linspace(0, 1, 300))
    model = MODEL.replace(alpha=1.7, domain=(0, "a*exp(theta/5)"), params={"phi": 0, "v": 1})
    found = compare.likelihood(model, trials, x0="a*(0.3 + phi/5)*exp(theta/5)", delay=0.25, free={}).terms([])
    for row in trials[::60].itertuples():
        own = model.replace(theta=row.theta)
        x0 = own.region.bounds[1] * (0.3 + row.phi / 5)
        assert found[row.Index] == pytest.approx(pde.log_likelihood(own, x0, row.time, row.side, delay=0.25), abs=2e-3)


def test_a_regressor_and_levels_in_words_are_recovered(fitted):
    assert fitted.converged
    assert all(abs(fitted.values[name] - value) < 3.5 * fitted.std_errors[name] for name, value in TRUTH.items())
    assert fitted.bic == pytest.approx(5 * math.log(600) - 2 * fitted.log_likelihood)
    assert "a by instruction" in repr(fitted)


def test_a_spread_that_starts_at_zero_does_not_stay_there():
    """The regressor is left out, so the drift varies by its slope."""
    data = by_loop(600, 1, slope=2)
    model = Problem(2, (0, "a"), "v", params={"a": 1.5, "v": 0, "t0": 0.2, "sv": 0}, **SCALE)
    options = OPTIONS | {"drift_sd": "sv", "free": {"a": (0.3, 5), "v": (-6, 6), "t0": (0, 1), "sv": (0, 4)}}
    first, second = (compare.fit(model.replace(sv=sv), data, restarts=0, **options) for sv in (0, 1))
    assert first.values["sv"] == pytest.approx(second.values["sv"], abs=0.02)
    assert abs(first.values["sv"] - 2) < 3.5 * first.std_errors["sv"] < 2


def test_the_callable_is_what_the_fit_maximised(fitted, data):
    f = pickle.loads(pickle.dumps(compare.likelihood(MODEL, data, free=FREE, **OPTIONS)))
    assert f.names == list(TRUTH)
    assert f(fitted.values) == f(list(fitted.values.values())) == pytest.approx(fitted.log_likelihood, abs=1e-6)
    assert f(TRUTH) < fitted.log_likelihood
    assert f(TRUTH | {"v": 7}) == -math.inf
    with pytest.raises(InputError, match="'vv', which is not free"):
        f({"vv": 1})


def test_a_test_holds_one_level_or_all(fitted):
    true, false = fitted.test({"a[speed]": 1.1}), fitted.test(a=1.4)
    assert (true.df, false.df, true.method) == (1, 2, "χ²(1)")
    assert true.pvalue == pytest.approx(stats.chi2.sf(true.statistic, 1))
    assert true.statistic == pytest.approx(
        ((fitted.values["a[speed]"] - 1.1) / fitted.std_errors["a[speed]"]) ** 2, rel=0.3, abs=0.05
    )
    assert false.pvalue < 1e-6 < 0.001 < true.pvalue
    assert false.null.held["a"] == 1.4


def test_a_test_on_a_bound_takes_the_even_mixture_or_a_bootstrap(data):
    fit = compare.fit(MODEL, data[:150].drop(columns="theta"), x0="a/2", delay=0.29, free={"a": (0.3, 5), "v": (0, 6)})
    plain, drawn = fit.test(v=0), fit.test(v=0, bootstrap=4, seed=1)
    assert plain.pvalue == pytest.approx(stats.chi2.sf(plain.statistic, 1) / 2)
    assert (drawn.statistic, drawn.pvalue) == (plain.statistic, 0.2)


def test_simulated_trials_are_like_the_data(fitted, data):
    drawn = fitted.simulate(seed=1)
    assert drawn[["theta", "instruction"]].equals(data[["theta", "instruction"]])
    assert drawn.equals(fitted.simulate(seed=1, threads=1))
    assert stats.ks_2samp(drawn.time * drawn.side, data.time * data.side).pvalue > 0.001
    assert np.corrcoef(drawn.theta, drawn.side)[0, 1] > 0.2


@pytest.mark.parametrize("drift", ["v", "v - x/2"])
def test_simulated_trials_have_the_law_of_the_likelihood(drift):
    """Every variability at once. Off the table, a drift that varies would take a run for each trial."""
    count, varying = 3000, {"drift_sd": 1.5} if drift == "v" else {}
    options = {"x0": 0.7, "x0_width": 0.8, "delay": 0.3, "delay_width": 0.2, "free": {}, "window": (0.3, 1.5)} | varying
    model, t = Problem(1.7, (0, 1.5), drift, params={"v": 1}, **SCALE), np.linspace(0.3, 1.5, 401)
    drawn = compare.fit(model, {"time": np.linspace(0.3, 1.5, count)}, **options).simulate(seed=2)
    densities = [
        np.exp(compare.likelihood(model, {"time": t, "side": [side] * t.size}, **options).terms([])) for side in (-1, 1)
    ]
    expected = [np.trapezoid(each[k : k + 41], t[k : k + 41]) for each in densities for k in range(0, 400, 40)]
    seen = np.concatenate([np.histogram(drawn.time[drawn.side == side], t[::40])[0] for side in (-1, 1)])
    assert sum(expected) == pytest.approx(1, abs=1e-3)
    assert stats.chisquare(seen, count * np.divide(expected, sum(expected))).pvalue > 0.001


def test_each_trial_may_have_a_deadline_of_its_own(data):
    trials = data.assign(limit=np.where(data.index % 2, 0.8, 1.5))
    is_done = trials.time < trials.limit
    cut = trials.assign(time=np.minimum(trials.time, trials.limit), side=trials.side.where(is_done))
    for kept in (cut, trials[is_done]):
        parts = [
            compare.likelihood(MODEL, own, free=FREE, t_max=limit, **OPTIONS)(TRUTH)
            for limit, own in kept.groupby("limit")
        ]
        assert compare.likelihood(MODEL, kept, free=FREE, t_max="Limit", **OPTIONS)(TRUTH) == pytest.approx(
            sum(parts), abs=1e-4
        )


def test_many_trials_end_on_the_maximum_of_them_all(data):
    model, options = MODEL.replace(drift="v"), {"x0": "a/2", "delay": 0.25, "free": {"a": (0.3, 5), "v": (-6, 6)}}
    few, many = (compare.fit(model, pd.concat([data.drop(columns="theta")] * copies), **options) for copies in (1, 9))
    assert many.values == pytest.approx(few.values, abs=2e-3)
    assert many.std_errors["v"] == pytest.approx(few.std_errors["v"] / 3, rel=0.02)


def test_subjects_are_tested_simulated_and_plotted(data):
    trials = data.assign(subject=np.where(data.index < 300, "ann", "bo"))
    trials = trials[(trials.subject == "ann") | (trials.instruction == "speed")]
    table = compare.fit(MODEL, trials, free=FREE, by="subject", n_jobs=1, **OPTIONS)
    assert table["a[accuracy]"].isna().tolist() == [False, True]
    assert table.bic[1] == table.fits["bo"].bic
    assert type(table[["v"]]) is pd.DataFrame
    assert (table.test(v=0).set_index("subject").pvalue < 0.01).to_dict() == {"ann": True, "bo": True}
    assert table.simulate(seed=1).subject.equals(trials.subject)
    assert [ax.get_title() for ax in table.plot("quantiles").axes] == ["subject = ann", "subject = bo"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"depends_on": {"a": "instructon"}}, "no column. Did you mean 'instruction'"),
        ({"depends_on": {"alpha": "instruction"}}, "'alpha', which is not free"),
        ({"depends_on": {"a": "theta"}}, "Use it as a regressor"),
        ({"free": FREE | {"a[fast]": (1, 2)}}, "no level in the data"),
        ({"t_max": "theta"}, "row .* a deadline above 0"),
        ({"drift_sd": -1}, "drift_sd must be finite and not negative"),
        ({"x0_width": 2}, "x0 must be inside the domain"),
    ],
)
def test_bad_designs_are_named(data, changes, message):
    with pytest.raises(InputError, match=message):
        compare.fit(MODEL, data, **OPTIONS | {"free": FREE} | changes)


def test_a_model_in_a_file(data, fitted, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data.to_csv("trials.csv", index=False)
    (tmp_path / "model.toml").write_text(
        'domain = [0, "a"]\ndrift = "v + b*theta"\ndiffusion = 1\n'
        "[params]\na = 1.5\nv = 0\nb = 0\ntheta = 0\nt0 = 0.2\n"
        '[fit]\nx0 = "a/2"\ndelay = "t0"\ndelay_width = 0\ndepends_on = {a = "instruction"}\ntest = {b = 0}\n'
        "[fit.free]\na = [0.3, 5]\nv = [-6, 6]\nb = [-4, 4]\nt0 = [0, 1]\n"
    )
    outputs = "--out fit.json --simulate drawn.csv --quantiles q.png --seed 1"
    assert main(["fit", "trials.csv", "model.toml", *outputs.split()]) == 0
    stored = json.loads((tmp_path / "fit.json").read_text())
    assert stored["values"] == pytest.approx(fitted.values, abs=2e-3)
    assert stored["test"]["pvalue"] < 1e-6
    assert len(compare.read_sample("drawn.csv")) == len(data)
    assert (tmp_path / "q.png").stat().st_size > 10_000
