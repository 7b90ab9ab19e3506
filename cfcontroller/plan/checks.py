"""What a user is warned of in a configuration, though a plan can be made for it."""

import math
from collections.abc import Iterator

import numpy as np

from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.game.constants import acting_constants
from cfcontroller.model.plant import POLE_ROUNDING, Plant, controllable_states, spectral_radius
from cfcontroller.plan.tables import JOINT_DESIGNS

_NEWTONS = (0.5, 2000.0)  # limits.force, for which thresholds in newtons make sense
_LONG_PATH = 10  # games
_LONG_TIMEOUT = 0.25  # seconds; at a slow period, the default of three periods is not long


def limit_findings(config: Config) -> Iterator[Finding]:
    """Where [limits] leaves a real rig unprotected."""
    if config.timeout > max(_LONG_TIMEOUT, 3.001 * config.game.period):
        yield Finding(
            "long-timeout",
            f"limits.timeout is {config.timeout:g} s. If this PC stalls or the link breaks, the "
            "rig may hold its last force for that long.",
            "On a real rig, keep it near 0.1 s.",
        )
    law = config.settings.control.law
    if law in JOINT_DESIGNS and not config.host_runs_player2:
        yield Finding(
            "partner-needs-gains",
            f"{law} takes it that the rig's Player 2 plays the {law} gains of this plan.",
            'Export them with `plan -o`, or set control.player2 = "host".',
        )
    if config.dead_band[config.game.m1 :].any() and not config.host_runs_player2:
        yield Finding(
            "partner-dead-band",
            "The host cannot make up for player2.dead_band, since the rig runs Player 2.",
            'Add it to the command in the firmware, or set control.player2 = "host".',
        )
    if config.brakes and config.settings.control.lookahead < 2:
        yield Finding(
            "not-braked",
            "With control.lookahead = 1 the host will never brake, since the rig would hold a "
            "braking force if the host died.",
            "Raise control.lookahead.",
        )
    if config.unstable:
        yield _after_stop(config)
    if (
        not config.scales.own
        and not config.carts
        and not _NEWTONS[0] <= max(config.force_limits) <= _NEWTONS[1]
    ):
        yield Finding(
            "assumed-newtons",
            f"limits.force is {max(config.force_limits):g}, but the monitors and the estimator "
            "take the inputs for newtons on a rig of about 20 N.",
            "Set player1.unit, and their thresholds will follow from the limits and the model.",
        )
    if not np.isfinite(config.state_limit).any():
        yield Finding(
            "no-state-limit",
            "There is no limits.state, so no run is stopped for going too far.",
            "Set it inside the rig's travel.",
        )


def _after_stop(config: Config) -> Finding:
    doubling = config.game.period * math.log(2) / math.log(spectral_radius(config.game.A))
    return Finding(
        "unstable-plant",
        "This plant is unstable. STOP, at the end of a run or after any fault, sets its inputs to "
        f"zero. Nothing holds it then, and its error doubles every {doubling:.2g} s.",
        'Make sure that it can fall safely. trial.between = "hold" keeps it up through a study.',
        "note" if config.scales.own else "warning",
    )


def plant_findings(config: Config) -> Iterator[Finding]:
    """Where the plant, its sensors or its targets are probably not what was meant."""
    game, law = config.game, config.settings.control.law
    if config.settings.control.constrained and law != "cf":
        yield Finding(
            "not-constrained",
            f"control.constrained applies to cf alone, so the law {law} is merely clipped.",
            'Set control.law = "cf". For any other law, there is limits.protect.',
        )
    if config.settings.control.adapt_partner and law != "cf":
        yield Finding(
            "not-learning",
            f"control.adapt_partner applies to cf alone, so the law {law} learns nothing.",
            'Set control.law = "cf".',
        )
    metres = config.scales.state[:, None]  # the test of rank has a threshold
    scaled = Plant(game.A / metres * metres.T, game.B1 / metres, game.B2 / metres)
    constants = [config.state_names[i] for i in np.flatnonzero(acting_constants(game))]
    if constants:
        yield Finding(
            "constant-state",
            f"Nothing changes {' or '.join(constants)}, so it is taken as a constant of the model. "
            "If it keeps a player from its goal, that cost grows with the length of the run.",
            "If it should move, check A, B1 and B2. For a set point, there is also `target`.",
            "note",
        )
    if (reach := controllable_states(scaled)) < game.n - len(constants):
        yield Finding(
            "uncontrollable",
            f"The plant is uncontrollable: the players reach {reach} of its {game.n} state "
            "directions.",
            "Check A, B1 and B2.",
        )
    sensors = config.C.T * metres
    if (seen := controllable_states(Plant(scaled.A.T, sensors, sensors))) < game.n:
        yield Finding(
            "unobservable",
            f"The sensors reveal {seen} of the plant's {game.n} state directions, so the rest "
            "cannot be estimated.",
            "Check sensors.measure.",
        )
    for number, player in enumerate((config.settings.player1, config.settings.player2), start=1):
        seconds = (game.horizon or math.inf) * game.period
        if isinstance(player.target, dict) and player.target["t"][-1] > _LONG_PATH * seconds:
            yield Finding(
                "target-outlasts-game",
                f"player{number}.target runs to t = {player.target['t'][-1]:g}, but the game lasts "
                f"{seconds:g} s.",
                "Check that t is in seconds from the game's start.",
            )
    if config.continuous and config.settings.plant.discretization == "euler":
        growth = np.linalg.eigvals(config.continuous.A).real.max() * game.period
        if growth < POLE_ROUNDING and (radius := spectral_radius(game.A)) > math.exp(POLE_ROUNDING):
            yield Finding(
                "euler-unstable",
                f"Euler's method makes this passive plant unstable (spectral radius {radius:.3f}).",
                'Use plant.discretization = "zoh".',
            )
