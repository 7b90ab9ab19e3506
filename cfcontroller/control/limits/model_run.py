"""The model's own run, for a law whose force the stages of this folder may change."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.control.limits.constrained import Constrained
from cfcontroller.control.limits.protect import Protect
from cfcontroller.control.stages.force_limit import ForceLimit
from cfcontroller.control.stages.play_law import PlayLaw
from cfcontroller.control.trial.phases import Trial
from cfcontroller.estimation.kalman import Estimate
from cfcontroller.model.rollout import Trajectory, rollout
from cfcontroller.step.law import Law
from cfcontroller.step.record import Step
from cfcontroller.step.stage import Setup


def plans_within_limits(law: Law) -> bool:
    return any(kind.wanted(Setup(law)) for kind in (Constrained, Protect))


def run_within_limits(law: Law, z: Array, steps: int) -> Trajectory:
    """From z at step 0, with the state known exactly: steps + 1 rows of z, and `steps` of u."""
    rig, setup, yes = law.rig, Setup(law), np.array([True])
    kinds = Trial, PlayLaw, Constrained, Protect, ForceLimit
    stages = [kind(setup) for kind in kinds if kind.wanted(setup)]
    rejects = rig.config.settings.control.reject_disturbance
    no_disturbance = np.zeros(rig.model.G.shape[1] if rejects else 0)
    applied = [rig.no_forces(1)[:, 0]]

    def policy(k: int, z: Array) -> Array:
        step = Step(k, yes, yes, y=(rig.config.C @ z[rig.model.x])[None])
        step.estimate = Estimate(np.append(z, no_disturbance)[None], np.zeros(0))
        step.applied = applied.pop()
        for stage in stages:
            stage.answer(step)
        for stage in stages:
            stage.prepare(step)
        applied.append(step.command.at(k))
        return rig.inputs(k, z, lambda k, z: step.command.at(k)[0, rig.model.u1])

    states, inputs = rollout(rig.advance, policy, z, range(steps))
    return Trajectory(states, inputs.reshape(steps, rig.model.G.shape[1]))
