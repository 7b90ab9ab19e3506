"""A quadruple tank and a cart-pole from their nonlinear equations, with nothing of the fit's."""

from dataclasses import dataclass, field
from math import cos, exp, sin

import numpy as np
from scipy.linalg import expm, solve_discrete_are

from cfcontroller import example_config

AREAS = np.array([28, 32, 28, 32]) * 1e-4
OUTLETS = np.array([0.071, 0.057, 0.071, 0.057]) * 1e-4
PUMPS, VALVES, G = (3.33e-6, 3.35e-6), (0.7, 0.6), 9.81


def tank(h, u):
    out = OUTLETS * np.sqrt(2 * G * np.maximum(h, 0))
    q1, q2 = PUMPS[0] * u[0], PUMPS[1] * u[1]
    into = [VALVES[0] * q1 + out[2], VALVES[1] * q2 + out[3]]
    into += [(1 - VALVES[1]) * q2, (1 - VALVES[0]) * q1]
    return (np.array(into) - out) / AREAS


def cart_pole(x, u):
    """A 1 kg cart, and a rod of 0.1 kg and 1 m."""
    _, v, angle, rate = x
    push = (u[0] + u[1] + 0.05 * rate**2 * sin(angle)) / 1.1
    turn = (G * sin(angle) - cos(angle) * push) / (0.5 * (4 / 3 - 0.1 * cos(angle) ** 2 / 1.1))
    return np.array([v, push - 0.05 * turn * cos(angle) / 1.1, rate, turn])


@dataclass(frozen=True)
class Experiment:
    """Tones on both inputs, on top of a stabilising law if the plant needs one."""

    example: str
    amplitude: float
    steps: int = 800
    changes: dict = field(default_factory=dict)  # to the example, for the rig and the guess alike
    start: tuple = (0, 0, 0, 0)  # from x_op
    disturbance: float = 0.0  # white, on each input
    sensor_offset: float = 0.0
    input_offset: float = 0.0
    lost: float = 0.0  # the share of the samples
    telemetry: float | None = None  # its noise
    continuous_lag: bool = False
    delay: int = 0  # of both commands

    @property
    def config(self):
        return example_config(self.example).changed(self.changes)

    @property
    def rates(self):
        return tank if self.example == "tank" else cart_pole

    @property
    def truth(self):
        """[A B1 B2], by central differences."""
        point = np.append(self.config.op.x, self.config.op.u)
        ends = [
            [self.rates(*np.split(point + s * d, [4])) for d in np.eye(6)] for s in (1e-7, -1e-7)
        ]
        slopes = (np.array(ends[0]) - np.array(ends[1])).T / 2e-7
        return np.where(np.abs(slopes) > 1e-8, slopes, 0.0)

    def sampled(self):
        return expm(np.pad(self.truth, [(0, 2), (0, 0)]) * self.config.game.period)[:4]

    def guess(self, seed=0, *, discrete=False):
        """The configuration, with each entry but a kinematic one and tau 20 to 30% off."""
        random = np.random.default_rng(seed + 1000)
        off = 1 + random.choice([-1, 1], 25) * random.uniform(0.2, 0.3, 25)
        M = np.where(np.isclose(self.truth, 1), 1.0, self.truth * off[:24].reshape(4, 6))
        if discrete:
            M = expm(np.pad(M, [(0, 2), (0, 0)]) * self.config.game.period)[:4]
            M[np.abs(M) < 1e-14] = 0
        plant = {"plant.A": M[:, :4], "plant.B1": M[:, 4], "plant.B2": M[:, 5]}
        plant["plant.time"] = "discrete" if discrete else "continuous"
        return self.config.changed(plant | {"player2.tau": self.config.game.tau * off[24]})

    def log(self, seed=0):
        """Absolute columns under the configured names."""
        config, random = self.config, np.random.default_rng(seed)
        period, tau, (x_op, u_op, _) = config.game.period, config.game.tau, config.op
        tones, law = self._tones(random), self._law()
        x, u2, rows, queue = x_op + self.start, u_op[1], [], [u_op] * self.delay
        for k in range(self.steps):
            y = config.C @ x + self.sensor_offset + config.noise * random.normal(size=config.ny)
            command = u_op + tones[k] + [law(y - config.op.y), 0]
            report = u2 + (self.telemetry or 0) * random.normal()
            lost = np.nan if random.random() < self.lost else 1.0
            rows.append([k * period, *y * lost, *command, report * lost])
            queue.append(command)
            u1, wanted = queue.pop(0)
            extra = self.input_offset + self.disturbance * random.normal(size=2)
            for part in (0.25, 0.75):
                gap = (u2 - wanted) * exp(-part * period / tau * self.continuous_lag)
                x = _runge_kutta(self.rates, x, np.array([u1, wanted + gap]) + extra, period / 2)
            u2 = wanted + (u2 - wanted) * exp(-period / tau)
        names = ["t", *(output.name for output in config.plant.outputs), "u1", "u2_command"]
        names += ["u2"] * (self.telemetry is not None)
        return dict(zip(names, np.array(rows).T, strict=False))

    def _tones(self, random):
        """From a cycle in 100 steps to one in 7."""
        cycles = np.geomspace(100, 7, 16).reshape(8, 2)
        angles = np.arange(self.steps)[:, None, None] / cycles + random.random((8, 2))
        tones = np.sin(2 * np.pi * angles).sum(axis=1)
        return self.amplitude * tones / np.abs(tones).max(axis=0)

    def _law(self):
        """u1 from the noisy y, with speeds by differences."""
        if self.example == "tank":
            return lambda y: 0.0
        A, B = self.sampled()[:, :4], self.sampled()[:, 4:5]
        P = solve_discrete_are(A, B, np.diag([10, 1, 100, 1]), 1)
        K, seen = (B.T @ P @ A / (1 + B.T @ P @ B))[0], []

        def law(y):
            seen.append(y)
            if len(y) == 4:
                return -K @ y
            speeds = (y - seen[-2:][0]) / self.config.game.period
            return -K @ [y[0], speeds[0], y[1], speeds[1]]

        return law


