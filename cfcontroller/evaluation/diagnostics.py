"""Judges a run as its ticks come, and when it is over says what a reader of its costs must know."""

from array import array
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.findings import Finding
from cfcontroller.common.topics import Tick
from cfcontroller.evaluation.prediction import cost_findings, noise_findings, predict
from cfcontroller.evaluation.smoothing import RunSmoother, Smoothed
from cfcontroller.step.law import Law
from cfcontroller.step.record import Step

_RESPONSE = {"unexplained", "jump", "frozen"}
# A finding is left out if one of these is there too, since it would only repeat or mislead.
_EXPLAINED_BY = {
    "standstill": _RESPONSE,
    "no-noise": _RESPONSE,
    "weak-motor": _RESPONSE,
    "motor-gain": _RESPONSE | {"standstill", "player2-limited", "lag-mismatch", "partner-differs"},
    "encoder-drift": {"standstill", "partner-differs"},
    "player2-limited": {"lag-mismatch"},
    "partner-differs": _RESPONSE,
    "lag-mismatch": {"partner-differs"},
    "wrong-zero": {"partner-differs"},
}


class Evaluation(NamedTuple):
    """What a whole run shows that its single steps could not."""

    cost_change: Array  # what smoothing adds to J1, J2, ISE1 and ISE2
    facts: dict[str, Any]  # for the summary
    findings: list[Finding]


class Diagnostics:
    """Keeps what the checks of a finished run need. No force depends on anything here."""

    def __init__(self, law: Law) -> None:
        self._law = law
        self._rig = rig = law.rig
        self._smoother = RunSmoother(rig)
        self._early_J1 = array("d")  # for the steps that the smoother has
        self._targets_moved = False
        self._gains_changed = False
        self._glitches = 0
        self._unskipped = 0  # glitches that showed only in the next sample

    def add(self, step: Step, tick: Tick) -> None:
        """Take the next step, with the tick that was made of it."""
        self._glitches += tick["glitch"]
        self._unskipped += step.follows_glitch
        self._gains_changed |= step.new_gains is not None
        if step.targets and not self._targets_moved:
            signals = step.estimate.state[0, self._rig.model.signals]
            self._targets_moved = not np.array_equal(signals, self._rig.config.game.signals)
        if self._smoother.room:
            self._smoother.add(tick)
            self._early_J1.append(tick["J1"])

    def finish(self, last_step: int, game_steps: int, of_monitors: list[Finding]) -> Evaluation:
        """`of_monitors` is what they found during the run."""
        config, smoothed = self._rig.config, self._smoother.smoothed(last_step)
        findings = of_monitors + self._glitch_findings()
        if self._rig.player2_plays and not config.settings.control.adapt_lag:
            findings += self._smoother.player2_limit_findings()
        if self._rig.player2_plays and not self._law.learns_partner:
            findings += self._smoother.partner_findings()
        findings += noise_findings(config, smoothed.noise)
        for code, causes in _EXPLAINED_BY.items():
            if any(finding.code in causes for finding in findings):
                findings = [finding for finding in findings if finding.code != code]
        facts = {
            "smoothed_steps": len(smoothed.x) if smoothed.cost_change.any() else 0,
            "glitches": self._glitches,
        }
        evaluation = Evaluation(smoothed.cost_change.sum(axis=0), facts, findings)
        return self._with_prediction(evaluation, smoothed, game_steps)

    def _glitch_findings(self) -> list[Finding]:
        if not self._glitches:
            return []
        if self._rig.config.margin is None:
            fate = "all reached the law, since limits.unexplained is not set"
        elif self._unskipped:
            fate = f"{self._unskipped} showed only a step later, and so reached the law"
        else:
            fate = "all were skipped"
        message = f"Impossible samples: {self._glitches}, of which {fate}."
        remedy = "Check the encoders' wiring and shielding, and sensors.noise."
        return [Finding("glitches", message, remedy)]

    def _with_prediction(
        self, so_far: Evaluation, smoothed: Smoothed, game_steps: int
    ) -> Evaluation:
        """Adds the game's start, and what the model expects from there."""
        game = smoothed.game
        if not game:
            return so_far
        x, u2 = smoothed.x[game.start], smoothed.u2[game.start]
        facts, findings = so_far.facts | {"start": x.tolist()}, so_far.findings.copy()
        prediction = predict(self._law, np.append(x, u2), len(game) - 1)
        if prediction and len(game) > 1 and not (self._targets_moved or self._gains_changed):
            measured = np.array(self._early_J1) + smoothed.cost_change[:, 0].cumsum()
            findings += cost_findings(self._rig.config, prediction.J1, measured[game.start :])
            if len(game) - 1 == game_steps and np.isfinite(prediction.J1[-1]):
                facts["J1_predicted"] = float(prediction.J1[-1])
        return so_far._replace(facts=facts, findings=findings)
