"""serve, ctl and keygen."""

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from cfcontroller.cli.findings import Reporter, print_warning
from cfcontroller.cli.options import ConfigFile, Duration, Json, Law, PlanFile
from cfcontroller.cli.planning import chosen, planned, warn_of_limits
from cfcontroller.cli.rig_flags import LinkFlags, LoopFlags, grouped
from cfcontroller.cli.running import print_summary, print_warnings, under_a_heading
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding, with_findings
from cfcontroller.common.law_names import is_own
from cfcontroller.io.console import note, print_json, say
from cfcontroller.service.operator import SYSTEM_SOCKET, ask, await_status, own_socket

Socket = Annotated[
    Path | None,
    Option(metavar="PATH", envvar="CFCONTROLLER_SOCKET", help="The operator's socket."),
]
_PATIENCE = 30.0  # seconds; the service gives up on the rig well before


class Action(StrEnum):
    start = "start"
    stop = "stop"
    reset = "reset"
    reload = "reload"
    tune = "tune"
    target = "target"
    forget = "forget"
    zero = "zero"
    status = "status"


@grouped
def serve(
    config: ConfigFile,
    link: LinkFlags,
    loop: LoopFlags,
    plan: PlanFile = None,
    law: Law = None,
    socket: Socket = None,
    socket_group: Annotated[
        bool, Option("--socket-group", help="Let this user's group operate the service too.")
    ] = False,
    web: Annotated[
        int | None,
        Option(
            min=0, max=65535, metavar="PORT", help="Also serve a page here; 0 for any free port."
        ),
    ] = None,
) -> None:
    """Stay connected to the rig, and run when `cfcontroller ctl` says so.

    \b
    Examples:
      cfcontroller serve rig.toml --serial /dev/ttyACM0 --web 8080
      cfcontroller serve rig.toml --serial /dev/ttyACM0 --record-limit 500
    """
    from cfcontroller.cockpit.launch import cockpit
    from cfcontroller.config import load_config
    from cfcontroller.control.choice import check_player2
    from cfcontroller.service.serve import serve
    from cfcontroller.service.served_files import ServedFiles

    settings = load_config(config)
    options = loop.options(settings, link, service=True)
    made, path = planned(settings, plan), socket or own_socket()
    check_player2(chosen(made, law))  # refuse a bad one now, and not at the first start
    warn_of_limits(settings, Reporter())
    note(f"Serving {options.address}; the operator's socket is {path}.")
    files = ServedFiles(config, plan)
    with cockpit(web, options, path, print_link) as page:
        signal = serve(
            made, files, page.options, path, group=socket_group, law=law, on_ready=page.announce
        )
    raise Exit(128 + signal)


def print_link(link: str) -> None:
    """Past the redirection that keeps a law's prints off standard output."""
    with suppress(OSError):
        print(f"The cockpit is at {link}", file=sys.__stdout__, flush=True)


def ctl(
    action: Annotated[
        Action,
        Argument(
            metavar="start|stop|reset|reload|tune|target|forget|zero|status", show_default=False
        ),
    ],
    law: Law = None,
    duration: Duration = None,
    wait: Annotated[bool, Option("--wait", help="With start: return when the run ends.")] = False,
    changes: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="With tune: a weight, a tau, x0 or the horizon."),
    ] = None,
    player1: Annotated[
        str | None, Option(metavar="STATE", help="With target: where Player 1's is to move.")
    ] = None,
    player2: Annotated[
        str | None, Option(metavar="STATE", help="With target: where Player 2's is to move.")
    ] = None,
    socket: Socket = None,
    as_json: Json = False,
) -> None:
    """Operate a running `cfcontroller serve`.

    \b
    Examples:
      cfcontroller ctl start --law ref --wait
      cfcontroller ctl target --player1 0.02,0,0.02,0 --player2 0.02,0,0.02,0
      cfcontroller ctl tune --set player1.R=0.1
      cfcontroller ctl reload
      cfcontroller ctl forget
      cfcontroller ctl status --json
    """
    path = socket or own_socket()
    if not socket and not path.exists() and SYSTEM_SOCKET.parent.exists():
        path = SYSTEM_SOCKET
    if action is Action.start:  # after a run, the service needs a few samples to be idle again
        await_status(path, lambda status: status["state"] != "connecting", 2.0)
        await_status(path, lambda status: not status["settling"], math.inf)  # up to 20 periods
    request: dict[str, Any] = {"command": action.value, "law": law, "duration": duration}
    if (action is Action.target) != bool(player1 or player2):
        raise InputError(
            "`ctl target` takes --player1 STATE, --player2 STATE or both. No other does."
        )
    if (action is Action.tune) != bool(changes) or any("=" not in word for word in changes or []):
        raise InputError("`ctl tune` takes one or more --set KEY=VALUE. No other does.")
    if changes:
        request["changes"] = dict(word.split("=", 1) for word in changes)
    if action is Action.target:
        request |= {
            "player1": _state("--player1", player1),
            "player2": _state("--player2", player2),
        }
    if law and is_own(law):
        request["folder"] = str(Path.cwd())  # where the law's file is to be sought
    status = ask(path, request)
    in_the_run = action is Action.tune and bool(status["run"]) and "error" not in status
    if in_the_run:
        status = _await_new_weights(path, status)
    # A refusal has no warnings, and the service of an earlier release has no findings.
    told = {key: status.get(key, []) for key in ("warnings", "findings")}
    for warning in told["warnings"]:  # at once, while a run can still be stopped
        print_warning(warning)
    if action is not Action.status and "error" not in status:
        status = await_status(path, lambda status: status["settled"], _PATIENCE)
        if wait:
            status = await_status(path, _run_is_over(), math.inf)
        status = await_status(path, _at_rest, 2.0)
        if action is Action.stop and (unconfirmed := _await_stop(path)):
            print_warning(unconfirmed)
            told = with_findings(told, [unconfirmed])
    if as_json:
        print_json(status | told)
        if status["last_run"] and not status["last_run"]["stop_confirmed"]:
            print_warnings(status["last_run"])
    elif "error" not in status:
        if in_the_run:
            say("The run is blending into the new weights, and later runs will have them too.")
        elif action in (Action.reload, Action.tune, Action.zero):
            say("The next run has the new settings.")
            status = status | {"last_run": None}  # which had the old ones
        elif action is Action.forget:
            say("The next run begins with nothing learnt of Player 2.")
            status = status | {"last_run": None}
        _print_status(status)
    if "error" in status:
        if status.get("traceback"):
            note(status["traceback"])
        note(f"error: {status['error']}")
        raise Exit(status["exit"])
    if action is Action.start and not status["fault"] and (status["last_run"] or {}).get("message"):
        note(f"fault: {status['last_run']['message']}")
        raise Exit(3)
    raise Exit(3 if status["fault"] and action in (Action.start, Action.reset) else 0)


