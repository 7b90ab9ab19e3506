"""[simulation.partner]: a human-like Player 2, of whom only the simulators know."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.common.law_names import BUILT_IN
from cfcontroller.config import players, targets
from cfcontroller.config.schema import MannerTable, Settings
from cfcontroller.config.values import vector
from cfcontroller.game.definition import Game
from cfcontroller.model.description import PlantDescription
from cfcontroller.model.ranges import Range

TABLE, CHANGE = "simulation.partner", "simulation.partner.change"


class Manner(NamedTuple):
    """How the partner plays from one moment of the game on.

    command = strength (1 + noise w) law + extra_bias, with w white and of unit variance.
    """

    at: float  # seconds
    plays: Array | None  # None: the gains that were planned for it
    target: Any  # as typed, or None for player2.target
    path: Array  # steps x n: the target in force, less x_op. The last row holds from then on
    strength: float
    noise: float
    extra_bias: Array
    extra_delay: int  # periods


def without_files(
    settings: Settings, folder: Path, plant: PlantDescription
) -> tuple[Settings, list[Finding]]:
    """With each target file's columns in place of its name."""
    findings: list[Finding] = []

    def inline(key: str, table: MannerTable) -> dict[str, Any]:
        target, doubts = players.target_in_full(f"{key}.target", table.target, folder, plant)
        findings.extend(doubts)
        return {"target": target}

    if not (partner := settings.simulation.partner):
        return settings, findings
    change = partner.change and partner.change.model_copy(update=inline(CHANGE, partner.change))
    partner = partner.model_copy(update=inline(TABLE, partner) | {"change": change})
    simulation = settings.simulation.model_copy(update={"partner": partner})
    return settings.model_copy(update={"simulation": simulation}), findings


def plain_manner(game: Game) -> Manner:
    """That of the Player 2 whom [player2] describes."""
    path = game.targets.path[:, 1] if game.targets else np.zeros((1, game.n))
    return Manner(0.0, game.plays, None, path, 1.0, 0.0, np.zeros(game.m2), 0)


def manners(
    settings: Settings, game: Game, plant: PlantDescription, x_op: Array, limits: Range
) -> tuple[Manner, ...]:
    """The first manner, and any after the change. Empty without the table."""

    def following(before: Manner, key: str, table: MannerTable) -> Manner:
        """What the table leaves out stays as it was."""
        stated = table.model_dump(exclude_none=True, exclude={"change"})
        if table.plays is not None:
            stated["plays"] = players.own_gains(f"{key}.plays", game, table.plays)
        if table.extra_bias is not None:
            stated["extra_bias"] = vector(f"{key}.extra_bias", table.extra_bias, game.m2)
        if table.target is not None:
            typed = {"player1.target": None, f"{key}.target": table.target}
            both = targets.make_targets(typed, plant, game.period, game.horizon, x_op, limits)
            assert both
            stated["path"] = both.path[:, 1]
        return before._replace(**stated)

    if not (partner := settings.simulation.partner):
        return ()
    first = following(plain_manner(game), TABLE, partner)
    if not partner.change:
        return (first,)
    return first, following(first, CHANGE, partner.change)


def check_playable(settings: Settings, law: str) -> None:
    """Refuse a simulation in which the table would change nothing, and so would look harmless."""
    if settings.control.player2 == "host":
        raise InputError(
            f'{TABLE}: with control.player2 = "host", Player 2 plays what the host sends. For a '
            'partner of its own, set control.player2 = "rig".'
        )
    if law in BUILT_IN and BUILT_IN[law].joint:
        raise InputError(
            f"{TABLE}: the law {law} designs Player 2's command too, which leaves no room for a "
            "partner of its own. Use a law such as cf, or remove the table."
        )
    change = settings.simulation.partner and settings.simulation.partner.change
    if change and settings.horizon != "infinite":
        last = (settings.horizon - 1) * settings.period
        if change.at > last * (1 + 1e-9):
            raise InputError(
                f"{CHANGE}.at: the game's last step is at {last:g} s, so a change at "
                f"{change.at:g} s would never come. Give an earlier time, in seconds."
            )
