"""Motors as they are sold, against scipy's integration of their equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from cfcontroller.common.errors import InputError
from cfcontroller.protocol import messages as wire
from firmware_sim.conditions import conditions_from
from firmware_sim.simulated import SimulatedWorld
from firmware_sim.truth import truth
from tests.support import config
from tests.support.bench import Bench

PERIOD = 0.015
HOST = {"control.player2": "host", "plant.friction": 3.0}
LAGS = {"player1.tau": 0.03, "player1.lag": "continuous", "player2.lag": "continuous"}
BANDS = {"player1.dead_band": 1.25, "player2.dead_band": 0.8}
COMMANDS = np.random.default_rng(0).uniform(-5, 5, (12, 2))


def carts(changes, true=None, **flags):
    nominal = config("lab", changes)
    return SimulatedWorld(nominal, nominal.changed(true or {}), conditions_from(flags))


def driven(world, commands, late=0.0):
    """[x; u2's telemetry] at each sample. Each command is applied so long after its sample."""
    rows = []
    for k, (u1, u2) in enumerate(commands):
        y = world.read(k * PERIOD, starting=k == 0).y
        rows.append(y + world.begin(k, commands[k - 1][1:].tolist() if k else [0.0]))
        world.apply(k * PERIOD + late, [u1], [u2], running=True)
    return np.array(rows)


def integrated(changes, goals, taus, late=0.0, dry=0.0):
    """The same from the equations, for motors that head for these goals."""
    true = config("lab", changes)
    A, B = true.continuous.A, np.hstack([true.continuous.B1, true.continuous.B2])

    def rates(_, z, goal):
        return np.r_[A @ z[:4] + B @ (z[4:] - dry * np.sign(z[1:4:2])), (goal - z[4:]) / taus]

    z, rows = np.r_[true.x0, 0, 0], []
    for before, goal in zip([np.zeros(2), *goals], goals, strict=False):
        rows.append(z[[0, 1, 2, 3, 5]])
        for seconds, held in ((late, before), (PERIOD - late, goal)):
            z = solve_ivp(rates, (0, seconds), z, args=(held,), rtol=1e-10, atol=1e-12).y[:, -1]
    return np.array(rows)


def past(commands, bands=(1.25, 0.8)):
    return commands - np.clip(commands, np.negative(bands), bands)


@pytest.mark.parametrize("late", [0.0, 0.004])
def test_a_continuous_lag_acts_from_the_moment_of_its_command(late):
    expected = integrated(HOST, COMMANDS, [0.03, 0.2], late)
    assert driven(carts(HOST, LAGS), COMMANDS, late) == pytest.approx(expected, abs=1e-8)


def test_the_order_is_rounding_delay_dead_band_gain_and_bias_and_lag():
    motor = {"player2.motor_tau": 0.02, "player2.motor_lag": "continuous", "player2.gain": 0.7}
    rest = {"player2.tau": 0.02, "player2.bias": 0.4, "player1.delay": 1, "player2.delay": 2}
    world = carts(HOST, LAGS | BANDS | motor | rest, pwm_bits=3, force_limit=4.2)
    rounded = np.round(np.clip(COMMANDS, -4.2, 4.2) / 0.6) * 0.6
    delayed = np.c_[np.r_[0, rounded[:-1, 0]], np.r_[0, 0, rounded[:-2, 1]]]
    expected = integrated(HOST, past(delayed) * [1, 0.7] + [0, 0.4], [0.03, 0.02])
    assert driven(world, COMMANDS) == pytest.approx(expected, abs=1e-8)


def test_a_lag_acts_on_carts_that_slide_against_dry_friction():
    sliding = HOST | {"simulation.x0": [0, 1.5, 0, 1.5]}
    expected = integrated(sliding, COMMANDS, [0.03, 0.2], dry=0.9)
    assert driven(carts(sliding, LAGS, coulomb=0.9), COMMANDS) == pytest.approx(expected, abs=1e-8)


def test_a_cart_sticks_until_the_lagging_force_has_passed_its_friction():
    world = carts(HOST | {"simulation.x0": [0, 0, 0, 0]}, LAGS, coulomb=0.9)
    rows = driven(world, np.tile([0.0, 3.0], (8, 1)))
    assert (rows[:, 3] > 0).tolist() == (rows[:, 4] > 0.9).tolist() == [False] * 5 + [True] * 3


def test_a_motor_without_lag_acts_at_once_and_reports_the_force_before_the_command():
    rows = driven(carts(HOST, BANDS | {"player2.motor_tau": 0}), COMMANDS)
    game, forces = config("lab", HOST).game, past(COMMANDS)[:-1]
    assert rows[1:, 4] == pytest.approx(forces[:, 1])
    stepped = rows[:-1, :4] @ game.A.T + forces @ np.hstack([game.B1, game.B2]).T
    assert rows[1:, :4] == pytest.approx(stepped, abs=1e-12)


def test_discrete_physics_takes_the_mean_of_a_continuous_lag():
    exact = driven(carts(HOST, LAGS), COMMANDS)
    mean = driven(carts(HOST, LAGS, physics="discrete"), COMMANDS)
    assert mean[:, 4] == pytest.approx(exact[:, 4])
    assert 1e-6 < np.abs(mean - exact).max() < 1e-3


def test_without_a_force_limit_the_pwm_spans_each_players_own_limit():
    world = carts(HOST | {"limits.force": [3, 6]}, pwm_bits=2)
    world.apply(0, [9.0], [-2.9], running=True)
    assert (world.u1, world.u2_sent) == (3, -2)


@pytest.mark.parametrize(("running", "friction"), [(True, 3.0), (False, 1.0)])
def test_back_emf_is_the_part_of_the_friction_that_goes_with_the_drives(running, friction):
    world = carts(HOST, free=True, back_emf=2)
    world.x = np.array([0, 1.0, 0, 1.0])
    world.begin(0 if running else None, [0.0])
    speed = world.read(0.1, starting=False).y[1]
    assert speed == pytest.approx(np.exp(-0.1 * friction / 1.2))


def test_more_back_emf_than_friction_is_refused_with_a_remedy_that_works():
    with pytest.raises(InputError, match=r"--true 'plant.friction=\[10.7,10.7\]'"):
        carts(HOST, back_emf=7.7)
    carts(HOST, {"plant.friction": [10.7, 10.7]}, back_emf=7.7)


def test_the_rig_reports_what_it_applied_and_the_truth_what_passed():
    bench = Bench(config("lab"), true=BANDS, physics="continuous", delay=0.005)
    rig = bench.rig
    rig.device.receive(wire.Start(1, 0, 6, [1.0], None))
    rig.step()
    rig.receive(wire.encode(wire.Command(1, 0, [-4.25, 2.0], None)), rig.now)
    while not (reports := [packet for packet in rig.step() if packet.step == 1]):
        pass
    state, entry = wire.decode(reports[0].data), truth(rig, bench.world)
    assert (state.u1, state.earlier) == ([-4.25], [5000, 1])
    assert (entry["u1_sent"], entry["u1"]) == ([2], [0.75])
    assert entry["u1_mean"] + entry["u1_mean_square"] == pytest.approx([-2, 6])


@pytest.mark.parametrize(("true_band", "extra"), [(0.8, 0.0), (0.5, 0.3)])
def test_a_partner_on_the_rig_adds_the_nominal_dead_band(true_band, extra):
    def first_force(world):
        world.begin(0, None)
        world.read(PERIOD, starting=False)
        return abs(world.u2[0]) / -np.expm1(-PERIOD / 0.2)

    with_band = carts({"player2.dead_band": 0.8}, {"player2.dead_band": true_band})
    assert first_force(with_band) == pytest.approx(first_force(carts({})) + extra)
