"""One step of the controller: estimate, law, look-ahead, limits.

Live runs, simulation and replay all go through this class.
"""

from typing import NamedTuple

import numpy as np

from cfcontroller.arrays import Array
from cfcontroller.control.estimator import Covariance, Settling
from cfcontroller.control.faults import fault
from cfcontroller.control.guards import Guard
from cfcontroller.control.lag import LagEstimator
from cfcontroller.game.kalman import correction
from cfcontroller.plan import Plan
from cfcontroller.plan.sensing import Sensing
from cfcontroller.plan.stability import stable_tables
from cfcontroller.plan.tables import law_name

Numbers = list[float]
# A step, its z, its telemetry, the covariance of z, and the adapted tau.
Seen = tuple[int, Numbers, Numbers | None, Array, float]


class Command(NamedTuple):
    step: int
    u1: Numbers  # the m1 forces for this step
    u1_ahead: Numbers  # those, then the ones predicted for the next steps
    u2_ahead: Numbers | None  # Player 2's commands, if the host runs it
    clipped: bool  # whether a force of this step is at the limit

    def played(self, k: int) -> Numbers:
        """What a rig that holds this command applies at step k: u1, then any u2 command."""
        m1 = len(self.u1)
        length = len(self.u1_ahead) // m1
        j = min(k - self.step, length - 1)
        m2 = len(self.u2_ahead or ()) // length
        return self.u1_ahead[j * m1 : (j + 1) * m1] + (self.u2_ahead or [])[j * m2 : (j + 1) * m2]


class Core:
    """For one run: `settle` and `open`, then `observe` and `command` at each step."""

    def __init__(self, plan: Plan, law: str | None = None, *, limited: bool = True) -> None:
        """Unless `limited`, it goes on past limits.state."""
        config = plan.config
        self.law = law_name(plan, law)
        self._tables = stable_tables(plan, self.law)
        self._taus, self._choice = [table.tau for table in self._tables], 0
        self.table, self._excitation = self._tables[0], plan.excitation
        self._n, self._m1, self._horizon = config.game.n, config.game.m1, config.game.horizon
        self._open_loop = bool(len(plan.excitation))
        self._split = self._m1 * self.table.length
        self._allowed = self.table.limit.__ge__  # false for NaN
        self._exact, self._telemetry = config.exact_sensors, config.settings.sensors.telemetry
        self._adapt = config.settings.control.adapt_lag
        self._guard = Guard(config, limited=limited)
        self._sensing, self.lag = Sensing(config), LagEstimator(config)
        self.settling = Settling(config)
        self._certain = np.zeros_like(self._sensing.Q)
        self._filter = Covariance(self._sensing, self._certain)
        self.k = -1  # the step that z belongs to; before the first sample it is step 0's prior
        self.z: Numbers = []
        self.sent = Command(0, [], [], None, False)

    def settle(self, y: Numbers) -> None:
        """Take a measurement of the idle rig."""
        self._guard.form(y, None, None)
        self.settling.add(np.array(y))

    def open(self) -> Command:
        """The forces for START, from the idle samples."""
        z, self._filter.P = self.settling.belief(self.table)
        self.z = z.tolist()
        self._guard.estimate(self.z)
        return self.command()

    def observe(self, k: int, y: Numbers, u2: Numbers | None, u1: Numbers | None) -> Seen:
        self._guard.sample(y, u2, u1)
        if not self._telemetry:
            u2 = None
        if self._exact and u2 is not None:
            self.z, self._filter.P = y + u2, self._certain
        else:
            self.z = self._filtered(k, y, u2, u1).tolist()
            self._guard.estimate(self.z)
        self.k, seen = k, (k, self.z, u2, self._filter.P, 0.0)
        if self._adapt:
            seen = (*seen[:-1], self._learn_lag(seen))
            self._choice = self.lag.choose(self._taus, self._choice)
            self.table = self._tables[self._choice]
        return seen

    def _filtered(self, k: int, y: Numbers, u2: Numbers | None, u1: Numbers | None) -> Array:
        table, z = self.table, np.array(self.z)
        sensors = self._sensing.without_telemetry if u2 is None else self._sensing.with_telemetry
        if k == 0:
            gain, self._filter.P = correction(self._filter.P, *sensors)
        else:
            for missed in range(max(self.k, 0), k - 1):
                z = self.predicted(z, missed, self.sent.played(missed))
                self._filter.coast(table.transition(missed))
            forces = self.sent.played(k - 1)
            forces[: self._m1] = u1 or forces[: self._m1]
            F, gain, self._filter.P = self._filter.peek(table, k - 1, sensors)
            z = F.dot(z) + table.G_sent.dot(forces)
        corrected: Array = z + gain.dot(np.array(y + (u2 or [])) - z[sensors.seen])
        return corrected

    def predicted(self, z: Array, k: int, forces: Numbers) -> Array:
        predicted: Array = self.table.transition(k).dot(z) + self.table.G_sent.dot(forces)
        return predicted

    def command(self) -> Command:
        table, k = self.table, max(self.k, 0)
        if self._open_loop or (self._horizon and k >= self._horizon):
            forces = self._planned(k)
        else:
            forces = table.ahead[k if self._horizon else 0].dot(self.z).tolist()
        clipped = False
        if not all(map(self._allowed, map(abs, forces))):
            if not self._open_loop:
                forces = table.clipped(k, np.array([self.z]))[0].tolist()
            if not all(map(self._allowed, map(abs, forces))):
                raise fault("diverged")
            now = forces[: self._m1] + forces[self._split :][: len(self.z) - self._n]
            clipped = max(map(abs, now)) >= table.limit
        split = self._split
        self.sent = Command(k, forces[: self._m1], forces[:split], forces[split:] or None, clipped)
        return self.sent

    def _planned(self, k: int) -> Numbers:
        table = self.table
        u = np.zeros((table.length, self._excitation.shape[1]))
        planned = self._excitation[k : k + table.length]
        u[: len(planned)] = np.clip(planned, -table.limit, table.limit)
        u2 = u[:, self._m1 :].ravel().tolist() if table.hosted else []
        return [*u[:, : self._m1].ravel().tolist(), *u2]

    def prepare(self) -> None:
        """Work out the filter's next gain ahead of time. No force depends on whether this ran."""
        if not self._exact:
            self._filter.peek(self.table, self.k, self._sensing.usual)

    def tau_after(self, seen: Seen) -> float:
        """The lag estimate as of an earlier step. Unless adapting, that is learnt only now."""
        return seen[-1] if self._adapt else self._learn_lag(seen)

    def _learn_lag(self, seen: Seen) -> float:
        k, z, u2, P, _ = seen
        if u2 is not None and not self._open_loop:
            table, doubt = self.table, 0.0
            nash = table.at(k)[self._m1 :]
            command = nash.dot(z).tolist()
            if table.hosted:
                command = [min(max(u, -table.limit), table.limit) for u in command]
            elif P is not self._certain:
                doubt = max(float(np.vdot(nash.dot(P), nash)), 0.0)
            self.lag.update(k, u2, command, doubt)
        return self.lag.tau
