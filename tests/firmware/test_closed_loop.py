"""The real `cfcontroller run` process against the emulated Uno, over a pty."""

import json
import os
import select
import subprocess
import sys
import time
import tty
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from cfcontroller.protocol import messages as wire
from cfcontroller.protocol.framing import Deframer
from cfcontroller.protocol.messages import IDLE, RUNNING, TIMED_OUT
from firmware_sim.testing import start_rig
from tests.firmware.builds import FIRMWARE, output_of

pytestmark = pytest.mark.deploy
CONFIG = FIRMWARE / "uno.toml"
RUN = [sys.executable, "-m", "cfcontroller", "run", "--json", "--quiet", "--no-record"]
PATIENCE = 60  # seconds; only a broken test waits this long


class Cable:
    """Emulated time waits for the host's answer to each step, so a busy PC changes nothing."""

    def __init__(self, uno, fd, host):
        self.host, self._uno, self._fd, self._frames = host, uno, fd, Deframer()
        self._deadline = time.monotonic() + PATIENCE
        os.set_blocking(fd, False)
        uno.tap = self._deliver

    def _deliver(self, data):
        with suppress(BlockingIOError):  # the host has not opened the port yet
            os.write(self._fd, data)

    def _carry(self):
        assert time.monotonic() < self._deadline
        data = os.read(self._fd, 4096) if select.select([self._fd], [], [], 0.015)[0] else b""
        self._uno.wire += data
        return [wire.decode(payload) for payload in self._frames.feed(data)]

    def period(self):
        state = self._uno.tick()
        while self.host.poll() is None:
            answered = any(isinstance(m, wire.Command | wire.Stop) for m in self._carry())
            if answered or state.mode != RUNNING:
                break

    def result(self):
        while self.host.poll() is None:
            self.period()
        return json.loads(self.host.stdout.read())


@contextmanager
def connected(uno, config, *flags):
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    # --lockstep changes no message. It keeps the host from taking a paused board for a dead one.
    command = [*RUN, config, "--serial", os.ttyname(theirs), "--lockstep", "--wait=60", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as host:
        try:
            yield Cable(uno, ours, host)
        finally:
            host.kill()
            uno.tap = lambda data: None
            os.close(ours)
            os.close(theirs)


# With a wrong mass the look-ahead mispredicts, so J1 also depends on when each command lands.
@pytest.mark.parametrize("assumed_mass", [1.2, 1.5])
def test_j1_is_within_2_percent_of_the_python_simulator(uno, assumed_mass):
    config = Path("host.toml")
    config.write_text(CONFIG.read_text().replace("mass = 1.2", f"mass = {assumed_mass}"))
    conditions = {"physics": "continuous", "pace": 115200, "true": {"plant.mass": 1.2}}
    with start_rig(config, lockstep=True, **conditions) as rig:
        expected = json.loads(output_of(*RUN, config, *rig.args))
    with connected(uno, config) as cable:
        found = cable.result()
    print(f"Host's mass {assumed_mass} kg: J1 {found['J1']:.4f} on the emulated Uno,", end=" ")
    print(f"{expected['J1']:.4f} on the Python simulator")
    assert (found["cause"], found["steps"], found["lost"]) == ("completed", 100, 0)
    assert found["J1"] == pytest.approx(expected["J1"], rel=0.02)
    assert found["stop_confirmed"] and uno.state.mode == IDLE and uno.forces == [0, 0]


def test_the_force_goes_to_zero_when_the_host_is_killed(uno):
    with connected(uno, CONFIG) as cable:
        while uno.state.mode != RUNNING or uno.state.step < 10:
            assert cable.host.poll() is None
            cable.period()
        cable.host.kill()
        cable.host.wait()
    for _ in range(6):  # limits.timeout, in whole periods
        assert uno.tick().mode == RUNNING and all(uno.forces)
    for _ in range(20):
        assert uno.tick().mode == TIMED_OUT and uno.forces == [0, 0]
    with connected(uno, CONFIG, "--reset", "--duration=0.1") as cable:
        assert cable.result()["cause"] == "completed"


def test_fits_the_uno_with_no_heap(uno, sketch):
    with connected(uno, CONFIG) as cable:
        assert cable.result()["cause"] == "completed"
    text, data, bss = map(int, output_of("avr-size", sketch).splitlines()[1].split()[:3])
    flash, static, stack = text + data, data + bss, uno.stack_bytes
    print(f"Flash: {flash} of 32256 bytes. RAM: {static} static and {stack} of stack, of 2048.")
    # The other half is for the user's encoders and drivers.
    assert flash < 32256 / 2 and static + stack < 2048 / 2
    assert "malloc" not in uno.symbols
