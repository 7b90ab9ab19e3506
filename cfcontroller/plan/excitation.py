"""A gentle open-loop run that gives `identify` something to fit."""

from collections.abc import Iterator

import numpy as np

from cfcontroller.common.arrays import Array, frozen
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.config.build import with_real_motor
from cfcontroller.config.schema import MAX_HORIZON
from cfcontroller.game.definition import Game, model_of
from cfcontroller.model.rollout import rollout
from cfcontroller.plan.gains import Plan
from cfcontroller.plan.planner import check_size

_TONES = 24
_ABOVE_FRICTION = 1.5  # the tones reach their peak only for a moment
_SHORTEST = 200  # steps; fewer leave no room for a band of tones


def excitation_plan(
    config: Config, seconds: float, amplitude: float | None, *, both: bool = True
) -> Plan:
    """Forces of at most `amplitude` that, by the model, use at most half of limits.state."""
    limit = min(config.force_limits) if both else config.force_limits.player1
    steps = config.periods(seconds) if 0 < seconds < 1e9 else 0
    amplitude = limit / 10 if amplitude is None else amplitude
    if not np.isfinite(config.state_limit).any():
        raise InputError(
            f"{config.source}: limits.state: missing; an excitation run has no feedback, so it "
            "needs the travel at which to stop"
        )
    if not 0 < amplitude <= limit:
        most = config.force_text(limit)
        raise InputError(f"--amplitude: expected above 0 and up to limits.force ({most})")
    if not _SHORTEST <= steps <= MAX_HORIZON:
        period = config.game.period
        raise InputError(
            f"--duration: expected {_SHORTEST * period:g} to {MAX_HORIZON * period:g} s"
        )
    config = open_loop_config(config, steps, both=both)
    game = config.game
    driven = game.m1 + game.m2 * both
    forces = np.zeros((steps, game.m1 + game.m2))
    forces[:, :driven] = amplitude * _multisines(steps, driven)
    with np.errstate(all="ignore"):
        used = (excursion(game, forces) / config.state_limit).max()
    if not used < 1e3:
        raise InputError(
            f"{config.source}: plant: without feedback it leaves limits.state at once. "
            "Record a run with `cfcontroller run` and identify from that."
        )
    return open_loop_plan(config, forces / max(1.0, 2 * used))


def identify_findings(plan: Plan) -> Iterator[Finding]:
    """Why `identify` will not be able to fit the run of this excitation plan."""
    config, plant = plan.config, plan.config.plant
    if not plant.axes:
        yield Finding(
            "identify-needs-carts",
            "`identify` cannot fit this run: it fits only two carts, and this [plant] is given as "
            "matrices.",
            "If the rig is two carts, give rough values for mass, spring and damper. "
            "Otherwise `cfcontroller export` gives the data to fit elsewhere.",
        )
        return
    if unseen := [plant.state_names[i] for i in plant.positions if i not in config.measured]:
        yield Finding(
            "identify-needs-positions",
            "`identify` cannot fit this run: it needs both positions, and sensors.measure leaves "
            f"out {' and '.join(unseen)}.",
            "Measure both.",
        )
    peak = np.abs(plan.excitation).max(axis=0)
    if (peak <= _ABOVE_FRICTION * config.dry_friction).all():
        yield Finding(
            "weak-excitation",
            f"`identify` is unlikely to fit this run: {config.force_text(peak.max(), 3)} will "
            "hardly move the carts against plant.dry_friction.",
            "Raise --amplitude, as far as limits.state allows.",
        )


def open_loop_config(config: Config, steps: int, *, both: bool) -> Config:
    """The settings for a run of `steps` with no feedback. `both`: Player 2 is commanded too."""
    changes: dict[str, object] = {
        "horizon": steps,
        "control.adapt_lag": False,
        "player2.start": "rest",
    }
    changes |= {"trial.begin": None, "trial.park": None}
    changes |= {"player1.target": None, "player2.target": None, "player2.plays": None}
    if both:  # a Player 2 left to play its game alone would push free carts off the track
        changes["control.player2"] = "host"
    if config.continuous:
        changes["plant.discretization"] = "zoh"
    config = with_real_motor(config).changed(changes)  # it is the motor that is to be measured
    check_size(config)
    return config


def open_loop_plan(config: Config, forces: Array) -> Plan:
    """A plan with no gains, which plays a row of `forces` at each step."""
    game, steps = config.game, len(forces)
    none, none2 = np.zeros((steps, game.m1, game.n)), np.zeros((steps, game.m2, game.n))
    return Plan(
        config,
        K=none,
        L=none,
        K1_nash=none,
        K2_nash=none2,
        K_slow=none,
        L_slow=none,
        H=np.zeros((steps, game.m1, game.m1)),
        lag_taus=np.zeros(0),
        lag_gains=np.zeros((0, 2, 2, *none.shape)),
        excitation=frozen(forces),
    )


def _multisines(steps: int, count: int) -> Array:
    """Each is the second difference of a faded signal, so a free cart ends where it began."""
    k, random = np.arange(-1, steps + 1), np.random.default_rng(0)
    fade = np.sin(np.pi / 2 * np.clip(np.minimum(k, steps - 1 - k) / (0.15 * steps), 0, 1)) ** 4
    signals = np.empty((steps, count))
    for i in range(count):
        # Radians per step, from a cycle in 100 steps to a cycle in 7; no two inputs share a tone.
        tones = np.geomspace(2 * np.pi / 100, 2 * np.pi / 7, _TONES * count)[i::count]
        waves = np.sin(np.outer(k, tones) + random.uniform(0, 2 * np.pi, _TONES))
        force = np.diff(fade * (waves @ tones**-2.0), 2)
        signals[:, i] = force / np.abs(force).max()
    return signals


def excursion(game: Game, forces: Array) -> Array:
    """The largest |x| that these forces cause from rest, by the model."""
    model = model_of(game)
    rest, steps = np.zeros(model.size), range(len(forces))
    rest[model.signals] = game.signals
    path = rollout(lambda k, z, u: model.predict(z, u), lambda k, z: forces[k], rest, steps)
    return np.asarray(np.abs(path.z[:, model.x]).max(axis=0))
