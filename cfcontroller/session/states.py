"""The host's states, with one handler each. docs/architecture.md has the diagram.

connecting <-> idle [-> waiting] -> starting -> running -> stopping -> connecting
                                                                    -> faulted, until a reset
"""

from enum import StrEnum
from typing import TYPE_CHECKING, ClassVar

from cfcontroller.common.errors import RigFault
from cfcontroller.protocol.messages import IDLE, RESET, RUNNING, STOP, TIMED_OUT, State, ahead
from cfcontroller.safety.faults import fault, latched, still_latched
from cfcontroller.session.run import Run

if TYPE_CHECKING:
    from cfcontroller.session.session import Session

_BOOTLOADER = 1.5  # more seconds to listen after a silence, in case a reboot explains it
_LONGEST_WAIT = 300.0  # seconds for someone to bring the plant to its start and let go
_GUIDE_EVERY = 0.25  # seconds


class HostState(StrEnum):
    CONNECTING = "connecting"
    IDLE = "idle"
    WAITING = "waiting"
    STARTING = "starting"
    RUNNING = "running"
    STOPPING = "stopping"
    FAULTED = "faulted"


class Handler:
    """What one state does with each event. A handler that raises RigFault has `failed` called."""

    state: ClassVar[HostState]
    run: Run | None = None

    def __init__(self, session: "Session") -> None:
        self.session = session
        self.rig = session.rig

    def sample(self, sample: State, now: float) -> None:
        """A STATE that is newer than the last."""
        raise NotImplementedError

    def caught_up(self, now: float) -> None:
        """No more messages are waiting, so this is the time to answer."""

    def clock(self, now: float) -> None:
        """Time has passed, with or without messages."""
        if self.rig.silence(now) > max(self.session.timeout, self.session.patience):
            self.rig_gone(now)

    def stop(self, cause: str, now: float, error: RigFault | None = None) -> None:
        """Someone wants any run to end."""

    def failed(self, error: RigFault, now: float) -> None:
        self.session.blame(error, now)
        self.session.enter(Faulted(self.session), now)

    def rig_gone(self, now: float) -> None:
        """What was known of the rig no longer holds."""
        self.rig.forget()

    def rebooted(self, now: float) -> None:
        self.rig_gone(now)

    def link_broke(self, error: RigFault, now: float) -> None:
        """Nothing more can be sent."""
        self.rig_gone(now)


class Connecting(Handler):
    """Waits for an idle rig that matches, and for enough of its samples to start from."""

    state = HostState.CONNECTING

    def sample(self, sample: State, now: float) -> None:
        _refuse_if_latched(sample)
        self.rig.keep_if_idle(sample)
        if self.rig.settled:
            self.session.enter(Idle(self.session), now)


class Idle(Handler):
    """Ready. Only the operator starts a run."""

    state = HostState.IDLE

    def sample(self, sample: State, now: float) -> None:
        _refuse_if_latched(sample)
        self.rig.keep_if_idle(sample)
        if sample.mode == RUNNING:  # another controller has it
            self.session.enter(Connecting(self.session), now)

    def rig_gone(self, now: float) -> None:
        self.rig.forget()
        self.session.enter(Connecting(self.session), now)


class Driving(Handler):
    """What the states of a run share: every way out sends STOP."""

    run: Run

    def __init__(self, session: "Session", run: Run, offered: int) -> None:
        super().__init__(session)
        self.run = run
        self.offered = offered  # the seq that the last START carried

    def stop(self, cause: str, now: float, error: RigFault | None = None) -> None:
        session = self.session
        session.send((STOP,))
        session.fault = error
        session.note(cause, str(error or f"The run ends: {cause}."), now)
        session.enter(Stopping(session, self.run, self.offered, cause, now), now)

    def failed(self, error: RigFault, now: float) -> None:
        self.stop(error.cause, now, error)

    def rebooted(self, now: float) -> None:
        self.rig.forget()
        self.failed(fault("reboot"), now)

    def link_broke(self, error: RigFault, now: float) -> None:
        self.rig.forget()
        self.session.blame(error, now)
        self.session.finish(self.run, error.cause, ended=now, now=now, confirmed=False)

    def not_our_run(self, sample: State, now: float) -> None:
        """The rig is latched, in another controller's run, or has left ours."""
        _refuse_if_latched(sample)
        if sample.mode == RUNNING:  # no STOP, which would end the other controller's run
            self.session.blame(fault("busy", run=sample.run), now)
            self.session.finish(self.run, "busy", ended=now, now=now, confirmed=True)
        else:
            raise fault("stopped" if sample.run == self.run.number else "reboot")


