"""Two stages that a test adds to the controller, in this process or in a command's."""

from pathlib import Path

import numpy as np

from cfcontroller.control.pipeline import STAGES, ForceLimit
from cfcontroller.step.stage import Stage

LIMIT = 2.0  # newtons; the law asks for far more
CALLS = Path("calls.txt")


class Counting(Stage):
    def answer(self, step):
        with CALLS.open("a") as file:
            print(step.number, file=file)


class Gentle(Stage):
    def answer(self, step):
        step.command = step.command._replace(forces=np.clip(step.command.forces, -LIMIT, LIMIT))


def add_stages(stages=STAGES):
    stages.append(Counting)
    stages.insert(stages.index(ForceLimit), Gentle)


def counted():
    """The steps that were answered since the last call, without START."""
    numbers = [int(word) for word in CALLS.read_text().split()]
    CALLS.unlink()
    return [number for number in numbers if number >= 0]


if __name__ == "__main__":
    from cfcontroller.cli import main

    add_stages()
    main()
