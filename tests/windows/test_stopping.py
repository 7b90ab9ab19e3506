"""Ctrl-C, Ctrl-Break and a closed console. The rig's timeout is long, so only STOP can idle it."""

import os
import pty
from pathlib import Path

import pytest

from firmware_sim.testing import start_rig
from tests.support import (
    ENDLESS,
    PATIENT,
    at_rest,
    call,
    config_file,
    eventually,
    finished,
    spawn,
)
from tests.windows.wine import under_way

CTRL_C, CTRL_BREAK, CLOSE = 0, 1, 2
# Wine 8 sends only Ctrl-C. This does as Windows does for any event: it runs the process's handlers
# in a new thread, and after a closing it ends the process as soon as they return.
AS_THE_CONSOLE = """
import ctypes, os, threading, time
def console():
    while not os.path.exists("event"):
        time.sleep(0.02)
    ctypes.WinDLL("kernelbase").CtrlRoutine({event})
    if {event} == 2:
        os._exit(99)
threading.Thread(target=console, daemon=True).start()
"""
BRIDGE = """
from firmware_sim.bridge import run_bridge
log = open("forces", "w", buffering=1)
def read():
    if os.path.exists("block"):
        open("blocked", "w").close()
        time.sleep(3600)
    return [0.1, 0.0, -0.1, 0.0], None
run_bridge("rig.toml", read, lambda u1, u2: print(*u1, file=log), zmq=["tcp://127.0.0.1:*"] * 2)
"""


def assert_stopped_in_order(rig, result, cause):
    assert (result.json["cause"], result.json["stop_confirmed"]) == (cause, True)
    assert at_rest(rig, 0)
    assert result.json["recording_lost"] == 0  # so the recorder outlived the event
    assert call("replay", result.json["recording"].replace("\\", "/")).err == ""


def test_ctrl_c_typed_at_the_console_stops_the_rig(wine):
    path, (keyboard, terminal) = config_file("lab", ENDLESS | PATIENT), pty.openpty()
    on_terminal = {"stdin": terminal, "through": ["setsid", "--ctty"]}
    with (
        start_rig(path) as rig,
        wine.com_port(rig.args[1]) as port,
        wine.spawn("run", path, "--serial", port, "--json", **on_terminal) as host,
    ):
        under_way(rig)
        os.write(keyboard, b"\x03")
        result = finished(host)
        assert result.code == 130
        assert_stopped_in_order(rig, result, "SIGINT")
    os.close(keyboard), os.close(terminal)


@pytest.mark.parametrize(
    ("event", "cause", "code"), [(CTRL_BREAK, "SIGBREAK", 149), (CLOSE, "SIGTERM", 143)]
)
def test_a_console_event_stops_the_rig(wine, event, cause, code):
    path = config_file("lab", ENDLESS | PATIENT)
    program = AS_THE_CONSOLE.format(event=event) + "import cfcontroller.__main__"
    with (
        start_rig(path, "zmq") as rig,
        wine.python("-c", program, "run", path, *rig.args, "--json") as host,
    ):
        under_way(rig)
        Path("event").touch()
        result = finished(host)
        assert result.code == code
        assert_stopped_in_order(rig, result, cause)


def test_a_bridge_whose_read_blocks_ends_with_zeros_at_ctrl_break(wine):
    def force():
        return float(["0", *Path("forces").read_text().split("\n")][-2])

    path = config_file("lab", ENDLESS | PATIENT)
    with wine.python("-c", AS_THE_CONSOLE.format(event=CTRL_BREAK) + BRIDGE) as bridge:
        endpoints = bridge.stdout.readline().split()
        with spawn("run", path, "--zmq", *endpoints, "--no-record"):
            eventually(force)
            Path("block").touch()
            eventually(Path("blocked").exists)
            Path("event").touch()
            assert finished(bridge).code == 0
    assert force() == 0
