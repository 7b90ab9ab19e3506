"""A fit of matrices in the forms that users take away: tables to paste, and plain data."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cfcontroller.common.arrays import rounded
from cfcontroller.common.findings import with_findings
from cfcontroller.config.dump import as_value
from cfcontroller.identify.matrices.advice import find_obstacles, find_remarks
from cfcontroller.identify.matrices.held_out import Forecast
from cfcontroller.identify.matrices.result import Entry, MatrixIdentification
from cfcontroller.identify.summary import toml_heading, toml_line
from cfcontroller.model.description import numbered

MATRICES = ("A", "B1", "B2")
_KEY_UNITS = {"tau": "s", "motor_tau": "s", "delay": "periods", "gain": "telemetry over command"}
_LEAST_GAIN_CHANGE = 0.01


def summary(result: MatrixIdentification) -> dict[str, Any]:
    """What --json prints."""
    log, obstacles = result.log, list(find_obstacles(result))
    findings = [*obstacles, *find_remarks(result)]
    undetermined = [name for name, entry, _ in named_entries(result) if not entry.determined]
    recommendation = (
        "Put these keys in place of yours, all together. `--update rig.toml` does that for you."
        + " Do not quote a value marked NOT DETERMINED." * bool(undetermined)
    )
    errors = _matrices(result, _error)
    errors |= {name: _error(x) for name, x in (("tau1", result.tau1), ("tau", result.tau2)) if x}
    if "gain" in player_keys(result, 2):
        errors["gain"] = _one_or_all([_error(entry) for entry in result.gain2])

    def by_name(forecast: Forecast) -> dict[str, float]:
        names = [output.name for output in log.config.plant.outputs]
        return dict(zip(names, forecast.percent.tolist(), strict=True))

    facts = {
        "plant": plant_keys(result),
        "player1": player_keys(result, 1),
        "player2": player_keys(result, 2),
        "uncertainty": errors,
        "undetermined": undetermined,
        "fit_percent": by_name(result.forecast),
        "configured_fit_percent": by_name(result.configured_forecast),
        "prediction_seconds": result.steps_ahead * log.period,
        "poor_fit": result.poor,
        "rows": int(log.sampled.sum()),
        "held_out_rows": int((log.sampled & log.held_out).sum()),
        "period": log.period,
        "recommendation": str(obstacles[0]) if obstacles else recommendation,
        "notes": [str(finding) for finding in findings],
    }
    return with_findings(facts, findings)


def plant_keys(result: MatrixIdentification) -> dict[str, Any]:
    """The whole [plant] table."""
    config = result.log.config
    table = config.settings.plant.model_dump(exclude_defaults=True, exclude={"a", "b1", "b2"})

    def value(entry: Entry) -> float:
        if entry.value == entry.configured:
            return entry.value
        # What matters in a discrete A is how far its diagonal is from 1.
        whole = float(config.continuous is None and abs(entry.value - 1) < 0.5)
        return float(f"{whole + rounded(entry.value - whole):.12g}")

    return table | _matrices(result, value)


def player_keys(result: MatrixIdentification, player: int) -> dict[str, Any]:
    """The keys for [player1] or [player2]. One that stays at its default is left out."""
    log, timing, before = result.log, result.timing, result.configured_timing
    keys: dict[str, Any] = {}
    motor = "motor_" * (player == 2 and log.config.settings.player2.motor_tau is not None)
    if tau := (result.tau1, result.tau2)[player - 1]:
        keys[f"{motor}tau"] = rounded(tau.value)
    if player == 2 and log.config.motor2.tau and (timing.continuous2 or before.continuous2):
        keys[f"{motor}lag"] = "continuous" if timing.continuous2 else "sampled"
    if timing[player - 1] or before[player - 1]:
        keys["delay"] = round(timing[player - 1] * log.period / log.config.game.period)
    if player == 2 and any(map(_has_changed, result.gain2)):
        keys["gain"] = _one_or_all([rounded(entry.value) for entry in result.gain2])
    return keys


def named_entries(result: MatrixIdentification) -> Iterator[tuple[str, Entry, str]]:
    """Each value's name, its entry and its unit."""
    config = result.log.config
    n, m1, quantities = config.game.n, config.game.m1, config.plant.states + config.plant.inputs
    for place in sorted(result.entries, key=lambda x: (x.column >= n, x.column >= n + m1, x)):
        above, below = (quantities[i].unit for i in place)
        unit = f"{above} per {below}" if above != below else ""
        if config.continuous:
            unit = f"{unit}, per s" if unit else "1/s"
        known = (above and below) or place.row == place.column
        yield result.name(place), result.entries[place], unit if known else ""
    for name, tau in (("tau1", result.tau1), ("tau", result.tau2)):
        if tau:
            yield name, tau, "s"
    if "gain" in player_keys(result, 2):
        for name, gain in zip(numbered("gain", len(result.gain2)), result.gain2, strict=True):
            yield name, gain, ""


def plant_table(result: MatrixIdentification) -> str:
    """TOML for a configuration."""
    lines = [toml_heading("plant", poor=result.poor)]
    open_entries = [result.name(x) for x, entry in result.entries.items() if not entry.determined]
    for key, value in plant_keys(result).items():
        text = as_value(value)
        if key in MATRICES:
            text = text.replace("], [", "],\n" + " " * (len(key) + 4) + "[")
            if names := [name for name in open_entries if name.startswith(f"{key}[")]:
                text += f"  # NOT DETERMINED: {', '.join(names)}"
        lines.append(f"{key} = {text}")
    return "\n".join(lines)


def drive_tables(result: MatrixIdentification) -> str:
    """TOML with the keys for [player1] and [player2]; empty if there are none."""
    lines = []
    for player, tau in ((1, result.tau1), (2, result.tau2)):
        if keys := player_keys(result, player):
            lines += ["", toml_heading(f"player{player}", poor=result.poor)]
        for key, value in keys.items():
            is_open = key.endswith("tau") and tau is not None and not tau.determined
            unit = _KEY_UNITS.get(key, "the kind of lag")
            lines.append(toml_line(key, value, unit, undetermined=is_open))
    return "\n".join(lines)


def _matrices(result: MatrixIdentification, number: Callable[[Entry], Any]) -> dict[str, Any]:
    """A number for each entry, and zeros between them, in the shapes that were typed."""
    config = result.log.config
    n, m1, table = config.game.n, config.game.m1, config.settings.plant
    whole = np.full((n, n + m1 + config.game.m2), 0.0, object)
    for place, entry in result.entries.items():
        whole[place] = number(entry)
    parts = zip(MATRICES, np.hsplit(whole, [n, n + m1]), (table.a, table.b1, table.b2), strict=True)
    return {key: part.reshape(np.shape(typed)).tolist() for key, part, typed in parts}


def _error(entry: Entry) -> float | None:
    return rounded(entry.error) if np.isfinite(entry.error) else None


def _has_changed(gain: Entry) -> bool:
    return abs(gain.value - gain.configured) > max(gain.error, _LEAST_GAIN_CHANGE * gain.value)


def _one_or_all(values: list[Any]) -> Any:
    return values[0] if len(values) == 1 else values
