"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cfcontroller.common.law_names import BUILT_IN

ConfigFile = Annotated[Path, Argument(metavar="RIG.TOML", help="The configuration.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object on standard output.")]
Force = Annotated[bool, Option("--force", help="Replace output files that exist.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Save a figure: .png, .pdf or .svg.")]
LAW_HELP = f"{', '.join(BUILT_IN)}, or your own as FILE.py:NAME."
Law = Annotated[str | None, Option("--law", metavar="LAW", help=LAW_HELP)]
PlanFile = Annotated[
    Path | None, Option("--plan", metavar="FILE", help="Gains from `cfcontroller plan`.")
]
Duration = Annotated[float | None, Option(metavar="SECONDS", help="End the run after this long.")]
Seed = Annotated[int, Option(min=0, metavar="N", help="Seeds the random draws.")]
Live = Annotated[
    str | None,
    Option(metavar="ENDPOINT", help="Publish each tick for PlotJuggler's ZeroMQ source."),
]
Insecure = Annotated[bool, Option("--insecure-bind", help="Let --live bind beyond loopback.")]
Lockstep = Annotated[
    bool, Option("--lockstep", help="For a simulator that waits for each command.")
]
Quiet = Annotated[bool, Option("--quiet", help="No live view.")]
Recording = Annotated[Path, Argument(metavar="RUN.MCAP", help="A recording.")]
Games = Annotated[
    int,
    Option(metavar="N", help="With control.adapt_partner, play N in a row and report the last."),
]
