"""What the plant does after STOP, and how hard it would then hit whatever lies past its limits."""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.config import Config
from cfcontroller.model.rollout import rollout

_STEPS = 120
_PLACES = np.linspace(1.0, 2.0, 41)  # where an end stop may be, in multiples of a limit
_GROWING = 1.001  # a pole beyond this is no rounding of one at 1
_PART = 0.2  # the participation in unstable modes from which a state falls with them


class Impacts(NamedTuple):
    """How fast a path passes each place where an end stop may be. Each array has a row for each."""

    first: Array  # a column for each side of each state: its first pass, or zero
    hardest: Array  # the same for its fastest pass
    earliest: Array  # one column: the first pass of all

    def at_least(self) -> Array:
        """What is sure to be hit, although a real stop takes the earliest pass's speed away."""
        later = self.hardest.max(axis=1, keepdims=True, initial=0.0) - self.earliest
        return np.asarray(np.maximum(self.first, np.maximum(self.earliest, later)))


def falling_states(config: Config) -> Mask:
    """The states that an unstable plant loses after any STOP, such as a pole's angle and rate.

    They are found by participation factors, which have no unit.
    """
    A = config.game.A
    (poles, right), (same_poles, left) = np.linalg.eig(A), np.linalg.eig(A.T)
    V, W = right[:, np.abs(poles) > _GROWING], left[:, np.abs(same_poles) > _GROWING].T
    return np.asarray(np.abs((V @ np.linalg.pinv(W @ V) @ W).diagonal()) > _PART)


class Coasting:
    """Predicts x with every drive off, and leaves out the states that fall.

    It watches the carts' positions, or all other states of any other plant. Their speeds are the
    changes in a step, over `scales.state`.
    """

    def __init__(self, config: Config) -> None:
        game, n = config.game, config.game.n
        self.kept = ~falling_states(config)
        self._watched = config.plant.positions or np.flatnonzero(self.kept).tolist()
        self._unit = config.scales.state[self._watched]
        self._room = config.state_room.part(self._watched)
        F = np.eye(n + 1)  # of [x; 1]
        F[:n, :n] = game.A * self.kept
        F[:n, n] = -np.hstack([game.B1, game.B2]) @ config.op.u
        F[:n] *= self.kept[:, None]
        powers = rollout(lambda _, M, __: F @ M, lambda *_: np.zeros(0), F, range(_STEPS)).z
        self._ahead = powers[:, self._watched]  # steps x watched x [x; 1]
        changes = np.diff(self._ahead, axis=0) / self._unit[:, None]
        self._speeds = changes.reshape(-1, n + 1)

    def top_speed(self, x: Array) -> Array:
        """The highest speed after a STOP at x, or at each row of x."""
        speeds = x @ self._speeds[:, :-1].T + self._speeds[:, -1]
        return np.asarray(np.abs(speeds).max(axis=-1, initial=0.0))

    def impacts(self, driven: Array) -> Impacts:
        """`driven` has x at each step up to STOP. What its first row is past has no stop."""
        path = np.vstack([driven[:, self._watched], self._ahead @ np.append(driven[-1], 1.0)])
        speeds = np.tile(np.abs(np.diff(path, axis=0)) / self._unit, 2)
        shares = np.hstack([path / self._room.high, path / self._room.low])  # steps x sides
        past = _PLACES[:, None, None] <= shares.T  # places x sides x steps
        passes = past[..., 1:] & ~past[..., :-1] & ~past[..., :1]
        hits, when = passes * speeds.T, passes.argmax(axis=-1)
        first = np.take_along_axis(hits, when[..., None], axis=-1)[..., 0]
        when[~passes.any(axis=-1)] = len(path)
        is_earliest = when == when.min(axis=1, keepdims=True, initial=len(path))
        earliest = (first * is_earliest).max(axis=1, keepdims=True, initial=0.0)
        return Impacts(first, hits.max(axis=-1), earliest)
