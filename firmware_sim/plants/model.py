"""What the three kinds of model have in common: named ports, and reset, read and step."""

import difflib
import importlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from firmware_sim.plants.base import PlantFailure

_LISTED = 12  # names in a message
_ABSURD = 1e30  # near the end of the float32 that a serial link carries


class Port(NamedTuple):
    """One number that goes into a model, or comes out."""

    name: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    start: float = 0.0  # an input's value in the model's initial state
    usual: bool = True  # whether it is wired when no names are given


class Wiring(NamedTuple):
    """The names of the ports to use, in their order. None takes all the usual ones."""

    inputs: Sequence[str] | None = None
    outputs: Sequence[str] | None = None


class Model(ABC):
    """A user's model. Whatever goes wrong inside it becomes a PlantFailure."""

    name: str
    inputs: list[Port]  # empty if the model does not say
    outputs: list[Port]
    own_step: float | None = None  # seconds, if it prefers one
    usual_substeps = 1
    checks_step = False  # whether its accuracy may depend on our step with nothing to show it
    _time = 0.0

    @abstractmethod
    def _reset(self) -> None: ...

    @abstractmethod
    def _read(self) -> Any: ...

    @abstractmethod
    def _step(self, u: Array, seconds: float) -> None: ...

    def close(self) -> None:  # noqa: B027  (most hold nothing)
        """Give back what it holds."""

    def substeps(self, period: float) -> int:
        """How many steps a period takes, unless world.substeps says."""
        if not self.own_step:
            return self.usual_substeps
        return min(max(math.ceil(round(period / self.own_step, 6)), 1), 10_000)

    def reset(self) -> None:
        self._time = 0.0
        with self._guarded("in its reset"):
            self._reset()

    def read(self) -> Array:
        with self._guarded("when it was read"):
            given = self._read()
        try:
            y = np.array(given, float).ravel()
        except (TypeError, ValueError):
            y = None
        if (
            y is None
            or given is None
            or not len(y)
            or (self.outputs and len(y) != len(self.outputs))
        ):
            count = f"{len(self.outputs)} " if self.outputs else ""
            raise PlantFailure(
                f"{self.name}: read() gave {given!r:.80}. Return a list of {count}numbers, one "
                "for each measurement."
            )
        if not (np.abs(y) < _ABSURD).all():
            raise self.diverged(f"its outputs are {y.tolist()!r:.80}")
        return y

    def step(self, u: Array, seconds: float) -> None:
        with self._guarded("in a step"):
            self._step(u, seconds)
        self._time += seconds

    def name_outputs(self) -> None:
        """Number them, if it has no names. A class shows how many it has only when it is read."""
        if not self.outputs:
            self.reset()
            self.outputs = [Port(f"y{i}") for i in range(len(self.read()))]

    def respond(self, inputs: Array, period: float, substeps: int) -> Array:
        """The outputs after each period, with a row of `inputs` held for each."""
        rows = []
        for u in inputs:
            for _ in range(substeps):
                self.step(u, period / substeps)
            rows.append(self.read())
        return np.array(rows)

    def diverged(self, sign: str) -> PlantFailure:
        return PlantFailure(
            f"{self.name} diverged at t = {self._time:.4g} s: {sign}. Check its equations and "
            "the inputs' ranges, or raise world.substeps."
        )

    def _explain(self, error: BaseException) -> str:
        return f"{type(error).__name__}: {error}"

    @contextmanager
    def _guarded(self, when: str) -> Iterator[None]:
        try:
            yield
        except PlantFailure:
            raise
        except (Exception, SystemExit) as error:
            raise PlantFailure(
                f"{self.name} failed {when}, at t = {self._time:.4g} s: "
                f"{self._explain(error).rstrip('. '):.500}. Mend the model."
            ) from None


def in_a_model(frame: FrameType | None) -> bool:
    """Whether this frame runs inside a model, which might never return."""
    entries = Model.reset.__code__, Model.read.__code__, Model.step.__code__
    while frame and frame.f_code not in entries:
        frame = frame.f_back
    return frame is not None


def chosen(model: str, kind: str, ports: list[Port], names: Sequence[str] | None) -> list[int]:
    """The places of the named ports. The name of an array stands for all its entries."""
    known = [port.name for port in ports]
    places = [i for i, port in enumerate(ports) if port.usual and names is None]
    for name in names or ():
        found = [i for i, own in enumerate(known) if own == name or own.startswith(f"{name}[")]
        if not found:
            nearest = difflib.get_close_matches(name, known, _LISTED, cutoff=0)
            has = f"Choose from {', '.join(nearest)}." if known else "It has none; add them."
            raise InputError(f"{model} has no {kind} {name[:80]!r}. {has}")
        places += found
    if not places:
        raise InputError(f"{model} has no {kind} to use. Add one, or name one.")
    return places


def chosen_once(model: str, kind: str, ports: list[Port], names: Sequence[str] | None) -> list[int]:
    """The same for inputs, of which each can take only one value."""
    places = chosen(model, kind, ports, names)
    if len(set(places)) < len(places):
        raise InputError(f"{model}: an {kind} is named twice. Give each player its own.")
    return places


def optional_library(name: str, extra: str, model: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise InputError(
            f"{model} needs {name}, which did not load ({error}). In cfcontroller's source "
            f"folder, run: pip install '.[{extra}]'"
        ) from None
