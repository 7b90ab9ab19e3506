"""Recorded games against a partner whose law is known, and excitation runs, on a fake clock."""

from dataclasses import dataclass, field

from cfcontroller import example_config, make_plan, simulate
from cfcontroller.plan.excitation import excitation_plan
from tests.recording.trials import save
from tests.support.bench import Bench

PD = {"tau": 0.15, "delay": 2, "bias": 0.3, "plays": [[0, 0, 150, 6]]}
STARTS = ([0.02, 0, -0.02, 0], [0.03, 0, 0.01, 0], [-0.01, 0, -0.03, 0])
SAME_START = [STARTS[0]] * 3


def player2(keys):
    return {f"player2.{key}": value for key, value in keys.items()}


@dataclass(frozen=True)
class Setup:
    """An example rig with these changes, and the simulator's conditions."""

    changes: dict
    conditions: dict = field(default_factory=dict)
    example: str = "lab"

    @property
    def config(self):
        return example_config(self.example).changed(self.changes)

    def record(self, folder, partner, starts=STARTS, seed=0, **true):
        """A run of CF from each start, with noise of its own."""
        paths = []
        for i, x0 in enumerate(starts):
            config = self.config.changed({"simulation.x0": x0})
            truth = player2(partner) | true
            bench = Bench(config, true=truth, seed=100 * seed + i, **self.conditions).start("cf")
            bench.finish()
            paths.append(save(bench, f"{folder}/{i}.mcap"))
        return paths

    def excess(self, fitted, partner):
        """The share by which J1 is dearer for CF planned on a fit than on the truth."""
        config = self.config.changed({"sensors.noise": 0.0, "sensors.telemetry_noise": 0.0})
        config = config.changed({"sensors.measure": "state"})
        on_fit, on_truth = (
            simulate(make_plan(config.changed(player2(keys))), "cf", true=player2(partner)).J1
            for keys in (fitted, partner)
        )
        return on_fit / on_truth - 1


NOISY_TELEMETRY = {"sensors.telemetry_noise": 0.05}
FULL_STATE = Setup(NOISY_TELEMETRY | {"sensors.noise": [2e-4, 5e-3, 2e-4, 5e-3]})
TWO_ENCODERS = Setup(
    NOISY_TELEMETRY
    | {"sensors.measure": "positions", "sensors.noise": 1e-5, "plant.dry_friction": [0.45, 0.35]},
    {"encoder_step": 2.3e-5},
)


def excite(path, config, true, seconds=6, **conditions):
    plan = excitation_plan(config, seconds, None)
    bench = Bench(plan.config, plan=plan, true=true, **conditions).start()
    bench.finish()
    return save(bench, path)
