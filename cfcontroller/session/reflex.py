"""The answers to a run's next few samples, prepared so that each takes one product.

A process that wakes every 15 ms finds its caches cold, and each function that it enters then costs
many times what it otherwise would. So an ordinary sample is answered from here, and the session
takes note of it afterwards, in a batch. Whatever is not ordinary goes to the session at once.
"""

from operator import le

from cfcontroller.common.arrays import Numbers
from cfcontroller.control.fold import Fold
from cfcontroller.protocol.messages import COMMAND, RUNNING, WRAP, Message, Outgoing, State
from cfcontroller.session.run import Run


class Reflex:
    """A sample is ordinary if it is the very next of the run, and all is within its bounds."""

    def __init__(self, run: Run, newest: State, folds: list[Fold]) -> None:
        """`folds` are those of the steps after `newest`, which the run has answered."""
        controller, config = run.controller, run.law.rig.config
        self.folds = folds
        self.answered: list[tuple[State, Numbers, Numbers]] = []  # sample, inputs, and product
        self._run = run.number
        self._step = newest.step
        self._seq = newest.seq
        self._calibration = config.calibration
        self._folder = controller.folder
        self._sizes = (len(config.measured), config.game.m2, config.game.m1)
        self._sample_bounds = controller.guard.bounds
        self._no_telemetry = [] if config.settings.sensors.telemetry else [0.0] * config.game.m2
        self._memory = controller.folder.memory(controller.last)
        self._u2_command = controller.last.answer.played(newest.step)[config.game.m1 :]

    def answer(self, sample: Message | None) -> Outgoing | None:
        """COMMAND, or None if the session must see this message. Each answer uses up a fold."""
        if type(sample) is not State:
            return None
        seq, _, mode, run, step, y, u1, u2, _ = sample
        if self._calibration:
            y = self._calibration.to_si(y)
            sample = sample._replace(y=y)
        if u2 is None:
            u2 = self._no_telemetry
        if (
            mode != RUNNING
            or run != self._run
            or step != self._step + 1
            or seq != (self._seq + 1) % WRAP
            or (len(y), len(u2), len(u1)) != self._sizes
            or not all(map(le, map(abs, y + u2 + u1), self._sample_bounds))  # false for NaN too
        ):
            return None

        applied = u1 + self._u2_command
        fold = self.folds[len(self.answered)]
        product = self._folder.product(fold, self._memory, applied, y, u2)
        if product is None:
            return None

        self.answered.append((sample, applied, product))
        rows = self._folder.rows
        self._step, self._seq = step, seq
        self._memory, self._u2_command = product[rows.memory], product[rows.u2_command]
        return (COMMAND, run, step, product[rows.u1_ahead], product[rows.u2_ahead] or None)
