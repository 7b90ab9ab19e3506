"""What the runs on one link have learnt of Player 2, kept from each run for the next."""

from typing import Any

from cfcontroller.common.findings import Finding
from cfcontroller.common.topics import Record
from cfcontroller.config import Config
from cfcontroller.estimation.partner.memory import Stored, fits
from cfcontroller.recording.memory import FORGOTTEN
from cfcontroller.step.law import Law

Belief = dict[str, Any]  # as a summary's `partner`


class Learning:
    """Hears the records of each run, and teaches the next one's law."""

    def __init__(self) -> None:
        self._memory: Stored | None = None
        self._belief: Belief | None = None  # of that memory
        self._offered: Stored | None = None  # by a run whose ending is not known yet
        self._so_far: Belief | None = None  # of the run in progress

    @property
    def belief(self) -> Belief | None:
        """That of the run in progress, or else what the next run will begin with."""
        return self._so_far or self._belief

    def taught(self, law: Law) -> Law:
        """The law for the next run."""
        return law.knowing(self._memory) if self._memory and law.learns_partner else law

    def hear(self, records: list[Record]) -> None:
        for topic, message in records:
            if topic == "partner":
                self._so_far = {k: v for k, v in message.items() if k not in ("timestamp", "step")}
            elif topic == "memory" and message["when"] == "after":
                self._offered = message
            elif topic == "summary":
                # Whatever caused a fault may have misled the learner too.
                if self._offered and message["game_steps"] and not message["message"]:
                    self._memory, self._belief = self._offered, message["partner"]
                self._offered = self._so_far = None

    def forget(self) -> None:
        """Only outside a run."""
        self._memory = self._belief = None

    def forget_unless_it_fits(self, config: Config) -> list[Finding]:
        """For new settings. Gives a warning if they cannot use what was learnt."""
        if self._memory is None or fits(self._memory, config):
            return []
        self.forget()
        return [FORGOTTEN]
