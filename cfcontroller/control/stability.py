"""Stability of the whole unclipped loop under stationary gains: plant, actuator and filter."""

import math
from collections.abc import Callable

import numpy as np

from cfcontroller.arrays import Array, Mask
from cfcontroller.control.rig_model import RigModel
from cfcontroller.control.sensing import Sensing
from cfcontroller.errors import InputError
from cfcontroller.game.kalman import steady_gain
from cfcontroller.game.lag import lag_weights
from cfcontroller.game.model import make_model
from cfcontroller.game.plant import spectral_radius

STABLE = 1 - 1e-9
_LONGEST_TAU = 1e3  # seconds; the search for an unstable tau ends here


def loop_radius(rig: RigModel, gain: Array, tau_index: int = 0) -> Callable[[float], float]:
    """The spectral radius of the loop with u1 = gain z, as a function of the true tau."""
    game = rig.config.game
    both_players = np.vstack([gain, rig.nash_gain(0)])
    believed = rig.models.select(tau_index)
    correcting = None if rig.config.exact_sensors else _steady_correction(rig, tau_index)
    # What the host commands comes from the estimate, and the rest from the true state.
    from_estimate = np.zeros_like(both_players)
    from_estimate[rig.commanded] = both_players[rig.commanded]
    from_truth = both_players - from_estimate

    def radius(tau: float) -> float:
        true = make_model(game, lag_weights(game.period, tau))
        if correcting is None:
            return spectral_radius(true.F + true.G @ both_players)
        # The state of this loop is [z; its estimate].
        actual = np.hstack([true.F + true.G @ from_truth, true.G @ from_estimate])
        predicted = np.hstack([np.zeros_like(true.F), believed.F + believed.G @ both_players])
        return spectral_radius(np.vstack([actual, predicted + correcting @ (actual - predicted)]))

    return radius


def _steady_correction(rig: RigModel, tau_index: int) -> Array:
    """M C: the settled Kalman gain times the measurement matrix."""
    sensing = Sensing(rig)
    F = sensing.transition(0, tau_index)
    return steady_gain(F, sensing.Q, *sensing.usual) @ np.eye(len(F))[sensing.usual.seen]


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
        raise InputError(
            f'{rig.config.source}: horizon: with "infinite" and tau = {rig.taus[0]:g} s the '
            f"{law} loop is not stable (spectral radius {radii[0]:.6f}). To mend it, {other}"
            "weigh and measure every undamped state, or raise player2.R."
        )
    return np.array(radii) < STABLE
