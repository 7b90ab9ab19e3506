"""Endless games with a state that stays 1, and those with several equilibria."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import cfcontroller as cf
from cfcontroller.plan.checks import plant_findings
from cfcontroller.plan.conditioning import nash_findings
from cfcontroller.plan.planner import solve
from tests.support import linear_config

A, B1, B2 = np.array([[1, 0.1], [-0.3, 0.9]]), [0, 0.1], [0.02, 0.05]
Q1, Q2 = np.diag([4.0, 1]), np.diag([2.0, 0.5])
WANTED = np.array([[0.5, 0], [-0.2, 0]])


def affine(horizon="infinite", push=0.0, **changes):
    """Each player's target is in its Q, by way of a third state that stays 1."""
    whole = np.block([[A, np.array([[0], [push]])], [0, 0, 1]])
    errors = [np.column_stack([np.eye(2), -target]) for target in WANTED]
    weights = [error.T @ Q @ error for error, Q in zip(errors, (Q1, Q2), strict=True)]
    changes = {"simulation.x0": [0.1, 0, 1]} | changes
    return linear_config(whole, [*B1, 0], [*B2, 0], *weights, horizon=horizon, **changes)


@pytest.mark.parametrize("changes", [{}, {"player2.delay": 1}, {"player2.bias": 0.3}])
@pytest.mark.parametrize("law", ["ref", "cf", "team"])
def test_a_constant_state_plays_as_two_targets_do(law, changes):
    targets = {"player1.target": WANTED[0], "player2.target": WANTED[1], "simulation.x0": [0.1, 0]}
    changes = changes | {"control.player2": "host"}
    usual = linear_config(A, B1, B2, Q1, Q2, horizon="infinite", **targets | changes)
    expected, found = (cf.simulate(cf.make_plan(c), law) for c in (usual, affine(**changes)))
    assert_allclose(found.u1, expected.u1, atol=1e-8)
    assert pytest.approx(expected.J1) == found.J1


def test_with_a_constant_force_the_gains_are_those_of_a_long_game():
    endless, long = (cf.make_plan(affine(horizon, push=0.07)) for horizon in ("infinite", 600))
    assert_allclose(endless.K1_nash[0], long.K1_nash[0], atol=1e-8)
    assert_allclose(endless.K[0], long.K[0], atol=1e-8)
    assert [finding.code for finding in plant_findings(endless.config)] == ["constant-state"]


def test_a_mode_that_grows_out_of_reach_is_still_refused():
    growing = np.block([[A, np.array([[0], [0.07]])], [0, 0, 1.02]])
    with pytest.raises(cf.InputError, match="overflow"):
        cf.make_plan(affine(**{"plant.A": growing}))


def scalar_equilibria(a, q, r):
    """Player 1's gains, as the roots of its answer to the answer to them. Both b are 1."""

    def answer(other, i):
        c = a - other
        half = (q[i] + r[i] * (c * c - 1)) / 2
        p = half + np.sqrt(half * half + q[i] * r[i])
        return c * p / (r[i] + p)

    def miss(k1):
        return answer(answer(k1, 1), 0) - k1

    grid = np.linspace(0, a, 2001)
    return [brentq(miss, *grid[i : i + 2]) for i in np.flatnonzero(np.diff(np.sign(miss(grid))))]


@pytest.mark.parametrize(("a", "count"), [(0.8, 1), (1.3, 1), (2.0, 1), (3.5, 3), (5.0, 3)])
def test_several_equilibria_are_warned_of(a, count):
    gains = scalar_equilibria(a, (1, 2), (1, 3))
    settings = linear_config(a, 1, 1, 1, 2, horizon="infinite")
    plan = solve(settings.changed({"player2.R": 3, "player2.tau": 1e-3}))
    assert len(gains) == count and min(abs(plan.K1_nash.item() - np.array(gains))) < 1e-8
    findings = nash_findings(plan)
    assert [finding.code for finding in findings] == ["several-equilibria"] * (count > 1)
    for finding in findings:
        shown = float(finding.message.partition("K1 = [")[2].partition("]")[0])
        assert min(abs(shown - np.array(gains))) < 1e-4 < abs(shown - plan.K1_nash.item())
