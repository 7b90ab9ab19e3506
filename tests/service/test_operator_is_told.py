"""Weak limits, an unconfirmed STOP, a lost recording and an edited configuration."""

import os
import resource
import shutil
from pathlib import Path

import pytest

from cfcontroller import InputError, RigFault, make_plan
from cfcontroller.recording.destination import Destination
from cfcontroller.recording.reader import Recording
from firmware_sim.testing import start_rig
from tests.support import (
    ENDLESS,
    PATIENT,
    call,
    config,
    config_file,
    connected,
    eventually,
    finished,
    run,
    spawn,
    under_way,
)
from tests.support.scripted import scripted
from tests.support.serving import reaches, serving, status

WEAK = {"limits.timeout": 5.0, "limits.state": None}
UNCONFIRMED = "did not confirm STOP"


def test_plan_lists_every_warning_that_it_prints():
    result = call("plan", config_file("paper", WEAK | {"limits.force": 15}), "--json")
    assert result.err.splitlines() == [f"warning: {text}" for text in result.json["warnings"]]
    assert all(key in result.err for key in (*WEAK, "limits.force"))
    assert call("plan", config_file("bench"), "--json").json["warnings"] == []


@pytest.mark.parametrize("words", [["doctor", "--seconds", 0.01], ["run", "--wait", 0]])
def test_weak_limits_are_pointed_out(words):
    result = call(*words, config_file("lab", WEAK), "--serial", "absent")
    assert all(key in result.out + result.err for key in WEAK)


def test_run_tells_of_an_unconfirmed_stop_after_another_fault():
    path = config_file("paper", PATIENT)
    with scripted("serial") as rig, spawn("run", path, *rig.args, "--no-record", "--json") as host:
        rig.take_start()
        rig.state(y=[9.0, 0.0, 0.0, 0.0])
        result = finished(host)
    assert (result.json["cause"], UNCONFIRMED in result.err) == ("state-limit", True)


def test_python_tells_of_an_unconfirmed_stop_beside_the_fault():
    with (
        start_rig(config_file(), lockstep=True, unplug_at=0.1) as rig,
        connected(make_plan(config()), rig, record=False) as live,
        pytest.warns(UserWarning, match=UNCONFIRMED),
        pytest.raises(RigFault, match="cable"),
    ):
        live.run()


def test_a_service_tells_of_an_unconfirmed_stop_and_a_reload_keeps_the_fault():
    path = config_file("lab", ENDLESS | PATIENT)
    # Not on a pty: the service would go on dialling it, and another test's rig may get it next.
    with start_rig(path, "zmq") as rig, serving(path, *rig.args, "--no-record"):
        reaches("idle")
        call("ctl", "start")
        under_way(rig)
        assert call("ctl", "reload").code == 3
        rig.process.kill()
        reaches("faulted")
        assert UNCONFIRMED in call("ctl", "status").err
        assert UNCONFIRMED in call("ctl", "stop", "--json").json["warnings"][0]
        eventually(lambda: UNCONFIRMED in Path("serve.log").read_text())
        reloaded = call("ctl", "reload", "--json")
        assert (reloaded.code, reloaded.json["state"]) == (0, "faulted")
        assert reloaded.json["fault"]["cause"] == "unplugged"


def test_an_edit_is_pointed_out_until_it_is_reloaded():
    def start():
        result = call("ctl", "start", "--wait", "--json")
        return result.json["last_run"], "ctl reload" in result.err

    path = config_file()
    call("plan", path, "-o", "plan.npz")
    with (
        start_rig(path, lockstep=True) as rig,
        serving(path, *rig.args, "--plan", "plan.npz"),
    ):
        reaches("idle")
        for bad in ({"player1.R": 1.0}, {"period": 0.01}, None):
            config_file("paper", bad) if bad else Path(path).write_text("force = = 5")
            refused = call("ctl", "reload")
            assert (refused.code, "old settings stay" in refused.err) == (2, True)

        config_file("paper", {"limits.force": 15.0})
        last, warned = start()
        assert (last["J1"], warned) == (pytest.approx(405.7734, rel=1e-5), True)
        assert call("ctl", "reload").code == 0
        last, warned = start()
        assert (last["peak_force"], warned) == (15.0, False)
        eventually(lambda: status()["last_run"]["recording_lost"] == 0)
        assert Recording(Path(last["recording"])).plan.config.force_limits.player1 == 15

        config_file("paper", {"link.serial": "another"})
        assert "needs a restart" in call("ctl", "reload").err
        reaches("idle")


def files_up_to(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def test_with_no_room_to_record_no_force_is_sent():
    path = config_file()
    with start_rig(path, lockstep=True) as rig:
        result = run("run", path, *rig.args, preexec_fn=files_up_to(1000))
        assert all(period["mode"] == 0 for period in rig.truth())
    assert (result.code, "--no-record" in result.err, os.listdir("recordings")) == (2, True, [])


def test_a_run_longer_than_the_disk_is_refused():
    with pytest.raises(InputError, match="MB are free"):
        Destination.parse("runs").create("cf", steps=shutil.disk_usage(".").total)


def test_a_recording_lost_in_mid_run_is_in_the_summary():
    path = config_file("lab", ENDLESS)
    with start_rig(path, lockstep=True) as rig:
        words = "--duration", 10, "--json"
        result = run("run", path, *rig.args, *words, preexec_fn=files_up_to(60_000))
    lacks = f"lacks {result.json['recording_lost']} ticks"
    assert [text for text in result.json["warnings"] if lacks in text]


def test_a_refused_reset_says_so_and_doctor_resets_with_no_force():
    path = config_file("lab", PATIENT)
    with start_rig(path, estop_at=0.05, estop_for=600) as rig:
        assert run("run", path, *rig.args, "--no-record").code == 3
        refused = run("run", path, *rig.args, "--no-record", "--reset")
        assert refused.code == 3 and "refused the last reset" in refused.err
    with start_rig(path, estop_at=0.05, estop_for=0.01) as rig:
        assert run("run", path, *rig.args, "--no-record").code == 3
        before = len(rig.truth())
        call("doctor", path, *rig.args, "--reset", "--seconds", 0.2)
        after = rig.truth()[before:]
    assert {period["mode"] for period in after} <= {0, 4} and after[-1]["mode"] == 0
