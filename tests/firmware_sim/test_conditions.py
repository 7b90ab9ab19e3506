import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from cfcontroller import InputError
from cfcontroller.protocol import messages as wire
from firmware_sim.channel import NEVER, Channel, Packet
from firmware_sim.conditions import conditions_from
from firmware_sim.testing import start_rig
from tests.support import config, config_file
from tests.support.bench import Bench

MS = 1_000_000


def through(count=5000, **faults):
    channel, out = Channel(conditions_from(faults), 0.0, 15 * MS, True), []
    for k in range(count):
        channel.put(Packet(b"%47d" % k, k), k * 15 * MS)
    while (due := channel.next_due) != NEVER:
        out.append((due, channel.take()))
    return out


def test_loss_has_the_share_and_the_bursts_asked_for():
    kept = [packet.step for _, packet in through(loss=0.2, burst=4)]
    gaps = [b - a - 1 for a, b in itertools.pairwise(kept) if b > a + 1]
    assert (len(kept), np.mean(gaps)) == pytest.approx((4000, 4), rel=0.1)


def test_duplicates_reordering_and_flips_have_their_shares():
    assert len(through(duplicate=0.2)) == pytest.approx(6000, rel=0.03)
    order = [packet.step for _, packet in through(reorder=0.1)]
    assert (np.diff(order) < 0).mean() == pytest.approx(0.09, abs=0.02)
    damaged = [packet.data != b"%47d" % k for k, (_, packet) in enumerate(through(bit_flip=0.3))]
    assert np.mean(damaged) == pytest.approx(0.3, abs=0.03)


def test_jitter_keeps_the_order_and_pacing_takes_ten_bits_a_byte():
    assert [packet.step for _, packet in through(jitter=0.05)] == list(range(5000))
    assert through(1, pace=115200)[0][0] / MS == pytest.approx(4.08, abs=0.01)


def test_a_seed_repeats_a_run_and_another_does_not():
    def lost(seed):
        bench = Bench(config("lab", {"limits.timeout": 1}), loss=0.2, seed=seed).start()
        bench.finish()
        return [tick["missed"] for tick in bench.ticks]

    assert lost(1) == lost(1) != lost(2)


def pushed(forces, changes=None, **conditions):
    """The rig's states when only Player 1 pushes, with a force for each period."""
    bench = Bench(config("lab", {"simulation.x0": [0, 0, 0, 0]} | (changes or {})), **conditions)
    bench.frozen = True
    bench.rig.device.receive(wire.Start(1, bench.rig.device.seq, 99, [0.0], [0.0]))
    for k, force in enumerate(forces):
        bench.rig.receive(wire.encode(wire.Command(1, k, [force], [0.0])), k * 15 * MS + 1)
        bench.period()
    return bench, np.array([period["x"] for period in bench.periods])


def test_on_the_continuous_plant_a_command_acts_when_it_arrives():
    def rates(t, x):
        pull = 200 * (x[2] - x[0]) + (x[3] - x[1])
        return [x[1], (3 + pull - 40 * x[0]) / 1.2, x[3], (-pull - 2 * x[3]) / 0.7]

    plant = {"plant.mass": [1.2, 0.7], "plant.wall_spring": [40, 0], "plant.friction": [0, 2]}
    _, x = pushed([3.0] * 11, plant, physics="continuous", delay=0.006)
    exact = solve_ivp(rates, (0.006, 0.15), [0, 0, 0, 0], rtol=1e-10, atol=1e-12).y[:, -1]
    assert_allclose(x[10], exact, rtol=1e-6)


def test_dry_friction_sticks_and_then_takes_its_share():
    apart = {"plant.spring": 0, "plant.damper": 0}
    assert not pushed([0.9] * 9, apart, coulomb=1)[1].any()
    _, x = pushed([4.0] * 10 + [0.0] * 60, apart, coulomb=1)
    assert x[10, 1] == pytest.approx(3 / 1.2 * 0.15, rel=1e-3)
    assert (x[-1, 0], x[-1, 1]) == pytest.approx((4 * x[10, 0], 0), rel=1e-2)


def test_slew_limits_end_stops_and_encoder_steps():
    bench, x = pushed([10.0] * 40, slew_limit=100, end_stop=0.01, encoder_step=0.003)
    states = [message for message in bench.backlog if isinstance(message, wire.State)]
    assert [state.u1[0] for state in states[:9]] == pytest.approx([*np.arange(7) * 1.5, 10, 10])
    assert x[:, 0].max() == 0.01
    assert {round(state.y[0], 9) for state in states} == {0, 0.003, 0.006, 0.009}


def test_the_counters_wrap():
    bench, _ = pushed([0.0] * 5, wrap_after=0.045)
    states = [message for message in bench.backlog if isinstance(message, wire.State)]
    assert [(s.seq, s.t_us) for s in states[1:4]] == [
        (2**32 - 1, 2**32 - 30000),
        (0, 2**32 - 15000),
        (1, 0),
    ]


@pytest.mark.parametrize(
    ("conditions", "says"),
    [
        ({"loss": 2}, "--loss 2"),
        ({"lose": 0.1}, "--lose"),
        ({"coulomb": 1, "physics": "discrete"}, "continuous"),
        ({"true": {"plant.mas": 1}}, "Did you mean plant.mass"),
    ],
)
def test_a_rig_that_cannot_start_says_why(conditions, says):
    with pytest.raises(InputError, match=says), start_rig(config_file(), **conditions):
        pass
