"""Warnings about equilibria that rounding decided, or that are one of several."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.game import designs
from cfcontroller.game.conditioning import NUDGE, far_apart, nudged, repels
from cfcontroller.game.definition import Game
from cfcontroller.game.equilibria import other_equilibria
from cfcontroller.game.nash import CoupledRiccati, nash_gains
from cfcontroller.game.stationary import stationary_values
from cfcontroller.plan.gains import Plan

_LONG = 3000  # steps that stand in for an endless game
_MOST_SHOWN = 8  # gains


def nash_findings(plan: Plan) -> list[Finding]:
    """About the Nash gains that REF and Player 2 play, and that CF answers."""
    game = plan.config.game
    if game.horizon:
        steps, gains = game.horizon, np.concatenate([plan.K1_nash, plan.K2_nash], axis=1)
        fragile = _moves(lambda game: np.concatenate(nash_gains(game, steps), axis=1), game, gains)
    else:
        K, P, _ = stationary_values(game)
        fragile = _moves(lambda game: stationary_values(game).K, game, K)
        fragile = fragile or repels(CoupledRiccati(game), P)
        if not fragile and (others := other_equilibria(game, K)):
            return [_several(others[0], game.m1)]
    return [_ill_conditioned("Nash")] if fragile else []


def nash_lag_findings(game: Game, gains: Array) -> list[Finding]:
    """The same for "nash-lag". Its targets have no part in it."""
    if not game.horizon or game.targets:
        game = replace(game, horizon=game.horizon or _LONG, targets=None)
        try:
            gains = designs.nash_with_lag(game)
        except InputError:
            return [_ill_conditioned("nash-lag")]
    return [_ill_conditioned("nash-lag")] if _moves(designs.nash_with_lag, game, gains) else []


def _ill_conditioned(name: str) -> Finding:
    return Finding(
        "ill-conditioned",
        f"The {name} equilibrium is ill-conditioned: a change in the ninth digit of a weight moves "
        "its gains, so the game has others nearby and rounding picks one. A Player 2 that plans by "
        "itself may play another.",
        "Give it these very gains, or let the players differ more in their inputs or weights.",
    )


def _several(other: Array, m1: int) -> Finding:
    K1, K2 = (", ".join(f"{gain:.6g}" for gain in K.flat) for K in np.vsplit(other, [m1]))
    example = f" Another has K1 = [{K1}] and K2 = [{K2}]." if other.size <= _MOST_SHOWN else ""
    return Finding(
        "several-equilibria",
        "This endless game has several stable Nash equilibria, which share the work differently. "
        f"The plan holds the one that ever longer games tend to.{example} A Player 2 that plans by "
        "itself may play another.",
        "Give it these very gains, give its own as player2.plays, or use a finite horizon.",
    )


def _moves(design: Callable[[Game], Array], game: Game, gains: Array) -> bool:
    """Both ways, since one of them may favour the very equilibrium that was found."""
    try:
        return any(far_apart(gains, design(nudged(game, share))) for share in (NUDGE, -NUDGE))
    except InputError:  # so small a change left it with no solution
        return True
