"""Excitation runs of firmware-sim's geared rig, on a fake clock."""

import math

import numpy as np

from cfcontroller.plan.excitation import excitation_plan, open_loop_plan
from tests.recording.trials import save
from tests.support.bench import Bench

CONDITIONS = {"free": True, "encoder_step": 2.275e-5, "pwm_bits": 8, "back_emf": 7.7}
PLANT = {"mass": 1.07, "spring": 160.0, "damper": 0.0, "friction": 13.1, "dry_friction": 0.9}
MOTOR = {"tau": 0.02, "lag": "continuous", "dead_band": 1.25}
TRUE = {f"plant.{key}": value for key, value in PLANT.items()}
TRUE |= {f"player{i}.{key}": value for i in (1, 2) for key, value in MOTOR.items()}


def excite_geared(path, config, amplitude, seconds=6, true=None):
    """The rig is TRUE, with the changes in `true`, whatever `config` believes."""
    plan = excitation_plan(config.changed({"limits.unexplained": math.inf}), seconds, amplitude)
    plan = open_loop_plan(plan.config, amplitude * plan.excitation / np.abs(plan.excitation).max())
    bench = Bench(plan.config, plan=plan, true=TRUE | (true or {}), **CONDITIONS).start()
    bench.finish()
    return save(bench, path)
