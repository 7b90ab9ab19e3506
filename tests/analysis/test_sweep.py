from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cfcontroller import make_plan, simulate
from cfcontroller.analysis.axes import parse_axis, scenarios
from cfcontroller.analysis.closed_loop import many_runs
from cfcontroller.analysis.simulate import one_run
from cfcontroller.control.choice import choose_law
from tests.support import ENCODERS, ENDLESS, call, config, config_file, random_config
from tests.support.bench import Bench

ADAPT = {"control.adapt_lag": True}
HOST = {"control.player2": "host"}


@pytest.mark.parametrize("law", ["ref", "cf"])
@pytest.mark.parametrize(
    "settings",
    [
        config(),
        config("paper", HOST | {"limits.force": 10, "control.lookahead": 2}),
        config("lab", ENCODERS),
        config("lab", ENDLESS | HOST | {"sensors.noise": 1e-4, "sensors.telemetry_noise": 0.1}),
        config("paper", {"sensors.telemetry": False}),
        random_config(1, **HOST, **{"limits.force": 1.0}),
        config("paper", ADAPT | {"limits.force": 15}),
        config("lab", ADAPT | ENDLESS | HOST | {"sensors.telemetry_noise": 0.05}),
        config("lab", ADAPT | ENCODERS | {"sensors.telemetry": True}),
        random_config(1, **ADAPT),
    ],
)
def test_the_vectorised_path_agrees_with_the_one_run_path(settings, law):
    words = ["tau=0.05:2", "gain1=-10%:10%", "delay=0:3", "loss=0:0.4", "noise=0:1e-4"]
    axes = [parse_axis(word, settings) for word in words + ["mass=-9%:9%"] * bool(settings.carts)]
    random, plan = np.random.default_rng(1), make_plan(settings)
    points = np.column_stack([axis.draws(random, 12) for axis in axes])
    truth = scenarios(settings, axes, points, settings.game.horizon or 60, random)
    costs, stopped, *_ = many_runs(choose_law(plan, law), truth)
    runs = [one_run(plan, law, truth.only(i)) for i in range(12)]
    assert_allclose(costs, [(run.J1, run.J2) for run in runs], rtol=1e-7)
    assert stopped.tolist() == [run.stopped_at is not None for run in runs]


def test_simulate_agrees_with_the_simulated_rig_under_delay():
    settings, true = config("lab", {"control.lookahead": 2}), {"plant.mass": 1.3}
    bench = Bench(settings, true=true, delay=0.03).start()
    bench.finish()
    assert pytest.approx(bench.true_J1(), rel=1e-9) == simulate(bench.plan, true=true, delay=2).J1


def test_a_grid_marks_where_cf_is_worse():
    words = "--vary", "tau=0.05,0.1,0.4,3.2", "--vary", "mass2=0,10%"
    result = call("sweep", config_file(), *words, "--csv", "grid.csv", "--plot", "grid.svg")
    assert result.out.count("CF worse") == 4
    rows = np.genfromtxt("grid.csv", delimiter=",", names=True)
    assert_allclose(rows["J1_cf"][::2], [357.37, 367.55, 394.82, 417.06], atol=0.005)
    assert rows["cf_worse"].tolist() == [1] * 4 + [0] * 4
    true = {"player2.tau": 0.05, "plant.mass": [1, 1.1]}
    assert rows["J2_ref"][1] == pytest.approx(simulate(make_plan(config()), "ref", true=true).J2)


@pytest.mark.parametrize(("changes", "draws"), [({}, 4500), ({"control.adapt_lag": True}, 3)])
def test_random_draws_are_seeded_and_all_counted(changes, draws):
    words = (
        "sweep",
        config_file("paper", changes),
        "--vary",
        "tau=0.05:1",
        "--draws",
        draws,
        "--json",
    )
    first = call(*words, "-o", "a.csv").json
    assert first == call(*words).json != call(*words, "--seed", 1).json
    rows = np.genfromtxt("a.csv", delimiter=",", names=True)
    assert len(set(rows["tau"])) == first["runs"] == draws
    assert first["laws"]["cf"]["J1"]["mean"] == pytest.approx(rows["J1_cf"].mean())


@pytest.mark.parametrize(
    "words",
    [
        *(["--vary", word] for word in ("tua=1", "tau", "tau=0", "tau=nan", "tau=1:2:1", "loss=2")),
        *(["--vary", word] for word in ("delay=0.015", "mass=-100%", "friction=10%", "mass=1,10%")),
        ["--draws", 10**9],
        ["--vary", "tau=1:2:9999", "--vary", "mass=1:2:9999"],
    ],
    ids=str,
)
def test_bad_axes_and_sizes_are_refused(words):
    assert call("sweep", config_file(), *words).code == 2


def test_a_footnote_of_the_table_is_a_finding_of_the_json():
    words = ["sweep", config_file("lab", {"limits.state": 0.001}), "--vary", "tau=0.2"]
    first, *_ = call(*words, "--json").json["findings"]
    assert first["code"] == "would-stop"
    assert f"! {first['message']}\n" in call(*words).out


def test_a_plot_has_room_for_all_five_laws():
    path = config_file("paper", {"control.player2": "host"})
    result = call("sweep", path, "--vary", "tau=0.1,0.4", "--plot", "five.svg", "--json")
    assert (result.code, len(result.json["laws"])) == (0, 5)
    assert "Team" in Path("five.svg").read_text()
