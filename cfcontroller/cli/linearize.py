"""linearize."""

import math
import re
import subprocess
import sys
from pathlib import Path
from shlex import quote
from typing import Annotated, Any

from typer import Argument, Option

from cfcontroller.cli.options import Json
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import with_findings
from cfcontroller.common.linearized import Linearized, Request, from_json, to_json
from cfcontroller.io.console import note, print_json, say


def _listed(metavar: str, text: str, *flags: str) -> Any:
    return Option(*flags, metavar=metavar, help=text)


def linearize(
    model: Annotated[
        str, Argument(metavar="MODEL", help="A MuJoCo FILE.xml, a FILE.fmu, or FILE.py:Class.")
    ],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="RIG.TOML", help="A new file; or else standard output."),
    ] = None,
    period: Annotated[float, Option(metavar="SECONDS", help="The controller's period.")] = 0.02,
    inputs: Annotated[
        str | None, _listed("A,B", "The model's inputs: Player 1's, then Player 2's.")
    ] = None,
    outputs: Annotated[str | None, _listed("A,B", "The model's outputs to measure.")] = None,
    player1: Annotated[
        int | None, Option(metavar="N", help="How many inputs are Player 1's; half by default.")
    ] = None,
    u_op: Annotated[str | None, _listed("U,U", "The inputs at the operating point.")] = None,
    x_op: Annotated[
        str | None, _listed("X,X", "For MuJoCo: each joint's position and speed there.")
    ] = None,
    ranges: Annotated[
        str | None, _listed("LEAST,GREATEST", "Of all inputs, or of each in turn.", "--range")
    ] = None,
    substeps: Annotated[
        int | None, Option(metavar="N", min=1, max=10_000, help="The model's steps in a period.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a configuration from a MuJoCo model, an FMU or a Python class.

    It finds or checks an equilibrium, and tries the linear model against yours. It runs the
    model's code, and never replaces a file.

    \b
    Examples:
      cfcontroller linearize examples/cart_pole.xml -o pole.toml
      cfcontroller linearize examples/tank.py:Plant --period 1 --u-op 3 --range 0,10
    """
    from cfcontroller.analysis.starter import starter_text
    from cfcontroller.io.files import atomic_write, check_output

    if output:
        check_output(output)
    if not 1e-4 <= period <= 60:
        raise InputError(f"--period {period:g}: expected seconds, from 0.0001 to 60.")
    request = Request(
        model,
        period,
        _names(inputs),
        _names(outputs),
        substeps,
        _numbers("--x-op", x_op),
        _numbers("--u-op", u_op),
        _numbers("--range", ranges),
    )
    linear = _ask_simulator(request)
    for finding in linear.findings:
        note(f"{finding.severity}: {finding}")
    count = len(linear.inputs)
    if player1 is not None and not 0 < player1 < count:
        raise InputError(f"--player1 {player1}: expected 1 to {count - 1}, so both have an input.")
    text = starter_text(linear, request, player1 or (count + 1) // 2)
    if output:
        with atomic_write(output) as file:
            file.write(text.encode())
        note(f"Wrote {output}. Next: cfcontroller simulate {quote(str(output))}")
    if as_json:
        print_json(with_findings({"text": text, "error": linear.error}, linear.findings))
    elif not output:
        say(text.rstrip())


def _ask_simulator(request: Request) -> Linearized:
    """In a process of its own, since the controller never imports it, and a model may crash."""
    command = [sys.executable, "-P", "-m", "firmware_sim.linearize", to_json(request)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    said = done.stderr.strip()
    before, marker, error = f"\n{said}".rpartition("\nerror: ")
    refused = marker and not done.stdout
    if printed := (before if refused else said).strip():
        note(printed[-4000:])
    if refused:
        raise InputError(error)
    if not done.stdout.endswith("\n"):
        raise InputError(
            f"{request.model} ended the process that ran it, with code {done.returncode}. Try it "
            "in the tool that made it."
        )
    return from_json(Linearized, done.stdout)


def _names(typed: str | None) -> list[str] | None:
    """Split at commas, but not at those of a name such as T[1,2]."""
    return None if typed is None else [name.strip() for name in re.split(r",(?![^[]*])", typed)]


def _numbers(flag: str, typed: str | None) -> list[float] | None:
    if typed is None:
        return None
    try:
        values = [float(word) for word in typed.strip("[] ").replace(",", " ").split()]
    except ValueError:
        values = []
    if not values or not all(math.isfinite(value) and abs(value) < 1e12 for value in values):
        raise InputError(f"{flag} {typed[:80]}: expected numbers with commas, such as 0,1.5.")
    return values
