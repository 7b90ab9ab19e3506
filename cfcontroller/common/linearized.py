"""What `cfcontroller linearize` asks of the process that runs a model, and what it gets back."""

import json
from dataclasses import asdict, dataclass
from typing import TypeVar

from cfcontroller.common.findings import Finding

Matrix = list[list[float]]


@dataclass(frozen=True)
class Request:
    """None leaves a choice to the model."""

    model: str
    period: float
    inputs: list[str] | None = None
    outputs: list[str] | None = None
    substeps: int | None = None
    x_op: list[float] | None = None
    u_op: list[float] | None = None
    ranges: list[float] | None = None  # least and greatest, for all inputs or for each in turn


@dataclass(frozen=True)
class Signal:
    """An entry of x, u or y, by the model's own name for it."""

    name: str
    unit: str
    op: float  # its value at the operating point
    low: float
    high: float


@dataclass(frozen=True)
class Linearized:
    """dx/dt = A x + B u, or x+ if it is not continuous, and y = C x, in departures."""

    A: Matrix
    B: Matrix
    C: Matrix
    continuous: bool
    states: list[Signal]
    inputs: list[Signal]
    outputs: list[Signal]
    x0: list[float]  # the model's initial state, absolute
    reach: list[float]  # how far the inputs soon move each state, at half their room
    substeps: int
    method: str  # in words
    error: float  # the largest miss in a trial, as a share of that output's movement
    findings: list[Finding]


Record = TypeVar("Record", Request, Linearized)


def to_json(record: Request | Linearized) -> str:
    return json.dumps(asdict(record))


def from_json(kind: type[Record], text: str) -> Record:
    fields = json.loads(text)
    if kind is Linearized:
        for key in ("states", "inputs", "outputs"):
            fields[key] = [Signal(**signal) for signal in fields[key]]
        fields["findings"] = [Finding(**finding) for finding in fields["findings"]]
    return kind(**fields)