class Starting(Driving):
    """Repeats START, with forces from the newest idle sample, until the rig is in our run."""

    state = HostState.STARTING

    def __init__(self, session: "Session", run: Run, offered: int, now: float) -> None:
        super().__init__(session, run, offered)
        self._allowed = 2 * session.patience + session.timeout
        self._give_up_at = now + self._allowed

    def sample(self, sample: State, now: float) -> None:
        ours = sample.run == self.run.number
        if sample.mode == IDLE and not ours:
            self.rig.keep_if_idle(sample)
        elif sample.mode == RUNNING and ours and self.run.controller.opened:
            running = Running(self.session, self.run, self.offered)
            self.session.enter(running, now)
            running.sample(sample, now)
        else:
            self.not_our_run(sample, now)

    def caught_up(self, now: float) -> None:
        if self.rig.state and self.rig.idle:
            self.offered = self.rig.state.seq
            self.session.send(self.run.offer(self.rig.take_idle(), self.offered, now))

    def clock(self, now: float) -> None:
        silence = self.rig.silence(now)
        if silence > max(self.session.timeout, self.session.patience):
            self.rig.forget()
            raise fault("silence", seconds=silence)
        if silence <= self.session.timeout and now > self._give_up_at:
            raise fault("not-started", seconds=self._allowed)


class Waiting(Starting):
    """Guides the person who holds the plant. The rig stays idle until they let go."""

    state = HostState.WAITING

    def __init__(self, session: "Session", run: Run, offered: int, now: float) -> None:
        super().__init__(session, run, offered, now)
        self._give_up_at = now + _LONGEST_WAIT
        self._guide_at = now
        session.guidance = ""

    def sample(self, sample: State, now: float) -> None:
        if sample.mode != IDLE:
            self.not_our_run(sample, now)
            return
        release = self.run.release
        assert release
        if self.rig.idle:  # the newest is kept back for START
            self.run.settle(self.rig.take_idle(), now)
        self.rig.keep_if_idle(sample)
        release.add(sample.y)
        if release.let_go:
            self.session.enter(Starting(self.session, self.run, sample.seq, now), now)
        elif now >= self._guide_at and (text := release.guidance()) != self.session.guidance:
            self._guide_at = now + _GUIDE_EVERY
            self.session.guide(text, now)

    def caught_up(self, now: float) -> None:
        """START must wait."""

    def clock(self, now: float) -> None:
        if now > self._give_up_at:
            raise fault("no-release", seconds=_LONGEST_WAIT)
        super().clock(now)


class Running(Driving):
    """Answers the newest sample of each batch."""

    state = HostState.RUNNING

    def sample(self, sample: State, now: float) -> None:
        run = self.run
        if sample.mode != RUNNING or sample.run != run.number:
            self.not_our_run(sample, now)
        elif sample.step <= run.step:
            self.session.repeats += 1
        else:
            run.take(sample, now)
            if run.over:
                self.stop("missed-start" if run.missed else "completed", now)

    def caught_up(self, now: float) -> None:
        if command := self.run.answer():
            self.session.send(command)

    def clock(self, now: float) -> None:
        # Counted from the last new step: a rig whose step stands still is as good as silent.
        if now - self.run.arrived > self.session.timeout:
            raise fault("silence", seconds=now - self.run.arrived)


