"""A study that keeps a pole up from its first trial to its last, through real processes."""

import signal
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

from cfcontroller.recording.reader import Recording
from cfcontroller.service.keeper import Keeper
from firmware_sim.testing import start_rig
from tests.support import ROOT, at_rest, call, config_file, eventually, finished, run, spawn

SHORT = {"horizon": 40}
LEANING = {"simulation.x0": [0, 0, 0.02, 0]}


def runs_of(rig):
    periods = groupby(rig.truth(), key=lambda period: (period["mode"], period["run"]))
    return [list(run) for (mode, _), run in periods if mode == 1]


def test_a_study_is_one_run_of_the_rig_and_each_trial_replays_alone():
    path = config_file("cart-pole", SHORT)
    with start_rig(path, lockstep=True, true=LEANING) as rig:
        flags = ["--trials", 1, "--vary", "player1.delay=0,1", "-o", "study", "--json"]
        done = run("experiment", path, *rig.args, *flags)
        assert at_rest(rig, 0)
        (whole,) = runs_of(rig)
    assert done.code == 0, done.err
    assert sum(trial["counted"] for trial in done.json["trials"]) == 4
    assert np.abs([period["x"][2] for period in whole]).max() < 0.1
    for recording in Path("study/recordings").iterdir():
        assert call("replay", recording, "--json").json["max_difference"] < 1e-9


def test_a_mujoco_pole_is_caught_once_and_stays_up():
    path = config_file("cart-pole")
    with start_rig(path, lockstep=True, plant=ROOT / "examples/cart_pole.xml") as rig:
        done = run("experiment", path, *rig.args, "--trials", 2, "-o", "study", "--json")
        (whole,) = runs_of(rig)
    assert [trial["counted"] for trial in done.json["trials"]] == [True] * 4
    assert np.abs([period["y"][1] for period in whole]).max() < 0.1


@pytest.mark.cold
def test_a_signal_after_a_trial_stops_the_rig():
    path = config_file("cart-pole", SHORT)
    with (
        start_rig(path, lockstep=True, true=LEANING) as rig,
        spawn("experiment", path, *rig.args, "--trials", 50, "-o", "study") as study,
    ):
        eventually(lambda: len(list(Path("study").glob("recordings/*"))) > 1)
        study.send_signal(signal.SIGTERM)
        assert finished(study).code == 143
        assert at_rest(rig, 0) and len(runs_of(rig)) == 1


def test_an_error_between_two_trials_stops_the_rig(monkeypatch):
    from cfcontroller import InputError
    from cfcontroller.study import conduct

    def fail(slot, path):
        raise InputError("The disk has gone.")

    monkeypatch.setattr(conduct, "read_attempt", fail)
    path = config_file("cart-pole", SHORT)
    with start_rig(path, lockstep=True, true=LEANING) as rig:
        done = call("experiment", path, *rig.args, "--trials", 1, "-o", "study")
        assert "The disk has gone" in done.err
        assert at_rest(rig, 0)  # by STOP, and not by the rig's timeout


def test_a_fault_between_two_trials_ends_the_study(monkeypatch):
    from cfcontroller.study import conduct

    def unplug_and_read(slot, path, read=conduct.read_attempt):
        rig.process.kill()
        return read(slot, path)

    monkeypatch.setattr(conduct, "read_attempt", unplug_and_read)
    path = config_file("cart-pole", SHORT)
    with start_rig(path, lockstep=True, true=LEANING) as rig:
        done = call("experiment", path, *rig.args, "--trials", 1, "-o", "study")
    assert done.code == 3 and "held between two trials" in done.err
    assert "did not confirm STOP" in done.err


def test_a_signal_just_before_a_trial_leaves_its_true_cause(monkeypatch):
    def interrupted(keeper, run, give_to=Keeper.give_to):
        signal.raise_signal(signal.SIGINT)
        keeper._thread.join()
        return give_to(keeper, run)

    monkeypatch.setattr(Keeper, "give_to", interrupted)
    path = config_file("cart-pole", SHORT)
    with start_rig(path, lockstep=True, true=LEANING) as rig:
        done = call("experiment", path, *rig.args, "--trials", 1, "-o", "study")
        assert done.code == 130 and at_rest(rig, 0)
    first, second = (Recording(path) for path in sorted(Path("study/recordings").iterdir()))
    list(second.messages())
    assert (second.summary["cause"], second.header["run"]) == ("SIGINT", first.header["run"])


def test_holding_needs_a_host_that_drives_to_the_start():
    path = config_file("cart-pole", {"trial.begin": "now"})
    done = call("experiment", path, "--serial", "no-such-port", "-o", "study")
    assert done.code == 2 and "trial.between" in done.err


def test_the_operating_point_is_no_condition():
    vary = "--vary", "player1.u_op=3,3.3"
    done = call("experiment", config_file("tank"), "--serial", "no-such-port", *vary)
    assert done.code == 2 and "one operating point" in done.err
