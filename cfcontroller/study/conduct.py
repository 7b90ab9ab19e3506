"""Runs a study's open trials, one after another, on one open link."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from cfcontroller.common.errors import InputError, RigFault
from cfcontroller.io.console import note
from cfcontroller.plan import Plan
from cfcontroller.recording.destination import Destination
from cfcontroller.service.keeper import Keeper
from cfcontroller.service.loop import Loop, run_length
from cfcontroller.service.outputs import stop_findings
from cfcontroller.service.process import LoopOptions, running
from cfcontroller.service.single_run import PORT_WAIT, await_port, await_rig, play_out
from cfcontroller.session.run import Run
from cfcontroller.step.law import Law
from cfcontroller.study.attempt import Attempt, read_attempt
from cfcontroller.study.design import Slot
from cfcontroller.study.folder import StudyFolder

ATTEMPTS = 3  # at one trial, in a row
_WHEN_NOT_COUNTED = "Check the model with `cfcontroller identify`, and the free space on the disk."
_PHASE_STEPS = 1000  # to allow on disk for a trial's approach and parking


class Patience(NamedTuple):
    wait: float  # seconds for the rig to answer
    reset: bool  # clear a fault that was latched before the study began, and no later one


class Ending(NamedTuple):
    """Why a study stopped early. With neither, it is whole or was paused."""

    fault: RigFault | None = None
    signal: int = 0


def conduct(
    folder: StudyFolder,
    options: LoopOptions,
    patience: Patience,
    on_attempt: Callable[[Attempt], None],
    may_go_on: Callable[[list[Attempt]], bool],
) -> Ending:
    """Adds to `folder.attempts`. The rig is stopped on every way out.

    `may_go_on` is shown the attempts before each trial, and pauses the study by saying no.
    """
    slots = folder.open_slots()
    if not slots:
        return Ending()
    assert options.destination
    destination = replace(options.destination, folder=folder.recordings)
    try:
        with running(slots[0].arm.plan, replace(options, destination=destination)) as loop:
            await_port(options.address.serial, min(patience.wait, PORT_WAIT), loop.stop)
            conductor = Conductor(folder, loop, destination, patience, on_attempt)
            with conductor.keeping():
                for slot in slots:
                    if not may_go_on(folder.attempts):
                        break
                    conductor.fill(slot)
    except RigFault as fault:
        return Ending(fault)
    return Ending(signal=loop.stop.signal)


@dataclass
class Conductor:
    """Tries each slot that it is given until it is full, a signal comes, or RigFault is raised."""

    folder: StudyFolder
    loop: Loop
    destination: Destination
    patience: Patience
    on_attempt: Callable[[Attempt], None]
    _plan: Plan | None = None  # that the recorder attaches
    _boot: int | None = None  # the rig's, once it has answered
    _keeper: Keeper | None = None  # while it holds the plant between two trials

    @contextmanager
    def keeping(self) -> Iterator[None]:
        """The block in which trials are played. However it ends, a plant that is held gets STOP."""
        try:
            yield
        except BaseException:
            with suppress(RigFault):  # the first cause stands
                self._stop_holding()
            raise
        self._stop_holding()

    def _stop_holding(self) -> None:
        if not self._keeper:
            return
        try:
            self._keeper.stop()
        finally:  # whatever else has gone wrong, this must be said
            for finding in self._keeper.stop_findings():
                note(f"warning: {finding}")

    def fill(self, slot: Slot) -> None:
        for _ in range(ATTEMPTS):
            attempt = self._attempt(slot)
            if attempt is None or attempt.counted or self.loop.stop.cause:
                return
        assert attempt
        raise RigFault(
            attempt.summary["cause"] if attempt.summary.get("message") else "not-counted",
            f"Trial {slot.number} was left out {ATTEMPTS} times in a row, so the study ends. The "
            f"last time: {attempt.left_out.rstrip('.')}.",
            "" if attempt.summary.get("message") else _WHEN_NOT_COUNTED,
        )

    def _attempt(self, slot: Slot) -> Attempt | None:
        """None if a signal came first."""
        loop, law = self.loop, self.folder.law_for(slot)
        if not loop.stop.cause:
            self._get_ready(slot.arm.plan)
        if loop.stop.cause:
            return None
        name = self.folder.next_name(slot)
        loop.outputs.record_to(replace(self.destination, name=name))
        if slot.arm.plan.config.settings.trial.between != "hold":
            play_out(loop, law, self.folder.design.duration)
        elif not self._play_and_hold(slot.arm.plan, law):
            return None
        loop.outputs.await_recorder()

        summary = loop.outputs.last_run
        assert summary
        attempt = read_attempt(slot, Path(summary["recording"]))
        self.folder.attempts.append(attempt)
        self.on_attempt(attempt)
        if loop.session.fault:
            raise loop.session.fault
        for finding in stop_findings(summary):
            raise RigFault(finding.code, finding.message, finding.remedy)
        return attempt

    def _play_and_hold(self, plan: Plan, law: Law) -> bool:
        """Play a trial that ends with no STOP. False if a signal came before it began."""
        loop, keeper = self.loop, Keeper(plan, self.loop)
        run = loop.prepare(law, self.folder.design.duration, taking_over=bool(self._keeper))
        run.passes_on = True
        if self._keeper is None:
            loop.session.start(run, time.perf_counter())
        elif not self._take_over(self._keeper, run):
            return False
        self._keeper = None
        while loop.session.run and not loop.session.passing_on:
            loop.turn()
        if loop.session.passing_on:
            self._keeper = keeper
            keeper.take_over()
            loop.passed_on()
        return True

    def _take_over(self, keeper: Keeper, run: Run) -> bool:
        try:
            if keeper.give_to(run):
                return True
        except RigFault as fault:
            self.loop.abandon(run, fault.cause)
            raise
        self.loop.abandon(run, self.loop.stop.cause)
        return False

    def _get_ready(self, plan: Plan) -> None:
        """Take the trial's settings, and wait until the rig is idle."""
        loop, first = self.loop, self._boot is None
        if not first and plan is not self._plan:
            loop.outputs.use(plan)
        self._plan = plan
        info = loop.session.rig.info
        loop.reconfigure(plan.config)  # which also forgets the idle samples before the pause
        if self._keeper:  # the rig is still in its run, in which it sends no INFO
            self._keeper.check()
            loop.session.rig.info = info
            return
        loop.connect_afresh()
        await_rig(loop, self.patience.wait, reset=self.patience.reset and first)
        if loop.stop.cause:
            return
        assert loop.session.rig.info
        boot = loop.session.rig.info.boot
        if first:
            self._boot = boot
            self.folder.claim()
            self._require_space()
            self._get_ready(plan)  # again, since the disk may have taken a while
        elif boot != self._boot:
            raise RigFault(
                "reboot",
                "The rig rebooted between two trials, which may have moved its encoders' zero.",
                "Check its power, and centre the carts.",
            )

    def _require_space(self) -> None:
        """For all the trials to come."""
        steps = 0
        for slot in self.folder.open_slots():
            config = slot.arm.plan.config
            steps += config.game.horizon or run_length(config, self.folder.design.duration) or 0
            steps += _PHASE_STEPS
        try:
            self.destination.require_space(0, steps)
        except OSError as error:
            raise InputError(
                f"Cannot record the study in {self.folder.path}: {error.strerror}. Free some "
                "space, or give another folder with -o."
            ) from None
