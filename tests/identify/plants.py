"""Logs of the nonlinear tank and cart-pole, made with nothing of the fit's."""

from dataclasses import dataclass, field
from math import exp

import numpy as np
from scipy.linalg import expm, solve_discrete_are

from cfcontroller import example_config
from tests.support.plants import cart_pole_rates, runge_kutta, tank_rates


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
        return tank_rates if self.example == "tank" else cart_pole_rates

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
                x = runge_kutta(self.rates, x, np.array([u1, wanted + gap]) + extra, period / 2)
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
