"""Stability of the whole unclipped loop under stationary gains: plant, actuators and filter."""

import math
from collections.abc import Callable

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.common.errors import InputError
from cfcontroller.estimation.filter_model import FilterModel
from cfcontroller.estimation.kalman import steady_gain
from cfcontroller.game.constants import acting_constants
from cfcontroller.game.definition import Game, model_of
from cfcontroller.model.augmented import Model
from cfcontroller.model.plant import (
    POLE_ROUNDING,
    constant_states,
    spectral_radius,
    unweighted_growth,
)
from cfcontroller.plan.rig_model import RigModel

STABLE = 1 - 1e-9
_LONGEST_TAU = 1e3  # seconds; the search for an unstable tau ends here


class ClosedLoop:
    """u1 = gain z with Player 2's answer, as the controller believes z to be."""

    def __init__(self, rig: RigModel, gain: Array, tau_index: int = 0) -> None:
        self._rig = rig
        k = rig.steady_step
        self._both_players = np.vstack([gain, rig.player2_gain(k)])
        self._believed = rig.models.select(tau_index)
        assumed = FilterModel(rig)
        C = assumed.usual.C
        self._correcting = C.T @ C  # M C
        if not rig.config.exact_sensors:
            F = assumed.transition(k, tau_index)
            self._correcting = steady_gain(F, assumed.Q, assumed.usual) @ C

    def radius(self, true: Model, plays: Array | None = None) -> float:
        """The spectral radius with this true rig, whose own Player 2 may command -plays x."""
        rig, believed, both_players = self._rig, self._believed, self._both_players
        seen = true.as_state_of(believed)
        # What the host commands comes from the estimate, and the rest from the true state.
        from_estimate = np.zeros_like(both_players)
        from_estimate[rig.commanded] = both_players[rig.commanded]
        from_truth = (both_players - from_estimate) @ seen
        if plays is not None:
            from_truth[true.u2_command] = -plays @ np.eye(true.size)[true.x]

        # The state of this loop is [z; its estimate], less the constants.
        actual = np.hstack([true.F + true.G @ from_truth, true.G @ from_estimate])
        predicted = np.hstack([np.zeros_like(seen), believed.F + believed.G @ both_players])
        estimated = predicted + self._correcting @ (seen @ actual - predicted)
        moving = np.r_[true.moving, true.size + np.arange(believed.moving.stop)]
        loop = np.vstack([actual, estimated])
        if (constant := acting_constants(rig.config.game)).any():  # nor a state that stays 1
            stays = np.flatnonzero(constant_states(loop))
            ours = np.flatnonzero(constant)
            moving = np.setdiff1d(moving, np.intersect1d(stays, np.r_[ours, true.size + ours]))
        return spectral_radius(loop[np.ix_(moving, moving)])


def loop_radius(rig: RigModel, gain: Array, tau_index: int = 0) -> Callable[[float], float]:
    """The spectral radius of the loop with u1 = gain z, as a function of the true tau."""
    loop = ClosedLoop(rig, gain, tau_index)
    return lambda tau: loop.radius(model_of(rig.config.game, tau))


def stable_tau_range(rig: RigModel, gain: Array) -> tuple[float, float]:
    """The range of true tau around the configured one that keeps the loop stable."""
    game = rig.config.game
    radius = loop_radius(rig, gain)

    def edge(factor: float, if_none: float) -> float:
        good = game.tau
        while game.period / 100 < good < _LONGEST_TAU or good == game.tau:
            bad = good * factor
            if radius(bad) >= STABLE:
                for _ in range(20):
                    middle = math.sqrt(good * bad)
                    good, bad = (middle, bad) if radius(middle) < STABLE else (good, middle)
                return good
            good = bad
        return if_none

    return edge(1 / 1.1, 0.0), edge(1.1, math.inf)


def stable_time_constants(law: str, rig: RigModel, gains: Array) -> Mask:
    """Whether each of the plan's time constants gives a stable loop with its own gain.

    Raises if the configured one does not: that law would run for ever and be unstable.
    """
    radii = [loop_radius(rig, gains[i], i)(tau) for i, tau in enumerate(rig.taus)]
    if radii[0] >= STABLE:
        other = "" if law == "cf" else 'use law = "cf", '
        remedy = unweighted_cause(rig.config.game) or (
            f"To mend it, {other}weigh and measure every undamped state, or raise player2.R."
        )
        raise InputError(
            f'{rig.config.source}: horizon: with "infinite" and tau = {rig.taus[0]:g} s the '
            f"{law} loop is not stable (spectral radius {radii[0]:.6f}). {remedy}"
        )
    return np.array(radii) < STABLE


def unweighted_cause(game: Game) -> str:
    """If neither player minds a mode that grows, a sentence that says so. Otherwise empty."""
    growth = unweighted_growth(game.A, game.player1.Q + game.player2.Q)
    if growth <= 1 + POLE_ROUNDING:
        return ""
    return (
        f"Q leaves an unstable mode unweighted (pole {growth:.4g}), so it costs nothing to let it "
        "grow. Weigh it in player1.Q."
    )
