"""A linear system, and the bench on which a model is tried."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from cfcontroller.common.arrays import Array
from cfcontroller.common.findings import Finding
from firmware_sim.plants.model import Model, Port


class System(NamedTuple):
    A: Array
    B: Array
    C: Array
    continuous: bool

    def sampled(self, period: float) -> "System":
        """With the inputs held over each period."""
        if not self.continuous:
            return self
        n, m = self.B.shape
        step = expm(period * np.block([[self.A, self.B], [np.zeros((m, n + m))]]))
        return System(step[:n, :n], step[:n, n:], self.C, continuous=False)

    def states_after(self, inputs: Array) -> Array:
        """Of a sampled system that starts at zero, after each row of inputs."""
        x, rows = np.zeros(len(self.A)), []
        for u in inputs:
            x = self.A @ x + self.B @ u
            rows.append(x)
        return np.array(rows)


class Bench(NamedTuple):
    """A model, how it is stepped, and how far each input can go from its operating point."""

    model: Model
    period: float
    substeps: int
    room: Array

    def respond(self, inputs: Array) -> Array:
        return self.model.respond(inputs, self.period, self.substeps)


class Local(NamedTuple):
    """A model as it is near an operating point."""

    system: System
    states: list[Port]
    x_op: Array
    u_op: Array
    y_op: Array
    x0: Array
    go_there: Callable[[], object]  # puts the model at the operating point
    method: str
    findings: list[Finding]


def amount(value: float, port: Port, per_second: bool = False) -> str:
    """For a message."""
    return f"{value:.4g} {port.unit}".rstrip() + " per second" * per_second
