"""The host's states, with one handler each. docs/architecture.md has the diagram.

connecting <-> idle [-> waiting] -> starting -> running -> stopping -> connecting
                                                                    -> faulted, until a reset
"""

from cfcontroller.common.errors import RigFault
from cfcontroller.protocol.messages import (
    IDLE,
    RESET,
    RUNNING,
    STOP,
    TIMED_OUT,
    State,
    ahead,
    is_fault,
)
from cfcontroller.safety.faults import fault, latched, still_latched
from cfcontroller.session.homing import Guide
from cfcontroller.session.host import Handler, Host, HostState
from cfcontroller.session.run import Run

_BOOTLOADER = 1.5  # more seconds to listen after a silence, in case a reboot explains it
_LONGEST_WAIT = 300.0  # seconds for someone to bring the plant to its start and let go
_GUIDE_EVERY = 0.25  # seconds


class Listening(Handler):
    """What the states before a run share: a fault has no run to stop."""

    def failed(self, error: RigFault, now: float) -> None:
        self.host.blame(error, now)
        self.host.enter(Faulted(self.host), now)


class Connecting(Listening):
    """Waits for an idle rig that matches, and for enough of its samples to start from."""

    state = HostState.CONNECTING

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._guide = Guide(host.config, lambda text: host.guide(text, host.rig.heard))

    def sample(self, sample: State, now: float) -> None:
        _refuse_if_latched(sample)
        self.rig.keep_if_idle(sample)
        self._guide.follow(sample)
        if self.rig.settled:
            self.host.enter(Idle(self.host), now)


class Idle(Listening):
    """Ready. Only the operator starts a run."""

    state = HostState.IDLE

    def sample(self, sample: State, now: float) -> None:
        _refuse_if_latched(sample)
        self.rig.keep_if_idle(sample)
        if sample.mode != IDLE:  # another controller has it, or it must be homed again
            self.host.enter(Connecting(self.host), now)

    def rig_gone(self, now: float) -> None:
        self.rig.forget()
        self.host.enter(Connecting(self.host), now)


class Driving(Handler):
    """What the states of a run share: every way out sends STOP."""

    run: Run

    def __init__(self, host: Host, run: Run, offered: int) -> None:
        super().__init__(host)
        self.run = run
        self.offered = offered  # the seq that the last START carried

    def stop(self, cause: str, now: float, error: RigFault | None = None) -> None:
        host = self.host
        host.send((STOP,))
        if tripped := self.run.tripped_before(cause):
            cause, error = tripped.cause, tripped
        host.fault = error
        host.note(cause, str(error or f"The run ends: {cause}."), now)
        host.enter(Stopping(host, self.run, self.offered, cause, now), now)

    def failed(self, error: RigFault, now: float) -> None:
        self.stop(error.cause, now, error)

    def rebooted(self, now: float) -> None:
        self.rig.forget()
        self.failed(fault("reboot"), now)

    def link_broke(self, error: RigFault, now: float) -> None:
        self.rig.forget()
        self._leave(error, now, confirmed=False)

    def not_our_run(self, sample: State, now: float) -> None:
        """The rig is latched, in another controller's run, or has left ours."""
        _refuse_if_latched(sample)
        if sample.mode == RUNNING:  # no STOP, which would end the other controller's run
            self._leave(fault("busy", run=sample.run), now, confirmed=True)
        else:
            raise fault("stopped" if sample.run == self.run.number else "reboot")

    def _leave(self, error: RigFault, now: float, *, confirmed: bool) -> None:
        """End the run with no STOP."""
        error = self.run.tripped_before(error.cause) or error
        self.host.blame(error, now)
        _finish(self.host, self.run, error.cause, ended=now, now=now, confirmed=confirmed)


class Starting(Driving):
    """Repeats START, with forces from the newest idle sample, until the rig is in our run."""

    state = HostState.STARTING

    def __init__(self, host: Host, run: Run, offered: int, now: float) -> None:
        super().__init__(host, run, offered)
        self._allowed = 2 * host.patience + host.timeout
        self._give_up_at = now + self._allowed

    def sample(self, sample: State, now: float) -> None:
        ours = sample.run == self.run.number
        if sample.mode == IDLE and not ours:
            self.rig.keep_if_idle(sample)
        elif sample.mode == RUNNING and ours and self.run.controller.opened:
            running = Running(self.host, self.run, self.offered)
            self.host.enter(running, now)
            running.sample(sample, now)
        else:
            self.not_our_run(sample, now)

    def caught_up(self, now: float) -> None:
        if self.rig.state and self.rig.idle:
            self.offered = self.rig.state.seq
            self.host.send(self.run.offer(self.rig.take_idle(), self.offered, now))

    def clock(self, now: float) -> None:
        silence = self.rig.silence(now)
        if silence > max(self.host.timeout, self.host.patience):
            self.rig.forget()
            raise fault("silence", seconds=silence)
        if silence <= self.host.timeout and now > self._give_up_at:
            raise fault("not-started", seconds=self._allowed)


