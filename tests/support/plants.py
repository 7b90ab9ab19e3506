"""Nonlinear plants that share no code with the controller, and a run against them with no clock."""

from typing import NamedTuple

import numpy as np

from cfcontroller import RigFault, make_plan
from cfcontroller.control.choice import choose_law
from cfcontroller.protocol.messages import RUNNING, State
from cfcontroller.session.run import Environment, Run
from cfcontroller.step.stage import Setup
from tests.support import config

G = 9.81
UPRIGHT = {"simulation.x0": [0, 0, 0.01, 0]}  # as a hand would hold the pole


def tank_rates(h, volts):
    """Johansson's quadruple tank, in metres and volts."""
    area = np.array([28, 32, 28, 32]) * 1e-4
    out = np.array([0.071, 0.057, 0.071, 0.057]) * 1e-4 * np.sqrt(2 * G * np.maximum(h, 0))
    q1, q2 = np.array([3.33e-6, 3.35e-6]) * volts
    return (np.array([0.7 * q1 + out[2], 0.6 * q2 + out[3], 0.4 * q2, 0.3 * q1]) - out) / area


def cart_pole_rates(x, forces):
    """A 1 kg cart, and a uniform rod of 0.1 kg and 1 m."""
    _, v, angle, rate = x
    sin, cos = np.sin(angle), np.cos(angle)
    push = (sum(forces) + 0.05 * rate**2 * sin) / 1.1
    spin = (G * sin - cos * push) / (0.5 * (4 / 3 - 0.1 * cos**2 / 1.1))
    return np.array([v, push - 0.05 * spin * cos / 1.1, rate, spin])


class Units(NamedTuple):
    """How many typed units make one of the example's."""

    x: np.ndarray = np.ones(4)
    u: np.ndarray = np.ones(2)
    y: np.ndarray = np.ones(2)

    @classmethod
    def of(cls, x=1.0, u=1.0, y=1.0):
        return cls(x * np.ones(4), u * np.ones(2), y * np.ones(2))


def in_units(settings, units):
    """The same rig, typed in other units."""
    x, u, y = units
    A, B = settings.continuous.A, np.hstack([settings.continuous.B1, settings.continuous.B2])
    B = x[:, None] * B / u
    changes = {
        "plant.A": x[:, None] * A / x,
        "plant.B1": B[:, :1],
        "plant.B2": B[:, 1:],
        "plant.x_op": x * settings.op.x,
        "sensors.C": y[:, None] * settings.C / x,
        "sensors.noise": y * settings.noise,
        "sensors.telemetry_noise": u[1] * settings.settings.sensors.telemetry_noise,
        "limits.state": None,
        "limits.state_min": x * settings.state_range.low,
        "limits.state_max": x * settings.state_range.high,
        "limits.unexplained": settings.settings.limits.unexplained and u * settings.margin,
        "simulation.x0": x * settings.x0,
    }
    for i, weights in enumerate([settings.game.player1, settings.game.player2]):
        player = f"player{i + 1}"
        changes |= {
            f"{player}.Q": weights.Q / np.outer(x, x),
            f"{player}.R": weights.R / u[i] ** 2,
            f"{player}.u_op": u[i] * settings.op.u[i],
            f"{player}.range": [u[i] * side[i] for side in settings.input_range],
        }
    return settings.changed(changes | {"sensors.measure": "state"})


class Played(NamedTuple):
    """In the example's own units."""

    cause: str
    summary: dict
    x: np.ndarray
    sent: np.ndarray
    ticks: list
    message: str

    @property
    def codes(self):
        return sorted(finding["code"] for finding in self.summary["findings"])


def play(name, changes=None, *, units=None, start=None, law=None, seed=0, gains=None, offset=0.0):
    """`gains(step)` is the share of each input that reaches the plant. It rests until step 0."""
    example = config(name, changes)
    settings, units = (in_units(example, units), units) if units else (example, Units())
    rates = {"tank": tank_rates, "cart-pole": cart_pole_rates}[name]
    period, tau, random = example.game.period, example.game.tau, np.random.default_rng(seed)
    x, u2 = np.array(example.x0 if start is None else start, float), example.op.u[1]
    records, states, sent = [], [], []
    setup = Setup(choose_law(make_plan(settings), law), whole_trial=True, reporting=True)
    run = Run(setup, 1, Environment(records.append, lockstep=True))

    def read():
        y = example.C @ x + offset + example.noise * random.standard_normal(example.ny)
        return (units.y[: example.ny] * y).tolist()

    cause, message = "completed", ""
    try:
        run.offer([read() for _ in range(20)], 0, 0.0)
        for step in range(10_000):
            states.append(x)
            telemetry = [units.u[1] * u2] if example.settings.sensors.telemetry else None
            run.take(State(step, 0, RUNNING, 1, step, read(), None, telemetry), step * period)
            if run.over:
                cause, message = run.ending, str(run.missed or "")
                break
            *_, u1_ahead, u2_ahead = run.answer()
            run.account()
            sent.append(np.array([u1_ahead[0], u2_ahead[0]]) / units.u)
            acting = np.array([sent[-1][0], u2]) * (gains(step) if gains else 1.0)
            x = runge_kutta(rates, x, acting, period)
            u2 += (1 - np.exp(-period / tau)) * (sent[-1][1] - u2)
    except RigFault as fault:
        cause, message = fault.cause, str(fault)
    summary = run.summary(0.0, silent=False)
    ticks = [tick for topic, tick in records if topic == "tick"]
    return Played(cause, summary, np.array(states), np.array(sent), ticks, message)


def runge_kutta(rates, x, u, h):
    k1 = rates(x, u)
    k2 = rates(x + h / 2 * k1, u)
    k3 = rates(x + h / 2 * k2, u)
    return x + h / 6 * (k1 + 2 * k2 + 2 * k3 + rates(x + h * k3, u))


def tank_in(state=1.0, pump1=1.0, pump2=1.0, reading=1.0):
    return in_units(config("tank"), Units.of(state, np.array([pump1, pump2]), reading))


def off_by(settings, share, seed):
    """A truth in which tau and each entry of A, B1 and B2 is that share too large or too small."""
    random, plant = np.random.default_rng(seed), settings.continuous

    def off(values):
        wrong = values * (1 + share * random.choice([-1, 1], np.shape(values)))
        return np.where(values == 1, 1.0, wrong).tolist()  # a speed is its position's slope

    matrices = {f"plant.{name}": off(getattr(plant, name)) for name in ("A", "B1", "B2")}
    return matrices | {"player2.tau": off(settings.game.tau)}
