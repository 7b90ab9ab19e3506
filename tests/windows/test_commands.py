"""A day's commands on Windows. The rig is outside Wine, and its true state is the judge."""

import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

from firmware_sim.testing import start_rig
from tests.cockpit.served import Served, ask
from tests.support import (
    ENDLESS,
    PATIENT,
    ROOT,
    at_rest,
    call,
    config_file,
    eventually,
    finished,
    run,
    under_way,
)
from tests.windows.wine import windows_path


def test_the_demo(wine):
    result = wine.run("demo", "--trials", 0, "--json")
    assert result.code == 0, result.err
    assert result.json["fne"]["J1"] < result.json["cf"]["J1"] < result.json["ref"]["J1"]
    assert [path.name for path in Path().glob("demo-output/*/demo.png")] == ["demo.png"]


@pytest.mark.parametrize("link", ["zmq", "serial"])
def test_a_recorded_run_and_its_replay(wine, link):
    path = config_file("paper", PATIENT)
    with start_rig(path, link, lockstep=True) as rig, ExitStack() as stack:
        words = list(rig.args)
        if link == "serial":
            words[1] = stack.enter_context(wine.com_port(words[1]))
        result = wine.run("run", path, *words, "--law", "cf", "--record", "r.mcap", "--json")
        assert result.code == 0, result.err
        assert at_rest(rig, 0)
        forces = [entry["u1"][0] for entry in rig.truth() if entry["mode"] == 1]
    assert result.json["J1"] == pytest.approx(405.7734, rel=1e-5)  # as on Linux
    assert (result.json["misses"], result.json["recording_lost"]) == (0, 0)
    assert min(forces) < -10
    for replayed in (wine.run("replay", "r.mcap", "--json"), call("replay", "r.mcap", "--json")):
        assert (replayed.code, replayed.json["steps"]) == (0, result.json["steps"])


def test_a_law_on_a_drive_names_its_recording_without_a_colon(wine):
    path = config_file("lab", PATIENT)
    law = windows_path(shutil.copy(ROOT / "examples/pid.py", "régulateur λ.py")) + ":PID"
    with start_rig(path, "zmq", lockstep=True) as rig:
        code_page = {"PYTHONIOENCODING": "cp1252"}  # which has no λ
        words = ["run", path, *rig.args, "--law", law, "--duration", 0.3]
        result = wine.run(*words, variables=code_page)
    assert result.code == 0, result.err
    (recording,) = Path("recordings").iterdir()
    assert recording.name.endswith("-régulateur-λ-PID.mcap")
    assert wine.run("replay", recording, "--law", law).code == 0


def test_serve_with_ctl_and_the_cockpit(wine):
    path = config_file("lab", ENDLESS | PATIENT)
    with start_rig(path, "zmq") as rig, wine.serving(path, *rig.args, "--web", 0) as service:
        link = service.stdout.readline().split()[-1]
        eventually(lambda: wine.run("ctl", "status", "--json").json["state"] == "idle")
        assert wine.run("ctl", "start", "--law", "ref", "--json").json["state"] == "running"
        under_way(rig)
        assert wine.run("ctl", "stop", "--json").json["last_run"]["cause"] == "operator"
        assert at_rest(rig, 0)

        cockpit = Served(link, service, rig)
        assert "<script" in cockpit.get("/?token=TOKEN").text
        with cockpit.socket() as socket:  # the list comes from a third process
            assert [run["law"] for run in ask(socket, "runs")["runs"]] == ["REF"]


def test_a_study_holds_its_plant_between_trials(wine):
    path = config_file("cart-pole", {"horizon": 40})
    leaning = {"simulation.x0": [0, 0, 0.02, 0]}
    with start_rig(path, lockstep=True, true=leaning) as rig, wine.com_port(rig.args[1]) as port:
        flags = ["--lockstep", "--trials", 1, "-o", "study", "--json"]
        done = wine.run("experiment", path, "--serial", port, *flags)
        assert done.code == 0, done.err
        assert at_rest(rig, 0)
        held = [entry for entry in rig.truth() if entry["mode"] == 1]
    assert [trial["counted"] for trial in done.json["trials"]] == [True, True]
    assert len({entry["run"] for entry in held}) == 1
    assert max(abs(entry["x"][2]) for entry in held) < 0.1
    assert Path("study/report.html").stat().st_size


def test_doctor_reports_the_timer_and_an_adapters_latency(wine):
    path = config_file("lab", PATIENT)
    wine.script(r"""
        from winreg import *
        adapter = r"SYSTEM\CurrentControlSet\Enum\FTDIBUS\VID_0403+PID_6001+A\0000"
        key = CreateKey(HKEY_LOCAL_MACHINE, adapter + r"\Device Parameters")
        SetValueEx(key, "PortName", 0, REG_SZ, "COM40")
        SetValueEx(key, "LatencyTimer", 0, REG_DWORD, 16)
    """)
    with start_rig(path, lockstep=True) as rig, wine.com_port(rig.args[1]) as port:
        report = wine.run("doctor", path, "--serial", port, "--lockstep", "--json").json
    found = {check["code"]: check for check in report["findings"]}
    assert "a wait of 1 ms takes" in found["timer-resolution"]["detail"]
    assert found["rig-info"]["verdict"] == found["msgpack-extension"]["verdict"] == "ok"
    assert found["latency-timer"]["verdict"] == "fail"
    assert "Device Manager" in found["latency-timer"]["remedy"]
    assert "real-time-permission" not in found


def test_start_rig_and_connect(wine):
    said = wine.script(
        """
        import sys, cfcontroller as cf
        from firmware_sim.testing import start_rig
        plan = cf.make_plan(cf.load_config(sys.argv[1]))
        with start_rig(sys.argv[1], lockstep=True) as rig:
            with cf.connect(plan, zmq=rig.args[1:3], lockstep=True) as live:
                print(live.run("ref").summary["J1"])
        """,
        config_file("paper", PATIENT),
    )
    assert float(said) == pytest.approx(460.4290, rel=1e-5)


def test_a_rig_with_keys(wine):
    path, anywhere = config_file("paper", PATIENT), "tcp://127.0.0.1:*"
    assert wine.run("keygen", "keys").code == 0
    words = ["--zmq", anywhere, anywhere, "--keys", "keys", "--lockstep", "--until-eof"]
    with wine.python("-m", "firmware_sim", path, *words) as rig:
        words[1:3] = rig.stdout.readline().split()
        result = run("run", path, *words[:-1], "--law", "ref", "--json")
        assert finished(rig).code == 0
    assert result.json["J1"] == pytest.approx(460.4290, rel=1e-5)


@pytest.mark.parametrize(
    ("words", "code", "remedy"),
    [
        ("firmware_sim rig.toml --serial", 2, "Windows has no pty. Give --zmq"),
        ("cfcontroller run rig.toml --serial COM77 --wait 0", 3, "COM77 does not exist"),
        ("cfcontroller run rig.toml --serial COM77 --wait 0 --priority 9", 3, "only on Linux"),
        ("cfcontroller run rig.toml --zmq ipc://a ipc://b", 2, "Use tcp://"),
        ("cfcontroller serve rig.toml --serial COM77 --socket-group", 2, "Leave it out"),
        ("cfcontroller init at-12:30.toml", 2, "allows no ':'"),
        ("cfcontroller init nul.toml", 2, "for a device"),
    ],
)
def test_what_windows_cannot_do_is_refused_with_a_remedy(wine, words, code, remedy):
    config_file()
    with wine.python("-m", *words.split()) as process:
        result = finished(process)
    assert (result.code, remedy in result.err) == (code, True), result.err
