"""Targets, actuators, another partner and the joint designs, against independent answers."""

import numpy as np
import pytest
import quantecon
from numpy.testing import assert_allclose

import cfcontroller as cf
from cfcontroller.game.definition import model_of
from cfcontroller.plan.tables import table
from tests.game import by_hand
from tests.support import ENDLESS, config

UNCLIPPED = {"limits.force": 1e9, "limits.state": None}
T = np.arange(101) * 0.015
WAVE, ITS_SPEED = 0.02 * np.sin(2 * np.pi * T), 0.04 * np.pi * np.cos(2 * np.pi * T)


def costs(name, changes, law, **options):
    run = cf.simulate(cf.make_plan(config(name, UNCLIPPED | changes)), law, **options)
    return pytest.approx((run.J1, run.J2), abs=1e-6)


@pytest.mark.parametrize("player2", ["rig", "host"])
@pytest.mark.parametrize(
    ("changes", "ref_J1", "cf_costs", "unaware_J1"),
    [
        ({"player1.tau": 0.03}, 42.213625, (19.906759, 37.689297), 29.16),
        ({"player2.delay": 2}, 59.062494, (25.884338, 43.595524), 29.41),
        ({"player2.delay": 4}, 170.712416, (33.031758, 40.698734), 54.41),
        ({"player2.gain": 0.6}, 24.161023, (18.903450, 38.039587), 18.96),
        ({"player2.bias": 1}, 23.891831, (18.791237, 43.017137), 19.09),
        ({"player2.plays": [[0, 0, 150, 6]]}, 80.361378, (30.236586, 43.070469), 38.26),
    ],
)
def test_actuators_and_a_partner(player2, changes, ref_J1, cf_costs, unaware_J1):
    where = {"control.player2": player2}
    assert costs("lab", changes | where, "ref").expected[0] == pytest.approx(ref_J1, abs=1e-6)
    assert costs("lab", changes | where, "cf") == cf_costs
    unaware = costs("lab", {}, "cf", true=changes)
    assert unaware.expected[0] == pytest.approx(unaware_J1, abs=0.005)


@pytest.mark.parametrize("player2", ["rig", "host"])
@pytest.mark.parametrize(
    ("name", "law", "expected"),
    [
        ("lab", "nash-lag", (11.756273, 16.151471)),
        ("lab", "team", (13.354043, 13.857089)),
        ("paper", "nash-lag", (282.844997, 364.775510)),
        ("paper", "team", (273.070867, 230.306918)),
    ],
)
def test_both_players_designed_for_the_lag(player2, name, law, expected):
    assert costs(name, {"control.player2": player2}, law) == expected


@pytest.mark.parametrize(
    ("target1", "target2", "expected"),
    [
        (
            [0.03, 0, 0.03, 0],
            [0.03, 0, 0.03, 0],
            [(25.003993, 38.617098), (23.113610, 28.881065), (19.581198, 21.887388)],
        ),
        (
            [0.02, 0, 0, 0],
            [0, 0, -0.01, 0],
            [(45.655057, 51.932055), (44.089956, 56.848409), (41.875815, 36.035240)],
        ),
        (
            {"t": T, "p1": WAVE, "v1": ITS_SPEED},
            {"t": T, "p2": WAVE, "v2": ITS_SPEED},
            [(14.569948, 19.346177), (11.710196, 10.664132), (5.003578, 4.866487)],
        ),
    ],
)
def test_targets(target1, target2, expected):
    changes = {"simulation.x0": [0] * 4, "player1.target": target1, "player2.target": target2}
    assert [costs("lab", changes, law) for law in ("ref", "cf", "team")] == expected


def short(seed):
    settings = by_hand.rich_config(seed, horizon=6)
    return settings, settings.game, cf.make_plan(settings)


