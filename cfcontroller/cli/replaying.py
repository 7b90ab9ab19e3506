"""replay."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from cfcontroller.cli import options as flags
from cfcontroller.cli.findings import Reporter
from cfcontroller.cli.planning import planned
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.common.topics import Record
from cfcontroller.io.console import note, only_our_output, print_json, print_table, progress, say
from cfcontroller.service.results import findings_first

if TYPE_CHECKING:
    from cfcontroller.recording.replay import Replay
    from cfcontroller.sinks.publisher import Publisher
    from cfcontroller.sinks.terminal import Terminal

_ROWS = 16


def replay(
    recording: flags.Recording,
    law: flags.Law = None,
    config: Annotated[
        Path | None, Option(metavar="RIG.TOML", help="Another controller for the same samples.")
    ] = None,
    speed: Annotated[
        float | None, Option(metavar="FACTOR", help="Pace it and show it; 1 is real time.")
    ] = None,
    tolerance: Annotated[
        float | None,
        Option(
            min=0,
            metavar="N",
            help="The largest match, in each input's unit. Default: 1e-6 for a range of 40.",
        ),
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE.CSV", help="Save both commands.")
    ] = None,
    live: flags.Live = None,
    insecure_bind: flags.Insecure = False,
    quiet: flags.Quiet = False,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """Run the controller again on a recording, and compare its commands.

    \b
    Examples:
      cfcontroller replay run.mcap
      cfcontroller replay run.mcap --law mine.py:law
      cfcontroller replay run.mcap --law ref -o what-if.csv
      cfcontroller replay run.mcap --speed 1 --live tcp://127.0.0.1:9872
    """
    from cfcontroller.config import load_config
    from cfcontroller.io.files import atomic_write
    from cfcontroller.model.description import numbered
    from cfcontroller.recording.export import csv_line
    from cfcontroller.recording.reader import Recording
    from cfcontroller.recording.replay import Replay
    from cfcontroller.sinks.terminal import Labels

    if (speed is not None and not 1e-6 <= speed < math.inf) or not (tolerance or 0) < math.inf:
        raise InputError("--speed and --tolerance: expected finite numbers above 0")
    source = Recording(recording)
    report = Reporter()
    other_plan = planned(load_config(config), warn=report) if config else None
    with only_our_output():
        again = Replay(source, other_plan, law, tolerance)
    m1, rows, stride = source.plan.config.game.m1, list[list[float]](), 1
    with ExitStack() as stack:
        stack.enter_context(only_our_output())
        shown = bool(speed and not quiet)
        records = again.records(None if shown else stack.enter_context(progress("Replaying")))
        views = [stack.enter_context(closing(view)) for view in _views(shown, live, insecure_bind)]
        for view in views:
            view.handle([("plant", Labels.of(source.plan.config))])
        if speed:
            records = _paced(records, speed)
        if csv := output and stack.enter_context(atomic_write(output, replace=force)):
            names = ["step", "t", *numbered("u1_recorded", m1), *numbered("u1_replayed", m1)]
            csv.write((",".join(names) + "\n").encode())
        for topic, message in records:
            if u1_ahead := again.u1_ahead:
                u1 = u1_ahead[:m1]
                if csv or again.what_if:
                    row = [message["step"], message["t"], *message["u1_ahead"][:m1], *u1]
                    if csv:
                        csv.write(csv_line(row))
                    if (again.result.steps - 1) % stride == 0:
                        rows.append(row)
                    if len(rows) > _ROWS:
                        rows, stride = rows[::2], 2 * stride
                if again.what_if:
                    message = message | {"u1": u1, "u1_ahead": u1_ahead}
            for view in views:
                view.handle([(topic, message)])
    for finding in source.findings():
        note(str(finding))
    for finding in again.findings():
        report(finding)
    if not again.result.steps:
        report(Finding("no-commands", "it holds no command.", "Replay a run that began."))
    facts = {
        "law": again.law.name,
        "tolerance": float(again.tolerance[0]),
        "what_if": again.what_if,
    }
    recorded = source.plan.config
    if recorded.scales.own:
        facts |= {"input": again.furthest.name, "unit": again.furthest.unit}
    whole = {"unfinished": not (source.closed and source.summary), "missing": source.missing}
    if as_json:
        findings = [*source.findings(), *report.findings, *_mismatch(again)]
        print_json(findings_first(findings, asdict(again.result) | facts | whole))
    elif again.what_if:
        cells = ([f"{row[0]}", f"{row[2]:.5g}", f"{row[2 + m1]:.5g}"] for row in rows)
        u1_label = recorded.plant.inputs[0].label if recorded.scales.own else "u1"
        print_table(["step", f"recorded {u1_label}", f"{again.law.name} would command"], cells)
    _verdict(again, as_json)


def _views(shown: bool, live: str | None, insecure: bool) -> Iterator["Terminal | Publisher"]:
    """They run in this process, since there is no rig to keep waiting."""
    if live:
        from cfcontroller.sinks.publisher import Publisher

        yield Publisher(live, insecure)
        time.sleep(0.3)  # subscribers that were waiting need a moment to join
    if shown:
        from cfcontroller.sinks.terminal import Terminal

        yield Terminal(ticks=True, events=False)


def _paced(records: Iterable[Record], speed: float) -> Iterator[Record]:
    """Each deadline counts from the start, so nothing drifts."""
    start = time.perf_counter()
    for topic, message in records:
        if topic == "tick":
            time.sleep(max(start + message["t"] / speed - time.perf_counter(), 0))
        yield topic, message


def _mismatch(again: "Replay") -> Iterator[Finding]:
    if (step := again.result.first_mismatch) is not None and not again.what_if:
        yield Finding(
            "replay-mismatch",
            f"mismatch: first at step {step}. The recording was edited, lacks steps, or came from "
            "a controller or a law that differs.",
            "Replay the original file, with its own law.",
            step=step,
        )


def _verdict(again: "Replay", as_json: bool) -> None:
    result, tell = again.result, note if as_json else say
    if result.stopped:
        tell(f"The controller stops at {result.stopped}")
    largest = again.furthest.text(result.max_difference, 3)
    tell(f"{result.steps} commands compared; largest difference {largest}.")
    for finding in _mismatch(again):
        note(str(finding))
        raise Exit(1)
