"""`identify --update`: which keys of a configuration take which fitted values."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from cfcontroller.common.arrays import rounded
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding, with_findings
from cfcontroller.config import Config, load_config
from cfcontroller.config.edit import Edit, edited
from cfcontroller.identify.advice import find_obstacles
from cfcontroller.identify.result import Identification
from cfcontroller.identify.summary import plant_keys
from cfcontroller.identify.timing import Timing
from cfcontroller.io.files import check_revisable

_FAR_QUICKER = 0.5  # of the game's tau; such a motor is not what that tau was meant to describe
_AS_SLOW = 0.9  # of the game's tau; such a lag may be the one that the software adds
_SAME_PERIOD = 0.01
_DONE_BY_UPDATE = ("quick-motor",)  # findings whose remedy is to edit the file
_PLANT_DEFAULTS: dict[str, Any] = {
    "wall_spring": [0.0, 0.0],
    "friction": [0.0, 0.0],
    "dry_friction": [0.0, 0.0],
    "discretization": "zoh",
}


class Update(NamedTuple):
    """What was done to a configuration file."""

    edit: Edit
    backup: Path | None  # None if the file had these values already, or is not saved yet
    findings: list[Finding]

    def added_to(self, facts: dict[str, Any]) -> dict[str, Any]:
        """A fit's summary, with this update in place of the advice to make it."""
        done = [Finding(**x) for x in facts["findings"] if x["code"] in _DONE_BY_UPDATE]
        told = {str(finding) for finding in done}
        next_step = f"Check the change, and then run `cfcontroller plan {self.edit.path}`."
        if set(facts["undetermined"]) - {"tau"}:
            next_step += " Do not quote a value marked NOT DETERMINED."
        facts = facts | {
            "recommendation": next_step,
            "notes": [*map(str, self.findings), *(x for x in facts["notes"] if x not in told)],
            "findings": [x for x in facts["findings"] if x["code"] not in _DONE_BY_UPDATE],
            "update": {
                "file": str(self.edit.path),
                "backup": self.backup and str(self.backup),
                "changes": {key: change._asdict() for key, change in self.edit.changes.items()},
            },
        }
        return with_findings(facts, self.findings)


def updatable(path: Path) -> Config:
    """The file's configuration, if a fit can be written into it."""
    config = load_config(path)
    if config.carts is None:
        raise InputError(
            f"{path}: its [plant] is given as matrices, and the fit is of two carts. Give rough "
            "values for mass, spring and damper in their place, or leave out --update."
        )
    check_revisable(path)
    return config


def update_file(path: Path, result: Identification, *, save: bool = True) -> Update:
    """Write the plant and the motors into the file. After an error, the file is as it was."""
    try:
        _refuse_a_poor_fit(result)
        keys = _CartKeys(updatable(path), result)
        keys.take_plant()
        keys.take_player1()
        keys.take_player2()
        edit = edited(path, keys.values)
        backup = edit.save() if save else None
        return Update(edit, backup, [*keys.findings, *_about_gain(keys.config, result)])
    except InputError as error:
        raise InputError(f"{path} is left as it is. {error}") from None


def _refuse_a_poor_fit(result: Identification) -> None:
    for obstacle in find_obstacles(result):
        if obstacle.code != "half-period-late":  # on a real rig, that fit is sound
            raise InputError(str(obstacle))