class Stopping(Handler):
    """Repeats STOP until the rig confirms it, for a bounded time. The first cause stands."""

    state = HostState.STOPPING
    run: Run

    def __init__(self, session: "Session", run: Run, offered: int, cause: str, now: float) -> None:
        super().__init__(session)
        self.run = run
        self._offered = offered
        self._cause = cause
        self._ended = now
        self._give_up_at = now + session.patience + (_BOOTLOADER if cause == "silence" else 0.0)

    def sample(self, sample: State, now: float) -> None:
        if sample.run == 0 and self.run.step >= 0:  # a rig forgets its run only when it boots
            self._explain_silence(fault("reboot"), now)

    def clock(self, now: float) -> None:
        if self._rig_has_stopped():
            self._finish(now, confirmed=True)
        elif now > self._give_up_at:
            # With a long timeout, a START never grows too old. An idle rig that talks will do.
            idle = self.rig.state is not None and self.rig.state.mode == IDLE
            answering = self.rig.heard > self._ended + self.session.patience / 2
            self._finish(now, confirmed=idle and answering)
        else:
            self.session.send((STOP,))

    def failed(self, error: RigFault, now: float) -> None:
        """The run is ending already."""

    def rebooted(self, now: float) -> None:
        self.rig.forget()
        self._explain_silence(fault("reboot"), now)

    def link_broke(self, error: RigFault, now: float) -> None:
        self.rig.forget()
        self._explain_silence(error, now)
        self._finish(now, confirmed=False)

    def _explain_silence(self, error: RigFault, now: float) -> None:
        if self._cause == "silence":
            self._cause = error.cause
            self.session.blame(error, now)

    def _rig_has_stopped(self) -> bool:
        sample = self.rig.state
        if sample is None:
            return False
        if sample.run == self.run.number:
            return sample.mode != RUNNING
        if self.run.step >= 0 or sample.mode != IDLE:
            return True
        # A START still on its way would be taken until its seq is too old.
        return abs(ahead(sample.seq, self._offered)) > self.session.config.timeout_periods

    def _finish(self, now: float, *, confirmed: bool) -> None:
        if not confirmed and not self.session.fault:
            self._cause = "not-stopped"
            self.session.blame(fault("not-stopped"), now)
        self.session.finish(self.run, self._cause, ended=self._ended, now=now, confirmed=confirmed)


class Faulted(Handler):
    """Stays until the operator resets it, and a latched rig has followed."""

    state = HostState.FAULTED

    def __init__(self, session: "Session") -> None:
        super().__init__(session)
        self.resetting = False
        self._give_up_at = 0.0

    def reset(self, now: float) -> None:
        if self.rig.state and self.rig.state.mode > RUNNING:
            self.resetting = True
            self._give_up_at = now + self.session.patience
        else:
            self._clear(now)

    def sample(self, sample: State, now: float) -> None:
        # A timeout merely follows from our own fault. Anything else is news.
        if sample.mode > TIMED_OUT:
            news, known = latched(sample.mode), self.session.fault
            if known and known.cause != news.cause:
                self.session.blame(news, now)
        if self.resetting and sample.mode > RUNNING:
            self.session.send((RESET, sample.seq))
        elif self.resetting:
            self._clear(now)

    def clock(self, now: float) -> None:
        super().clock(now)
        if self.resetting and now > self._give_up_at:
            self.resetting = False
            if self.session.fault and self.rig.state:
                self.session.fault = still_latched(self.session.fault)

    def failed(self, error: RigFault, now: float) -> None:
        """The first cause stands."""

    def _clear(self, now: float) -> None:
        self.session.fault = None
        self.rig.idle.clear()  # the carts have probably been moved
        self.session.enter(Connecting(self.session), now)


def _refuse_if_latched(sample: State) -> None:
    if sample.mode > RUNNING:
        raise latched(sample.mode)
