"""The command line: parses, calls, prints. Each command imports its heavy libraries itself."""

from cfcontroller.io.console import run_program


def main() -> None:
    from cfcontroller.cli.app import app

    run_program(lambda: app(prog_name="cfcontroller"))
