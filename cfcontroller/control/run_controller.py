"""The pipeline for one run: a `Sample` in, a `Step` out. Live runs and replay both use it."""

import numpy as np

from cfcontroller.common.arrays import Array, Numbers
from cfcontroller.control.fold import Fold, Folder
from cfcontroller.control.pipeline import Pipeline
from cfcontroller.control.step import Answer, Covariances, Sample, Step
from cfcontroller.control.trial.phases import Trial
from cfcontroller.safety.model_errors import Moment
from cfcontroller.safety.sample_guard import SampleGuard
from cfcontroller.step.batch import Estimate, Outcome, Playout, Readings, Verdict

_YES, _NO = np.array([True]), np.array([False])
_LONGEST_COAST = 100_000  # steps


class RunController:
    """`settle` on idle samples, `open`, then `advance` with each sample. A fault raises.

    An ordinary step is one product with its fold. Any other goes through the pipeline. Which of
    the two it is depends on the samples alone, so replay rounds exactly as the run did.
    """

    last: Step  # from `open` on

    def __init__(self, trial: Trial) -> None:
        self.trial = trial
        self._pipeline = Pipeline(trial, live=True)
        self._rig = rig = self._pipeline.rig
        self.guard = SampleGuard(rig.config)
        self.folder = Folder(self._pipeline, watching=True)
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
        if sample.step - self.last.number > _LONGEST_COAST:  # by then the past is forgotten
            self.last = self.last._replace(number=sample.step - 1000)
        self.coast_to(sample.step - 1)
        if sample.targets:
            state = self.last.state.copy()
            state[self._rig.model.targets] = sample.targets
            self.last = self.last._replace(state=state)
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
        first, covariances = self.last.number + 1, self.last.covariances
        if self._needs_a_close_look():
            return []
        folds = {}
        for step in range(first, first + count):
            if (fold := self._fold(step, covariances)) is None:
                break
            folds[step], covariances = fold, fold.after
        self._folds = folds
        return list(folds.values())

    def take_folded(self, sample: Sample, fold: Fold, applied: Numbers, product: Numbers) -> Step:
        """The next step, from its fold's product. `applied` were the last step's inputs."""
        rows, number = self.folder.rows, sample.step
        u2_ahead = product[rows.u2_ahead] or None
        answer = Answer(number, product[rows.u1], product[rows.u1_ahead], u2_ahead, False)
        state, observer = product[rows.state], product[rows.observer]
        if fold.correcting is not None and (monitor := self._pipeline.response_monitor):
            monitor.remember(Moment(number, [observer], [applied], [sample.y], fold.correcting))
        self.last = Step(number, fold.phase, sample, state, observer, fold.after, 0, answer, True)
        return self.last

    def _needs_a_close_look(self) -> bool:
        monitor = self._pipeline.response_monitor
        return bool(self.last.observer and monitor and monitor.stalls.suspects)

    def _fold(self, step: int, covariances: Covariances) -> Fold | None:
        phase = self.trial.phase
        if phase.ends is not None and step >= phase.ends:  # the next phase is not known yet
            return None
        for fold in (self._lasting, self._folds.get(step)):
            if fold and fold.phase is phase and fold.before.are(covariances):
                return fold
        with np.errstate(all="ignore"):
            fold = self.folder.fold(step, covariances, self.last.tau_index)
        if fold and fold.lasting:
            self._lasting = fold
        return fold

    def _by_fold(self, sample: Sample) -> Step | None:
        """None if the step is no ordinary one."""
        last = self.last
        fold = None if self._needs_a_close_look() else self._fold(sample.step, last.covariances)
        if fold is None or not sample.u1 or (self._uses_telemetry and sample.u2 is None):
            return None
        applied = sample.u1 + last.answer.played(max(last.number, 0))[len(sample.u1) :]
        memory = self.folder.memory(last)
        product = self.folder.product(fold, memory, applied, sample.y, sample.u2 or [])
        return self.take_folded(sample, fold, applied, product) if product else None

    def _by_pipeline(self, number: int, sample: Sample | None, answer: bool) -> Step:
        no_y = np.zeros((1, len(self._rig.config.measured)))
        readings = Readings(number, _NO, no_y, None, None)
        if sample:
            u2 = _row(sample.u2) if sample.u2 and self._uses_telemetry else None
            u1 = _row(sample.u1) if sample.u1 else None
            readings = Readings(number, _YES, _row(sample.y), u2, u1)
        before = self._outcome_from(self.last, no_y)
        with np.errstate(all="ignore"):
            outcome = self._pipeline.advance(before, readings, _YES if answer else _NO)
        if outcome.verdict.warning:
            self.folder = Folder(self._pipeline, watching=False)
        return self._step_from(outcome, number, sample, answered=answer)

    def _outcome_from(self, step: Step, no_residual: Array) -> Outcome:
        P = step.covariances
        estimate = Estimate(_row(step.state), P.estimate, no_residual, step.tau_index)
        observer = None
        if P.observer is not None:
            observer = Estimate(_row(step.observer), P.observer, no_residual, step.tau_index)
        return Outcome(estimate, self._playout(step.answer), Verdict(observer, _YES, _NO), None)

    def _step_from(
        self, outcome: Outcome, number: int, sample: Sample | None, *, answered: bool
    ) -> Step:
        if outcome.alarm:
            raise outcome.alarm.fault
        estimate, observer = outcome.estimate, outcome.verdict.observer
        return Step(
            number=number,
            phase=self.trial.phase,
            sample=sample,
            state=estimate.state[0].tolist(),
            observer=observer.state[0].tolist() if observer else [],
            covariances=Covariances(estimate.covariance, observer.covariance if observer else None),
            tau_index=int(estimate.tau_index),
            answer=self._answer(outcome.sent) if answered else self.last.answer,
            answered=answered,
            glitch=bool(outcome.verdict.impossible[0]),
            follows_glitch=bool(np.any(outcome.verdict.follows_glitch)),
            warning=outcome.verdict.warning,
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
