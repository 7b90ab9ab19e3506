"""The longest log of the two carts that a fit takes."""

from cfcontroller.common.errors import InputError

MAX_STEPS = 1_000_000
STEP = 0.005  # s; resolves sticking on the stiffest teaching rigs, near 80 rad/s


def rows_to_a_step(duration: float, period: float) -> int:
    """A quick log is simulated with several rows in one step."""
    return max(1, int(min(duration / 6000, STEP) / period + 1e-6))


def check_steps(duration: float, step: float) -> None:
    if duration / step > MAX_STEPS:
        raise InputError(
            f"The log spans {duration:,.0f} s; at its sample rate the limit is "
            f"{MAX_STEPS * step:,.0f} s. Cut out a few minutes, and check t for a jump."
        )


def check_rows(rows: int, period: float) -> None:
    """The same before any work, for a log that is too long even without gaps."""
    duration = (rows - 1) * period
    check_steps(duration, period * rows_to_a_step(duration, period))
