"""The rounds of `doctor --move` and `excite` against a simulated rig on the fake clock."""

import numpy as np

from cfcontroller.control.laws.excitation import Excitation
from cfcontroller.doctor.any_plant import examine as any_plant
from cfcontroller.doctor.any_plant.pulses import Turns
from cfcontroller.doctor.move import examine
from cfcontroller.doctor.pulses import Pulses
from cfcontroller.plan.excitation import Shaking
from cfcontroller.service.excite import find_amplitude
from cfcontroller.session.session import Session
from tests.support import config
from tests.support.bench import Bench

# The `geared` example as a new user would guess it, and what that guess leaves out.
GUESS = {
    "plant.mass": 0.7,
    "plant.spring": 230,
    "plant.friction": None,
    "plant.dry_friction": None,
    "player1.tau": None,
    "player1.lag": None,
    "player1.dead_band": None,
    "player2.dead_band": None,
}
NO_MOTOR_TAU = {"player2.motor_tau": None, "player2.motor_lag": None}
GEARED = {
    "plant.mass": 1.07,
    "plant.spring": 160,
    "plant.friction": 13.1,
    "plant.dry_friction": 0.9,
    "player1.tau": 0.02,
    "player1.lag": "continuous",
    "player1.dead_band": 1.25,
    "player2.motor_tau": 0.02,
    "player2.motor_lag": "continuous",
    "player2.dead_band": 1.25,
    "simulation.x0": [0, 0, 0, 0],
}
# Light carts that run all but free, behind the wide dead bands of strong motors.
LIGHT = GEARED | {
    "plant.mass": 0.5,
    "plant.spring": 250,
    "plant.friction": 0,
    "plant.dry_friction": 0.02,
    "player1.dead_band": 3.6,
    "player2.dead_band": 2.9,
}
LIGHT_GUESS = GUESS | {"plant.mass": 0.75, "plant.spring": 150, "limits.force": 40}
NO_PWM = {"free": True, "encoder_step": 2.275e-5}
FREE = NO_PWM | {"pwm_bits": 8}


def player(bench):
    """Plays a plan as a round does."""

    def play(plan, guard=None):
        bench.records.clear()
        bench.start(Excitation(plan))
        while guard and bench.session.run:
            bench.period()
            if bench.session.state == "running" and not guard.holds(
                np.array(bench.session.rig.state.y)
            ):
                bench.stop()
        bench.finish()
        if bench.session.fault:
            raise bench.session.fault
        return bench.ticks

    return play


def furthest(bench):
    return max(np.abs(period["x"][[0, 2]]).max() for period in bench.periods)


def sent(bench):
    """What the two motors were given, with a row for each period."""
    return np.array([[*period["u1_sent"], *period["u2_sent"]] for period in bench.periods])


def pulsed(config, true=None, *, both=True, amplitude=None, **conditions):
    """The advice, and the bench with all that the rig did. The rig ignores our calibration."""
    pulses = Pulses(config, amplitude, both=both)
    as_built = {"sensors.scale": 1.0, "sensors.offset": 0.0} | (true or {})
    bench = Bench(config, true=as_built, framed=True, **conditions)
    bench.session = Session(pulses.round(0.0).config, bench.session._environment)
    bench.until(lambda: bench.session.state == "idle")
    at_rest = []
    for _ in range(30):
        bench.period()
        at_rest.append(bench.session.rig.state.y)
    return examine(config, pulses, np.array(at_rest), player(bench)), bench


def in_turns(config, true=None, *, both=True, amplitude=None, **conditions):
    """The same for a plant that is given as matrices."""
    turns = Turns(config, amplitude, both=both)
    as_built = {"sensors.scale": 1.0, "sensors.offset": 0.0} | (true or {})
    bench = Bench(config, true=as_built, plan=turns.plans[0], framed=True, **conditions)
    bench.session = Session(turns.plans[0].config, bench.session._environment)
    bench.until(lambda: bench.session.state == "idle")
    at_rest = np.array([bench.session.rig.state.y])
    return any_plant.examine(config, turns, at_rest, player(bench)), bench


def shaken(config, true, seconds=20, amplitude=None, **conditions):
    """What the rounds of `excite` found, and the bench after the run that follows them."""
    shaking = Shaking(config, seconds, amplitude)
    bench = Bench(config, true=true, framed=True, **conditions)
    bench.session = Session(shaking.config, bench.session._environment)
    found = find_amplitude(shaking, player(bench))
    player(bench)(shaking.plan(found.amplitude))
    return found, bench


def guessed_rig(seed):
    """A random rig with geared motors: its guessed file, and the truth."""
    draw = np.random.default_rng(seed).uniform
    mass, spring = draw(0.5, 3) * draw(0.85, 1.15, 2), 80 * 10 ** draw()
    force, (lag1, lag2) = draw(10, 40), draw(0.001, 0.05, 2)
    band1, band2 = force * draw(0, 0.09) * draw(0.8, 1, 2)
    guess = GUESS | {
        "plant.mass": float(mass.mean() * draw(0.5, 1.5)),
        "plant.spring": spring * draw(0.5, 1.5),
        "limits.force": force,
    }
    if seed % 2:
        guess |= NO_MOTOR_TAU
    true = GEARED | {
        "plant.mass": mass.tolist(),
        "plant.spring": spring,
        "plant.friction": draw(0, 15),
        "plant.dry_friction": draw(0, 1.5),
        "player1.tau": lag1,
        "player1.dead_band": band1,
        "player2.motor_tau": lag2,
        "player2.dead_band": band2,
    }
    return config("geared", guess), true
