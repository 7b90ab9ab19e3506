"""The microseconds from a sample sent to its command received, at a scripted rig."""

import time

from cfcontroller.protocol import messages
from cfcontroller.protocol.framing import frame


def round_trip(rig, step, y, u1=(0.1,), u2=(0.2,)):
    """The microseconds, and the command's payload."""
    state = messages.State(next(rig.seq), 0, 1, rig.run, step, y, u1, u2)
    payload = messages.encode(state, single=rig.link.framed)
    data = frame(payload) if rig.link.framed else payload
    rig.link.receive(0)
    began = time.perf_counter()
    rig.link.write(data)
    while not (payloads := rig.link.receive(1)):
        pass
    return (time.perf_counter() - began) * 1e6, payloads[-1]