def _runge_kutta(rates, x, u, h):
    a = rates(x, u)
    b = rates(x + h / 2 * a, u)
    c = rates(x + h / 2 * b, u)
    return x + h / 6 * (a + 2 * b + 2 * c + rates(x + h * c, u))


FOUR_LEVELS = {"sensors.C": None, "sensors.noise": 1e-4}
TANK = Experiment("tank", 1.5)
POLE = Experiment("cart-pole", 3.0, disturbance=0.02)
EXPERIMENTS = {
    "tank, two sensors": TANK,
    "tank, four levels": Experiment("tank", 1.5, changes=FOUR_LEVELS),
    "tank, rough": Experiment(
        "tank",
        1.5,
        start=(0.017, -0.018, -0.002, 0.002),
        disturbance=0.05,
        sensor_offset=0.1,
        input_offset=0.05,
        lost=0.05,
        telemetry=0.01,
    ),
    "cart-pole": POLE,
    "cart-pole, rough": Experiment(
        "cart-pole",
        3.0,
        start=(0.15, 0, 0.03, 0),
        disturbance=0.05,
        sensor_offset=0.009,
        input_offset=0.1,
        lost=0.05,
        telemetry=0.02,
        continuous_lag=True,
        delay=1,
    ),
}


def in_units(config, state, inputs, reading):
    """The tank typed in other units: each is how many of them make one of the example's."""
    state, plant = state * np.ones(4), config.continuous
    changes = {
        "plant.A": state[:, None] * plant.A / state,
        "plant.B1": state[:, None] * plant.B1 / inputs[0],
        "plant.B2": state[:, None] * plant.B2 / inputs[1],
        "plant.x_op": state * config.op.x,
        "sensors.C": reading * config.C / state,
        "sensors.noise": reading * config.noise,
        "sensors.telemetry_noise": inputs[1] * config.settings.sensors.telemetry_noise,
        "limits.state_min": state * config.state_range.low,
        "limits.state_max": state * config.state_range.high,
        "limits.unexplained": (inputs * config.margin).tolist(),
        "simulation.x0": state * config.x0,
    }
    for name, unit in zip(("player1", "player2"), inputs, strict=True):
        weights = getattr(config.game, name)
        changes |= {f"{name}.Q": weights.Q / np.outer(state, state), f"{name}.R": unit**-2}
        changes |= {f"{name}.u_op": 3 * unit, f"{name}.range": [0, 10 * unit]}
    return config.changed(changes)
