"""What is doubtful about a configuration, though a plan can be made for it."""

import math

import numpy as np

from cfcontroller.config import Config
from cfcontroller.model.plant import Plant, controllable_states, spectral_radius
from cfcontroller.plan.tables import JOINT_DESIGNS

_LONG_PATH = 10  # games
_LONG_TIMEOUT = 0.25  # seconds; at a slow period, the default of three periods is not long


def limit_warnings(config: Config) -> list[str]:
    """Where [limits] leaves a real rig unprotected."""
    found = []
    if config.timeout > max(_LONG_TIMEOUT, 3.001 * config.game.period):
        found.append(
            f"limits.timeout is {config.timeout:g} s. If this PC stalls or the link breaks, the "
            "rig may hold its last force for that long. On a real rig, keep it near 0.1 s."
        )
    law = config.settings.control.law
    if law in JOINT_DESIGNS and not config.host_runs_player2:
        found.append(
            f"{law} takes it that the rig's Player 2 plays the {law} gains of this plan. Export "
            'them with `plan -o`, or set control.player2 = "host".'
        )
    if not np.isfinite(config.state_limit).any():
        found.append(
            "There is no limits.state, so no run is stopped for going too far. Set it inside the "
            "rig's travel."
        )
    return found


def plant_warnings(config: Config) -> list[str]:
    game, found = config.game, []
    if (reach := controllable_states(game)) < game.n:
        found.append(
            f"The plant is uncontrollable: the players reach {reach} of its {game.n} state "
            "directions. Check A, B1 and B2."
        )
    sensors = np.eye(game.n)[:, list(config.measured)]
    if (seen := controllable_states(Plant(game.A.T, sensors, sensors))) < game.n:
        found.append(
            f"The sensors reveal {seen} of the plant's {game.n} state directions, so the rest "
            "cannot be estimated. Check sensors.measure."
        )
    for number, player in enumerate((config.settings.player1, config.settings.player2), start=1):
        seconds = (game.horizon or math.inf) * game.period
        if isinstance(player.target, dict) and player.target["t"][-1] > _LONG_PATH * seconds:
            found.append(
                f"player{number}.target runs to t = {player.target['t'][-1]:g}, but the game lasts "
                f"{seconds:g} s. Check that t is in seconds from the game's start."
            )
    if config.continuous and config.settings.plant.discretization == "euler":
        growth = np.linalg.eigvals(config.continuous.A).real.max() * game.period
        # A free mass has a double pole, which rounding splits by about 1e-8.
        if growth < 1e-6 and (radius := spectral_radius(game.A)) > math.exp(1e-6):
            found.append(
                f"Euler's method makes this passive plant unstable (spectral radius {radius:.3f}). "
                'Use plant.discretization = "zoh".'
            )
    return found
