"""The nonlinear quadruple tank of the `tank` example, in centimetres and volts.

firmware-sim rig.toml --plant examples/tank.py:Plant
"""

import math

AREAS = [28, 32, 28, 32]  # cm^2
OUTLETS = [0.071, 0.057, 0.071, 0.057]  # cm^2
PUMP_GAINS = [3.33, 3.35]  # cm^3/s for each volt
SHARES = [0.7, 0.6]  # of each pump's flow that goes to its lower tank
SENSOR_GAIN = 0.5  # V/cm
GRAVITY = 981  # cm/s^2


def rates(levels, volts):
    """How fast each level rises. Tank 3 drains into tank 1, and tank 4 into tank 2."""
    out = [a * math.sqrt(2 * GRAVITY * max(h, 0)) for a, h in zip(OUTLETS, levels, strict=True)]
    pumped = [gain * max(v, 0) for gain, v in zip(PUMP_GAINS, volts, strict=True)]
    flows = [
        SHARES[0] * pumped[0] + out[2] - out[0],
        SHARES[1] * pumped[1] + out[3] - out[1],
        (1 - SHARES[1]) * pumped[1] - out[2],
        (1 - SHARES[0]) * pumped[0] - out[3],
    ]
    return [flow / area for flow, area in zip(flows, AREAS, strict=True)]


def moved(levels, slopes, seconds):
    return [max(h + slope * seconds, 0) for h, slope in zip(levels, slopes, strict=True)]


class Plant:
    def reset(self):
        self.levels = [10.5, 11.0, 1.5, 1.3]  # the example's simulation.x0

    def read(self):
        return [SENSOR_GAIN * self.levels[0], SENSOR_GAIN * self.levels[1]]

    def step(self, u, seconds):
        """By the midpoint method. u is [pump 1, pump 2]."""
        halfway = moved(self.levels, rates(self.levels, u), seconds / 2)
        self.levels = moved(self.levels, rates(halfway, u), seconds)
