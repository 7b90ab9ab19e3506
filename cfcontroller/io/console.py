"""Output and exits, shared by both programs. Users' text is never read as markup."""

import json
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, redirect_stdout, suppress
from typing import IO, Any, NoReturn

from cfcontroller import system
from cfcontroller.common.errors import InputError, LawError, RigFault


def printable(text: str) -> str:
    """Text with its control characters replaced, so that a file cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def note(text: str) -> None:
    """Progress and warnings go to standard error, which may be a terminal that has closed."""
    with suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def note_failure(label: str, failure: Exception) -> None:
    """Its message, after the traceback if a user's own law raised it."""
    if isinstance(failure, LawError) and failure.raised:
        note(failure.users_traceback())
    note(f"{label}: {failure}")


def say(text: str) -> None:
    """A result, on standard output."""
    print(printable(text))


def only_our_output() -> AbstractContextManager[object]:
    """Within this, what a user's law prints goes to standard error, and cannot spoil --json."""
    return redirect_stdout(sys.stderr)


def take_input() -> IO[bytes]:
    """Standard input, for a thread to wait on. Nothing else sees it from then on.

    A library may look at standard input as it loads. On Windows it would hang behind that thread.
    """
    ours = open(os.dup(0), "rb")  # noqa: SIM115
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    return ours


def print_json(value: dict[str, Any]) -> None:
    print(json.dumps(_finite(value), allow_nan=False))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for i, name in enumerate(header):
        table.add_column(name, justify="right" if i else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(printable, row))
    if title:
        say(title)
    width = None if sys.stdout.isatty() else 200  # a pipe has no edge to fold digits at
    Console(markup=False, highlight=False, emoji=False, width=width).print(table)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the fraction done. Off a terminal it prints a line at times."""
    if not sys.stderr.isatty():
        import time

        due = time.monotonic() + 2

        def line(done: float) -> None:
            nonlocal due
            if time.monotonic() > due:
                due = time.monotonic() + 5
                note(f"{label}: {done:.0%}")

        yield line
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda done: bar.update(task, completed=done)


def run_program(program: Callable[[], object]) -> NoReturn:
    """Run a command line and turn its failures into a message and an exit code."""
    # Idle BLAS workers spin, and our matrices are too small to share out.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    code: Any = 0
    system.processes.write_unicode()
    try:
        with system.scheduling.fine_timer():
            program()
    except SystemExit as stop:
        code = stop.code
    except (InputError, LawError) as error:
        note_failure("error", error)
        code = 2
    except RigFault as fault:
        note_failure("fault", fault)
        code = 3
    except OSError as error:
        note(f"error: {error}. Check the path, its permissions and the free space.")
        code = 2
    except KeyboardInterrupt:
        code = 130
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # a closed terminal must not turn the exit code into Python's 120
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(code)
