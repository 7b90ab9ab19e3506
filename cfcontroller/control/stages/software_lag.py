"""The stage that makes a quick motor behave like the slow actuator of the game."""

import numpy as np

from cfcontroller.model.actuators import lag_weights
from cfcontroller.step.record import START, Step
from cfcontroller.step.stage import Setup, Stage


class SoftwareLag(Stage):
    """Sends u2 + (beta / beta_motor) (command - u2), with beta each lag's weight on its command.

    The motor's own lag then closes just the share of the gap that the game's would. u2 here is
    the force that the game's actuator would have by now. It comes from the commands alone, since
    feeding telemetry back would magnify the motor's errors.
    """

    @classmethod
    def wanted(cls, setup: Setup) -> bool:
        """A simulated actuator has the game's lag itself."""
        player2 = setup.rig.config.settings.player2
        return (player2.motor_tau or player2.tau) < player2.tau and not setup.simulated

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        config, game, ahead = self.rig.config, self.rig.config.game, np.arange(self.rig.lookahead)
        self._lag = lag = game.lag
        share = lag.beta / lag_weights(game.period, config.settings.player2.motor_tau).beta
        # Along the look-ahead, u2[j] = alpha^j u2[0] + the sum of beta alpha^(j-1-i) command[i].
        age = np.abs(ahead[:, None] - 1 - ahead)
        u2_from_commands = np.tril(lag.beta * lag.alpha**age, -1)
        self._from_u2 = (1 - share) * lag.alpha ** ahead[:, None]
        self._from_commands = (1 - share) * u2_from_commands + share * np.eye(len(ahead))
        self._starts_at_command = config.settings.player2.start == "nash" and config.begin == "now"
        self._u2 = np.zeros((setup.runs, game.m2))

    def open(self, start: Step) -> None:
        if self._starts_at_command:
            self._u2 = start.command.at(0)[:, self.rig.model.u2_command]
        self.answer(start)

    def prepare(self, last: Step) -> None:
        if last.number != START:
            command = last.command.at(last.number)[:, self.rig.model.u2_command]
            self._u2 = self._lag.alpha * self._u2 + self._lag.beta * command

    def answer(self, step: Step) -> None:
        commands = step.command.forces[..., self.rig.model.u2_command]
        step.motor2 = self._from_commands @ commands + self._from_u2 * self._u2[:, None]
