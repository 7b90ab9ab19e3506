"""What the simulator says of the forces that acted, and its cap on the timeout."""

import pytest

from cfcontroller.protocol import messages as wire
from firmware_sim.testing import start_rig
from tests.support import config, config_file, run
from tests.support.bench import Bench


def one_period(**conditions):
    """It begins with 2 N, and its sample is answered with -4 N. Returns the rig and next STATE."""
    rig = Bench(config("lab"), **conditions).rig
    rig.device.receive(wire.Start(1, 0, 6, [2.0], None))
    rig.step()
    rig.receive(wire.encode(wire.Command(1, 0, [-4.0], None)), rig.now)
    while True:
        for packet in rig.step():
            if packet.step == 1:
                return rig, wire.decode(packet.data)


@pytest.mark.parametrize(
    ("conditions", "earlier", "mean", "mean_square"),
    [
        ({"physics": "continuous", "delay": 0.005}, [5000, 2], -2, 12),
        ({"physics": "continuous", "delay": 0.005, "force_limit": 1}, [5000, 1], -1 / 3, 1),
        ({"physics": "continuous"}, None, -4, 16),
        ({"physics": "discrete", "delay": 0.005}, None, -4, 16),
    ],
)
def test_it_reports_the_forces_that_moved_the_carts(conditions, earlier, mean, mean_square):
    rig, state = one_period(**conditions)
    assert state.earlier == earlier
    assert rig.acted.mean() + rig.acted.mean(power=2) == pytest.approx([mean, mean_square])


def test_a_slewing_force_is_not_passed_off_as_two_steady_ones():
    rig, state = one_period(delay=0.005, slew_limit=100)
    assert state.earlier is rig.acted is None


def test_the_logged_mean_force_accounts_for_the_carts_momentum():
    path = config_file("lab", {"horizon": 20})
    options = {"physics": "continuous", "pace": 115200, "true": {"plant.mass": 1.5}}
    with start_rig(path, lockstep=True, **options) as rig:
        assert run("run", path, *rig.args, "--no-record").code == 0
        steps = [entry for entry in rig.truth() if entry["mode"] == wire.RUNNING][:20]
    momentum = [1.5 * (entry["x"][1] + entry["x"][3]) for entry in steps]
    for k in range(1, 20):
        impulse = 0.015 * (steps[k]["u1_mean"][0] + steps[k - 1]["u2"][0])
        assert momentum[k] - momentum[k - 1] == pytest.approx(impulse, abs=1e-7)
    assert max(entry["u1_mean_square"][0] - entry["u1_mean"][0] ** 2 for entry in steps) > 1e-3


def test_it_caps_the_timeout_at_that_of_its_configuration():
    bench = Bench(config("lab", {"limits.timeout": 0.06}))
    bench.frozen = True
    bench.rig.device.receive(wire.Start(1, 0, 1000, [1.0], None))
    bench.period(6)
    assert [period["mode"] for period in bench.periods] == [wire.RUNNING] * 5 + [wire.TIMED_OUT]
