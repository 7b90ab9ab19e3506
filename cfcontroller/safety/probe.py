"""Test pulses that tell a cart that sticks from one whose reading is dead.

The command goes + - - + about its last value. So a cart that moves unseen ends with the speed that
it began with, and one of the two ways adds to whatever force already strains a cart that sticks.
"""

import math
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Numbers
from cfcontroller.model.description import Axis
from cfcontroller.model.friction import mean_friction
from cfcontroller.model.rollout import rollout
from cfcontroller.plan.rig_model import RigModel

_STRENGTH = 1.75  # the peak force, over the most that may hold a sound cart
_GENTLE = 0.67  # the least share of a command that should get through the motor's lag
_OF_THE_LIMIT = 0.9
_LONGEST_QUARTER = 0.12  # seconds; a longer push would send an unseen cart too far
_SPARE = 1.5  # times the travel that must show, since a pulse may come late or clipped


class Glide:
    """How far a mass with dry friction slides from rest."""

    def __init__(self, mass: float, period: float) -> None:
        self._metres_per_newton = period**2 / mass
        self.restart()

    def restart(self) -> None:
        self._momentum = 0.0  # m v / period
        self.travel = 0.0

    def push(self, force: float, friction: float) -> None:
        """For one period."""
        before = self._momentum
        if before or abs(force) > friction:
            self._momentum += force + float(mean_friction(*np.array([before, force, friction])))
            self.travel += self._metres_per_newton * (before + self._momentum) / 2


class Pulses(NamedTuple):
    """The probe for one axis."""

    commands: Numbers  # departures from the last command, one for each step
    force: float  # the peak that they give
    wait: int  # steps until all of them have acted and been seen
    holds: float  # the most force that may hold a sound cart
    shows: float  # the least travel that a sound reading must show


def design_pulses(rig: RigModel, axis: Axis, holds: float, shows: float) -> Pulses | None:
    """The shortest that move the cart by `shows` against `holds`. None if its motor cannot.

    Longer ones are taken if they spare a quick motor a kick.
    """
    if axis.input >= rig.limits.count:  # the rig runs Player 2
        return None
    game, model = rig.config.game, rig.model
    delay = game.drives.delay1 if axis.input < game.m1 else game.drives.delay2
    most = _OF_THE_LIMIT * rig.limits.acting.half_width[axis.input]
    longest = math.ceil(_LONGEST_QUARTER / game.period)
    shortest = None
    for quarter in np.unique(np.geomspace(1, longest, 16).round().astype(int)):
        shape = np.repeat([1.0, -1.0, -1.0, 1.0], quarter)
        u = np.zeros((len(shape) + delay + 1, model.G.shape[1]))
        u[: len(shape), axis.input] = shape
        z, _ = rollout(
            lambda _, z, u: model.predict(z, u),
            lambda k, _, u=u: u[k],  # type: ignore[misc]
            np.zeros(model.size),
            range(len(u)),
        )
        forces = model.acting(z[: len(u)], u)[:, axis.input]
        peak = min(forces.max(), -forces.min())
        if peak <= 0:
            continue
        size = min(_STRENGTH * holds / peak, most)
        glide, furthest = Glide(axis.mass, game.period), 0.0
        for force in size * forces:
            glide.push(force, holds)
            furthest = max(furthest, abs(glide.travel))
        if furthest > _SPARE * shows and size * peak > 1.25 * holds:
            pulses = Pulses((size * shape).tolist(), size * peak, len(u), holds, shows)
            if peak >= _GENTLE:
                return pulses
            shortest = shortest or pulses
    return shortest


class Probing:
    """One probe under way. It judges by the forces that really acted."""

    def __init__(
        self, pulses: Pulses, glide: Glide, *, first: int, command: float, force: float, way: float
    ) -> None:
        """It begins at step `first`, from this `command` and net `force`, by pushing `way`."""
        self.pulses, self.first = pulses, first
        self._glide, self._command, self._force = glide, command, force
        self._departures = [way * command for command in pulses.commands]
        self._least = self._most = self._furthest = 0.0
        self.answered = False
        self.repeats = 0

    def repeat(self, first: int) -> None:
        """Play it again from this step, about the same command: the law's may be winding up."""
        self.first, self.repeats = first, self.repeats + 1
        self._least = self._most = self._furthest = 0.0
        self._glide.restart()

    def ahead(self, step: int) -> Numbers:
        """The commands from this step on."""
        return [self._command + departure for departure in self._departures[step - self.first :]]

    def take_back(self, step: int) -> None:
        """The reading has moved. What has been played before this step is undone, and no more."""
        self.answered = True
        played = self._departures[: step - self.first]
        size, impulse = abs(self._departures[0]), sum(played)
        self._departures = played + [-math.copysign(size, impulse)] * round(abs(impulse) / size)

    def feel(self, force: float, *, seen: bool) -> None:
        """Take the net force of a period. `seen`: a sample came at its end."""
        change = force - self._force
        self._least, self._most = min(self._least, change), max(self._most, change)
        self._glide.push(change, self.pulses.holds)
        if seen:
            self._furthest = max(self._furthest, abs(self._glide.travel))

    def is_over(self, step: int) -> bool:
        return step - self.first >= (len(self._departures) if self.answered else self.pulses.wait)

    @property
    def conclusive(self) -> bool:
        """Whether a sound cart would have shown it. A limit or a lost command may prevent that."""
        both_ways = min(self._most, -self._least) > self.pulses.holds
        return both_ways and self._furthest > self.pulses.shows
