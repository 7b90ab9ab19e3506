"""The interface of a stage, and of the kind of stage that is a monitor."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfcontroller.common.findings import Finding
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.law import Law
from cfcontroller.step.record import Alarm, Step


class Setup(NamedTuple):
    """What the stages are told about the runs that they will serve."""

    law: Law
    runs: int = 1
    steps: int | None = None  # cuts the game short of its horizon
    whole_trial: bool = False  # with the phases of the configuration's [trial] around the game
    only_holds: bool = False  # no game: the plant is kept at its operating point, with no end
    simulated: bool = False  # the runs go on past an alarm, since a cost cut short would look good
    reporting: bool = False  # someone reads the findings
    ideal_motor2: bool = False  # a simulated actuator has the game's lag, with none in software
    fed_by_hand: bool = False  # as a notebook's Controller is, perhaps with made-up samples

    @property
    def rig(self) -> RigModel:
        return self.law.rig

    @property
    def monitors_stop(self) -> bool:
        """Whether a rig that contradicts its model ends the run. If not, that is a warning."""
        config = self.rig.config
        asked_for = config.settings.limits.unexplained is not None or config.approaches
        if config.margin is None or not np.isfinite(config.margin).all():
            return False
        return asked_for or not self.fed_by_hand


class Stage:
    """One part of the step. Its work has two halves, and it may leave either out.

    The command waits for `answer`, so that does as little as it can. All that needs no sample
    belongs in `prepare`. The calls are: open, prepare, answer, prepare, answer, and so on.
    """

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.rig = setup.rig

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        """Whether these runs have any use for it."""
        return True

    def join(self, stages: list["Stage"]) -> None:
        """Meet the pipeline's stages, once all are made."""

    def open(self, start: Step) -> None:
        """Its part in START's command. It may be called again, after more idle samples."""
        self.answer(start)

    def prepare(self, last: Step) -> None:
        """After the last step's command has gone, and before the next step's sample."""

    def read(self, step: Step) -> None:
        """Before any `answer`. A stage that changes what is sent undoes that in the reports."""

    def answer(self, step: Step) -> None:
        """With the sample, or knowing that it is lost. It reads and fills in the record."""

    def findings(self) -> list[Finding]:
        """What a reader of the run should know, so far."""
        return []


class Monitor(Stage):
    """A stage that checks the rig. Only `check` must be written.

    An alarm ends the run. If `stops_run` is false, the first alarm is a warning instead, and the
    check waits until the command has gone.
    """

    stops_run = True
    warning: Finding | None = None

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        return cls.stops_run or setup.reporting

    def check(self, step: Step) -> Alarm | None:
        """None if all is well. Only the rows that have `arrived` hold a sample."""
        raise NotImplementedError

    def doubt(self) -> str | None:
        """The code of what it has against the rig so far. Braking asks, so this must be quick."""
        return self.warning.code if self.warning else None

    def so_far(self) -> Finding | None:
        """Its warning, or else its doubt, for someone who watches the run. As quick as `doubt`."""
        if self.warning or not (code := self.doubt()):
            return self.warning
        return Finding(code, f"A check suspects `{code}`.", "The run's summary will judge.", "note")

    def answer(self, step: Step) -> None:
        if self.stops_run and (alarm := self.check(step)):
            step.stop(alarm)

    def prepare(self, last: Step) -> None:
        if not self.stops_run and not self.warning and (alarm := self.check(last)):
            self.warning = replace(alarm.finding, severity="warning", step=max(last.number, 0))

    def findings(self) -> list[Finding]:
        return [self.warning] if self.warning else []
