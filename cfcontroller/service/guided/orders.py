"""What a step is asked to do. A page gives numbers and built-in laws, and the service the rest."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cfcontroller.common.errors import InputError
from cfcontroller.common.law_names import BUILT_IN
from cfcontroller.link.base import Address
from cfcontroller.recording.destination import Destination

# All that a page's request may hold.
FIELDS = ("step", "amplitude", "player1_only", "laws", "trials", "duration", "lags", "which")
OWN_LAW = ""  # stands for the user's law that the service was started with
_MOST_LISTED = 24


class Pushing(NamedTuple):
    """The flags of `doctor --move` and `excite`. Those commands hold them to limits.force."""

    amplitude: float | None = None
    both: bool = True

    @classmethod
    def asked(cls, request: Mapping[str, Any]) -> "Pushing":
        amplitude = _optional(request.get("amplitude"), "Largest force")
        return cls(amplitude, both=request.get("player1_only") is not True)


class StudyOrder(NamedTuple):
    """The flags of `experiment`, and the tuning that was in use when the study was set up."""

    laws: list[str]
    trials: int
    duration: float | None
    lags: list[float]  # for --vary tau
    tuning: dict[str, str]

    @classmethod
    def asked(cls, request: Mapping[str, Any], tuning: dict[str, str]) -> "StudyOrder":
        laws, trials, lags = request.get("laws"), request.get("trials"), request.get("lags") or []
        if not (isinstance(laws, list) and 0 < len(laws) <= _MOST_LISTED):
            raise InputError("Laws: tick at least one.")
        if any(law not in (OWN_LAW, *BUILT_IN) for law in laws):
            raise InputError(
                "The page can name only a built-in law. Give your own to `serve --law`."
            )
        if type(trials) is not int or not 0 < trials < 1e9:
            raise InputError("Trials: expected a whole number, 1 or more.")
        if not (isinstance(lags, list) and len(lags) <= _MOST_LISTED and all(map(_positive, lags))):
            raise InputError(f"Lags: expected up to {_MOST_LISTED} numbers above 0, or nothing.")
        return cls(laws, trials, _optional(request.get("duration"), "Seconds"), lags, tuning)


class Order(NamedTuple):
    """All that the child is told."""

    step: str
    settings: dict[str, Any]  # those in use
    file: Path  # that they came from
    plan_file: Path | None
    own_law: str | None
    address: Address
    framed: bool  # as the service's link is
    lockstep: bool
    destination: Destination | None
    pushing: Pushing = Pushing()
    study: StudyOrder | None = None
    path: Path | None = None  # the recording to fit, or the study's folder


def _positive(value: Any) -> bool:
    return type(value) in (int, float) and 0 < value < 1e9


def _optional(value: Any, label: str) -> float | None:
    if value is not None and not _positive(value):
        raise InputError(f"{label}: expected a number above 0, or nothing.")
    return None if value is None else float(value)
