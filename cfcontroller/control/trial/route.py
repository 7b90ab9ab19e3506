"""The gentlest way to a game's start: least squared force, over a fixed number of steps.

The carts must arrive, and not be held at x0. Holding them would load Player 2's actuator with the
spring's force, and that is another game.
"""

import itertools
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, transform
from cfcontroller.common.errors import InputError
from cfcontroller.control.trial import start
from cfcontroller.game.riccati import backward_pass, unit_departures
from cfcontroller.model.rollout import Trajectory, rollout
from cfcontroller.plan.rig_model import RigModel

_LENGTHS = (100, 150, 250, 400, 700)  # steps
_CAUTIONS = (0.0, 0.01, 0.1, 1.0)
_GENTLE, _GENTLE_TRAVEL = 0.2, 0.8  # shares of the limits; the shortest move within them is taken
_MOST_FORCE, _MOST_TRAVEL = 0.8, 0.95  # shares of the limits; feedback needs the rest
_NEARLY = 1.35
_BISECTIONS = 12
_MOST_STEPS = 2000  # of trial.approach_time; a second try is planned between two ticks
_CREEP = 0.01  # m/s; below about this, the planned friction fades


class Route:
    """Plans moves of one length to the start, from any state.

    A move minimises the sum of (u / its limit)^2 + caution (x / its limit)^2. With u = -K[k] z + v
    and K the LQ gain for that cost, what is left is the least v that ends at the start.
    """

    def __init__(self, rig: RigModel, steps: int, caution: float) -> None:
        self._rig, self.steps = rig, steps
        self.target = start.target(rig)
        force_tolerance = start.force_tolerance(rig)
        self.tolerance = np.append(start.tolerance(rig.config), force_tolerance)
        self.aim = np.append(start.aim(rig.config), force_tolerance)

        model = rig.model
        F, G, R = model.F, model.G, np.diag(rig.limits.acting.half_width**-2.0)
        Q = np.zeros_like(F)
        Q[model.x, model.x] = np.diag(caution / rig.config.state_limit**2)
        regulator = backward_pass(np.zeros_like(F), [F] * steps, G, Q, R)
        self._gains = np.array([step.K for step in regulator])
        self._closed_loops = F - G @ self._gains
        # v = units[k] times a number that costs its square.
        self._units = unit_departures(np.array([step.H for step in regulator]))
        effects = np.empty((steps, *G.shape))  # of that number on the last z
        to_the_end = np.eye(model.size)
        for k in reversed(range(steps)):
            effects[k] = to_the_end @ G @ self._units[k]
            to_the_end = to_the_end @ self._closed_loops[k]
        self._least = np.linalg.pinv(np.hstack(list(effects)) / self.aim[:, None], 1e-10)

    def path(self, z: Array) -> Trajectory:
        """From z to the start. Friction depends on the path, so that is refined a few times."""
        rig, model = self._rig, self._rig.model
        v = np.zeros((self.steps, model.G.shape[1]))
        friction_step = np.zeros((self.steps, model.size))  # what friction adds to each next z
        states = self._follow(z, v, friction_step)
        for _ in range(3 if rig.friction else 1):
            if rig.friction:
                speeds = (states[:-1] + states[1:])[:, rig.config.plant.speeds] / 2
                forces = -rig.friction.level * np.tanh(speeds / _CREEP)
                friction_step[:, model.x] = forces @ rig.friction.B.T
                states = self._follow(z, v, friction_step)
            shortfall = (self.target - states[-1]) / self.aim
            v = v + transform(self._units, (self._least @ shortfall).reshape(v.shape))
            states = self._follow(z, v, friction_step)
        return Trajectory(states, v - transform(self._gains, states[:-1]))

    def _follow(self, z: Array, v: Array, friction_step: Array) -> Array:
        driven = v @ self._rig.model.G.T + friction_step

        def dynamics(k: int, z: Array, push: Array) -> Array:
            return np.asarray(self._closed_loops[k].dot(z) + push)

        return rollout(dynamics, lambda k, _: driven[k], z, range(self.steps)).z


