"""Lets one piece of scalar maths serve a single run and a whole sweep.

A `Value` is a plain float for one run, which is many times faster than an array of one, and an
array for many runs. Operators work on both; these functions stand in for `if`, `min` and `max`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array

Value = Any


class Arithmetic(NamedTuple):
    where: Callable[[Value, Value, Value], Value]  # condition, if true, if false
    smaller: Callable[[Value, Value], Value]
    larger: Callable[[Value, Value], Value]
    any: Callable[[Value], Any]
    columns: Callable[[Array], list[Value]]  # from runs x count to `count` values


def _pick(condition: bool, if_true: float, if_false: float) -> float:
    return if_true if condition else if_false


# Several times quicker than min and max, which take any number of arguments.
def _smaller(one: float, other: float) -> float:
    return other if other < one else one


def _larger(one: float, other: float) -> float:
    return other if other > one else one


ONE_RUN = Arithmetic(_pick, _smaller, _larger, bool, lambda rows: rows[0].tolist())
MANY_RUNS = Arithmetic(np.where, np.minimum, np.maximum, np.any, lambda rows: list(rows.T))


def arithmetic_for(runs: int) -> Arithmetic:
    return ONE_RUN if runs == 1 else MANY_RUNS
