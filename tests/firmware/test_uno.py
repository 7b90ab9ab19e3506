"""The sketch on an emulated Uno, against a scripted host. All times here are emulated."""

import shutil
from contextlib import closing
from itertools import pairwise
from random import Random

import numpy as np
import pytest

from cfcontroller.config import load_config
from cfcontroller.protocol.framing import frame
from cfcontroller.protocol.messages import (
    EMERGENCY,
    FAILED,
    IDLE,
    RUNNING,
    STOP,
    TIMED_OUT,
    TRIPPED,
    Command,
    Start,
    encode,
)
from tests.firmware import builds
from tests.firmware.payloads import BROKEN_EXTRAS, EXTRAS, NOT_FORCES, NUMBERS, command_frame
from tests.firmware.uno import EMERGENCY_PIN, Uno

pytestmark = pytest.mark.deploy


@pytest.fixture
def uno(emulator, patient_sketch):
    with closing(Uno(emulator, patient_sketch)) as board:
        yield board


def begin(uno, u1, u2=None, timeout=1000):
    """Returns as the STATE of step 0 has left."""
    state = uno.tick()
    uno.wire += frame(encode(Start(state.run + 1, state.seq, timeout, u1, u2), single=True))
    assert any(uno.tick().mode == RUNNING for _ in range(2))


def test_matches_its_configuration(uno):
    config = load_config(builds.FIRMWARE / "uno.toml")
    assert uno.infos[0][2:6] == (round(config.game.period * 1e6), len(config.measured), 1, 1)
    assert uno.infos[0].fingerprint is None
    assert uno.baud == pytest.approx(config.settings.link.baud, rel=0.025)
    assert uno.tick().y == pytest.approx(config.initial_state())


def test_the_built_in_plant_follows_the_model_and_is_held_outside_a_run(uno):
    config = load_config(builds.FIRMWARE / "uno.toml")
    game, x, u2 = config.game, config.initial_state(), 0.0
    begin(uno, [2.0], [-3.0])
    for _ in range(40):
        assert [*uno.state.y, *uno.state.u2] == pytest.approx([*x, u2], abs=1e-4)
        x = game.A @ x + game.B1 @ [2.0] + game.B2 @ [u2]
        u2 = -3 + (u2 + 3) * np.exp(-game.period / game.tau)
        uno.tick()
    assert not uno.enabled  # a simulated run leaves any wired motors off
    uno.send(STOP)
    assert uno.forces == [0, 0] and uno.tick().y == pytest.approx(config.initial_state())


def test_player_2_gets_no_force_without_commands_from_the_host(uno):
    begin(uno, [2.0], None)
    assert [uno.tick().u2 for _ in range(3)] == [[0]] * 3 and uno.forces == [2, 0]


def test_decodes_alike_with_16_bit_integers_and_no_doubles(uno):
    cases = [(form, None, force) for form, force in NUMBERS.items()]
    cases += [(form, None, 1) for form in NOT_FORCES]
    cases += [("03", extra, 3 if extra in EXTRAS else 1) for extra in EXTRAS + BROKEN_EXTRAS]
    begin(uno, [1.0])
    for form, extra, force in cases:
        uno.write(command_frame(uno.state, "01") + command_frame(uno.state, form, extra))
        assert uno.forces[0] == pytest.approx(force, rel=6e-8), (form, extra)
        if max(map(abs, uno.state.y[::2])) > 0.04:  # before the carts reach the travel limit
            uno.send(STOP)
            begin(uno, [1.0])


def test_takes_every_one_of_the_longest_commands_sent_back_to_back(uno):
    begin(uno, [0.0])
    forces, seen = [(-1) ** i * i / 64 for i in range(60)], set()
    for force in forces:  # each outlasts a period, so they meet the tick at every phase
        message = Command(uno.state.run, uno.state.step, [force] * 16, [-force] * 16)
        uno.wire += frame(encode(message, single=True))
    assert len(uno.wire) / len(forces) > 170
    for _ in range(200):
        uno.run(5000)
        seen.add(uno.forces[0])
    assert seen == set(forces)


