import os
from pathlib import Path

import numpy as np
import pytest

from cfcontroller.doctor import pc, rig
from cfcontroller.protocol.messages import Info, State
from tests.support import LINKS, config, config_file, eventually, finished, run, spawn
from tests.support.scripted import scripted

INFO = Info(1, 7, 15000, 4, 1, 1)


def heard(period=0.015, jitter=0.0, keep=1, noise=0.0, mode=0, u2=(0.0,)):
    random = np.random.default_rng(0)
    return [
        (
            k * period + jitter * random.random(),
            State(
                k, 0, mode, 0, 0, (noise * random.normal(size=4)).tolist(), [0.0], u2 and list(u2)
            ),
        )
        for k in range(0, 200, keep)
    ]


@pytest.mark.parametrize(
    ("info", "samples", "problems"),
    [
        (INFO, heard(), {}),
        (None, heard(), {"INFO": "fail"}),
        (INFO, [], {"rig": "fail"}),
        (INFO._replace(ny=2), heard(), {"INFO": "fail"}),
        (INFO, heard(period=0.016), {"period": "fail"}),
        (INFO, heard(jitter=0.03), {"jitter": "warn"}),
        (INFO, heard(keep=2), {"loss": "fail"}),
        (INFO, heard(noise=1e-3), {"sensor noise": "warn"}),
        (INFO, heard(mode=4), {"rig": "fail"}),
        (INFO, heard(u2=None), {"telemetry": "warn"}),
    ],
)
def test_each_problem_of_a_rig_is_found_with_a_remedy(info, samples, problems):
    found = [item for item in rig.findings(config(), info, samples, 0) if item.verdict != "ok"]
    assert {item.check: item.verdict for item in found} == problems
    assert all(item.remedy for item in found)


class IdleWire:
    """A rig on a fake clock, whose INFO comes with every 17th sample. The PC may stand still."""

    garbage = 0

    def __init__(self, stall, info):
        self.arrived, self._seq, self._stall, self._info = 0.0, 0, stall, info

    def perf_counter(self):
        return self.arrived

    def receive(self, wait):
        self._seq += 1
        self.arrived += 0.015 + self._stall * (self._seq == 2)
        state = State(self._seq, 0, 0, 0, 0, [0.0] * 4, [0.0], [0.0])
        return [state, INFO] if self._info and self._seq % 17 == 0 else [state]


@pytest.mark.parametrize(("stall", "info"), [(0.0, INFO), (0.5, INFO), (0.0, None)])
def test_a_short_listen_waits_for_info_but_not_for_ever(monkeypatch, stall, info):
    wire = IdleWire(stall, info)
    monkeypatch.setattr(rig, "time", wire)
    got, samples, _ = rig._listen(config(), wire, 0.15, lockstep=False)
    assert got == info and len(samples) >= 17
    assert wire.arrived < (0.3 + stall if info else 2.2)


def test_whether_the_messages_fit_the_baud_rate():
    assert [pc.baud_rate(config(), baud).verdict for baud in (115200, 57600, 9600)] == [
        "ok",
        "warn",
        "fail",
    ]


@pytest.mark.parametrize(("milliseconds", "verdict"), [(16, "fail"), (1, "ok")])
def test_the_ftdi_latency_timer(milliseconds, verdict):
    Path("ttyUSB0").touch()
    Path("sys/ttyUSB0").mkdir(parents=True)
    Path("sys/ttyUSB0/latency_timer").write_text(f"{milliseconds}\n")
    assert list(pc.port("ttyUSB0", 0.015, Path("sys")))[-1].verdict == verdict


def test_a_slow_msgpack_and_a_missing_port_fail():
    env = os.environ | {"MSGPACK_PUREPYTHON": "1"}
    result = run("doctor", "--serial", "absent", "--seconds", 0.1, "--json", env=env)
    failed = {item["check"] for item in result.json["findings"] if item["verdict"] == "fail"}
    assert (result.code, failed >= {"msgpack", "link"}) == (1, True)


@pytest.mark.parametrize("link", LINKS)
def test_it_sends_nothing(link):
    with (
        scripted(link) as fake,
        spawn("doctor", config_file(), *fake.args, "--seconds", 1) as doctor,
    ):
        eventually(lambda: fake.idle() or doctor.poll() is not None)
        assert "OK    INFO: protocol 1, 15000 us" in finished(doctor).out
        assert fake.heard + fake.listen() == []


def test_each_entry_of_the_json_is_a_check_and_a_finding():
    unguarded = config_file("lab", {"limits.state": float("inf")})
    report = run("doctor", unguarded, "--serial", "absent", "--seconds", 0.1, "--json").json
    entries = {item["check"]: item for item in report["findings"]}
    detail = "There is no limits.state, so no run is stopped for going too far"
    assert entries["limits"] == {
        "check": "limits",
        "verdict": "warn",
        "detail": detail,
        "remedy": "Set it inside the rig's travel.",
        "code": "no-state-limit",
        "severity": "warning",
        "message": f"limits: {detail}.",
    }
    assert [entries[name]["severity"] for name in ("msgpack", "link")] == ["note", "fault"]
    assert f"limits: {detail}. Set it inside the rig's travel." in report["warnings"]
