"""Deadlines, windows, spread delays and wild times. A value is held to 4 standard errors: a false alarm in 15,000."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

from levymc import Adaptive, InputError, Problem, compare, pde, simulate
from levymc.errors import collected_warnings

MODEL = Problem(2, (0, "a"), "v", epsilon="2^(-alpha/2)", params={"a": 1.5, "v": 0})
FREE = {"a": (0.3, 5), "v": (-8, 8)}


@cache
def trials(count=4000, a=2.0, v=0.5, width=0.0, alpha=2.0):
    paths = simulate(MODEL.replace(alpha=alpha, a=a, v=v), a / 2, paths=count, seed=1, stepper=Adaptive(1e-3))
    times = paths.times + 0.3 + width * np.random.default_rng(1).uniform(-0.5, 0.5, count)
    return pd.DataFrame({"time": times, "side": np.sign(paths.landings - a / 2)})


def fit(data, model=MODEL, **options):
    return compare.fit(model, data, **{"x0": "a/2", "delay": 0.3, "free": FREE, "restarts": 0} | options)


def assert_recovered(result, **truth):
    assert result.converged
    for name, value in truth.items():
        assert abs(result.values[name] - value) < 4 * result.std_errors[name] < 0.2 * value + 0.1, name


def test_each_way_of_recording_timeouts():
    data, is_late = trials(), trials().time > 2
    clipped = data.assign(time=data.time.clip(upper=2))
    flagged = fit(data.mask(is_late).assign(exited=~is_late), t_max=2)
    assert_recovered(flagged, a=2, v=0.5)
    for other in (
        data,
        clipped,
        clipped.assign(side=data.side.mask(is_late)),
        clipped.assign(side=data.side * ~is_late),
    ):
        assert fit(other, t_max=2).values == pytest.approx(flagged.values)
    assert_recovered(fit(data[~is_late], t_max=2), a=2, v=0.5)
    with pytest.raises(InputError, match="looks like a deadline"):
        fit(clipped)
    with pytest.raises(InputError, match=r"its side, .* is missing"):
        fit(clipped.assign(side=data.side.mask(is_late)))


def test_a_window_conditions_the_likelihood_and_is_accounted_for():
    result, inside = fit(trials(), window=(0.7, 2)), trials()[trials().time.between(0.7, 2)]
    assert_recovered(result, a=2, v=0.5)
    assert result.rows == {"read": 4000, "left_out": {"outside the window": 4000 - len(inside)}}
    x0, law = result.values["a"] / 2, pde.exit_time_law(result.problem, result.values["a"] / 2)
    terms = pde.log_likelihood(result.problem, x0, inside.time, inside.side, delay=0.3)
    assert result.log_likelihood == pytest.approx((terms - np.log(law.cdf(1.7) - law.cdf(0.4))).sum(), abs=0.02)
    assert json.loads(result.to_json())["options"]["window"] == [0.7, 2]
    assert "outside the window" in str(result)


def test_a_window_with_a_deadline_inside_it_keeps_the_timeouts():
    result = fit(trials(), window=(0.5, 3), t_max=2)
    assert_recovered(result, a=2, v=0.5)
    assert result.trials == (trials().time >= 0.5).sum()


def test_a_spread_of_delays_is_not_taken_for_jumps():
    model, data = MODEL.replace(alpha=1.8, params={"t0": 0.2}), trials(1000, 1.2, 2.0, 0.2)
    with collected_warnings():  # alpha may sit on its bound
        result = fit(data, model, delay="t0", free=FREE | {"t0": (0, 1), "alpha": (1, 2)})
    assert result.interval("alpha", level=0.9999)[1] == 2
    assert_recovered(result, delay_width=0.2, t0=0.3)
    assert "(0, 2*delay)" in str(result)


def test_the_width_stays_within_twice_the_delay():
    data = trials(1000, 1.2, 2.0, 0.5)
    with collected_warnings():
        data = data.assign(time=data.time - 0.1)[data.time > 0.1]
        values = fit(data, MODEL.replace(params={"t0": 0.2}), delay="t0", free=FREE | {"t0": (0, 1)}).values
    assert values["delay_width"] == pytest.approx(2 * values["t0"], abs=1e-4)


@pytest.mark.parametrize(("wild", "contaminant"), [(60, 0.02), (60, 0), (15, 0)])
def test_one_wild_time_moves_nothing(wild, contaminant):
    data = trials(500, 1.2, 2.0).copy()
    data.loc[: 500 * contaminant - 1, "time"] = np.linspace(0.05, 1.2, int(500 * contaminant))
    clean = fit(data, contaminant=contaminant)
    with collected_warnings() as notes:
        result = fit(pd.concat([data, data[:1].assign(time=wild)]), contaminant=contaminant)
    assert result.values == pytest.approx(clean.values, rel=1e-3)
    assert len(notes) == (not contaminant)


def test_fast_guesses_that_a_wider_delay_explains_are_not_given_up():
    """The rough likelihood takes them for contaminants, and giving them up is a maximum of the true one too."""
    data = pd.concat([trials(500, 0.6, 0.5, 0.25, 1.4), pd.DataFrame({"time": [0.15, 0.155], "side": [1, -1]})])
    model = MODEL.replace(alpha=1.4, a=0.6, v=0.5, params={"t0": 0.3})
    result = fit(data, model, delay="t0", free={"t0": (0, 1), "a": FREE["a"]})
    assert result.converged
    assert result.values["t0"] - result.values["delay_width"] / 2 < 0.15


def test_held_params_are_shown_and_a_near_name_is_asked_about():
    model = MODEL.replace(drift="v*stim", params={"stim": 1})
    with pytest.warns(UserWarning, match="stim is held at 1.*Did you mean the column 'stimulus'"):
        result = fit(trials(500).assign(stimulus=1, age=3), model)
    assert (result.held, "held: stim = 1" in str(result)) == ({"stim": 1}, True)


def test_a_table_follows_the_rules_of_a_file():
    named = pd.DataFrame({"RT": trials(500).time, "response": np.where(trials(500).side > 0, "upper", "lower")})
    result = fit(named)
    assert (result.values, result.columns) == (fit(trials(500)).values, {"time": "RT", "side": "response"})


def test_the_command_line_takes_several_files_and_every_option(levymc):
    for name, part in (("a.csv", trials(500)[:200]), ("b.csv", trials(500)[200:])):
        other = pd.DataFrame({"rt": [None], "task": ["rest"]})
        pd.concat([other, pd.DataFrame({"rt": 1000 * part.time, "response": part.side, "task": "choice"})]).to_csv(name)
    line = "fit a.csv b.csv --alpha 2 --domain 0 2 --epsilon 0.5 --x0 1 --delay 0.3 --free drift=-3:3 --restarts 0"
    status, _, errors = levymc(line)
    assert (status, "--where task=choice" in errors) == (2, True)
    status, output, errors = levymc(f"{line} --where task=choice --time-unit ms --window 0.4 3 --json")
    record, inside = json.loads(output), trials(500).time.between(0.4, 3).sum()
    assert record["options"]["rows"]["left_out"] == {"where task is not choice": 2, "outside the window": 500 - inside}
    assert abs(record["values"]["drift"] - 0.5) < 4 * record["std_errors"]["drift"]


def test_an_interval_goes_on_where_a_width_explains_a_later_delay():
    """With no width, the delay can't pass the first trial."""
    data, model = trials(300, 1.2, 1.0, 0.0, 1.3), MODEL.replace(alpha=1.3, a=1.2, v=1, params={"t0": 0.2})
    result = fit(data, model, delay="t0", free={"t0": (0, 1)})
    high = result.interval("t0")[1]
    assert data.time.min() < high < 0.33
    held = fit(data, MODEL.replace(alpha=1.3, a=1.2, v=1), delay=high, free={"delay_width": (0, 0.5)})
    assert 3.7 < 2 * (result.log_likelihood - held.log_likelihood) < 6.2
