"""Each --json lists its findings by code, beside the `warnings` that it had."""

import numpy as np
import pytest

from cfcontroller.cli import serving as serving_commands
from cfcontroller.common.findings import Finding
from cfcontroller.recording.reader import Recording
from cfcontroller.recording.writer import schema_of
from firmware_sim.testing import start_rig
from tests.recording.sample import SAMPLE, rewritten
from tests.support import call, config_file, run
from tests.support.serving import serving

NO_LIMIT = {"limits.state": None}


def codes(result):
    return [finding["code"] for finding in result["findings"]]


def test_plan_has_a_finding_with_a_remedy_for_each_warning():
    result = call("plan", config_file("paper", NO_LIMIT | {"limits.timeout": 5}), "--json").json
    assert codes(result) == ["long-timeout", "no-state-limit"]
    assert [str(Finding(**finding)) for finding in result["findings"]] == result["warnings"]
    assert all(finding["remedy"] for finding in result["findings"])


def test_a_warning_about_a_model_file_is_a_python_warning_and_a_finding():
    B1, B2 = np.eye(4)[:, [1]], np.eye(4)[:, [3]]
    np.savez("model.npz", A=np.eye(4, k=1) - np.eye(4), B1=B1, B2=B2, InputDelay=0.1)
    with open(config_file("lab")) as file:
        before, after = file.read().split("[plant]")
    plant = '[plant]\nfile = "model.npz"\ntime = "continuous"\n'
    with open("rig.toml", "w") as file:
        file.write(before + plant + after[after.index("\n[") :])
    with pytest.warns(UserWarning, match="^plant.file: InputDelay") as caught:
        found = call("plan", "rig.toml", "--json").json["findings"][0]
    assert (found["code"], str(Finding(**found))) == (
        "model-dynamics-ignored",
        str(caught[0].message),
    )


def test_each_case_of_simulate_has_its_own_findings_and_those_of_the_plant():
    changes = {"limits.state": 0.52, "sensors.measure": [1, 3]}
    result = call("simulate", config_file("paper", changes), "--json").json
    assert codes(result["fne"]) == ["unobservable"]
    assert {"unobservable", "would-stop"} <= set(codes(result["ref"]))


@pytest.mark.parametrize("command", ["run", "excite"])
def test_a_run_that_never_began_lists_what_came_before_its_fault(command):
    path = config_file("lab", {"limits.timeout": 5.0})
    result = call(command, path, "--serial", "absent", "--wait", 0, "--json").json
    assert codes(result) == ["long-timeout", "no-port"]
    assert result["findings"][-1]["severity"] == "fault"
    assert result["findings"][-1]["remedy"].startswith("Plug the rig in")


def test_a_run_lists_findings_about_its_settings_and_this_pc_but_keeps_its_warnings():
    path = config_file("paper", NO_LIMIT)
    with start_rig(path, lockstep=True) as rig:
        result = run("run", path, *rig.args, "--cpu", 4000, "--json").json
    assert (codes(result), result["warnings"]) == (["no-state-limit", "not-pinned"], [])


def test_ctl_has_the_findings_of_a_reply_and_of_a_refusal():
    path = config_file("paper", NO_LIMIT)
    with serving(path, "--serial", "absent", "--no-record"):
        assert codes(call("ctl", "reload", "--json").json) == ["no-state-limit"]
        assert codes(call("ctl", "start", "--json").json) == ["refused"]


def test_ctl_takes_the_reply_of_a_service_that_has_no_findings(monkeypatch):
    reply = {"state": "idle", "fault": None, "last_run": None, "warnings": ["Mind the gap."]}
    monkeypatch.setattr(serving_commands, "ask", lambda path, request: reply)
    result = call("ctl", "status", "--json")
    assert (result.json, result.err) == (reply | {"findings": []}, "warning: Mind the gap.\n")


def test_replay_has_a_mismatch_with_its_step():
    def edit(topic, message):
        if topic == "tick" and message["step"] == 7:
            message["u1_ahead"][0] += 1.0

    assert call("replay", SAMPLE, "--json").json["findings"] == []
    found = call("replay", rewritten(edit), "--json").json["findings"]
    assert [(finding["code"], finding["step"]) for finding in found] == [("replay-mismatch", 7)]


@pytest.mark.parametrize("findings", [[], [Finding("a", "b", "c").to_dict()]])
def test_a_summarys_schema_has_every_key_of_a_finding_whatever_the_list_holds(findings):
    whole = Finding("a", "b", "c", step=3).to_dict()
    assert schema_of({"findings": findings})["properties"]["findings"]["items"] == schema_of(whole)
    recording = Recording(rewritten(lambda topic, message: message.update(findings=findings)))
    assert dict(recording.messages())["summary"]["findings"] == findings
