"""One offline run, through the same pipeline as a live one."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cfcontroller.analysis.closed_loop import Truth, play
from cfcontroller.analysis.learning import check_games, practised
from cfcontroller.analysis.scenario import MAX_DELAY, Scenarios, draw, steps_for
from cfcontroller.common.arrays import HUGE, Array, beyond, per_step, transform
from cfcontroller.common.errors import InputError
from cfcontroller.common.law_names import NO_LAG
from cfcontroller.config.load import true_config
from cfcontroller.control.choice import LawChoice, choose_law
from cfcontroller.control.laws.own import users_own_error
from cfcontroller.evaluation.results import Simulation
from cfcontroller.game.costs import total_costs
from cfcontroller.model.augmented import make_model
from cfcontroller.model.rollout import rollout
from cfcontroller.plan import Plan
from cfcontroller.plan.rig_model import RigModel
from cfcontroller.plan.tables import table
from cfcontroller.safety.state_limits import state_bounds
from cfcontroller.step.law import Law


def simulate(
    plan: Plan,
    law: LawChoice = None,
    *,
    true: Mapping[str, Any] | None = None,
    delay: int = 0,
    loss: float = 0.0,
    seed: int = 0,
    duration: float | None = None,
    games: int = 1,
) -> Simulation:
    """Run a law against the lag, or "fne": Nash with no lag and no limits.

    `law` is a name, "FILE.py:NAME" or a function law(k, x, u2). `true` says how the rig differs
    from the plan, such as {"player2.tau": 0.4}. Commands come `delay` whole periods late, and a
    share `loss` of samples and of commands is lost. With control.adapt_partner, the result is
    the last of so many `games`, each of which begins with what the one before has learnt.
    """
    scenario, earlier = series(
        plan, true or {}, games, delay=delay, loss=loss, seed=seed, duration=duration
    )
    with users_own_error():
        chosen = None if law == NO_LAG else choose_law(plan, law)
        check_games(games, scenario.steps, learns=bool(chosen and chosen.learns_partner))
        return one_run(plan, practised(chosen, earlier) if chosen else NO_LAG, scenario)


def series(
    plan: Plan, true: Mapping[str, Any], games: int, **options: Any
) -> tuple[Scenarios, Iterator[Scenarios]]:
    """The game that is reported, and those before it. `options` are those of `one_scenario`.

    Each has noise of its own, and the reported one's does not depend on how many came before.
    """

    def earlier() -> Iterator[Scenarios]:
        for game in range(1, games):
            yield one_scenario(plan, true, human=True, game=game, **options)

    return one_scenario(plan, true, human=True, **options), earlier()


def one_scenario(
    plan: Plan,
    true: Mapping[str, Any],
    *,
    delay: int = 0,
    loss: float = 0.0,
    seed: int = 0,
    duration: float | None = None,
    human: bool = False,
    game: int = 0,
) -> Scenarios:
    """The truth that `simulate`'s arguments describe. Each `game` has other noise.

    [simulation.partner] counts only if `human`: the host's own predictions must not know of it.
    """
    config, rig = plan.config, true_config(plan.config, true)
    rig = rig if human else replace(rig, manners=())
    if (rig.game.period, rig.C.tolist()) != (config.game.period, config.C.tolist()):
        raise InputError("true: the period and sensors.measure must stay as planned.")
    if not all(map(np.array_equal, rig.op, config.op)):
        raise InputError(
            "true: x_op and u_op must stay as planned. Try another operating point against "
            "`firmware-sim --true`."
        )
    ours, theirs = config.settings.player2, rig.settings.player2
    if config.host_runs_player2 and (ours.plays, ours.target) != (theirs.plays, theirs.target):
        raise InputError(
            'true: player2.plays: with control.player2 = "host", Player 2 plays what the host '
            'sends. For a partner of its own, set control.player2 = "rig".'
        )
    if delay not in range(MAX_DELAY + 1) or not 0 <= loss <= 1 or seed < 0:
        raise InputError(
            f"Expected a delay of 0 to {MAX_DELAY} whole periods, a loss from 0 to 1, "
            "and a seed of 0 or more."
        )
    random = np.random.default_rng([seed, 0, game] if game else seed)
    return draw(config, rig, steps_for(config, duration), random, delay=delay, loss=loss)


def one_run(
    plan: Plan,
    law: LawChoice | Law,
    scenario: Scenarios,
    beliefs: dict[int, dict[str, Any]] | None = None,
) -> Simulation:
    """The whole trajectory of a single scenario. From where it diverges, it is infinite.

    `beliefs` is given what a law that learns believed of Player 2, by the step.
    """
    game, steps = plan.config.game, scenario.steps
    x, u1, u2 = (np.full((steps + 1, size), np.inf) for size in (game.n, game.m1, game.m2))
    stopped_at, stopped_by, before = None, None, None
    protection = np.zeros((steps, game.m1)) if plan.config.settings.limits.protect else None
    truths = _no_lag(plan, scenario) if law == NO_LAG else play(choose_law(plan, law), scenario)
    with np.errstate(all="ignore"):
        for k, truth in enumerate(truths):
            if beliefs is not None and before and before.partner:  # set as this step was prepared
                beliefs[before.k] = before.partner
            before = truth.step
            if stopped_at is None and truth.stopped[0]:
                alarm = truth.step.alarm if truth.step else None
                stopped_at, stopped_by = k, alarm.finding.code if alarm else None
            if truth.diverged[0]:
                break
            x[k], u1[k], u2[k] = truth.x[0], truth.u1[0], truth.u2[0]
            if protection is not None and truth.step and truth.step.protection is not None:
                protection[k] = truth.step.protection[0]
        partner = truth.adapter.belief() if truth.adapter else None
        u1, u2 = u1[:steps], u2[:steps]
        rig = RigModel.of(plan)
        (nash,) = per_step(steps, rig.nash_gains)
        w = transform(game.B2, u2 - transform(nash, rig.state(x[:steps])))
        costs = np.nan_to_num(total_costs(game, x, u1, u2), nan=np.inf, posinf=np.inf)
    t = np.arange(steps + 1, dtype=float) * game.period
    J1, J2, ISE1, ISE2 = costs.tolist()
    op = plan.config.op
    x, u1, u2 = x + op.x, u1 + op.u[: game.m1], u2 + op.u[game.m1 :]
    peak = float(np.abs(u1).max())
    return Simulation(
        t,
        x,
        u1,
        u2,
        w,
        J1,
        J2,
        ISE1,
        ISE2,
        peak,
        stopped_at,
        stopped_by=stopped_by,
        protection=protection,
        findings=[finding.to_dict() for finding in truth.findings],
        partner=partner,
    )


def _no_lag(plan: Plan, scenario: Scenarios) -> Iterator[Truth]:
    """Both players' Nash gains on the true state, acting at once."""
    model, bounds = make_model(scenario.plant, lag=None), state_bounds(plan.config)
    rig, (gains,) = RigModel.of(plan), per_step(scenario.steps, table(plan, "nash"))
    friction = scenario.friction()

    def dynamics(_: int, x: Array, u: Array) -> Array:
        return model.predict(x, u) + (friction.change(x, u) if friction else 0.0)

    def nash(k: int, x: Array) -> Array:
        return transform(gains[k], rig.state(x))

    states, inputs = rollout(dynamics, nash, scenario.x0, range(scenario.steps))
    for x, u in zip(states, (*inputs, np.zeros_like(inputs[0])), strict=True):
        yield Truth(x, u[:, model.u1], u[:, model.u2_command], bounds.left_by(x), beyond(x, HUGE))
