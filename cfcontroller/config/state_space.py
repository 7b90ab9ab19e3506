"""A python-control or scipy.signal state-space object as the [plant] table.

We read only its attributes, so neither library is imported.
"""

import math
import reprlib
from collections.abc import Sequence
from typing import Any

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config.keys import plain, shown, wrong
from cfcontroller.config.model_extras import of_system, with_extras
from cfcontroller.config.schema import PlantTable
from cfcontroller.config.values import numbers, wrong_shape

# One player's inputs: column indices of B or python-control's labels, alone or in a list.
Inputs = int | str | Sequence[int | str]
_KEYS_BESIDE_A_SYSTEM = ("time", "discretization", "states", "units", "x_op")


def with_system(
    settings: dict[str, Any],
    system: Any,
    player1_inputs: Inputs | None,
    player2_inputs: Inputs | None,
) -> tuple[dict[str, Any], list[Finding]]:
    """The settings with the system's matrices inline, so that plans and recordings stand alone."""
    if system is None:
        if player1_inputs is None and player2_inputs is None:
            return settings, []
        raise InputError(
            "player1_inputs and player2_inputs share out the inputs of a state-space object. "
            "Pass it as system=..., or drop them."
        )
    _require_state_space(system)
    table = _plant_table(settings)
    A = numbers("system.A", plain(system.A), "a real matrix")
    B = numbers("system.B", plain(system.B), "a real matrix")
    if B.ndim != 2:
        raise wrong_shape("system.B", "a matrix with a column for each input", B)
    labels = list(getattr(system, "input_labels", []))
    first, second = split_inputs(B, labels, player1_inputs, player2_inputs, owner="system")
    B1, B2 = B[:, first], B[:, second]
    dt = _dt(system)
    time = _time(dt, table.get("time"))
    plant = table | {"a": A.tolist(), "b1": B1.tolist(), "b2": B2.tolist(), "time": time}
    if time == "discrete":
        settings = settings | {"period": _period(dt, settings.get("period"))}
    extras = of_system(system, len(B))
    return with_extras(settings | {"plant": plant}, extras, len(first), "system")


def _require_state_space(system: Any) -> None:
    if hasattr(system, "A") and hasattr(system, "B"):
        return
    if hasattr(system, "den") or hasattr(system, "gain"):
        raise InputError(
            "system: a transfer function has no states for Q to weigh. Build a state-space model "
            "in the states that the rig measures, with control.ss(A, B, C, D) or "
            "scipy.signal.StateSpace(A, B, C, D)."
        )
    raise InputError(
        f"system: expected a linear state-space object with A and B, found a "
        f"{type(system).__name__}. Make one with control.ss(A, B, C, D) or "
        "scipy.signal.StateSpace(A, B, C, D)."
    )


def _plant_table(settings: dict[str, Any]) -> dict[str, Any]:
    table = settings.get("plant", {})
    if not isinstance(table, dict):
        raise wrong("plant", "a [plant] table", table)
    rivals = [
        shown(f"plant.{key}")
        for key in table
        if key in PlantTable.model_fields and key not in _KEYS_BESIDE_A_SYSTEM
    ]
    if rivals:
        raise InputError(
            f"plant: given twice, by system and by {', '.join(rivals)}. Remove those keys; "
            "the system gives the matrices."
        )
    return table


def split_inputs(
    B: Array,
    labels: list[str],
    player1_inputs: Inputs | None,
    player2_inputs: Inputs | None,
    *,
    owner: str,
) -> tuple[list[int], list[int]]:
    """Each player's columns of B, in the order given. Each input has exactly one owner."""
    count = B.shape[1]
    if count < 2:
        raise InputError(f"{owner}: it has one input. Give B a column for each player's force.")
    first = _columns("player1_inputs", player1_inputs, count, labels)
    second = _columns("player2_inputs", player2_inputs, count, labels)
    owned = first + second
    for column in range(count):
        name = f"input {column} ({labels[column]})" if labels else f"input {column}"
        if owned.count(column) > 1:
            raise InputError(
                f"{owner}: {name} is listed more than once in player1_inputs and player2_inputs. "
                "Give each input to one player, once."
            )
        if column not in owned:
            raise InputError(
                f"{owner}: {name} belongs to neither player. Add it to player1_inputs or "
                "player2_inputs, or remove its column from B and D."
            )
    return first, second


def _columns(argument: str, inputs: Inputs | None, count: int, labels: list[str]) -> list[int]:
    expected = f"one or a list of the system's inputs, by index from 0 to {count - 1}"
    if labels:
        expected += f" or by label ({', '.join(labels)})"
    if inputs is None:
        raise InputError(f"{argument}: missing; expected {expected}")
    given = plain(inputs)
    items = given if isinstance(given, list | range) else [given]
    if not items:
        raise wrong(argument, expected, given)
    columns = []
    for item in items:
        if type(item) is int and 0 <= item < count:  # not isinstance: True is no index
            columns.append(item)
        elif isinstance(item, str) and item in labels:
            columns.append(labels.index(item))
        else:
            raise wrong(argument, expected, item)
    return columns


def _dt(system: Any) -> float | None:
    """As python-control has it: 0 is continuous, True is discrete at no stated period.

    None leaves both open.
    """
    dt = plain(getattr(system, "dt", None))
    if dt is None:
        # scipy's continuous systems have dt = None too, and only they have this method.
        return 0 if hasattr(system, "to_discrete") else None
    if not isinstance(dt, int | float) or not 0 <= dt < math.inf:
        raise wrong("system.dt", "0 for continuous time, or the period in seconds", dt)
    return dt


def _time(dt: float | None, stated: Any) -> Any:
    """The value of plant.time. The schema judges one that is neither of its two words."""
    if isinstance(stated, str):
        stated = stated.strip().lower()
    if dt is None:
        if stated is None:
            raise InputError(
                "system: its dt does not say whether it is continuous or discrete. Give it dt=0 "
                'or its period, or set plant.time to "continuous" or "discrete".'
            )
        return stated
    time = "discrete" if dt else "continuous"
    if stated not in (None, time):
        raise InputError(
            f"plant.time: it is {reprlib.repr(stated)}, but the system is {time}. "
            "Remove plant.time, or correct the system's dt."
        )
    return time


def _period(dt: float | None, stated: Any) -> Any:
    """The period of a discrete system. The schema judges one that is no number."""
    if dt is None or dt is True:
        # No default: matrices sampled at another period give plausible, wrong gains.
        if stated is None:
            raise InputError(
                f"period: missing, and the system's dt is {dt}. "
                "Set period to the seconds at which the system was sampled."
            )
        return stated
    if stated is None:
        return dt
    if isinstance(stated, int | float) and not math.isclose(stated, dt, rel_tol=1e-9):
        raise InputError(
            f"period: it is {stated} s, but the system was sampled at dt = {dt} s. Remove period, "
            "or pass the continuous system, which is then sampled at that period."
        )
    return stated
