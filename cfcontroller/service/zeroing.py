"""Makes the place where the carts rest their zero."""

import numpy as np

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.config.dump import as_value
from cfcontroller.control.trial.jog import why_not_by_hand
from cfcontroller.safety.motion_fit import position_columns
from cfcontroller.session.known_rig import KnownRig

_STILL = 1e-4  # metres over the idle samples
_SLOW = 1e-3  # m/s
_DEVIATIONS = 8.0  # of the noise

REBOOTED = Finding(
    "zero-outdated",
    "The rig has rebooted since the zero was set. If it counts from where it boots, that zero is "
    "now wrong, and so are the limits.",
    "Put the carts on their marks, and set the zero again.",
)


def zeroed(config: Config, in_file: Config, rig: KnownRig) -> Config:
    """The settings with the sensors.offset at which the idle rig's positions read 0."""
    if reason := why_not_by_hand(config):
        raise InputError(reason)
    samples, columns = np.array(rig.idle), position_columns(config)
    if not _at_rest(config, samples):
        raise InputError("The carts are moving. Set the zero when they are at rest.")
    offset = _offset(config)
    offset[columns] += samples[:, columns].mean(axis=0)
    # The limits move with the zero. Without this, it could walk them off the track.
    shift = (offset - _offset(in_file))[columns]
    if not in_file.state_range.part(config.plant.positions).inside(shift).all():
        raise InputError(
            "That zero would lie outside limits.state, as the file has it. Bring the carts nearer "
            "to the middle, or change sensors.offset in the file."
        )
    return config.changed({"sensors.offset": offset.round(9).tolist()})


def zero_finding(config: Config) -> Finding:
    """What the operator must know of a zero that was just set."""
    board = " The board keeps its own limits about its own zero." if config.board else ""
    return Finding(
        "zero-set",
        f"The zero is set until the next reload, and limits.state has moved with it.{board}",
        f"To keep it, write offset = {as_value(config.settings.sensors.offset)} under [sensors].",
    )


def _offset(config: Config) -> np.ndarray:
    return np.array(config.calibration.offset if config.calibration else [0.0] * config.ny)


def _at_rest(config: Config, samples: np.ndarray) -> bool:
    """With exact sensors there is only one sample, but it has the speeds."""
    is_speed = np.isin(config.measured, config.plant.speeds)
    motion = np.where(is_speed, np.abs(samples).max(axis=0), np.ptp(samples, axis=0))
    return bool((motion <= np.where(is_speed, _SLOW, _STILL) + _DEVIATIONS * config.noise).all())
