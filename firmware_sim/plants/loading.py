"""From the name of a model to the model."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from cfcontroller.common.errors import InputError
from firmware_sim.plants.fmu import FmuModel
from firmware_sim.plants.model import Model, Wiring
from firmware_sim.plants.mujoco_model import MujocoModel
from firmware_sim.plants.python_class import ClassModel


def open_model(name: str, wiring: Wiring) -> Model:
    """`name` is FILE.xml, FILE.fmu or FILE.py:Class. The caller resets and closes it."""
    path = Path(name).expanduser()
    if path.suffix.lower() == ".xml":
        return MujocoModel(path, wiring)
    if path.suffix.lower() == ".fmu":
        return FmuModel(path, wiring)
    file, _, class_name = name.rpartition(":")
    if file.lower().endswith(".py") and class_name.isidentifier():
        return ClassModel(Path(file).expanduser(), class_name, wiring)
    raise InputError(
        f"{name[:200]!r} names no model. Give a MuJoCo FILE.xml, a FILE.fmu, or FILE.py:Class."
    )


@contextmanager
def reserved_output() -> Iterator[IO[str]]:
    """Standard output, for us alone. What a model prints, even from C, goes to standard error."""
    sys.stdout.flush()
    with open(os.dup(1), "w", encoding="utf-8") as ours:
        os.dup2(2, 1)
        try:
            yield ours
        finally:
            sys.stdout.flush()
            os.dup2(ours.fileno(), 1)
