"""A stage that is added to the list acts on every step, under every entry point."""

import os
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cfcontroller as cf
from cfcontroller.common.findings import Finding
from cfcontroller.control import pipeline
from cfcontroller.step.law import Law
from cfcontroller.step.record import Alarm
from cfcontroller.step.stage import Monitor
from firmware_sim.testing import start_rig
from tests.control.added_stages import LIMIT, add_stages, counted
from tests.support import ENCODERS, ROOT, WATCHED, call, config, config_file, run
from tests.support.bench import Bench
from tests.support.serving import reaches, serving

STEPS = list(range(100))  # `lab`'s game; a live run also estimates the state after it
WITH_STAGES = {"module": "tests.control.added_stages"}
SOFTWARE_LAG = {"control.player2": "host", "player2.motor_tau": 0.02}


@pytest.fixture(autouse=True)
def _importable(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)


@pytest.fixture
def stages(monkeypatch):
    """This process's list, which is put back after the test."""
    monkeypatch.setattr(pipeline, "STAGES", pipeline.STAGES.copy())
    return pipeline.STAGES


def true_peak(rig):
    return max(abs(period["u1"][0]) for period in rig.truth())


@pytest.mark.parametrize("changes", [{}, ENCODERS | WATCHED, SOFTWARE_LAG])
def test_run_and_replay(changes, stages):
    path = config_file("lab", changes)
    with start_rig(path, lockstep=True) as rig:
        assert run("run", path, *rig.args, "--record", "run.mcap", **WITH_STAGES).code == 0
        assert (counted(), true_peak(rig)) == ([*STEPS, 100], LIMIT)
    assert call("replay", "run.mcap", "--json").json["max_difference"] > 1
    add_stages(stages)
    assert call("replay", "run.mcap", "--json").json["max_difference"] == 0
    assert counted() == [*STEPS, 100]


def test_serve():
    path = config_file("lab")
    with start_rig(path, lockstep=True) as rig, serving(path, *rig.args, **WITH_STAGES):
        reaches("idle")
        assert call("ctl", "start", "--wait").code == 0
        assert (counted(), true_peak(rig)) == ([*STEPS, 100], LIMIT)


def test_experiment():
    path = config_file("lab", {"trial.begin": "now", "trial.park": False})
    with start_rig(path, lockstep=True) as rig:
        assert run("experiment", path, "--trials", 2, *rig.args, **WITH_STAGES).code == 0
        calls, trials = counted(), [*STEPS, 100] * 4  # after each law's simulation
        assert (calls[-len(trials) :], true_peak(rig)) == (trials, LIMIT)


def test_simulate_and_sweep(stages):
    plan = cf.make_plan(config("lab"))
    free = cf.simulate(plan)
    add_stages(stages)
    limited = cf.simulate(plan)
    assert (counted(), limited.peak_force) == (STEPS, LIMIT)
    assert free.peak_force > 1.5 * LIMIT and limited.J1 > 1.01 * free.J1
    words = "--vary", "tau=0.2,0.4", "--json"
    swept = call("sweep", config_file("lab"), *words).json
    assert counted() == STEPS * len(swept["laws"])
    assert swept["rows"]["J1_cf"][0] == pytest.approx(limited.J1)


def test_controller(stages):
    add_stages(stages)
    plan = cf.make_plan(config("paper"))
    controller, x = cf.Controller(plan), plan.config.x0
    answers = [controller.step(k, x, [0.0]) for k in (0, 1, 4)]
    assert counted() == [0, 1, 2, 3, 4]
    assert [abs(answer.u1[0]) for answer in answers] == [LIMIT] * 3


def test_a_controller_gives_the_motor_what_a_live_run_sends_it():
    bench = Bench(config("lab", SOFTWARE_LAG)).start()
    bench.finish()
    controller = cf.Controller(bench.plan)
    commands = [message for message in bench.sent if type(message).__name__ == "Command"]
    for tick, sent in zip(bench.ticks, commands, strict=False):
        answer = controller.step(tick["step"], tick["y"], tick["telemetry"], tick["u1_reported"])
        assert_allclose(controller.to_motors[1], sent.u2_ahead, atol=1e-9)
        assert_allclose(answer.u2_ahead, tick["u2_ahead"], atol=1e-9)
    assert len(commands) == 100 and not np.allclose(answer.u2_ahead, sent.u2_ahead)


def test_a_controller_tells_what_its_monitors_found():
    plan = cf.make_plan(config("lab"))
    slower, controller = cf.simulate(plan, true={"player2.tau": 0.6}), cf.Controller(plan)
    assert controller.findings == []
    for k in range(40):
        controller.step(k, slower.x[k], slower.u2[k])
    assert [finding["code"] for finding in controller.findings] == ["lag-mismatch"]


@pytest.mark.parametrize("stops_run", [True, False])
def test_the_recipe_for_a_monitor(stages, stops_run):
    page = (ROOT / "docs/architecture.md").read_text()
    names = {}
    exec(re.search(r"```python\n(.*?)```", page.split("### A monitor")[1], re.DOTALL)[1], names)
    monitor = names["GapMonitor"]
    monitor.stops_run = stops_run
    stages.insert(stages.index(pipeline.PlayLaw), monitor)

    bench = Bench(config("lab", {"simulation.x0": [0.02, 1.0, -0.02, -1.0]})).start()
    result, x = bench.finish(), bench.true_states()
    first = int(np.argmax(np.abs(x[:, 0] - x[:, 2]) > names["WIDEST"]))
    assert first > 0 and result["completed"] != stops_run
    (found,) = [finding for finding in result["findings"] if finding["code"] == "wide-gap"]
    assert (found["severity"], found["step"]) == ("fault" if stops_run else "warning", first)
    assert cf.simulate(bench.plan).stopped_at == (first if stops_run else None)


class Impatient(Monitor):
    """Objects at step 5, whether its sample came or not."""

    def check(self, step):
        self.setup.law.seen[step.number] = step.command.at(max(step.number, 0))[0, 0]
        return Alarm(np.ones(1, bool), Finding("late", "", "")) if step.number == 5 else None


@pytest.mark.parametrize("steps", [5, 50])
def test_an_alarm_at_a_lost_step(stages, steps, monkeypatch):
    monkeypatch.setattr(Law, "seen", {}, raising=False)
    stages.append(Impatient)
    bench = Bench(config("lab"), keep_every=4).start(steps=steps)
    result = bench.finish()
    assert [Law.seen[k] for k in (1, 2, 3)] == [p["u1"][0] for p in bench.true_run()[1:4]]
    faults = [(f["code"], f["step"]) for f in result["findings"] if f["severity"] == "fault"]
    assert faults == ([("late", 5)] if steps == 50 else [])  # the shorter run was over by then
    (found,) = call("simulate", config_file("lab"), "--law", "cf", "--json").json["cf"]["findings"]
    assert "at step 5, with the fault `late`" in found["message"]


def test_a_controller_goes_on_after_a_first_sample_that_it_refused():
    plan = cf.make_plan(config("lab"))
    controller = cf.Controller(plan)
    with pytest.raises(cf.RigFault):
        controller.step(0, [0.5, 0, 0, 0], [0.0])
    assert controller.step(0, plan.config.x0, [0.0]).u1 == pytest.approx(cf.simulate(plan).u1[0])
