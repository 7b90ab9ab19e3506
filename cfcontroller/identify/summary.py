"""A fit in the forms that users take away: a table to paste, and plain data."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfcontroller.identify.advice import advice
from cfcontroller.identify.drives import Drive
from cfcontroller.identify.result import PLANT_UNITS, Identification


def summary(result: Identification) -> dict[str, Any]:
    """What --json prints."""
    values = {name: rounded(found.value) for name, found in result.parameters.items()}
    errors = {name: rounded(found.error) for name, found in result.parameters.items()}
    values.pop("tau1", None)
    tau1_error = errors.pop("tau1", None)
    nested = _paired(values)
    plant = {key: nested[key] for key in PLANT_UNITS if key in nested}
    return {
        "plant": plant | ({"discretization": "euler"} if result.euler else {}),
        "tau": values.get("tau"),
        "player1": _drive_keys(result.drive1),
        "player2": _drive_keys(result.drive2),
        "dry_friction": nested.get("dry_friction"),
        "delay": nested.get("delay"),
        "uncertainty": _paired(errors) | ({"tau1": tau1_error} if tau1_error else {}),
        "undetermined": result.undetermined,
        "fit_percent": dict(zip(("p1", "p2"), result.fit.tolist(), strict=True)),
        "plant_fit_percent": dict(zip(("p1", "p2"), result.plant_fit.tolist(), strict=True)),
        "segment_fit_percent": dict(zip(("p1", "p2"), result.segment_fit.tolist(), strict=True)),
        "segment_seconds": result.segment_seconds,
        "rows": len(result.grid.log.t),
        "period": result.grid.log.period,
        "clamped_cart": result.clamp.held + 1 if result.clamp else None,
        **advice(result),
    }


def plant_table(result: Identification) -> str:
    """TOML for a configuration."""
    facts = summary(result)
    lines = [toml_heading("plant", poor=result.poor)]
    if result.clamp and not result.poor:
        lines[0] += f"  # ONLY WHILE CART {result.clamp.held + 1} IS HELD: see the notes"
    for key, value in facts["plant"].items():
        names = [name for name in facts["undetermined"] if name.rstrip("12") == key]
        line = toml_line(key, value, PLANT_UNITS.get(key, f"with period = {facts['period']:.6g}"))
        lines.append(f"{line}; NOT DETERMINED: {', '.join(names)}" if names else line)
    if "tau" not in facts["undetermined"]:
        lines += ["", f"# For [player2]: tau = {facts['tau']!r}"]
    return "\n".join(lines)


def drive_tables(result: Identification) -> str:
    """TOML with the keys to add to [player1] and [player2]; empty if none was found."""
    facts, lines = summary(result), []
    units = {"tau": "s", "delay": f"periods of {facts['period']:.6g} s"}
    for player, lag in (("player1", "tau1"), ("player2", "tau")):
        if keys := facts[player]:
            lines += ["", toml_heading(player, poor=result.poor)]
            is_open = lag in facts["undetermined"] and "tau" in keys
            lines += [toml_line(key, keys[key], units[key], undetermined=is_open) for key in keys]
    return "\n".join(lines)


def toml_heading(table: str, *, poor: bool) -> str:
    return f"[{table}]" + ("  # POOR FIT: see the notes" if poor else "")


def toml_line(key: str, value: object, unit: str, *, undetermined: bool = False) -> str:
    """A key to paste, with its unit in a comment."""
    assignment = f"{key} = {value!r}".replace("'", '"')
    return f"{assignment:36} # {unit}" + ("; NOT DETERMINED" if undetermined else "")


def rounded(values: ArrayLike) -> Any:
    """A number or nested lists of them, to five digits."""
    return np.vectorize(lambda value: float(f"{value:.5g}"))(values).tolist()


def _drive_keys(drive: Drive) -> dict[str, float]:
    keys = {"tau": rounded(drive.tau), "delay": drive.delay}
    return {key: value for key, value in keys.items() if value}


def _paired(values: dict[str, float]) -> dict[str, Any]:
    """mass1 and mass2 as mass = [first, second], like the configuration."""
    stems = {name.rstrip("12"): None for name in values}
    return {s: values.get(s, [values.get(f"{s}1"), values.get(f"{s}2")]) for s in stems}
