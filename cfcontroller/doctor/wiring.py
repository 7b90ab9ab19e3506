"""Which reading is which, in what units, and what each motor does: the reading of a response.

A cart that runs the wrong way has a reversed motor or a reversed encoder. The coupling tells which:
the other cart must be seen to be dragged the same way.
"""

import math
from itertools import permutations
from typing import NamedTuple

from cfcontroller.config import Config
from cfcontroller.doctor.response import CartFit, Measured, Response, fit_cart, fit_speed
from cfcontroller.plan.amplitude import moved

_WORST_MISFIT = 0.35
_CLEAR_LEAD = 1.5  # how many times worse the next best order must fit
_TOLERANCE = 2.5  # a factor within this is the model's error, and no matter of units
_ROUND_UNIT = 1.6  # a factor within this of a power of ten is that power
_NEAR = 30.0  # friction and a dead band can take all but so small a part of a weak pulse
_DEAD = 0.25  # a motor with less than this share of its force


class CannotTell(Exception):
    """The response shows too little. The text says what was seen."""


class Wiring(NamedTuple):
    """What the rig was found to be."""

    measure: list[int]  # the state that each reading really is
    factors: list[float]  # what each reading must be multiplied by; exactly 1 if it is right
    motors: list[float | None]  # each one's gain: 1, -1, 0 or another number; None if not tried
    coupled: bool  # whether a reversed motor could be told from a reversed encoder

    @property
    def may_be_friction(self) -> bool:
        """Whether a factor is so near 1 that carts which barely slide could have caused it."""
        return any(abs(factor) != 1 and 1 / _NEAR < abs(factor) < _NEAR for factor in self.factors)


class _Order(NamedTuple):
    """A guess at which readings are the carts' positions."""

    readings: tuple[int, int]
    fits: tuple[CartFit, CartFit]

    @property
    def misfit(self) -> float:
        return max(fit.misfit for fit in self.fits)


class _Explanation(NamedTuple):
    units: list[float]  # the metres in one unit of each cart's reading
    motors: list[float | None]

    @property
    def faults(self) -> int:
        factors = [*self.units, *(gain for gain in self.motors if gain is not None)]
        return sum((factor < 0) + (abs(factor) != 1) for factor in factors)


def find_wiring(config: Config, response: Response) -> Wiring:
    """Raises CannotTell unless one explanation fits, and fits clearly."""
    _require_motion(config, response)
    order = _best_order(config, response)
    tried, ratio = response.pulsed, _unit_ratio(order)
    if ratio is None:
        explanation = _each_alone(config, order, tried)
    else:
        explanation = _simplest(order, ratio, tried)
    states = dict(zip(order.readings, config.plant.positions, strict=True))
    factors = dict(zip(order.readings, explanation.units, strict=True))
    for reading, (cart, factor) in _speeds(config, response, order).items():
        states[reading] = config.plant.speeds[cart]
        factors[reading] = explanation.units[cart] * rounded(factor)
    each = range(len(config.measured))
    return Wiring(
        measure=[states[reading] for reading in each],
        factors=[rounded(factors[reading]) for reading in each],
        motors=explanation.motors,
        coupled=ratio is not None,
    )


def _require_motion(config: Config, response: Response) -> None:
    each = zip(config.measured, moved(response.readings, response.noise), strict=True)
    still = [config.state_names[state] for state, changed in each if not changed]
    if len(still) == len(config.measured):
        raise CannotTell(
            "no reading moved. The drives may be off, the encoders unplugged, or the carts "
            "blocked or held by friction"
        )
    if still:
        raise CannotTell(
            f"{' and '.join(still)} did not move. That encoder may be dead, or its cart blocked "
            "or held by friction, or that cart's motor dead"
        )


def _best_order(config: Config, response: Response) -> _Order:
    orders = [
        _Order((a, b), (fit_cart(config, response, 0, a, b), fit_cart(config, response, 1, b, a)))
        for a, b in permutations(range(len(config.measured)), 2)
    ]
    best, second, *_ = sorted(orders, key=lambda order: order.misfit)
    if best.misfit == math.inf:
        raise CannotTell("the carts stuck for most of the time, or most samples were lost")
    if best.misfit > _WORST_MISFIT:
        raise CannotTell("the motion does not follow [plant], in any order of the readings")
    if second.misfit < _CLEAR_LEAD * best.misfit:
        raise CannotTell("the carts move too much alike to show which reading is which")
    if any(fit.swallowed for fit in best.fits):
        raise CannotTell("a motor's dead band took most of the pulses")
    return best


