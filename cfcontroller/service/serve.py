"""The long-lived service. It reconnects by itself; only the operator starts and resets."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from cfcontroller.common import law_names
from cfcontroller.common.errors import InputError, LawError, RigFault
from cfcontroller.common.findings import Finding, with_findings
from cfcontroller.config.tuning import tuned
from cfcontroller.control.choice import choose_law
from cfcontroller.control.reweighting import why_weights_are_fixed
from cfcontroller.estimation.partner.text import partner_lines
from cfcontroller.link.dialler import DIALLING, Dialler
from cfcontroller.plan import Plan
from cfcontroller.plan.checks import limit_findings, plant_findings
from cfcontroller.plan.conditioning import nash_findings
from cfcontroller.plan.export import partner_findings
from cfcontroller.plan.planner import solve
from cfcontroller.protocol.messages import RUNNING
from cfcontroller.service import zeroing
from cfcontroller.service.guided.steps import Settings, Steps
from cfcontroller.service.jogging import Jogging
from cfcontroller.service.loop import Loop
from cfcontroller.service.notify import Notifier
from cfcontroller.service.operator import PATIENCE, Json, OperatorSocket
from cfcontroller.service.process import LoopOptions, running
from cfcontroller.service.retuning import Retuning
from cfcontroller.service.served_files import ServedFiles
from cfcontroller.session.host import HostState
from cfcontroller.session.jog import JogRun
from cfcontroller.session.known_rig import differences
from cfcontroller.session.run import Run
from cfcontroller.step.law import Law

_RETRY = 0.5  # seconds between attempts to open a port
_REDIAL = 3.0  # seconds of silence before a network link is opened anew
# For each state of the service: why it refuses, and the remedy.
_REFUSALS = {
    "connecting": (
        "No idle rig is connected.",
        "Check the link, and that no other controller has it.",
    ),
    "running": ("A run is in progress.", "Wait for it, or end it with `cfcontroller ctl stop`."),
    "faulted": ("The service is faulted.", "Mend the cause, then use `cfcontroller ctl reset`."),
}


def serve(
    plan: Plan,
    files: ServedFiles,
    options: LoopOptions,
    socket: Path,
    *,
    group: bool,
    law: str | None,
    on_ready: Callable[[], None],
) -> int:
    """Returns the number of the signal that ended it. `group`: other users may operate it."""
    with (
        closing(OperatorSocket(socket, group=group)) as operator,
        closing(Notifier()) as notifier,
        closing(Retuning()) as retuning,
        running(plan, options) as loop,
        closing(Steps(loop, options, files, law)) as steps,
    ):
        service = Service(plan, files, loop, steps, law, retuning, shared=group)
        service.reconnect()  # a malformed address is an error now, and not something to retry
        notifier.send("READY=1")
        on_ready()
        while not loop.stop.cause:
            loop.turn()
            service.follow_retuning()
            steps.poll()
            operator.poll(service.answer)
            notifier.alive(service.state, time.perf_counter())
            if not loop.session.run:
                service.reconnect()
    return loop.stop.signal


class Service:
    """Keeps the loop connected, and answers the operator."""

    def __init__(
        self,
        plan: Plan,
        files: ServedFiles,
        loop: Loop,
        steps: Steps,
        law: str | None,
        retuning: Retuning,
        *,
        shared: bool,
    ) -> None:
        self._steps = steps
        self._plan = plan
        self._files = files
        self._link_table = plan.config.settings.link  # as it was when the link was chosen
        self._dialler = Dialler()
        self._loop = loop
        self._session = loop.session
        self._law = law
        self._learning = loop.outputs.learning
        self._shared = shared
        self._retuning = retuning
        self._jogging = Jogging(loop)
        self._zeroed_in: int | None = None  # the rig's boot
        self._retry_at = 0.0
        self._heard = 0.0
        self._link_problem = ""
        self._as_in_file = plan.config  # before any tuning
        self._tuning_findings: list[Finding] = []
        self._show_settings()

    @property
    def state(self) -> str:
        """To the operator, starting and stopping are part of running."""
        if self._steps.busy:
            return "busy"
        return "running" if self._session.run else self._session.state.value

    def _hang_up_on_silence(self, now: float) -> None:
        """A peer that loses power leaves TCP open. A tty stays: reopening resets its board."""
        connection, session = self._loop.connection, self._session
        if connection is None or session.rig.state:
            self._heard = now
        elif "://" in connection.link.name and now > self._heard + max(_REDIAL, session.patience):
            self._loop.hang_up()
            self._heard = now

    def reconnect(self) -> None:
        self._hang_up_on_silence(time.perf_counter())
        if time.perf_counter() >= self._retry_at:
            try:
                self._loop.connect(self._dialler.open)
                self._link_problem = ""
            except RigFault as error:
                if error.cause == DIALLING:  # look again in the next turn
                    self._link_problem = self._link_problem or error.message
                    return
                if error.message != self._link_problem:
                    self._loop.outputs.report(error.finding)
                self._link_problem = error.message
            self._retry_at = time.perf_counter() + _RETRY

    def answer(self, request: Json) -> Json:
        try:
            self._steps.make_way_for(request)
            findings = self._guide(request) if "step" in request else self._obey(request)
        except InputError as error:
            return self._status() | {"error": str(error), "exit": 2, "findings": []}
        except RigFault as fault:
            refusal = {"error": str(fault), "exit": 3, "findings": [fault.finding.to_dict()]}
            if isinstance(fault, LawError):
                refusal |= {"traceback": fault.users_traceback(), "exit": 2}
            return self._status() | refusal
        for finding in findings:
            self._loop.outputs.report(finding)
        return with_findings(self._status(), findings)

    def _guide(self, request: Json) -> list[Finding]:
        """A step of the cockpit's guided path."""
        settings = Settings(self._as_in_file, self._reload)
        return self._steps.obey(request, settings, _REFUSALS.get(self.state))

    def _obey(self, request: Json) -> list[Finding]:
        """Returns what the operator must be warned of."""
        command, findings = request.get("command"), []
        if command in ("jog", "zero", "tune", "target"):
            _refuse_if_late(request, "That came too late, so nothing changed.", "Try again.")
        if command == "start":
            if not self._session.run:  # reading a file would hold up a run
                findings = [*self._files.edits(self._as_in_file), *self._awaiting_restart()]
                findings += [*self._tuning_findings, *self._outdated_zero()]
            self._start(request)
        elif command == "reload":
            findings = self._reload()
        elif command == "jog":
            self._refuse_unless_idle()
            self._jogging.start(request)
        elif command == "hold":
            self._jogging.hold(request)
        elif command == "let-go":
            self._jogging.let_go(request)
        elif command == "zero":
            findings = self._zero()
        elif command == "tune" and self._session.run:
            self._retuning.ask(self._session.run, request.get("changes"))
        elif command == "tune":
            findings = self._tune(request.get("changes"))
        elif command == "target":
            self._loop.aim(request.get("player1"), request.get("player2"))
        elif command == "stop":
            self._loop.end_run("operator")
            self._loop.send_stop()  # also for a run that is not ours: the operator asked
        elif command == "reset":
            if self._session.run:
                raise RigFault("refused", *_REFUSALS["running"])
            self._session.reset(time.perf_counter())
        elif command == "forget":
            if self._session.run:
                raise RigFault("refused", *_REFUSALS["running"])
            self._learning.forget()
            self._loop.outputs.warn("What was learnt of Player 2 is forgotten.", kind="forget")
        elif command != "status":
            raise InputError(
                "Expected a JSON object whose command is start, stop, reset, reload, tune, "
                "target, forget or status, or else zero, jog, hold or let-go."
            )
        return findings

    def _reload(self) -> list[Finding]:
        """Take the files as they are now, or raise and change nothing."""
        forgotten = self._replace_plan(lambda: self._files.read(self._plan.config))
        self._as_in_file, self._tuning_findings = self._plan.config, []
        self._zeroed_in = None
        self._show_settings()
        self._loop.outputs.warn(f"Read {self._files.config} again.", kind="reload")
        unused = [one for one in self._as_in_file.findings if one.code == "model-extras-ignored"]
        return [*unused, *forgotten, *self._plan_findings(), *self._awaiting_restart()]

    def _tune(self, changes: object) -> list[Finding]:
        """Change some weights or lags until the next reload, or raise and change nothing."""
        forgotten = self._replace_plan(lambda: solve(tuned(self._plan.config, changes)))
        self._tuning_findings = list(partner_findings(self._as_in_file, self._plan.config))
        self._show_settings()
        self._loop.outputs.warn(f"{changes}"[:400], kind="tune")
        return self._tuning_findings + forgotten + self._plan_findings()

    def follow_retuning(self) -> None:
        """Show new weights when the run takes them, and keep them for later runs when it ends."""
        run = self._session.run
        if settings := self._retuning.follow(run):
            self._show_settings(settings)
        if not run and (changes := self._retuning.leftover()):
            try:
                self._tune(changes)
            except InputError as error:
                self._loop.outputs.warn(f"The run's new weights could not be kept. {error}")
                self._show_settings()

    def _zero(self) -> list[Finding]:
        """Change sensors.offset until the next reload, or raise and change nothing."""
        self._refuse_unless_idle()
        rig = self._session.rig
        config = zeroing.zeroed(self._plan.config, self._as_in_file, rig)
        forgotten = self._replace_plan(lambda: replace(self._plan, config=config))
        self._zeroed_in = rig.info.boot if rig.info else None
        self._show_settings()
        return [zeroing.zero_finding(config), *forgotten]

    def _outdated_zero(self) -> Iterator[Finding]:
        if (info := self._session.rig.info) and self._zeroed_in not in (None, info.boot):
            yield zeroing.REBOOTED

    def _replace_plan(self, make: Callable[[], Plan]) -> list[Finding]:
        """Returns a warning if what was learnt of Player 2 had to go."""
        if self._session.run:
            raise RigFault("refused", *_REFUSALS["running"])
        try:
            plan = make()
            info = self._session.rig.info
            if info and (wrong := differences(info, plan.config)):
                reflash = ". Stop the service, and reflash the board" * bool(plan.config.board)
                raise InputError(
                    f"The rig does not match {self._files.config}: {'; '.join(wrong)}{reflash}"
                )
            choose_law(plan, self._law)  # refuse an unstable loop now, and not at the next start
            self._loop.outputs.use(plan)
        except (InputError, OSError) as error:
            raise InputError(f"{str(error).rstrip('.')}. The old settings stay.") from None
        self._loop.reconfigure(plan.config)
        self._plan, self._session = plan, self._loop.session
        return self._learning.forget_unless_it_fits(plan.config)

    def _show_settings(self, of_the_run: Json | None = None) -> None:
        config = self._plan.config
        settings = of_the_run or config.to_dict()
        in_use = {"settings": settings, "source": config.source, "law": self._law}
        in_use["in_file"] = self._as_in_file.to_dict()
        self._loop.outputs.show(("settings", in_use))

    def _plan_findings(self) -> list[Finding]:
        config = self._plan.config
        return [*plant_findings(config), *nash_findings(self._plan), *limit_findings(config)]

    def _awaiting_restart(self) -> Iterator[Finding]:
        if self._plan.config.settings.link != self._link_table:
            yield Finding(
                "link-needs-restart",
                f"A new [link] needs a restart. The service stays on {self._loop.address}.",
                "Restart it to use the new one.",
            )

    def _start(self, request: Json) -> None:
        law, duration, folder = request.get("law"), request.get("duration"), request.get("folder")
        texts = isinstance(law, str | None) and isinstance(folder, str | None)
        if not texts or not isinstance(duration, int | float | None):
            raise InputError("start takes a law as text and a duration as a number.")
        _refuse_if_late(request, "This start came too late, so no run began.", "Start again.")
        self._refuse_unless_idle()
        asked = time.perf_counter()
        chosen = self._chosen(law, Path(folder or ""))
        if (seconds := time.perf_counter() - asked) > PATIENCE / 2:
            # The operator may have given up, and be reaching into the rig.
            raise InputError(
                f"The law took {seconds:.0f} s to load, so the run was not started. What it "
                "imports is loaded now; start again."
            )
        self._loop.start(self._learning.taught(chosen), duration)

    def _refuse_unless_idle(self) -> None:
        if self.state == "connecting" and self._session.homing:
            raise RigFault("refused", "The carts are not homed yet.", self._session.guidance)
        if self.state != "idle":
            raise RigFault("refused", *_REFUSALS[self.state])

    def _chosen(self, law: str | None, folder: Path) -> Law:
        """A user's file is read anew for each run, so an edit needs no restart."""
        if not law:
            return choose_law(self._plan, self._law)
        if self._shared and law_names.is_own(law):
            raise InputError(
                "This service is open to a group, whose members must not run code as its user. "
                "Name the law with `serve --law`, and start without --law."
            )
        return choose_law(self._plan, law, folder)

    def _status(self) -> Json:
        session, run = self._session, self._session.run
        fault = session.fault and {"cause": session.fault.cause, "message": session.fault.message}
        in_between = session.state in (HostState.STARTING, HostState.STOPPING)
        homing = session.homing and session.state is HostState.CONNECTING
        guiding = homing or session.state is HostState.WAITING
        return {
            "state": self.state,
            "settled": not in_between and not session.resetting,
            "connected": session.rig.state is not None,
            "rig_running": bool(session.rig.state and session.rig.state.mode == RUNNING),
            "settling": session.state is HostState.CONNECTING and bool(session.rig.idle),
            "link_problem": self._link_problem or None,
            "guidance": session.guidance if guiding else None,
            "fault": fault,
            "readings": session.rig.state and _finite(session.rig.state.y),
            "run": run and _progress(run) | {"findings": self._findings_so_far(run)},
            "retuning": self._retuning.status(),
            "last_run": self._loop.outputs.last_run,
            **self._about_the_partner(),
            **self._steps.status(),
        }

    def _findings_so_far(self, run: Run) -> list[Json]:
        reported = () if isinstance(run, JogRun) else self._loop.outputs.reported.values()
        return [finding.to_dict() for finding in (*reported, *run.controller.warnings())]

    def _about_the_partner(self) -> Json:
        config, belief = self._plan.config, self._learning.belief
        if not config.settings.control.adapt_partner:
            return {}
        lines = partner_lines(config, belief) if belief else ["nothing is learnt yet"]
        return {"partner": belief, "partner_text": lines}


def _refuse_if_late(request: Json, message: str, remedy: str) -> None:
    expires = request.get("expires")  # on the monotonic clock, which processes share
    if isinstance(expires, int | float) and not time.monotonic() <= expires:
        raise RigFault("refused", message, remedy)


def _finite(readings: list[float]) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in readings]


def _progress(run: Run) -> Json:
    progress: Json = {"run": run.number, "law": run.law.name, "step": max(run.step, 0)}
    progress["weights_fixed"] = why_weights_are_fixed(run.law)
    if run.target_mover:
        progress["goals"] = (run.target_mover.goals + run.law.rig.config.op.x).tolist()
    return progress
