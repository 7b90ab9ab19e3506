"""The least that a Python host can do: decode, one product, encode. No checks and no timeout."""

import os
import sys

import msgpack
import numpy as np
import zmq

from cfcontroller.protocol.framing import Deframer, frame

GAIN = np.random.default_rng(0).normal(size=(7, 5))
pack = msgpack.Packer(use_single_float=len(sys.argv) == 2).pack


def answer(payload):
    state = msgpack.unpackb(payload)
    return pack([4, state[4], state[5], GAIN.dot(state[6] + state[8]).tolist(), None])


if len(sys.argv) == 2:
    port, frames = os.open(sys.argv[1], os.O_RDWR | os.O_NOCTTY), Deframer()
    while True:
        for payload in frames.feed(os.read(port, 4096)):
            os.write(port, frame(answer(payload)))
context = zmq.Context()
samples, commands = context.socket(zmq.SUB), context.socket(zmq.PUB)
samples.subscribe(b"")
samples.connect(sys.argv[1])
commands.connect(sys.argv[2])
while True:
    commands.send(answer(samples.recv()))
