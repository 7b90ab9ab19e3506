"""A fit in the forms that users take away: a table to paste, and plain data."""

from typing import Any

from cfcontroller.common.arrays import rounded
from cfcontroller.identify.advice import advice
from cfcontroller.identify.result import PLANT_UNITS, Identification

_QUICK = 0.1  # seconds; such a lag is probably a motor's, and not the one under study
KEY_UNITS = {
    "tau": "s",
    "lag": "the force moves within the period",
    "motor_tau": "s; the motor's own lag, 0 if it acts at once",
    "delay": "periods",
    "dead_band": "N of command that move nothing",
}


def summary(result: Identification) -> dict[str, Any]:
    """What --json prints."""
    values = {name: rounded(found.value) for name, found in result.parameters.items()}
    errors = {name: rounded(found.error) for name, found in result.parameters.items()}
    values.pop("tau1", None)
    tau1_error = errors.pop("tau1", None)
    nested = _paired(values)
    return {
        "plant": plant_keys(result),
        "tau": values.get("tau"),
        "player1": player_keys(result, 1),
        "player2": player_keys(result, 2),
        "dry_friction": nested.get("dry_friction"),
        "delay": nested.get("delay"),
        "skew": nested.get("skew"),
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


def plant_keys(result: Identification) -> dict[str, Any]:
    """The keys for [plant]."""
    nested = _paired({name: rounded(found.value) for name, found in result.parameters.items()})
    plant = {key: nested[key] for key in PLANT_UNITS if key in nested}
    return plant | ({"discretization": "euler"} if result.euler else {})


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
    if "tau" in facts["player2"]:
        lines += ["", f"# For [player2]: tau = {facts['tau']!r}"]
    return "\n".join(lines)


def player_keys(result: Identification, player: int) -> dict[str, Any]:
    """The keys for [player1] or [player2]. One that has its default, or is unknown, is left out."""
    timing, drive = result.timings[player - 1], (result.drive1, result.drive2)[player - 1]
    continuous = timing is not None and timing.kind_known and drive.continuous
    keys = {
        "tau": rounded(drive.tau),
        "lag": "continuous" if continuous else None,
        "delay": drive.delay,
        "dead_band": rounded(result.dead_band(player)),
    }
    found = {key: value for key, value in keys.items() if value}
    # Player 2's tau is the game's, which must be above 0.
    return {"motor_tau": 0.0} | found if player == 2 and result.motor2_acts_at_once else found


def drive_tables(result: Identification) -> str:
    """TOML with the keys to add to [player1] and [player2]; empty if none was found."""
    lines = []
    units = KEY_UNITS | {"delay": f"periods of {result.grid.log.period:.6g} s"}
    for player, tau in ((1, "tau1"), (2, "tau")):
        names = {"tau": tau, "dead_band": f"dead_band{player}"}
        if keys := player_keys(result, player):
            lines += ["", toml_heading(f"player{player}", poor=result.poor)]
        if player == 2 and 0 < keys.get("tau", 0) < _QUICK:
            lines.append("# If the game's lag is added in software, use motor_tau and motor_lag.")
        for key, value in keys.items():
            is_open = names.get(key) in result.undetermined
            lines.append(toml_line(key, value, units[key], undetermined=is_open))
    return "\n".join(lines)


def toml_heading(table: str, *, poor: bool) -> str:
    return f"[{table}]" + ("  # POOR FIT: see the notes" if poor else "")


def toml_line(key: str, value: object, unit: str, *, undetermined: bool = False) -> str:
    """A key to paste, with its unit in a comment."""
    assignment = f"{key} = {value!r}".replace("'", '"')
    return f"{assignment:36} # {unit}" + ("; NOT DETERMINED" if undetermined else "")


def _paired(values: dict[str, float]) -> dict[str, Any]:
    """mass1 and mass2 as mass = [first, second], like the configuration."""
    stems = {name.rstrip("12"): None for name in values}
    return {s: values.get(s, [values.get(f"{s}1"), values.get(f"{s}2")]) for s in stems}
