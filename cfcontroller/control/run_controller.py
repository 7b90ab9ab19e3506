"""The pipeline for one run, whose samples are the plain lists that messages carry."""

from collections.abc import Iterator

import numpy as np

from cfcontroller.common.arrays import Numbers
from cfcontroller.common.findings import Finding
from cfcontroller.control.pipeline import Pipeline
from cfcontroller.estimation.kalman import Estimate
from cfcontroller.safety.sample_guard import SampleGuard
from cfcontroller.step.record import Step
from cfcontroller.step.stage import Setup

_YES, _NO = np.array([True]), np.array([False])
_LONGEST_COAST = 100_000  # steps


class RunController:
    """`settle` on idle samples, `open`, then `advance` with each sample. A fault raises."""

    def __init__(self, setup: Setup) -> None:
        self._pipeline = Pipeline(setup)
        self.trial = self._pipeline.trial
        self.braking = self._pipeline.braking
        self.adapter = self._pipeline.adapter
        self.handover = self._pipeline.handover
        self.warnings = self._pipeline.warnings
        self.guard = SampleGuard(setup.rig.config)
        self._no_y = np.zeros((1, setup.rig.config.ny))
        op, model = setup.rig.config.op, setup.rig.model
        self._y_op, self._u1_op, self._u2_op = (
            op.y[None],
            op.u[None, model.u1],
            op.u[None, model.u2_command],
        )
        self.opened = False

    @property
    def last(self) -> Step:
        """From `open` on."""
        return self._pipeline.last

    @property
    def settled(self) -> bool:
        return self._pipeline.idle_filter.ready

    def settle(self, y: Numbers) -> None:
        """Take a measurement of the idle rig."""
        self.guard.check_form(y, None, None)
        self._pipeline.idle_filter.add(y - self._y_op)

    def open(self, belief: Estimate | None = None) -> Step:
        """The step that holds START's command. It may be called again after more idle samples."""
        self.opened = False  # if this one raises, the stages have left the last one behind
        with np.errstate(all="ignore"):
            start = self._pipeline.open(belief)
        self.opened = True
        return start

    def prepare(self) -> None:
        """Use the time between two samples. No result depends on whether this is called."""
        if self.opened:
            with np.errstate(all="ignore"):
                self._pipeline.prepare()

    def sample(
        self, number: int, y: Numbers, telemetry: Numbers | None, u1: Numbers | None, *, asked: bool
    ) -> Step:
        """A sample as a step to `advance` by. Raises if nothing can be computed from it."""
        tripped = None
        if self.braking:
            self.guard.check_form(y, telemetry, u1)
            tripped = self.guard.trip(y)
        else:
            self.guard.check(y, telemetry, u1)
        return Step(
            number,
            arrived=_YES,
            asked=_YES if asked else _NO,
            y=y - self._y_op,
            telemetry=telemetry - self._u2_op if telemetry else None,
            u1_reported=u1 - self._u1_op if u1 else None,
            trip=tripped.finding if tripped else None,
        )

    def advance(self, step: Step) -> None:
        """Fill in a later step. The model bridges any steps between."""
        pipeline = self._pipeline
        if step.number - pipeline.last.number > _LONGEST_COAST:  # by then the past is forgotten
            self._jump_to(step.number - 1000)
        if step.number > pipeline.last.number + 1:
            list(self.coast_to(step.number - 1))
        with np.errstate(all="ignore"):
            pipeline.answer(step)

    def coast_to(self, number: int) -> Iterator[Step]:
        """The model's prediction for each step up to this one, whose samples never came."""
        while self.last.number < number:
            self.advance(Step(self.last.number + 1, arrived=_NO, asked=_NO, y=self._no_y))
            yield self.last

    def findings(self) -> list[Finding]:
        """What the monitors have warned of so far."""
        self.prepare()
        return self._pipeline.findings() if self.opened else []

    def _jump_to(self, number: int) -> None:
        """Go on from this step as if it were the last one."""
        self.prepare()
        self.last.number = number
