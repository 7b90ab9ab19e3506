"""What the search varies, as one vector theta of numbers with no unit."""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.identify.matrices.log import MatrixLog, given_plant
from cfcontroller.model.augmented import in_a_row

# An entry changes by factors, so that a hidden state's scale is a straight line in theta. Below
# this share of its size it changes by steps, and so can pass through zero.
_KNEE = 0.1
# How far each kind is expected to be from its first value, as a standard deviation in theta.
_ENTRY_SPREAD, _LAG_SPREAD, _OFFSET_SPREAD, _NOISE_SPREAD = 0.35, 1.0, 30.0, 3.0


class Values(NamedTuple):
    """The model's numbers in the configured units, with a row for each theta."""

    matrix: Array  # [A B1 B2]
    tau1: Array
    tau2: Array  # of Player 2's motor
    gain2: Array


class Unknowns:
    """The parts of theta. It is zero for the configured model with no offsets."""

    def __init__(self, log: MatrixLog) -> None:
        config, plant = log.config, given_plant(log.config)
        n, m1, m2 = config.game.n, config.game.m1, config.game.m2
        self.configured = np.hstack([plant.A, plant.B1, plant.B2])
        # What an entry is if it does nothing: a discrete plant at rest has A = I.
        self.origin = np.eye(*self.configured.shape) * (config.continuous is None)
        hidden = np.count_nonzero(config.C, axis=0) == 0
        self.kinematic = _kinematic(self.configured - self.origin, hidden)
        driven = np.append(np.ones(n, bool), log.varied)
        self.free: Mask = (self.configured != 0) & ~self.kinematic & driven
        self.size = np.abs(self.configured - self.origin)
        if config.continuous is None:  # a 1 on the diagonal gives no size of its own
            pace = max(np.abs(np.linalg.eigvals(plant.A) - 1).max(), 0.01)
            self.size = np.maximum(self.size, _KNEE * pace * self.origin)

        self._tau1, self._tau2 = config.settings.player1.tau or 0.0, config.motor2.tau
        self._gain2 = config.game.drives.gain2 * np.ones(m2)
        commanded = log.lagged and bool(log.varied[m1:].any())
        reported = 0 if log.telemetry is None else m2
        parts = in_a_row(
            int(self.free.sum()),
            int(self._tau1 > 0 and log.varied[:m1].any()),
            int(self._tau2 > 0 and commanded),
            reported * commanded,
            *(n, config.ny + reported),
            *(n, m1 + m2, reported, config.ny + reported),
        )
        self.entries, self.tau1, self.tau2, self.gain2 = parts[:4]
        self.state_offset, self.sensor_offset = parts[4:6]
        self.state_noise, self.input_noise, self.lag_noise, self.sensor_noise = parts[6:]
        self.count = self.sensor_noise.stop
        self.nuisance = np.arange(self.gain2.stop, self.count)  # the offsets and the noise

        self.spread = np.full(self.count, _NOISE_SPREAD)
        self.spread[: self.sensor_offset.stop] = _OFFSET_SPREAD
        self.spread[: self.gain2.stop] = _LAG_SPREAD
        self.spread[self.entries] = _ENTRY_SPREAD

    def values(self, thetas: Array) -> Values:
        knee, origin = _KNEE * self.size[self.free], self.origin[self.free]
        first = np.arcsinh((self.configured[self.free] - origin) / knee)
        matrix = np.tile(self.configured, (len(thetas), 1, 1))
        matrix[:, self.free] = origin + knee * np.sinh(first + thetas[:, self.entries])
        gain2 = np.tile(self._gain2, (len(thetas), 1))
        gain2[:, : self.gain2.stop - self.gain2.start] *= np.exp(thetas[:, self.gain2])
        tau1, tau2 = (np.exp(thetas[:, part].sum(axis=1)) for part in (self.tau1, self.tau2))
        return Values(matrix, self._tau1 * tau1, self._tau2 * tau2, gain2)


def _kinematic(rates: Array, hidden: Mask) -> Mask:
    """The entries of rows such as dx/dt = v, where x or v is not measured.

    Such an entry defines the hidden state, so no data can contradict it.
    """
    kinematic = np.zeros(rates.shape, bool)
    hidden = hidden.copy()
    for i, row in enumerate(rates):
        j, *others = np.flatnonzero(row).tolist() or [i]
        if not others and j != i and j < len(rates) and (hidden[i] or hidden[j]):
            kinematic[i, j] = True
            hidden[j if hidden[j] else i] = False  # one entry defines it; a second can be fitted
    return kinematic
