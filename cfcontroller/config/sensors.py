"""The [sensors] table: what the rig measures, as y = C x."""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, frozen
from cfcontroller.common.errors import InputError
from cfcontroller.config.calibration import Calibration
from cfcontroller.config.keys import wrong
from cfcontroller.config.schema import MAX_STATES, SensorsTable
from cfcontroller.config.values import numbers, vector, wrong_shape
from cfcontroller.model.description import PlantDescription


class Measurements(NamedTuple):
    C: Array
    states: tuple[int, ...]  # the entry of x that each one is; empty unless all are such


def measurements(table: SensorsTable, plant: PlantDescription) -> Measurements:
    n = len(plant.states)
    if table.c is None:
        states = _measured(table.measure, plant)
        return Measurements(frozen(np.eye(n)[list(states)]), states)
    if table.measure != "state":
        raise InputError("sensors.C: it stands in place of sensors.measure. Remove one of them.")
    expected = f"a row of {n} numbers for each measurement, and at most {MAX_STATES} rows"
    C = np.atleast_2d(numbers("sensors.c", table.c, expected))
    if C.shape[1] != n or len(C) > MAX_STATES:
        raise wrong_shape("sensors.c", expected, C)
    if not C.any(axis=1).all():
        raise InputError("sensors.C: a row of zeros measures nothing. Remove that row.")
    states = tuple(np.abs(C).argmax(axis=1).tolist())
    plain = np.array_equal(C, np.eye(n)[list(states)]) and len(set(states)) == len(states)
    return Measurements(frozen(C), states if plain else ())


def _measured(measure: str | list[int], plant: PlantDescription) -> tuple[int, ...]:
    n = len(plant.states)
    if measure == "state":
        return tuple(range(n))
    if measure == "positions" and plant.axes:
        return tuple(plant.positions)
    if isinstance(measure, list) and 0 < len(measure) == len(set(measure) & set(range(n))):
        return tuple(measure)
    expected = f'different state indices from 0 to {n - 1} ("positions" is for the two carts)'
    raise wrong("sensors.measure", expected, measure)


def calibration(table: SensorsTable, count: int) -> Calibration | None:
    if table.scale is None and table.offset is None:
        return None
    scale = vector("sensors.scale", 1.0 if table.scale is None else table.scale, count)
    offset = vector("sensors.offset", 0.0 if table.offset is None else table.offset, count)
    if not scale.all():
        raise wrong("sensors.scale", "numbers other than 0", table.scale)
    return Calibration(scale.tolist(), offset.tolist())
