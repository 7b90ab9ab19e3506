"""Stepping a model forward under a policy. Every prediction and look-ahead is made here."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array

Policy = Callable[[int, Array], Array]  # u[k] = policy(k, z[k])
Dynamics = Callable[[int, Array, Array], Array]  # z[k+1] = dynamics(k, z[k], u[k])


class Trajectory(NamedTuple):
    """N steps. Each entry is one vector, or has a row for each run."""

    z: Array  # N + 1 entries
    u: Array  # N entries


def rollout(dynamics: Dynamics, policy: Policy, z: Array, steps: range) -> Trajectory:
    """The trajectory over these steps, from the state z at the first of them."""
    states, inputs = [z], []
    for k in steps:
        inputs.append(policy(k, states[-1]))
        states.append(dynamics(k, states[-1], inputs[-1]))
    return Trajectory(np.array(states), np.array(inputs))
