"""The linear simulator about an operating point, with ranges and C."""

import numpy as np
import pytest

from cfcontroller import example_config, make_plan, simulate
from cfcontroller.protocol import messages as wire
from firmware_sim import runner
from tests.firmware_sim.test_runner import World
from tests.support.bench import Bench

TANK = example_config("tank").changed({"sensors.noise": 0, "horizon": 30})


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"control.player2": "rig", "sensors.c": np.eye(4), "sensors.telemetry": True},
        {"player1.tau": 3.0, "player1.delay": 2, "player2.delay": 1, "player2.gain": 0.8},
        {"player2.lag": "continuous", "player1.dead_band": 0.4, "player2.dead_band": 0.3},
    ],
)
def test_the_tank_moves_as_simulate_says(changes):
    tank = TANK.changed({"sensors.c": np.eye(4) * 50, **changes})
    bench = Bench(tank)
    assert bench.start().finish()["completed"]
    assert bench.true_states()[:31] == pytest.approx(simulate(make_plan(tank)).x, abs=2e-5)
    assert bench.world.u1 == bench.world.u2 == 0


def test_the_rig_clips_to_the_range_and_measures_through_c():
    bench = Bench(TANK)
    bench.rig.device.receive(wire.Start(1, 0, 3, [-4.0], [40.0]))
    bench.rig.step()
    assert (bench.world.u1, bench.world.u2_sent, bench.world.u2) == (0, 10, 3)
    assert wire.decode(bench.rig.step()[0].data).y == pytest.approx([5.25, 5.5])


def test_a_free_tank_waits_at_its_operating_point_and_drains_after_a_run():
    bench = Bench(TANK, free=True)
    bench.period(50)
    assert bench.world.x == pytest.approx(TANK.op.x)
    bench.start(steps=2).finish()
    bench.period(5)
    assert (bench.world.x < TANK.op.x).all()


class SlowHost(World):
    """Its START arrives 0.2 s after the sample that it answers."""

    monotonic = staticmethod(lambda: 0.0)

    def receive(self, wait):
        super().receive(wait)
        old = [state for at, state in self.states if at < self.now / 1e9 - 0.2]
        if not old or old[-1].seq == getattr(self, "answered", None):
            return []
        self.answered = old[-1].seq
        return [wire.encode(wire.Start(1, self.answered, 3, [3.0], [3.0]))]


@pytest.mark.parametrize("host", [World, SlowHost])
def test_in_lockstep_an_idle_rig_hurries_and_still_takes_a_late_start(monkeypatch, host):
    rig, world = Bench(TANK).rig, host(None)
    monkeypatch.setattr(runner, "time", world)
    runner.Runner(rig, world, None, lambda: len(world.states) >= 100 or rig.device.run).run(
        lockstep=True
    )
    assert rig.device.run == (host is SlowHost)
    assert world.states[-1][0] - world.states[0][0] < 1.6
