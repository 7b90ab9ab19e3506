"""Coverage-guided fuzzing of the decoders: pip install atheris, then add -max_total_time=180."""

import sys

import atheris

with atheris.instrument_imports(include=["cfcontroller.protocol", "firmware_sim.device"]):
    from cfcontroller.protocol import messages
    from cfcontroller.protocol.framing import Deframer, cobs_decode, cobs_encode, frame
    from firmware_sim.device import Device, Specification


def one(data):
    assert cobs_decode(cobs_encode(data)) == data
    assert Deframer().feed(data + frame(b"after"))[-1] == b"after"
    device = Device(Specification(0.015, 4, 1, 1, 5.0), boot=1)
    for payload in data.split(b"\xc1"):  # the one byte that msgpack never begins with
        message = messages.decode(payload)
        if message is not None:
            assert repr(messages.decode(messages.encode(message))) in (repr(message), "None")
        device.receive(message)
        device.advance()
        u1, u2 = device.forces()
        assert len(u1) == 1 and all(abs(force) <= 5 for force in u1 + (u2 or []))


atheris.Setup(sys.argv, one)
atheris.Fuzz()
