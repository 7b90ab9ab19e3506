"""The pipeline for one run: a `Sample` in, a `Step` out. Live runs and replay both use it."""

from operator import le

import numpy as np

from cfcontroller.arrays import Array, Numbers
from cfcontroller.control.batch import Estimate, Outcome, Playout, Readings
from cfcontroller.control.fold import Fold, Folder
from cfcontroller.control.phases import Phase, phase_at
from cfcontroller.control.pipeline import Pipeline
from cfcontroller.control.sample_guard import SampleGuard
from cfcontroller.control.step import Answer, Sample, Step

_YES, _NO = np.array([True]), np.array([False])


class RunController:
    """`settle` on idle samples, `open`, then `advance` with each sample. A fault raises.

    An ordinary step is one product with its fold. Any other goes through the pipeline. Which of
    the two it is depends on the samples alone, so replay rounds exactly as the run did.
    """

    last: Step  # from `open` on

    def __init__(self, phases: list[Phase]) -> None:
        self._pipeline = Pipeline(phases, live=True)
        self._rig = rig = self._pipeline.rig
        self.guard = SampleGuard(rig.config)
        self._folder = Folder(self._pipeline)
        self.rows = self._folder.rows
        self._folds: dict[int, Fold] = {}  # by step
        self._lasting: Fold | None = None
        self._uses_telemetry = rig.config.settings.sensors.telemetry
        self.opened = False

    @property
    def settled(self) -> bool:
        return self._pipeline.idle_filter.ready

    def settle(self, y: Numbers) -> None:
        """Take a measurement of the idle rig."""
        self.guard.check_form(y, None, None)
        self._pipeline.idle_filter.add(np.array([y]))

    def open(self) -> Answer:
        """The forces for START. It may be called again after more idle samples."""
        with np.errstate(all="ignore"):
            outcome = self._pipeline.open()
        self.last = self._step_from(outcome, -1, None, answered=True)
        self.opened = True
        return self.last.answer

    def advance(self, sample: Sample, *, answer: bool = True) -> Step:
        """Take a later step's sample. Of a backlog, only the newest is worth an answer."""
        self.guard.check(sample.y, sample.u2, sample.u1)
        if sample.step != self.last.number + 1:
            self._cross_gap(sample)
        folded = self._by_fold(sample) if answer else None
        self.last = step = folded or self._by_pipeline(sample.step, sample, answer)
        return step

    def coast_to(self, number: int) -> list[Step]:
        """The model's prediction for each step up to this one, whose samples never came."""
        steps = []
        while self.last.number < number:
            self.last = self._by_pipeline(self.last.number + 1, None, answer=False)
            steps.append(self.last)
        return steps

    def sent_instead(self, answer: Answer) -> None:
        """For replay: the rig was given these forces, and not the last answer."""
        self.last = self.last._replace(answer=answer)

    def prepare(self, count: int) -> list[Fold]:
        """The folds of the next steps, as far as they are linear. No result depends on this."""
        first, covariance = self.last.number + 1, self.last.covariance
        folds = {}
        for step in range(first, first + count):
            if (fold := self._fold(step, covariance)) is None:
                break
            folds[step], covariance = fold, fold.covariance
        self._folds = folds
        return list(folds.values())

    def take_folded(self, sample: Sample, fold: Fold, product: Numbers) -> Step:
        """The next step, from its fold's product, which was within its bounds."""
        rows, number = self.rows, sample.step
        u2_ahead = product[rows.u2_ahead] or None
        answer = Answer(number, product[rows.u1], product[rows.u1_ahead], u2_ahead, False)
        state, residual = product[rows.state], product[rows.residual]
        self.last = Step(
            number, fold.phase, sample, state, fold.covariance, residual, 0, answer, True
        )
        return self.last

    def _fold(self, step: int, covariance: Array) -> Fold | None:
        for fold in (self._lasting, self._folds.get(step)):
            if fold and fold.covariance_before is covariance:
                return fold
        with np.errstate(all="ignore"):
            fold = self._folder.fold(step, covariance, self.last.tau_index)
        if fold and fold.lasting:
            self._lasting = fold
        return fold

    def _cross_gap(self, sample: Sample) -> None:
        if self._rig.config.exact_sensors and sample.u2 is not None:  # it needs no prediction
            self.last = self.last._replace(number=sample.step - 1)
        else:
            self.coast_to(sample.step - 1)

    def _by_fold(self, sample: Sample) -> Step | None:
        """None if the step is no ordinary one."""
        number, y, telemetry, applied = sample
        last = self.last
        fold = self._fold(number, last.covariance)
        if not self._uses_telemetry:
            telemetry = []
        if fold is None or telemetry is None or not applied:
            return None
        if self._rig.hosted:
            applied = applied + last.answer.played(max(last.number, 0))[len(applied) :]

        product = fold.matrix.dot(last.state + applied + y + telemetry).tolist()
        if not all(map(le, map(abs, product), self.rows.bounds)):  # false for NaN too
            return None
        return self.take_folded(sample, fold, product)

    def _by_pipeline(self, number: int, sample: Sample | None, answer: bool) -> Step:
        last = self.last
        estimate = Estimate(_row(last.state), last.covariance, _row(last.residual), last.tau_index)
        before = Outcome(estimate, self._playout(last.answer), None)
        if sample is None:
            readings = Readings(number, _NO, np.zeros_like(estimate.residual), None, None)
        else:
            u2 = _row(sample.u2) if sample.u2 and self._uses_telemetry else None
            u1 = _row(sample.u1) if sample.u1 else None
            readings = Readings(number, _YES, _row(sample.y), u2, u1)
        with np.errstate(all="ignore"):
            outcome = self._pipeline.advance(before, readings, _YES if answer else _NO)
        return self._step_from(outcome, number, sample, answered=answer)

    def _step_from(
        self, outcome: Outcome, number: int, sample: Sample | None, *, answered: bool
    ) -> Step:
        if outcome.alarm:
            raise outcome.alarm.fault
        estimate = outcome.estimate
        return Step(
            number=number,
            phase=phase_at(self._pipeline.phases, max(number, 0)),
            sample=sample,
            state=estimate.state[0].tolist(),
            covariance=estimate.covariance,
            residual=estimate.residual[0].tolist(),
            tau_index=int(estimate.tau_index),
            answer=self._answer(outcome.sent) if answered else self.last.answer,
            answered=answered,
        )

    def _answer(self, sent: Playout) -> Answer:
        ahead, model = sent.forces[0], self._rig.model
        return Answer(
            step=int(sent.step),
            u1=ahead[0, model.u1].tolist(),
            u1_ahead=ahead[:, model.u1].ravel().tolist(),
            u2_ahead=ahead[:, model.u2_command].ravel().tolist() or None,
            clipped=self._rig.limits.reached(ahead[0]),
        )

    def _playout(self, answer: Answer) -> Playout:
        length = len(answer.u1_ahead) // len(answer.u1)
        players = [np.reshape(u, (length, -1)) for u in (answer.u1_ahead, answer.u2_ahead) if u]
        return Playout(np.concatenate(players, axis=1)[None], answer.step)


def _row(numbers: Numbers) -> Array:
    return np.array([numbers], dtype=np.float64)
