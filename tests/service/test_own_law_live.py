"""A user's law in `run`, `serve` and `replay`, as processes over real links."""

import signal
from pathlib import Path

import pytest

import cfcontroller as cf
from firmware_sim.testing import start_rig
from tests.support import (
    ENDLESS,
    PATIENT,
    ROOT,
    at_rest,
    call,
    config,
    config_file,
    eventually,
    finished,
    run,
    spawn,
)
from tests.support.serving import reaches, serving

PID = f"{ROOT}/examples/pid.py:PID"
COUNTING = """
calls = 0
def law(k, x, u2):
    global calls
    calls += 1
    print("called")
    return -100 * x[0] - 10 * x[1] + 0.001 * calls
"""


def misbehaving(statement):
    Path("mine.py").write_text(
        f"import time\ndef law(k, x, u2):\n    if k == 5:\n        {statement}\n    return 1.0\n"
    )
    return "mine.py:law"


@pytest.mark.parametrize(("link", "player2"), [("serial", "rig"), ("zmq", "host")])
def test_the_pid_example_runs_as_simulated_and_replays_exactly(link, player2):
    changes = {"control.player2": player2}
    path = config_file("lab", changes)
    with start_rig(path, link, lockstep=True) as rig:
        summary = run("run", path, *rig.args, "--law", PID, "--json").json
    expected = cf.simulate(cf.make_plan(config("lab", changes)), PID)
    assert (summary["law"], summary["J1"]) == (PID, pytest.approx(expected.J1, rel=1e-5))
    assert summary["recording"].endswith("-pid-PID.mcap")
    replayed = call("replay", summary["recording"], "--law", PID, "--json").json
    assert (replayed["steps"], replayed["max_difference"], replayed["what_if"]) == (100, 0, False)


def test_no_command_runs_the_code_that_a_recording_names():
    Path("mine.py").write_text("open('ran', 'w')" + COUNTING)
    path = config_file("lab", {"control.law": "mine.py:law"})
    with start_rig(path, lockstep=True) as rig:
        assert run("run", path, *rig.args, "--record", "run.mcap", "--json").json["completed"]
    Path("ran").unlink()
    refused = call("replay", "run.mcap")
    assert (refused.code, "--law" in refused.err, "mine.py:law" in refused.err) == (2, True, True)
    for words in (["report"], ["export"], ["repair"], ["replay", "--law", "cf"]):
        assert call(*words, "run.mcap").code == 0
    assert cf.load_recording("run.mcap").summary["law"] == "mine.py:law"
    assert not Path("ran").exists()

    assert call("replay", "run.mcap", "--law", "mine.py:law").code == 0
    Path("mine.py").write_text(COUNTING.replace("100", "101"))
    edited = call("replay", "run.mcap", "--law", "mine.py:law")
    assert (edited.code, "has changed since this run" in edited.err) == (1, True)


@pytest.mark.parametrize(
    ("statement", "says"),
    [
        ("raise KeyError('gain')", 'mine.py", line 4, in law'),
        ("raise SystemExit", 'mine.py", line 4, in law'),
        ("return float('nan')", "returned nan at step 5"),
        ("return [1, 2]", "returned [1, 2] at step 5"),
    ],
)
def test_a_law_that_fails_stops_the_rig_and_is_shown(statement, says):
    path = config_file()
    with start_rig(path, lockstep=True) as rig:
        with spawn("run", path, *rig.args, "--law", misbehaving(statement), "--json") as host:
            out, err = host.communicate(timeout=120)
        assert at_rest(rig, 0)
        assert max(entry["step"] for entry in rig.truth()) == 5
    assert (host.returncode, '"cause": "law"' in out, says in err) == (3, True, True)
    assert "cfcontroller/" not in err


@pytest.mark.parametrize("statement", ["time.sleep(999)", "while True: pass"])
def test_a_law_that_hangs_leaves_the_rig_to_its_timeout_and_ctrl_c_works(statement):
    path = config_file("lab", ENDLESS | {"limits.timeout": 0.9, "limits.state": None})
    law = misbehaving(statement).replace("mine", "hangs")
    Path("hangs.py").write_text(Path("mine.py").read_text().replace("==", ">="))
    with start_rig(path) as rig, spawn("run", path, *rig.args, "--law", law, "--json") as host:
        eventually(lambda: rig.truth()[-1:] and rig.truth()[-1]["mode"] == 2)
        assert at_rest(rig, 2)
        host.send_signal(signal.SIGINT)
        result = finished(host)
    assert (result.code, result.json["cause"]) == (130, "SIGINT")


def test_the_service_gives_each_run_a_fresh_law_and_outlives_a_broken_one(monkeypatch):
    path = config_file("lab", PATIENT)
    with start_rig(path, lockstep=True) as rig, serving(path, *rig.args):
        reaches("idle")
        Path("elsewhere").mkdir()
        monkeypatch.chdir("elsewhere")
        Path("mine.py").write_text(COUNTING)
        words = "ctl", "start", "--law", "mine.py:law", "--wait"
        first, second = (call(*words, "--json").json["last_run"] for _ in range(2))
        assert (first["completed"], first["J1"]) == (True, second["J1"])

        Path("mine.py").write_text("import nowhere")
        refused = call(*words)
        assert (refused.code, 'mine.py", line 1' in refused.err) == (2, True)
        misbehaving("1 / 0")
        failed = call(*words)
        assert (failed.code, "ZeroDivisionError: division" in failed.err) == (3, True)
        assert at_rest(rig, 0)
        assert reaches("faulted")["fault"]["cause"] == "law"


def test_a_service_that_is_open_to_a_group_runs_only_its_owners_code():
    Path("theirs.py").write_text("open('ran', 'w')" + COUNTING)
    path = config_file("lab", PATIENT)
    with (
        start_rig(path, lockstep=True) as rig,
        serving(path, *rig.args, "--socket-group", "--law", PID),
    ):
        reaches("idle")
        assert call("ctl", "start", "--law", "theirs.py:law").code == 2
        assert call("ctl", "start", "--wait", "--json").json["last_run"]["law"] == PID
    assert not Path("ran").exists()


def test_a_start_that_the_operator_may_have_given_up_on_moves_nothing():
    Path("slow.py").write_text("import time; time.sleep(5.1)" + COUNTING)
    path = config_file("lab", PATIENT)
    with start_rig(path, lockstep=True) as rig, serving(path, *rig.args):
        reaches("idle")
        assert call("ctl", "start", "--law", "slow.py:law").code != 0
        reaches("idle")
        assert all(entry["mode"] == 0 for entry in rig.truth())