class _Option(NamedTuple):
    route: Route
    force: float  # the largest share of a force limit
    travel: float  # the largest share of a state limit
    arrives: bool

    @property
    def load(self) -> float:
        """The route can be taken if this is at most 1."""
        return max(self.force / _MOST_FORCE, self.travel / _MOST_TRAVEL)


def gentlest_route(rig: RigModel) -> Route:
    """The route whose move from rest at zero is gentle. Raises, saying why, if none will do."""
    if "route" not in rig.cache:
        rig.cache["route"] = _search(rig.outside_game)
    route: Route = rig.cache["route"]
    return route


def _search(rig: RigModel) -> Route:
    config = rig.config
    seconds = config.settings.trial.approach_time
    lengths = (min(config.periods(seconds), _MOST_STEPS),) if seconds else _LENGTHS
    options = []
    for caution, steps in itertools.product(_CAUTIONS, lengths):
        # An unstable plant overflows in a long move.
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            option = _try(Route(rig, steps, caution), rig)
            options += [option] if option.arrives else []
            if option.arrives and option.force <= _GENTLE and option.travel <= _GENTLE_TRAVEL:
                roomy = [other for other in options if other.travel <= _GENTLE_TRAVEL]
                return _first_nearly_as_gentle(roomy, option)
    refusal = f'{config.source}: trial.begin: "{config.begin}" cannot reach simulation.x0'
    if not options:
        raise InputError(
            f"{refusal}: the two players' forces do not steer the plant there. Choose an x0 that "
            'they can reach, or use begin = "release" or "now".'
        )
    inside = [option for option in options if option.travel <= _MOST_TRAVEL]
    if not inside:
        raise InputError(
            f"{refusal}: the way there takes {min(o.travel for o in options):.0%} of limits.state, "
            f"and {_MOST_TRAVEL:.0%} is allowed. Choose a smaller or slower x0."
            + _largest_in_reach(options, rig)
        )
    best = min(inside, key=lambda option: option.force)
    if best.force > _MOST_FORCE:
        longer = "lengthen trial.approach_time, " if seconds else ""
        raise InputError(
            f"{refusal}: it takes {best.force:.0%} of limits.force, and {_MOST_FORCE:.0%} is "
            f"allowed. To mend it, {longer}choose a smaller x0, or raise the limit."
            + _largest_in_reach(options, rig)
        )
    return _first_nearly_as_gentle(inside, best)


def _largest_in_reach(options: list[_Option], rig: RigModel) -> str:
    """A sentence with the largest multiple of x0 that the easiest route reaches, by bisection."""
    route = min(options, key=lambda option: option.load).route
    whole, moving = route.target.copy(), rig.model.moving
    reached, missed = 0.0, 1.0
    for _ in range(_BISECTIONS):
        share = (reached + missed) / 2
        route.target[moving] = share * whole[moving]
        option = _try(route, rig)
        reached, missed = (
            (share, missed) if option.arrives and option.load <= 1 else (reached, share)
        )
    if not reached:
        return ""
    largest = rig.config.op.x + 0.99 * reached * rig.config.start  # with room for the rounding
    digits = 6 if rig.config.op.x.any() else 3
    listed = ", ".join(f"{x + 0:.{digits}g}" for x in largest)
    return f" The largest in reach is about x0 = [{listed}]."


def _first_nearly_as_gentle(options: list[_Option], best: _Option) -> Route:
    """Where friction or the start sets the force, a longer move only gives more time to stick."""
    nearly_best = min(_NEARLY * best.force, _MOST_FORCE)
    return next(option.route for option in options if option.force <= nearly_best)


def _try(route: Route, rig: RigModel) -> _Option:
    path = route.path(rig.state())
    return _Option(
        route,
        force=float(rig.limits.acting.share(path.u).max()),
        travel=float(rig.config.state_room.share(path.z[:, rig.model.x]).max()),
        arrives=bool((np.abs(path.z[-1] - route.target) <= route.aim / 10).all()),
    )
