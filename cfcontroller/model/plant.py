"""Continuous plants and their sampling."""

from dataclasses import dataclass, field

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.model.actuators import LagWeights


@dataclass(frozen=True, eq=False)
class Plant:
    """x+ = A x + B1 u1 + B2 u2, or dx/dt where the plant is continuous."""

    A: Array
    B1: Array
    B2: Array
    # [A B1 B2] of the continuous plant times the period, if this one was sampled exactly from it.
    exponent: Array | None = field(default=None, kw_only=True)

    def with_gains(self, gain1: Array, gain2: Array) -> "Plant":
        """With each player's force scaled. A gain is runs x 1 x 1."""
        exponent, n, m1 = self.exponent, *self.B1.shape[-2:]
        if exponent is not None:
            column = np.arange(exponent.shape[-1])
            exponent = exponent * np.where(column < n, 1.0, np.where(column < n + m1, gain1, gain2))
        return Plant(self.A, self.B1 * gain1, self.B2 * gain2, exponent=exponent)

    def response(self, decay: Array | float) -> Array:
        """[B1 B2] for forces that begin the period at 1, and fade as exp(-decay s) over it.

        With no continuous plant to go by, each acts with its mean.
        """
        if self.exponent is None:
            mean = np.asarray(LagWeights(0.0, 0.0, decay).held)[..., None, None]
            return np.asarray(mean * np.concatenate([self.B1, self.B2], axis=-1))
        return _over_a_period(self.exponent, decay)[..., self.A.shape[-1] :]


@dataclass(frozen=True)
class Carts:
    """Two carts joined by a spring and a damper; x = [p1, v1, p2, v2]."""

    mass: tuple[float, float]
    spring: float
    damper: float
    wall_spring: tuple[float, float] = (0.0, 0.0)
    friction: tuple[float, float] = (0.0, 0.0)

    def plant(self) -> Plant:
        """With arrays for parameters, this is a stack of plants."""
        (m1, m2), k, c = self.mass, self.spring, self.damper
        (k1, k2), (c1, c2) = self.wall_spring, self.friction
        entries = np.broadcast_arrays(
            *(0.0, 1, 0, 0, 0, 0),
            *(-(k + k1) / m1, -(c + c1) / m1, k / m1, c / m1, 1 / m1, 0),
            *(0, 0, 0, 1, 0, 0),
            *(k / m2, c / m2, -(k + k2) / m2, -(c + c2) / m2, 0, 1 / m2),
        )
        M = np.stack(entries, axis=-1).reshape(*entries[0].shape, 4, 6)
        return Plant(M[..., :4], M[..., 4:5], M[..., 5:])


def discretize(plant: Plant, period: float, method: str) -> Plant:
    """Sample a plant, or a stack of them, with "zoh" (exact for held forces) or "euler"."""
    n, m1 = plant.B1.shape[-2:]
    exponent = np.concatenate([plant.A, plant.B1, plant.B2], axis=-1) * period
    euler = method == "euler"
    top = exponent + np.eye(n, exponent.shape[-1]) if euler else _over_a_period(exponent, 0.0)
    A, B1, B2 = top[..., :n], top[..., n : n + m1], top[..., n + m1 :]
    return Plant(A, B1, B2, exponent=None if euler else exponent)


def _over_a_period(exponent: Array, decay: Array | float) -> Array:
    """The sampled [A B1 B2], for forces that fade at the rate `decay`."""
    from scipy.linalg import expm

    n, size = exponent.shape[-2:]
    square = np.zeros((*np.broadcast_shapes(exponent.shape[:-2], np.shape(decay)), size, size))
    square[..., :n, :] = exponent
    square[..., n:, n:] -= np.multiply.outer(decay, np.eye(size - n))
    return np.asarray(expm(square)[..., :n, :])


POLE_ROUNDING = 1e-6  # a free mass has a double pole at 1, which rounding splits by about 1e-8


def spectral_radius(A: Array) -> float:
    return float(np.abs(np.linalg.eigvals(A)).max())


def constant_states(A: Array, *inputs: Array) -> Mask:
    """Which states of x+ = A x + B u never change, such as the 1 that makes a model affine."""
    rounding = 1e-14  # sampling leaves that much in a row of zeros
    stays = np.abs(A - np.eye(len(A))).max(axis=1) <= rounding * max(1.0, np.abs(A).max())
    for B in inputs:
        stays &= (np.abs(B) <= rounding * np.abs(B).max(axis=0)).all(axis=1)
    return np.asarray(stays)


def lyapunov(A: Array, Q: Array) -> Array:
    """X = A X A' + Q. A is balanced first, since its states' units may differ by many decades."""
    from scipy.linalg import matrix_balance, solve_discrete_lyapunov

    balanced, (size, _) = matrix_balance(A, permute=False, separate=True)
    sizes = np.outer(size, size)
    return np.asarray(sizes * solve_discrete_lyapunov(balanced, Q / sizes))


def unweighted_growth(A: Array, Q: Array) -> float:
    """The largest |pole| among the modes of A that Q does not see, or 0 if it sees them all."""
    poles, modes = np.linalg.eig(A)
    unseen = np.linalg.norm(Q @ modes, axis=0) <= 1e-9 * np.abs(Q).max()
    return float(np.abs(poles[unseen]).max(initial=0.0))


def controllable_states(plant: Plant) -> int:
    """The dimension that both players can reach together.

    The basis is kept orthonormal: the powers in [B, AB, ...] lose rank when A is near I.
    """
    n = len(plant.A)
    shifted = plant.A - np.trace(plant.A) / n * np.eye(n)
    shifted /= np.linalg.norm(shifted) or 1.0
    block = np.hstack([plant.B1, plant.B2])
    block = block / np.maximum(np.linalg.norm(block, axis=0), 1e-300)
    basis = np.zeros((n, 0))
    while block.shape[1] and basis.shape[1] < n:
        for _ in range(2):
            block = block - basis @ (basis.T @ block)
        directions, sizes, _ = np.linalg.svd(block, full_matrices=False)
        fresh = directions[:, sizes > 1e-10]
        basis, block = np.hstack([basis, fresh]), shifted @ fresh
    return int(basis.shape[1])
