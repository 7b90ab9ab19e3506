"""The names and units that a user gives a plant, and whether they say anything of its scale."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cfcontroller.common.errors import InputError
from cfcontroller.config.keys import wrong
from cfcontroller.config.schema import Settings
from cfcontroller.model.description import PlantDescription, Quantity, numbered

# They become columns, MATLAB variables, and text in plots and pages.
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,23}")
_UNIT = re.compile(r"([\w%°(][\w %°()/^*·.-]{0,15})?")
_TAKEN = re.compile(
    r"t|time|t_game|step|phase|run|counted|recording|law|group|j[12]|tau|clipped|missed|timestamp"
    r"|(reaction|offset)_us|u[12](_.*)?|w_.*|.*_(measured|smoothed|target[12])",
    re.IGNORECASE,
)
_DESCRIBING = {
    "plant": ("units", "x_op"),
    "player1": ("unit", "u_op", "range"),
    "player2": ("unit", "u_op", "range"),
    "sensors": ("c",),
    "limits": ("state_min", "state_max"),
    "trial": ("between",),
}


def is_described(typed: Mapping[str, Any]) -> bool:
    """Whether these settings have any key that tells a plant from one in newtons and metres.

    Settings with none keep the thresholds, and so the forces, that they have always had.
    """

    def value(table: str, key: str) -> Any:
        return typed[table].get(key) if isinstance(typed.get(table), dict) else None

    given = [value(table, key) for table, keys in _DESCRIBING.items() for key in keys]
    catches = str(value("trial", "begin")).strip().lower() == "catch"
    return catches or any(item is not None for item in given)


def usable_names(names: list[str]) -> bool:
    different = len({name.lower() for name in names}) == len(names)
    return different and all(_NAME.fullmatch(name) and not _TAKEN.fullmatch(name) for name in names)


def usable_units(units: list[str]) -> bool:
    return all(_UNIT.fullmatch(unit) for unit in units)


def describe_matrices(settings: Settings, n: int, m1: int, m2: int) -> PlantDescription:
    """A plant of which A, B1 and B2 are known, and whatever the settings call things."""
    table = settings.plant
    names = [f"x{i}" for i in range(n)] if table.states is None else table.states
    if len(names) != n or not usable_names(names):
        raise wrong(
            "plant.states",
            f"{n} different names of up to 24 letters, digits and _, each beginning with a letter, "
            "and none that a recording has already, such as t, u1 or tau",
            table.states,
        )
    states = map(Quantity, names, _units("plant.units", table.units, n))
    units = _units("player1.unit", settings.player1.unit, m1)
    units += _units("player2.unit", settings.player2.unit, m2)
    inputs = map(Quantity, numbered("u1", m1) + numbered("u2", m2), units)
    return PlantDescription(tuple(states), tuple(inputs))


def refuse_for_carts(settings: Settings) -> None:
    """The carts have their own names and units, and are linear about zero."""
    given = {f"plant.{key}": getattr(settings.plant, key) for key in ("states", "units", "x_op")}
    for player, table in ("player1", settings.player1), ("player2", settings.player2):
        given[f"{player}.u_op"] = table.u_op or None
        given[f"{player}.unit"] = None if table.unit == "N" else table.unit
    for key, value in given.items():
        if value is not None:
            raise InputError(
                f"{key}: the carts are in metres and newtons, about zero. Remove it, or give the "
                "plant as A, B1 and B2."
            )


def with_outputs(plant: PlantDescription, ny: int, measured: tuple[int, ...]) -> PlantDescription:
    """A measurement that is a state has its name and unit. Others are y0, y1 and so on."""
    outputs = [plant.states[i] for i in measured] or [Quantity(f"y{i}", "") for i in range(ny)]
    return replace(plant, outputs=tuple(outputs))


def _units(key: str, typed: str | list[str] | None, count: int) -> list[str]:
    units = typed if isinstance(typed, list) else [typed or ""] * count
    if len(units) != count or not usable_units(units):
        several = f", or a list of {count}" * (count > 1)
        raise wrong(key, f'a unit of up to 16 characters, such as "m^3/s"{several}', typed)
    return list(units)
