"""The stage that makes a quick motor behave like the slow actuator of the game."""

from collections import deque

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.model.actuators import lag_weights
from cfcontroller.model.rollout import rollout
from cfcontroller.step.record import START, Step
from cfcontroller.step.stage import Setup, Stage


class SoftwareLag(Stage):
    """Sends the motor what gives the carts the game's force u2, on average over each period.

        u2[k+1] = alpha u2[k] + beta command[k]          the game's actuator
        f[k+1]  = u2[k] + lead (u2[k+1] - u2[k])         where the motor's force is to be by then
        sent[k] = (f[k+1] - alpha_m f[k]) / beta_m       by the motor's own lag

    For the paper's lag, `lead` is 0 if the motor acts at once, about a half if it has a continuous
    lag, and 1 if it has a sampled one. u2 and f come from the commands alone, since feeding
    telemetry back would magnify the motor's errors.
    """

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        return setup.rig.config.software_lag and not setup.ideal_motor2

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        config, game = self.rig.config, self.rig.config.game
        self._lag, self._motor = game.lag, lag_weights(game.period, *config.motor2)
        self._lead = self._motor.weight_of_start + 1 - self._lag.weight_of_start
        self._matrices = [self._matrix(straight) for straight in range(self.rig.lookahead + 1)]
        self._range = self.rig.limits.acting.part(self.rig.model.u2_command)
        self._starts_at_command = config.settings.player2.start == "nash" and config.begin == "now"
        self._state = np.zeros((2, setup.runs, game.m2))  # u2 and f
        # u2 - f, oldest first. The telemetry shows it only after the actuator's delay.
        self._gaps = deque([self._state[0]] * (game.drives.delay2 + 1), game.drives.delay2 + 1)

    def open(self, start: Step) -> None:
        if self._starts_at_command:
            self._state = np.array([start.command.at(0)[:, self.rig.model.u2_command]] * 2)
        elif start.carried_on:
            self._state = np.array([start.estimate.state[:, self.rig.model.u2]] * 2)
        self.answer(start)

    def prepare(self, last: Step) -> None:
        if last.number != START:
            command = last.command.at(last.number)[:, self.rig.model.u2_command]
            self._state = self._next(self._state, command, straight=self._straight(last) > 0)
            u2, force = self._state
            self._gaps.append(self.rig.config.game.drives.gain2 * (u2 - force))

    def read(self, step: Step) -> None:
        """The telemetry is the motor's force, which runs a little behind or ahead of the game's."""
        if step.telemetry is not None:
            step.u2_measured = step.telemetry + self._gaps[0]

    def answer(self, step: Step) -> None:
        inputs = self.rig.model.u2_command
        known = np.concatenate((self._state.swapaxes(0, 1), step.command.forces[..., inputs]), 1)
        sent = self._matrices[self._straight(step)] @ known
        step.motors = self._range.clip(sent)

    def _straight(self, step: Step) -> int:
        """How many of the look-ahead's first entries are meant for the motor itself."""
        phase, lookahead = step.phase, self.rig.lookahead
        if not self.rig.on_motor(step.tau_index):
            return 0
        if phase.name == "approach" and phase.ends:  # its look-ahead runs on into the game
            return min(phase.ends - max(step.number, 0), lookahead)
        return lookahead

    def _next(self, state: Array, command: Array, *, straight: bool) -> Array:
        """[u2; f] one step later."""
        u2, force = state
        if straight:
            return np.array([self._motor.alpha * force + self._motor.beta * command] * 2)
        change = self._lag.beta * (command - u2)
        return np.array([u2 + change, u2 + self._lead * change])

    def _matrix(self, straight: int) -> Array:
        """From [u2; f; the look-ahead's commands] to what is sent along the look-ahead."""
        steps = range(self.rig.lookahead)
        state, commands = np.vsplit(np.eye(2 + len(steps)), [2])

        def dynamics(j: int, state: Array, command: Array) -> Array:
            return self._next(state, command, straight=j < straight)

        force = rollout(dynamics, lambda j, _: commands[j], state, steps).z[:, 1]
        return np.asarray((force[1:] - self._motor.alpha * force[:-1]) / self._motor.beta)
