"""[simulation.partner] in both simulators, and control.adapt_partner in simulate and sweep."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cfcontroller as cf
from cfcontroller.common.errors import InputError
from cfcontroller.config.toml_text import parse_toml
from cfcontroller.plan.file import fingerprint
from firmware_sim.testing import start_rig
from tests.support import ROOT, call, config, config_file, connected
from tests.support.bench import Bench
from tests.support.partners import LEARNING, PERIOD, A, B

WIDE = {"limits.state": [1, 20, 1, 20]}
PD, ASIDE = [0, 0, 150, 6], [0, 0, 0.01, 0]
FICKLE = {
    "plays": PD,
    "extra_delay": 1,
    "extra_bias": 0.3,
    "change": {"at": 0.6, "plays": [0, 0, 60, 9], "target": ASIDE, "extra_delay": 3},
}


def human(**keys):
    return {"simulation.partner": keys}


def lab(changes=None):
    return config("lab", WIDE | (changes or {}))


def commands(u2, tau=0.2):
    """What went into a sampled lag."""
    alpha = np.exp(-PERIOD / tau)
    return (u2[1:] - alpha * u2[:-1]) / (1 - alpha)


def on_bench(settings, true, **conditions):
    bench = Bench(settings, true=true, **conditions)
    bench.start().finish()
    periods = bench.true_run()[: settings.game.horizon]
    return (np.array([period[name] for period in periods]) for name in ("x", "u2"))


def offline(settings, true, **options):
    run = cf.simulate(cf.make_plan(settings), true=true, **options)
    return run.x[:-1], run.u2


def test_a_change_of_mind_is_that_of_a_plain_loop():
    run = cf.simulate(cf.make_plan(lab()), true=human(**FICKLE))
    x, u2, decided = np.array(lab().x0), 0.0, [0.0] * 3
    for k in range(100):
        assert run.x[k] == pytest.approx(x, abs=1e-9)
        law = 60 * (0.01 - x[2]) - 9 * x[3] if k >= 40 else -150 * x[2] - 6 * x[3]
        decided.append(law + 0.3)
        x = A @ x + B @ [run.u1[k, 0], u2]
        u2 += -np.expm1(-PERIOD / 0.2) * (decided[-4 if k >= 40 else -2] - u2)


@pytest.mark.parametrize(
    ("name", "changes", "partner"),
    [
        ("lab", WIDE, FICKLE),
        ("lab", WIDE | {"player2.start": "nash"}, {"target": ASIDE, "strength": 0.7}),
        ("lab", WIDE | {"player2.delay": 2}, {"change": {"at": 0.3, "target": ASIDE}}),
        ("steering", {"horizon": 150}, {"extra_delay": 2, "change": {"at": 1, "strength": 0}}),
        ("tank", {"horizon": 30, "sensors.noise": 0}, {"strength": 0.8, "extra_bias": 0.1}),
    ],
)
def test_the_two_simulators_agree(name, changes, partner):
    settings = config(name, changes | {"control.player2": "rig"})
    x, u2 = offline(settings, human(**partner))
    rig_x, rig_u2 = on_bench(settings, human(**partner))
    assert rig_x == pytest.approx(x, abs=1e-7)
    assert rig_u2 == pytest.approx(u2, abs=1e-6)
    assert np.abs(u2 - offline(settings, {})[1]).max() > 0.01


@pytest.mark.parametrize("simulator", [offline, on_bench])
def test_noise_is_a_seeded_share_of_the_command(simulator):
    settings = lab({"horizon": 400})
    true = human(plays=PD, target=ASIDE, noise=0.2, change={"at": 4.5, "noise": 0})
    x, u2 = simulator(settings, true, seed=1)
    share = commands(u2[:, 0]) / ((ASIDE - x[:-1]) @ PD) - 1
    assert share[:300].std() == pytest.approx(0.2, rel=0.15)
    assert abs(share[:300].mean()) < 0.04
    assert share[300:] == pytest.approx(0, abs=1e-6)
    same, other = ([*simulator(settings, true, seed=seed)][1] for seed in (1, 2))
    assert np.array_equal(u2, same) and not np.array_equal(u2, other)


def test_a_nash_partner_with_a_target_plays_the_game_with_that_target():
    settings = lab({"horizon": "infinite"})
    x, u2 = offline(settings, human(target=ASIDE), duration=6)
    assert x[-1, 2] > 0.001 and u2[-1, 0] > 0
    # Its first command is that of a game in which both know the target.
    known = cf.simulate(cf.make_plan(settings.changed({"player2.target": ASIDE})), duration=0.1)
    assert u2[1] == pytest.approx(known.u2[1])


def test_the_controller_and_its_predictions_know_nothing_of_it():
    with_it = lab(human(**FICKLE))
    assert fingerprint(with_it) == fingerprint(lab())
    assert "partner" not in lab().to_dict()["simulation"]
    assert np.array_equal(offline(with_it, {})[0], offline(lab(), human(**FICKLE))[0])
    files = config_file("lab", human(**FICKLE), "a.toml"), config_file("lab", path="b.toml")
    first, second = (call("plan", file, "--json").json["predicted"] for file in files)
    assert first == second


def test_start_rig_takes_the_same_keys():
    plan, true = cf.make_plan(lab()), {"simulation.partner.strength": 0}
    true |= {"simulation.partner.change.at": 0.6, "simulation.partner.change.strength": 1}
    with start_rig(config_file("lab", WIDE), "zmq", lockstep=True, true=true) as rig:
        with connected(plan, rig) as link:
            link.run()
        u2 = [period["u2"] for period in rig.truth() if period["mode"] == 1][:100]
    assert not np.any(u2[:41])
    assert np.array(u2) == pytest.approx(cf.simulate(plan, true=true).u2, abs=1e-6)


def test_a_target_file_is_kept_in_the_settings():
    Path("wish.csv").write_text("t,p2\n0,0\n1,0.01\n")
    settings = lab(human(change={"at": 0.3, "target": "wish.csv"}))
    change = settings.to_dict()["simulation"]["partner"]["change"]
    assert change["target"] == {"t": [0, 1], "p2": [0, 0.01]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (human(noise=0.1) | {"control.player2": "host"}, 'set control.player2 = "rig"'),
        (human(noise=0.1) | {"control.law": "team"}, "designs Player 2's command too"),
        (human(change={"at": 40, "strength": 0}), "would never come"),
    ],
)
def test_both_simulators_refuse_a_partner_who_could_not_play(changes, words):
    with pytest.raises(InputError, match=words):
        Bench(lab(changes))
    with pytest.raises(InputError, match=words):
        cf.simulate(cf.make_plan(lab(changes)))


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("simulate --true simulation.partner.noise=10", "a share of the command from 0 to 1"),
        ("simulate --true simulation.partner.plays=[1,2]", "partner.plays: expected a 1 x 4"),
        ("simulate --true simulation.partner.change.strength=0", "change.at: missing"),
        ("simulate --true simulation.partner.delay=2", "extra_delay"),
        ("simulate --true simulation.partner.target=[9,0,0,0]", "not inside limits.state"),
        ("simulate --true simulation.partner.noise=0.1 --law team", "designs Player 2's"),
        ("simulate --true player2.target=[0,0,0.01,0]", "simulation.partner.target"),
        ("simulate --games 2", "control.adapt_partner = true"),
        ("sweep --games 0", "from 1 to 100"),
        ("sweep --vary partner.noise=0,2", "a share of the command"),
        ("sweep --vary partner.tau=1,2", "simulation.partner.strength"),
    ],
)
def test_refusals(words, said):
    command, *flags = words.split()
    result = call(command, config_file("lab"), *flags)
    assert result.code and said in " ".join(result.err.split())


def test_a_sweep_varies_the_partner_as_simulate_does():
    keys = WIDE | human(**FICKLE)
    vary = ["--vary", "partner.strength=0.5,1", "--vary", "simulation.partner.noise=0,0.3"]
    J1 = call("sweep", config_file("lab", keys), *vary, "--json").json["rows"]["J1_cf"]
    plan = cf.make_plan(lab(keys))
    alone = [cf.simulate(plan, true={"simulation.partner.strength": s}).J1 for s in (0.5, 1.0)]
    assert J1[::2] == pytest.approx(alone)
    assert J1[1::2] != pytest.approx(alone, rel=1e-4)


def test_learning_carries_over_from_game_to_game():
    partner = human(plays=PD, extra_delay=2)
    file = config_file("lab", WIDE | LEARNING | partner)
    first, second = (call("simulate", file, "--games", n, "--json").json for n in (1, 2))
    knows = cf.simulate(cf.make_plan(lab({"player2.plays": PD, "player2.delay": 2}))).J1
    plain = cf.simulate(cf.make_plan(lab(partner))).J1
    assert first["cf-plain"]["J1"] == second["cf-plain"]["J1"] == pytest.approx(plain)
    assert plain > first["cf"]["J1"] > second["cf"]["J1"] == pytest.approx(knows, rel=0.01)
    assert [name for name in second if "partner" in second[name]] == ["cf"]

    run = cf.simulate(cf.make_plan(cf.load_config(file)), games=2)
    assert json.loads(json.dumps(run.partner)) == second["cf"]["partner"]
    assert run.partner["delay"] == 2
    assert np.ravel(run.partner["plays"])[2:] == pytest.approx(PD[2:], rel=0.15)

    rows = call("sweep", file, "--vary", "partner.strength=1,0.5", "--games", 2, "--json").json
    assert rows["rows"]["J1_cf"][0] == pytest.approx(run.J1, rel=1e-4)
    assert rows["rows"]["J1_cf-plain"][0] == pytest.approx(plain)


def test_a_file_that_does_not_learn_has_no_more_cases():
    assert "cf-plain" not in call("simulate", config_file("lab"), "--json").json
    assert cf.simulate(cf.make_plan(lab())).partner is None


def test_a_sweep_that_would_learn_for_hours_is_refused():
    result = call("sweep", config_file("lab", LEARNING), "--draws", 100_000)
    assert result.code and "fewer runs or games" in " ".join(result.err.split())


def test_the_manuals_driver_is_the_examples_and_is_answered_better_by_learning():
    page = (ROOT / "docs/partner-example.md").read_text()
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    learning, plain = (
        float(re.search(rf"{row} +([\d.]+)", done.stdout)[1]) for row in (r"CF \(learning\)", "CF")
    )
    assert learning < 0.7 * plain
    assert "gain on x0" in done.stdout and Path("driver.png").stat().st_size

    commented = Path("steering.toml").read_text().split("# [simulation.partner]")[1]
    suggested = parse_toml(commented.replace("\n# ", "\n"), "steering.toml")
    assert suggested == cf.load_config("driver.toml").to_dict()["simulation"]["partner"]


def test_a_game_that_ends_mid_swing_is_not_called_unstable():
    def verdict(horizon, **partner):
        path = config_file("lab", human(**partner) | {"horizon": horizon, "limits.force": 1e4})
        return call("simulate", path, "--json").json["cf"]["unstable"]

    assert verdict(30, noise=0.01) is None
    assert "grew" in verdict(100, plays=[0, 0, -600, 0])  # it pushes away from the middle