@pytest.mark.parametrize("seed", range(6))
def test_cf_is_the_batch_least_squares_solution(seed):
    settings, game, plan = short(seed)
    run = cf.simulate(plan, "cf")

    def partner(k, z):
        return game.plays @ (game.targets.at(k)[1] - z[: game.n])

    def J1(forces):
        own = forces.reshape(game.horizon, -1)
        return by_hand.costs(settings, run.u2[0], lambda k, z: own[k], partner)[0]

    lowest, forces = by_hand.least(J1, run.u1.size)
    assert_allclose(run.u1.ravel(), forces, atol=1e-7)
    assert lowest == pytest.approx(run.J1, rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_no_player_gains_by_leaving_nash_lag_alone(seed):
    settings, game, plan = short(seed)
    run, gains = cf.simulate(plan, "nash-lag"), np.split(table(plan, "nash-lag"), [game.m1], axis=1)
    laws = [lambda k, z, own=own: own[k] @ z for own in gains]
    J1, J2, command_cost = by_hand.costs(settings, run.u2[0], *laws)
    assert pytest.approx((run.J1, run.J2)) == (J1, J2)

    def first_alone(v):
        return by_hand.costs(settings, run.u2[0], lambda k, z: v.reshape(6, -1)[k], laws[1])[0]

    def second_alone(v):
        J = by_hand.costs(settings, run.u2[0], laws[0], lambda k, z: v.reshape(6, -1)[k])
        return J[1] + J[2]

    assert by_hand.least(first_alone, 6 * game.m1)[0] == pytest.approx(J1, rel=1e-9)
    assert by_hand.least(second_alone, 6 * game.m2)[0] == pytest.approx(J2 + command_cost, rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_no_commands_at_all_beat_the_team_on_its_own_cost(seed):
    settings, game, plan = short(seed)
    run, gains = cf.simulate(plan, "team"), table(plan, "team")
    shares = [game.team_share, 1 - game.team_share, 1 - game.team_share]

    def shared(commands):
        first, second = slice(game.m1), slice(game.m1, None)
        laws = (lambda k, z, part=part: commands(k, z)[part] for part in (first, second))
        return by_hand.costs(settings, run.u2[0], *laws) @ shares

    lowest, _ = by_hand.least(
        lambda v: shared(lambda k, z: v.reshape(6, -1)[k]), gains[..., 0].size
    )
    assert shared(lambda k, z: gains[k] @ z) == pytest.approx(lowest, rel=1e-9)


@pytest.mark.parametrize("law", ["ref", "cf", "cf-slow", "nash-lag", "team"])
@pytest.mark.parametrize("target", [[0.02, 0, 0, 0], {"t": [0.1, 0.6], "p1": [0, 0.02]}])
def test_an_endless_game_is_the_limit_of_long_ones(law, target):
    changes = {"player1.target": target, "player2.target": [0, 0, -0.01, 0], "player2.bias": 0.3}
    changes |= {"player1.delay": 1, "player2.R": 0.3, "player2.tau": 0.05, "plant.damper": 5}
    endless = cf.simulate(cf.make_plan(config("lab", changes | ENDLESS)), law, duration=1.5)
    long = cf.simulate(cf.make_plan(config("lab", changes | {"horizon": 1500})), law, duration=1.5)
    assert_allclose(endless.u1, long.u1, atol=1e-7)
    assert abs(endless.x[-1, 0]) > 1e-3


def test_stationary_nash_lag_is_quantecons():
    game = config("lab", ENDLESS | {"player2.delay": 1}).game
    model, Q = model_of(game), np.zeros((2, 6, 6))
    Q[0, :4, :4], Q[1, :4, :4], Q[1, 4, 4] = game.player1.Q, game.player2.Q, 0.05
    G1, G2 = np.hsplit(model.G, 2)
    K1, K2, *_ = quantecon.nnash(model.F, G1, G2, *Q, 0.05, 0.005, *[0] * 6, tol=1e-11)
    ours = table(cf.make_plan(config("lab", ENDLESS | {"player2.delay": 1})), "nash-lag")
    assert_allclose(-ours[0], np.vstack([K1, K2]), rtol=1e-6, atol=1e-8)
