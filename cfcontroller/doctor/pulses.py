"""The open-loop pulses of `doctor --move`.

limits.state cannot guard them, because the readings' units are not yet known. They are safe by
their shape: short, weak, and balanced, so that a free cart ends at rest where it began.
"""

import math

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from cfcontroller.model.actuators import lag_weights
from cfcontroller.plan import Plan
from cfcontroller.plan.excitation import excursion, open_loop_config, open_loop_plan

STRENGTHS = (0.25, 0.5, 1.0)  # of the rounds; a stronger one follows only if the last cannot tell
_FORCE_SHARE = 0.2  # of limits.force
_TRAVEL_SHARE = 0.4  # of limits.state
_BEAT = 0.045  # seconds
# Each motor's pulses, as signed widths in beats. They differ, so that the fit can tell them apart.
_WIDTHS = ((2, -2, -3, 3, 2, -3, -2, 3), (4, -4, -3, 3, -3, 3))
_REST = 6  # beats at the end, for Player 2's force to fade


def beat_steps(config: Config) -> int:
    """The pulses' unit of time, in periods."""
    return max(round(_BEAT / config.game.period), 1)


def pulse_plans(config: Config, amplitude: float | None, *, both: bool) -> list[Plan]:
    """A plan for each round, the weakest first. `both`: Player 2 is commanded too."""
    _refuse_unfit(config)
    limit = min(config.force_limits) if both else config.force_limits.player1
    if amplitude is None:
        amplitude = _FORCE_SHARE * limit
    if not 0 < amplitude <= limit:
        largest = f"{limit:g} {config.plant.input_unit}"
        raise InputError(f"--amplitude: expected above 0 and up to limits.force ({largest})")

    beat = beat_steps(config)
    forces = amplitude * np.column_stack([_train(widths, beat) for widths in _WIDTHS])
    if both:  # a long lag weakens Player 2, and a far stronger Player 1 would drown it out
        reached = lag_weights(max(_WIDTHS[1]) * beat * config.game.period, config.game.tau).beta
        forces[:, 0] *= np.clip(2 * reached, 1 / 3, 1)
    else:
        forces[:, 1] = 0.0
    unguarded = open_loop_config(config, len(forces), both=both).changed(
        {"limits.state": math.inf, "limits.unexplained": math.inf}
    )
    # Each motor has its own share of the travel, so the sum holds whatever their signs are.
    share = _TRAVEL_SHARE / 2 if both else _TRAVEL_SHARE
    for motor, alone in enumerate(np.eye(2)):
        used = (excursion(unguarded.game, forces * alone) / config.state_limit).max()
        forces[:, motor] /= max(1.0, used / share)
    return [open_loop_plan(unguarded, strength * forces) for strength in STRENGTHS]


def _train(widths: tuple[int, ...], beat: int) -> Array:
    """Each pulse pushes for one width, pulls for two, and pushes for one."""
    pulses = [np.sign(width) * np.repeat([1, -1, -1, 1], abs(width) * beat) for width in widths]
    # The first command is zero: a Player 2 that starts at its command would keep that push.
    return np.concatenate([np.zeros(beat), *pulses, np.zeros(_REST * beat)])


def _refuse_unfit(config: Config) -> None:
    if not config.carts or not set(config.plant.positions) <= set(config.measured):
        raise InputError(
            "--move is for the two carts, with both positions in sensors.measure. For another "
            "rig, check the signs by hand, or record `cfcontroller excite` and `identify` it."
        )
    if not np.isfinite(config.state_limit[config.plant.positions]).all():
        raise InputError(
            f"{config.source}: limits.state: missing; --move sizes its pulses by how far each "
            "cart may travel"
        )
