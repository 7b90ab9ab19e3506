"""A lag that acts within the period, against a fine integration of its differential equation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import cfcontroller as cf
from cfcontroller.game.definition import model_of
from tests.support import config

CONTINUOUS = {"player2.lag": "continuous"}


@pytest.mark.parametrize(
    ("changes", "law", "J1", "J2"),
    [
        (CONTINUOUS, "ref", 19.843528, 56.777531),
        (CONTINUOUS, "cf", 16.687726, 37.765772),
        ({"player2.lag": "sampled"}, "ref", 23.116624, None),
        ({"player2.lag": "sampled"}, "cf", 18.096137, None),
    ],
)
def test_the_reference_costs(changes, law, J1, J2):
    run = cf.simulate(cf.make_plan(config("lab", changes)), law)
    assert pytest.approx((J1, J2 or run.J2), abs=1e-6) == (run.J1, run.J2)


@pytest.mark.parametrize(("tau1", "tau2"), [(0.02, 0.2), (0.3, 0.004)])
def test_one_period_of_both_lags(tau1, tau2):
    both = {"player1.lag": "continuous", "player1.tau": tau1, "player2.tau": tau2}
    model = model_of(config("lab", CONTINUOUS | both | {"player2.gain": 0.8}).game)
    random = np.random.default_rng(0)
    z, (c1, c2) = random.normal(size=6), random.normal(size=2)

    def rates(t, state):
        p1, v1, p2, v2, u2, u1, _, _ = state
        pull = 200 * (p2 - p1) + (v2 - v1)
        lags = [(0.8 * c2 - u2) / tau2, (c1 - u1) / tau1]
        return [v1, (u1 + pull) / 1.2, v2, (u2 - pull) / 1.2, *lags, u1 / 0.015, u2 / 0.015]

    after = solve_ivp(rates, (0, 0.015), [*z, 0, 0], rtol=1e-11, atol=1e-12).y[:, -1]
    assert_allclose(model.predict(z, np.array([c1, c2])), after[:6], atol=1e-8)
    assert_allclose(model.acting(z, np.array([c1, c2])), after[6:], atol=1e-8)
