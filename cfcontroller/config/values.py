"""Turns typed numbers and lists into arrays of the right shape."""

from typing import Any

import numpy as np

from cfcontroller.common.arrays import Array, frozen
from cfcontroller.common.errors import InputError
from cfcontroller.config.keys import shown, wrong


def numbers(key: str, value: Any, expected: str, *, infinite: bool = False) -> Array:
    """A number, list or matrix of real numbers. `infinite` lets +inf through."""
    try:
        items = np.array(value, dtype=object)
        if items.ndim <= 2 and items.size and all(type(v) in (int, float) for v in items.flat):
            array = items.astype(np.float64)
            if (np.isfinite(array) | (infinite & (array > 0))).all():
                return array
    except (ValueError, OverflowError):
        pass
    raise wrong(key, f"{expected} (finite, unquoted, rows of equal length)", value, unquoted=True)


def vector(
    key: str,
    value: Any,
    size: int,
    *,
    sign: str = "",
    single: bool = True,
    infinite: bool = False,
) -> Array:
    """`size` numbers, or with `single` one number for all. `sign` is "above 0" or "0 or more"."""
    expected = "a number" if size == 1 else f"{'a number or ' * single}a list of {size} numbers"
    expected += f", {sign}" if sign else ""
    array = numbers(key, value, expected, infinite=infinite)
    if single and array.ndim == 0:
        array = np.full(size, array)
    too_low = {"": False, "above 0": array.min() <= 0, "0 or more": array.min() < 0}[sign]
    if array.size != size or max(array.shape, default=1) != size or too_low:
        raise wrong(key, expected, value)
    return frozen(array.ravel())


def wrong_shape(key: str, expected: str, array: Array) -> InputError:
    found = " x ".join(map(str, array.shape)) if array.ndim == 2 else f"{array.size} number(s)"
    return InputError(f"{shown(key)}: expected {expected}, found {found}")


def weight(key: str, value: Any, size: int, *, definite: bool = False) -> Array:
    """A symmetric weight, positive semidefinite or, with `definite`, positive definite."""
    expected = f"a number, a diagonal of {size} or a {size} x {size} matrix"
    W = numbers(key, value, expected)
    if W.shape in ((), (size,)):
        W = np.eye(size) * W
    if W.shape != (size, size):
        raise wrong_shape(key, expected, W)
    # Relative, since products such as C'C are symmetric and semidefinite only up to rounding.
    rounding = 1e-12 * size * np.abs(W).max()
    if np.abs(W / 2 - W.T / 2).max() > rounding:
        raise wrong(key, "a symmetric matrix", value)
    W = W / 2 + W.T / 2
    lowest = np.linalg.eigvalsh(W)[0]
    if lowest <= 1e-3 * rounding if definite else lowest < -rounding:
        kind = "definite (above 0)" if definite else "semidefinite (0 or more)"
        raise InputError(
            f"{shown(key)}: expected a weight that is positive {kind}, "
            f"found the eigenvalue {lowest:.3g}"
        )
    return frozen(W)
