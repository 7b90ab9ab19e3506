"""Makes a quick motor behave like the slow actuator of the game."""

from cfcontroller.common.arrays import Numbers
from cfcontroller.config import Config
from cfcontroller.control.step import Answer
from cfcontroller.model.actuators import lag_weights


class SoftwareLag:
    """Sends u2 + (beta / beta_motor) (command - u2), with beta each lag's weight on its command.

    The motor's own lag then closes just the share of the gap that the game's would. u2 here is
    the force that the game's actuator would have by now. It comes from the commands alone, since
    feeding telemetry back would magnify the motor's errors.
    """

    def __init__(self, config: Config, motor_tau: float) -> None:
        game = config.game
        self._m1 = game.m1
        self._beta = float(game.lag.beta)
        self._share = self._beta / float(lag_weights(game.period, motor_tau).beta)
        self._starts_at_command = config.settings.player2.start == "nash" and config.begin == "now"
        self._u2 = [0.0] * game.m2
        self._held: Answer | None = None

    def motor_commands(self, answer: Answer) -> Numbers:
        """What to send in place of the next answer's u2_ahead."""
        if self._held:
            for k in range(self._held.step, answer.step):
                self._u2 = _towards(self._u2, self._held.played(k)[self._m1 :], self._beta)
        elif self._starts_at_command:
            self._u2 = answer.played(0)[self._m1 :]
        self._held = answer

        u2, commands = self._u2, []
        for k in range(answer.step, answer.step + len(answer.u1_ahead) // self._m1):
            command = answer.played(k)[self._m1 :]
            commands += _towards(u2, command, self._share)
            u2 = _towards(u2, command, self._beta)
        return commands


def _towards(values: Numbers, goals: Numbers, share: float) -> Numbers:
    return [value + share * (goal - value) for value, goal in zip(values, goals, strict=True)]
