"""The quadratic program that is solved in a step. This is the only file that calls DAQP."""

import daqp
import numpy as np

from cfcontroller.common.arrays import HUGE, Array, every

MOST_ITERATIONS = 400  # a limit on the time instead would spoil replay
_LEAST_SLACK = 1e-5  # of a row's length; with less, two rows that conflict would look parallel
_SINGULAR = 1e-14  # DAQP's own threshold is above the square of that
_OPTIMAL = 1


class Program:
    """Minimises |v|^2 + |s|^2, with low - slack s <= A v <= high + slack s.

    A row whose `slack` is all zeros is hard. Many rows share each entry of s. DAQP's own soft rows
    are not used: with hundreds of them violated, version 0.11 takes 0.3 s or corrupts its memory.
    """

    def __init__(self, A: Array, slack: Array) -> None:
        """No hard row of A may be zero: DAQP would report success for one that is violated."""
        self._count, self._soft = A.shape[1], slack.any(axis=1)
        least = _LEAST_SLACK * np.linalg.norm(A, axis=1, keepdims=True)
        slack = np.where(slack > 0, np.maximum(slack, least), 0.0)
        # A soft row becomes two, one for each side. DAQP misreads any layout but C's.
        both = np.vstack([np.hstack([A, -slack]), np.hstack([A, slack])[self._soft]])
        self._A = np.ascontiguousarray(both)
        self._finite = every(np.isfinite(both))  # it would take NaN for 0
        self._H, self._f = np.eye(both.shape[1]), np.zeros(both.shape[1])

    def solve(self, low: Array, high: Array) -> Array | None:
        """v, or None if the solver failed or ran out of iterations. Each solve starts afresh."""
        if not (self._finite and every(low <= high)):
            return None
        soft_low = low[self._soft]
        low = np.append(np.where(self._soft, -HUGE, low), soft_low)
        high = np.append(high, np.full(len(soft_low), HUGE))
        v, _, flag, _ = daqp.solve(
            self._H, self._f, self._A, high, low, iter_limit=MOST_ITERATIONS, sing_tol=_SINGULAR
        )
        return np.array(v[: self._count]) if flag == _OPTIMAL and every(np.isfinite(v)) else None
