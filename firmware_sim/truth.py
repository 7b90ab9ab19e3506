"""What really happened on the simulated rig, which its host can only estimate."""

from typing import Any

from firmware_sim.rig import Rig
from firmware_sim.simulated import SimulatedWorld


def truth(rig: Rig, world: SimulatedWorld) -> dict[str, Any]:
    """One line of `--log`, as a period begins. The means cover the period before."""
    device, acted = rig.device, rig.acted
    return {
        "t": rig.now / 1e9,
        "mode": device.mode,
        "run": device.run,
        "step": device.step,
        "x": None if world.x is None else world.x.tolist(),
        "y": world.plant.y.tolist(),
        "u1": world.passed1(world.u1.tolist()),
        "u2": world.u2.tolist(),
        "u1_mean": acted and acted.mean(through=world.passed1),
        "u1_mean_square": acted and acted.mean(power=2, through=world.passed1),
        "u1_sent": world.u1.tolist(),
        "u2_sent": world.u2_sent.tolist(),
    }
