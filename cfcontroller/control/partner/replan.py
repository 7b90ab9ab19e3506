"""Player 1's best response to a learnt partner, worked out a few steps at a time."""

from collections.abc import Generator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, transform, transposed
from cfcontroller.estimation.partner.bank import ONE, PLANNED
from cfcontroller.estimation.partner.learner import Leader
from cfcontroller.game.definition import error_gains
from cfcontroller.game.riccati import BackwardStep, backward_step
from cfcontroller.model.actuators import lag_weights, time_constant
from cfcontroller.model.augmented import Model, make_model
from cfcontroller.model.outlook import Outlook
from cfcontroller.model.plant import spectral_radius
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.plan.tables import player1_gains

RICCATI_STEPS = 50  # between two samples. A fixed number, so that the PC's speed changes nothing
_SHORTEST, _LONGEST = 100, 600  # steps that are planned
_TIME_CONSTANTS = 5  # of the configured loop


class Response(NamedTuple):
    """An outlook against a learnt partner, whose z has a queue of that partner's own length."""

    outlook: Outlook
    of_estimate: Array  # the matrix from the controller's estimate to that z
    command_of_signals: Array  # m2 x (signals - 1)

    def z(self, estimate: Array, history: Array) -> Array:
        """One row. `history` has the signals of the steps before this one, newest first."""
        model, z = self.outlook.model, transform(self.of_estimate, estimate[None])
        delay = (model.queue2.stop - model.queue2.start) // len(self.command_of_signals)
        z[0, model.queue2] = (
            (history[:delay, :, :ONE] * self.command_of_signals).sum(axis=2).ravel()
        )
        z[0, model.one] = 1.0
        return z


Replanning = Generator[None, None, Response | None]


def planned_steps(rig: RigModel) -> int:
    """So far ahead that what comes later hardly changes the gain."""
    model, k = rig.model, rig.steady_step
    gains = np.vstack([player1_gains(rig.plan, "cf")[0, k], rig.player2_gain(k)])
    radius = spectral_radius((model.F + model.G @ gains)[model.moving, model.moving])
    return int(np.clip(_TIME_CONSTANTS / max(1 - radius, 1e-9), _SHORTEST, _LONGEST))


def replan(rig: RigModel, leader: Leader, first: int, count: int) -> Replanning:
    """The Riccati recursion over `count` steps from the game's step `first`.

    It pauses after every RICCATI_STEPS. It returns None if no gain can answer this partner.
    """
    game, weights = rig.config.game, rig.config.game.player1
    last = min(first + count, game.horizon or first + count)
    model, steps = _model_with(rig, leader), np.arange(first, last + 1)
    commands = leader.theta[:, :ONE] / leader.beta
    errors = error_gains(game, model, steps)
    planned = rig.player2_gains[np.minimum(steps, len(rig.player2_gains) - 1)]
    partner = commands[:, PLANNED, None] * planned @ model.as_state_of(rig.model)
    partner -= commands[:, 1:] @ errors[:, 1]
    A = model.F + model.G[:, model.u2_command] @ partner
    Q = transposed(errors[:, 0]) @ weights.Q @ errors[:, 0]

    P, G1 = errors[-1, 0].T @ weights.QN @ errors[-1, 0], model.G[:, model.u1]
    solved: list[BackwardStep] = []
    for j in reversed(range(last - first)):
        try:
            solved.append(backward_step(P, A[j], G1, Q[j], weights.R))
        except np.linalg.LinAlgError:
            return None
        P = solved[-1].P
        if j and not len(solved) % RICCATI_STEPS:
            yield
    K, H = (np.array([getattr(step, name) for step in solved[::-1]]) for name in "KH")
    if not (np.isfinite(K).all() and np.isfinite(H).all() and (np.linalg.eigvalsh(H) > 0).all()):
        return None

    # Where the recursion began before the game's end, its last gains are of no use.
    kept = len(K) if last == game.horizon else len(K) // 2
    if game.horizon is None:
        kept = int(np.clip(game.distinct_steps - first, 1, kept))
    gains = np.concatenate([-K, partner[:-1]], axis=1)
    outlook = Outlook(model, gains[:kept], H[:kept], game.horizon, first)
    return Response(outlook, _of_estimate(rig, model), commands)


def _model_with(rig: RigModel, leader: Leader) -> Model:
    """The plant behind this partner's actuator. Its gain is a part of its command."""
    config, game = rig.config, rig.config.game
    tau = time_constant(game.period, min(leader.beta, 1 - 1e-9))
    bias = leader.theta[:, ONE] / leader.beta
    return make_model(
        game,
        lag_weights(game.period, tau, game.drives.continuous2),
        disturbed=bool(config.settings.control.reject_disturbance),
        drives=replace(game.drives, delay2=leader.delay, gain2=1.0, bias2=bias),
        signals=max(len(game.signals), 1),
    )


def _of_estimate(rig: RigModel, model: Model) -> Array:
    """An estimate ends with any disturbance, as this model's z does."""
    disturbance = np.eye(model.size)[:, model.disturbance]
    return np.hstack([rig.model.as_state_of(model), disturbance])
