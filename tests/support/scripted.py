"""A rig that a test speaks for, over a real pty or real sockets, in plain msgpack."""

import contextlib
import itertools

import msgpack

from firmware_sim.ports import open_pty, open_zmq
from tests.support import eventually

REST = [0.5, 0.0, -0.5, 0.0]


class ScriptedRig:
    def __init__(self, kind):
        wildcard = "tcp://127.0.0.1:*"
        self.link = open_pty() if kind == "serial" else open_zmq(wildcard, wildcard, None, False)
        self.args = [f"--{kind}", *self.link.name.split()]
        self.seq, self.run, self.heard = itertools.count(1), 0, []

    def send(self, *items):
        self.link.send(msgpack.packb(items))

    def state(self, mode=1, step=0, y=REST, u1=(0.0,), u2=(0.0,)):
        self.send(2, next(self.seq), 0, mode, self.run, step, y, u1, u2)

    def listen(self, wait=0.01):
        new = [msgpack.unpackb(payload) for payload in self.link.receive(wait)]
        self.heard += new
        return new

    def idle(self, y=REST):
        self.send(1, 1, 7, 15000, len(y), 1, 1)
        self.state(mode=0, y=y)
        return self.listen()

    def take_start(self, y=REST):
        start = eventually(lambda: [m for m in self.idle(y) if m[0] == 3])[0]
        self.run = start[1]
        return start

    def expect(self, kind, step=None):
        def wanted(message):
            return message[0] == kind and (step is None or message[2] == step)

        return eventually(lambda: list(filter(wanted, self.listen())))[0]

    def confirm_stop(self):
        self.expect(5)
        self.state(mode=0)


@contextlib.contextmanager
def scripted(kind):
    rig = ScriptedRig(kind)
    with contextlib.closing(rig.link):
        yield rig
