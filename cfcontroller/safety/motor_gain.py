"""Whether each motor gives the force that it is told to, from the fits of the axes' motion.

A strong motor moves its cart as a light cart would move. But the spring between the carts pulls on
both alike, so it weighs one motor against the other, whatever the masses are.
"""

import math
from itertools import product

from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.safety.motion_fit import CLEARLY_LESS, AxisFit, Balance, Slip

_WEAK = 0.5  # a gain
_LEEWAY = 0.25  # a motor that is far too slow is as good as weak, so that is no excuse
_BY_MASS = 1.45  # a gain, or its inverse, that no plausible error in a mass explains
_BY_BOTH = 1.15  # likewise, in the mass and the springs at once
_UNEQUAL = 1.08  # a ratio of the two motors' gains
_VAGUE = 0.25  # a doubt, as a share, at which the motion says too little
_CLEARLY = 0.15  # in ln(gain): by so much, one motor must be further off than the other
_REMEDY = "Check it with `cfcontroller doctor --move`, and check plant.mass."


def gain_if_weak(balance: Balance, steps: range, others: list[int]) -> float | None:
    """The motor's gain, if it is clearly under a half. `others` are the other axes."""
    fit = balance.fit(steps, leeway=_LEEWAY)
    if not fit or fit.gain.value + fit.gain.doubt >= _WEAK:
        return None
    # Another cart's encoder may be at fault instead, since it tells the spring's force.
    for axis, way in product(others, (1, -1)):
        rival = balance.fit(steps, Slip(axis, way, 0.0), leeway=_LEEWAY)
        if rival and rival.scatter < CLEARLY_LESS * fit.scatter:
            return None
    return fit.gain.value


def weak_motor(name: str, first: int, or_the_partner: str) -> Finding:
    """`first` is the step at which the fit begins."""
    message = (
        f"From about step {first}, {name} moved as if its motor gave little or no "
        "force. It may have failed or saturated, and the costs may then mean nothing"
        f"{or_the_partner}."
    )
    return Finding("weak-motor", message, _REMEDY, step=first)


def wrong_gain(config: Config, fits: list[AxisFit | None], first: int) -> Finding | None:
    """A fit is None for an axis whose motor cannot be judged."""
    names = [axis.name for axis in config.plant.axes]
    seen = _unequal(names, *fits)
    for name, fit in zip(names, fits, strict=True):
        if fit and not seen and _is_off(fit):
            seen = (
                f"{name} moved as if its motor gave {fit.gain.value:.2f} ± {fit.gain.doubt:.2f} "
                "times the force that it was told to, or as if its mass and springs were wrong"
            )
    if not seen:
        return None
    message = f"From about step {first}, {seen}. The costs then charge a force that did not act."
    remedy = "Correct the rig's newtons for each unit of drive, then run `cfcontroller identify`."
    return Finding("motor-gain", message, remedy, step=first)


def _is_off(fit: AxisFit) -> bool:
    """Whether the mass alone shows it beyond excuse, or the mass and the springs agree on it."""
    if fit.gain.doubt >= _VAGUE * max(fit.gain.value, 1):
        return False
    least = [gain.value - gain.doubt for gain in (fit.gain, fit.gain_by_springs)]
    most = [gain.value + gain.doubt for gain in (fit.gain, fit.gain_by_springs)]
    by_mass = least[0] > _BY_MASS or most[0] < 1 / _BY_MASS
    return by_mass or min(least) > _BY_BOTH or max(most) < 1 / _BY_BOTH


def _unequal(names: list[str], one: AxisFit | None, other: AxisFit | None) -> str | None:
    if not (one and other):
        return None
    gains = [fit.gain_by_springs for fit in (one, other)]
    if min(gains[0].value, gains[1].value, one.gain.value, other.gain.value) <= 0:
        return None
    ratio = gains[0].value / gains[1].value
    doubt = math.hypot(*(gain.doubt / gain.value for gain in gains))
    if doubt > _VAGUE or abs(math.log(ratio)) - doubt <= math.log(_UNEQUAL):
        return None
    # The masses and the spring are two witnesses of each motor's own gain.
    off = [abs(math.log(fit.gain.value * fit.gain_by_springs.value)) / 2 for fit in (one, other)]
    if abs(off[0] - off[1]) < _CLEARLY:
        return (
            f"the motor of {names[0]} gave {ratio:.2f} ± {ratio * doubt:.2f} times as much force "
            f"for its command as that of {names[1]}. Either may be the wrong one"
        )
    name, ratio = (names[0], ratio) if off[0] > off[1] else (names[1], 1 / ratio)
    return (
        f"the motor of {name} gave {ratio:.2f} ± {ratio * doubt:.2f} times the force that it was "
        "told to, if the other motor is right"
    )
