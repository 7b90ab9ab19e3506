"""Numbers as text, with no more digits than are known."""

import math

_DIGITS_WITHOUT_ERROR = 4
_ROUNDING = 1e-8  # a spread under this share of the value is only that of the arithmetic


def known_digits(value: float, half_width: float) -> str:
    """The value alone, rounded at the second digit of its uncertainty: 18.7634, 0.12 give 18.76.

    With no uncertainty to go by, which is 0 or NaN, it has four significant digits.
    """
    if not math.isfinite(value):
        return str(value)
    if not _ROUNDING * abs(value) < half_width < math.inf:
        return f"{value:#.{_DIGITS_WITHOUT_ERROR}g}".rstrip(".")
    exponent = int(f"{half_width:.1e}".split("e")[1])  # after rounding, so 0.0999 counts as 0.10
    decimals = 1 - exponent
    rounded = round(value, decimals) + 0.0  # the sum turns -0.0 into 0.0
    return f"{rounded:.{max(decimals, 0)}f}"


def plus_minus(value: float, half_width: float) -> str:
    """A value and its uncertainty to the same decimal place, such as "18.76 ± 0.12"."""
    if not (math.isfinite(value) and math.isfinite(half_width)):
        return known_digits(value, half_width)
    if half_width <= _ROUNDING * abs(value):
        return f"{known_digits(value, 0.0)} ± 0"
    return f"{known_digits(value, half_width)} ± {known_digits(half_width, half_width)}"
