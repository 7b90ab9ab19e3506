"""`cfcontroller run` against `firmware-sim`, each a process, over real links."""

import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from firmware_sim.testing import start_rig
from tests.support import (
    ENCODERS,
    ENDLESS,
    LINKS,
    PATIENT,
    at_rest,
    call,
    config_file,
    finished,
    run,
    spawn,
    under_way,
)

both_links = pytest.mark.parametrize("link", LINKS)


@both_links
@pytest.mark.parametrize("player2", ["rig", "host"])
def test_lockstep_gives_the_reference_costs(link, player2):
    path = config_file("paper", {"control.player2": player2})
    call("plan", path, "-o", "plan.npz")
    with start_rig(path, link, lockstep=True) as rig:
        for law, J1 in (("cf", 405.7734), ("ref", 460.4290)):
            result = run("run", path, *rig.args, "--law", law, "--plan", "plan.npz", "--json")
            summary = result.json
            assert summary["J1"] == pytest.approx(J1, rel=1e-5)
            assert (result.code, summary["steps"], summary["misses"]) == (0, 40, 0)
            assert summary["stop_confirmed"] and at_rest(rig, 0)
            replayed = call("replay", summary["recording"], "--json").json
            assert (replayed["steps"], replayed["max_difference"]) == (40, 0)


@both_links
def test_a_bad_link_with_an_estimator_and_adaptation_replays_exactly(link):
    changes = {"sensors.telemetry": True, "control.adapt_lag": True, "limits.force": 3}
    path = config_file("lab", ENCODERS | PATIENT | changes)
    faults = {"loss": 0.2, "duplicate": 0.2, "bit_flip": 0.05, "reorder": 0.1, "boot_text": True}
    true = {"player2.tau": 0.1}
    with start_rig(path, link, lockstep=True, true=true, telemetry_until=1, **faults) as rig:
        summary = run("run", path, *rig.args, "--json").json
    assert summary["completed"]
    assert min(summary[count] for count in ("lost", "repeats", "garbage", "clipped")) > 0
    assert summary["tau_estimate"] == pytest.approx(0.1, rel=0.2)
    assert call("replay", summary["recording"], "--json").json["max_difference"] == 0


@both_links
def test_telemetry_from_a_second_link(link):
    path = config_file("paper", {"player2.start": "rest"})
    with start_rig(
        path, link, lockstep=True, telemetry=True, true={"player2.start": "nash"}
    ) as rig:
        summary = run("run", path, *rig.args, "--json").json
    assert not summary["costs_estimated"]
    assert summary["J1"] == pytest.approx(405.7734, rel=1e-5)


@pytest.mark.cold
def test_a_wall_clock_run_on_the_continuous_plant_with_the_link_in_the_configuration():
    link = {"link.serial": "port", "control.lookahead": 16}
    path = config_file("lab", ENDLESS | PATIENT | link)
    with spawn(path, "--physics", "continuous", module="firmware_sim") as rig:
        assert rig.stdout.readline() == "port\n"
        result = run("run", path, "--duration", 0.6, "--priority", 10, "--cpu", 4096, "--no-record")
    assert result.code == 0
    assert "cf, 40 steps, completed" in result.out
    assert "Not pinned: CPU 4096" in result.err
    assert not Path("recordings").exists()


@both_links
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_stops_the_rig(link, number):
    path = config_file("lab", ENDLESS | PATIENT)
    with start_rig(path, link) as rig, spawn("run", path, *rig.args, "--json") as host:
        under_way(rig)
        host.send_signal(number)
        result = finished(host)
        assert (result.code, result.json["cause"]) == (128 + number, number.name)
        assert at_rest(rig, 0)  # idle, so STOP ended it, and not the timeout
    assert call("replay", result.json["recording"]).err == ""


def test_closing_the_terminal_stops_the_rig():
    path, (terminal, theirs) = config_file("lab", ENDLESS | PATIENT), pty.openpty()
    login = (
        "import os, sys; os.login_tty(0); os.execv(sys.executable, [sys.executable, *sys.argv[1:]])"
    )
    with start_rig(path) as rig:
        words = [sys.executable, "-c", login, "-m", "cfcontroller", "run", path, *rig.args]
        with subprocess.Popen(words, stdin=theirs, env=os.environ | {"TERM": "xterm"}) as host:
            shown = b""
            while b"cart 2" not in shown or b"reaction" not in shown:
                shown += os.read(terminal, 4096)
            os.close(theirs), os.close(terminal)
            assert host.wait(60) == 128 + signal.SIGHUP
        assert at_rest(rig, 0)


