"""The Python rig and the C core get the same seeded random events, and must act alike."""

import math
from collections import Counter
from random import Random

import msgpack
import pytest

from cfcontroller.protocol.framing import frame
from cfcontroller.protocol.messages import COMMAND, IDLE, RESET, RUNNING, START, STOP, WRAP
from tests.firmware.payloads import EXTRAS
from tests.firmware.rigs import FORCE_LIMIT, PythonRig

pytestmark = pytest.mark.deploy
SHAPES = [{}, {"wrap_after": 200}, {"ny": 2, "m1": 2, "m2": 3, "period_us": 60000}]


def forces(random, size):
    count = random.choice([size * random.randint(1, 16)] * 20 + [0, size + 1, size * 17])
    values = [
        random.choice([random.uniform(-30, 30), random.randint(-40, 40)]) for _ in range(count)
    ]
    if values and random.random() < 0.05:
        values[random.randrange(count)] = random.choice([math.nan, -math.inf, True, -(2**40), None])
    return values


def payload(random, rig):
    """Mostly one that the rig would take, or that just misses."""
    state, shape = rig.state, rig.shape
    seq = (state.seq - random.choice([0, 0, 0, 1, 2, 3, 6, 7, -1])) % WRAP
    run = random.choice([state.run] * 9 + [state.run + 1])
    step = state.step - random.choice([0, 0, 0, 1, 2, 5, -1])
    ahead = forces(random, shape.m1), random.choice([None, forces(random, shape.m2)])
    start = [START, random.choice([0, 1, 2, 65535]), seq, random.choice([0, 1, 2, 6, 20]), *ahead]
    messages = [start, [COMMAND, run, step, *ahead], [STOP], [RESET, seq]]
    weights = {IDLE: [12, 2, 1, 1], RUNNING: [2, 40, 1, 1]}.get(state.mode, [1, 1, 1, 6])
    (message,) = random.choices(messages, weights)
    data = msgpack.packb(message, use_single_float=random.random() < 0.5)
    if random.random() < 0.2:
        data = bytes([data[0] + 1]) + data[1:] + bytes.fromhex(random.choice(EXTRAS))
    return data


def mutated(random, data):
    at = random.randrange(len(data))
    return data[:at] + random.randbytes(random.randrange(3)) + data[at + random.randrange(3) :]


def traffic(random, rig):
    data, draw = payload(random, rig), random.random()
    if draw < 0.25:  # behind a sound CRC, so that the damage reaches the decoder
        return frame(mutated(random, data))
    if draw < 0.3:
        return mutated(random, frame(data))
    if draw < 0.35:
        return random.choice([frame, bytes])(random.randbytes(random.randrange(1, 40)))
    return frame(data)


def sensors(random, shape):
    y = [random.randint(-64, 64) / 128 for _ in range(shape.ny)]
    if random.random() < 0.02:
        y[random.randrange(shape.ny)] = random.choice([0.75, -0.75, math.nan, math.inf])
    u2 = random.choices([None, [2.5] * shape.m2, [math.inf] * shape.m2], [50, 50, 1])[0]
    return y, u2, random.random() < 0.01


def alike(values):
    """But for the core's single precision."""
    return values and pytest.approx(values, rel=2e-7, abs=2e-38, nan_ok=True)


def tick_both(random, python, core):
    python.y, python.u2, python.pressed = core.y, core.u2, core.pressed = sensors(
        random, core.shape
    )
    periods = random.choice([1] * 20 + [2, 5])
    in_effect = python.forces[: core.shape.m1]
    expected, found = python.tick(periods), core.tick(periods)
    assert found[:5] == expected[:5]
    assert (found.y, found.u2) == (alike(expected.y), alike(expected.u2))
    assert found.u1 == alike(in_effect)
    assert expected.u1 == alike(in_effect)


@pytest.mark.parametrize("seed", range(6))
def test_both_rigs_agree(make_core, seed):
    random, shape, seen = Random(seed), SHAPES[seed % len(SHAPES)], Counter()
    python, core = PythonRig(**shape), make_core(**shape)
    for _ in range(4000):
        if random.random() < 0.4:
            tick_both(random, python, core)
            seen[core.state.mode] += 1
        else:
            data, before = traffic(random, python), core.forces
            python.write(data)
            core.write(data)
            seen["new forces"] += core.forces != before
        assert core.forces == alike(python.forces)
        assert all(abs(force) <= FORCE_LIMIT * core.running for force in core.forces)
    assert set(seen) == {*range(6), "new forces"} and seen["new forces"] > 100
