"""Gains for use outside the controller: Player 1's, and those of a Player 2 on the rig."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common import law_names
from cfcontroller.common.arrays import Array
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.game import designs
from cfcontroller.game.definition import Game
from cfcontroller.plan.gains import Plan, adaptation_findings
from cfcontroller.plan.planner import equilibrium
from cfcontroller.plan.tables import JOINT_DESIGNS, nash_table, player1_gains


def law_gains(plan: Plan, law: str | None = None) -> Array:
    """steps x m1 x size: a built-in law plays u1 = gains[k] z, before any clipping.

    u1 and z are departures from the operating point, if the plant has one.
    With no `law` it is the configured one. Settings that adapt the law are a Python warning.
    """
    gains: Array = player1_gains(plan, law_names.normal(law or plan.config.settings.control.law))[0]
    for finding in adaptation_findings(plan.config):
        warnings.warn(str(finding), stacklevel=2)
    return gains


class Exported(NamedTuple):
    """command = gains[k] z, with z as `model.augmented.Model` lays it out."""

    gains: Array  # steps x m2 x size; an endless game keeps the last
    first: Array  # m2 x size, for its force at step 0 if player2.start is "nash"
    joint: bool  # they are a joint design's


def exported_gains(config: Config) -> Exported:
    """For control.law. None of Player 1's own gains is worked out, so none need exist."""
    game, law = config.game, config.settings.control.law
    if game.plays is None:
        own = nash_table(game, *equilibrium(game))[:, game.m1 :]
    else:
        own = designs.played(game)
    if law in JOINT_DESIGNS:
        return Exported(JOINT_DESIGNS[law](game)[:, game.m1 :], own[0], joint=True)
    return Exported(own, own[0], joint=False)


def gains_for_target(config: Config, target: Any) -> tuple[Game, Array]:
    """The game in which player2.target is this one, unless None, and Player 2's gains in it."""
    if target is not None:
        config = config.changed({"player2.target": target})
    return config.game, exported_gains(config).gains


def partner_findings(on_the_rig: Config, config: Config) -> Iterator[Finding]:
    """If the rig plays Player 2, and these settings would give it other gains than it has."""
    if config.host_runs_player2 or config is on_the_rig:
        return
    theirs, ours = exported_gains(on_the_rig).gains, exported_gains(config).gains
    if theirs.shape != ours.shape or not np.allclose(theirs, ours):
        yield Finding(
            "partner-keeps-gains",
            "These settings give Player 2 other gains, but the rig plays Player 2 and keeps its "
            "own. So no prediction will hold, and a run may pass its limits.",
            'For both to follow, set control.player2 = "host".',
        )
