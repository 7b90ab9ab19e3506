"""The truth that simulated runs play out in, with every random draw made beforehand."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from cfcontroller.arrays import Array
from cfcontroller.config import Config
from cfcontroller.control.estimator import settling_samples
from cfcontroller.errors import InputError
from cfcontroller.game.model import Plant

MAX_STEPS = 1_000_000
MAX_DELAY = 64


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Each array has one row per run."""

    A: Array
    B: Array  # [B1 B2]
    alpha: Array
    x0: Array
    starts_at_nash: NDArray[np.bool_]
    delay: NDArray[np.intp]  # whole periods from a sample to its command's effect
    idle_noise: Array  # runs x samples x ny
    noise: Array  # runs x steps x (ny + m2)
    lost: NDArray[np.bool_]  # runs x steps x (sample, command)

    def only(self, run: int) -> "Scenarios":
        return Scenarios(*(getattr(self, field.name)[run : run + 1] for field in fields(self)))


def steps_for(config: Config, duration: float | None) -> int:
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
    tau: Array | None = None,
    noise: Array | None = None,
    delay: Array | float = 0,
    loss: Array | float = 0.0,
) -> Scenarios:
    """`plant`, `tau` and `noise` replace those of `true`, run by run."""
    game, plant, ny = true.game, plant or true.game, len(nominal.measured)
    idle = settling_samples(nominal)
    spread = np.empty((runs, 1, ny + game.m2))
    spread[:, 0, :ny] = true.noise if noise is None else noise
    spread[:, 0, ny:] = true.settings.sensors.telemetry_noise

    def each(value: object, *shape: int) -> NDArray[np.generic]:
        return np.broadcast_to(np.asarray(value), (runs, *shape))

    shape = (runs, idle + steps, ny + game.m2)
    errors = spread * random.standard_normal(shape) if spread.any() else np.broadcast_to(0.0, shape)
    chance = np.reshape(loss, (-1, 1, 1))
    lost = random.random((runs, steps, 2)) < chance if chance.any() else each(False, steps, 2)
    B = np.concatenate([each(plant.B1, game.n, game.m1), each(plant.B2, game.n, game.m2)], axis=-1)
    return Scenarios(
        np.asarray(each(plant.A, game.n, game.n), float),
        np.asarray(B, float),
        np.asarray(each(np.exp(-game.period / (game.tau if tau is None else tau))), float),
        np.asarray(each(true.initial_state(), game.n), float),
        np.asarray(each(true.settings.player2.start == "nash"), bool),
        np.asarray(each(delay), np.intp),
        errors[:, :idle, :ny],
        errors[:, idle:],
        np.asarray(lost, bool),
    )
