"""The signal of `excite` for any plant: one run of tones about the operating point.

There are no rounds, since each STOP between them would drain a tank or drop a pole. The model and
the limits give the amplitude.
"""

from collections.abc import Iterator

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.config.schema import MAX_HORIZON
from cfcontroller.game.definition import model_of
from cfcontroller.model.plant import POLE_ROUNDING, spectral_radius
from cfcontroller.plan import room
from cfcontroller.plan.excitation import (
    FASTEST_TONE,
    SHORTEST,
    USUAL_SECONDS,
    check_steps,
    multisine,
    open_loop_config,
    open_loop_plan,
)

_TONES = 12  # for each input
_USUAL_SHARE, _LARGEST_SHARE = 0.5, 0.75  # of the limits: without --amplitude, and with it
_USUAL_LENGTH, _LEAST_LENGTH = 15, 5  # slowest time constants
_USUAL_STEPS = (2 * SHORTEST, 2000, MAX_HORIZON // 5)  # at least; for USUAL_SECONDS; at most
_FEWEST_CYCLES = 2.5  # of the slowest tone
_BEYOND = 4.0  # the factor by which the tones reach past the poles
_LOUDEST = 3.0  # times the median tone's effect, so that a resonance does not take all the room
_STABLE = 1 + POLE_ROUNDING  # a pole's size
_CLEAR = 10.0  # times a reading's noise


def takes_tones(config: Config) -> bool:
    """Whether `excite` plays these, and not the rounds and bursts that suit carts."""
    return config.scales.own or not config.measured


def tones_config(config: Config, *, both: bool) -> Config:
    """The settings of the run. An unstable plant is caught first, and brought to rest after it."""
    room.require_limits(config, "`excite`")
    config = open_loop_config(config, SHORTEST, both=both)
    if (
        not config.unstable
    ):  # one with a u_op has left x_op since the last STOP, and is brought back
        return config.changed({"trial.begin": "approach" if config.op.u.any() else None})
    if not config.input_room.nearest[: config.game.m1 + config.game.m2 * both].all():
        raise InputError(
            f"{config.source}: an input's u_op is at an end of its range, so it cannot hold this "
            "unstable plant. Correct u_op or the range."
        )
    # The model is still a guess, so the estimator must lean on the readings.
    doubt = np.split(np.maximum(config.disturbance, config.scales.input), [config.game.m1])
    return config.changed(
        {
            "trial.begin": "catch",
            "trial.park": True,
            "control.player2": "host" if both else "rig",
            "sensors.disturbance": [float(player.max()) for player in doubt],
        }
    )


class Tones:
    """The plan of the run, and what the user should know of it.

    `config` is a `tones_config`. The tones are added to u = -`gain` z, if a law holds the plant.
    """

    def __init__(
        self,
        config: Config,
        gain: Array | None,
        seconds: float | None,
        given: float | None,
        *,
        both: bool,
    ) -> None:
        self._config, self._gain, self._given = config, gain, given
        self._model = model = model_of(config.game)
        self._F = model.F if gain is None else model.F - model.G @ gain
        if gain is not None and spectral_radius(self._F[model.moving, model.moving]) > _STABLE:
            raise InputError(
                f"{config.source}: plant: it is unstable, and the inputs that the host commands "
                "cannot hold it. Check A, B1 and B2"
                + ("." if both else ", or drop --player1-only.")
            )
        self._time_constants = room.time_constants(self._F)
        self._slowest = float(self._time_constants.max(initial=1.0))
        steps = self._usual_steps() if seconds is None else check_steps(config, seconds)

        shape = np.zeros((steps, model.G.shape[1]))
        driven, random = config.game.m1 + config.game.m2 * both, np.random.default_rng(0)
        tones = np.geomspace(*self._band(steps), _TONES * driven)
        for i in range(driven):  # no two inputs share a tone
            ours = tones[i::driven]
            signs = random.choice([-1, 1], _TONES)
            shape[:, i] = multisine(steps, ours, signs * self._heights(i, ours))

        most, share = room.first_amplitude(config, given), _LARGEST_SHARE if given else _USUAL_SHARE
        self.amplitude = room.fitting_amplitude(config, [shape], most, share, gain)
        added = room.swings(config, shape, self.amplitude)
        self.plan = open_loop_plan(config.changed({"horizon": steps}), added)

    def _usual_steps(self) -> int:
        least, most_for_seconds, most = _USUAL_STEPS
        by_the_clock = min(self._config.periods(USUAL_SECONDS), most_for_seconds)
        return min(max(least, by_the_clock, round(_USUAL_LENGTH * self._slowest)), most)

    def _band(self, steps: int) -> tuple[float, float]:
        """The slowest and the fastest tone, in radians per step."""
        slowest = 2 * np.pi * _FEWEST_CYCLES / steps
        if not self._time_constants.size:
            return slowest, FASTEST_TONE
        slowest = max(slowest, min(1 / _BEYOND / self._slowest, FASTEST_TONE / 10))
        fastest = max(_BEYOND / self._time_constants.min(), 10 * slowest)
        return slowest, min(fastest, FASTEST_TONE)

    def _heights(self, i: int, tones: Array) -> Array:
        """Each tone of input i has 1, or less if it moves the plant far more than the others."""
        model = self._model
        shifts = np.exp(1j * tones)[:, None, None] * np.eye(model.size)
        z = np.linalg.solve(shifts - self._F, model.G[None, :, [i]])[:, model.x, 0]
        effect = (np.abs(z) / self._config.state_limit).max(axis=1)
        loudest = _LOUDEST * np.median(effect)
        return np.asarray(loudest / np.maximum(effect, loudest) if loudest else np.ones(len(tones)))

    def announcement(self) -> str:
        """What is about to happen, and what STOP will do."""
        config, added = self._config, self.plan.excitation
        seconds = f"{len(added) * config.game.period:.4g} s"
        if self._gain is not None:
            return (
                f"The plant is caught and held. For {seconds}, tones are added to the holding law: "
                f"{room.swing_text(config, added)}. STOP then sets the inputs to zero, as do "
                "Ctrl-C and any fault, and the plant falls."
            )
        leaves = ", not to u_op, so the plant leaves its operating point" * bool(config.op.u.any())
        return (
            f"Exciting the rig for {seconds} with no feedback: {room.swing_text(config, added)}. "
            f"STOP then sets the inputs to zero{leaves}. Ctrl-C stops it."
        )

    def findings(self) -> Iterator[Finding]:
        """Where the run is less than was asked for, or than a fit needs."""
        config, added = self._config, self.plan.excitation
        if self._given and self.amplitude < self._given:
            used, given = (config.force_text(size, 3) for size in (self.amplitude, self._given))
            yield Finding(
                "amplitude-not-reached",
                f"The run has {used}, and not the {given} of --amplitude: by the model, more "
                f"would use over {_LARGEST_SHARE:.0%} of the room within the limits.",
                "For more, widen the limits if the rig allows.",
            )
        if len(added) < _LEAST_LENGTH * self._slowest:
            slowest = self._slowest * config.game.period
            yield Finding(
                "weak-excitation",
                f"`identify` may not fit this run: it is short for a time constant of "
                f"{slowest:.3g} s.",
                f"Give a --duration of at least {_LEAST_LENGTH * slowest:.0f} s.",
            )
        swing = np.ptp(room.response(config, added, self._gain).z @ config.C.T, axis=0)
        if faint := np.flatnonzero(swing <= _CLEAR * config.noise).tolist():
            yield Finding(
                "weak-excitation",
                "`identify` may not fit this run: by the model, "
                f"{config.plant.owners_of_outputs(faint)} will hardly move against sensors.noise.",
                "Raise --amplitude, as far as the limits allow.",
            )
