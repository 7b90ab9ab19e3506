"""run and excite."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from cfcontroller.cli.findings import Reporter, print_warning
from cfcontroller.cli.options import ConfigFile, Duration, Json, Law, PlanFile
from cfcontroller.cli.planning import COSTS, chosen, planned, warn_of_limits
from cfcontroller.cli.rig_flags import LinkFlags, LoopFlags, grouped
from cfcontroller.common.errors import RigFault
from cfcontroller.common.findings import Finding
from cfcontroller.io.console import note, print_json, say
from cfcontroller.service.results import findings_first

if TYPE_CHECKING:
    from cfcontroller.config import Config
    from cfcontroller.service.process import LoopOptions
    from cfcontroller.service.single_run import Ending

Reset = Annotated[bool, Option("--reset", help="Clear a fault that the rig has latched.")]
Wait = Annotated[float, Option(min=0, metavar="SECONDS", help="How long to wait for the rig.")]


@grouped
def run(
    config: ConfigFile,
    link: LinkFlags,
    loop: LoopFlags,
    plan: PlanFile = None,
    law: Law = None,
    duration: Duration = None,
    reset: Reset = False,
    wait: Wait = 10.0,
    as_json: Json = False,
) -> None:
    """Wait for the rig, make one run, stop the rig, and print a summary.

    \b
    Examples:
      cfcontroller run rig.toml --serial /dev/ttyACM0 --law ref
      cfcontroller run rig.toml --zmq tcp://127.0.0.1:5555 tcp://127.0.0.1:5556 --json
    """
    from cfcontroller.config import load_config
    from cfcontroller.control.choice import check_player2
    from cfcontroller.service.loop import run_length
    from cfcontroller.service.single_run import Request, run_once

    settings = load_config(config)
    options = loop.options(settings, link)
    run_length(settings, duration)  # refuse a bad one before the rig is touched
    report = Reporter()
    made = planned(settings, plan, report)
    request = Request(chosen(made, law), duration, reset, wait)
    check_player2(request.law)
    warn_of_limits(settings, report)
    make = partial(run_once, made, options, request)
    _once(make, [*settings.findings, *report.findings], as_json)


@grouped
def excite(
    config: ConfigFile,
    link: LinkFlags,
    loop: LoopFlags,
    duration: Annotated[
        float | None,
        Option(
            metavar="SECONDS", help="The length of the run. Default: 20, or as the plant needs."
        ),
    ] = None,
    amplitude: Annotated[
        float | None,
        Option(metavar="U", help="The most that u1 departs from u_op. Default: as there is room."),
    ] = None,
    player1_only: Annotated[
        bool, Option("--player1-only", help="For a Player 2 that takes no commands from the host.")
    ] = False,
    reset: Reset = False,
    wait: Wait = 10.0,
    as_json: Json = False,
) -> None:
    """Shake the rig, and record it for `identify`. An unstable plant is held meanwhile.

    \b
    Example:
      cfcontroller excite rig.toml --serial /dev/ttyACM0 --record excite.mcap
    """
    from cfcontroller.config import load_config

    settings = load_config(config)
    options, report = loop.options(settings, link), Reporter()
    make = excitation(
        settings,
        options,
        report,
        duration,
        amplitude,
        both=not player1_only,
        reset=reset,
        wait=wait,
    )
    _once(make, [*settings.findings, *report.findings], as_json)


def excitation(
    settings: "Config",
    options: "LoopOptions",
    report: Reporter,
    duration: float | None,
    amplitude: float | None,
    *,
    both: bool,
    reset: bool = False,
    wait: float = 10.0,
) -> Callable[[], "Ending"]:
    """The run of `excite`, planned and checked. Nothing moves until it is called."""
    from cfcontroller.plan.excitation import Shaking, identify_findings
    from cfcontroller.plan.tones import takes_tones
    from cfcontroller.service.excite import announce, excite_rig, plan_tones
    from cfcontroller.service.single_run import Request, run_once

    if takes_tones(settings):
        tones = plan_tones(settings, duration, amplitude, both=both)
        warn_of_limits(settings, report)
        report.all(identify_findings(tones.plan))
        report.all(tones.findings())
        note(tones.announcement())
        request = Request(chosen(tones.plan, None), None, reset, wait)
        make = partial(run_once, tones.plan, options, request)
    else:
        shaking = Shaking(settings, duration, amplitude, both=both)
        strongest = shaking.plan(shaking.ladder.most)
        warn_of_limits(settings, report)
        report.all(identify_findings(strongest))
        request = Request(chosen(strongest, None), None, reset, wait)
        make = partial(excite_rig, shaking, options, request)
        if amplitude == shaking.ladder.gentle:  # the model calls it safe
            announce(strongest)
            make = partial(run_once, strongest, options, request)
    return make


def _once(make: Callable[[], "Ending"], findings: list[Finding], as_json: bool) -> None:
    """Make the run, print its result and exit. `findings` are those from before it."""
    try:
        result, signal = make()
    except RigFault as fault:
        if as_json:
            no_run = {"completed": False, "cause": fault.cause, "message": fault.message}
            print_json(findings_first([*findings, fault.finding], no_run))
        raise
    with suppress(OSError):  # a terminal that has closed must not hide the exit code
        if as_json:
            no_run = {"completed": False, "cause": "signal", "message": "No run began."}
            print_json(findings_first(findings, result or no_run))
        elif result:
            print_summary(result)
    if result:
        print_warnings(result)
    if result and result["message"]:
        note(f"fault: {result['message']}")
    raise Exit(128 + signal if signal else 3 if result and result["message"] else 0)


def print_warnings(result: dict[str, Any]) -> None:
    """A run's warnings, and the traceback of a user's law that failed."""
    for warning in result["warnings"]:
        print_warning(warning)
    if result.get("traceback"):
        note(result["traceback"])


def _protection_line(result: dict[str, Any], unit: str) -> dict[str, str]:
    """Empty for a run without limits.protect."""
    if "protected_steps" not in result:
        return {}
    if not (steps := result["protected_steps"]):
        return {"protection": "never acted"}
    peak = f"{result['protected_peak']:.3g} {unit}".rstrip()
    return {"protection": f"changed u1 in {steps} of the steps, by up to {peak}"}


def under_a_heading(lines: list[str]) -> str:
    """Several lines as one entry of a summary."""
    return f"\n{'':11}".join(lines)


def print_summary(result: dict[str, Any]) -> None:
    ending = "completed" if result["cause"] == "completed" else f"ended by {result['cause']}"
    costs = "  ".join(f"{name} {result[name]:.7g}" for name in COSTS)
    caveats = ["partial"] * result["costs_partial"] + ["estimated"] * result["costs_estimated"]
    input_unit = result.get("input_unit", "N")
    peak = f"{result['peak_force']:.4g} {input_unit}".rstrip()
    force = "force" if input_unit in ("N", "") else "input"
    lines = {
        "run": f"{result['law']}, {result['steps']} steps, {ending}",
        "costs": costs + (f"  ({', '.join(caveats)})" if caveats else ""),
        force: f"peak {peak}, clipped in {result['clipped']} steps",
        **_protection_line(result, input_unit),
        "misses": "{misses} ({lost} lost, {late} late, {skipped} skipped)".format(**result),
        "link": "{garbage} unreadable, {repeats} repeated, {unsent} unsent".format(**result),
    }
    if not result.get("game_steps", 1) and "approaches" in result:
        lines["costs"] = "none, since the game never began"
    statistics = "median {median:.4g}, p99 {p99:.4g}, max {max:.4g}"
    for name, key, unit in (("reaction", "reaction_us", "us"), ("interval", "interval_ms", "ms")):
        if result[key]:
            lines[name] = f"{statistics.format(**result[key])} {unit}"
    if "approaches" in result and "game_step" in result:
        lines["run"] += f"; the game began at step {result['game_step']}"
    if result.get("parked"):
        lines["run"] += "; parked"
    if result["force_mismatches"]:
        lines[force] += f", not as commanded in {result['force_mismatches']}"
    if result["glitches"]:
        lines["link"] += f", {result['glitches']} impossible samples"
    if "J1_predicted" in result:
        lines["costs"] += f"\n{'predicted':10} J1 {result['J1_predicted']:.4g} from this start"
    if "partner_text" in result:
        lines["partner"] = under_a_heading(result["partner_text"])
    elif result["tau_measured"] and "partner" not in result:
        lines["tau"] = f"{result['tau_estimate']:.3g} s, from the telemetry"
    if "recording" in result:
        lost = result["recording_lost"]
        flaw = " (unfinished)" if lost is None else f" (lacks {lost} ticks)" * bool(lost)
        lines["recording"] = result["recording"] + flaw
    for name, text in lines.items():
        say(f"{name:10} {text}")
