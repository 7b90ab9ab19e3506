"""A user's model as the simulated world's plant."""

from collections.abc import Iterator

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from firmware_sim.actuators import Push
from firmware_sim.conditions import Conditions
from firmware_sim.physics import Coupling
from firmware_sim.plants.base import PlantFailure
from firmware_sim.plants.measured import MeasuredPlant
from firmware_sim.plants.model import Model, Wiring

_TRIAL_PERIODS = 30
_TRIAL_PUSH = 0.05  # of the way from u_op to the further end of each input's range
_MUCH = 0.01  # of an output's movement


class SteppedPlant(MeasuredPlant):
    """The model takes steps of one length, each with the mean of the forces that fell in it.

    So a late command and a continuous lag act as they should, with no need for a variable step.
    """

    def __init__(self, model: Model, config: Config, conditions: Conditions) -> None:
        super().__init__(config)
        self.continuous = conditions.physics != "discrete"
        self._model, self._slope = model, conditions.slope
        world = config.settings.world
        self._substeps = (world and world.substeps) or model.substeps(config.game.period)
        self._step = config.game.period / self._substeps
        _refuse_other_sizes(model, config)
        self._fresh = False
        self.restart()
        self.sample()

    def restart(self) -> None:
        self._begin_step()
        if not self._fresh:
            self._model.reset()
            self._fresh = True

    def move(self, push: Push, seconds: float, coupling: Coupling) -> None:
        self._fresh = False
        while seconds > 1e-6 * self._step:
            part = min(seconds, self._step - self._covered)
            self._impulse += part * (push.mean(part) * coupling.gains + self._slope)
            self._covered += part
            seconds -= part
            push = push._replace(fading=push.fading * push.fade(part))
            if self._covered > (1 - 1e-6) * self._step:
                self._end_step()

    def sample(self) -> None:
        if self._covered > self._step / 2:  # only rounding can leave a step unfinished
            self._end_step()
        self._begin_step()
        fresh, self._fresh = self._fresh, False  # a model that fails here needs its reset too
        self._take(self._model.read())
        self._fresh = fresh

    def _begin_step(self) -> None:
        self._impulse, self._covered = np.zeros(len(self._config.op.u)), 0.0

    def _end_step(self) -> None:
        u = self._impulse / self._covered
        self._begin_step()
        self._model.step(u, self._step)

    def findings(self) -> list[Finding]:
        """What a trial of the model shows. It is left in its initial state."""
        config = self._config
        low, high = config.input_room
        u = config.op.u + _TRIAL_PUSH * np.where(high >= -low, high, low)
        found = list(step_findings(self._model, u, config.game.period, self._substeps))
        self._fresh = self._fresh and not self._model.checks_step
        self.restart()
        return found


def wiring_of(config: Config) -> Wiring:
    world = config.settings.world
    return Wiring(world.inputs, world.outputs) if world else Wiring()


def step_findings(model: Model, u: Array, period: float, substeps: int) -> Iterator[Finding]:
    """Whether halving its step changes the model's response to these inputs."""
    if not model.checks_step:
        return
    inputs, responses = np.tile(u, (_TRIAL_PERIODS, 1)), []
    try:
        for count in (substeps, 2 * substeps):
            model.reset()
            responses.append(model.respond(inputs, period, count))
    except PlantFailure:  # under inputs that no controller chose, which says nothing of a run
        return
    coarse, fine = responses
    moved = np.ptp(fine, axis=0) + 1e-9 * np.abs(fine).max(axis=0) + 1e-300
    changes = np.abs(coarse - fine).max(axis=0) / moved
    if changes.max() > _MUCH:
        yield Finding(
            "model-step",
            f"Halving the step of {model.name} changes {model.outputs[changes.argmax()].name} by "
            f"{changes.max():.1%} of its movement, so its solver is not accurate at this step.",
            f"Raise world.substeps from {substeps} until this warning goes.",
        )


def _refuse_other_sizes(model: Model, config: Config) -> None:
    game = config.game
    model.name_outputs()
    players = f"Player 1's {game.m1} and then Player 2's {game.m2}"
    for key, ports, count, which in (
        ("inputs", model.inputs, game.m1 + game.m2, players),
        ("outputs", model.outputs, config.ny, "one for each measurement of [sensors]"),
    ):
        if ports and len(ports) != count:
            raise InputError(
                f"{model.name} is wired with {len(ports)} {key} "
                f"({', '.join(port.name for port in ports):.200}), but {config.source} needs "
                f"{count}: {which}. Correct the model, or name them in world.{key}."
            )
