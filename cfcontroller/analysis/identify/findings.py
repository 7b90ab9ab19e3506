"""A fit in the forms that users take away: a table to paste, plain data, and what to doubt."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cfcontroller.analysis.identify.grid import whole
from cfcontroller.analysis.identify.log import Log
from cfcontroller.analysis.identify.result import Identification, fit_percent, looks_like_euler

MAIN = ("mass1", "mass2", "spring", "damper")
_KEYS = {"mass": "kg", "spring": "N/m", "damper": "N s/m", "wall_spring": "N/m"}
_KEYS |= {"friction": "N s/m"}
_UNITS = _KEYS | {"dry_friction": "N", "delay": "s", "tau": "s"}
_POOR = 75  # percent within segments


def unit_of(name: str) -> str:
    return _UNITS[name.rstrip("12")]


def summary(result: Identification) -> dict[str, Any]:
    """What --json prints."""
    values = {name: _rounded(found.value) for name, found in result.parameters.items()}
    errors = {name: _rounded(found.error) for name, found in result.parameters.items()}
    nested = _paired(values)
    plant = {key: nested[key] for key in _KEYS}
    return {
        "plant": plant | ({"discretization": "euler"} if result.euler else {}),
        "tau": values.get("tau"),
        "dry_friction": nested.get("dry_friction"),
        "delay": nested.get("delay"),
        "uncertainty": _paired(errors),
        "undetermined": undetermined(result),
        "fit_percent": dict(zip(("p1", "p2"), result.fit.tolist(), strict=True)),
        "plant_fit_percent": dict(zip(("p1", "p2"), result.plant_fit.tolist(), strict=True)),
        "segment_fit_percent": dict(zip(("p1", "p2"), result.segment_fit.tolist(), strict=True)),
        "segment_seconds": result.segment_seconds,
        "rows": len(result.grid.log.t),
        "period": result.grid.log.period,
        "notes": [*result.grid.log.notes, *_about_log(result), *_about_fit(result)],
    }


def undetermined(result: Identification) -> list[str]:
    """Parameters known to worse than a fifth of their value."""
    found = result.parameters

    def absent(name: str) -> bool:
        """Zero, and surely small beside the other springs or dampers."""
        kin = sum(found[other].value for other in found if unit_of(other) == unit_of(name))
        small = name.startswith("dry") or found[name].error < 0.25 * kin
        return found[name].value == 0 and name not in MAIN and small

    names = [
        name
        for name in found
        if not (found[name].determined or absent(name) or name.startswith("delay"))
    ]
    return names if "tau" in result.parameters else [*names, "tau"]


def plant_table(result: Identification) -> str:
    """TOML for a configuration."""
    facts = summary(result)
    poor = (result.segment_fit < _POOR).any()
    lines = ["[plant]  # POOR FIT: see the notes" if poor else "[plant]"]
    for key, value in facts["plant"].items():
        doubts = [name for name in facts["undetermined"] if name.rstrip("12") == key]
        comment = _KEYS.get(key, f"with period = {facts['period']:.6g}")
        comment += f"; NOT DETERMINED: {', '.join(doubts)}" if doubts else ""
        lines.append(f"{key} = {value!r}".replace("'", '"').ljust(36) + f" # {comment}")
    if "tau" not in facts["undetermined"]:
        lines += ["", f"# For [player2]: tau = {facts['tau']!r}"]
    return "\n".join(lines)


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")


def _paired(values: dict[str, float]) -> dict[str, Any]:
    """mass1 and mass2 as mass = [first, second], like the configuration."""
    stems = {name.rstrip("12"): None for name in values}
    return {s: values.get(s, [values.get(f"{s}1"), values.get(f"{s}2")]) for s in stems}


def _about_log(result: Identification) -> Iterator[str]:
    log = result.grid.log
    if len(result.grid.gaps):
        restarts = len(whole(result.grid)) - 1
        yield (
            f"Gaps in the log: {len(result.grid.gaps):,}. The parameters come from the stretches "
            f"between them. The free run starts anew after {restarts} of them."
        )
    if result.assumed_rest:
        yield (
            "The force never changes, so the fit assumes that it has no offset and that the "
            "springs are slack in the first row. Start the log before the step to avoid this."
        )
    if log.u2 is None and log.u2_command is None:
        yield "The log has no u2 or u2_command, so cart 2 is taken to have no force on it."
    if "tau" not in result.parameters:
        yield "tau needs a u2_command that drives cart 2, best with u2 beside it."
    for cart in np.flatnonzero(np.isnan(result.fit)) + 1:
        yield f"p{cart} never changes. Free cart {cart}, push harder, or check its encoder."
    yield from _about_speeds(log)
    if result.lag is not None and log.u2 is not None:
        known = np.isfinite(log.u2)
        fit = float(fit_percent(log.u2[known], result.lag.u2[known]))
        if fit < 80:
            yield f"A first-order lag fits u2 to only {fit:.0f}%. Look for noise or saturation."
        if abs(result.lag.gain - 1) > 0.05:
            yield f"u2 settles at {result.lag.gain:.3g} times u2_command. Check their units."
        if result.lag.delay > max(log.period / 2, 0.05 * result.lag.tau):
            yield f"u2 also has a dead time of {result.lag.delay:.2g} s, which is not in tau."


def _about_speeds(log: Log) -> Iterator[str]:
    """Logged speeds are mostly filtered differences, so they only check the units."""
    if log.v is None:
        return
    for cart in (0, 1):
        moved = np.diff(log.p[:, cart])
        expected = np.diff(log.t) * (log.v[1:, cart] + log.v[:-1, cart]) / 2
        known = np.isfinite(moved + expected) & (np.diff(log.t) < 2 * log.period)
        size = len(moved[known]) // 10 * 10
        # Sums of ten rows stand clear of the noise.
        moved, expected = (x[known][:size].reshape(-1, 10).sum(axis=1) for x in (moved, expected))
        if moved.any() and not 0.5 < (ratio := moved @ expected / (moved @ moved)) < 2:
            yield (
                f"v{cart + 1} is {ratio:.3g} times the rate of change of p{cart + 1}. "
                "Check their units and that of t."
            )


def _about_fit(result: Identification) -> Iterator[str]:
    if doubts := [name for name in undetermined(result) if name in result.parameters]:
        yield (
            f"This log does not determine {', '.join(doubts)}: do not quote the value. "
            "A longer log helps, with both carts driven, both slowly and quickly."
        )
    masses = [result.parameters[name].value for name in MAIN[:2]]
    if not all(0.02 < mass < 200 for mass in masses):
        yield "These masses are unusual for carts. Check the units, and give them with --unit."
    if (result.segment_fit < _POOR).any():
        yield (
            "The model fits poorly even over short segments, so doubt every value. Look in the "
            "plot for noise, an end stop, a third mass, or a force that the log does not hold."
        )
    elif (result.fit < np.minimum(90, result.segment_fit - 5)).any():
        yield (
            f"The model fits segments of {result.segment_seconds:.2g} s far better than the whole "
            "log. Free carts drift like that when forces are noisy or rows are lost. Otherwise "
            "suspect an effect that the model lacks, or a force that the log does not hold."
        )
    if (result.plant_fit < result.fit - 5).any():
        yield (
            "This rig has dry friction or a delay, which [plant] cannot hold. "
            "--linear finds the [plant] that fits best without them, at this log's amplitude."
        )
    if result.euler:
        yield "These are the parameters of Euler steps, as a simulator takes them."
    elif looks_like_euler(result):
        yield "u1 acts half a period late. If a simulator took Euler steps for this, add --euler."
