"""A user's own function as a law."""

import reprlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from types import FrameType
from typing import Any

import numpy as np

from cfcontroller.common.arrays import Array, Index, Mask, every
from cfcontroller.common.errors import LawError
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.law import Law

LawFunction = Callable[[int, Array, Array], Any]


class OwnLaw(Law):
    """u1 = function(k, x, u2), all of them absolute.

    The function may have state, so it is called once for each answered step and never for a
    prediction. Its force therefore fills the whole look-ahead, and START carries none.
    """

    def __init__(self, name: str, rig: RigModel, fresh: Callable[[], LawFunction]) -> None:
        """`fresh` returns the function in its first state."""
        super().__init__(name, rig)
        self._fresh = fresh
        self._functions: list[LawFunction] = []

    def for_runs(self, runs: int) -> "OwnLaw":
        law = copy(self)
        law._functions = [self._fresh() for _ in range(runs)]
        return law

    def opening(self, z: Array) -> Array:
        return self._held(0, z, 0, np.zeros((len(z), self.rig.config.game.m1)))

    def forces(self, k: int, z: Array, tau_index: Index, asked: Mask) -> Array:
        model, op = self.rig.model, self.rig.config.op
        u1 = np.zeros((len(asked), self.rig.config.game.m1))
        for run in asked.nonzero()[0]:
            x, u2 = z[run, model.x] + op.x, z[run, model.u2] + op.u[model.u2_command]
            doing = f"The law {self.name} failed at step {k}"
            returned = call_users_code(doing, self._functions[run], k, x, u2)
            u1[run] = self._checked(returned, k) - op.u[model.u1]
        return self._held(k, z, tau_index, u1)

    def _held(self, k: int, z: Array, tau_index: Index, u1: Array) -> Array:
        """The look-ahead with u1 held, and with Player 2's replies to that if the host runs it."""
        rig = self.rig
        if rig.hosted:
            return rig.look_ahead(k, z, tau_index, lambda step, z: u1)
        ahead = rig.no_forces(len(u1))
        ahead[:, : rig.steps_left(k)] = u1[:, None]
        return ahead

    def _checked(self, returned: Any, k: int) -> Array:
        m1 = self.rig.config.game.m1
        try:
            forces = np.asarray(returned)
        except Exception:  # rows of unequal length, or an object that refuses
            forces = np.asarray(None)
        vector = forces.ndim <= 2 and forces.size == max(forces.shape, default=1) == m1
        if vector and forces.dtype.kind in "iuf" and every(np.isfinite(forces)):
            return forces.astype(np.float64).ravel()
        shown = reprlib.repr(returned.tolist() if isinstance(returned, np.ndarray) else returned)
        expected = "one finite number" if m1 == 1 else f"{m1} finite numbers"
        unit = self.rig.config.plant.input_unit
        unit = "newtons" if unit in ("N", "") else unit
        raise LawError(
            f"The law {self.name} returned {shown} at step {k}. That is no force.",
            f"Make it return {expected}: Player 1's force in {unit}.",
        )


def call_users_code(doing: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Every call into a user's code goes through here. `doing` begins the error's message."""
    try:
        return function(*arguments)
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        raise LawError(
            f"{doing}, with {type(error).__name__}. The traceback shows where.",
            "Mend the law, and try it with `cfcontroller simulate --law` first.",
            error,
        ) from error


@contextmanager
def users_own_error() -> Iterator[None]:
    """For the Python API, whose caller expects the very exception that their law raised."""
    try:
        yield
    except LawError as error:
        if error.raised is None:
            raise
        raise error.raised from error.raised.__cause__


def in_users_code(frame: FrameType | None) -> bool:
    """Whether a signal that interrupted this frame interrupted a user's code."""
    while frame and frame.f_code is not call_users_code.__code__:
        frame = frame.f_back
    return frame is not None
