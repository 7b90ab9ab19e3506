"""The guided path: one step at a time, and nothing else on the rig meanwhile."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from cfcontroller.common import law_names
from cfcontroller.common.errors import InputError, RigFault
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config, load_config
from cfcontroller.config.tuning import TUNABLE, as_typed
from cfcontroller.service.guided import studies
from cfcontroller.service.guided.child import Child
from cfcontroller.service.guided.orders import OWN_LAW, Order, Pushing, StudyOrder
from cfcontroller.service.guided.view import View
from cfcontroller.service.loop import Loop
from cfcontroller.service.operator import Json
from cfcontroller.service.process import LoopOptions
from cfcontroller.service.served_files import ServedFiles

if TYPE_CHECKING:
    from cfcontroller.config.edit import Edit

_KILL_AFTER = 5.0  # seconds from one Stop until another ends the child by force
_LAST_WORDS = 2.0  # seconds that a closing service still lends the link, for STOP to be confirmed
_DIED = (
    "The step's process ended early, and the rig was stopped. The service's terminal may say why."
)


class Kind(NamedTuple):
    """A step that a child carries out."""

    title: str
    panel: str  # the part of the page that shows it


_KINDS = {
    "listen": Kind("Listening to the rig", "check"),
    "check": Kind("Checking the wiring", "check"),
    "excite": Kind("Exciting the rig", "excite"),
    "identify": Kind("Fitting the plant", "fit"),
    "study": Kind("Running a study", "study"),
    "resume": Kind("Running a study", "study"),
}


class Settings(NamedTuple):
    """What a step needs of the service."""

    as_in_file: Config
    reload: Callable[[], list[Finding]]


@dataclass
class Work:
    """The step in progress."""

    kind: Kind
    child: Child
    remark: str = ""  # the last thing that its command said
    stopped_at: float | None = None
    pausing: bool = False


class Steps:
    """The service calls `make_way_for` before any request, and `poll` in every turn."""

    def __init__(
        self, loop: Loop, options: LoopOptions, files: ServedFiles, law: str | None
    ) -> None:
        self._loop = loop
        self._options = options
        self._files = files
        self._law = law
        self._work: Work | None = None
        self._views: dict[str, View] = {}
        self._recording: Path | None = None  # of the last excitation
        self._edit: Edit | None = None  # that the last fit proposes
        self._fits = 0
        self._show_studies()

    @property
    def busy(self) -> bool:
        return self._work is not None

    def status(self) -> Json:
        """What a step in progress changes in the service's status."""
        if not (work := self._work):
            return {}
        remark = work.remark
        if work.stopped_at is not None:
            remark = "Stopped, and tidying up. If that hangs, press Stop again."
        elif work.pausing:
            remark = f"It pauses after this trial. {remark}"
        return {"step": work.kind.panel, "guidance": f"{work.kind.title}. {remark}".strip()}

    def make_way_for(self, request: Json) -> None:
        """Stop ends the step in progress. All else that could touch the rig is refused."""
        work, command = self._work, request.get("command")
        if work is None or request.get("step") == "pause":
            return
        if command not in ("stop", "status") or "step" in request:
            raise RigFault(
                "refused",
                f"The cockpit is busy: {work.kind.title.lower()}.",
                "Wait for it, or end it with Stop or `cfcontroller ctl stop`.",
            )
        if command == "stop":
            self._stop(work)

    def _stop(self, work: Work) -> None:
        work.child.stop()
        self._loop.send_stop()
        if work.stopped_at is None:
            work.stopped_at = time.monotonic()
        elif time.monotonic() > work.stopped_at + _KILL_AFTER:
            work.child.kill()

    def obey(
        self, request: Json, settings: Settings, not_idle: tuple[str, str] | None
    ) -> list[Finding]:
        """`not_idle` is why the service could not start a run now, and the remedy."""
        step = request["step"]
        if self._options.viewing.cockpit is None:
            raise InputError("The guided path needs a page. Start the service with --web.")
        if step == "pause":
            self._pause()
            return []
        if step not in ("accept", *_KINDS):
            raise InputError(f"Expected the step {', '.join(_KINDS)}, accept or pause.")
        needs_rig = step not in ("identify", "accept")
        if not_idle and (needs_rig or self._loop.session.run):
            raise RigFault("refused", *not_idle)
        if step == "accept":
            return self._accept(request.get("which"), settings)
        details = self._details(step, request)
        expires = request.get("expires")
        if needs_rig and isinstance(expires, int | float) and time.monotonic() > expires:
            raise RigFault("refused", "That came too late, so nothing began.", "Press it again.")
        findings = []
        if any(self._files.edits(settings.as_in_file)):  # such as keys that `doctor` gave
            self._require_same_limits()
            findings = self._read_again(settings)
            details = self._details(step, request)
        self._begin(step, details, lend=needs_rig)
        return findings

    def _details(self, step: str, request: Json) -> dict[str, Any]:
        """The fields of the Order that depend on the request."""
        if step in ("listen", "check"):
            return {"pushing": Pushing.asked(request)}
        if self._options.destination is None:
            raise InputError("This service records nothing. Start it without --no-record.")
        recordings = self._options.destination.folder
        if step == "excite":
            return {"pushing": Pushing.asked(request)}
        if step == "identify":
            if self._recording is None:
                raise InputError("There is no recording to fit. Excite the rig first.")
            return {"path": self._recording}
        if step == "resume":
            folder = studies.study_folder(recordings, request.get("which"))
            study = studies.Entry.read(folder).order
        else:
            folder = studies.study_folder(recordings, studies.next_number(recordings))
            study = StudyOrder.asked(request, as_typed(self._loop.config, TUNABLE))
        if OWN_LAW in study.laws and not self._own_law():
            raise InputError("This study needs a law of your own. Give it to `serve --law`.")
        return {"path": folder, "study": study}

    def _own_law(self) -> str | None:
        config = self._loop.config
        law = self._law or config.settings.control.law
        if not law_names.is_own(law):
            return None
        return self._law or str(config.folder / law)

    def _begin(self, step: str, details: dict[str, Any], *, lend: bool) -> None:
        connection, kind = self._loop.connection if lend else None, _KINDS[step]
        order = Order(
            step,
            self._loop.config.to_dict(),
            self._files.config,
            self._files.plan,
            self._own_law(),
            self._loop.address,
            framed=bool(connection and connection.link.framed),
            lockstep=self._options.lockstep,
            destination=self._options.destination,
            **details,
        )
        try:
            self._work = Work(kind, Child(order, connection))
        except OSError as error:
            raise InputError(f"The step could not start: {error}. Try again.") from None
        if lend and step != "listen":
            self._work.remark = "Keep clear: the rig moves as soon as this is prepared."
        if step in ("excite", "identify"):  # the last fit is out of date
            self._edit = None
            self._show("fit", View("new"))
        if step == "excite":
            self._recording = None
        self._show(kind.panel, View("working"))
        self._loop.outputs.warn(f"{kind.title}.", kind="guided")

    def _pause(self) -> None:
        if not (self._work and self._work.kind.panel == "study"):
            raise InputError("No study is in progress, so there is nothing to pause.")
        self._work.pausing = True
        self._work.child.tell("pause")

    def _accept(self, fit: object, settings: Settings) -> list[Finding]:
        """Write the change that the page has shown, and take the file into use."""
        edit, path = self._edit, self._files.config
        if edit is None or fit != self._fits:
            raise InputError("That fit is not waiting to be accepted. Identify again.")
        if any(key.lower().startswith("limits") for key in edit.changes):
            raise InputError("This fit would change [limits], which the page may not do.")
        try:
            if path.read_bytes() != edit.before:
                raise InputError(f"{path} has changed since this fit. Identify again.")
            self._require_same_limits()
            backup = edit.save()
        except OSError as error:
            raise InputError(f"{path} is left as it is: {error.strerror}.") from None
        self._edit = None
        done = f"Updated {path}. The old file is {backup}." if backup else f"{path} is as it was."
        accepted = replace(self._views["fit"], state="accepted", headline=done, fit=None)
        try:
            findings = self._read_again(settings)
        except (InputError, RigFault) as error:
            self._show("fit", replace(accepted, headline=f"{done} {error}"))
            raise
        self._show("fit", replace(accepted, findings=[*accepted.findings, *findings]))
        return []

    def _read_again(self, settings: Settings) -> list[Finding]:
        """Raises if that has undone a zero or some tuning, which only the service knew."""
        zero = self._loop.config.settings.sensors.offset
        tuned = as_typed(self._loop.config, TUNABLE) != as_typed(settings.as_in_file, TUNABLE)
        findings = settings.reload()
        in_file = (one.settings.sensors.offset for one in (settings.as_in_file, self._loop.config))
        undone = []
        if zero not in in_file:  # the limits move with it
            undone.append(
                "That brought back its sensors.offset. If that is not the zero that you want, set "
                "it again before you go on."
            )
        if tuned:
            undone.append(
                "That ended the page's tuning and x0. Apply them again, or go on without."
            )
        if undone:
            raise InputError(" ".join([f"{self._files.config} was read again.", *undone]))
        return findings

    def _require_same_limits(self) -> None:
        """The page has the file read again, and that must never be a way to a new limit."""
        path = self._files.config
        if _limits_of(load_config(path)) != _limits_of(self._loop.config):
            raise InputError(
                f"[limits] in {path} has changed, and the page may change no limit. Take it into "
                "use with `cfcontroller ctl reload`, or undo the edit."
            )

    def poll(self) -> None:
        """Take what the child has said."""
        if not (work := self._work):
            return
        for kind, content in work.child.news():
            if kind == "remark":
                work.remark = content
            elif kind == "records" and self._options.viewing.cockpit:
                self._options.viewing.cockpit.put(content)
            elif kind == "recording":
                self._recording = content
            elif kind == "edit":
                self._edit, self._fits = content, self._fits + 1
            elif kind == "view":
                acceptable = work.kind.panel == "fit" and self._edit
                self._show(
                    work.kind.panel, replace(content, fit=self._fits if acceptable else None)
                )
            elif kind == "ended":
                self._finish(work)

    def _finish(self, work: Work) -> None:
        work.child.close()
        if work.child.has_the_rig:  # it died
            self._loop.send_stop()
        self._work, view = None, self._views[work.kind.panel]
        if view.state == "working" and work.stopped_at is None:
            self._show(work.kind.panel, replace(view, state="failed", headline=_DIED))
        elif view.state == "working":
            self._show(work.kind.panel, replace(view, state="stopped", headline="Stopped."))
        if work.kind.panel == "study":
            self._show_studies()

    def _show(self, panel: str, view: View) -> None:
        self._views[panel] = view
        self._tell_page({"panel": panel, **asdict(view)})

    def _show_studies(self) -> None:
        if self._options.destination and self._options.viewing.cockpit:
            listed = studies.listed(self._options.destination.folder)
            self._tell_page({"panel": "studies", "studies": listed})

    def _tell_page(self, content: Json) -> None:
        if cockpit := self._options.viewing.cockpit:
            cockpit.put([("guided", content)])

    def close(self) -> None:
        """Stop the rig, and let the child see that it has stopped."""
        if not (work := self._work):
            return
        self._stop(work)
        deadline = time.monotonic() + _LAST_WORDS
        while self._work and work.child.has_the_rig and time.monotonic() < deadline:
            self._loop.turn()
            self.poll()
        work.child.close()


def _limits_of(config: Config) -> tuple[object, ...]:
    """A player's `range` is a limit too."""
    settings = config.to_dict()
    return settings["limits"], settings["player1"].get("range"), settings["player2"].get("range")
