"""A fitted partner in the forms that users take away: keys to paste, advice, and plain data."""

from collections.abc import Iterator
from typing import Any

from cfcontroller.common.findings import Finding, with_findings
from cfcontroller.identify.partner.result import Partner
from cfcontroller.identify.summary import toml_heading, toml_line


def summary(partner: Partner) -> dict[str, Any]:
    """What --json prints."""
    chosen, linear = partner.chosen, partner.linear
    advice = list(_advice(partner))
    findings = [*advice, *_remarks(partner), *partner.data.findings]
    notes = [str(finding) for finding in findings]
    recommendation = notes.pop(0) if advice else "Put these keys in your [player2], and plan again."
    facts = {
        "player2": chosen.values.keys(),
        "uncertainty": chosen.errors.keys(),
        "undetermined": partner.undetermined,
        "nash_explains": partner.plays_nash,
        "poor_fit": partner.poor,
        "linear_law": {"player2": linear.values.keys(), "uncertainty": linear.errors.keys()},
        "fit_percent": {"plays": partner.percent(linear), "nash": partner.percent(partner.nash)},
        "runs": len(partner.data.runs),
        "period": partner.data.config.game.period,
        "recommendation": recommendation,
        "notes": notes,
    }
    return with_findings(facts, findings)


def player2_table(facts: dict[str, Any], input_unit: str) -> str:
    """TOML for a configuration, from a `summary`."""
    units = {"tau": "s", "delay": f"periods of {facts['period']:g} s"}
    units["bias"] = input_unit or "in the unit of its input"
    units["plays"] = "it commands -plays (x - its target)"
    lines = [toml_heading("player2", poor=facts["poor_fit"])]
    for key, value in facts["player2"].items():
        if value is not None:
            lines.append(
                toml_line(key, value, units[key], undetermined=key in facts["undetermined"])
            )
    return "\n".join(lines)


def _advice(partner: Partner) -> Iterator[Finding]:
    """The gravest first."""
    if partner.poor:
        yield Finding(
            "partner-poor-fit",
            "Do not rely on these keys or their intervals: no one linear law with a lag explains "
            "Player 2's force.",
            "Look in `cfcontroller report` for a force limit, or for a partner who changes between "
            "runs or has another target; then record smaller motions, or fit the runs separately.",
        )
    if partner.undetermined:
        yield Finding(
            "partner-undetermined",
            f"These runs do not determine {', '.join(partner.undetermined)}.",
            "Record more runs, each from another simulation.x0, so that between them every state "
            "moves by itself and well clear of the noise.",
        )
    if partner.plays_nash:
        message = "The Nash law explains these runs as well as any other gains."
        remedy = "So put these keys in your [player2], and leave `plays` out."
        yield Finding("partner-plays-nash", message, remedy, "note")


def _remarks(partner: Partner) -> Iterator[Finding]:
    if partner.one_start:
        yield Finding(
            "one-start",
            "There is only one start, which cannot determine whether Player 2 plays the same "
            "from any other.",
            "Three runs from different starts test that, and narrow the intervals.",
        )
    if partner.plays_nash and partner.open_gains.any() and not partner.poor:
        message = "Gains far from Nash's would explain these runs too."
        yield Finding("other-gains-fit", message, "Other starts would tell.")
    gain = partner.data.config.settings.player2.gain
    if gain is not None and not partner.plays_nash:
        message = (
            f"`plays` is for player2.gain = {gain}, as recorded. The runs show only the product."
        )
        yield Finding("recorded-gain", message, "", "note")
