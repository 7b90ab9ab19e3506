"""A plan: every gain that a run can need."""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.common.findings import Finding
from cfcontroller.common.law_names import BUILT_IN
from cfcontroller.config import Config


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """u1 = -K[k] x - L[k] w and u_i* = -Ki_nash[k] x. An infinite horizon has one entry.

    Those are the gains of the paper's game. With targets, other actuators or another partner, and
    for the joint designs, the laws play `tables` on the whole state instead. Reading K or L
    then warns.
    """

    config: Config
    K: Array
    L: Array
    K1_nash: Array
    K2_nash: Array
    K_slow: Array
    L_slow: Array
    H: Array
    lag_taus: Array  # T
    lag_gains: Array  # T x (cf, cf-slow) x (K, L) x N x m1 x n
    excitation: Array  # N x (m1 + m2) forces that replace the law; empty in a game
    tables: dict[str, Array] = field(default_factory=dict, init=False)  # see tables.py
    cache: dict[str, Any] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return f"<Plan for {self.config!r}>"

    @property
    def taus(self) -> Array:
        """The time constants that it has gains for: the configured one, then adapt_lag's."""
        return np.append(self.config.game.tau, self.lag_taus)

    def compensation(self, *, slow: bool) -> tuple[Array, Array]:
        """K and L of CF, or of its slow form, for each of `taus`: T x N x m1 x n."""
        configured = (self.K_slow, self.L_slow) if slow else (self.K, self.L)
        others = self.lag_gains[:, 1] if slow else self.lag_gains[:, 0]
        both = np.concatenate([np.array([configured]), others])
        return both[:, 0], both[:, 1]


def gain_findings(config: Config) -> Iterator[Finding]:
    """Why u1 = -K x - L w is not what these settings play. `export.law_gains` is."""
    game, law = config.game, config.settings.control.law
    shifted = config.op.x.any() or config.op.u.any()
    present = {
        "the operating point": shifted,
        "the targets": game.targets is not None,
        "the actuators' delay, lag, gain or bias": not game.drives.ideal,
        "player2.plays": game.plays is not None,
        f'control.law = "{law}"': law in BUILT_IN and BUILT_IN[law].joint,
    }
    if causes := [cause for cause, is_present in present.items() if is_present]:
        plays = "u1 = gains[k] z"
        if shifted:
            plays = "u1 = u_op + gains[k] z, where z holds the departures from x_op and u_op"
        yield Finding(
            "gains-incomplete",
            f"K and L are not the law, since they leave out {', and '.join(causes)}.",
            f"A built-in law plays {plays}. Take its gains from law_gains(plan) in Python, "
            "or from gains_law in the plan's file.",
        )
    yield from adaptation_findings(config)


def adaptation_findings(config: Config) -> Iterator[Finding]:
    """Why no fixed gains are the whole law."""
    control = config.settings.control
    if keys := [key for key in ("adapt_lag", "reject_disturbance") if getattr(control, key)]:
        yield Finding(
            "gains-adapt",
            f"With control.{' and control.'.join(keys)}, no fixed gains are the whole law: they "
            "hold only for the configured tau, and with no disturbance.",
            "For the force itself, step a Controller in Python.",
        )
    if control.adapt_partner:
        yield Finding(
            "gains-adapt",
            "With control.adapt_partner, these gains hold only for the configured Player 2.",
            "For the force itself, step a Controller in Python.",
        )
    planning = {
        "control.constrained": control.constrained,
        "limits.protect": config.settings.limits.protect,
    }
    if keys := [key for key, is_set in planning.items() if is_set]:
        yield Finding(
            "gains-adapt",
            f"With {' and '.join(keys)}, fixed gains are the law only where no limit binds.",
            "For the force itself, step a Controller in Python.",
        )


def _warn_on_reading(name: str) -> None:
    """Make a user's read of this field of Plan give `gain_findings` as Python warnings."""

    def read(plan: Plan) -> Any:
        # Our own modules know what K and L are, and dataclasses.replace only copies them.
        reader = str(sys._getframe(1).f_globals.get("__name__"))
        if reader.partition(".")[0] not in ("cfcontroller", "dataclasses"):
            for finding in gain_findings(plan.config):
                warnings.warn(str(finding), stacklevel=2)
        return vars(plan)[name]

    setattr(Plan, name, property(read, lambda plan, gain: vars(plan).update({name: gain})))


_warn_on_reading("K")
_warn_on_reading("L")
