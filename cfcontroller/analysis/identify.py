"""The public API of identification; see docs/python.md. The code is in `cfcontroller.identify`.

Each function serves the two carts and a plant given as matrices, which have a fit each.
"""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, overload

from numpy.typing import ArrayLike

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.identify import log as cart_log
from cfcontroller.identify import result as cart_result
from cfcontroller.identify import summary as cart_summary
from cfcontroller.identify.log import Log
from cfcontroller.identify.matrices import summary as matrix_summary
from cfcontroller.identify.matrices.log import MatrixLog, array_log, file_log, recorded_log
from cfcontroller.identify.matrices.result import MatrixIdentification, identify_matrices
from cfcontroller.identify.result import Identification
from cfcontroller.recording.reader import Recording

__all__ = ["Identification", "Log", "identify", "load_log", "make_log", "plant_table", "summary"]

_Report = Callable[[float], None]


def load_log(
    path: str | Path,
    names: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    *,
    config: Config | None = None,
) -> Log | MatrixLog:
    """Read a log or a recording. `names` and `units` are keyed by our column names.

    `config` has the matrices to start from. A recording holds its own.
    """
    path = Path(path)
    if cart_log.is_recording(path, names, units):
        recording = Recording(path)
        if config or not recording.plan.config.carts:
            return recorded_log(recording, config)
    elif config:
        return file_log(path, config, names or {}, units or {})
    return cart_log.load_log(path, names, units)


@overload
def make_log(columns: Mapping[str, ArrayLike], notes: Iterable[str] = ()) -> Log: ...
@overload
def make_log(
    columns: Mapping[str, ArrayLike], notes: Iterable[str] = (), *, config: Config
) -> MatrixLog: ...
def make_log(
    columns: Mapping[str, ArrayLike], notes: Iterable[str] = (), *, config: Config | None = None
) -> Log | MatrixLog:
    """Check columns, with NaN where nothing was measured.

    They are the carts' in SI units, or have the names and units of `config`.
    """
    if config is None:
        return cart_log.make_log(columns, notes)
    return array_log(columns, config, [Finding("user-note", text, "", "note") for text in notes])


@overload
def identify(
    log: Log, *, linear: bool = ..., euler: bool = ..., report: _Report = ...
) -> Identification: ...
@overload
def identify(
    log: MatrixLog, *, linear: bool = ..., euler: bool = ..., report: _Report = ...
) -> MatrixIdentification: ...
def identify(
    log: Log | MatrixLog,
    *,
    linear: bool = False,
    euler: bool = False,
    report: _Report = lambda done: None,
) -> Identification | MatrixIdentification:
    """Fit a log. `linear` leaves out dry friction and delay; `euler` steps as a simulator may."""
    if isinstance(log, Log):
        return cart_result.identify(log, linear=linear, euler=euler, report=report)
    if linear or euler:
        raise InputError(
            "--linear and --euler are for the two carts. Leave them out: matrices are linear, and "
            "are sampled as plant.discretization says."
        )
    return identify_matrices(log, report)


def summary(result: Identification | MatrixIdentification) -> dict[str, Any]:
    """What --json prints."""
    if isinstance(result, Identification):
        return cart_summary.summary(result)
    return matrix_summary.summary(result)


def plant_table(result: Identification | MatrixIdentification) -> str:
    """TOML for a configuration."""
    if isinstance(result, Identification):
        return cart_summary.plant_table(result)
    return matrix_summary.plant_table(result)
