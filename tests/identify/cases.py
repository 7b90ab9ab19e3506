"""Experiments on simulated rigs, shared by the tests and the benchmark."""

from dataclasses import dataclass, field, replace

import numpy as np

from tests.identify.rig import Rig, bursts, doublets, measured, steps, tones

BOTH = "t p1 p2 u1 u2 u2_command"
ONE = "t p1 p2 u1"
LAB = Rig()
PAPER = Rig(mass=(1.0, 1.0), spring=0.12, damper=30.0, tau=0.8)
TEACHING = Rig((2.77, 2.59), 830.0, 2.0, (390.0, 0.0), (3.5, 1.5), (0.7, 0.5), breakaway=1.3)
STIFF = Rig((0.8, 0.55), 1500.0, 1.5, (800.0, 200.0), (2.0, 1.0), (0.4, 0.3), breakaway=1.2)
FREE = Rig((1.15, 0.54), 142.0, 0.8, (0.0, 0.0), (5.4, 2.2), (0.6, 0.3), breakaway=1.4)
ENCODER = {"encoder": 2.3e-5}
ROUGH = {**ENCODER, "force_noise": 0.1, "offsets": True}


@dataclass(frozen=True)
class Case:
    rig: Rig
    keep: str = BOTH
    period: float = 0.005
    force: float = 5.0
    shape: object = doublets
    sensors: dict = field(default_factory=dict)
    jitter: float = 0.0  # in periods
    active: float = 1.0  # the share of the log in which the motors push

    def log(self, seed, seconds=30.0):
        rng = np.random.default_rng(seed)
        count = round(seconds / self.period)
        t = (np.arange(count) + rng.uniform(-self.jitter, self.jitter, count)) * self.period
        on = np.abs(t / seconds - 0.5) <= self.active / 2 + 0.01
        u1 = self.shape(rng, t, self.force) * on
        command = self.shape(rng, t, self.force) * on if "u2" in self.keep else None
        return measured(rng, self.rig.run(t, u1, command), self.keep, **self.sensors)


NOISE = {"noise": 1e-4}
CASES = {
    "lab, sampled lag": Case(replace(LAB, sampled_lag=True), period=0.015, sensors=NOISE),
    "lab, continuous lag": Case(LAB, period=0.015, sensors=NOISE),
    "lab, command only": Case(LAB, "t p1 p2 u1 u2_command", 0.015, sensors=NOISE),
    "lab, noisy force": Case(LAB, sensors=ROUGH),
    "lab, uneven times": Case(LAB, period=0.01, sensors=NOISE, jitter=0.4),
    "paper": Case(replace(PAPER, sampled_lag=True), period=0.015, sensors=NOISE),
    "paper, one motor": Case(PAPER, ONE, sensors=ENCODER),
    "teaching rig, steps": Case(TEACHING, ONE, force=8.0, shape=steps, sensors=ROUGH),
    "teaching rig, long rests": Case(TEACHING, ONE, force=8.0, sensors=ROUGH, active=0.25),
    "stiff rig, 2 ms delay": Case(replace(STIFF, delay=0.002), ONE, force=10.0, sensors=ROUGH),
    "free carts with stiction": Case(FREE, ONE, sensors=ROUGH),
}

# Geared teaching carts with two quick motors on 8-bit PWM.
SOUND = Rig((1.07, 1.07), 160.0, 0.5, (0.0, 0.0), (13.1, 13.1), (0.9, 0.9), tau=0.0)
GEARED = replace(SOUND, dead_band=1.25, dead_band2=1.25, pwm_step=20.7 / 255)
COMMANDS = "t p1 p2 u1 u2_command"


def geared(rig=GEARED, keep=COMMANDS, force=6.0):
    return Case(rig, keep, 0.015, force, tones, {"encoder": 2.275e-5})


# Rigs with an uneven motor, or with cogging, which the fitted model lacks.
LIGHT = Rig((1.1, 0.8), 450.0, 0.4, (320.0, 0.0), (1.5, 0.9), (0.35, 0.1))
WORN = replace(LIGHT, dead_band=0.2, backward_gain=0.85, cogging=0.3)
CLAMPED = replace(WORN, dry_friction=(0.35, 1e3))
UNMODELLED = {
    title: Case(rig, ONE, force=4.0, shape=bursts, sensors=ROUGH)
    for title, rig in {
        "dead band of 0.4 N": replace(LIGHT, dead_band=0.4),
        "25% weaker backwards": replace(LIGHT, backward_gain=0.75),
        "cogging of 0.4 N": replace(LIGHT, cogging=0.4),
        "some of all three": WORN,
        "the same, cart 2 clamped": CLAMPED,
    }.items()
}
UNMODELLED["free carts, dead band"] = Case(replace(FREE, dead_band=0.5), ONE, sensors=ROUGH)
