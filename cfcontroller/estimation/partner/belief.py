"""What a learner believes of Player 2, in the keys of [player2] and with their uncertainty."""

from typing import Any

import numpy as np

from cfcontroller.common.arrays import some
from cfcontroller.common.findings import Finding
from cfcontroller.estimation.partner.bank import ERROR, ONE, PLANNED, Family, planned_gains
from cfcontroller.estimation.partner.learner import Learner
from cfcontroller.estimation.partner.model import Values, open_gains, state_sizes, undetermined
from cfcontroller.model.actuators import time_constant
from cfcontroller.plan.rig_model import RigModel

_PLAUSIBLE = 5.0  # of log likelihood: a member that is 150 times less likely is ruled out
_COVERAGE = 2.0  # standard deviations in half a 95% interval
_FLOOR = 0.05  # of each value, for what errors in the estimate of x do to it
_LONG_SILENCE = 20  # steps
_LAWS = {Family.CONFIGURED: "configured", Family.SCALED: "scaled", Family.OWN: "own"}


def belief(learner: Learner, rig: RigModel) -> dict[str, Any]:
    """The summary's `partner`.

    Each interval reaches over every member that is not ruled out. None is narrower than that of
    the likeliest member with gains of its own, which shows how little the motion may have told.
    """
    config, kinds, evidence = rig.config, learner.hypotheses, learner.scores
    leading = int(evidence.argmax())
    plausible = evidence > evidence[leading] - _PLAUSIBLE
    fits = [_member(learner, rig, int(i)) for i in (leading, *np.flatnonzero(plausible))]
    values = fits[0][0]
    freest = int(np.where(kinds.family == Family.OWN, evidence, -np.inf).argmax())
    fits.append((values, _member(learner, rig, freest)[1]))

    def reach(name: str) -> Any:
        ours = getattr(values, name)
        return np.max([abs(getattr(v, name) - ours) + getattr(e, name) for v, e in fits], axis=0)

    errors = Values(float(reach("tau")), int(reach("delay")), reach("bias"), reach("gains"))
    error, force = np.split(learner.peaks, [config.game.n])
    force = force + config.disturbance[config.game.m1 :]
    commands = np.maximum(force, np.abs(planned_gains(rig) * error).max(axis=1))
    still = error <= config.scales.response
    is_open = some(open_gains(values, errors, state_sizes(config, error), commands, still))
    keys = undetermined(values, errors, config.game.period, force, open_plays=is_open)
    if kinds.at_an_edge(learner.bank, leading):
        keys = list(values.keys())
    return values.keys() | {
        "law": _LAWS[learner.leader.family],
        "uncertainty": errors.keys(),
        "undetermined": keys,
        "changes": len(learner.changes),
    }


def _member(learner: Learner, rig: RigModel, i: int) -> tuple[Values, Values]:
    """One member's values, and half of their 95% intervals."""
    kinds, game = learner.hypotheses, rig.config.game
    state, P = learner.bank.state[i], learner.bank.P[i]
    beta, beta_variance = (
        min(state[kinds.beta_entry], 1 - 1e-9),
        abs(P[kinds.beta_entry, kinds.beta_entry]),
    )
    steady = kinds.theta(state) / beta  # the drive for each unit of a signal
    with_beta = kinds.theta(P[kinds.beta_entry])
    variance = kinds.theta(P.diagonal()) - 2 * steady * with_beta + steady**2 * beta_variance
    pull = kinds.pull_of_prior(learner.bank, i)
    drawn = np.abs(kinds.theta(pull) - steady * pull[kinds.beta_entry])
    width = np.hypot((_COVERAGE * np.sqrt(np.abs(variance)) + drawn) / beta, _FLOOR * steady)

    tau = float(time_constant(game.period, beta))
    tau_width = (
        (_COVERAGE * np.sqrt(beta_variance) + abs(pull[kinds.beta_entry]))
        * tau**2
        / game.period
        / max(1 - beta, 0.01)
    )
    planned, gain = planned_gains(rig), np.reshape(game.drives.gain2, (-1, 1))
    plays = (steady[:, ERROR] + steady[:, PLANNED, None] * planned) / gain
    plays_width = (width[:, ERROR] + width[:, PLANNED, None] * np.abs(planned)) / gain
    values = Values(tau, int(kinds.delay[i]), steady[:, ONE], plays)
    return values, Values(float(np.hypot(tau_width, _FLOOR * tau)), 0, width[:, ONE], plays_width)


def belief_findings(learner: Learner, rig: RigModel) -> list[Finding]:
    findings = []
    if keys := belief(learner, rig)["undetermined"]:
        message = (
            f"The motion so far does not determine Player 2's {', '.join(keys)}. Player 1 may "
            "answer it well all the same: a good cost does not mean true gains."
        )
        remedy = "Before you quote them, play more games, each from another simulation.x0."
        findings.append(Finding("partner-undetermined", message, remedy, "note"))
    if (gap := learner.longest_gap) > _LONG_SILENCE:
        message = f"For up to {gap} steps in a row no telemetry came, and nothing was learnt."
        findings.append(Finding("telemetry-lost", message, "Check Player 2's link."))
    if steps := learner.changes:
        times = "" if len(steps) == 1 else f" {len(steps)} times, last"
        message = f"Player 2 seemed to change{times} at step {steps[-1]}, so it was learnt afresh."
        findings.append(Finding("partner-changed", message, "", "note", step=steps[-1]))
    return findings
