"""The example of docs/bridge.md, with a stand-in for the vendor's module."""

import contextlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import PATIENT, ROOT, config_file, eventually, finished, run, spawn

CARD = """
import pathlib
log = open("forces", "w", buffering=1)
def encoder(channel):
    return float(pathlib.Path("position").read_text()) * (1 - 2 * channel)
def button():
    return pathlib.Path("pressed").exists()
def set_force(channel, newtons):
    print(channel, newtons, file=log)
"""


def move(position):
    Path("next").write_text(position)
    Path("next").replace("position")


def forces():
    return [float(line.split()[1]) for line in Path("forces").read_text().split("\n")[:-1]]


@contextlib.contextmanager
def bridged(timeout=PATIENT["limits.timeout"]):
    sensors = {
        "sensors.measure": "positions",
        "sensors.telemetry": False,
        "control.player2": "host",
    }
    path = config_file(
        "lab",
        sensors
        | {
            "horizon": "infinite",
            "limits.force": 1,
            "limits.timeout": timeout,
            "limits.state": [0.1, 99, 0.1, 99],
        },
    )
    (example,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/bridge.md").read_text(), re.DOTALL
    )
    assert len(example.splitlines()) <= 22
    Path("daq.py").write_text(CARD)
    Path("bridge.py").write_text(re.sub(r":555\d", ":*", example))
    move("0.02")
    pipe = subprocess.PIPE
    with subprocess.Popen(
        [sys.executable, "bridge.py"], stdout=pipe, stderr=pipe, text=True
    ) as bridge:
        try:
            yield bridge, ["run", path, "--zmq", *bridge.stdout.readline().split(), "--json"]
        finally:
            bridge.kill()


def test_a_run_drives_both_motors_within_the_limit_and_ends_at_zero():
    with bridged() as (_, words):
        assert run(*words, "--duration", 0.3).code == 0
        written = forces()
    assert [max(map(abs, written[motor::2])) for motor in (0, 1)] == [1, 1]
    assert written[:2] == written[-2:] == [0, 0]


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [
        (lambda bridge: move("0.2"), "rig-limit"),
        (lambda bridge: move("nan"), "rig-fault"),
        (lambda bridge: Path("pressed").touch(), "emergency-stop"),
        (lambda bridge: move("the card is gone"), "unplugged"),
        (lambda bridge: bridge.terminate(), "unplugged"),
    ],
)
def test_every_way_out_zeroes_the_forces(mishap, cause):
    with bridged() as (bridge, words), spawn(*words) as host:
        eventually(lambda: sum(map(bool, forces())) > 20)
        mishap(bridge)
        assert finished(host).json["cause"] == cause
        assert forces()[-2:] == [0, 0]


def test_a_killed_host_times_out():
    with bridged(timeout=0.9) as (_, words):
        with spawn(*words):
            eventually(lambda: any(forces()))
        assert eventually(lambda: not any(forces()[-20:]))
        assert run(*words).json["cause"] == "command-timeout"
