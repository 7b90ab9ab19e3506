"""Judges a run as its ticks come, and when it is over says what a reader of its costs must know."""

from array import array
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.topics import Tick
from cfcontroller.control.laws.base import Law
from cfcontroller.control.step import Step
from cfcontroller.evaluation.prediction import cost_warnings, noise_warnings, predict
from cfcontroller.evaluation.smoothing import RunSmoother, Smoothed
from cfcontroller.safety.standstill import Standstill


class Judgement(NamedTuple):
    cost_change: Array  # what hindsight adds to J1, J2, ISE1 and ISE2
    facts: dict[str, Any]  # for the summary
    warnings: list[str]


class Review:
    """No force depends on anything here."""

    def __init__(self, law: Law) -> None:
        self._law = law
        self._rig = rig = law.rig
        self._hindsight = RunSmoother(rig)
        self._early_J1 = array("d")  # for the steps that hindsight has
        self._standstills = Standstill.of_each_cart(rig.config) if rig.player2_plays else []
        self._player1_direct = rig.config.game.drives.player1_direct
        self._movable = rig.config.game.targets_movable
        self._targets_moved = False
        self._monitor_warnings: list[str] = []
        self._glitches = 0
        self._unskipped = 0  # glitches that showed only in the next sample

    def add(self, step: Step, tick: Tick) -> None:
        """Take the next step, with the tick that the ledger made of it."""
        self._glitches += step.glitch
        self._unskipped += step.follows_glitch
        if step.warning:
            self._monitor_warnings.append(
                f"At step {step.number}: {step.warning} The run went on, since limits.unexplained "
                "is not set, and its costs may mean nothing."
            )
        if step.sample and self._standstills:
            motors = tick["u1"] + tick["u2"]
            if not self._player1_direct:
                z = np.array(step.state[: self._rig.model.size])
                motors = self._rig.model.acting(z, np.array(tick["u1"])).tolist()
            for watch in self._standstills:
                watch.add(step.number, step.sample.y, step.state, motors)
        if self._movable and not self._targets_moved:
            signals = step.state[self._rig.model.signals]
            self._targets_moved = signals != self._rig.config.game.signals.tolist()
        if self._hindsight.room:
            self._hindsight.add(tick)
            self._early_J1.append(tick["J1"])

    def finish(self, last_step: int, game_steps: int, about_the_lag: list[str]) -> Judgement:
        """`about_the_lag` are the warnings that tau is not as configured."""
        config, smoothed = self._rig.config, self._hindsight.smoothed(last_step)
        warnings = self._monitor_warnings + self._glitch_warnings() + about_the_lag
        lag_is_known = self._rig.player2_plays and not config.settings.control.adapt_lag
        if lag_is_known and not about_the_lag:
            warnings += self._hindsight.player2_limit_warnings()
        warnings += noise_warnings(config, smoothed.noise)
        if not self._monitor_warnings:  # else the monitor has said it
            warnings += [watch.warning for watch in self._standstills if watch.warning]
            warnings += self._hindsight.motor_warnings(smoothed)
        facts = {
            "smoothed_steps": len(smoothed.x) if smoothed.cost_change.any() else 0,
            "glitches": self._glitches,
        }
        judgement = Judgement(smoothed.cost_change.sum(axis=0), facts, warnings)
        return self._with_prediction(judgement, smoothed, game_steps)

    def _glitch_warnings(self) -> list[str]:
        if not self._glitches:
            return []
        if self._rig.config.margin is None:
            fate = "all reached the law, since limits.unexplained is not set"
        elif self._unskipped:
            fate = f"{self._unskipped} showed only a step later, and so reached the law"
        else:
            fate = "all were skipped"
        return [
            f"Impossible samples: {self._glitches}, of which {fate}. Check the encoders' wiring "
            "and shielding, and sensors.noise."
        ]

    def _with_prediction(self, so_far: Judgement, smoothed: Smoothed, game_steps: int) -> Judgement:
        """Adds the game's start, and what the model expects from there."""
        game = smoothed.game
        if not game:
            return so_far
        x, u2 = smoothed.x[game.start], smoothed.u2[game.start]
        facts, warnings = so_far.facts | {"start": x.tolist()}, so_far.warnings
        prediction = predict(self._law, np.append(x, u2), len(game) - 1)
        if prediction and len(game) > 1 and not self._targets_moved:
            measured = np.array(self._early_J1) + smoothed.cost_change[:, 0].cumsum()
            doubts = cost_warnings(self._rig.config, prediction.J1, measured[game.start :])
            warnings = warnings + doubts
            if len(game) - 1 == game_steps and np.isfinite(prediction.J1[-1]):
                facts["J1_predicted"] = float(prediction.J1[-1])
        return so_far._replace(facts=facts, warnings=warnings)
