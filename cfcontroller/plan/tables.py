"""A plan's tables of gains on the whole state z, with u = table[k] z.

A plan file holds those that its laws use. Any other is worked out when it is first asked for.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cfcontroller.common.arrays import Array, frozen
from cfcontroller.common.errors import InputError
from cfcontroller.common.law_names import BUILT_IN
from cfcontroller.config import Config
from cfcontroller.game import designs
from cfcontroller.game.compensation import feedback
from cfcontroller.game.definition import Game, model_of
from cfcontroller.plan.gains import Plan

JOINT_DESIGNS: dict[str, Callable[[Game], Array]] = {
    "nash-lag": designs.nash_with_lag,
    "team": designs.team,
}
NAMES = ("nash", "cf", *JOINT_DESIGNS)


def table(plan: Plan, name: str) -> Array:
    """steps x (m1 + m2) x size for both players. "cf" is taus x steps x m1 x size."""
    refusal = f"no table {name}"  # kept, since finding that there is no solution takes longest
    if name not in plan.tables and refusal not in plan.cache:
        try:
            plan.tables[name] = frozen(_worked_out(plan, name))
        except InputError as error:
            plan.cache[refusal] = f"{plan.config.source}: {name}: {error}"
    if refusal in plan.cache:
        raise InputError(plan.cache[refusal])
    return plan.tables[name]


def shape_of(config: Config, name: str, taus: int) -> tuple[int, ...]:
    game = config.game
    steps, size = game.distinct_steps, model_of(game).size
    return (taus, steps, game.m1, size) if name == "cf" else (steps, game.m1 + game.m2, size)


def player1_gains(plan: Plan, law: str) -> Array:
    """taus x steps x m1 x size: what Player 1 commands, for each of the plan's time constants.

    A law that does not depend on tau has one table.
    """
    game = plan.config.game
    if law in JOINT_DESIGNS:
        return table(plan, law)[None, :, : game.m1]
    if law == "ref":  # the Nash gain, as if Player 2 had no lag
        return feedback_table(plan, plan.K1_nash[None], np.zeros_like(plan.L)[None])
    if law == "cf" and not game.as_in_paper:  # the best response on all of z
        return table(plan, "cf")
    if law in ("cf", "cf-slow"):  # Theorem 1, or Corollary 3
        return feedback_table(plan, *plan.compensation(slow=law == "cf-slow"))
    choices = ", ".join(["cf", "cf-slow", "ref", *JOINT_DESIGNS])
    raise InputError(f"The plan has no gains for the law {law[:80]!r}. Choose from {choices}.")


def feedback_table(plan: Plan, K: Array, L: Array) -> Array:
    """u1 = -K x - L w as a table on z, with the Nash feedforward for any targets."""
    game, nash = plan.config.game, table(plan, "nash")
    model, on_x_and_u2 = model_of(game), feedback(game, K, L, plan.K2_nash)
    gains = np.zeros((*on_x_and_u2.shape[:-3], len(nash), game.m1, model.size))
    gains[..., : model.u2.stop] = on_x_and_u2
    feedforward1, feedforward2 = np.split(nash[:, :, model.signals], [game.m1], axis=1)
    gains[..., model.signals] = feedforward1 + L @ game.B2 @ feedforward2
    return gains


def player2_gains(plan: Plan, law: str | None = None) -> Array:
    """steps x m2 x size: what Player 2 commands while Player 1 plays this law."""
    game = plan.config.game
    if law in JOINT_DESIGNS:
        return table(plan, str(law))[:, game.m1 :]
    return table(plan, "nash")[:, game.m1 :] if game.plays is None else designs.played(game)


def usual_laws(config: Config) -> list[str]:
    """The built-in laws that this rig can play. A joint design needs its own Player 2."""
    can_be_joint = config.host_runs_player2 and not config.settings.control.adapt_lag
    return [
        name
        for name, law in BUILT_IN.items()
        if can_be_joint or not law.joint or name == config.settings.control.law
    ]


def tables_to_store(plan: Plan) -> dict[str, Array]:
    """All that a run of this plan could use, apart from what K and L already say."""
    if len(plan.excitation):
        return {}
    for name in sorted(JOINT_DESIGNS.keys() & usual_laws(plan.config)):
        with suppress(InputError):  # the other laws can still be played
            table(plan, name)
    if not plan.config.game.as_in_paper:
        return {"cf": table(plan, "cf")} | plan.tables
    return {name: gains for name, gains in plan.tables.items() if name in JOINT_DESIGNS}


def _worked_out(plan: Plan, name: str) -> Array:
    game = plan.config.game
    if name in JOINT_DESIGNS:
        return JOINT_DESIGNS[name](game)
    if name == "cf":
        return _best_responses(plan)
    return nash_table(game, plan.K1_nash, plan.K2_nash)


def nash_table(game: Game, K1: Array, K2: Array) -> Array:
    """The Nash gains as a table on z, with the feedforward for any targets."""
    if game.targets:
        return designs.nash(game)
    model = model_of(game)
    gains = np.zeros((len(K1), game.m1 + game.m2, model.size))
    gains[:, :, model.x] = -np.concatenate([K1, K2], axis=1)
    return gains


def _best_responses(plan: Plan) -> Array:
    game, partner = plan.config.game, player2_gains(plan)
    tables = [designs.best_response(game, partner)] * len(plan.taus)
    for i, tau in enumerate(plan.lag_taus, start=1):
        with suppress(InputError):  # the configured gain stays, and the stability check judges it
            tables[i] = designs.best_response(replace(game, tau=float(tau)), partner)
    return np.array(tables)