class Waiting(Starting):
    """Guides the person who holds the plant. The rig stays idle until it is let go or caught."""

    state = HostState.WAITING

    def __init__(self, host: Host, run: Run, offered: int, now: float) -> None:
        super().__init__(host, run, offered, now)
        self._give_up_at = now + _LONGEST_WAIT
        self._guide_at = now
        host.guidance = ""

    def sample(self, sample: State, now: float) -> None:
        if sample.mode != IDLE:
            self.not_our_run(sample, now)
            return
        watch = self.run.watch
        assert watch
        if self.rig.idle:  # the newest is kept back for START
            self.run.settle(self.rig.take_idle(), now)
        self.rig.keep_if_idle(sample)
        watch.add(sample.y)
        if watch.ready:
            self.host.enter(Starting(self.host, self.run, sample.seq, now), now)
        elif now >= self._guide_at and (text := watch.guidance()) != self.host.guidance:
            self._guide_at = now + _GUIDE_EVERY
            self.host.guide(text, now)

    def caught_up(self, now: float) -> None:
        """START must wait."""

    def clock(self, now: float) -> None:
        if now > self._give_up_at:
            raise fault(f"no-{self.host.config.begin}", seconds=_LONGEST_WAIT)
        super().clock(now)


class Running(Driving):
    """Answers the newest sample of each batch."""

    state = HostState.RUNNING

    def sample(self, sample: State, now: float) -> None:
        run = self.run
        if sample.mode != RUNNING or sample.run != run.number:
            self.not_our_run(sample, now)
        elif not run.is_new(sample):
            self.host.repeats += 1
        else:
            run.take(sample, now)
            if run.over and run.passes_on:
                self.host.enter(PassingOn(self.host, run, self.offered), now)
            elif run.over:
                self.stop(run.ending, now)

    def caught_up(self, now: float) -> None:
        if command := self.run.answer():
            self.host.send(command)
            if self.run.begins_to_brake:  # twice, as STOP would go: if lost, the old law pushes on
                self.host.send(command)

    def clock(self, now: float) -> None:
        # Counted from the last new step: a rig whose step stands still is as good as silent.
        if now - self.run.arrived > self.host.timeout:
            raise fault("silence", seconds=now - self.run.arrived)


class PassingOn(Driving):
    """Our run is over, and the rig's goes on. Another session must take over at once."""

    state = HostState.STOPPING

    def sample(self, sample: State, now: float) -> None:
        """The newest is left for the other session to answer."""

    def passed_on(self, now: float) -> None:
        self.host.sum_up(self.run, self.run.ending, ended=self.run.arrived, confirmed=False)
        assert self.host.result
        self.host.result["held"] = True
        self.host.enter(Connecting(self.host), now)


class Stopping(Handler):
    """Repeats STOP until the rig confirms it, for a bounded time. The first cause stands."""

    state = HostState.STOPPING
    run: Run

    def __init__(self, host: Host, run: Run, offered: int, cause: str, now: float) -> None:
        super().__init__(host)
        self.run = run
        self._offered = offered
        self._cause = cause
        self._ended = now
        self._give_up_at = now + host.patience + (_BOOTLOADER if cause == "silence" else 0.0)

    def sample(self, sample: State, now: float) -> None:
        if sample.run == 0 and self.run.step >= 0:  # a rig forgets its run only when it boots
            self._explain_silence(fault("reboot"), now)

    def clock(self, now: float) -> None:
        if self._rig_has_stopped():
            self._finish(now, confirmed=True)
        elif now > self._give_up_at:
            # With a long timeout, a START never grows too old. An idle rig that talks will do.
            idle = self.rig.state is not None and self.rig.state.mode == IDLE
            answering = self.rig.heard > self._ended + self.host.patience / 2
            self._finish(now, confirmed=idle and answering)
        else:
            self.host.send((STOP,))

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
            self.host.blame(error, now)

    def _rig_has_stopped(self) -> bool:
        sample = self.rig.state
        if sample is None:
            return False
        if sample.run == self.run.number:
            return sample.mode != RUNNING
        if self.run.step >= 0 or sample.mode != IDLE:
            return True
        # A START still on its way would be taken until its seq is too old.
        return abs(ahead(sample.seq, self._offered)) > self.host.config.timeout_periods

    def _finish(self, now: float, *, confirmed: bool) -> None:
        if not confirmed and not self.host.fault:
            self._cause = "not-stopped"
            self.host.blame(fault("not-stopped"), now)
        _finish(self.host, self.run, self._cause, ended=self._ended, now=now, confirmed=confirmed)


class Faulted(Handler):
    """Stays until the operator resets it, and a latched rig has followed."""

    state = HostState.FAULTED

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.resetting = False
        self._give_up_at = 0.0

    def reset(self, now: float) -> None:
        if self.rig.state and is_fault(self.rig.state.mode):
            self.resetting = True
            self._give_up_at = now + self.host.patience
        else:
            self._clear(now)

    def sample(self, sample: State, now: float) -> None:
        # A timeout merely follows from our own fault. Anything else is news.
        if sample.mode != TIMED_OUT and is_fault(sample.mode):
            news, known = latched(sample.mode), self.host.fault
            if known and known.cause != news.cause:
                self.host.blame(news, now)
        if self.resetting and is_fault(sample.mode):
            self.host.send((RESET, sample.seq))
        elif self.resetting:
            self._clear(now)

    def clock(self, now: float) -> None:
        super().clock(now)
        if self.resetting and now > self._give_up_at:
            self.resetting = False
            if self.host.fault and self.rig.state:
                self.host.fault = still_latched(self.host.fault)

    def _clear(self, now: float) -> None:
        self.host.fault = None
        self.rig.idle.clear()  # the carts have probably been moved
        self.host.enter(Connecting(self.host), now)


def _finish(host: Host, run: Run, cause: str, *, ended: float, now: float, confirmed: bool) -> None:
    """Leave a run's states. `confirmed`: the rig is known to have left the run."""
    host.sum_up(run, cause, ended=ended, confirmed=confirmed)
    host.enter(Faulted(host) if host.fault else Connecting(host), now)


def _refuse_if_latched(sample: State) -> None:
    if is_fault(sample.mode):
        raise latched(sample.mode)
