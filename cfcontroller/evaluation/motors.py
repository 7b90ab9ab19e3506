"""Whether Player 2's motor gave all that it was told to, as its telemetry shows."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config

_SHORT_PEAK = 0.75


def short_peak_findings(config: Config, reported: Array, expected: Array) -> list[Finding]:
    """Player 2's force as its telemetry gave it, and as its lag makes it of the host's commands."""
    sensors, force = config.settings.sensors, config.plant.inputs[-1]
    beyond = " from u_op" * bool(config.op.u[config.game.m1 :].any())
    found, due = np.abs(reported).max(initial=0), np.abs(expected).max(initial=0)
    if found >= _SHORT_PEAK * due - 3 * sensors.telemetry_noise - config.disturbance[-1]:
        return []
    message = (
        f"Player 2's force peaked at {force.text(found, 3)}{beyond}, where its commands should "
        f"give {force.text(due, 3)}. The rig probably limits it."
    )
    remedy = "Lower its limits.force to that, or raise the rig's limit."
    return [Finding("player2-limited", message, remedy)]
