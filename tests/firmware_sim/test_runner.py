"""The rig's clock, on a fake wall clock whose every wait overshoots."""

import numpy as np
import pytest

from cfcontroller.protocol import messages as wire
from firmware_sim import runner
from tests.support import config
from tests.support.bench import Bench


class World:
    def __init__(self, stall_at):
        self.now, self.stall_at, self.states = 10**9, stall_at, []

    def perf_counter_ns(self):
        return self.now

    def receive(self, wait):
        self.now += round(wait * 1e9) + 150_000
        if len(self.states) == self.stall_at:
            self.now, self.stall_at = self.now + 100_000_000, None
        return []

    def write(self, data):
        if isinstance(message := wire.decode(data), wire.State):
            self.states.append((self.now / 1e9, message))


def ticks(monkeypatch, count, stall_at=None, pausable=True, **conditions):
    lab = config("lab", {"limits.timeout": 0.14})  # the nine periods that START asks for
    rig, world = Bench(lab, **conditions).rig, World(stall_at)
    monkeypatch.setattr(runner, "time", world)
    rig.device.receive(wire.Start(1, 0, 9, [1.0], None))
    runner.Runner(rig, world, None, lambda: len(world.states) >= count).run(pausable=pausable)
    return zip(*world.states, strict=True)


@pytest.mark.parametrize("skew", [0, 0.02])
def test_the_clock_does_not_drift(monkeypatch, skew):
    times, _ = ticks(monkeypatch, 1001, clock_skew=skew)
    assert times[1000] - times[0] == pytest.approx(15 * (1 + skew), abs=5e-4)


@pytest.mark.parametrize("pausable", [True, False])
def test_after_a_stall_it_skips_and_never_bursts(monkeypatch, pausable):
    times, states = ticks(monkeypatch, 8, stall_at=5, pausable=pausable)
    assert np.diff(times).min() > 0.004
    assert (states[-1].seq - states[0].seq) * 0.015 == pytest.approx(times[-1] - times[0], abs=1e-3)
    assert (states[-1].t_us - states[0].t_us) / 1e6 == pytest.approx(times[-1] - times[0], abs=1e-3)
    # Real motors went on pushing meanwhile, so their command is stale.
    assert states[-1].mode == (wire.RUNNING if pausable else wire.TIMED_OUT)
