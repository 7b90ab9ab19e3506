"""New weights for the run in progress: asked for, planned elsewhere, and then handed to the run."""

import time
from typing import Any

from cfcontroller.common.errors import RigFault
from cfcontroller.config.tuning import WEIGHTS, tuning_keys
from cfcontroller.control.reweighting import why_weights_are_fixed
from cfcontroller.service.operator import Json
from cfcontroller.session.run import Run
from cfcontroller.sinks.pipe import WorkerPipe
from cfcontroller.step.record import NewGains

_PATIENCE = 30.0  # seconds for the planner; weights that came later would be a surprise
_QUEUE_BYTES = 1 << 20
Settings = dict[str, Any]


class Retuning:
    """One change at a time. No method waits for anything, once it is made."""

    def __init__(self) -> None:
        """Make it before the loop takes a priority or a core, which the planner must not share."""
        self._planner = WorkerPipe("planner", _QUEUE_BYTES, f"{__package__}.planner_process")
        self._number = 0  # of the newest request
        self._run: Run | None = None  # which it was for
        self._asked: dict[str, str] | None = None  # until it has begun, or is refused
        self._give_up_at = 0.0
        self._planned: Settings | None = None  # while the run has yet to begin with their gains
        self._refusal: str | None = None
        self._in_use: Settings | None = None
        self._taken: dict[str, str] = {}  # all that the run has taken

    def ask(self, run: Run, changes: Any) -> None:
        """Raises if that can be refused at once. `status` tells the rest."""
        config, keys = run.law.rig.config, tuning_keys(changes)
        if reason := self._obstacle(run, keys):
            raise RigFault("refused", "A run is in progress.", reason)
        if run is not self._run:
            self._run, self._in_use = run, config.to_dict()
        self._number += 1
        self._asked, self._refusal = dict(zip(keys, changes.values(), strict=True)), None
        self._give_up_at = time.perf_counter() + _PATIENCE
        job = {"number": self._number, "law": run.law.name, "changes": self._asked}
        self._planner.put([("job", job | {"settings": self._in_use, "source": config.source})])

    def _obstacle(self, run: Run, keys: list[str]) -> str | None:
        if not keys or not set(keys) <= set(WEIGHTS):
            return "Only Q, R and control.team_share can change now. Tune the rest between runs."
        if reason := why_weights_are_fixed(run.law):
            return reason
        if not run.in_game:
            return "The weights can change only during its game. Wait until that begins."
        if self._asked:
            return "The last change has not begun yet. Try again in a moment."
        if not self._planner.alive:
            return "The planner's process was killed. Tune between runs, or restart the service."
        return None

    def follow(self, run: Run | None) -> Settings | None:
        """Call it in every turn. Gives the new settings, once, when their handover has begun."""
        if not (self._asked and self._run):
            return None
        if self._planned and not self._run.new_gains:
            self._taken |= self._asked
            self._in_use, self._asked, self._planned = self._planned, None, None
            return self._in_use
        if run is not self._run:
            self._refuse("The run ended first")
        elif not self._planned:
            self._hear_the_planner(self._run)
        return None

    def _hear_the_planner(self, run: Run) -> None:
        self._planner.put([])  # the rest of a job that the pipe had no room for
        answers = [one for one in self._planner.replies() if one["number"] == self._number]
        if time.perf_counter() > self._give_up_at:
            self._refuse(f"The planner gave no answer within {_PATIENCE:g} s")
        elif answers and "refusal" in answers[0]:
            self._refuse(answers[0]["refusal"])
        elif answers:
            run.new_gains, self._planned = NewGains(*answers[0]["gains"]), answers[0]["settings"]

    def _refuse(self, reason: str) -> None:
        self._asked = self._planned = None
        self._refusal = f"{reason.rstrip('.')}. The old weights stay."

    def leftover(self) -> dict[str, str]:
        """Once a run is over: the changes that it took, for the runs to come. Given only once."""
        taken, self._taken, self._run = self._taken, {}, None
        return taken

    def status(self) -> Json | None:
        """Of the newest request, if there has been one."""
        if not self._number:
            return None
        return {"number": self._number, "pending": bool(self._asked), "refusal": self._refusal}

    def close(self) -> None:
        self._planner.close(0.0)
