"""What a plant's numbers mean. Messages, monitors and plots ask this, whatever the plant is."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.model.plant import Carts
from cfcontroller.model.scales import Scales

_ALIKE = 1e-10  # inputs whose effects differ by less than this share push alike


class Quantity(NamedTuple):
    """One entry of x, u or y."""

    name: str
    unit: str  # empty if it is not known

    @property
    def label(self) -> str:
        """For an axis or a heading, such as "h1 (m)"."""
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def text(self, value: float, digits: int = 6) -> str:
        """A value for a message, with its unit if that is known."""
        return f"{value:.{digits}g} {self.unit}".rstrip()


def shared_unit(quantities: Iterable[Quantity]) -> str:
    """The unit that all of these have; empty if they differ."""
    units = {quantity.unit for quantity in quantities}
    return units.pop() if len(units) == 1 else ""


def numbered(name: str, count: int) -> list[str]:
    """u1 if there is one, and otherwise u1_0, u1_1 and so on."""
    return [name] if count == 1 else [f"{name}_{i}" for i in range(count)]


class Axis(NamedTuple):
    """A mass that one motor drives along a line, such as a cart."""

    name: str
    position: int  # its entry of x
    speed: int  # its entry of x
    input: int  # its motor's entry of [u1; u2]
    mass: float  # kilograms


@dataclass(frozen=True, eq=False)
class PlantDescription:
    """The names and units of a plant's states, and its mechanical parts if they are known."""

    states: tuple[Quantity, ...]
    inputs: tuple[Quantity, ...]  # [u1; u2]
    outputs: tuple[Quantity, ...] = ()  # the measurements
    axes: tuple[Axis, ...] = ()  # one for each input, or none
    # For each kind of spring or damper, the matrix from x to its force on each axis.
    passive_elements: tuple[Array, ...] = ()

    @property
    def input_unit(self) -> str:
        """Player 1's; empty if its inputs differ in theirs."""
        return shared_unit(one for one in self.inputs if one.name.startswith("u1"))

    @property
    def state_names(self) -> list[str]:
        return [state.name for state in self.states]

    @property
    def positions(self) -> list[int]:
        """The entries of x that are the position of an axis."""
        return [axis.position for axis in self.axes]

    @property
    def speeds(self) -> list[int]:
        """The entries of x that are the speed of an axis."""
        return [axis.speed for axis in self.axes]

    def axis_of(self, state: int) -> Axis | None:
        """The axis that an entry of x belongs to."""
        return next((axis for axis in self.axes if state in (axis.position, axis.speed)), None)

    def owners_of_states(self, states: Iterable[int]) -> str:
        """What these entries of x belong to, such as "cart 1 and cart 2" or "x3"."""
        names = [(self.axis_of(i) or self.states[i]).name for i in sorted(states)]
        return " and ".join(dict.fromkeys(names))

    def owners_of_outputs(self, outputs: Iterable[int]) -> str:
        """What these measurements belong to."""
        chosen = [self.outputs[i] for i in outputs]
        if set(chosen) <= set(self.states):
            return self.owners_of_states(map(self.states.index, chosen))
        return " and ".join(output.name for output in chosen)

    def owners_of_inputs(self, inputs: Iterable[int]) -> str:
        """What these entries of [u1; u2] drive."""
        driven = {axis.input: axis.name for axis in self.axes}
        return " and ".join(driven.get(i, f"the input {self.inputs[i].name}") for i in inputs)


def describe_carts(carts: Carts) -> PlantDescription:
    """The two carts, with x = [p1, v1, p2, v2]."""
    p1, v1, p2, v2 = np.eye(4)
    elements = np.array(
        [
            [carts.spring * (p2 - p1), carts.spring * (p1 - p2)],
            [carts.damper * (v2 - v1), carts.damper * (v1 - v2)],
            [-carts.wall_spring[0] * p1, -carts.wall_spring[1] * p2],
            [-carts.friction[0] * v1, -carts.friction[1] * v2],
        ]
    )
    return PlantDescription(
        states=(
            Quantity("p1", "m"),
            Quantity("v1", "m/s"),
            Quantity("p2", "m"),
            Quantity("v2", "m/s"),
        ),
        inputs=(Quantity("u1", "N"), Quantity("u2", "N")),
        axes=(
            Axis("cart 1", position=0, speed=1, input=0, mass=carts.mass[0]),
            Axis("cart 2", position=2, speed=3, input=1, mass=carts.mass[1]),
        ),
        passive_elements=tuple(element for element in elements if element.any()),
    )


def passive_forces(
    plant: PlantDescription, A: Array, B: Array, scales: Scales, *, euler: bool
) -> Array:
    """kinds x m x n: from x to the mean force over a period, for each part that may be off alone.

    A and B = [B1 B2] are the sampled plant's. With no parts known, all of A is one kind.
    """
    identity = np.eye(len(A))
    if not plant.axes:
        metres, newtons = scales.state[:, None], scales.input[:, None]
        nearest = newtons * np.linalg.pinv(B / metres * newtons.T, _ALIKE) / metres.T
        return np.asarray([nearest @ (A - identity)])
    middle_of_period = identity if euler else (identity + A) / 2
    elements = np.reshape(plant.passive_elements, (-1, len(plant.axes), len(A)))
    return np.asarray(elements @ middle_of_period)
