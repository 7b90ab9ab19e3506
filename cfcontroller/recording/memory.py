"""What a recorded run knew of Player 2 before it began, and after it ended."""

from contextlib import suppress
from typing import Any

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.estimation.partner.bank import Hypotheses
from cfcontroller.estimation.partner.memory import Memory, Stored
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.recording.reader import Recording

FORGOTTEN = Finding(
    "partner-forgotten",
    "What was learnt of Player 2 is forgotten, since it does not hold for these settings: they "
    "change its configured actuator, the operating point, the period or the plant's size.",
    "The run learns it afresh, so do not average its cost with that of others.",
)


def checked_memory(recording: Recording, message: dict[str, Any]) -> Stored:
    """A /memory message, for `Law.knowing`. Raises InputError if it is damaged."""
    rig = RigModel.of(recording.plan)
    with suppress(ValueError, TypeError):
        if Memory.of(message, rig.config, Hypotheses(rig)):
            return message
    raise InputError(
        f"What {recording.path} holds of the learnt Player 2 is damaged. Use another copy."
    )


def memories(recording: Recording) -> dict[str, Stored]:
    """Those that it has, under "before" and "after". It reads the recording to its end."""
    with recording.checked():
        return {
            message["when"]: checked_memory(recording, message)
            for topic, message in recording.messages()
            if topic == "memory"
        }
