"""The [plant] table: two carts, inline matrices, or matrices from a file."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from cfcontroller.arrays import Array
from cfcontroller.config.keys import shown
from cfcontroller.config.schema import MAX_INPUTS, MAX_STATES, PlantTable
from cfcontroller.config.values import numbers, vector, wrong_shape
from cfcontroller.errors import InputError
from cfcontroller.files import open_input, read_arrays
from cfcontroller.game.definition import Plant
from cfcontroller.game.plant import Carts

MAX_MODEL_BYTES = 64 << 20
_CARTS = ("mass", "spring", "damper", "wall_spring", "friction", "dry_friction")
_MATRICES = ("a", "b1", "b2")


def without_file(table: PlantTable, folder: Path) -> PlantTable:
    """The same table with a model file's matrices inline, so that it stands alone."""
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
    if table.file is None:
        return table
    try:
        matrices = _read_model(folder / table.file)
    except ValueError as error:
        raise InputError(f"plant.file: {error}") from None
    return table.model_copy(update={"file": None, **matrices})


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


def _read_model(path: Path) -> dict[str, Any]:
    if path.suffix.lower() not in (".mat", ".npz"):
        raise InputError(f"expected a .mat or .npz file, found {path}")
    stored = (
        _read_mat(path) if path.suffix.lower() == ".mat" else read_arrays(path, MAX_MODEL_BYTES)
    )
    found = {}
    for key in _MATRICES:
        # A workspace may hold both A and an unrelated a.
        value = stored.get(key.upper(), stored.get(key))
        if value is None:
            raise InputError(f"{path} has no {key.upper()}; save A, B1 and B2 in it")
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if array.dtype.kind not in "iuf" or array.size > MAX_STATES**2:
            raise InputError(
                f"{key.upper()} in {path} must be a real matrix of at most {MAX_STATES} rows"
            )
        found[key] = array.astype(np.float64).tolist()
    return found


def _read_mat(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    with open_input(path, MAX_MODEL_BYTES) as file:
        try:
            shapes = {name: shape for name, shape, _ in whosmat(file) if name.lower() in _MATRICES}
            if all(math.prod(shape) <= MAX_STATES**2 for shape in shapes.values()):
                file.seek(0)
                # Without mat_dtype, which would drop an imaginary part; integers convert later.
                return dict(loadmat(file, variable_names=list(shapes)))
        except Exception as error:  # scipy raises many kinds on a damaged file
            raise InputError(
                f"cannot read {path} ({error}). In MATLAB: save('model.mat','A','B1','B2','-v7')"
            ) from None
    raise InputError(f"{path} holds a matrix of more than {MAX_STATES} states, which is the limit")