def test_an_exception_in_the_controller_stops_the_rig():
    defect = (
        "from cfcontroller.cli import main; from cfcontroller.control.pipeline import PlayLaw as S;"
        "sound = S.answer; S.answer = lambda s, step: 1 / (step.number - 5) and sound(s, step);"
        "main()"
    )
    path = config_file()
    with start_rig(path, lockstep=True) as rig:
        words = [sys.executable, "-c", defect, "run", path, *rig.args]
        host = subprocess.run(words, capture_output=True, text=True, timeout=120)
        assert (host.returncode, "Traceback" in host.stderr) == (3, False)
        assert "The controller failed: ZeroDivisionError" in host.stderr
        assert at_rest(rig, 0)
        assert rig.truth()[-1]["step"] <= 6


@both_links
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_dead_or_frozen_host_leaves_the_rig_latched_until_reset(link, number):
    path = config_file("lab", ENDLESS | {"limits.timeout": 0.9, "control.lookahead": 1})
    with start_rig(path, link) as rig, spawn("run", path, *rig.args, "--json") as host:
        under_way(rig)
        host.send_signal(number)
        assert at_rest(rig, 2)
        forces = [t["u1"] for t in rig.truth() if t["mode"] == 1]
        assert forces[-62] != forces[-1]  # held for no more than the 60 periods of the timeout
        if number == signal.SIGSTOP:
            host.send_signal(signal.SIGCONT)
            assert finished(host).json["cause"] == "command-timeout"
        refused = run("run", path, *rig.args)
        assert (refused.code, "--reset" in refused.err) == (3, True)
        assert len([t for t in rig.truth() if t["mode"] == 1]) == len(forces)
        assert run("run", path, *rig.args, "--reset", "--duration", 0.05).code == 0


@both_links
@pytest.mark.parametrize(("event", "cause"), [("reboot_at", "reboot"), ("unplug_at", "unplugged")])
def test_a_reboot_or_unplug_ends_the_run_with_its_cause(link, event, cause):
    path = config_file()
    with start_rig(path, link, lockstep=True, **{event: 0.15}) as rig:
        result = run("run", path, *rig.args, "--json")
    assert (result.code, result.json["cause"], result.json["steps"]) == (3, cause, 9)
    assert call("replay", result.json["recording"], "--json").json["max_difference"] == 0


@both_links
def test_a_second_controller_is_refused_and_the_first_goes_on(link):
    path = config_file("lab", ENDLESS | PATIENT)
    with start_rig(path, link) as rig, spawn("run", path, *rig.args, "--json") as first:
        under_way(rig)
        second = run("run", path, *rig.args)
        assert (second.code, "other controller" in second.err) == (3, True)
        under_way(rig, rig.truth()[-1]["step"] + 5)
        first.terminate()
        assert finished(first).json["cause"] == "SIGTERM"


def test_a_rig_that_differs_is_refused_with_the_remedy():
    path = config_file()
    with start_rig(path, true={"period": 0.01, "sensors.measure": "positions"}) as rig:
        result = run("run", path, *rig.args)
        assert all(t["mode"] == 0 for t in rig.truth())
    assert result.code == 3
    assert "period in microseconds is 10000, not 15000" in result.err
    assert "(sensors.measure) is 2, not 4" in result.err


def test_no_rig_leaves_no_recording():
    result = run("run", config_file(), "--zmq", "ipc://s", "ipc://c", "--wait", 0.2, "--json")
    assert (result.code, result.json["cause"]) == (3, "no-rig")
    assert os.listdir() == ["rig.toml"]


def test_a_run_with_keys():
    path = config_file()
    call("keygen", "keys")
    with start_rig(path, "zmq", lockstep=True, keys="keys/rig") as rig:
        assert run("run", path, *rig.args, "--wait", 0.5, "--json").json["cause"] == "no-rig"
        assert run("run", path, *rig.args, "--keys", "keys/host", "--json").json["completed"]
