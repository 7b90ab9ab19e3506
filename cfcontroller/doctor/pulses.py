"""The open-loop pulses of `doctor --move`.

They are short and balanced, so that a free cart ends at rest where it began. limits.state guards
them only once a knock has shown that the readings are in metres.
"""

import math

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from cfcontroller.config.build import with_real_motor
from cfcontroller.model.actuators import lag_weights
from cfcontroller.plan import Plan
from cfcontroller.plan.amplitude import Ladder, check_amplitude, largest_amplitude
from cfcontroller.plan.excitation import open_loop_config, open_loop_plan, worst_travel
from cfcontroller.plan.knock import plan_knock

_FORCE_SHARE = 0.2  # of limits.force, for gentle pulses
_TRAVEL_SHARE = 0.4  # of limits.state, likewise
_WIDEST_DEAD_BAND = 0.15  # of limits.force; a motor that ignores as much is dead
_BEAT = 0.045  # seconds
# Each motor's pulses, as signed widths in beats. They differ, so that the fit can tell them apart.
_WIDTHS = ((2, -2, -3, 3, 2, -3, -2, 3), (4, -4, -3, 3, -3, 3))
# Their heights. A dead band takes a larger share of a low pulse, and so shows apart from the mass.
_LOW, MIDDLE = 0.75, 0.92
_HEIGHTS = ((1, 1, _LOW, _LOW, MIDDLE, 1, MIDDLE, 1), (1, 1, _LOW, _LOW, MIDDLE, MIDDLE))
_REST = 6  # beats at the end, for Player 2's force to fade


def beat_steps(config: Config) -> int:
    """The pulses' unit of time, in periods."""
    return max(round(_BEAT / config.game.period), 1)


class Pulses:
    """The rounds that may be played. `both`: Player 2 is commanded too."""

    def __init__(self, config: Config, amplitude: float | None, *, both: bool) -> None:
        _refuse_unfit(config)
        check_amplitude(config, amplitude, both=both)
        beat, motors = beat_steps(config), np.array([1.0, both])
        trains = [_train(*shape, beat) for shape in zip(_WIDTHS, _HEIGHTS, strict=True)]
        self._forces = motors * np.column_stack(trains)
        if both:  # a long lag weakens Player 2, and a far stronger Player 1 would drown it out
            longest = max(_WIDTHS[1]) * beat * config.game.period
            reached = lag_weights(longest, with_real_motor(config).game.tau).beta
            self._forces[:, 0] *= np.clip(2 * reached, 1 / 3, 1)
        self._limit = config.state_limit
        self._config = open_loop_config(config, len(self._forces), both=both).changed(
            {"limits.state": math.inf, "limits.unexplained": math.inf}
        )

        most = largest_amplitude(config, both=both)
        # The share of limits.state that a round uses for each newton, by the model.
        self.travel = worst_travel(self._config.game, self._forces, self._limit)
        gentle = min(amplitude or _FORCE_SHARE * most, _TRAVEL_SHARE / self.travel)
        wanted = amplitude or max(gentle, _WIDEST_DEAD_BAND * most)
        self.ladder = Ladder(gentle, wanted, amplitude or most)
        self.knock = plan_knock(self._config, self._limit, amplitude, both=both)

    def round(self, amplitude: Array | float, *, guarded: bool = False) -> Plan:
        """One amplitude, or one for each motor. A negative one mirrors the pulses.

        `guarded`: a reading past its limit ends the round.
        """
        config = self._config
        if guarded:  # the estimates of the other states mean nothing on a miswired rig
            measured = np.isin(np.arange(config.game.n), config.measured)
            config = config.changed({"limits.state": np.where(measured, self._limit, math.inf)})
        return open_loop_plan(config, amplitude * self._forces)


def _train(widths: tuple[int, ...], heights: tuple[float, ...], beat: int) -> Array:
    """Each pulse pushes for one width, pulls for two, and pushes for one."""
    pulses = [
        height * np.sign(width) * np.repeat([1, -1, -1, 1], abs(width) * beat)
        for width, height in zip(widths, heights, strict=True)
    ]
    # The first command is zero: a Player 2 that starts at its command would keep that push.
    return np.concatenate([np.zeros(beat), *pulses, np.zeros(_REST * beat)])


def _refuse_unfit(config: Config) -> None:
    if not set(config.plant.positions) <= set(config.measured):
        raise InputError(
            "--move needs the two carts to have both positions in sensors.measure. Measure both, "
            "or check the signs by hand."
        )
    if not np.isfinite(config.state_limit[config.plant.positions]).all():
        raise InputError(
            f"{config.source}: limits.state: missing; --move sizes its pulses by how far each "
            "cart may travel"
        )
