"""The guided path's guards, Stop, deaths, and resuming. All against our own service and rig."""

import contextlib
import json
import os
import re
import signal
import tomllib
from pathlib import Path

import numpy as np
import pytest

from cfcontroller import load_config
from cfcontroller.plan.excitation import Shaking
from firmware_sim.testing import start_rig
from tests.cockpit.served import Served, ask, cockpit_process, next_of, served
from tests.support import (
    PATIENT,
    at_rest,
    call,
    config,
    config_file,
    eventually,
    under_way,
    write_config,
)
from tests.support.serving import reaches, serving, status

MOVING = ("listen", "check", "excite", "study")
HOSTED = PATIENT | {"control.player2": "host"}
STUDY = {"laws": ["ref", "cf"], "trials": 1}
LONG = HOSTED | {"horizon": "infinite", "trial.begin": "now"}
ENDLESSLY = STUDY | {"duration": 3600}


def guided(page, step, **details):
    reply = ask(page, "guided", step=step, **details)
    while not reply["number"]:  # to `begin`
        reply = next_of(page, "reply")
    return reply


@contextlib.contextmanager
def frozen(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def begin(page, step, **details):
    """Without waiting for the reply, which would pass over the step's first news."""
    reaches("idle")
    page.send(json.dumps({"command": "guided", "step": step, **details}))


def outcome(page, panel):
    """What the page is shown when the step that has just begun ends."""
    working = False
    while True:
        if (view := next_of(page, "guided"))["panel"] == panel:
            if working and view["state"] != "working":
                eventually(lambda: status()["state"] != "busy")
                return view
            working |= view["state"] == "working"


def child_of(cockpit):
    return cockpit_process(cockpit.service, b"cli.guided")


def never_ran(rig):
    return not any(period["mode"] == 1 for period in rig.truth())


def test_a_step_names_no_file_and_no_code_raises_no_limit_and_expires():
    Path("mine.py").write_text("open('ran', 'w')\nlaw = lambda k, x, u2: [0]\n")
    with served(HOSTED) as cockpit, cockpit.socket(max_queue=None) as page:
        seen = next_of(page, "status")["at"]
        for step in MOVING:
            assert "too late" in guided(page, step, seen=seen - 10, **STUDY)["error"]
        for step, details, why in [
            ("study", STUDY | {"laws": ["mine.py:law"]}, "only a built-in law"),
            ("study", STUDY | {"laws": [""]}, "serve --law"),
            ("study", STUDY | {"lags": ["0.2 limits.force=99"]}, "Lags: expected"),
            ("study", STUDY | {"trials": 2.5}, "whole number"),
            ("check", {"amplitude": "9"}, "expected a number"),
            ("resume", {"which": "../study-1"}, "number of a study"),
            ("resume", {"which": 1}, "missing or damaged"),
            ("identify", {"path": "rig.toml"}, "Excite the rig first"),
            ("accept", {"which": 0}, "not waiting"),
            ("pause", {}, "nothing to pause"),
            (["reload"], {}, "Expected the step"),
        ]:
            assert why in guided(page, step, **details)["error"]
        for number in ("../rig.toml", "1", "9" * 5000):
            assert cockpit.get(f"/study?token=TOKEN&number={number}").status == 400
        assert cockpit.get("/study?token=wrong&number=1").status == 403

        too_much = 1.01 * load_config("rig.toml").force_limits.player1
        for step in ("check", "excite"):
            begin(page, step, amplitude=too_much)
            assert "up to limits.force" in outcome(page, step)["headline"]
        config_file("lab", HOSTED | {"limits.force": 2 * too_much})
        assert "may change no limit" in guided(page, "excite", amplitude=too_much)["error"]
        assert never_ran(cockpit.rig) and not Path("ran").exists()
    assert "Traceback" not in Path("serve.log").read_text()


@pytest.mark.parametrize("zeroed", [False, True])
def test_an_edit_that_ends_the_pages_tuning_is_told_before_anything_moves(zeroed):
    with served(HOSTED) as cockpit, cockpit.socket(max_queue=None) as page:
        if zeroed:
            assert "error" not in ask(page, "zero")
            reaches("idle")
        assert "error" not in ask(page, "tune", changes={"player1.R": "0.25"})
        reaches("idle")
        config_file("lab", HOSTED | {"plant.mass": 1.3})
        said = guided(page, "study", **STUDY)["error"]
        assert "ended the page's tuning" in said and ("sensors.offset" in said) == zeroed
        assert never_ran(cockpit.rig)


def test_stop_holds_while_a_step_is_prepared_and_while_its_process_is_frozen():
    with served(LONG, lockstep=True) as cockpit, cockpit.socket(max_queue=None) as page:
        for step in ("check", "excite", "study"):
            reaches("idle")
            with frozen(cockpit.rig.process.pid):  # with no samples, no step can begin to move it
                assert "error" not in guided(page, step, **ENDLESSLY)
                assert "error" not in ask(page, "stop")
            eventually(lambda: status()["state"] != "busy")
        assert never_ran(cockpit.rig)

        begin(page, "study", **ENDLESSLY)
        under_way(cockpit.rig)
        assert (status()["state"], status()["step"]) == ("busy", "study")
        for action in ("start", "reload", "reset"):
            refusal = call("ctl", action)
            assert refusal.code == 3 and "The cockpit is busy" in refusal.err
        assert "is busy" in guided(page, "excite")["error"]

        with frozen(child_of(cockpit)):
            assert call("ctl", "stop").code == 0
            assert at_rest(cockpit.rig, 0)  # by STOP: a timeout would have latched a fault
            stopped = len(cockpit.rig.truth())
        reaches("idle")
        assert all(period["mode"] == 0 for period in cockpit.rig.truth()[stopped:])


def test_whichever_process_dies_the_force_ends():
    with (
        served(LONG | {"limits.timeout": 1.0}, lockstep=True) as cockpit,
        cockpit.socket(max_queue=None) as page,
    ):
        begin(page, "study", **ENDLESSLY)
        under_way(cockpit.rig)
        os.kill(child_of(cockpit), signal.SIGKILL)
        assert "ended early" in outcome(page, "study")["headline"]
        assert at_rest(cockpit.rig, 0)

        reaches("idle")
        assert "too late" in guided(page, "resume", which=1, seen=0)["error"]
        begin(page, "resume", which=1)
        under_way(cockpit.rig)
        child = Path(f"/proc/{child_of(cockpit)}/cmdline")
        cockpit.service.kill()
        last = eventually(lambda: [one for one in cockpit.rig.truth()[-1:] if one["mode"] != 1])
        assert (last[0]["u1"], last[0]["u2"]) == ([0], [0])
        eventually(lambda: not _is_alive(child))


def _is_alive(command_line):
    with contextlib.suppress(OSError):
        return bool(command_line.read_bytes())


@contextlib.contextmanager
def service_on(rig):
    with serving("rig.toml", *rig.args, "--web", 0, "--quiet") as service:
        cockpit = Served(re.search(r"http://\S+", service.stdout.readline())[0], service, rig)
        with cockpit.socket(max_queue=None) as page:
            yield cockpit, page


def test_a_paused_study_goes_on_after_a_restart_with_the_tuning_that_it_had():
    config_file("lab", HOSTED | {"horizon": 20})
    with start_rig("rig.toml", "zmq", lockstep=True) as rig:
        with service_on(rig) as (cockpit, page):
            assert "error" not in ask(page, "tune", changes={"player1.R": "0.25"})
            reaches("idle")
            with frozen(rig.process.pid):  # so that Pause comes during the first trial
                assert "error" not in guided(page, "study", **STUDY)
                eventually(lambda: "Trial 1 of 2" in status()["guidance"])
                assert "error" not in guided(page, "pause")
            while (view := next_of(page, "guided"))["state"] == "working":
                pass
            assert (view["state"], view["progress"]) == ("paused", [1, 2])
        with service_on(rig) as (cockpit, page):
            (listed,) = next_of(page, "guided")["studies"]
            assert (listed["done"], listed["finished"]) == (1, False)
            begin(page, "resume", which=listed["number"])
            view = outcome(page, "study")
            assert (view["state"], view["progress"]) == ("done", [2, 2])
            report = cockpit.get("/study?token=TOKEN&number=1")
            assert "Experiment: study-1" in report.text
            assert "sandbox" in report.getheader("Content-Security-Policy")

        # To `experiment`, it is the very study that it would have made with that weight.
        config_file("lab", HOSTED | {"horizon": 20, "player1.R": 0.25})
        words = ("--trials", 1, "-o", "recordings/study-1", "--json")
        trials = call("experiment", "rig.toml", *rig.args, *words).json["trials"]
    assert [trial["counted"] for trial in trials] == [True, True]


def test_accepting_writes_what_identify_would_and_takes_no_new_limit():
    truth = config("lab", HOSTED)
    guess = truth.changed({"plant.mass": 0.8 * np.mean(truth.settings.plant.mass)})
    guessed = Path(write_config(guess)).read_bytes()
    with (
        start_rig(write_config(truth, "true.toml"), "zmq", lockstep=True) as rig,
        service_on(rig) as (cockpit, page),
    ):
        begin(page, "excite", amplitude=Shaking(guess, None, None, both=True).ladder.gentle)
        assert outcome(page, "excite")["state"] == "done"
        begin(page, "identify")
        fit = outcome(page, "fit")["fit"]
        assert Path("rig.toml").read_bytes() == guessed

        assert "not waiting" in guided(page, "accept", which=fit + 1)["error"]
        write_config(guess.changed({"limits.force": 999}))
        assert "has changed since" in guided(page, "accept", which=fit)["error"]
        Path("rig.toml").write_bytes(guessed)
        assert "error" not in guided(page, "accept", which=fit)
        assert "not waiting" in guided(page, "accept", which=fit)["error"]
        next_of(page, "status"), next_of(page, "status")
        in_use = tomllib.loads(cockpit.get("/settings.toml?token=TOKEN").text)

    Path("by-hand.toml").write_bytes(guessed)
    assert (
        call("identify", *Path("recordings").glob("*.mcap"), "--update", "by-hand.toml").code == 0
    )
    assert Path("rig.toml").read_bytes() == Path("by-hand.toml").read_bytes() != guessed
    assert [path.read_bytes() for path in Path().glob("rig.toml.bak*")] == [guessed]
    assert in_use["plant"]["mass"] == pytest.approx(
        np.ones(2) * truth.settings.plant.mass, rel=0.03
    )
    assert in_use["limits"] == tomllib.loads(guessed.decode())["limits"]
