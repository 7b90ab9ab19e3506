"""What a model file or a state-space object says besides A and B: names, units, C and x_op."""

from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config.model_checks import is_real
from cfcontroller.config.naming import is_described, usable_names, usable_units


class Extras(NamedTuple):
    """Each is None if the model lacks it. Those of the inputs are in the order of [u1; u2]."""

    states: list[str] | None = None
    units: list[str] | None = None
    input_units: list[str] | None = None
    x_op: list[float] | None = None
    u_op: list[float] | None = None
    C: Array | None = None
    D: Array | None = None


def of_system(system: Any, n: int) -> Extras:
    """python-control calls unnamed states x[0], x[1] and so on, which are no usable names."""
    C, D = (np.asarray(getattr(system, name, None)) for name in "CD")
    variables = {"StateName": list(getattr(system, "state_labels", [])), "C": C, "D": D}
    return of_variables(variables, n, [])


def of_variables(variables: dict[str, Any], n: int, columns: list[int]) -> Extras:
    """Under the names of MATLAB's ss. `columns` are the file's inputs in the order of [u1; u2]."""

    def texts(count: int, *names: str) -> list[str] | None:
        value = _first(variables, *names)
        value = value.split("\n") if isinstance(value, str) else value
        fits = isinstance(value, list | np.ndarray) and np.size(value) == count
        items: list[Any] = np.array(value, dtype=object).ravel().tolist() if fits else [None]
        return items if all(isinstance(item, str) for item in items) and any(items) else None

    def flat(count: int, name: str) -> list[float] | None:
        value: Any = variables.get(name)
        return (
            value.astype(float).ravel().tolist() if is_real(value) and value.size == count else None
        )

    def in_order(values: list[Any] | None) -> list[Any] | None:
        return values and [values[column] for column in columns]

    C, D = (_first(variables, name, name.lower()) for name in "CD")
    has_C = is_real(C) and C.ndim == 2 and C.shape[1] == n and not np.array_equal(C, np.eye(n))
    return Extras(
        states=texts(n, "StateName", "states"),
        units=texts(n, "StateUnit", "units"),
        input_units=in_order(texts(len(columns), "InputUnit")),
        x_op=flat(n, "x_op"),
        u_op=in_order(flat(len(columns), "u_op")),
        C=C if has_C else None,
        D=D if has_C and is_real(D) else None,
    )


def with_extras(
    typed: dict[str, Any], extras: Extras, m1: int, owner: str
) -> tuple[dict[str, Any], list[Finding]]:
    """The settings, with what the model says wherever they say nothing themselves.

    All but the names change what the rig must send. So settings that know nothing of such keys
    keep their meaning, and get a note.
    """
    sensors = typed.get("sensors")
    chosen = isinstance(sensors, dict) and {"measure", "c"} & sensors.keys()
    C = None if chosen else extras.C
    found: dict[tuple[str, str], Any] = {("plant", "x_op"): extras.x_op}
    found["sensors", "c"] = None if C is None else C.astype(float).tolist()
    if extras.units and usable_units(extras.units):
        found["plant", "units"] = extras.units
    for player, own in ("player1", slice(m1)), ("player2", slice(m1, None)):
        found[player, "u_op"] = extras.u_op and extras.u_op[own]
        if extras.input_units and usable_units(extras.input_units):
            found[player, "unit"] = extras.input_units[own]
    found = {place: value for place, value in found.items() if value}

    findings = []
    if not is_described(typed):
        findings = [_left_out(owner, found)] if found else []
        found = {}
    elif C is not None and extras.D is not None and extras.D.any():
        raise InputError(
            f"{owner}: its D is not zero, and measurements that follow an input at once are not "
            "supported. Remove those outputs, or set sensors.C or sensors.measure."
        )
    if extras.states and usable_names(extras.states):
        found["plant", "states"] = extras.states
    for (table, key), value in found.items():
        if isinstance(given := typed.get(table, {}), dict) and given.get(key) is None:
            typed = typed | {table: given | {key: value}}
    return typed, findings


def _first(variables: dict[str, Any], *names: str) -> Any:
    return next((variables[name] for name in names if name in variables), None)


def _left_out(owner: str, found: dict[tuple[str, str], Any]) -> Finding:
    names = ", ".join(dict.fromkeys("C" if key == "c" else key for _, key in found))
    return Finding(
        "model-extras-ignored",
        f"{owner} also holds {names}, which these settings do not use.",
        "To use them, set player1.unit or player1.range.",
        "note",
    )
