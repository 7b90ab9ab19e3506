"""A bridge process whose card blocks or whose PC sleeps, against a scripted host."""

import contextlib
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from cfcontroller.link.ports import open_serial
from cfcontroller.protocol import messages as wire
from firmware_sim.bridge import Hardware
from tests.support import config, config_file, eventually

# A test makes things happen by creating files. A sleep shows as a jump of CLOCK_BOOTTIME alone.
BRIDGE = """
import ctypes, os, time
from firmware_sim.bridge import run_bridge

log = open("forces", "w", buffering=1)
clock = time.clock_gettime_ns
def jump(which):
    if which != time.CLOCK_BOOTTIME:
        return 0
    return 3600 * 10**9 * os.path.exists("slept") + 15 * 10**9 * os.path.exists("napped")
time.clock_gettime_ns = lambda which: clock(which) + jump(which)

def block(name):
    while os.path.exists(name):
        open("blocked", "w").close()
        time.sleep(0.01)

def read():
    block("block read")
    if os.path.exists("block in C"):  # a deadlock, in which Python runs no signal handler
        mutex, libc = ctypes.create_string_buffer(64), ctypes.CDLL(None)
        libc.pthread_mutex_lock(mutex)
        open("blocked", "w").close()
        libc.pthread_mutex_lock(mutex)
    return [0.0] * 4, None

def write(u1, u2):
    print(*u1, *u2, file=log)
    if any(u1):
        block("block write")

run_bridge("rig.toml", read, write, serial="")
"""


def forces():
    return [float(word) for word in Path("forces").read_text().split("\n")[-2].split()]


class Bridge:
    def __init__(self, process, link):
        self.process, self.link = process, link

    def state(self, wanted=lambda state: True):
        def heard():
            messages = map(wire.decode, self.link.receive(0.01))
            return [m for m in messages if isinstance(m, wire.State) and wanted(m)]

        return eventually(heard)[-1]

    def push(self, u2=(2.0,)):
        """Start a run that asks for the longest timeout, and send nothing more."""
        while (state := self.state()).run == 0:
            self.link.send(wire.encode(wire.Start(1, state.seq, 65535, [1.0], u2)))
        eventually(lambda: forces()[0] == 1)

    def block(self, where):
        Path(where).touch()
        eventually(Path("blocked").exists)


@contextlib.contextmanager
def bridged(timeout, player2="host"):
    config_file("lab", {"limits.timeout": timeout, "control.player2": player2})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", BRIDGE], **pipes) as process:
        try:
            port = process.stdout.readline().strip()
            with contextlib.closing(open_serial(port, 115200)) as link:
                yield Bridge(process, link)
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("where", "number"),
    [("block read", signal.SIGINT), ("block read", signal.SIGTERM), ("block write", signal.SIGINT)],
)
def test_a_signal_breaks_into_a_blocked_call_and_zeroes_the_forces(where, number):
    with bridged(timeout=600) as bridge:
        bridge.push()
        bridge.block(where)
        bridge.process.send_signal(number)
        assert "Traceback" not in bridge.process.communicate(timeout=30)[1]
        assert (bridge.process.returncode, forces()) == (0, [0, 0])


def test_a_signal_zeroes_the_forces_while_a_c_library_is_deadlocked():
    with bridged(timeout=600) as bridge:
        bridge.push()
        bridge.block("block in C")
        bridge.process.terminate()
        assert eventually(lambda: forces() == [0, 0], seconds=30)


def test_the_watchdog_zeroes_a_blocked_read_and_the_force_never_comes_back():
    with bridged(timeout=600) as bridge:
        bridge.push()
        bridge.block("block read")
        Path("slept").touch()  # the quick way past the timeout
        eventually(lambda: forces() == [0, 0], seconds=30)
        assert "forces are now zero" in bridge.process.stderr.readline()
        Path("forces").rename("so far")
        before = len(Path("so far").read_text())
        Path("block read").unlink()
        assert bridge.state(lambda state: state.mode != wire.RUNNING).mode == wire.TIMED_OUT
        assert set(Path("so far").read_text()[before:].split()) == {"0.0"}


def test_after_a_suspend_it_latches_until_reset():
    with bridged(timeout=600) as bridge:
        bridge.push()
        Path("slept").touch()
        assert bridge.state(lambda state: state.mode != wire.RUNNING).mode == wire.TIMED_OUT
        state = bridge.state(lambda state: state.seq > 3600 / 0.015)
        assert (state.mode, forces()) == (wire.TIMED_OUT, [0, 0])
        bridge.link.send(wire.encode(wire.Reset(state.seq)))
        bridge.state(lambda state: state.mode == wire.IDLE)


def test_a_stall_shorter_than_its_own_timeout_counts_towards_it():
    with bridged(timeout=20) as bridge:
        bridge.push()
        Path("napped").touch()
        assert bridge.state(lambda state: state.seq > 1000).step >= 1000


def test_it_caps_the_timeout_at_that_of_its_configuration():
    with bridged(timeout=0.9) as bridge:
        bridge.push()
        assert bridge.state(lambda state: state.mode != wire.RUNNING).mode == wire.TIMED_OUT
        assert forces() == [0, 0]


@pytest.mark.parametrize(("player2", "runs"), [("rig", False), ("rig", True), ("host", True)])
def test_it_says_once_that_nothing_commands_motor_2(player2, runs):
    with bridged(timeout=600, player2=player2) as bridge:
        if runs:
            bridge.push(u2=None)
        bridge.process.terminate()
        assert bridge.process.communicate(timeout=30)[1].count("only zeros for motor 2") == 1


@pytest.mark.parametrize(
    ("counts", "hazard"),
    [(-149, wire.IDLE), (-151, wire.TRIPPED), (49, wire.IDLE), (51, wire.TRIPPED)],
)
def test_the_travel_check_is_in_metres_and_on_both_sides(counts, hazard):
    # p1 = -0.001 * counts - 0.05, against a limit of 0.1 m
    sensors = {"sensors.scale": [-0.001, 1, 1, 1], "sensors.offset": [0.05, 0, 0, 0]}
    lab = config("lab", sensors | {"limits.state": [0.1, 2, 0.1, 2]})
    hardware = Hardware(lab, lambda: ([counts, 0, 0, 0], None), print, lambda: False)
    assert hardware.read(0.0, starting=False)[:2] == ([counts, 0, 0, 0], hazard)


@pytest.mark.parametrize(("starting", "hazard"), [(True, wire.TIMED_OUT), (False, wire.IDLE)])
def test_a_start_from_before_a_standstill_never_begins(starting, hazard):
    hardware = Hardware(config("lab"), lambda: ([0] * 4, None), print, lambda: False, lambda: True)
    assert hardware.read(0.0, starting).hazard == hazard
