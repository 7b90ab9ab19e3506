"""A fit in the forms that users take away: a table to paste, and plain data."""

from typing import Any

from cfcontroller.identify.advice import advise
from cfcontroller.identify.drives import Drive
from cfcontroller.identify.result import PLANT_UNITS, Identification


def summary(result: Identification) -> dict[str, Any]:
    """What --json prints."""
    values = {name: _rounded(found.value) for name, found in result.parameters.items()}
    errors = {name: _rounded(found.error) for name, found in result.parameters.items()}
    values.pop("tau1", None)
    tau1_error = errors.pop("tau1", None)
    nested = _paired(values)
    plant = {key: nested[key] for key in PLANT_UNITS if key in nested}
    advice = advise(result)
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
        "recommendation": advice.recommendation,
        "notes": advice.notes,
    }


def plant_table(result: Identification) -> str:
    """TOML for a configuration."""
    facts = summary(result)
    lines = ["[plant]"]
    if result.poor:
        lines[0] += "  # POOR FIT: see the notes"
    elif result.clamp:
        lines[0] += f"  # ONLY WHILE CART {result.clamp.held + 1} IS HELD: see the notes"
    for key, value in facts["plant"].items():
        doubts = [name for name in facts["undetermined"] if name.rstrip("12") == key]
        comment = PLANT_UNITS.get(key, f"with period = {facts['period']:.6g}")
        comment += f"; NOT DETERMINED: {', '.join(doubts)}" if doubts else ""
        lines.append(f"{key} = {value!r}".replace("'", '"').ljust(36) + f" # {comment}")
    if "tau" not in facts["undetermined"]:
        lines += ["", f"# For [player2]: tau = {facts['tau']!r}"]
    return "\n".join(lines)


def drive_tables(result: Identification) -> str:
    """TOML with the keys to add to [player1] and [player2]; empty if none was found."""
    facts, lines = summary(result), []
    units = {"tau": "s", "delay": f"periods of {facts['period']:.6g} s"}
    for player, lag in (("player1", "tau1"), ("player2", "tau")):
        if facts[player]:
            lines += ["", f"[{player}]" + ("  # POOR FIT: see the notes" if result.poor else "")]
        for key, value in facts[player].items():
            doubt = (
                "; NOT DETERMINED"
                if lag in facts["undetermined"] and "tau" in facts[player]
                else ""
            )
            lines.append(f"{key} = {value!r}".ljust(36) + f" # {units[key]}{doubt}")
    return "\n".join(lines)


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")


def _drive_keys(drive: Drive) -> dict[str, float]:
    keys = {"tau": _rounded(drive.tau), "delay": drive.delay}
    return {key: value for key, value in keys.items() if value}


def _paired(values: dict[str, float]) -> dict[str, Any]:
    """mass1 and mass2 as mass = [first, second], like the configuration."""
    stems = {name.rstrip("12"): None for name in values}
    return {s: values.get(s, [values.get(f"{s}1"), values.get(f"{s}2")]) for s in stems}
