"""What limits.protect did in a run, as columns. A run without it has none of them."""

from cfcontroller.common.topics import Tick
from cfcontroller.config import Config
from cfcontroller.model.description import numbered


class ProtectionColumns:
    """For each of Player 1's inputs: what the filter added, and what the law wanted."""

    def __init__(self, config: Config, *, excitation: bool = False) -> None:
        """The filter has no part in an `excitation` run."""
        m1, protects = config.game.m1, config.settings.limits.protect and not excitation
        self.added = numbered("u1_protection", m1) if protects else []
        self.wanted = [f"{name}_wanted" for name in numbered("u1", m1) if protects]

    def added_in(self, tick: Tick) -> list[float]:
        if not self.added:
            return []
        added = tick.get("protection", [0.0] * len(self.added))
        if len(added) != len(self.added):
            raise ValueError(f"step {tick['step']} has the wrong sizes")
        return added

    def wanted_in(self, tick: Tick) -> list[float]:
        """Within the force limits. It is u1 itself wherever the filter added nothing."""
        added, u1 = self.added_in(tick), tick["u1"][: len(self.added)]
        # On a slow link, u1 is a mean that holds some of the command before.
        command = tick["u1_ahead"] or u1
        return [command[i] - change if change else u1[i] for i, change in enumerate(added)]
