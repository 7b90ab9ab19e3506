"""A fitted partner in the forms that users take away: keys to paste, advice, and plain data."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.identify.partner.fit import Values
from cfcontroller.identify.partner.result import Partner

_MORE_RUNS = (
    "Record more runs, each from another simulation.x0, so that between them every state moves "
    "by itself and well clear of the noise."
)


def summary(partner: Partner) -> dict[str, Any]:
    """What --json prints."""
    chosen, linear = partner.chosen, partner.linear
    recommendation, *others = _advice(partner)
    return {
        "player2": _keys(chosen.values),
        "uncertainty": _keys(chosen.errors),
        "undetermined": partner.undetermined,
        "nash_explains": partner.plays_nash,
        "poor_fit": partner.poor,
        "linear_law": {"player2": _keys(linear.values), "uncertainty": _keys(linear.errors)},
        "fit_percent": {"plays": partner.percent(linear), "nash": partner.percent(partner.nash)},
        "runs": len(partner.data.runs),
        "period": partner.data.config.game.period,
        "recommendation": recommendation,
        "notes": [*others, *_remarks(partner), *partner.data.notes],
    }


def player2_table(facts: dict[str, Any]) -> str:
    """TOML for a configuration, from a `summary`."""
    units = {"tau": "s", "delay": f"periods of {facts['period']:g} s", "bias": "N"}
    units["plays"] = "it commands -plays (x - its target)"
    lines = ["[player2]" + ("  # POOR FIT: see the notes" if facts["poor_fit"] else "")]
    for key, value in facts["player2"].items():
        if value is not None:
            doubt = "; NOT DETERMINED" if key in facts["undetermined"] else ""
            lines.append(f"{key} = {value!r}".ljust(36) + f" # {units[key]}{doubt}")
    return "\n".join(lines)


def _keys(values: Values) -> dict[str, Any]:
    """As [player2] takes them. The Nash law has no `plays`."""
    bias = _rounded(values.bias)
    return {
        "tau": _rounded(values.tau),
        "delay": values.delay,
        "bias": bias[0] if len(bias) == 1 else bias,
        "plays": _rounded(values.gains) if values.gains.size else None,
    }


def _rounded(values: Array | float) -> Any:
    return np.vectorize(lambda value: float(f"{value:.5g}"))(values).tolist()


def _advice(partner: Partner) -> Iterator[str]:
    """The gravest first."""
    if partner.poor:
        yield (
            "Do not rely on these keys or their intervals: no one linear law with a lag explains "
            "Player 2's force. Look in `cfcontroller report` for a force limit, or for a partner "
            "who changes between runs or has another target; then record smaller motions, or fit "
            "the runs separately."
        )
    if partner.undetermined:
        yield f"These runs do not determine {', '.join(partner.undetermined)}. {_MORE_RUNS}"
    if partner.plays_nash:
        yield (
            "The Nash law explains these runs as well as any other gains. So put these keys in "
            "your [player2], and leave `plays` out."
        )
    elif not (partner.poor or partner.undetermined):
        yield "Put these keys in your [player2], and plan again."


def _remarks(partner: Partner) -> Iterator[str]:
    if partner.one_start:
        yield (
            "There is only one start, which cannot determine whether Player 2 plays the same "
            "from any other. Three runs from different starts test that, and narrow the intervals."
        )
    if partner.plays_nash and partner.open_gains.any() and not partner.poor:
        yield "Gains far from Nash's would explain these runs too. Other starts would tell."
    gain = partner.data.config.settings.player2.gain
    if gain is not None and not partner.plays_nash:
        yield f"`plays` is for player2.gain = {gain}, as recorded. The runs show only the product."