def _unit_ratio(order: _Order) -> float | None:
    """One unit of cart 2's reading in units of cart 1's, or None if no coupling showed."""
    forward, backward = (fit.other_unit for fit in order.fits)
    if not (forward.clear and backward.clear):
        return None
    if not 1 / _TOLERANCE < forward.value * backward.value < _TOLERANCE:
        raise CannotTell("the carts do not pull on each other as [plant] says")
    return math.copysign(math.sqrt(forward.value / backward.value), forward.value)


def _simplest(order: _Order, ratio: float, tried: list[bool]) -> _Explanation:
    """Trust each motor in turn, and keep the explanation with the fewest faults."""
    sizes = (1.0, ratio)
    drives = [
        Measured(fit.drive.value * size, fit.drive.error * abs(size))
        for fit, size in zip(order.fits, sizes, strict=True)
    ]
    clear = [drive for motor, drive in enumerate(drives) if tried[motor] and drive.clear]
    if not clear:
        raise CannotTell("the carts moved, but not clearly with either motor's pulses")
    strongest = max(abs(drive.value) for drive in clear)
    explanations = []
    for trusted in clear:
        if abs(trusted.value) > _DEAD * strongest:
            first = rounded(1 / trusted.value)
            motors = [
                _motor_gain(motor, drive, trusted.value) if tried[motor] else None
                for motor, drive in enumerate(drives)
            ]
            explanations.append(_Explanation([first, rounded(first * rounded(ratio))], motors))
    return min(explanations, key=lambda explanation: explanation.faults)


def _motor_gain(motor: int, drive: Measured, trusted: float) -> float:
    gain = Measured(drive.value / trusted, drive.error / abs(trusted))
    if abs(gain.value) + 2 * gain.error < _DEAD:
        return 0.0
    if not gain.clear or abs(gain.value) < _DEAD:
        raise CannotTell(f"motor {motor + 1} had too little effect to judge")
    # Two masses and tau may each be off, so only the sign counts.
    return math.copysign(1.0, gain.value)


def _each_alone(config: Config, order: _Order, tried: list[bool]) -> _Explanation:
    """With no coupling to go by, the motors are taken to be right."""
    for axis, fit in zip(config.plant.axes, order.fits, strict=True):
        if not (tried[axis.input] and fit.drive.clear):
            raise CannotTell(f"{axis.name} did not clearly follow its motor or the other cart")
    return _Explanation([rounded(1 / fit.drive.value) for fit in order.fits], [1.0, 1.0])


def _speeds(config: Config, response: Response, order: _Order) -> dict[int, tuple[int, float]]:
    """For each other reading: the cart whose speed it is, and its unit in that position's."""
    others = [reading for reading in range(len(config.measured)) if reading not in order.readings]
    guesses = []
    for carts in permutations(range(2), len(others)):
        guess, worst = {}, 0.0
        for reading, cart in zip(others, carts, strict=True):
            factor, misfit = fit_speed(response, config.game.period, order.readings[cart], reading)
            guess[reading], worst = (cart, factor), max(worst, misfit)
        guesses.append((worst, guess))
    guesses.sort(key=lambda scored: scored[0])
    (misfit, best), *rest = guesses
    if misfit > _WORST_MISFIT:
        raise CannotTell("the speeds that the rig sends are not the slopes of its positions")
    # Carts that move alike fit either way, and a filtered speed may favour the wrong one.
    for other_misfit, guess in rest:
        if other_misfit < _CLEAR_LEAD * misfit and _as_configured(config, order, guess):
            return guess
    if rest and rest[0][0] < _CLEAR_LEAD * misfit and not _as_configured(config, order, best):
        raise CannotTell("the carts move too much alike to show which speed is which")
    return best


def _as_configured(config: Config, order: _Order, speeds: dict[int, tuple[int, float]]) -> bool:
    """Whether each speed goes with the position that sensors.measure pairs it with."""
    return all(
        config.measured[reading] == config.measured[order.readings[cart]] + 1
        for reading, (cart, _) in speeds.items()
    )


def rounded(factor: float) -> float:
    """1 or a power of ten where the model's error explains the rest, and otherwise two digits."""
    size = abs(factor)
    power = 10.0 ** round(math.log10(size))
    allowed = _TOLERANCE if power == 1 else _ROUND_UNIT
    near = 1 / allowed < size / power < allowed
    return math.copysign(power if near else float(f"{size:.2g}"), factor)
