"""Guides a person who holds the plant at its start, and notices when they let go."""

from collections import deque

import numpy as np

from cfcontroller.common.arrays import Array, Numbers
from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from cfcontroller.control.trial import start

_STEADY = 20  # samples that the plant must be held near x0 for
_GRACE = 8  # samples after that in which letting go counts; two hands never let go at once
_BY_HAND = 4.0  # times the tolerance of an approach, unless trial.tolerance is set


class ReleaseWatch:
    """Takes the idle samples. `ready` turns true when the held plant moves as a free one would."""

    def __init__(self, config: Config) -> None:
        """Raises if letting go at x0 could not be seen."""
        self._config = config
        C, x0, A = config.C, config.start, config.game.A
        self._target = C @ config.initial_state()
        scale = _BY_HAND if config.tolerance is None else 1.0
        self._tolerance = scale * np.abs(C) @ start.tolerance(config)
        # From rest, the first period's move is a third of the second's.
        first_move = C @ (A @ A @ x0 - A @ x0) / 3
        self._telling = np.abs(first_move) > np.maximum(self._tolerance / 100, config.noise)
        self._threshold = np.sign(first_move) * np.maximum(np.abs(first_move) / 2, 6 * config.noise)
        refusal = f'{config.source}: trial.begin: "release"'
        if x0[config.plant.speeds].any():
            raise InputError(
                f'{refusal} starts from rest. Zero the speeds of x0, or use "approach".'
            )
        if not self._telling.any():
            raise InputError(
                f"{refusal} cannot see a hand let go at this x0, where the plant hardly moves by "
                'itself. Use "approach", or "now" with the plant at rest there.'
            )
        self._near: deque[Array] = deque(maxlen=_STEADY)
        self._last: Array | None = None
        self._grace = 0
        self.ready = False

    def add(self, y: Numbers) -> None:
        now, last = np.array(y), self._last
        self._last = now
        if self._grace and last is not None:
            moved = (now - last)[self._telling] / self._threshold[self._telling]
            self.ready |= bool((moved >= 1).all())
        self._grace = max(self._grace - 1, 0)
        if (np.abs(now - self._target) <= self._tolerance).all():
            self._near.append(now)
        else:
            self._near.clear()
        if len(self._near) == _STEADY and (np.ptp(self._near, axis=0) <= self._tolerance).all():
            self._grace = _GRACE

    def guidance(self) -> str:
        """What the person should do now."""
        if self._grace:
            return "That is the start. Let go."
        if self._near or self._last is None:
            return "Hold it still."
        config, moves = self._config, []
        for i, gap in enumerate(self._target - self._last):
            state, output = config.measured[i] if config.measured else -1, config.plant.outputs[i]
            axis, allowed = config.plant.axis_of(state), self._tolerance[i]
            if abs(gap) > allowed and not axis:
                moves.append(f"{output.name} by {gap:+.2g} {output.unit}".rstrip())
            elif abs(gap) > allowed and axis and state == axis.position:
                moves.append(f"{axis.name} by {gap * 1e3:+.0f} mm")
        return f"Move {' and '.join(moves)}." if moves else "Hold it still."
