import numpy as np
import pytest
from numpy.testing import assert_allclose

from cfcontroller import Controller, InputError, RigFault, make_plan, simulate
from tests.support import config, random_config


def test_with_clean_data_the_law_is_the_papers():
    plan, random = make_plan(random_config(3)), np.random.default_rng(0)
    game, controller = plan.config.game, Controller(plan)
    for k in range(game.horizon):
        x, u2 = random.normal(size=game.n), random.normal(size=game.m2)
        w = game.B2 @ (u2 + plan.K2_nash[k] @ x)
        assert_allclose(controller.step(k, x, u2).u1, -plan.K[k] @ x - plan.L[k] @ w, 1e-10)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("player2", ["rig", "host"])
@pytest.mark.parametrize("limit", [1e9, 0.3])
def test_the_lookahead_is_what_later_steps_command(seed, player2, limit):
    plan = make_plan(random_config(seed, **{"limits.force": limit, "control.player2": player2}))
    run, controller = simulate(plan), Controller(plan)
    assert run.peak_force <= limit
    future = np.pad(run.u1, [(0, 7), (0, 0)])
    for k in range(len(run.u1)):
        command = controller.step(k, run.x[k], run.u2[k])
        assert_allclose(command.u1_ahead, future[k : k + 7].ravel(), atol=1e-9)
        assert (command.u2_ahead is None) == (player2 == "rig")
        assert np.abs(command.u2_ahead or 0).max() <= limit


def test_a_clipped_force_stays_under_the_limit_as_float32():
    command = Controller(make_plan(config("paper", {"limits.force": 0.1}))).step(
        0, [0.5, 0, 0, 0], 0
    )
    assert command.clipped
    assert 0.0999 < max(abs(float(np.float32(u))) for u in command.u1_ahead) <= 0.1


@pytest.mark.parametrize(
    ("y", "u2", "cause"),
    [
        ([np.nan, 0, 0, 0], 0, "non-finite"),
        ([0, 0, 0, np.inf], 0, "non-finite"),
        ([0, 0, 0, 0], np.nan, "non-finite"),
        ([0, 0, 0, 0], 1e300, "non-finite"),
        ([0, 0, 0], [0, 0], "wrong-size"),
        ([0, 0, 0, 0], [], "wrong-size"),
        ([0, 0, -1.01, 0], 0, "state-limit"),
        ([0, 5.5, 0, 0], None, "state-limit"),
    ],
)
def test_a_bad_sample_gives_no_force(y, u2, cause):
    controller = Controller(make_plan(config()))
    controller.step(0, [0, 0, 0, 0], 0)
    with pytest.raises(RigFault) as raised:
        controller.step(1, y, u2)
    assert raised.value.cause == cause


def test_steps_only_go_forward_and_the_force_is_zero_past_the_horizon():
    controller = Controller(make_plan(config()))
    assert controller.step(40, [0.5, 0, 0, 0], 1).u1_ahead == [0] * 7
    with pytest.raises(InputError, match="new Controller"):
        controller.step(0, [0.5, 0, 0, 0], 1)
