"""What to do with a fit of matrices, and the facts that qualify it."""

from collections.abc import Iterator

import numpy as np

from cfcontroller.common.findings import Finding
from cfcontroller.identify.matrices.result import SHARE, MatrixIdentification

_BETTER = 0.97  # of the configured model's error on held-out samples
_NOTABLE_MISS, _NOTABLE_SHIFT = 0.15, 0.1
_LOOK = (
    "Look at --plot for friction, a missing state, an entry that should not be zero, or motion "
    "too large for a linear model. Against a disturbance, raise `excite --amplitude`."
)
_RECORD_MORE = "Record with `cfcontroller excite`, for longer or with a larger --amplitude."


def find_obstacles(result: MatrixIdentification) -> Iterator[Finding]:
    """Reasons not to use the fit, the gravest first."""
    plant, percent = result.log.config.plant, result.forecast.percent
    missed = " and ".join(f"{plant.outputs[i].name} to {percent[i]:.0f}%" for i in result.missed)
    if result.poor:
        yield Finding(
            "poor-fit",
            f"Doubt every value and its interval: the fit predicts held-out {missed} only.",
            _LOOK,
        )
    elif missed:
        message = f"The motion is little more than the noise: the fit predicts {missed} only."
        yield Finding("weak-excitation", message, _RECORD_MORE)
    yield from (found for found in result.log.findings if found.code == "player2-assumed")
    weak = np.flatnonzero(~(result.response_error < SHARE) & result.log.varied)
    if len(weak):
        names = " and ".join(plant.inputs[i].name for i in weak)
        message = (
            f"The log does not show the response to {names} to within {SHARE:.0%}. An input must "
            "move by itself, and not only as feedback."
        )
        yield Finding("weak-excitation", message, _RECORD_MORE)
    errors = (100 - percent) / (100 - result.configured_forecast.percent)
    if np.log(errors).mean() > np.log(_BETTER):
        yield Finding(
            "no-better-fit",
            "The fit predicts the held-out samples no better than the configured model.",
            "Keep your [plant].",
        )


def find_remarks(result: MatrixIdentification) -> Iterator[Finding]:
    """What does not stand in the way."""
    log = result.log
    yield from (found for found in log.findings if found.code != "player2-assumed")
    if still := [log.config.plant.inputs[i].name for i in np.flatnonzero(~log.varied)]:
        message = f"No change in {' and '.join(still)} was seen, so its entries stay as configured."
        yield Finding("weak-excitation", message, "Record with both players driven.")
    if not result.poor and result.forecast.miss > _NOTABLE_MISS:
        yield Finding(
            "unmodelled-effect",
            f"The fit misses {result.forecast.miss:.0%} of the held-out motion, beyond the noise. "
            "The intervals allow for that only roughly.",
            _LOOK,
        )
    if log.off_centre.max() > _NOTABLE_SHIFT:
        i = int(log.off_centre.argmax())
        output, level = log.config.plant.outputs[i], log.config.op.y[i]
        yield Finding(
            "off-operating-point",
            f"{output.name} is {output.text(level + log.y[log.fitted, i].mean(), 3)} on average, "
            f"and {output.text(level, 3)} at x_op. The entries hold where the plant was.",
            "Check plant.x_op, each u_op and the sensors' zeros, or record nearer to x_op.",
        )
    reversed_entries = [
        result.name(place)
        for place in result.reversed_entries
        if result.entries[place].error < abs(result.entries[place].value)
    ]
    if reversed_entries:
        message = f"The fit reverses the sign of {', '.join(reversed_entries)}."
        yield Finding("sign-changed", message, "Check the wiring, and your equations.")
    if result.timing != result.configured_timing:
        message = "Another delay or kind of lag than the configured one fits clearly better."
        yield Finding("timing-changed", message, "The entries go with the printed keys.", "note")
    if result.kinematic:
        names = ", ".join(map(result.name, result.kinematic))
        message = f"Taken as exact, since each defines a state that is not measured: {names}."
        yield Finding("kinematic-entries", message, "", "note")
    if not log.lagged:
        message = "Player 2's lag is not fitted, since its command is not known."
        yield Finding("tau-not-fitted", message, "", "note")
