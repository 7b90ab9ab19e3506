"""The outlook that each run is planned with."""

from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.control.laws import built_in_law
from cfcontroller.control.laws.linear import LinearLaw
from cfcontroller.control.laws.rejecting import Rejecting
from cfcontroller.game.definition import model_of
from cfcontroller.game.departures import departure_weights
from cfcontroller.model.outlook import Outlook
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.record import Step


class Foreseen(NamedTuple):
    """Some runs that share an outlook."""

    outlook: Outlook
    runs: Mask
    z: Array  # a row for every run, laid out as the outlook's model has it


def planned_outlooks(rig: RigModel) -> list[Outlook]:
    """For each of the plan's time constants: CF, or the joint design that Player 2 follows."""
    key = f"outlooks {rig.design}"
    if key not in rig.cache:
        rig.cache[key] = [_outlook(rig, index) for index in range(len(rig.taus))]
    outlooks: list[Outlook] = rig.cache[key]
    return outlooks


def _outlook(rig: RigModel, tau_index: int) -> Outlook:
    law, game = built_in_law(rig.plan, rig.design or "cf"), rig.config.game
    assert isinstance(law, LinearLaw)
    model = rig.models.select(tau_index)
    gains = np.concatenate([law.gains[tau_index], rig.player2_gains], axis=1)
    H = departure_weights(game, model, gains)
    if rig.config.settings.control.reject_disturbance:
        model = model_of(game, rig.lags, disturbed=True).select(tau_index)
        gains = Rejecting(law).on_estimate(gains)
    return Outlook(model, gains, H, game.horizon)


def foreseen(planned: list[Outlook], step: Step) -> list[Foreseen]:
    """The step's runs, grouped by their time constant."""
    z, index = step.estimate.state, step.tau_index
    if isinstance(index, int):  # outside the game it may stand for Player 2's motor
        return [Foreseen(planned[index if step.phase.scored else 0], np.ones(len(z), bool), z)]
    return [Foreseen(planned[each], index == each, z) for each in np.unique(index)]
