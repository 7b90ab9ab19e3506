"""The host's state machine. It never starts a run or clears a fault unless it is told to."""

from random import Random

from cfcontroller.common.errors import RigFault
from cfcontroller.config import Config
from cfcontroller.control.trial.jog import Jog
from cfcontroller.protocol.messages import Info, Outgoing, State, ahead
from cfcontroller.session.host import Host, HostState
from cfcontroller.session.jog import JogRun
from cfcontroller.session.run import Environment, Run
from cfcontroller.session.states import Connecting, Faulted, PassingOn, Running, Starting, Waiting
from cfcontroller.step.law import Law
from cfcontroller.step.stage import Setup


class Session(Host):
    """Passes each event to the handler of the present state, and returns the messages to send.

    Time comes in as a number of seconds, so tests run it on a fake clock.
    """

    def __init__(
        self, config: Config, environment: Environment, random: Random | None = None
    ) -> None:
        super().__init__(config, environment)
        self._random = random or Random()
        self._handler = Connecting(self)

    @property
    def state(self) -> HostState:
        return self._handler.state

    @property
    def resetting(self) -> bool:
        """Whether it waits for a latched rig to follow a reset."""
        return isinstance(self._handler, Faulted) and self._handler.resetting

    # What the operator asks for.

    def prepare(self, law: Law, steps: int | None, number: int | None = None) -> Run:
        """A fresh controller. By default, its number differs from that of the rig's last run."""
        setup = Setup(law, steps=steps, whole_trial=True, reporting=True)
        return Run(setup, number or self._new_number(), self._environment)

    def prepare_to_jog(self, jog: Jog, held_until: float) -> JogRun:
        return JogRun(jog, self._new_number(), self._environment, held_until)

    def _new_number(self) -> int:
        assert self.rig.state
        return (self.rig.state.run + self._random.randrange(0xFFFE)) % 0xFFFF + 1

    def prepare_to_hold(self, law: Law) -> Run:
        """A run that only keeps the plant at its operating point, until another takes over."""
        # Braking asks the monitors that only warn, too.
        setup = Setup(law, only_holds=True, reporting=self.config.brakes)
        run = Run(setup, 0, self._environment)
        run.passes_on = True
        return run

    @property
    def passing_on(self) -> bool:
        """Whether its run is over, and another session must `take_over`."""
        return isinstance(self._handler, PassingOn)

    def take_over(self, run: Run, other: "Session", now: float) -> list[Outgoing]:
        """Go on with the rig's run, and answer the sample with which the other's ended."""
        sample = other.rig.state
        assert other.passing_on and other.run and sample
        self.rig.info, self.rig.state, self.rig.heard = other.rig.info, sample, now
        self.result, run.number = None, other.run.number
        self.enter(Running(self, run, sample.seq), now)
        try:
            run.carry_on(other.run, sample, now)
            self._handler.sample(sample, now)
            self._handler.caught_up(now)
        except RigFault as error:
            self._handler.failed(error, now)
        return self._take_outgoing()

    def passed_on(self, now: float) -> None:
        """Another session has taken over, so there is time for the summary."""
        assert isinstance(self._handler, PassingOn)
        self._handler.passed_on(now)

    def start(self, run: Run, now: float) -> None:
        """Only when idle. The next sample sends START, unless a hand must let go first."""
        assert self.state is HostState.IDLE and self.rig.state
        self.result = None
        first = Waiting if run.watch else Starting
        self.enter(first(self, run, self.rig.state.seq, now), now)

    def stop(self, cause: str, now: float, error: RigFault | None = None) -> list[Outgoing]:
        """End any run."""
        self._handler.stop(cause, now, error)
        return self._take_outgoing()

    def reset(self, now: float) -> None:
        """Clear any fault. `resetting` stays true until the rig follows or patience ends."""
        if isinstance(self._handler, Faulted):
            self._handler.reset(now)

    # What happens to it.

    def receive(self, messages: list[Info | State], now: float) -> list[Outgoing]:
        """All the messages that were waiting at `now`."""
        rig, calibration = self.rig, self.config.calibration
        for message in messages:
            try:
                if isinstance(message, Info):
                    self._info(message, now)
                elif rig.state and ahead(message.seq, rig.state.seq) <= 0:
                    self.repeats += 1
                else:
                    if calibration:  # from here on, all is in SI units
                        message = message._replace(y=calibration.to_si(message.y))
                    rig.state, rig.heard = message, now
                    self._handler.sample(message, now)
            except RigFault as error:
                self._handler.failed(error, now)
        try:
            self._handler.caught_up(now)
        except RigFault as error:
            self._handler.failed(error, now)
        return self._take_outgoing()

    def poll(self, now: float) -> list[Outgoing]:
        """After `receive`, even with no messages: the timeouts."""
        if self.run and (cause := self.run.lapse(now)):
            self._handler.stop(cause, now)
        try:
            self._handler.clock(now)
        except RigFault as error:
            self._handler.failed(error, now)
        return self._take_outgoing()

    def disconnected(self, error: RigFault, now: float) -> None:
        """The link is gone."""
        self._handler.link_broke(error, now)

    def _info(self, info: Info, now: float) -> None:
        if self.rig.info is not None and info.boot != self.rig.info.boot:
            self._handler.rebooted(now)
        self.rig.introduce(info)

    def _take_outgoing(self) -> list[Outgoing]:
        outgoing, self._outgoing = self._outgoing, []
        return outgoing
