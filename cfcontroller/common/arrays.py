"""The array types used throughout, and a few operations on stacks of matrices."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]  # one truth value for each run
Index = int | NDArray[np.intp]  # one for all runs, or one for each
Rows = NDArray[np.intp]  # the numbers of some runs
Numbers = list[float]  # a vector as it travels in a message

# Larger values count as not finite. With this bound, one comparison also refuses NaN.
HUGE = 1e30


def frozen(array: Array) -> Array:
    """A read-only, C-ordered copy: one memory layout keeps products bit-identical in replay."""
    copy = np.array(array, dtype=np.float64, order="C")
    copy.setflags(write=False)
    return copy


def transposed(array: Array) -> Array:
    """The transpose of a matrix, or of each matrix in a stack."""
    return array.swapaxes(-1, -2)


def transform(matrix: Array, rows: Array) -> Array:
    """matrix @ row for each row. A stack of matrices has one for each row."""
    if matrix.ndim == 2:
        product: Array = rows.dot(matrix.T)
        return product
    return np.asarray(np.einsum("rij,rj->ri", matrix, rows))


# These two read the mask's bytes. On a live run's few values, numpy's own take ten times as long.
def some(mask: Mask) -> bool:
    """Whether any entry is true."""
    return 1 in mask.tobytes()


def every(mask: Mask) -> bool:
    """Whether all entries are true."""
    return 0 not in mask.tobytes()


def beyond(values: Array, bounds: Array | float) -> Mask:
    """For each row, whether any value's size is past its bound or is not a number."""
    return ~np.asarray((np.abs(values) <= bounds).all(axis=1))


def within(values: Array, bounds: Array | float) -> bool:
    """Whether no row is `beyond`."""
    return 0 not in (abs(values) <= bounds).tobytes()


def per_step(steps: int, *gains: Array) -> list[Array]:
    """Each stack of gains with exactly `steps` entries; its last is repeated."""
    return [
        np.broadcast_to(M, (steps, *M.shape[1:]))
        if len(M) == 1
        else M[np.minimum(np.arange(steps), len(M) - 1)]
        for M in gains
    ]


def floats(values: ArrayLike) -> list[float]:
    """A user's number, list or array as a flat list."""
    numbers: list[float] = np.asarray(values, dtype=np.float64).ravel().tolist()
    return numbers


def rounded(values: ArrayLike) -> Any:
    """A number or nested lists of them, to five digits."""
    return np.vectorize(lambda value: float(f"{value:.5g}"))(values).tolist()
