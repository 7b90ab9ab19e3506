"""Runs a study's open trials, one after another, on one open link."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from cfcontroller.common.errors import InputError, RigFault
from cfcontroller.plan import Plan
from cfcontroller.recording.destination import Destination
from cfcontroller.service.loop import Loop, run_length
from cfcontroller.service.outputs import stop_findings
from cfcontroller.service.process import LoopOptions, running
from cfcontroller.service.single_run import PORT_WAIT, await_port, await_rig, play_out
from cfcontroller.study.attempt import Attempt, read_attempt
from cfcontroller.study.design import Slot
from cfcontroller.study.folder import StudyFolder

ATTEMPTS = 3  # at one trial, in a row
_PHASE_STEPS = 1000  # to allow on disk for a trial's approach and parking


class Patience(NamedTuple):
    wait: float  # seconds for the rig to answer
    reset: bool  # clear a fault that was latched before the study began, and no later one


class Ending(NamedTuple):
    """Why a study stopped early. With neither, it is whole."""

    fault: RigFault | None = None
    signal: int = 0


def conduct(
    folder: StudyFolder,
    options: LoopOptions,
    patience: Patience,
    on_attempt: Callable[[Attempt], None],
) -> Ending:
    """Adds to `folder.attempts`. The rig is stopped on every way out."""
    slots = folder.open_slots()
    if not slots:
        return Ending()
    assert options.destination
    destination = replace(options.destination, folder=folder.recordings)
    try:
        with running(slots[0].arm.plan, replace(options, destination=destination)) as loop:
            await_port(options.address.serial, min(patience.wait, PORT_WAIT), loop.stop)
            conductor = Conductor(folder, loop, destination, patience, on_attempt)
            for slot in slots:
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
            "Check the model with `cfcontroller identify`, and the free space.",
        )

    def _attempt(self, slot: Slot) -> Attempt | None:
        """None if a signal came first."""
        loop = self.loop
        if not loop.stop.cause:
            self._get_ready(slot.arm.plan)
        if loop.stop.cause:
            return None
        name = self.folder.next_name(slot)
        loop.outputs.record_to(replace(self.destination, name=name))
        play_out(loop, slot.arm.law, self.folder.design.duration)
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

    def _get_ready(self, plan: Plan) -> None:
        """Take the trial's settings, and wait until the rig is idle."""
        loop, first = self.loop, self._boot is None
        if not first and plan is not self._plan:
            loop.outputs.use(plan)
        self._plan = plan
        loop.reconfigure(plan.config)  # which also forgets the idle samples before the pause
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
