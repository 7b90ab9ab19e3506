"""A scripted host, for any rig that can take bytes and run for a period."""

import msgpack

from cfcontroller.protocol import messages as wire
from cfcontroller.protocol.framing import Deframer, frame


class Peer:
    """Subclasses give `write(data)` and `tick()`, and pass what the rig sends to `hear`."""

    def __init__(self):
        self.frames = Deframer()
        self.states, self.infos = [], []

    @property
    def state(self):
        return self.states[-1]

    def hear(self, data):
        for payload in self.frames.feed(data):
            message = wire.decode(payload)
            {wire.State: self.states, wire.Info: self.infos}[type(message)].append(message)

    def send(self, *elements):
        self.write(frame(msgpack.packb(elements, use_single_float=True)))

    def start(self, u1, u2=None, *, run=9, timeout=6):
        """Returns the next STATE: step 0, if the rig took the START."""
        self.send(wire.START, run, self.state.seq, timeout, u1, u2)
        return self.tick()

    def command(self, u1, u2=None):
        self.send(wire.COMMAND, self.state.run, self.state.step, u1, u2)

    def reset(self):
        self.send(wire.RESET, self.state.seq)
        return self.tick()