def test_keeps_its_period_and_times_out_on_a_saturated_line(uno):
    random = Random(1)
    begin(uno, [1.0], timeout=20)
    first, repeat = len(uno.states), command_frame(uno.state, "02")
    uno.write(repeat * 300 + random.randbytes(3000))
    states = uno.states[first:]
    assert {state.step for state in states if state.mode == TIMED_OUT} == {21}
    assert {b.seq - a.seq for a, b in pairwise(states)} == {1}
    lateness = [state.t_us - 15000 * state.seq for state in states]
    assert max(lateness) - min(lateness) < 2500 and uno.forces == [0, 0]


def test_trips_at_its_own_travel_limit(uno):
    begin(uno, [1e6])
    assert uno.forces[0] == 20
    modes = [uno.tick().mode for _ in range(20)]
    travel = [abs(state.y[0]) for state in uno.states[-20:]]
    at = modes.index(TRIPPED)
    assert travel[at - 1] <= 0.12 < travel[at] and uno.forces == [0, 0]


def test_grounding_the_emergency_pin_stops_it_within_the_period(uno):
    begin(uno, [1.0], [1.0])
    uno.hold(EMERGENCY_PIN, 0)
    uno.run(1000)
    assert uno.forces == [0, 0] and uno.tick().mode == uno.reset().mode == EMERGENCY
    uno.hold(EMERGENCY_PIN, 1)
    assert uno.tick().mode == EMERGENCY and uno.reset().mode == IDLE


def test_the_watchdog_reboots_a_hung_board_into_idle_with_a_new_boot_number(uno):
    begin(uno, [1.0])
    boot = uno.infos[-1].boot
    uno.hang()
    uno.run(40_000)
    assert uno.forces[0] == 1
    uno.run(40_000)
    assert uno.forces == [0, 0]
    uno.run(300_000)
    assert uno.state[2:5] == (IDLE, 0, 0) and uno.infos[-1].boot == boot + 1


def test_the_hardware_build_refuses_to_run_until_it_is_filled_in(emulator, tmp_path):
    elf = builds.sketch(tmp_path, defines="-DBUILT_IN_PLANT=0")
    with closing(Uno(emulator, elf)) as uno:
        assert uno.state.mode == EMERGENCY  # no switch is wired
        uno.hold(EMERGENCY_PIN, 0)
        uno.hang()  # to boot again, with the switch closed
        uno.run(100_000)
        assert uno.tick().mode == uno.reset().mode == uno.start([1.0]).mode == FAILED
        assert not uno.enabled


def test_a_filled_in_hardware_build_enables_its_drivers_only_in_a_run(emulator, tmp_path):
    source = shutil.copytree(builds.FIRMWARE, tmp_path / "firmware")
    text = (source / "hardware.cpp").read_text().replace("= NAN;", "= 0;")
    text = text.replace("(void)u1;", "motors[0] = u1;").replace("(void)u2;", "motors[1] = u2;")
    (source / "hardware.cpp").write_text("volatile float motors[2];\n" + text)
    elf = builds.sketch(tmp_path / "build", source, "-DBUILT_IN_PLANT=0")
    with closing(Uno(emulator, elf)) as uno:
        uno.hold(EMERGENCY_PIN, 0)
        uno.tick()
        assert uno.reset().mode == IDLE and not uno.enabled
        begin(uno, [3.0], [-50.0])
        assert uno.enabled and uno.floats("motors", 2) == [3, -20]
        uno.command([4.0], None)
        assert uno.floats("motors", 2) == [4, 0]
        uno.hold(EMERGENCY_PIN, 1)  # the wire breaks
        uno.run(1000)
        assert not uno.enabled and uno.floats("motors", 2) == [0, 0]
