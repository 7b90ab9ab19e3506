"""Recording format 1: its attachments, its topics, and the keys of each topic's message.

Users hold files of this format, so every key is spelt out here and none is taken from a class.
A new optional key keeps the version. A new required key, or a new meaning, needs a new format.
"""

from typing import Any, NamedTuple

VERSION = 1
PLAN = "plan.npz"
SETTINGS = "settings.json"


class Keys(NamedTuple):
    """The keys of one topic. Any others pass through the writer, the reader and `repair`."""

    required: frozenset[str]
    optional: frozenset[str]  # a file may lack these, so code that reads them needs a default


def _keys(required: str, optional: str = "") -> Keys:
    return Keys(frozenset(required.split()), frozenset(optional.split()))


TOPICS = {
    "run": _keys(
        required="timestamp format_version software_version run law steps period "
        "force_limit travel",
        optional="lockstep link rig law_sha256",
    ),
    "idle": _keys(required="timestamp y u1_ahead u2_ahead", optional="belief covariance"),
    "tick": _keys(
        required="timestamp run step t "
        "y telemetry u1_reported "  # from the rig
        "u1_ahead u2_ahead clipped "  # to the rig
        "x u1 u2 u2_nash u2_command w tau J1 J2 "  # the controller's account
        "missed misses reaction_us offset_us",  # the loop's health
        optional="glitch phase target1 target2 u1_sent u2_sent u1_probe u2_probe "
        "earlier protection new_gains",
    ),
    "partner": _keys(
        required="timestamp step tau delay bias plays law uncertainty undetermined changes"
    ),
    "memory": _keys(required="timestamp when holds_for numbers"),
    "wire": _keys(required="timestamp messages"),
    "event": _keys(required="timestamp step kind message"),
    "summary": _keys(
        required="timestamp steps cause",
        optional="run law completed message stop_confirmed warnings findings traceback "
        "J1 J2 ISE1 ISE2 costs_estimated costs_partial peak_force clipped "
        "game_step game_steps approaches start_met parked held protected_steps protected_peak "
        "braked_steps partner "
        "tau_estimate tau_measured smoothed_steps force_mismatches glitches start J1_predicted "
        "misses lost late skipped garbage repeats unsent reaction_us interval_ms",
    ),
}


def decode(topic: str, message: dict[str, Any]) -> dict[str, Any]:
    """A stored message as the newest format has it. One that lacks a key is a ValueError."""
    required = TOPICS[topic].required
    if not message.keys() >= required:
        raise ValueError(f"/{topic} has no {', '.join(sorted(required - message.keys()))}")
    return message
