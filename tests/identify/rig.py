"""A simulated rig that shares no code or method with the fit: tiny steps and Karnopp friction."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Rig:
    mass: tuple = (1.2, 1.2)
    spring: float = 200.0
    damper: float = 1.0
    wall_spring: tuple = (0.0, 0.0)
    friction: tuple = (0.0, 0.0)
    dry_friction: tuple = (0.0, 0.0)
    breakaway: float = 1.0  # static friction over sliding friction
    tau: float = 0.2
    sampled_lag: bool = False
    delay: float = 0.0  # of the first motor; under one period
    dead_band: float = 0.0  # newtons of the first motor's force that do nothing
    backward_gain: float = 1.0  # of the first motor, when it pulls
    dead_band2: float = 0.0  # of the second motor's command
    tau1: float = 0.0  # the first motor's lag, which `sampled_lag` makes sampled too
    pwm_step: float = 0.0  # newtons; both commands are rounded to it
    cogging: float = 0.0  # newtons on cart 1, with a pitch of 20 mm

    def truth(self):
        values = {"spring": self.spring, "damper": self.damper, "tau": self.tau}
        for name in ("mass", "wall_spring", "friction", "dry_friction"):
            values[f"{name}1"], values[f"{name}2"] = getattr(self, name)
        return values

    def run(self, t, u1, command=None, start=(0.0, 0.0), step=2e-4):
        """Exact columns, by leapfrog steps of at most `step` seconds."""
        command = np.zeros(len(t)) if command is None else command
        (m1, m2), (k1, k2), (c1, c2) = self.mass, self.wall_spring, self.friction
        (p1, p2), v1, v2, a1, a2, u2, before = start, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        rows = []
        felt, f = self._passed(u1, self.dead_band), 0.0
        passed = self._passed(command, self.dead_band2)
        felt = np.where(felt < 0, self.backward_gain * felt, felt)
        spans = np.diff(t, append=2 * t[-1] - t[-2]).tolist()
        for span, force, wanted in zip(spans, felt.tolist(), passed.tolist(), strict=True):
            rows.append((p1, v1, p2, v2, u2))
            count = math.ceil(span / step - 1e-6)
            h = span / count
            for i in range(count):
                fade = self._fade((i + 0.5) * h, self.tau)
                p1, p2 = p1 + v1 * h / 2, p2 + v2 * h / 2
                w1, w2 = v1 + a1 * h / 2, v2 + a2 * h / 2
                link = self.spring * (p2 - p1) + self.damper * (w2 - w1)
                f1 = (force if (i + 0.5) * h > self.delay else before) + link - k1 * p1 - c1 * w1
                f1 += (f - force) * self._fade((i + 0.5) * h, self.tau1)
                f1 -= self.cogging * math.sin(2 * math.pi * p1 / 0.02)
                f2 = wanted + (u2 - wanted) * fade - link - k2 * p2 - c2 * w2
                n1 = self._speed(v1, f1, h / m1, self.dry_friction[0])
                n2 = self._speed(v2, f2, h / m2, self.dry_friction[1])
                a1, a2, v1, v2 = (n1 - v1) / h, (n2 - v2) / h, n1, n2
                p1, p2 = p1 + v1 * h / 2, p2 + v2 * h / 2
            u2, before = wanted + (u2 - wanted) * math.exp(-span / (self.tau or 1e-9)), force
            f = force + (f - force) * math.exp(-span / (self.tau1 or 1e-9))
        columns = dict(zip(("p1", "v1", "p2", "v2", "u2"), np.array(rows).T, strict=True))
        return {"t": t, "u1": u1, "u2_command": command, **columns}

    def _passed(self, command, band):
        if self.pwm_step:
            command = np.round(command / self.pwm_step) * self.pwm_step
        return np.sign(command) * np.maximum(np.abs(command) - band, 0)

    def _fade(self, seconds, tau):
        """The share of the gap to its command that a motor has left, so far into a period."""
        if not tau:
            return 0.0
        return 1.0 if self.sampled_lag else math.exp(-seconds / tau)

    def _speed(self, v, force, per_newton, dry):
        if v == 0 and abs(force) <= dry * self.breakaway:
            return 0.0
        new = v + (force - math.copysign(dry, v or force)) * per_newton
        return 0.0 if new * v < 0 and abs(force) <= dry * self.breakaway else new


def doublets(rng, t, size, shortest=0.06, longest=0.5):
    """Pushes of random size and length, each undone at once so that free carts stay near."""
    force, now = np.zeros(len(t)), 0.1
    while now < t[-1]:
        width, level = rng.uniform(shortest, longest), rng.choice([-1, 1]) * rng.uniform(0.4, 1)
        for share, sign in ((0.5, 1), (1, -1), (0.5, 1)):
            force[(t >= now) & (t < now + share * width)] = sign * level * size
            now += share * width
    return force


def tones(rng, t, size):
    """A sum of sines from 0.7 to 9 Hz that fades in, much as `excite` plays."""
    rates = 2 * np.pi * np.geomspace(0.7, 9, 24) * rng.uniform(0.95, 1.05, 24)
    force = np.sin(np.outer(t, rates) + rng.uniform(0, 2 * np.pi, 24)).sum(axis=1)
    force *= np.clip(t - 0.1, 0, 1) ** 2
    return size * force / np.abs(force).max()


def steps(rng, t, size, hold=2.5):
    """A step and a return to zero, each held until the carts have come to rest."""
    index = ((t + hold - 0.5) // hold).astype(int)
    levels = size * rng.uniform(0.6, 1, index.max() + 1) * np.resize([0, 1, 0, -1], index.max() + 1)
    return levels[index]


def bursts(rng, t, size):
    """Random levels of 0.1 s for five seconds, then five seconds of rest."""
    levels = rng.normal(0, size / 2.5, int(t[-1] / 0.1) + 2)
    return levels[(t / 0.1 + 1e-6).astype(int)] * ((t - 0.5) % 10 < 5)


def measured(rng, columns, keep, encoder=0.0, noise=0.0, force_noise=0.0, offsets=False):
    """What the sensors make of the columns named in `keep`."""
    log = {name: columns[name].copy() for name in keep.split()}
    for name, offset in {"p1": 0.013, "p2": -0.21, "u1": 0.15, "u2": -0.1}.items():
        if name in log:
            log[name] += offsets * offset
            log[name] += rng.normal(0, noise if name[0] == "p" else force_noise, len(log[name]))
            if encoder and name[0] == "p":
                log[name] = np.round(log[name] / encoder) * encoder
    return log


def rerun_percent(plant, log, dead_band=0.0):
    """The fit to a log of a [plant] that starts at rest, apart from the sensors' offsets."""
    again = Rig(**plant, dead_band=dead_band).run(log["t"], log["u1"] - np.median(log["u1"]))
    return np.array([100 - 100 * np.std(log[p] - again[p]) / np.std(log[p]) for p in ("p1", "p2")])


def csv_text(columns):
    rows = (",".join(f"{x:.9g}" for x in row) for row in zip(*columns.values(), strict=True))
    return "\n".join([",".join(columns), *rows]) + "\n"
