"""The host's state machine. It never starts a run or clears a fault unless it is told to.

connecting <-> idle -> starting -> running -> stopping -> idle, or faulted until `reset`
"""

from random import Random
from typing import Any

from cfcontroller.control.faults import fault, latched
from cfcontroller.control.guards import Guard
from cfcontroller.errors import RigFault
from cfcontroller.plan import Plan
from cfcontroller.protocol.known_rig import KnownRig, differences
from cfcontroller.protocol.messages import IDLE, RESET, RUNNING, STOP, TIMED_OUT, Info, State, ahead
from cfcontroller.protocol.run import Run, Setting

LOCKSTEP_PATIENCE = 10.0  # seconds; in lockstep nothing moves while either side waits
_BOOTLOADER = 1.5  # more seconds to listen after a silence, in case a reboot explains it


class Session:
    def __init__(self, plan: Plan, setting: Setting, random: Random | None = None) -> None:
        config, period = plan.config, plan.config.game.period
        self._plan, self._setting, self._random = plan, setting, random or Random()
        self._guard, self.rig = Guard(config), KnownRig(config)
        slack = LOCKSTEP_PATIENCE * setting.lockstep
        self._timeout = max(config.timeout, slack)
        self.patience = max(1.0, 4 * period, slack)  # for the rig to follow a request
        self.phase = "connecting"
        self.fault: RigFault | None = None
        self.run: Run | None = None
        self.result: dict[str, Any] | None = None  # the last run's summary
        self.repeats = 0
        self._cause, self._ended, self._deadline, self._offered = "", 0.0, 0.0, 0
        self.resetting = False

    # What the operator asks for.

    def prepare(self, law: str | None, steps: int | None) -> Run:
        """A fresh controller under a number that differs from the rig's last."""
        assert self.rig.state
        number = (self.rig.state.run + self._random.randrange(0xFFFE)) % 0xFFFF + 1
        return Run(self._plan, law, number, steps, self._setting)

    def start(self, run: Run, now: float) -> None:
        """Only when idle. The next sample sends START."""
        assert self.phase == "idle" and self.rig.state
        self.run, self._offered, self.result = run, self.rig.state.seq, None
        self._deadline = now + 2 * self.patience + self._timeout
        self._enter("starting", now)

    def stop(self, cause: str, now: float, error: RigFault | None = None) -> None:
        """End any run: STOP goes out before anything else. The first cause stands."""
        if self.phase not in ("starting", "running"):
            return
        self.phase, self.fault, self._cause, self._ended = "stopping", error, cause, now
        self._deadline = now + self.patience + _BOOTLOADER * (cause == "silence")
        self._setting.send((STOP,))
        self._note(cause, str(error or f"The run ends: {cause}."), now)

    def reset(self, now: float) -> None:
        """Only when faulted. `resetting` stays true until the rig follows or patience ends."""
        if self.rig.state and self.rig.state.mode > RUNNING:
            self.resetting, self._deadline = True, now + self.patience
        else:
            self._clear(now)

    # What happens to it.

    def receive(self, messages: list[Info | State], now: float) -> None:
        rig, run, answer = self.rig, self.run, False
        for message in messages:
            try:
                if isinstance(message, Info):
                    self._info(message, now)
                    continue
                if rig.state and ahead(message.seq, rig.state.seq) <= 0:
                    self.repeats += 1
                elif (
                    run
                    and message.mode == RUNNING
                    and message.run == run.number
                    and self.phase in ("running", "starting")
                ):
                    if message.step <= run.step:
                        self.repeats += 1
                        continue
                    rig.state, rig.heard, self.phase, answer = message, now, "running", True
                    if not run.observe(message, now):
                        self.stop("completed", now)
                else:
                    rig.state, rig.heard = message, now
                    self._state(message, now)
            except RigFault as error:
                self._failed(error, now)
        try:
            if run and answer and self.phase == "running":
                run.answer()
            elif run and rig.state and self.phase == "starting" and rig.idle:
                self._offered = rig.state.seq
                run.offer([rig.idle.popleft() for _ in range(len(rig.idle))], self._offered, now)
        except RigFault as error:
            self._failed(error, now)

    def poll(self, now: float) -> None:
        """After `receive`, even with no messages: the timeouts."""
        if self.phase == "stopping":
            if self._stopped() or now > self._deadline:
                idle = self.rig.state and self.rig.state.mode == IDLE
                answering = self.rig.heard > self._ended + self.patience / 2
                self._finish(now, confirmed=self._stopped() or bool(idle and answering))
            else:
                self._setting.send((STOP,))
        elif self.rig.state and now - self.rig.heard > self._timeout:
            if self.phase == "running":
                self._failed(fault("silence", seconds=now - self.rig.heard), now)
            elif now - self.rig.heard > self.patience:
                if self.phase == "starting":
                    self._failed(fault("silence", seconds=now - self.rig.heard), now)
                self._lose_rig(now)
        elif self.phase == "starting" and now > self._deadline:
            self._failed(fault("not-started", seconds=2 * self.patience + self._timeout), now)
        self.resetting &= now <= self._deadline

    def disconnected(self, error: RigFault, now: float) -> None:
        """The link is gone, so nothing more can be sent."""
        if self.run:
            if self.phase != "stopping":
                self._ended = now
            if self.phase != "stopping" or self._cause == "silence":
                self._blame(error, now)
            self._finish(now, confirmed=False)
        self._lose_rig(now)

    def _info(self, info: Info, now: float) -> None:
        rebooted = self.rig.info is not None and info.boot != self.rig.info.boot
        if rebooted:
            self._lose_rig(now)
            self._rebooted(now)
        if wrong := differences(info, self._plan.config):
            self.rig.info = None
            raise fault("mismatch", differences="; ".join(wrong))
        self.rig.info = info

    def _rebooted(self, now: float) -> None:
        error = fault("reboot")
        if self.phase == "stopping" and self._cause == "silence":  # this explains the silence
            self._blame(error, now)
        self.stop(error.cause, now, error)

    def _state(self, state: State, now: float) -> None:
        """A fresh sample that is no step of a run of ours in progress."""
        rig, phase = self.rig, self.phase
        if state.mode != IDLE:
            rig.idle.clear()
        if phase == "stopping":
            if state.run == 0 and self._cause == "silence" and self.run and self.run.step >= 0:
                self._rebooted(now)
        elif phase == "faulted":
            # A timeout merely follows from our own fault. Anything else is news.
            if (
                state.mode > TIMED_OUT
                and self.fault
                and self.fault.cause != latched(state.mode).cause
            ):
                self._blame(latched(state.mode), now)
            if self.resetting and state.mode <= RUNNING:
                self._clear(now)
            elif self.resetting:
                self._setting.send((RESET, state.seq))
        elif state.mode > RUNNING:
            raise latched(state.mode)
        elif state.mode == RUNNING:
            if self.run:  # STOP would end the other controller's run
                self._ended = now
                self._blame(fault("busy", run=state.run), now)
                self._finish(now, confirmed=True)
            elif phase == "idle":
                self._enter("connecting", now)
        elif self.run and (phase == "running" or state.run == self.run.number):
            raise fault("stopped" if state.run == self.run.number else "reboot")
        elif rig.info:
            self._guard.form(state.y, state.u2, state.u1)
            rig.idle.append(state.y)
            if phase == "connecting" and rig.settled:
                self._enter("idle", now)

    def _stopped(self) -> bool:
        state, run = self.rig.state, self.run
        if not state or not run or (state.mode == RUNNING and state.run == run.number):
            return False
        # A START still on its way would be taken until its seq is too old.
        too_old = abs(ahead(state.seq, self._offered)) > self._plan.config.timeout_periods
        return run.step >= 0 or state.run == run.number or state.mode != IDLE or too_old

    def _failed(self, error: RigFault, now: float) -> None:
        if error.cause == "unplugged":
            raise error
        if self.run:
            self.stop(error.cause, now, error)
        elif self.phase != "faulted":
            self._blame(error, now)
            self._enter("faulted", now)

    def _blame(self, error: RigFault, now: float) -> None:
        self.fault, self._cause = error, error.cause
        self._note(error.cause, error.message, now)

    def _finish(self, now: float, *, confirmed: bool) -> None:
        assert self.run
        if not confirmed and not self.fault:
            self._blame(fault("not-stopped"), now)
        self.result = self.run.summary(self._ended, silent=self._cause == "silence") | {
            "completed": self.run.over,
            "cause": self._cause,
            "message": str(self.fault or ""),
            "stop_confirmed": confirmed,
        }
        self.run = None
        self.rig.idle.clear()
        self._enter("faulted" if self.fault else "connecting", now)

    def _lose_rig(self, now: float) -> None:
        self.rig.forget()
        if self.phase == "idle":
            self._enter("connecting", now)

    def _clear(self, now: float) -> None:
        self.fault, self.resetting = None, False
        self._enter("connecting", now)

    def _enter(self, phase: str, now: float) -> None:
        self.phase = phase
        self._note("state", phase, now)

    def _note(self, kind: str, message: str, now: float) -> None:
        step = max(min(self.run.step, self.run.steps or self.run.step), 0) if self.run else 0
        when = self._setting.epoch + now
        self._setting.emit(
            ("event", {"timestamp": when, "step": step, "kind": kind, "message": message})
        )
