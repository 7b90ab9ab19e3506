"""The records of one run, in the plain lists that messages carry."""

from typing import NamedTuple

from cfcontroller.common.arrays import Array, Numbers
from cfcontroller.common.errors import RigFault
from cfcontroller.control.trial.phases import Phase


class Sample(NamedTuple):
    """What the rig measured at one step."""

    step: int
    y: Numbers
    u2: Numbers | None  # Player 2's telemetry
    u1: Numbers | None  # the force that the rig says it applied in the last step
    earlier: Numbers | None = None  # microseconds and forces before that one took over, if told
    targets: Numbers | None = None  # the operator has moved them to here, at this step


class Answer(NamedTuple):
    """The forces that the host sends for one step."""

    step: int
    u1: Numbers  # the m1 forces for this step
    u1_ahead: Numbers  # those, then the ones predicted for the next steps
    u2_ahead: Numbers | None  # Player 2's commands, if the host runs it
    clipped: bool  # whether a force of this step is at the limit

    def played(self, k: int) -> Numbers:
        """What a rig that holds this answer applies at step k: u1, then any u2 command."""
        m1 = len(self.u1)
        length = len(self.u1_ahead) // m1
        entry = min(k - self.step, length - 1)
        forces = self.u1_ahead[entry * m1 : (entry + 1) * m1]
        if self.u2_ahead:
            m2 = len(self.u2_ahead) // length
            forces += self.u2_ahead[entry * m2 : (entry + 1) * m2]
        return forces


class Covariances(NamedTuple):
    """Those of a step's two filters. They depend on no sample's value."""

    estimate: Array
    observer: Array | None

    def are(self, other: "Covariances") -> bool:
        """Whether both are the very same arrays, as they are once a filter has settled."""
        return self.estimate is other.estimate and self.observer is other.observer


class Step(NamedTuple):
    """All that the controller knew and did at one step. The ledger reads nothing else."""

    number: int  # the rig's step; -1 stands for the moment of START
    phase: Phase
    sample: Sample | None  # None if it never came
    state: Numbers  # the estimate of z, and any disturbance after that
    observer: Numbers  # the response monitor's own estimate; empty if it is not at work
    covariances: Covariances
    tau_index: int  # which of the plan's time constants is in use
    answer: Answer  # the newest one, which is this step's own if `answered`
    answered: bool
    glitch: bool = False  # the sample was impossible
    follows_glitch: bool = False  # the one before it was, as this one shows
    warning: RigFault | None = None  # from a response monitor that only warns
