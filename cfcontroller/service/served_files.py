"""The files that a service's settings came from, and whether they still say the same."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config, load_config
from cfcontroller.plan import Plan
from cfcontroller.plan.file import load_plan
from cfcontroller.plan.planner import solve


@dataclass(frozen=True)
class ServedFiles:
    """What `serve` was given."""

    config: Path
    plan: Path | None  # None: the gains are computed

    def read(self, in_use: Config) -> Plan:
        """The plan that the files hold now. Raises InputError if it cannot replace `in_use`."""
        config = load_config(self.config)
        if config.game.period != in_use.game.period:
            raise InputError(f"{self.config}: period: a new one needs a restart of the service.")
        return load_plan(self.plan, config) if self.plan else solve(config)

    def edits(self, in_use: Config) -> Iterator[Finding]:
        """A warning if the configuration's settings are no longer those in use."""
        try:
            if load_config(self.config).to_dict() == in_use.to_dict():
                return
        except (InputError, OSError):
            pass  # it could be read before, so it has changed
        yield Finding(
            "settings-changed",
            f"{self.config} has changed since the service read it, and this run uses the old "
            "settings.",
            "Apply the new ones with `cfcontroller ctl reload`.",
        )