def _await_new_weights(path: Path, asked: dict[str, Any]) -> dict[str, Any]:
    """The status once a run has taken them, or with the `error` for which it has not."""
    status = await_status(path, lambda status: status["retuning"] != asked["retuning"], math.inf)
    refusal = status["retuning"]["refusal"]
    return status | {"error": refusal, "exit": 2, "findings": []} if refusal else status


def _state(flag: str, typed: str | None) -> list[float] | None:
    if typed is None:
        return None
    try:
        return [float(word) for word in typed.strip("[] ").replace(",", " ").split()]
    except ValueError:
        raise InputError(f"{flag}: expected a number for each state, such as 0.02,0,0,0") from None


def _run_is_over() -> Callable[[dict[str, Any]], bool]:
    """A test of each status, which meanwhile passes on what the person at the rig should do."""
    shown = None

    def over(status: dict[str, Any]) -> bool:
        nonlocal shown
        if status.get("guidance") and status["guidance"] != shown:
            note(shown := status["guidance"])
        return not status["run"]

    return over


def _await_stop(path: Path) -> Finding | None:
    """A warning unless the rig is heard outside any run, even another controller's."""
    status = await_status(path, lambda status: not status.get("rig_running"), 2.0)
    if status["connected"] and not status.get("rig_running"):
        return None
    remedy = "Check that its motors are off, then check the link."
    return Finding("unconfirmed-stop", "The rig did not confirm STOP.", remedy)


def _at_rest(status: dict[str, Any]) -> bool:
    saved = (status["last_run"] or {}).get("recording_lost", 0) is not None
    return saved and (status["state"] != "connecting" or not status["connected"])


def _print_status(status: dict[str, Any]) -> None:
    say(f"{'state':10} {status['state']}")
    if status["link_problem"]:
        say(f"{'link':10} {status['link_problem']}")
    if status.get("guidance"):
        say(f"{'step' if 'step' in status else 'waiting':10} {status['guidance']}")
    if status["fault"]:
        say(f"{'fault':10} {status['fault']['message']}")
    if status["run"]:
        say("{:10} {law}, step {step}".format("run", **status["run"]))
    elif status["last_run"]:
        # What the service keeps is shown below. After a fault, that is not this run's belief.
        print_summary({k: v for k, v in status["last_run"].items() if k != "partner_text"})
        print_warnings(status["last_run"])
    if "partner_text" in status:
        say(f"{'partner':10} {under_a_heading(status['partner_text'])}")


def keygen(folder: Annotated[Path, Argument(metavar="FOLDER", help="A new folder.")]) -> None:
    """Make CURVE keys for ZeroMQ across a lab network.

    \b
    Example:
      cfcontroller keygen keys
    """
    from cfcontroller.link.keys import generate

    generate(folder)
    note(
        f"Move {folder / 'rig'} to the rig's computer and keep {folder / 'host'} here. Give each "
        f"side its folder with --keys. The rig admits the keys in {folder / 'rig/allowed'}."
    )
