"""Log densities keep their relative accuracy far into either tail of the time."""

import math
from math import inf

import numpy as np
import pytest
from references import brownian
from scipy.integrate import quad
from scipy.special import gamma, log_ndtr

from levymc import AccuracyWarning, Problem, pde

EARLY, LATE = np.array([7e-4, 0.005, 0.02]), np.array([30.0, 300, 1400])


def passage(t, away):
    """Brownian motion's, to a wall at the distance 1, under a drift away from it."""
    return -np.log(2 * np.pi * t**3) / 2 - (1 + away * t) ** 2 / (2 * t)


def test_early_exits():
    problem = brownian((0, 2), 1)
    for side in (1, -1):
        assert pde.log_likelihood(problem, 1, EARLY, side) == pytest.approx(passage(EARLY, -side), abs=1e-4)
    law = pde.exit_time_law(problem, 1, target="right")
    assert law.logpdf(EARLY) + math.log(law.probability) == pytest.approx(passage(EARLY, -1), abs=1e-4)
    many = np.random.default_rng(1).uniform(0.001, 0.03, 300)
    assert pde.log_likelihood(problem, 1, many, 1) == pytest.approx(passage(many, -1), abs=1e-3)


def test_a_window_that_ends_early():
    truth = math.log(quad(lambda t: math.exp(passage(t, -1)), 1e-4, 0.005, epsabs=0)[0] / 0.03)
    assert pde.log_likelihood(brownian((0, 2), 1), 1, 0.29, 1, delay=0.3, delay_width=0.03) == pytest.approx(
        truth, abs=1e-3
    )


def test_late_exits_and_survival_on_a_half_line():
    assert pde.log_likelihood(brownian((0, inf), 1), 1, LATE, -1) == pytest.approx(passage(LATE, 1), abs=1e-3)
    assert pde.exit_time_law(brownian((0, inf), 1), 1).logpdf(LATE) == pytest.approx(passage(LATE, 1), abs=1e-3)
    staying, mirrored = log_ndtr((1 - LATE) / np.sqrt(LATE)), 2 + log_ndtr((-1 - LATE) / np.sqrt(LATE))
    survival = pde.log_likelihood(brownian((0, inf), -1), 1, LATE, exited=False)
    assert survival == pytest.approx(staying + np.log1p(-np.exp(mirrored - staying)), abs=1e-3)


def test_coefficients_that_vary():
    t = np.array([8e-4, 0.05, 30, 300])
    clock = np.expm1(2 * t) / 2
    truth = -math.log(2 * math.pi) / 2 - 1.5 * np.log(clock) - 0.5 / clock + 2 * t
    assert pde.log_likelihood(brownian((0, inf), "-x"), 1, t, -1) == pytest.approx(truth, abs=1e-3)
    assert pde.log_likelihood(brownian((1, inf), "1.5*x", "x^2"), math.e, t, -1) == pytest.approx(
        passage(t, 1), abs=5e-3
    )


def test_a_sharp_front():
    t = np.array([0.002, 0.01, 0.02, 0.1])
    assert pde.log_likelihood(brownian((0, inf), -100), 1, t, -1) == pytest.approx(passage(t, -100), abs=1e-4)


def test_late_exits_by_jumps():
    t = np.array([1e8, 1e14, 1e30])
    flight = -1.5 * np.log(t) - math.log(2 * gamma(1.75) * math.sqrt(math.pi))
    assert pde.log_likelihood(Problem(1.5, (-inf, 1)), 0, t, 1) == pytest.approx(flight, abs=1e-3)
    logs = pde.exit_time_law(Problem(1, (-1, 1)), 0).logpdf([30, 600])
    assert np.diff(logs)[0] / 570 == pytest.approx(-1.1577738836977, rel=1e-6)


def test_an_early_creep_against_the_jumps_is_owned_up_to():
    with pytest.warns(AccuracyWarning, match="path 0 is below what can be resolved"):
        pde.log_likelihood(Problem(1.5, (-1, 1), skew=-1), 0, [0.02, 0.3], 1)
