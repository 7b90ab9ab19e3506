"""K and L never pass in silence for a law that is more, and `law_gains` is what the law plays."""

import dataclasses
import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cfcontroller as cf
from cfcontroller.common.law_names import BUILT_IN
from tests.support import ENDLESS, call, config, config_file

pytestmark = pytest.mark.filterwarnings("error", "default::ResourceWarning")

TARGET = {"player1.target": [0.01, 0, 0.01, 0]}
DELAY = {"player2.delay": 2}
PLAYS = {"player2.plays": [[0, 0, 20, 3]]}
UNLIMITED = {"limits.force": 1e6, "control.player2": "host"}


def whole_state(game, run, k):
    """z as the manual lays it out, from the simulated run alone."""
    # A command enters the lag `delay2` steps after it was given, so later forces reveal it.
    entered = (run.u2[1:] - game.alpha * run.u2[:-1]) / (1 - game.alpha)
    queue2 = entered[k : k + game.drives.delay2][::-1].ravel()
    return np.concatenate([run.x[k], run.u2[k], queue2, game.signals])


@pytest.mark.parametrize("law", BUILT_IN)
@pytest.mark.parametrize("changes", [{}, DELAY, TARGET, TARGET | ENDLESS, PLAYS], ids=str)
def test_law_gains_give_the_simulated_force(law, changes):
    plan = cf.make_plan(config("lab", UNLIMITED | changes))
    gains, run = cf.law_gains(plan, law), cf.simulate(plan, law)
    for k in range(20):
        z = whole_state(plan.config.game, run, k)
        assert_allclose(gains[min(k, len(gains) - 1)] @ z, run.u1[k], atol=1e-7)


@pytest.mark.parametrize(
    ("changes", "says"),
    [
        (TARGET, "the targets"),
        (DELAY, "delay"),
        ({"player1.tau": 0.05}, "lag"),
        ({"player2.gain": 0.8}, "gain"),
        ({"player2.bias": 0.1}, "bias"),
        (PLAYS, "player2.plays"),
        ({"control.law": "team"}, "team"),
        ({"control.adapt_lag": True}, "adapt_lag"),
        ({"control.reject_disturbance": True}, "reject_disturbance"),
    ],
)
def test_only_a_users_read_of_K_or_L_warns(changes, says):
    plan = cf.make_plan(config("lab", changes))
    cf.simulate(plan, "ref")
    cf.save_plan(plan, "plan.npz")
    copies = cf.load_plan("plan.npz"), dataclasses.replace(plan), pickle.loads(pickle.dumps(plan))
    with np.load("plan.npz") as stored:
        assert says in str(stored["gains_note"])
        for name in ("K", "L"):
            for copy in (plan, *copies):
                with pytest.warns(UserWarning, match=says) as caught:
                    assert_array_equal(getattr(copy, name), stored[name])
                assert caught[0].filename == __file__


def test_in_the_papers_game_nothing_is_said_or_added():
    assert call("plan", config_file("lab"), "-o", "plan.npz", "--json").err.count("K and L") == 0
    with np.load("plan.npz") as stored, warnings.catch_warnings(action="error"):
        assert_array_equal(cf.load_plan("plan.npz").K, stored["K"])
        assert not {"gains_note", "gains_law"} & set(stored.files)


@pytest.mark.parametrize("law", ["cf", "cf-slow"])
def test_an_export_has_the_table_of_its_law_and_says_so(law):
    changes = UNLIMITED | DELAY | TARGET | {"control.law": law}
    result = call("plan", config_file("lab", changes), "-o", "plan.npz", "--json")
    assert "gains-incomplete" in [finding["code"] for finding in result.json["findings"]]
    plan = cf.load_plan("plan.npz")
    run = cf.simulate(plan)
    with np.load("plan.npz") as stored:
        assert str(stored["gains_note"]) in result.err
        assert_allclose(stored["gains_law"][3] @ whole_state(plan.config.game, run, 3), run.u1[3])


def test_law_gains_warn_if_the_law_adapts_and_refuse_a_users_law():
    plan = cf.make_plan(config("lab", {"control.adapt_lag": True}))
    with pytest.warns(UserWarning, match="no fixed gains"):
        cf.law_gains(plan)
    with pytest.raises(cf.InputError, match="no gains for the law"):
        cf.law_gains(plan, "mine.py:law")
