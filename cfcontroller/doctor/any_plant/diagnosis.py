"""The fewest faults that explain the fitted gains.

The gain from input k to reading i is the sensor's own gain times the actuator's. So a reversed
sensor turns a row of the gains, and a reversed actuator a column.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.config import Config
from cfcontroller.doctor.any_plant.fit import Fit, Gains
from cfcontroller.doctor.wiring import CannotTell, rounded

_CLEAR_LEAD = 2.0  # how many times worse another order must fit, to be ruled out
_UNEVEN = 3.0  # the factor between two actuators' gains that the model's error may explain
_STRONG = 0.3  # of a reading's strongest answer; a fainter one says little of its unit
_DEAD = 0.15  # an actuator with less than this share of its effect


class Diagnosis(NamedTuple):
    """What the rig was found to be. A gain is 1 if sound, 0 if dead or frozen, NaN if untried."""

    order: list[int]  # the model's output that each reading really is
    sensors: Array  # each reading's gain
    actuators: Array  # the gain of each input that was pulsed
    either_sign: bool = False  # reversed actuators would explain it as well as reversed sensors
    rival: list[int] | None = None  # another order that the pulses do not rule out

    @property
    def swapped(self) -> list[int]:
        return [reading for reading, output in enumerate(self.order) if reading != output]

    @property
    def factors(self) -> list[float]:
        """What each reading must be multiplied by; exactly 1 if it is right, or not known."""
        return [rounded(1 / gain) if abs(gain) > 0 else 1.0 for gain in self.sensors.tolist()]

    @property
    def faults(self) -> int:
        gains = np.nan_to_num(np.append(self.factors, self.actuators), nan=1.0)
        wrong = (gains < 0).sum() + (np.abs(gains) != 1).sum() + (self.sensors == 0).sum()
        return int(wrong) + len(self.swapped) // 2


def diagnose(config: Config, fit: Fit, level: Array) -> Diagnosis:
    """Raises CannotTell unless an explanation fits. `level` is a sample from before the pulses."""
    found, reasons = [], []
    for order in _likely_orders(fit):
        try:
            found.append(_explain(config, order, fit.gains(order), level))
        except CannotTell as why:
            reasons.append(why)
    if not found:
        raise reasons[0]
    if len(found) > 1:
        misfits = [fit.joint_misfit(each.order, np.nan_to_num(each.sensors)) for each in found]
        pairs = zip(found, misfits, strict=True)
        found = [each for each, misfit in pairs if misfit <= _CLEAR_LEAD * min(misfits)]
    best, *others = sorted(found, key=lambda each: each.faults)
    # A rig that passes as it is wired is not doubted for an order that needs yet more faults.
    rivals = [each.order for each in others if best.swapped or each.faults <= best.faults + 1]
    return best._replace(rival=rivals[0] if rivals else None)


def _likely_orders(fit: Fit) -> list[list[int]]:
    """Of the configured order, each single swap and the best of all, those that fit well."""
    misfits = fit.misfits
    configured = list(range(len(misfits)))
    orders = [configured]
    for a, b in combinations(configured, 2):
        orders.append([{a: b, b: a}.get(i, i) for i in configured])
    if (best := linear_sum_assignment(np.log(misfits))[1].tolist()) not in orders:
        orders.append(best)
    worst = [misfits[configured, order].max() for order in orders]
    return [order for order, w in zip(orders, worst, strict=True) if w <= _CLEAR_LEAD * min(worst)]


def _explain(config: Config, order: list[int], gains: Gains, level: Array) -> Diagnosis:
    answered, acted = (np.asarray(gains.clear.any(axis=axis)) for axis in (1, 0))
    if gains.still.all():
        raise CannotTell("no reading answered the pulses. The drives or the sensors may be off")
    if not answered.any():
        raise CannotTell("the readings moved, but not as [plant] says")
    if any(not answered[i] for i, output in enumerate(order) if i != output):
        raise CannotTell("the readings do not follow [plant], in any order")

    actuators = _actuator_sizes(gains)
    strength = gains.strength * gains.clear
    strong = gains.clear & (strength >= _STRONG * strength.max(axis=1, keepdims=True))
    sensors = _nearest_to_one(np.abs(gains.value) / actuators, strong)
    for k in np.flatnonzero(~acted):
        if not (gains.most[answered, k] < _DEAD * sensors[answered]).any():
            raise CannotTell(_unheard_input(config, gains, int(k)))
        actuators[k] = 0.0
    for i in np.flatnonzero(~answered):
        if not gains.reached[i, acted].any():
            sensors[i] = np.nan
        elif gains.still[i].all() and gains.expected[i, acted].any():
            sensors[i] = 0.0
        elif acted.all():
            raise CannotTell(
                f"{config.plant.outputs[i].name} did not clearly answer as [plant] says"
            )
        else:  # the dead actuator is the one to mend first
            sensors[i] = np.nan

    limits = config.output_range.part(order)
    looks_right = limits.inside(level) & ~limits.inside(-level)
    of_sensors, of_actuators, either = _signs(np.sign(gains.value) * gains.clear, looks_right)
    return Diagnosis(order, sensors * of_sensors, actuators * of_actuators, either)


def _unheard_input(config: Config, gains: Gains, k: int) -> str:
    name = config.plant.inputs[k].name
    silent = np.flatnonzero(gains.expected[:, k] & gains.still.all(axis=1)).tolist()
    if not silent:
        return f"{name} had too little effect to judge"
    readings = config.plant.owners_of_outputs(silent)
    return f"{readings} did not answer {name}. A frozen sensor and a dead actuator look alike here"


def _actuator_sizes(gains: Gains) -> Array:
    """1, unless every reading that answers an actuator finds it far off from another one."""
    sizes = np.abs(gains.value)
    of_readings = _nearest_to_one(sizes, gains.clear)
    found = _nearest_to_one((sizes / of_readings[:, None]).T, gains.clear.T)
    return np.array([1.0 if 1 / _UNEVEN < size < _UNEVEN else rounded(size) for size in found])


def _nearest_to_one(sizes: Array, counted: Mask) -> Array:
    """For each row, that one of its `counted` sizes, or 1 if it has none."""
    sizes = np.where(counted, sizes, 1.0)
    nearest = np.where(counted, np.abs(np.log(sizes)), np.inf).argmin(axis=1)
    return np.asarray(sizes[np.arange(len(sizes)), nearest])


def _signs(seen: Array, looks_right: Mask) -> tuple[Array, Array, bool]:
    """The sensors' and the actuators' signs, whose products are `seen` wherever that is not 0.

    Negating all that are linked changes no product. So the choice with fewer faults is taken, and
    the last result says whether there was a tie. To negate a reading that `looks_right` counts as
    two faults, since its zero would have to be wrong too.
    """
    readings, inputs = seen.shape
    links = np.block([[np.zeros((readings, readings)), seen], [seen.T, np.zeros((inputs, inputs))]])
    cost = np.append(1 + looks_right, np.ones(inputs))
    signs, tie = np.zeros(len(links)), False
    for first in reversed(range(len(links))):
        if signs[first]:
            continue
        group = np.eye(len(links))[first]
        for _ in links:
            group = np.where(group, group, np.sign(links @ group))
        if (np.outer(group, group) * links < 0).any() or (np.abs(links) @ np.abs(group))[
            group == 0
        ].any():
            raise CannotTell("the signs of the answers contradict each other, so [plant] is wrong")
        faults, mirrored = cost[group < 0].sum(), cost[group > 0].sum()
        tie |= bool(faults == mirrored)
        signs += group if faults <= mirrored else -group
    return signs[:readings], signs[readings:], tie