@dataclass
class Keys:
    """The values for one file, and what the user must be told about them."""

    config: Config
    values: dict[str, Any] = field(default_factory=dict, kw_only=True)
    findings: list[Finding] = field(default_factory=list, kw_only=True)

    def set(self, key: str, value: Any, default: Any = None) -> None:
        """A default is written only over another value, so that the file gains no idle keys."""
        table, name = key.split(".")
        old = getattr(getattr(self.config.settings, table), name)
        if value != (default if old is None else old):
            self.values[key] = value

    def take_lag2(self, tau: float, kind: str | None) -> None:
        """player2.tau is the game's lag. It is the motor's too, unless the host adds lag."""
        table = self.config.settings.player2
        quick = tau < _FAR_QUICKER * table.tau
        motor = f"Motor 2 has a lag of only {tau:.3g} s" if tau else "Motor 2 acts at once"
        if table.motor_tau is not None and tau > _AS_SLOW * table.tau:
            raise InputError(
                f"Motor 2 shows a lag of {tau:.3g} s, which leaves the host little or none to add "
                f"for player2.tau = {table.tau:g}. If the log is of a game, fit one from `excite`. "
                "If the motor is that slow, raise player2.tau, or remove motor_tau and motor_lag."
            )
        if table.motor_tau is not None or (quick and self.config.host_runs_player2):
            self.set("player2.motor_tau", tau)
            if kind:
                self.set("player2.motor_lag", kind)
            if table.motor_tau is None:
                message = (
                    f"{motor}, so player2.tau = {table.tau:g} stays as the game's lag. The motor "
                    "went into player2.motor_tau, and the host now adds the rest in software."
                )
                remedy = "For a game with another lag, change player2.tau."
                self.findings.append(Finding("lag-in-software", message, remedy, "note"))
            return
        remedy = (
            'For the host to add the lag, set control.player2 = "host" with '
            f"player2.tau = {table.tau:g}, and update again."
        )
        if not tau:
            raise InputError(f"{motor}, and the game needs a lag. {remedy}")
        self.set("player2.tau", tau)
        if kind:
            self.set("player2.lag", kind, default="sampled")
        if quick:
            message = f"{motor}, which is now player2.tau. The game has lost most of its lag."
            self.findings.append(Finding("game-lag-changed", message, remedy))


@dataclass
class _CartKeys(Keys):
    """Those of a fit of the two carts."""

    result: Identification

    def take_plant(self) -> None:
        if self.result.euler and abs(self._periods(1) - 1) > _SAME_PERIOD:
            period = self.result.grid.log.period
            raise InputError(
                f"These values suit Euler steps of {period:g} s only. Set period to that."
            )
        for name, value in (_PLANT_DEFAULTS | plant_keys(self.result)).items():
            self.set(f"plant.{name}", value, _PLANT_DEFAULTS.get(name))

    def take_player1(self) -> None:
        timing = self.result.timings[0]
        if timing and timing.known:
            self.set("player1.tau", rounded(timing.drive.tau), default=0)
            if kind := _kind(timing):
                self.set("player1.lag", kind, default="sampled")
            self._take_delay(1, timing)
        else:
            self._left("Player 1's lag and delay")
        self._take_dead_band(1)

    def take_player2(self) -> None:
        timing = self.result.timings[1]
        if timing and timing.known:
            self.take_lag2(rounded(timing.drive.tau), _kind(timing))
            self._take_delay(2, timing)
        else:
            self._left("Player 2's lag and delay")
        self._take_dead_band(2)

    def _take_delay(self, player: int, timing: Timing) -> None:
        self.set(f"player{player}.delay", round(self._periods(timing.drive.delay)), default=0)

    def _take_dead_band(self, player: int) -> None:
        key, band = f"player{player}.dead_band", self.result.dead_band(player)
        if band or self._shows_no_dead_band(player):
            self.set(key, rounded(band), default=0)
        elif self.config.dead_band[player - 1]:
            self._left(f"motor {player}'s dead band")

    def _shows_no_dead_band(self, player: int) -> bool:
        """A force from any other source may have been made up for a band, or measured past it."""
        result = self.result
        from_host = result.grid.log.as_sent and (player == 1 or self.config.host_runs_player2)
        looked_for = result.timings[player - 1] is not None and not (result.linear or result.euler)
        return from_host and looked_for and f"dead_band{player}" not in result.undetermined

    def _periods(self, of_the_log: int) -> float:
        """So many of the log's periods, in the file's."""
        return of_the_log * self.result.grid.log.period / self.config.game.period

    def _left(self, what: str) -> None:
        message = f"The log does not show {what}, so the file keeps what it had."
        remedy = "Fit a recording by `excite` that drives both motors."
        self.findings.append(Finding("not-updated", message, remedy))


def _kind(timing: Timing) -> str | None:
    """The kind of a lag, if there is one and the log shows it."""
    if not (timing.drive.tau and timing.kind_known):
        return None
    return "continuous" if timing.drive.continuous else "sampled"


def _about_gain(config: Config, result: Identification) -> Iterator[Finding]:
    if result.timings[1] and result.lag is None and config.settings.player2.gain not in (None, 1):
        message = "The fit took both motors as equally strong, and the file sets player2.gain."
        yield Finding("not-updated", message, "Remove that key, or record with telemetry.")
