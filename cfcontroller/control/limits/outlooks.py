"""The outlook that each run is planned with."""

from dataclasses import replace

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.control.laws import built_in_law
from cfcontroller.control.laws.linear import LinearLaw
from cfcontroller.control.laws.rejecting import Rejecting
from cfcontroller.game.definition import model_of
from cfcontroller.game.departures import departure_weights
from cfcontroller.model.outlook import Foreseen, Outlook
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.step.record import Step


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
    H = departure_weights(game, model, _on_z(law, tau_index))
    if rig.config.settings.control.reject_disturbance:
        model = model_of(game, rig.lags, disturbed=True).select(tau_index)
    return Outlook(model, _on_estimate(law, tau_index), H, game.horizon)


def outlook_with(rig: RigModel, law: LinearLaw) -> Outlook:
    """The planned outlook, with the gains that both players have under this law. H is as it was."""
    return replace(planned_outlooks(rig)[0], gains=_on_estimate(law, 0))


def _on_z(law: LinearLaw, tau_index: int) -> Array:
    """steps x (m1 + m2) x size: both players' gains under this law."""
    return np.concatenate([law.gains[tau_index], law.rig.player2_gains], axis=1)


def _on_estimate(law: LinearLaw, tau_index: int) -> Array:
    """The same on the whole estimate, which has any disturbance after z."""
    gains = _on_z(law, tau_index)
    rejects = law.rig.config.settings.control.reject_disturbance
    return Rejecting(law).on_estimate(gains) if rejects else gains


def foreseen(planned: list[Outlook], step: Step, learnt: list[Foreseen]) -> list[Foreseen]:
    """The step's runs in groups: those whose partner is `learnt`, and the others by their tau."""
    z = step.estimate.state
    # Outside the game, the index may stand for Player 2's motor.
    index = np.full(len(z), step.tau_index if step.phase.scored else 0)
    for group in learnt:
        index[group.runs] = -1
    groups = ((each, np.flatnonzero(index == each)) for each in set(index.tolist()) - {-1})
    return learnt + [Foreseen(planned[each], runs, z[runs]) for each, runs in groups]
