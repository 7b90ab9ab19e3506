"""Finds a model among the variables of a .mat or .npz file."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config.corrections import with_forward_slashes
from cfcontroller.config.model_checks import delay, is_descriptor, is_real
from cfcontroller.config.model_extras import Extras, of_variables
from cfcontroller.config.schema import MAX_STATES, PlantTable
from cfcontroller.config.state_space import split_inputs
from cfcontroller.io.files import read_arrays
from cfcontroller.io.matlab.reader import Unreadable, read_mat

MAX_MODEL_BYTES = 64 << 20
_MAX_LISTED = 20
_MODEL_NAMES = {"a", "b", "b1", "b2", "c", "d"}
_OTHER_NAMES_FOR_TS = {"ts", "t_s", "dt"}


@dataclass(frozen=True)
class SampleTime:
    """A file's Ts. As in MATLAB, 0 is continuous, and -1 is discrete at no stated period."""

    name: str
    seconds: float | None  # None: it is not one number


@dataclass(frozen=True)
class Model:
    """A is n x n. B1 and B2 are as saved, and are checked as typed ones are."""

    A: Array
    B1: Array
    B2: Array
    sample_time: SampleTime | None
    beside: dict[str, Any]  # the variables of the file or struct that holds it
    has_first_form: bool
    extras: Extras
    findings: list[Finding]  # signs that it may be the wrong one, though it loads


@dataclass(frozen=True)
class _Scope:
    """The file's own variables, or the fields of one struct."""

    struct: str  # such as "rig.model", or "" for the file's own
    variables: dict[str, Any]

    def find(self, name: str) -> str | None:
        """The name as it is saved. A lower-case one counts only if it could be the matrix."""
        if name in self.variables:
            return name
        value = self.variables.get(name.lower())
        if not isinstance(value, np.ndarray) or (name == "A" and not _is_square(value)):
            return None
        return name.lower()

    def full_name(self, name: str) -> str:
        return f"{self.struct}.{name}" if self.struct else name

    @property
    def has_b1_and_b2(self) -> bool:
        return bool(self.find("B1") and self.find("B2"))

    @property
    def has_first_form(self) -> bool:
        """A, B1 and B2 outside any struct, as release 0.1 read them: a suspicion only warns."""
        return self.has_b1_and_b2 and not self.struct

    @property
    def missing(self) -> str | None:
        """The first matrix that a model would need."""
        if not self.find("A"):
            return "A"
        if self.has_b1_and_b2 or self.find("B"):
            return None
        return "B2" if self.find("B1") else "B1"


def read_model(path: Path, table: PlantTable) -> Model:
    variables = _variables(path, str(table.file))
    scope = _chosen(list(_scopes(_Scope("", variables))), table.struct, path)
    A = _matrix(scope, "A", path)
    findings = _ignored_dynamics(scope, A, path)
    B1, B2, columns = _inputs(scope, table, path)
    sample_time = _sample_time(scope) or _sample_time(_Scope("", variables))
    extras = of_variables(scope.variables, len(np.atleast_1d(A)), columns)
    return Model(A, B1, B2, sample_time, scope.variables, scope.has_first_form, extras, findings)


def _variables(path: Path, typed: str) -> dict[str, Any]:
    meant = with_forward_slashes(typed)
    if meant != typed and not path.is_file():
        raise InputError(
            f"there is no file {typed[:200]!r}. Use forward slashes, on Windows too:\n"
            f'  file = "{meant[:200]}"'
        )
    if path.suffix.lower() == ".mat":
        return read_mat(path, MAX_MODEL_BYTES)
    if path.suffix.lower() == ".npz":
        return read_arrays(path, MAX_MODEL_BYTES)
    raise InputError(f"expected a .mat or .npz file, found {path}")


def _scopes(scope: _Scope) -> Iterator[_Scope]:
    yield scope
    for name, value in scope.variables.items():
        if isinstance(value, dict):
            yield from _scopes(_Scope(scope.full_name(name[:63]), value))


def _chosen(scopes: list[_Scope], struct: str | None, path: Path) -> _Scope:
    """The struct asked for, else the file's own matrices, else the one struct with a model."""
    own, *structs = scopes
    if struct is not None:
        named = next((scope for scope in structs if scope.struct == struct), None)
        if named is None:
            raise InputError(
                f"{path} has no struct {struct[:80]!r}; correct plant.struct. {_held(own)}"
            )
        if named.missing:
            raise _lacks(named, path)
        return named
    models = [scope for scope in structs if not scope.missing]
    # Any workspace may have an a and a b.
    only_a_and_b = own.find("A") == "a" and not own.has_b1_and_b2
    if not own.missing and not (only_a_and_b and models):
        return own
    if not models:
        raise _lacks(own, path)
    if len(models) > 1:
        raise InputError(
            f"{path} holds a model in each of {_listed([scope.struct for scope in models])}. "
            f"Choose one under [plant], as in struct = {models[0].struct!r}"
        )
    return models[0]


