"""A user's function as the law, offline."""

import functools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cfcontroller as cf
from tests.support import ENCODERS, ENDLESS, ROOT, call, config, config_file, random_config
from tests.support.bench import Bench

PID = f"{ROOT}/examples/pid.py:PID"


def papers_law(plan):
    def law(k, x, u2):
        return -plan.K[k] @ x - plan.L[k] @ plan.config.game.B2 @ (u2 + plan.K2_nash[k] @ x)

    return law


class Counting:
    def __init__(self):
        self.calls = 0

    def __call__(self, k, x, u2):
        self.calls += 1
        return 0.01 * self.calls


@pytest.mark.parametrize(
    "settings",
    [
        config(),
        config("lab", ENCODERS | {"control.player2": "host", "limits.force": 3}),
        random_config(1, **{"control.player2": "host", "limits.force": 0.5}),
    ],
)
def test_the_papers_law_typed_by_hand_is_cf(settings):
    plan = cf.make_plan(settings)
    ours, theirs = cf.simulate(plan, "cf"), cf.simulate(plan, papers_law(plan))
    assert_allclose(theirs.u1, ours.u1, atol=1e-9)
    assert pytest.approx(ours.J2, rel=1e-9) == theirs.J2


def test_the_pid_example_against_a_loop_written_out():
    plan = cf.make_plan(config("lab"))
    game, x, u2, integral, forces = plan.config.game, plan.config.x0, np.zeros(1), 0.0, []
    for k in range(100):
        integral += x[0] * 0.015 * (k > 0)
        forces.append(-150 * x[0] - 200 * integral - 18 * x[1])
        command = -plan.K2_nash[k] @ x
        x = game.A @ x + game.B1[:, 0] * forces[-1] + game.B2 @ u2
        u2 = command + np.exp(-0.015 / 0.2) * (u2 - command)
    run = cf.simulate(plan, PID)
    assert_allclose(run.u1[:, 0], forces, atol=1e-9)
    assert abs(run.x[-1, 0]) < 0.001


def test_it_is_clipped_and_watched_like_any_law():
    plan = cf.make_plan(config("lab"))
    assert cf.simulate(plan, lambda k, x, u2: 1e9).peak_force == 20
    result = Bench(plan.config).start(lambda k, x, u2: 1e9).finish()
    assert (result["cause"], result["peak_force"]) == ("state-limit", 20)
    assert cf.simulate(plan, lambda k, x, u2: 1e9).stopped_at == result["steps"] + 1


@pytest.mark.parametrize("law", [Counting, Counting(), functools.partial(Counting().__call__)])
def test_a_law_with_state_is_fresh_in_each_run(law):
    plan = cf.make_plan(config())
    for _ in range(2):
        assert_allclose(cf.simulate(plan, law).u1[:3, 0], [0.01, 0.02, 0.03])


def test_it_is_called_once_for_each_answered_step_however_often_start_is_repeated():
    steps = []
    bench = Bench(config("lab", {"limits.timeout": 1}), delay=0.05, keep_every=3)
    bench.start(lambda k, x, u2: steps.append(k) or 0.0).finish()
    assert steps == list(range(0, 100, 3))


def test_a_law_that_changes_its_arguments_changes_no_estimate():
    def vandal(k, x, u2):
        x[:], u2[:] = 9, 9
        return 0

    plan = cf.make_plan(config("lab", ENCODERS | {"control.player2": "host"}))
    assert cf.simulate(plan, vandal).J2 == cf.simulate(plan, lambda k, x, u2: 0).J2


def test_the_lookahead_holds_the_force_until_the_horizon():
    controller = cf.Controller(cf.make_plan(config()), lambda k, x, u2: [2.0])
    assert controller.step(0, [0, 0, 0, 0], 0).u1_ahead == [2.0] * 7
    assert controller.step(37, [0, 0, 0, 0], 0).u1_ahead == [2.0] * 3 + [0.0] * 4


@pytest.mark.parametrize(
    "value", [np.nan, np.inf, [1, 2], [], None, "1", 1j, True, [[1], [2, 3]], np.ones((1, 1, 1))]
)
def test_what_is_no_force_is_refused(value):
    with pytest.raises(cf.RigFault, match=r"returned .* at step 3.*one finite number") as raised:
        cf.simulate(cf.make_plan(config()), lambda k, x, u2: value if k == 3 else 0)
    assert raised.value.cause == "law"


