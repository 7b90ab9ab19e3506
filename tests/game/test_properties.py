"""What must hold in any game, checked by brute force that uses no Riccati recursion."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

from cfcontroller import make_plan, nash_sensitivity, simulate
from cfcontroller.analysis.sensitivity import step_by_step
from tests.support import config, random_config

SEEDS = range(12)


def root(W):
    values, vectors = np.linalg.eigh(W)
    return (vectors * np.sqrt(values.clip(0))).T


def best_cost(residuals, size, limit=np.inf):
    """The least |residuals(u)|^2 over open-loop u, for an affine function."""
    base = residuals(np.zeros(size))
    J = np.column_stack([residuals(u) - base for u in np.eye(size)])
    return 2 * lsq_linear(J, -base, (-limit, limit), method="bvls", tol=1e-14).cost


def against(plan, player, lag):
    """One player's cost residuals for any force sequence, while the other keeps its feedback."""
    game, x0 = plan.config.game, plan.config.x0
    weights, B, B_other, K_other = [
        (game.player1, game.B1, game.B2, plan.K2_nash),
        (game.player2, game.B2, game.B1, plan.K1_nash),
    ][player]
    Q, R, QN = root(weights.Q), root(weights.R), root(weights.QN)

    def residuals(forces):
        x, parts = x0, []
        actuator = -K_other[0] @ x * (plan.config.settings.player2.start == "nash")
        for u, K in zip(forces.reshape(game.horizon, -1), K_other, strict=True):
            parts += [Q @ x, R @ u]
            command = -K @ x
            x = game.A @ x + B @ u + B_other @ (actuator if lag else command)
            actuator = game.alpha * actuator + (1 - game.alpha) * command
        return np.concatenate([*parts, QN @ x])

    return residuals, game.horizon * B.shape[1]


@pytest.mark.parametrize("seed", SEEDS)
def test_neither_player_gains_by_deviating_alone(seed):
    plan = make_plan(random_config(seed))
    nash = simulate(plan, "fne")
    assert_allclose([best_cost(*against(plan, i, False)) for i in (0, 1)], [nash.J1, nash.J2], 1e-8)


@pytest.mark.parametrize("seed", SEEDS)
def test_cf_is_the_batch_optimum_and_the_gap_identity_is_exact(seed):
    plan = make_plan(random_config(seed))
    cf, ref, slow = (simulate(plan, law).J1 for law in ("cf", "ref", "cf-slow"))
    assert cf == pytest.approx(best_cost(*against(plan, 0, True)), rel=1e-8)
    assert cf <= min(ref, slow)
    assert step_by_step(plan).cf_gain.sum() == pytest.approx(ref - cf, rel=1e-7)


def test_corollary_2_is_not_the_gain():
    result = step_by_step(make_plan(config()))
    assert result.cf_gain.sum() == pytest.approx(54.655563, abs=1e-6)
    assert result.corollary2.sum() == pytest.approx(9.90, abs=0.005)


@pytest.mark.parametrize("limit", [8, 10, 12, 15])
def test_clipping_is_close_to_the_constrained_optimum(limit):
    plan = make_plan(config("paper", {"limits.force": limit}))
    run = simulate(plan, "cf")
    assert run.peak_force == limit
    assert pytest.approx(best_cost(*against(plan, 0, True), limit), rel=1e-5) == run.J1


@pytest.mark.parametrize("seed", SEEDS)
def test_the_state_formula_is_exact_and_the_cost_remainder_is_second_order(seed):
    plan = make_plan(random_config(seed))
    game, x0 = plan.config.game, plan.config.x0
    du2 = np.random.default_rng(seed).normal(size=(game.horizon, game.m2))

    def perturbed(size):
        x, cost = [x0], 0.0
        for K1, K2, du in zip(plan.K1_nash, plan.K2_nash, du2, strict=True):
            u1 = -K1 @ x[-1]
            cost += x[-1] @ game.player1.Q @ x[-1] + u1 @ game.player1.R @ u1
            x.append(game.A @ x[-1] + game.B1 @ u1 + game.B2 @ (size * du - K2 @ x[-1]))
        return np.array(x), cost + x[-1] @ game.player1.QN @ x[-1]

    result, (x, cost) = nash_sensitivity(plan), perturbed(0)
    assert_allclose(result.state_perturbation(du2), perturbed(1)[0] - x, atol=1e-10)
    summed = sum(result.transition(7, j + 1) @ game.B2 @ du2[j] for j in range(7))
    assert_allclose(summed, result.state_perturbation(du2)[7], atol=1e-10)
    slope = (result.gradient(x0) * du2).sum()
    remainder = [perturbed(size)[1] - cost - size * slope for size in (1e-1, 1e-2)]
    assert remainder[0] / remainder[1] == pytest.approx(100, rel=1e-5)
