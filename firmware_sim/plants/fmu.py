"""An FMI 2 or 3 co-simulation unit."""

import math
import tempfile
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.io.files import open_input
from firmware_sim.plants.model import Model, Port, Wiring, chosen, chosen_once, optional_library

_REAL_TYPES = ("Real", "Float64", "Float32")


class Entry(NamedTuple):
    """One number of a variable, which in FMI 3 may be an array."""

    port: Port
    variable: Any
    place: int


class FmuModel(Model):
    usual_substeps = 10  # some units take a single Euler step however long ours is
    checks_step = True

    def __init__(self, path: Path, wiring: Wiring) -> None:
        self.name, self._said = str(path), ""
        open_input(path).close()
        fmpy = optional_library("fmpy", "fmu", self.name)
        description = self._description(fmpy, path)
        self._fmi3 = description.fmiVersion.startswith("3")
        step = getattr(description.defaultExperiment, "stepSize", None)
        self.own_step = float(step) if step else None

        entries = [entry for each in description.modelVariables for entry in _entries(each)]
        inputs = [entry for entry in entries if entry.variable.causality == "input"]
        outputs = [entry for entry in entries if entry.variable.causality != "input"]
        driven = chosen_once(self.name, "input", [each.port for each in inputs], wiring.inputs)
        sensed = chosen(self.name, "output", [each.port for each in outputs], wiring.outputs)
        self._driven, self._sensed = [inputs[i] for i in driven], [outputs[i] for i in sensed]
        self.inputs = [entry.port for entry in self._driven]
        self.outputs = [entry.port for entry in self._sensed]

        with ExitStack() as stack, self._guarded("to load"):
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="fmu-"))
            fmpy.extract(str(path), folder)
            self._instantiate = partial(
                fmpy.instantiate_fmu, folder, description, "CoSimulation", logger=self._log
            )
            self._unit = self._instantiate()
            self._held = stack.pop_all()
        self._used = self._broken = False

    def _description(self, fmpy: Any, path: Path) -> Any:
        try:
            description = fmpy.read_model_description(str(path), validate=False)
            platforms = fmpy.supported_platforms(str(path))
        except Exception as error:
            raise InputError(
                f"{path} is damaged or is not an FMU ({error!s:.200}). Export it again."
            ) from None
        if description.fmiVersion.startswith("1") or description.coSimulation is None:
            raise InputError(
                f"{path} is not an FMI 2 or 3 co-simulation unit. Export it as one, with a solver."
            )
        if fmpy.platform not in platforms:
            raise InputError(
                f"{path} holds code for {', '.join(platforms) or 'no platform'}, but this PC is "
                f"{fmpy.platform}. Export it for that."
            )
        return description

    def close(self) -> None:
        with self._held, suppress(Exception):
            if not self._broken:
                self._unit.freeInstance()

    def _log(self, *parts: Any) -> None:
        """The unit's last message, which explains a failure."""
        self._said = (parts[-1] or b"").decode(errors="replace").strip()

    def _explain(self, error: BaseException) -> str:
        return f"{error} {self._said}"

    def _reset(self) -> None:
        if self._broken:  # after a fatal error the standard allows no call at all, even to free it
            self._unit = self._instantiate()
        elif self._used:
            self._unit.reset()
        unit, self._said, self._used, self._broken = self._unit, "", True, False
        if not self._fmi3:
            unit.setupExperiment(startTime=0.0)
        unit.enterInitializationMode()
        unit.exitInitializationMode()

    def _get(self, variable: Any) -> list[float]:
        get = getattr(self._unit, f"get{variable.type}")
        count = [_size(variable)] if self._fmi3 else []
        return list(get([variable.valueReference], *count))

    def _read(self) -> Any:
        return [self._get(entry.variable)[entry.place] for entry in self._sensed]

    def _step(self, u: Array, seconds: float) -> None:
        for (_, variable, place), value in zip(self._driven, u.tolist(), strict=True):
            values = self._get(variable) if _size(variable) > 1 else [value]
            values[place] = value
            getattr(self._unit, f"set{variable.type}")([variable.valueReference], values)
        self._broken = True  # until it returns
        outcome = self._unit.doStep(self._time, seconds)
        self._broken = False
        if self._fmi3 and outcome[1]:
            raise RuntimeError("it asked to end the simulation")


def _size(variable: Any) -> int:
    return math.prod(getattr(variable, "shape", None) or ())


def _entries(variable: Any) -> list[Entry]:
    if variable.type not in _REAL_TYPES or variable.causality == "independent":
        return []

    def given(key: str) -> Any:
        own = getattr(variable, key, None)
        return getattr(variable.declaredType, key, None) if own is None else own

    size, usual = _size(variable), variable.causality in ("input", "output")
    low = -math.inf if given("min") is None else float(given("min"))
    high = math.inf if given("max") is None else float(given("max"))
    starts = np.resize([float(word) for word in str(variable.start or 0).split()], size).tolist()
    names = [f"{variable.name}[{i}]" for i in range(size)] if size > 1 else [variable.name]
    return [
        Entry(Port(name, given("unit") or "", low, high, start, usual), variable, i)
        for i, (name, start) in enumerate(zip(names, starts, strict=False))
    ]