def _lacks(scope: _Scope, path: Path) -> InputError:
    message = (
        f"{path} has no {scope.full_name(str(scope.missing))}; save A, B1 and B2 in it, "
        f"or A and a B with both players' columns. {_held(scope)}"
    )
    values = scope.variables.values()
    if any(isinstance(value, Unreadable) and value.kind.endswith("object") for value in values):
        message += (
            " Only MATLAB can open its objects. For a model sys, run there: "
            "[A, B, ~, ~, Ts] = ssdata(sys); save('model.mat', 'A', 'B', 'Ts')"
        )
    return InputError(message)


def _held(scope: _Scope) -> str:
    each = [f"{name[:63]} ({_described(value)})" for name, value in scope.variables.items()]
    return f"It holds {_listed(each) or 'nothing'}."


def _described(value: Any) -> str:
    if isinstance(value, np.ndarray):
        shape = " x ".join(map(str, value.shape)) or "1 x 1"
        return shape if value.dtype.kind in "iuf" else f"{shape}, {value.dtype.name}"
    if isinstance(value, dict):
        return f"struct with {_listed([name[:63] for name in value]) or 'no fields'}"
    if isinstance(value, list):
        return f"{len(value)} cells or structs"
    return value.kind[:80] if isinstance(value, Unreadable) else "text"


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - _MAX_LISTED:,} more" if len(items) > _MAX_LISTED else ""
    return ", ".join(items[:_MAX_LISTED]) + more


def _is_square(value: Array) -> bool:
    return value.size == 1 or (value.ndim == 2 and value.shape[0] == value.shape[1])


def _matrix(scope: _Scope, name: str, path: Path) -> Array:
    saved_as = scope.find(name) or name
    value = scope.variables[saved_as]
    if is_real(value) and value.size > MAX_STATES**2:
        raise InputError(
            f"{path} holds a matrix of more than {MAX_STATES} states, which is the limit: "
            f"{scope.full_name(saved_as)} is {_described(value)}"
        )
    if not is_real(value) or value.ndim > 2 or not value.size:
        raise InputError(
            f"{scope.full_name(saved_as)} in {path} must be a real matrix of at most {MAX_STATES} "
            f"rows and columns. It is not ({_described(value)})."
        )
    return np.asarray(value, dtype=np.float64)


def _ignored_dynamics(scope: _Scope, A: Array, path: Path) -> list[Finding]:
    """What was saved from an ss object may hold more dynamics than its A and B."""
    # Any workspace may have an e.
    E = "e" if "E" not in scope.variables and (scope.struct or scope.find("A") == "a") else "E"
    if is_descriptor(scope.variables.get(E), A):
        problem = (
            f"{scope.full_name(E)} in {path} suggests a descriptor model, E x' = A x + B u, which "
            "is not supported."
        )
        remedy = (
            "Save E\\A and E\\B as A and B, without E. If E is something else, save the model "
            "without it."
        )
    elif name := delay(scope.variables):
        problem = (
            f"{scope.full_name(name)} in {path} is not zero, and a model's own delays are not "
            "supported."
        )
        remedy = "Save A and B with the delay as states, or without it."
    else:
        return []
    if not scope.has_first_form:
        raise InputError(f"{problem} {remedy}")
    return [Finding("model-dynamics-ignored", problem, f"{remedy} It is ignored for now.")]


def _inputs(scope: _Scope, table: PlantTable, path: Path) -> tuple[Array, Array, list[int]]:
    """B1 and B2, and the file's number for each of their columns."""
    shared_out = table.player1_inputs is not None or table.player2_inputs is not None
    if scope.has_b1_and_b2 and not shared_out:
        B1, B2 = _matrix(scope, "B1", path), _matrix(scope, "B2", path)
        n = len(np.atleast_1d(_matrix(scope, "A", path)))
        return B1, B2, list(range((B1.size + B2.size) // n))
    if not scope.find("B"):
        raise InputError(
            f"{path} has no B for plant.player1_inputs and plant.player2_inputs to share out. "
            "Remove those keys, and its B1 and B2 are used."
        )
    B = _matrix(scope, "B", path)
    name = f"{scope.full_name('B')} in {path}"
    if B.ndim < 2 or B.shape[1] < 2:
        raise InputError(
            f"{name} has one column. Give it a column for each player's force, or save B1 and B2. "
            + _held(scope)
        )
    if shared_out:
        first, second = split_inputs(B, [], table.player1_inputs, table.player2_inputs, owner=name)
        return B[:, first], B[:, second], first + second
    if B.shape[1] > 2:
        raise InputError(
            f"{name} has {B.shape[1]} columns. Say under [plant] whose each is, counted from 0, as "
            f"in player1_inputs = [0] and player2_inputs = {list(range(1, min(B.shape[1], 9)))}"
        )
    return B[:, :1], B[:, 1:], [0, 1]


def _sample_time(scope: _Scope) -> SampleTime | None:
    name = "Ts"
    if name not in scope.variables:
        # In a whole workspace, dt may be a plot's step and ts a settling time.
        others = [other for other in scope.variables if other.lower() not in _MODEL_NAMES]
        if len(others) != 1 or others[0].lower() not in _OTHER_NAMES_FOR_TS:
            return None
        name = others[0]
    value = scope.variables[name]
    if is_real(value) and value.size == 1:
        return SampleTime(scope.full_name(name), float(value.item()))
    return SampleTime(scope.full_name(name), None) if name == "Ts" else None
