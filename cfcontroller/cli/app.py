"""The table of commands."""

from typing import Annotated, Any

import typer

from cfcontroller import __version__
from cfcontroller.cli.demo import demo
from cfcontroller.cli.doctor import doctor
from cfcontroller.cli.experiment import experiment
from cfcontroller.cli.firmware import firmware
from cfcontroller.cli.help import Command, Program
from cfcontroller.cli.identify import identify
from cfcontroller.cli.linearize import linearize
from cfcontroller.cli.planning import init, plan, simulate
from cfcontroller.cli.recordings import export, repair, report
from cfcontroller.cli.replaying import replay
from cfcontroller.cli.running import excite, run
from cfcontroller.cli.serving import ctl, keygen, serve
from cfcontroller.cli.studies import sensitivity, sweep
from cfcontroller.cli.unpack import unpack

app = typer.Typer(
    cls=Program,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _version(asked: bool) -> None:
    if asked:
        print(f"cfcontroller {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Real-time compensated feedback for two-player LQ games with a lagging actuator.

    \b
    Examples:
      cfcontroller demo
      cfcontroller init rig.toml --example lab
      cfcontroller simulate rig.toml
      cfcontroller run rig.toml --serial /dev/ttyACM0

    Exit codes: 0 success, 1 a failed check, 2 bad input, 3 a rig or link fault, 128 + a signal.
    """


_GROUPS: dict[str, list[Any]] = {
    "Begin": [demo, init, linearize, unpack],
    "Design, with no rig": [plan, simulate, sensitivity, sweep],
    "Get to know the rig": [firmware, doctor, excite, identify],
    "Control it": [run, experiment, serve, ctl, keygen],
    "Work on recordings": [replay, report, export, repair],
}
for _heading, _commands in _GROUPS.items():
    for _command in _commands:
        app.command(cls=Command, rich_help_panel=_heading)(_command)
