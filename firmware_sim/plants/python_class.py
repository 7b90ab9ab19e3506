"""A model that is a Python class with reset(), read() and step(u, seconds)."""

import sys
import traceback
from pathlib import Path
from types import ModuleType
from typing import Any

from cfcontroller.common.arrays import Array
from cfcontroller.common.errors import InputError
from cfcontroller.io.files import read_text
from firmware_sim.plants.model import Model, Port, Wiring

_MAX_BYTES = 1 << 20


class ClassModel(Model):
    """It has no names of its own, so those of the wiring only label its ports, in order."""

    def __init__(self, path: Path, class_name: str, wiring: Wiring) -> None:
        self.name, self._file = f"{path}:{class_name}", str(path.absolute())
        self.inputs = [Port(name) for name in wiring.inputs or ()]
        self.outputs = [Port(name) for name in wiring.outputs or ()]
        source = read_text(path, _MAX_BYTES)
        module = ModuleType(f"firmware_sim_plant_{path.stem}")
        module.__file__ = self._file
        sys.modules[module.__name__] = module  # dataclasses look there
        sys.path.append(str(path.absolute().parent))  # for the modules beside it
        with self._guarded("to load"):
            exec(compile(source, self._file, "exec"), vars(module))
        found = getattr(module, class_name, None)
        if not callable(found):
            classes = [name for name, value in vars(module).items() if isinstance(value, type)]
            raise InputError(
                f"{path} defines no class {class_name}. Name one that it has: "
                f"{', '.join(classes) or 'there is none yet'}."
            )
        with self._guarded("when it was made with no arguments"):
            self._plant = found()
        for method in ("reset", "read", "step"):
            if not callable(getattr(self._plant, method, None)):
                raise InputError(
                    f"{self.name} has no method {method}. Give it reset(), read() and "
                    "step(u, seconds)."
                )

    def _reset(self) -> None:
        self._plant.reset()

    def _read(self) -> Any:
        return self._plant.read()

    def _step(self, u: Array, seconds: float) -> None:
        self._plant.step(u.tolist(), seconds)

    def _explain(self, error: BaseException) -> str:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == self._file]
        return (f"line {lines[-1]}, " if lines else "") + super()._explain(error)
