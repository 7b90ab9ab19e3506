"""Evidence that the sensors and the motors work, which braking needs.

A monitor objects once it is sure of a fault. This asks the opposite: has each motor lately been
seen to do what it was told? One Kalman filter follows several accounts of the same samples:

    as told      every motor gave its command
    dead j       motor j gave nothing
    late j       motor j's commands came late, so it played an older look-ahead

Their innovations are in standard deviations, of which one is about a newton.
"""

from collections import deque

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.estimation.filter_model import FilterModel
from cfcontroller.estimation.kalman import Estimate
from cfcontroller.estimation.observer import Observer, Prior
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.record import Command, Step

_KEPT = 0.95  # of the evidence, from step to step
_FEWEST_SAMPLES = 2.5  # so three
_CLEAR = 25.0  # the squared innovations that a motor must explain
_UNEXPLAINED = 0.25  # the share of those that may be left over, so half of its force
_SURPRISE = 3.0  # standard deviations, or times the usual misfit
_LATEST = 2  # periods by which a command may be late


class Soundness:
    """For one run: `open`, then `prepare` and `observe` each step."""

    _estimate: Estimate  # with a row for each account
    _prior: Prior

    def __init__(self, rig: RigModel) -> None:
        self._rig, scales = rig, rig.config.scales
        assumed = FilterModel(
            rig,
            friction=rig.friction,
            force=scales.input,
            more_noise=scales.output_response / 2,
            u2_wander=np.zeros(rig.config.game.m2),
            telemetry=False,  # it shows a motor's force, and not that this reaches the plant
        )
        self._observer = Observer(assumed)
        self._count = rig.limits.count  # of the inputs that the host commands
        self._motors = self._count + (not rig.hosted)  # a Player 2 on the rig counts as one more
        self._commands: deque[Command] = deque(maxlen=_LATEST + 1)
        # Fading sums for each motor, since the last sample that contradicted it.
        self._samples, self._if_told, self._if_dead = np.zeros((3, self._motors))
        self._suspicion = np.zeros(self._motors)  # by how much "dead" has lately fitted better
        self._contradicted = np.zeros(self._motors, bool)  # by the newest sample

    def proven(self) -> Mask:
        """For each input that the host commands: whether the sensors have shown it to work.

        None is while any motor is under suspicion, since that one too pushes on until STOP.
        """
        clear = (self._samples > _FEWEST_SAMPLES) & (self._if_dead - self._if_told > _CLEAR)
        fits = self._if_told < _UNEXPLAINED * self._if_dead
        return np.asarray(clear & fits & (not self._suspects_any()))[: self._count]

    def contradicts(self, inputs: Mask) -> bool:
        """Whether the newest sample speaks against driving these inputs."""
        return self._suspects_any() or bool((self._contradicted[: self._count] & inputs).any())

    def open(self, belief: Estimate) -> None:
        size = self._rig.model.size
        accounts = np.repeat(belief.state[:, :size], 1 + self._motors + self._count, axis=0)
        self._estimate = Estimate(accounts, belief.covariance[:size, :size])

    def prepare(self, last: Step) -> None:
        self._prior = self._observer.prepare(self._estimate, last.number + 1, last.tau_index)
        self._commands.append(last.command)

    def observe(self, step: Step) -> None:
        observer, prior, model = self._observer, self._prior, self._rig.model
        predicted = observer.predict(prior, self._inputs(step))
        if not self._rig.hosted:
            predicted[self._motors, model.u2] = -self._rig.config.op.u[model.u2_command]
        if step.targets:
            predicted[:, model.targets] = step.targets
        self._estimate = observer.correct(prior, predicted, step.y, None, step.arrived)
        for total in (self._samples, self._if_told, self._if_dead, self._suspicion):
            total *= _KEPT
        self._contradicted[:] = False
        if step.arrived[0] and (update := prior.matrices.update):
            self._weigh(update.innovation(predicted, step.y) / update.innovation_deviation)

    def _suspects_any(self) -> bool:
        return bool((self._suspicion > _CLEAR).any())

    def _inputs(self, step: Step) -> Array:
        """The last period's, with a row for each account."""
        own, told = np.eye(self._motors, self._count, dtype=bool), step.applied
        dead = np.where(own, -self._rig.limits.u_op, told)
        late = np.where(own[: self._count], self._played_before(step), told)
        return np.vstack([told, dead, late])

    def _played_before(self, step: Step) -> Array:
        """What the rig played in the last period until the command that it ended on came."""
        *older, newest = (command.at(max(step.number - 1, 0)) for command in self._commands)
        if not older:
            return newest
        missed, missed_older = (np.abs(step.applied - u).sum() for u in (newest, older[-1]))
        return older[0] if missed > missed_older else older[-1]

    def _weigh(self, innovations: Array) -> None:
        told = innovations[0]
        effects, lateness = np.vsplit(innovations[1:] - told, [self._motors])
        if_dead = ((told + effects) ** 2).sum(axis=1)
        for shift in lateness:  # a command may land anywhere in between
            told = told + shift * np.clip(-told.dot(shift) / max(shift.dot(shift), 1e-300), 0, 1)
        if_told = told.dot(told)

        usual = self._if_told / np.maximum(self._samples, 1.0)
        allowed = _SURPRISE**2 * (1 + usual[:, None]) + _UNEXPLAINED * (effects**2).sum(axis=0)
        better_dead = if_told > if_dead + 1 + _SURPRISE * usual
        self._contradicted = better_dead | ~(told**2 <= allowed).all(axis=1)
        self._suspicion = np.maximum(self._suspicion + if_told - if_dead, 0.0)
        news = (self._samples, 1.0), (self._if_told, if_told), (self._if_dead, if_dead)
        for total, new in news:
            total[:] = np.where(self._contradicted, 0.0, total + new)
