"""The account of a run: one tick for every step, and the costs. None of it is urgent.

It reads only the steps that it is given, in their order, so when it runs changes nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Numbers
from cfcontroller.common.findings import Finding
from cfcontroller.common.topics import Emit, Tick
from cfcontroller.control.controller import Answer
from cfcontroller.evaluation.applied_force import Acted, ForceAudit
from cfcontroller.evaluation.diagnostics import Diagnostics
from cfcontroller.game.costs import NAMES, cost_forms, step_costs
from cfcontroller.step.earlier import earlier_force
from cfcontroller.step.law import Law
from cfcontroller.step.record import Step


class Timing(NamedTuple):
    """When a step's sample came, and how the loop kept up with it."""

    timestamp: float
    missed: bool
    reaction_us: float = 0.0
    offset_us: float = 0.0


class Player2(NamedTuple):
    """What Player 2 should have commanded in a step, what it did, and its deviation."""

    nash: Numbers
    command: Numbers
    w: Numbers


def _listed(row: Array | None, at_op: Array) -> Numbers:
    return [] if row is None else list((row[0] + at_op).tolist())


class Bookkeeper:
    """A step is closed when the next one tells which force the rig really applied."""

    def __init__(self, law: Law, run: int, emit: Emit, wire_delay: float = 0.0) -> None:
        self._rig = rig = law.rig
        self._run = run
        self._emit = emit
        self._game = game = rig.config.game
        self._names = rig.config.state_names
        self._op = op = rig.config.op
        self._u1_op, self._u2_op = op.u[rig.model.u1], op.u[rig.model.u2_command]
        self._running_cost = cost_forms(game)
        self._terminal_cost = cost_forms(game, terminal=True)
        self._dead_band = rig.limits.dead_band[rig.model.u1]
        self._sends_other_forces = rig.limits.dead_band.any() or rig.config.software_lag
        self._costs = np.zeros(len(NAMES))
        self._open: tuple[Step, Timing] | None = None
        self._game_steps = 0
        self._was_scored = False
        self._estimated = not rig.config.exact_sensors
        self._peak = 0.0  # in the game
        self._clipped = 0
        self._protects = bool(rig.config.settings.limits.protect) and rig.player2_plays
        self._protected_steps, self._protected_peak = 0, 0.0
        self._peak_in_all = 0.0
        self._tau: float | None = None
        self._forces = ForceAudit(rig.config, wire_delay)
        self._diagnostics = Diagnostics(law)
        self.misses = 0
        self.lost = 0

    def add(self, step: Step, timing: Timing) -> None:
        """Enter the next step. Lost steps are entered too."""
        if self._open:
            before, timing_before = self._open
            if step.follows_glitch:
                before.glitch = before.arrived
            self._close(before, timing_before, self._forces.acted(before, step))
            if timing.timestamp < timing_before.timestamp:  # a lost step's time is a guess
                timing = timing._replace(timestamp=timing_before.timestamp)
        self._open = (step, timing)
        if not step.arrived[0]:
            self.lost += 1
        if step.telemetry is None or step.glitch is not None:
            self._estimated = True

    def finish(self, of_monitors: list[Finding]) -> tuple[dict[str, Any], list[Finding]]:
        """Close the last step, which no period of force followed. Gives totals and findings."""
        steps = 0
        if self._open:
            last, timing = self._open
            self._open = None
            self._close(last, timing, None)
            steps = last.number
        evaluation = self._diagnostics.finish(steps, self._game_steps, of_monitors)
        costs = self._costs + evaluation.cost_change
        if any(finding.code == "partner-differs" for finding in evaluation.findings):
            self._tau = None  # it was fitted to commands that Player 2 never gave
        totals = {
            "steps": steps,
            "game_steps": self._game_steps,
            **dict(zip(NAMES, costs.tolist(), strict=True)),
            "costs_estimated": self._estimated,
            "peak_force": self._peak if self._game_steps else self._peak_in_all,
            "clipped": self._clipped,
            "force_mismatches": self._forces.mismatches,
            "tau_estimate": self._tau or self._game.tau,
            "tau_measured": self._tau is not None,
            **evaluation.facts,
        }
        if self._protects:
            totals["protected_steps"] = self._protected_steps
            totals["protected_peak"] = self._protected_peak
        return totals, evaluation.findings + self._forces.findings()

    def _close(self, step: Step, timing: Timing, given: Acted | None) -> None:
        """`given` is what motor 1 was given, or None for the last step."""
        acted = given.through(self._dead_band) if given and self._dead_band.any() else given
        rig, z = self._rig, step.estimate.state[0, : self._rig.model.size]
        # Before the game they are those of its step 0, and after it those of its last.
        targets = rig.targets(self._game_steps, z) if self._game.targets else None
        if step.phase.scored and acted:
            self._charge(self._running_cost, z, acted, targets)
            self._game_steps += 1
        elif self._was_scored and self._game_steps == self._game.horizon:
            self._charge(self._terminal_cost, z, Acted(self._u1_op.tolist()), targets)
        self._was_scored = step.phase.scored
        self.misses += timing.missed

        u1 = acted.mean() if acted else [0.0] * self._game.m1
        self._tau = step.tau
        if acted:
            peak = max(map(abs, acted.last + (acted.earlier or [])))
            self._peak_in_all = max(self._peak_in_all, peak)
            if step.phase.scored:
                self._peak = max(self._peak, peak)
        tick = self._tick(step, timing, u1, self._player2(step, z))
        if self._sends_other_forces:
            tick["u1_sent"] = given.mean() if given else u1
            sent = self._forces.sent if given else None
            tick["u2_sent"] = tick["u2_command"]
            if sent and rig.hosted:
                tick["u2_sent"] = _listed(
                    sent.at(step.number)[:, rig.model.u2_command], self._u2_op
                )
        if step.earlier and earlier_force(step, rig.config):
            tick["earlier"] = step.earlier
        if self._protects:
            self._note_protection(step, tick)
        if step.new_gains:
            tick["new_gains"] = step.new_gains._asdict()
        if step.probe:
            tick["u1_probe"], tick["u2_probe"] = step.probe
        self._clipped += tick["clipped"] and step.phase.scored
        if targets is not None:
            tick["target1"], tick["target2"] = (targets + self._op.x).tolist()
        self._diagnostics.add(step, tick)
        self._emit(("tick", tick))
        if step.partner:
            when = {"timestamp": timing.timestamp, "step": step.number}
            self._emit(("partner", when | step.partner))

    def _note_protection(self, step: Step, tick: Tick) -> None:
        change = [0.0] * self._game.m1 if step.protection is None else step.protection[0].tolist()
        tick["protection"] = change
        self._protected_steps += any(change)
        self._protected_peak = max(self._protected_peak, *map(abs, change))

    def _charge(self, forms: Array, z: Array, acted: Acted, targets: Array | None) -> None:
        """Each force costs for the share of the period in which it acted."""
        x_and_u2 = z[: self._rig.model.u2.stop].tolist()
        v = np.array([x_and_u2 + acted.last, x_and_u2 + (acted.earlier or acted.last)])
        v[:, len(x_and_u2) :] -= self._u1_op
        last, earlier = step_costs(forms, v, targets)
        self._costs += last + acted.share * (earlier - last)

    def _player2(self, step: Step, z: Array) -> Player2:
        """With w = B2 (u2 - u2*). One on the rig counts the rig's steps, and not the game's."""
        rig = self._rig
        if not rig.hosted:
            nash, command = rig.nash_gain(step.number).dot(z), rig.player2_command(step.number, z)
        else:  # outside the game there is no Nash command
            nash = rig.nash_gain(step.k).dot(z) if step.phase.scored else np.zeros(self._game.m2)
            command = step.command.at(step.number)[0, rig.model.u2_command]
        if step.nash_gain is not None:
            nash = step.nash_gain.dot(z)
        w = self._game.B2.dot(z[rig.model.u2] - nash)
        return Player2((nash + self._u2_op).tolist(), (command + self._u2_op).tolist(), w.tolist())

    def _tick(self, step: Step, timing: Timing, u1: Numbers, player2: Player2) -> Tick:
        z, model = step.estimate.state, self._rig.model
        answer = Answer.of(step, self._rig) if step.asked[0] else None
        J1, J2, _, _ = self._costs.tolist()
        return {
            "run": self._run,
            "step": step.number,
            "t": step.number * self._game.period,
            "timestamp": timing.timestamp,
            "y": _listed(step.y if step.arrived[0] else None, self._op.y),
            "telemetry": _listed(step.telemetry, self._u2_op),
            "u1_reported": _listed(step.u1_reported, self._u1_op),
            "u1_ahead": answer.u1_ahead if answer else [],
            "u2_ahead": (answer.u2_ahead or []) if answer else [],
            "clipped": bool(answer and answer.clipped),
            "x": dict(zip(self._names, _listed(z[:, model.x], self._op.x), strict=True)),
            "u1": u1,
            "u2": _listed(z[:, model.u2], self._u2_op),
            "u2_nash": player2.nash,
            "u2_command": player2.command,
            "w": player2.w,
            "tau": step.tau or self._game.tau,
            "J1": J1,
            "J2": J2,
            "phase": step.phase.name,
            "glitch": step.glitch is not None,
            "missed": timing.missed,
            "misses": self.misses,
            "reaction_us": timing.reaction_us,
            "offset_us": timing.offset_us,
        }
