"""A run that lasts only while the operator keeps asking for it."""

from typing import Any

from cfcontroller.control.trial.jog import Jog
from cfcontroller.session.run import Environment, Run
from cfcontroller.step.stage import Setup


class JogRun(Run):
    """A dead man's switch: it ends at `held_until`, unless that is put off in time.

    It is no game, so its ticks go to no recording or view.
    """

    def __init__(self, jog: Jog, number: int, environment: Environment, held_until: float) -> None:
        super().__init__(Setup(jog), number, environment._replace(emit=lambda record: None))
        self.jog = jog
        self.held_until = held_until

    def lapse(self, now: float) -> str | None:
        if self.jog.ending:
            return self.jog.ending.code
        return None if now <= self.held_until else "let-go"

    def summary(self, ended: float, *, silent: bool) -> dict[str, Any]:
        return {"run": self.number, "law": self.law.name}
