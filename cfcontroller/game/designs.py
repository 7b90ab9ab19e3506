"""Gains on the whole state z, for what the paper's recursion leaves out.

Targets, delays, a bias and Player 1's lag all become part of z, and the game on z is again
linear-quadratic. Each design is a table of `game.distinct_steps` entries, with u = gains[k] z.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from cfcontroller.common.arrays import Array, transposed
from cfcontroller.common.errors import InputError
from cfcontroller.game.constants import acting_constants, with_constants, without
from cfcontroller.game.definition import Game, Weights, error_gains, model_of
from cfcontroller.game.nash import CoupledRiccati, StepMatrices, backward_gains
from cfcontroller.game.regulator import stabilising_value
from cfcontroller.game.stationary import stationary_values
from cfcontroller.model.augmented import Model, make_model


class Problem(NamedTuple):
    """z+ = A[k] z + B1 v1 + B2 v2. Player i minimises the sum of z' Q_i[k] z + v_i' R_i v_i.

    If one mind chooses all the inputs, B2 has no columns and Player 2's weights are zero.
    """

    model: Model
    A: Callable[[int], Array]
    B1: Array
    B2: Array
    Q: Callable[[int], Array]  # 2 x size x size; at the horizon, the terminal weights
    R1: Array
    R2: Array
    steady_below: int  # the steps before this one all have step 0's A and Q


def nash(game: Game) -> Array:
    """Both players' Nash commands with their feedforward. They know nothing of the actuators."""
    model = make_model(game, lag=None, signals=len(game.signals))
    B1, B2 = model.G[:, model.u1], model.G[:, model.u2_command]
    Q = partial(_tracking_weights, game, model)
    R1, R2 = game.player1.R, game.player2.R
    problem = Problem(model, lambda k: model.F, B1, B2, Q, R1, R2, _steady_below(game))
    return solve(game, problem) @ model_of(game).as_state_of(model)


def played(game: Game) -> Array:
    """Player 2's command -plays (x - its target)."""
    assert game.plays is not None
    model, steps = model_of(game), range(game.distinct_steps)
    return np.array([-game.plays @ error_gains(game, model, k)[1] for k in steps])


def best_response(game: Game, partner: Array) -> Array:
    """Player 1's command that makes J1 least, against Player 2's command partner[k] z."""
    model = model_of(game)
    G1, G2 = model.G[:, model.u1], model.G[:, model.u2_command]
    differs = np.flatnonzero((partner != partner[0]).any(axis=(1, 2)))
    steady_below = min([_steady_below(game), *differs[:1]])

    def A(k: int) -> Array:
        return np.asarray(model.F + G2 @ partner[k])

    def Q(k: int) -> Array:
        return _as_player1(_tracking_weights(game, model, k)[0])

    return solve(game, _alone(model, A, G1, Q, game.player1.R, steady_below))


def nash_with_lag(game: Game) -> Array:
    """The feedback Nash equilibrium of two players who both know the actuators."""
    model = model_of(game)
    B1, B2 = model.G[:, model.u1], model.G[:, model.u2_command]
    Q = partial(_design_weights, game, model)
    R1, R2 = game.player1.R, game.command_weight
    return solve(game, Problem(model, lambda k: model.F, B1, B2, Q, R1, R2, _steady_below(game)))


def team(game: Game) -> Array:
    """Both commands, to make share J1 + (1 - share) (J2 + c2' R_command c2) least."""
    model, share = model_of(game), game.team_share

    def Q(k: int) -> Array:
        Q1, Q2 = _design_weights(game, model, k)
        return _as_player1(share * Q1 + (1 - share) * Q2)

    R = block_diag(share * game.player1.R, (1 - share) * game.command_weight)
    return solve(game, _alone(model, lambda k: model.F, model.G, Q, R, _steady_below(game)))


def _steady_below(game: Game) -> int:
    moving_target = game.targets is not None and len(game.targets.path) > 1
    return 0 if moving_target else game.distinct_steps


def _tracking_weights(game: Game, model: Model, k: int) -> Array:
    """Each player's e' Q e as a form on z."""
    players = (game.player1, game.player2)
    Q = np.array([player.QN if k == game.horizon else player.Q for player in players])
    errors = error_gains(game, model, k)
    return np.asarray(transposed(errors) @ Q @ errors)


def _design_weights(game: Game, model: Model, k: int) -> Array:
    """Player 2's force is now a state, and J2 charges it."""
    Q = _tracking_weights(game, model, k)
    if k != game.horizon:
        Q[1, model.u2, model.u2] += game.player2.R
    return Q


def _as_player1(Q: Array) -> Array:
    return np.array([Q, np.zeros_like(Q)])


def _alone(
    model: Model,
    A: Callable[[int], Array],
    B: Array,
    Q: Callable[[int], Array],
    R: Array,
    steady_below: int,
) -> Problem:
    return Problem(model, A, B, B[:, :0], Q, R, R[:0, :0], steady_below)


def solve(game: Game, problem: Problem) -> Array:
    """steps x inputs x size. An endless game is solved backwards from its stationary tail."""
    steps = game.distinct_steps
    last_step = _as_game(game, problem, steps - 1)
    riccati = CoupledRiccati(last_step)
    P = problem.Q(steps) if game.horizon else _tail_values(last_step, problem.model)

    def matrices(k: int) -> StepMatrices:
        return StepMatrices(problem.A(k), problem.Q(k))

    moving = problem.model.moving
    return -backward_gains(riccati, P, steps, matrices, problem.steady_below, moving)


def _as_game(game: Game, problem: Problem, k: int) -> Game:
    """Step k of the problem as a game of its own."""
    Q1, Q2 = problem.Q(k)
    weights = Weights(Q1, problem.R1, Q1), Weights(Q2, problem.R2, Q2)
    return Game(problem.A(k), problem.B1, problem.B2, *weights, game.period, None, game.tau)


def _tail_values(last_step: Game, model: Model) -> Array:
    """Both players' P once nothing changes any more."""
    constant = acting_constants(last_step)
    constant[model.signals] = True
    tail = without(last_step, constant)
    if tail.m2:
        P = stationary_values(tail).P
    elif (own := stabilising_value(tail.A, tail.B1, tail.player1.Q, tail.player1.R)) is not None:
        P = _as_player1(own)
    else:
        raise InputError(
            "No stationary gain makes the loop stable. Weigh every undamped state in Q, check "
            "that the forces reach it, or use a finite horizon."
        )
    return with_constants(CoupledRiccati(last_step), P, constant)
