"""What to put in sensors.noise.

A still encoder shows no noise. In motion it rounds to its step, with a standard deviation of
step / sqrt(12). A filter that is told 0 takes that rounding for motion, and rings.
"""

import math
from collections.abc import Iterator

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from cfcontroller.doctor import Check

_ROUNDING = 1 / math.sqrt(12)
_HOW = (
    "For an encoder, set sensors.noise to step / sqrt(12), and never to 0. The step is the travel "
    "in one turn over the counts in one turn: 23e-6 m gives 6.6e-6. `doctor --move` measures it."
)
_HOW_FOR_ANY_PLANT = (
    "Set sensors.noise to each sensor's resolution / sqrt(12), in the unit of its reading, and "
    "never to 0."
)
_NEGLIGIBLE = 1e-7  # metres, or what stands for them


def noise_at_rest(readings: Array) -> Array:
    """Each reading's standard deviation. Differences leave out a cart that drifts."""
    return np.asarray(np.diff(readings, axis=0).std(axis=0) / np.sqrt(2))


def _noise_on_a_curve(readings: Array) -> Array:
    """The same from second differences, which also leave out a tank that drains."""
    return np.asarray(np.sqrt(np.mean(np.diff(readings, 2, axis=0) ** 2, axis=0) / 6))


def sensor_noise(config: Config, readings: Array) -> Check:
    """From an idle rig's readings, after the configured calibration."""
    seen = noise_at_rest(readings) if config.carts else _noise_on_a_curve(readings)
    steps = np.array([_step(config, readings, i) for i in range(len(seen))])
    advised = np.maximum(seen, steps * _ROUNDING)
    detail = f"standard deviation at rest {_listed(seen)}"
    if not config.carts and all(units := [output.unit for output in config.plant.outputs]):
        detail += f" ({', '.join(units)})"
    if steps.any():
        detail += f", in steps of {_listed(steps)}"
    too_low = (advised > 2 * config.noise + _NEGLIGIBLE * config.scales.output).any()
    advised = np.where(advised > 0, advised, config.noise)
    if advised.all():
        still = "the carts were" if config.carts else "the plant was"
        remedy = f"If {still} still, set sensors.noise = {_listed(advised)}."
        return Check("sensor-noise", "sensor noise", detail, remedy, warn=too_low)
    sensor, how = ("encoder", _HOW) if config.carts else ("digital sensor", _HOW_FOR_ANY_PLANT)
    detail += f"; a still {sensor} shows none, whatever its step"
    # A whole state with no noise is used as it is, so there is no filter to ring.
    return Check(
        "sensor-noise", "sensor noise", detail, how, warn=too_low or not config.exact_state
    )


def step_in_motion(config: Config, readings: Array) -> Iterator[Check]:
    """From the readings of carts that moved, if they show a step."""
    steps = np.array([common_step(column) for column in readings.T])
    if steps.any():
        advised = np.maximum(steps * _ROUNDING, config.noise)
        remedy = f"Set sensors.noise = {_listed(advised)}, which is step / sqrt(12)."
        if not advised.all():
            remedy += " For a speed, put its position's value over the period in place of the 0."
        too_low = (advised > 2 * config.noise + _NEGLIGIBLE).any()
        yield Check("encoder-step", "encoder step", _listed(steps), remedy, warn=too_low)


def common_step(values: Array) -> float:
    """The step of the grid that the values lie on, or 0 if they show none."""
    levels = np.unique(values)
    if len(levels) < 2:
        return 0.0
    gaps = np.diff(levels)
    counts = gaps / gaps.min()
    counts = counts[counts < 20]  # float32 blurs the count of a wider gap
    # A few gaps may be whole multiples by chance, unless the same levels keep coming back.
    convincing = len(counts) >= 10 or len(levels) <= min(len(values) / 4, len(counts) + 1)
    if convincing and np.abs(counts - counts.round()).max() < 0.05:
        return float(gaps.min() * counts.sum() / counts.round().sum())
    return 0.0


def _step(config: Config, readings: Array, i: int) -> float:
    """What the readings show, or else sensors.scale if the rig sends counts."""
    if (step := common_step(readings[:, i])) or not config.calibration:
        return step
    scale, offset = config.calibration.scale[i], config.calibration.offset[i]
    sent = (readings[:, i] + offset) / scale
    whole = np.abs(sent - sent.round()).max() < 1e-6
    # A power of ten converts units, and a whole number of millimetres says nothing of the step.
    converts_units = math.isclose(abs(scale), 10.0 ** round(math.log10(abs(scale))))
    return abs(scale) if whole and not converts_units else 0.0


def _listed(values: Array) -> str:
    return "[" + ", ".join(f"{value:.2g}" for value in values) + "]"
