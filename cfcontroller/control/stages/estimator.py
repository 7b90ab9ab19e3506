"""The stage that turns a sample into the estimate that the laws act on."""

from cfcontroller.estimation.filter_model import controllers_model
from cfcontroller.estimation.observer import Observer, Prior
from cfcontroller.step.record import Step
from cfcontroller.step.stage import Setup, Stage


class Estimator(Stage):
    """A Kalman filter. The covariance, the gain and F z are ready before the sample comes."""

    _prior: Prior

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._observer = Observer(
            controllers_model(self.rig, free_partner=setup.law.learns_partner)
        )

    def open(self, start: Step) -> None:
        start.estimate = self._observer.assumed.first_estimate(start.estimate)

    def prepare(self, last: Step) -> None:
        self._prior = self._observer.prepare(last.estimate, last.number + 1, last.tau_index)

    def answer(self, step: Step) -> None:
        observer, prior = self._observer, self._prior
        predicted = observer.predict(prior, step.applied)
        if step.targets:
            predicted[:, self.rig.model.targets] = step.targets
        step.estimate = observer.correct(prior, predicted, step.y, step.u2_measured, step.trusted)
