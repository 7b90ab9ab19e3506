"""The [plant] table: two carts, inline matrices, or matrices from a file."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config.keys import checked, shown
from cfcontroller.config.model_extras import with_extras
from cfcontroller.config.model_file import read_model
from cfcontroller.config.sampling import sampling
from cfcontroller.config.schema import MAX_INPUTS, MAX_STATES, PlantTable, Settings
from cfcontroller.config.values import numbers, vector, wrong_shape
from cfcontroller.model.plant import Carts, Plant

_CARTS = ("mass", "spring", "damper", "wall_spring", "friction", "dry_friction")
_MATRICES = ("a", "b1", "b2")
WITH_A_FILE = ("struct", "player1_inputs", "player2_inputs")


def without_file(settings: Settings, folder: Path) -> tuple[Settings, list[Finding]]:
    """The same settings with a model file's matrices inline, so that they stand alone.

    The findings about that file are Python warnings too.
    """
    table = settings.plant
    _require_one_kind(table)
    if table.file is None:
        return settings, []
    try:
        model = read_model(folder / table.file, table)
        time, period = sampling(model, settings)
        plant = table.model_dump(exclude_none=True, exclude={"file", *WITH_A_FILE})
        plant |= {"a": model.A.tolist(), "b1": model.B1.tolist(), "b2": model.B2.tolist()}
        inline = {"plant": plant | {"time": time}, "period": period}
        typed = settings.model_dump(exclude_unset=True) | inline
        m1 = model.B1.size // len(np.atleast_1d(model.A))
        typed, notes = with_extras(typed, model.extras, m1, table.file)
        settings = checked(typed)
    except (ValueError, OSError) as error:
        raise InputError(f"plant.file: {error}") from None
    findings = [replace(found, message=f"plant.file: {found.message}") for found in model.findings]
    for finding in findings:
        warnings.warn(str(finding), stacklevel=2)
    return settings, findings + notes


def _require_one_kind(table: PlantTable) -> None:
    kinds = [
        next(key for key in keys if getattr(table, key) is not None)
        for keys in (_CARTS, _MATRICES, ("file",))
        if any(getattr(table, key) is not None for key in keys)
    ]
    if len(kinds) != 1:
        raise InputError(
            "plant: expected either mass, spring and damper, or A, B1 and B2, or file; found "
            + (" and ".join(map(shown, kinds)) or "none of them")
        )
    for key in WITH_A_FILE:
        if table.file is None and getattr(table, key) is not None:
            raise InputError(f"plant.{key}: it goes with plant.file. Remove it.")


def carts(table: PlantTable) -> Carts | None:
    if all(getattr(table, key) is None for key in _CARTS):
        return None
    _require(table, _CARTS[:3], "a number")
    if table.time == "discrete":
        raise InputError('plant.time: the carts are continuous; "discrete" goes with A, B1 and B2')

    def pair(key: str, sign: str = "0 or more") -> tuple[float, float]:
        value = getattr(table, key)
        first, second = vector(f"plant.{key}", 0.0 if value is None else value, 2, sign=sign)
        return float(first), float(second)

    spring, damper = (
        float(vector(f"plant.{key}", getattr(table, key), 1, sign="0 or more")[0])
        for key in ("spring", "damper")
    )
    return Carts(pair("mass", "above 0"), spring, damper, pair("wall_spring"), pair("friction"))


def dry_friction(table: PlantTable) -> Array:
    """Newtons on each cart. It is zero for any other plant."""
    value = 0.0 if table.dry_friction is None else table.dry_friction
    return vector("plant.dry_friction", value, 2, sign="0 or more")


def matrices(table: PlantTable) -> Plant:
    _require(table, _MATRICES, "a matrix")
    # No default: taking a sampled model for a continuous one gives plausible, wrong gains.
    _require(table, ("time",), '"continuous" or "discrete", to say what A, B1 and B2 are')
    A = np.atleast_2d(numbers("plant.a", table.a, "a square matrix"))
    if A.shape[0] != A.shape[1] or len(A) > MAX_STATES:
        raise wrong_shape("plant.a", f"a square matrix of at most {MAX_STATES} states", A)
    return Plant(A, _inputs("plant.b1", table.b1, len(A)), _inputs("plant.b2", table.b2, len(A)))


def _require(table: PlantTable, keys: tuple[str, ...], expected: str) -> None:
    for key in keys:
        if getattr(table, key) is None:
            raise InputError(f"plant.{shown(key)}: missing; expected {expected}")


def _inputs(key: str, value: Any, n: int) -> Array:
    expected = f"{n} rows, one per state, and at most {MAX_INPUTS} columns"
    B = numbers(key, value, expected)
    if B.shape == (1, n) or (B.ndim < 2 and B.size == n):  # savemat stores a flat list as a row
        B = B.reshape(n, 1)
    if B.ndim != 2 or len(B) != n or B.shape[1] > MAX_INPUTS:
        raise wrong_shape(key, expected, B)
    return B
