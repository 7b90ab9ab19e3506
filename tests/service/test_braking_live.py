"""Braking through a real pty, in lockstep."""

from pathlib import Path

import pytest

import cfcontroller as cf
from cfcontroller.control.trial.brake import Brake
from cfcontroller.recording.reader import Recording
from firmware_sim.testing import start_rig
from tests.support import ENCODER, at_rest, call, config, connected, run, write_config
from tests.support.serving import reaches, serving
from tests.support.trips import END_STOP, PLAYING_PARTNER, QUICK_MOTOR, pushing

SETTINGS = config("bench", PLAYING_PARTNER | QUICK_MOTOR | {"limits.on_trip": "brake"})
RIG = {"lockstep": True, "end_stop": END_STOP} | ENCODER


def test_a_run_brakes_short_of_the_stop_exits_3_and_replays():
    path = write_config(SETTINGS)
    Path("push.py").write_text("def push(k, x, u2):\n    return 7.5\n")
    law = ["--law", "push.py:push"]
    with start_rig(path, **RIG) as rig:
        done = run("run", path, *rig.args, *law, "--record", "run.mcap", "--json")
        assert at_rest(rig, 0)
        travel = max(period["x"][0] for period in rig.truth())
    assert (done.code, done.json["cause"]) == (3, "state-limit")
    assert done.json["braked_steps"] > 2 and "The host braked" in done.err
    assert 0.1 < travel < END_STOP
    assert call("replay", "run.mcap", *law, "--json").json["max_difference"] == 0


def test_a_study_that_holds_its_plant_ends_as_on_any_fault():
    path = write_config(SETTINGS.changed({"trial.between": "hold", "trial.begin": "approach"}))
    # It behaves in the study's check on the model, which comes before the folder is made.
    law = "import os\ndef push(k, x, u2):\n    return 7.5 * os.path.exists('study/recordings')\n"
    Path("push.py").write_text(law)
    with start_rig(path, free=True, **RIG) as rig:
        flags = ["--law", "cf", "--law", "push.py:push", "--trials", 2, "-o", "study", "--json"]
        done = run("experiment", path, *rig.args, *flags)
        assert at_rest(rig, 0)
    assert done.code == 3, done.err
    last = dict(Recording(max(Path("study/recordings").iterdir())).messages())["summary"]
    assert last["cause"] == "state-limit" and last["braked_steps"] > 2


def test_an_operators_stop_ends_the_braking_before_another_command(monkeypatch):
    forces = Brake.forces

    def stopping(law, k, *others):
        if k == 1:
            live.stop()
        return forces(law, k, *others)

    monkeypatch.setattr(Brake, "forces", stopping)
    with start_rig(write_config(SETTINGS), **RIG) as rig:
        with connected(cf.make_plan(SETTINGS), rig, record=False) as live:
            with pytest.raises(cf.RigFault) as raised:
                live.run(pushing(7.5))
            summary = live.last_run.summary
        assert at_rest(rig, 0)
    assert raised.value.cause == summary["cause"] == "state-limit"
    assert summary["braked_steps"] == 2 and "`operator`" in " ".join(summary["warnings"])


def test_serve_answers_its_operator_through_a_braked_run():
    path = write_config(SETTINGS)
    Path("push.py").write_text("def push(k, x, u2):\n    return 7.5\n")
    with start_rig(path, **RIG) as rig, serving(path, *rig.args, "--law", "push.py:push"):
        reaches("idle")
        assert call("ctl", "start").code in (0, 3)
        assert reaches("faulted")["fault"]["cause"] == "state-limit"
        assert at_rest(rig, 0)
        assert 0.1 < max(period["x"][0] for period in rig.truth()) < END_STOP
