"""What every reader is asked, what it returns, and the limits that it keeps."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.io.logs.columns import COLUMNS, REQUIRED

MAX_BYTES = 256 << 20
MIN_ROWS = 30
MAX_ROWS = 2_000_000
MAX_COLUMNS = 1000


@dataclass(frozen=True)
class Request:
    """What --column and --unit say, keyed by our column names."""

    names: Mapping[str, str]
    units: Mapping[str, str]
    needs_time: bool = True  # false if something else can time the rows
    columns: tuple[str, ...] = COLUMNS  # by default, those of the two carts
    required: tuple[str, ...] = REQUIRED
    # A table that a person wrote, such as a target's path. It may be short, and every row counts.
    is_exact: bool = False


@dataclass(frozen=True)
class RawColumn:
    """One column in the file's own unit."""

    heading: str
    values: Array
    units: tuple[str, ...] = ()  # each that the file states, apart from the heading's
    usual_unit: str = ""  # that of the format, for a file that states none
    is_clock: bool = False  # read from dates or clock times, so in seconds


@dataclass(frozen=True)
class OtherClock:
    """A column besides t whose heading says that it holds times."""

    column: RawColumn
    owners: tuple[str, ...]  # the columns that it times; none if its heading does not say


@dataclass(frozen=True)
class RawLog:
    """The columns that a fit can use, by our names for them."""

    columns: dict[str, RawColumn]
    lines: list[int] | None = None  # each row's place in a text file
    remarks: list[str] = field(default_factory=list)  # titles and comments, which may give units
    findings: list[Finding] = field(default_factory=list)
    clocks: list[OtherClock] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)  # the remarks above the headings
    unused: list[str] = field(default_factory=list)  # an exact table's other columns of numbers


def too_many_rows() -> InputError:
    return InputError(f"it has over {MAX_ROWS:,} rows, the limit. Cut out a few minutes.")


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any complaint about its contents."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
