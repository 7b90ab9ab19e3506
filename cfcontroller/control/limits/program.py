"""The quadratic program that is solved in a step. This is the only file that calls DAQP."""

import daqp
import numpy as np

from cfcontroller.common.arrays import HUGE, Array, every

MOST_ITERATIONS = 600  # a limit on the time instead would spoil replay
_SOFT = 8  # DAQP's code for such a row


class Program:
    """Minimises |v|^2 + the sum of slack^2 / softness, with low - slack <= A v <= high + slack.

    A row of softness 0 is hard. Every solve starts afresh, so none depends on an earlier one.
    """

    def __init__(self, A: Array, softness: Array) -> None:
        """No row of A may be zero: DAQP would report success for one that is violated."""
        rows, count = A.shape
        self._kinds = np.where(softness > 0, _SOFT, 0).astype(np.intc)
        self._solver = daqp.Model()
        self._ready = every(np.isfinite(A)) and every(np.isfinite(softness))  # NaN passes for 0
        if self._ready:
            free = np.full(rows, HUGE)
            A = np.array(A, order="C")  # it misreads any other layout
            flag, _ = self._solver.setup(
                np.eye(count), np.zeros(count), A, free, -free, self._kinds
            )
            self._ready = flag >= 0
        if self._ready:
            self._solver.settings = {"iter_limit": MOST_ITERATIONS}
            softness = np.where(softness > 0, softness, 1.0)
            self._solver.soft_weights(rho_l=softness, rho_u=softness)

    def solve(self, low: Array, high: Array) -> Array | None:
        """v, or None if the solver failed or ran out of iterations."""
        if not (self._ready and every(low <= high)):
            return None
        if self._solver.update(bupper=high, blower=low, sense=self._kinds) < 0:
            return None
        v, _, flag, _ = self._solver.solve()
        return np.array(v) if flag > 0 and every(np.isfinite(v)) else None
