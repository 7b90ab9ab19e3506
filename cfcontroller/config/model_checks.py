"""Signs, among a model file's other variables, that its A and B are not the plant meant."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import expm

from cfcontroller.common.arrays import Array

_DELAYS = ("InputDelay", "OutputDelay", "InternalDelay")
_SAME_STEP = 1e-3  # relative


def is_real(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf"


def is_descriptor(E: Any, A: Array) -> bool:
    """Whether E could be that of E x' = A x + B u, and would matter."""
    return (
        is_real(E) and E.shape == A.shape and not np.array_equal(E, np.eye(len(np.atleast_1d(A))))
    )


def delay(variables: Mapping[str, Any]) -> str | None:
    """The name of a delay of MATLAB's that is not zero."""
    return next((n for n in _DELAYS if is_real(variables.get(n)) and variables[n].any()), None)


def looks_sampled(A: Array) -> bool:
    """A sampled plant's poles lie toward 1. A continuous plant's seldom average above 0."""
    A = np.atleast_2d(A)
    return bool(0.1 < np.trace(A) / len(A) < 1.5)


def sampled_copy(variables: Mapping[str, Any], A: Array, period: float) -> str | None:
    """The name of a variable that equals exp(A period), which shows A to be continuous."""
    if A.ndim != 2 or A.shape[0] != A.shape[1] or not np.abs(A).max() * period < 1e6:
        return None
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        sampled = expm(A * period)
        tolerance = _SAME_STEP * np.abs(sampled - np.eye(len(A))).max()
        for name, value in variables.items():
            fits = is_real(value) and value.shape == A.shape and not np.array_equal(value, A)
            if fits and np.abs(value - sampled).max() < tolerance:
                return name
    return None


def named_as_sampled(variables: Mapping[str, Any], A: Array) -> str | None:
    """The name of an Ad that looks sampled, if A does not."""
    for name, value in variables.items():
        fits = name.lower() in ("ad", "a_d", "phi") and is_real(value) and value.shape == A.shape
        if fits and looks_sampled(value) and not looks_sampled(A):
            return name
    return None


def has_another_use(variables: Mapping[str, Any], step: float, period: float) -> bool:
    """Whether a dt may not be the sample time: it spaces a vector, or the period is saved too."""
    for value in filter(is_real, variables.values()):
        if value.size == 1 and math.isclose(value.item(), period, rel_tol=1e-6):
            return True
        if value.size > 1 and value.size in value.shape:
            spacing = float(value.flat[1]) - float(value.flat[0])
            if math.isclose(spacing, step, rel_tol=_SAME_STEP):
                return True
    return False
