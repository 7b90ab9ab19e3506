"""A partner's fitted law beside the Nash law, and what the runs leave open."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.estimation.partner.model import open_gains, state_sizes, undetermined
from cfcontroller.identify.partner.fit import LawFit, fit_law
from cfcontroller.identify.partner.regression import Law, Regression
from cfcontroller.identify.partner.runs import Runs
from cfcontroller.identify.solver import fit_percent

_POOR = 0.1  # of the force's size, missed beyond the telemetry's noise
_FALSE_ALARM = 0.001  # the chance of calling a Nash player something else
_OTHER_START = 0.2  # of the motion


@dataclass(frozen=True)
class Partner:
    """u2[k+1] = alpha u2[k] + (1 - alpha) (gain c[k - delay] + bias), for two kinds of c."""

    data: Runs
    linear: LawFit  # c = -plays (x - target), with `plays` as its gains
    nash: LawFit  # c is the Nash command

    @property
    def plays_nash(self) -> bool:
        """Whether free gains explain no more than chance would let them."""
        allowance = chdtri(self.linear.values.gains.size, _FALSE_ALARM)
        return bool(self.nash.misfit < self.linear.misfit + allowance)

    @property
    def chosen(self) -> LawFit:
        return self.nash if self.plays_nash else self.linear

    def percent(self, fit: LawFit) -> float:
        """How well a free run of a fit follows the telemetry, for the worst input."""
        return float(fit_percent(self._force, self._force + fit.miss).min())

    @property
    def poor(self) -> bool:
        """Whether the force is missed by much more than white noise on the telemetry explains."""
        miss = self.chosen.miss
        lasting = (miss[1:] * miss[:-1]).mean(axis=0)
        floor = (1e-9 * _newton(self.data)) ** 2
        by_chance = 3 * np.square(miss).mean(axis=0) / np.sqrt(len(miss))
        return bool((lasting > by_chance + _POOR**2 * self._force.var(axis=0) + floor).any())

    @property
    def undetermined(self) -> list[str]:
        """The keys to paste that the runs do not pin down."""
        values, errors = self.chosen.values, self.chosen.errors
        force_size = np.abs(self._force).max(axis=0) + 1e-6 * _newton(self.data)
        is_open = not self.plays_nash and bool(self.open_gains.any())
        period = self.data.config.game.period
        return undetermined(values, errors, period, force_size, open_plays=is_open)

    @property
    def open_gains(self) -> Mask:
        """m2 x n: the gains that these runs leave open."""
        values, errors = self.linear.values, self.linear.errors
        error = np.vstack([run.error for run in self.data.runs])
        commands = np.vstack([error @ values.gains.T, *(run.nash for run in self.data.runs)])
        unmoved = np.max([run.moved for run in self.data.runs], axis=0) == 0
        return open_gains(values, errors, self._state_size, np.abs(commands).max(axis=0), unmoved)

    @property
    def one_start(self) -> bool:
        starts = np.array([run.error[0] for run in self.data.runs])
        return bool((np.ptp(starts, axis=0) <= _OTHER_START * self._state_size).all())

    @property
    def _force(self) -> Array:
        force = np.vstack([run.force for run in self.data.runs])
        return np.asarray(force[np.isfinite(force).all(axis=1)])

    @property
    def _state_size(self) -> Array:
        peak = np.abs(np.vstack([run.error for run in self.data.runs])).max(axis=0)
        return state_sizes(self.data.config, peak)


def fit_partner(data: Runs) -> Partner:
    """Fit both laws, behind the configured player2.gain."""
    game, newton, metre = data.config.game, _newton(data), data.config.scales.state
    gain = game.drives.gain2 * np.ones(game.m2)
    # The regression's floors are in newtons and metres.
    runs = [
        replace(run, error=run.error / metre, nash=run.nash / newton, force=run.force / newton)
        for run in data.runs
    ]

    def fitted(law: Law, gain_unit: Array) -> LawFit:
        fit = fit_law(Regression(runs, law, game.period))
        values, errors = (
            replace(x, bias=x.bias * newton, gains=x.gains * gain_unit)
            for x in (fit.values, fit.errors)
        )
        return LawFit(values, errors, fit.misfit, fit.miss * newton)

    any_gains = Law([-run.error for run in runs], known=[0 * run.nash for run in runs])
    nash = Law([run.error[:, :0] for run in runs], known=[gain * run.nash for run in runs])
    before_gain = (newton / gain)[:, None] / metre
    return Partner(data, fitted(any_gains, before_gain), fitted(nash, before_gain[:, :0]))


def _newton(data: Runs) -> Array:
    """What stands for a newton on each of Player 2's inputs."""
    return data.config.scales.input[data.config.game.m1 :]
