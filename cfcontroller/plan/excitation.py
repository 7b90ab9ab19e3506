"""An open-loop run that gives `identify` something to fit.

It repeats one burst of tones. So a round of a single burst shows how far the whole run will go.
"""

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
from cfcontroller.plan.amplitude import Ladder, check_amplitude, largest_amplitude
from cfcontroller.plan.gains import Plan
from cfcontroller.plan.planner import check_size

USUAL_SECONDS = 20.0
FASTEST_TONE = 2 * np.pi / 7  # radians per step
_TONES = 24
_ABOVE_FRICTION = 1.5  # the tones reach their peak only for a moment
SHORTEST = 200  # steps; fewer leave no room for a band of tones
_REST = 20  # steps at the end of a burst, for a lagging motor's force to fade
# The bursts' sizes. A mirrored burst undoes the drift that friction or a dead band gave the last.
# A weaker one loses a larger share of its force to a dead band, which helps a fit to find that.
_SIZES = (1.0, -1.0, 0.6, -0.6)
_FORCE_SHARE = 0.1  # of limits.force, for a gentle run
_TRAVEL_SHARE = 0.5  # of limits.state, for a run that the model calls safe


class Shaking:
    """The forces of `excite`, at any amplitude up to the `given` one.

    `both`: Player 2 is commanded too.
    """

    def __init__(
        self,
        config: Config,
        seconds: float | None,
        given: float | None = None,
        *,
        both: bool = True,
    ) -> None:
        _require_limits(config)
        usual = min(max(config.periods(USUAL_SECONDS), SHORTEST), MAX_HORIZON)
        steps = usual if seconds is None else check_steps(config, seconds)
        check_amplitude(config, given, both=both)
        self.config = open_loop_config(config, steps, both=both)
        self.given, self.both = given, both
        game, bursts = self.config.game, steps // SHORTEST
        driven = game.m1 + game.m2 * both
        self.sizes = np.resize(_SIZES, bursts)
        self.burst = np.zeros((steps // bursts, game.m1 + game.m2))
        self.burst[:-_REST, :driven] = _multisines(len(self.burst) - _REST, driven)
        played = np.concatenate([size * self.burst for size in self.sizes])
        self._forces = np.pad(played, [(0, steps - len(played)), (0, 0)])

        most = largest_amplitude(config, both=both)
        start = given or _FORCE_SHARE * most
        with np.errstate(all="ignore"):
            used = start * (excursion(game, self._forces) / config.state_limit).max()
        if not used < 1e3:
            raise InputError(
                f"{config.source}: plant: without feedback it leaves limits.state at once. "
                "Record a run with `cfcontroller run` and identify from that."
                + ' Or set trial.begin = "catch", and `excite` will hold it.'
                * config.unstable
            )
        gentle = start / max(1.0, float(used) / _TRAVEL_SHARE)
        self.ladder = Ladder(gentle, wanted=given or gentle, most=given or most)

    def plan(self, amplitude: float) -> Plan:
        """The whole run. A negative amplitude mirrors it."""
        return open_loop_plan(self.config, amplitude * self._forces)

    def round(self, amplitude: float, rest: int) -> Plan:
        """One burst of it, and `rest` steps with no force."""
        forces = np.pad(amplitude * self.burst, [(0, rest), (0, 0)])
        return open_loop_plan(self.config.changed({"horizon": len(forces)}), forces)


def excitation_plan(
    config: Config, seconds: float, amplitude: float | None, *, both: bool = True
) -> Plan:
    """Forces of at most `amplitude` that, by the model, use at most half of limits.state."""
    shaking = Shaking(config, seconds, amplitude, both=both)
    return shaking.plan(shaking.ladder.gentle)


def _require_limits(config: Config) -> None:
    if not np.isfinite(config.state_limit).any():
        raise InputError(
            f"{config.source}: limits.state: missing; an excitation run has no feedback, so it "
            "needs the travel at which to stop"
        )


def check_steps(config: Config, seconds: float) -> int:
    """--duration in steps. Refuses one that is too short or too long."""
    steps = config.periods(seconds) if 0 < seconds < 1e9 else 0
    if not SHORTEST <= steps <= MAX_HORIZON:
        period = config.game.period
        raise InputError(
            f"--duration: expected {SHORTEST * period:g} to {MAX_HORIZON * period:g} s"
        )
    return steps


def identify_findings(plan: Plan) -> Iterator[Finding]:
    """Why `identify` will not be able to fit the run of this excitation plan."""
    config, plant = plan.config, plan.config.plant
    if not plant.axes:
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
    changes |= {"trial.begin": None, "trial.park": None, "trial.between": None}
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
    """A column for each input, from a cycle in 100 steps to one in 7. No two share a tone."""
    tones = np.geomspace(2 * np.pi / 100, FASTEST_TONE, _TONES * count)
    random = np.random.default_rng(0)
    return np.column_stack(
        [multisine(steps, tones[i::count], random.choice([-1, 1], _TONES)) for i in range(count)]
    )


def multisine(steps: int, tones: Array, heights: Array) -> Array:
    """A sum of `tones`, in radians per step, with a peak of 1.

    It is the second difference of a faded signal, so a free cart ends where it began. Its second
    half is its first, backwards and negated. So it leaves no speed, even through a dead band.
    """
    k = np.arange(-1, steps + 1)
    fade = np.sin(np.pi / 2 * np.clip(np.minimum(k, steps - 1 - k) / (0.15 * steps), 0, 1)) ** 4
    waves = np.sin(np.outer(k - (steps - 1) / 2, tones)) * heights
    force = np.diff(fade * (waves @ tones**-2.0), 2)
    return np.asarray(force / np.abs(force).max())


def worst_travel(game: Game, forces: Array, limit: Array) -> float:
    """The largest share of `limit` that these forces use, whatever the motors' signs are."""
    each = [excursion(game, forces * alone) for alone in np.eye(forces.shape[1])]
    return float((np.sum(each, axis=0) / limit).max())


def excursion(game: Game, forces: Array) -> Array:
    """The largest |x| that these forces cause from rest, by the model."""
    model = model_of(game)
    rest, steps = np.zeros(model.size), range(len(forces))
    rest[model.signals] = game.signals
    path = rollout(lambda k, z, u: model.predict(z, u), lambda k, z: forces[k], rest, steps)
    return np.asarray(np.abs(path.z[:, model.x]).max(axis=0))