def test_the_caller_gets_the_laws_own_exception():
    with pytest.raises(ZeroDivisionError):
        cf.simulate(cf.make_plan(config()), lambda k, x, u2: 1 / (k - 3))


def test_simulate_adds_a_row_and_keeps_prints_out_of_the_json():
    Path("gains.py").write_text("KP = 100\n")
    Path("Mine.py").write_text(
        "from gains import KP\nprint('loaded')\n"
        "def law(k, x, u2):\n    print(k)\n    return -KP * x[0]\n"
    )
    result = call("simulate", config_file("lab"), "--law", "Mine.py:law", "--json")
    assert list(result.json) == ["fne", "ref", "cf", "cf-slow", "Mine.py:law"]
    expected = cf.simulate(cf.make_plan(config("lab")), lambda k, x, u2: -100 * x[0]).J1
    assert result.json["Mine.py:law"]["J1"] == expected
    assert result.err.count("loaded") == 1


def test_the_configuration_names_a_law_beside_itself():
    Path("lab").mkdir()
    Path("lab/mine.py").write_text("def law(k, x, u2):\n    return 0.5\n")
    path = config_file("lab", ENDLESS | {"control.law": "mine.py:law"}, "lab/rig.toml")
    assert call("plan", path, "--json").json["predicted"]["mine.py:law"]["peak_force"] == 0.5


@pytest.mark.parametrize(
    ("source", "law", "says"),
    [
        ("", "absent.py:law", "Cannot read absent.py"),
        ("", "mine.py", 'or your own, as "FILE.py:NAME"'),
        ("law = 3", "mine.py:law", "defines no function or class law"),
        ("def law(x): return 0", "mine.py:law", "cannot be called as law(k, x, u2)"),
        ("def law(k, x, u2)\n", "mine.py:law", 'mine.py", line 1'),
        ("\nimport nowhere", "mine.py:law", 'mine.py", line 2'),
        ("raise SystemExit(0)", "mine.py:law", "did not load"),
        ("class law:\n def __init__(self, kp): pass", "mine.py:law", "with no arguments"),
        ("def law(k, x, u2):\n return x[9]", "mine.py:law", 'mine.py", line 2, in law'),
    ],
)
def test_a_broken_law_exits_2_and_shows_only_the_users_own_lines(source, law, says):
    Path("mine.py").write_text(source)
    result = call("simulate", config_file(), "--law", law)
    assert (result.code, says in result.err) == (2, True)
    assert "cfcontroller/" not in result.err


def test_a_stored_plan_never_runs_the_law_that_it_names():
    Path("mine.py").write_text("open('ran', 'w')\ndef law(k, x, u2):\n    return 0\n")
    cf.save_plan(cf.make_plan(config("lab", {"control.law": "mine.py:law"})), "plan.npz")
    plan = cf.load_plan("plan.npz")
    for stored in (plan, cf.make_plan(plan.config.changed({"player2.tau": 0.3}))):
        with pytest.raises(cf.InputError, match="never run"):
            cf.simulate(stored)
    assert not Path("ran").exists()
    assert cf.simulate(plan, "mine.py:law").peak_force == 0


def test_each_law_gets_its_own_folders_modules_as_they_are_now():
    plan = cf.make_plan(config())
    for folder, force in (("a", 1), ("b", 2), ("b", 3)):
        Path(folder).mkdir(exist_ok=True)
        Path(folder, "forces.py").write_text(f"F = {force}")
        Path(folder, "law.py").write_text("from forces import F\nlaw = lambda k, x, u2: F")
        assert cf.simulate(plan, f"{folder}/law.py:law").peak_force == force


def test_it_is_not_called_with_a_state_that_ends_the_run():
    speeds = []
    bench = Bench(config("lab", ENCODERS | {"limits.state": [1, 0.2, 1, 9]}))
    result = bench.start(lambda k, x, u2: speeds.append(x[1]) or 0).finish()
    assert (result["cause"], np.abs(speeds).max() <= 0.2) == ("state-limit", True)
