"""Whether a Player 2 on the rig played as the plan has it, judged from its telemetry."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.model.actuators import lag_response, lag_weights

_TAUS = np.geomspace(1 / 30, 30, 15)  # times the configured one
_OF_THE_PEAK = 0.3
_DEVIATIONS = 5.0  # of the telemetry's noise
_IN_A_ROW = 5  # steps


def partner_findings(config: Config, u2: Array, drive: Array) -> list[Finding]:
    """`drive` is what its planned law would put into its lag. Both have a row for each step.

    Only a force that no other time constant explains is reported.
    """
    if len(u2) < 4 * _IN_A_ROW:
        return []
    game = config.game
    lags = lag_weights(game.period, game.tau * _TAUS[:, None])
    for_each_lag = np.repeat(u2[:, None], len(_TAUS), axis=1)
    missed = for_each_lag - lag_response(lags, drive[:, None], for_each_lag)
    spells = np.lib.stride_tricks.sliding_window_view(np.abs(missed), _IN_A_ROW, axis=0)
    lasting = spells.min(axis=-1).max(axis=0).min(axis=0)  # for each input, with the best lag
    allowed = config.scales.input[game.m1 :] + _OF_THE_PEAK * np.abs(u2).max(axis=0)
    allowed += _DEVIATIONS * config.settings.sensors.telemetry_noise
    worst = int(np.argmax(lasting / allowed))
    if lasting[worst] <= allowed[worst]:
        return []
    amount = config.plant.inputs[game.m1 + worst].text(lasting[worst], 2)
    return [
        Finding(
            "partner-differs",
            f"Player 2's force was {amount} or more from what its planned law gives. It plays "
            "other gains, aims elsewhere or saturates, so the predicted costs do not hold. That "
            "is no fault of the wiring.",
            "Fit its law with `cfcontroller identify --partner`, or set player2.target.",
        )
    ]
