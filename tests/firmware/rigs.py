"""The Python rig and the C core behind one interface, with scripted sensors and no real clock."""

import subprocess
from dataclasses import dataclass

import numpy as np

from cfcontroller.config import make_config
from cfcontroller.protocol.framing import Deframer
from cfcontroller.protocol.messages import WRAP
from firmware_sim.bridge import Hardware
from firmware_sim.conditions import Conditions
from firmware_sim.device import Specification
from firmware_sim.rig import Rig
from tests.firmware.peer import Peer

FORCE_LIMIT, Y_LIMIT = 20.0, 0.5


@dataclass(frozen=True)
class Shape:
    period_us: int = 15000
    ny: int = 4
    m1: int = 1
    m2: int = 1
    wrap_after: int = 0  # periods until seq and the clock both wrap
    force_limit2: float = 0.0  # 0: the same as Player 1's
    max_timeout: int = 0  # periods; 0: no cap


class ScriptedRig(Peer):
    """Has booted and sent its first STATE. `forces` is what its motors are given: u1, then u2."""

    def __init__(self, shape):
        super().__init__()
        self.shape = shape
        self.y, self.u2, self.pressed = [0.0] * shape.ny, None, False
        self._pass(0)

    def tick(self, periods=1):
        """With more than one period, the rig has stalled for all but the last."""
        before = len(self.states)
        self._pass(periods)
        assert len(self.states) == before + 1 and not self.frames.dropped
        return self.state


class PythonRig(ScriptedRig):
    """As the bridge builds it, since that one turns readings into faults."""

    def __init__(self, **shape):
        shape = Shape(**shape)
        period, ny = shape.period_us / 1e6, shape.ny
        B1, B2 = (np.ones((ny, m)).tolist() for m in (shape.m1, shape.m2))
        tables = {
            "period": period,
            "horizon": 1,
            "plant": {"a": np.eye(ny).tolist(), "b1": B1, "b2": B2, "time": "discrete"},
            "player1": {"q": 1, "r": 1},
            "player2": {"q": 1, "r": 1, "tau": 1.0},
            "limits": {"force": FORCE_LIMIT, "state": [Y_LIMIT] * ny},
        }
        world = Hardware(
            make_config(tables), lambda: (self.y, self.u2), self._drive, lambda: self.pressed
        )
        specification = Specification(
            period,
            ny,
            shape.m1,
            shape.m2,
            FORCE_LIMIT,
            shape.force_limit2 or None,
            shape.max_timeout or 0xFFFF,
        )
        conditions = Conditions(wrap_after=shape.wrap_after * period)
        self._rig, self._incoming = Rig(specification, world, conditions, framed=True), Deframer()
        super().__init__(shape)

    def _drive(self, u1, u2):
        self.forces = u1 + u2

    def _settle(self):
        while self._rig.next_event < self._rig.next_tick:
            self.hear(b"".join(packet.data for packet in self._rig.step()))

    def _pass(self, periods):
        if periods > 1:
            self._rig.stall(periods - 1, paused=False)
        self._rig.step()
        self._settle()

    def write(self, data):
        for payload in self._incoming.feed(data):
            self._rig.receive(payload, self._rig.now)
        self._settle()

    def command_at(self, microseconds, u1):
        """A command that arrives this far into the period. `tick` then ends the period."""
        self._rig.now = self._rig.next_tick - self._rig.period + 1000 * microseconds
        self.command(u1)


class CoreRig(ScriptedRig):
    def __init__(self, program, **shape):
        shape = Shape(**shape)
        counters = -shape.wrap_after % WRAP, -shape.wrap_after * shape.period_us % WRAP
        words = shape.period_us, shape.ny, shape.m1, shape.m2, FORCE_LIMIT, Y_LIMIT, *counters
        words += shape.force_limit2, shape.max_timeout * shape.period_us
        self._into_period = 0
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(
            [program, *map(str, words)],
            stdin=pipe,
            stdout=pipe,
            text=True,
            env={"ASAN_OPTIONS": "detect_leaks=0"},  # no heap, and the check needs ptrace
        )
        super().__init__(shape)

    def request(self, *words):
        """See host_board.c."""
        print(*words, file=self._process.stdin, flush=True)
        reply = self._process.stdout.readline().split()
        assert reply, "the core has died: its report is on standard error"
        self.running, self.forces = reply[0] == "1", [float(word) for word in reply[1:-1]]
        self.hear(bytes.fromhex(reply[-1][1:]))

    def wait(self, microseconds):
        self.request("sense", int(self.pressed), *self.y, *self.u2 or ())
        self.request("wait", microseconds)

    def _pass(self, periods):
        self.wait(periods * self.shape.period_us - self._into_period)
        self._into_period = 0

    def command_at(self, microseconds, u1):
        self.wait(microseconds - self._into_period)
        self._into_period = microseconds
        self.command(u1)

    def write(self, data):
        self.request("rx", data.hex())

    def close(self):
        self._process.communicate()
        assert self._process.returncode == 0
