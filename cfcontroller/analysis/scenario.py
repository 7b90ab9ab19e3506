"""The truth that simulated runs play out in, with every random draw made beforehand."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfcontroller.analysis.true_actuators import true_actuators
from cfcontroller.analysis.true_partner import Drawn, draw_partner
from cfcontroller.common.arrays import Array, Mask
from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from cfcontroller.estimation.idle_filter import settling_samples
from cfcontroller.game.definition import Game
from cfcontroller.model.augmented import Model, make_model
from cfcontroller.model.friction import DryFriction
from cfcontroller.model.plant import Plant

MAX_STEPS = 1_000_000
MAX_DELAY = 64


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Each array has one row for each run. States are departures from the operating point."""

    game: Game  # what all the runs share, such as a partner of its own
    plant: Plant  # a stack
    model: Model  # that stack, behind each run's actuators
    ideal_motor2: bool  # that lag is the game's, and stands for any lag in software and its motor
    dead_band: Array  # runs x (m1 + m2)
    dry_friction: Array  # runs x 2, in newtons
    x0: Array
    starts_at_nash: Mask
    delay: NDArray[np.intp]  # whole periods from a sample to its command's effect
    idle_noise: Array  # runs x samples x ny
    noise: Array  # runs x steps x ny
    telemetry_noise: Array  # runs x steps x m2
    sample_lost: Mask  # runs x steps
    command_lost: Mask  # runs x steps
    partner: Drawn  # of [simulation.partner]; it has no manners if there is none

    @property
    def runs(self) -> int:
        return len(self.x0)

    @property
    def steps(self) -> int:
        return int(self.noise.shape[1])

    def first_state(self, model: Model, nominal: Game) -> Array:
        """Each run's z in this model, with no force yet."""
        z = np.zeros((self.runs, model.size))
        z[:, model.x] = self.x0
        z[:, model.signals] = nominal.signals if len(nominal.signals) else 1.0
        return z

    def friction(self) -> DryFriction | None:
        return DryFriction(self.plant, self.dry_friction) if self.dry_friction.any() else None

    def only(self, run: int) -> "Scenarios":
        """One of the runs by itself."""
        row = slice(run, run + 1)
        whole = self.plant
        exponent = None if whole.exponent is None else whole.exponent[row]
        plant = Plant(whole.A[row], whole.B1[row], whole.B2[row], exponent=exponent)
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays: dict[str, Any] = {
            name: value[row] for name, value in values.items() if isinstance(value, np.ndarray)
        }
        partner = Drawn(self.partner.manners, self.partner.strength[row], self.partner.tremor[row])
        return replace(self, plant=plant, model=self.model.select(row), partner=partner, **arrays)


def steps_for(config: Config, duration: float | None) -> int:
    """How many steps a simulation has."""
    horizon = config.game.horizon
    if duration is None and horizon:
        return horizon
    seconds = config.settings.simulation.duration if duration is None else duration
    if not 0 < seconds <= MAX_STEPS * config.game.period:
        raise InputError(
            f"duration: expected above 0 and up to {MAX_STEPS * config.game.period:g} s"
        )
    return min(max(config.periods(seconds), 1), horizon or MAX_STEPS)


def draw(
    nominal: Config,
    true: Config,
    steps: int,
    random: np.random.Generator,
    *,
    runs: int = 1,
    plant: Plant | None = None,
    actuator_keys: Mapping[str, Array] | None = None,
    partner_keys: Mapping[str, Array] | None = None,
    noise: Array | None = None,
    dry_friction: Array | None = None,
    delay: Array | float = 0,
    loss: Array | float = 0.0,
) -> Scenarios:
    """Scenarios of the rig `true`. What is given here replaces its own, run by run."""
    game, ny, idle = true.game, nominal.ny, settling_samples(nominal)

    def each(value: object, *shape: int) -> Any:
        return np.broadcast_to(np.asarray(value), (runs, *shape))

    deviation = np.empty((runs, 1, ny + game.m2))
    deviation[:, 0, :ny] = true.noise if noise is None else noise
    deviation[:, 0, ny:] = true.settings.sensors.telemetry_noise
    errors = each(0.0, idle + steps, ny + game.m2)
    if deviation.any():
        errors = deviation * random.standard_normal(errors.shape)

    chance = np.reshape(loss, (-1, 1, 1))
    lost = random.random((runs, steps, 2)) < chance if chance.any() else each(False, steps, 2)

    given = plant or game
    plants = Plant(
        each(given.A, game.n, game.n),
        each(given.B1, game.n, game.m1),
        each(given.B2, game.n, game.m2),
        exponent=None
        if given.exponent is None
        else each(given.exponent, *given.exponent.shape[-2:]),
    )
    actuators = true_actuators(nominal, true, actuator_keys or {})
    signals = max(len(nominal.game.signals), int(actuators.drives.biased))
    return Scenarios(
        game=game,
        plant=plants,
        model=make_model(plants, actuators.lag2, drives=actuators.drives, signals=signals),
        ideal_motor2=actuators.ideal_motor2,
        dead_band=each(actuators.dead_band, game.m1 + game.m2),
        dry_friction=each(true.dry_friction if dry_friction is None else dry_friction, 2),
        x0=each(true.start, game.n),
        starts_at_nash=each(true.settings.player2.start == "nash"),
        delay=each(delay).astype(np.intp),
        idle_noise=errors[:, :idle, :ny],
        noise=errors[:, idle:, :ny],
        telemetry_noise=errors[:, idle:, ny:],
        sample_lost=lost[:, :, 0],
        command_lost=lost[:, :, 1],
        partner=draw_partner(true, partner_keys or {}, runs, steps, random),
    )
