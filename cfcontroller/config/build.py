"""The checked configuration that the rest of the product reads."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, frozen
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config import limits, naming, players, sensors, simulated_partner
from cfcontroller.config import plant as plant_table
from cfcontroller.config.board import Board, board_from, check_limits, with_board_defaults
from cfcontroller.config.calibration import Calibration
from cfcontroller.config.forms import usual_forms
from cfcontroller.config.keys import checked, plain, wrong
from cfcontroller.config.schema import PlayerTable, Settings
from cfcontroller.config.state_space import Inputs, with_system
from cfcontroller.config.values import vector, weight
from cfcontroller.game.definition import Game, Weights
from cfcontroller.model.description import PlantDescription, describe_carts
from cfcontroller.model.plant import POLE_ROUNDING, Carts, Plant, discretize
from cfcontroller.model.ranges import OperatingPoint, Range
from cfcontroller.model.scales import Scales, own_scales, si_scales

_USUAL_DISTURBANCE = 0.1  # of each input's scale


class PlayerLimits(NamedTuple):
    """The largest size of each player's input."""

    player1: float
    player2: float


@dataclass(frozen=True, eq=False, repr=False)
class Config:
    """Made by `load_config`, `make_config` or `example_config`.

    States and inputs are absolute here, as they were typed. Those of `game`, of `start` and of the
    two `rooms` are departures from the operating point.
    """

    source: str
    settings: Settings
    game: Game
    plant: PlantDescription  # its axes, names and units
    carts: Carts | None  # their physical parameters
    continuous: Plant | None
    dry_friction: Array  # newtons on each cart
    dead_band: Array  # for each of [u1; u2], in newtons of command
    motor2: players.Motor  # behind any lag in software
    op: OperatingPoint
    scales: Scales  # what thresholds are measured in
    C: Array  # y = C x
    measured: tuple[int, ...]  # the entry of x that each measurement is; empty unless all are such
    calibration: Calibration | None  # None: the rig sends SI units
    noise: Array
    state_range: Range
    input_range: Range  # of what is sent, for each of [u1; u2]
    target_rate: Array  # how fast `ctl target` moves each state, per second; inf if unknown
    timeout: float
    x0: Array | None
    manners: tuple[simulated_partner.Manner, ...]  # of [simulation.partner]; only for simulators
    tolerance: Array | None  # trial.tolerance
    board: Board | None  # its pins, if `cfcontroller firmware` is to drive them
    folder: Path  # what relative paths in the settings start from
    findings: tuple[Finding, ...]  # about plant.file
    stored: bool = False  # it came from a plan or a recording, so no code that it names is run

    def __repr__(self) -> str:
        return f"<Config {self.source}: {self.game.n} states, horizon {self.settings.horizon}>"

    @property
    def timeout_periods(self) -> int:
        return min(self.periods(self.timeout, math.floor), 0xFFFF)

    @property
    def force_limits(self) -> PlayerLimits:
        sizes = np.split(self.input_range.furthest, [self.game.m1])
        return PlayerLimits(*(float(size.max()) for size in sizes))

    @cached_property
    def state_room(self) -> Range:
        return self.state_range.about(self.op.x)

    @cached_property
    def input_room(self) -> Range:
        return self.input_range.about(self.op.u)

    @cached_property
    def state_limit(self) -> Array:
        """How far each state may go from x_op in both directions; inf if nothing limits it."""
        return frozen(self.state_room.nearest)

    @property
    def output_range(self) -> Range:
        """What the measurements can be while x is within its limits."""
        return self.state_range.through(self.C)

    @property
    def ny(self) -> int:
        """The number of measurements."""
        return len(self.C)

    @property
    def start(self) -> Array:
        """simulation.x0 less x_op. Raises if there is none."""
        return self.initial_state() - self.op.x

    @cached_property
    def disturbance(self) -> Array:
        """sensors.disturbance, or its default, for each of [u1; u2]."""
        typed = self.settings.sensors.disturbance
        if typed is None:
            return frozen(_USUAL_DISTURBANCE * self.scales.input)
        return limits.for_each_input(typed, self.game.m1, self.game.m2)

    @property
    def begin(self) -> str:
        """How a trial gets to its start."""
        return self.settings.trial.begin or "now"

    @property
    def approaches(self) -> bool:
        """Whether the host drives the plant to its start."""
        return self.begin in ("approach", "catch")

    @property
    def parks(self) -> bool:
        """Whether the host brings the plant to rest after a game."""
        return bool(self.settings.trial.park or self.settings.trial.between == "hold")

    @cached_property
    def unstable(self) -> bool:
        """Whether the plant leaves its operating point by itself, and ever faster."""
        A = self.game.A if self.continuous is None else self.continuous.A * self.game.period
        poles = np.linalg.eigvals(A)
        growth = np.abs(poles) - 1 if self.continuous is None else poles.real
        return bool(growth.max() > POLE_ROUNDING)

    @property
    def holds(self) -> bool:
        """Whether the host brings the plant to its operating point, before and after a game.

        The carts are parked wherever they are, and approach from there.
        """
        return self.scales.own or self.begin == "catch" or self.settings.trial.between == "hold"

    @property
    def margin(self) -> Array | None:
        """limits.unexplained for each of [u1; u2], or None if the response monitor only warns."""
        typed = self.settings.limits.unexplained
        if typed is None:
            return self.scales.input if self.approaches or self.scales.own else None
        return limits.for_each_input(typed, self.game.m1, self.game.m2)

    @property
    def host_runs_player2(self) -> bool:
        return self.settings.control.player2 == "host"

    @property
    def software_lag(self) -> bool:
        """Whether the host makes Player 2's motor follow a lag that is not its own."""
        return self.motor2 != (self.game.tau, self.game.drives.continuous2)

    @property
    def brakes(self) -> bool:
        """Whether the host may brake after a state limit has tripped."""
        return self.settings.limits.on_trip == "brake"

    @property
    def moves_by_motor(self) -> bool:
        """Whether an approach, parking and braking leave out the lag in software.

        With a motor of no stated kind they keep it, so that such files give the forces they gave.
        """
        stated = self.settings.player2.motor_lag or not self.motor2.tau
        return self.software_lag and bool(stated or self.brakes)

    @property
    def exact_state(self) -> bool:
        """Whether y is x itself, with no noise."""
        return self.measured == tuple(range(self.game.n)) and not self.noise.any()

    @property
    def exact_sensors(self) -> bool:
        """Whether a whole sample gives [x; u2] with no need to estimate."""
        sensors = self.settings.sensors
        return self.exact_state and sensors.telemetry and not sensors.telemetry_noise

    @property
    def state_names(self) -> list[str]:
        return self.plant.state_names

    def force_text(self, force: float, digits: int = 6) -> str:
        """Player 1's input for a message, with its unit if that is known."""
        return self.plant.inputs[0].text(force, digits)

    def periods(self, seconds: float, whole: Any = math.ceil) -> int:
        """Seconds as whole periods; 0.6 / 0.015 counts as 40 despite rounding."""
        return int(whole(round(seconds / self.game.period, 6)))

    def initial_state(self) -> Array:
        if self.x0 is None:
            raise InputError(
                f"{self.source}: simulation.x0: missing; expected the {self.game.n} numbers "
                "of the state to start from"
            )
        return self.x0

    def to_dict(self) -> dict[str, Any]:
        """The settings with defaults filled in and any model file inline."""
        settings = self.settings.model_dump(exclude_none=True)
        if not settings["trial"]:  # so that release 0.1 can read what needs nothing newer
            del settings["trial"]
        return settings

    def changed(self, changes: Mapping[str, Any]) -> "Config":
        """A copy with other values: `config.changed({"player2.tau": 0.4})`."""
        settings = self.to_dict()
        for key, value in changes.items():
            *tables, name = key.strip().lower().split(".")
            within = settings
            for table in tables:
                within = within.setdefault(table, {})
                if not isinstance(within, dict):
                    raise InputError(f"{self.source}: {key}: {table} is not a table")
            within[name] = plain(value) if isinstance(value, Mapping) else value  # a copy
        changed = make_config(settings, source=self.source, folder=self.folder)
        same_law = changed.settings.control.law == self.settings.control.law
        return replace(changed, stored=self.stored and same_law)


def with_real_motor(config: Config) -> Config:
    """The settings with no lag in software: Player 2's commands go straight to its motor."""
    if config.settings.player2.motor_tau is None:
        return config
    tau, continuous = config.motor2
    return config.changed(
        {
            "player2.tau": tau or 1e-6 * config.game.period,  # the model needs some lag
            "player2.lag": "continuous" if continuous else None,
            "player2.motor_tau": None,
            "player2.motor_lag": None,
        }
    )


def make_config(
    settings: Mapping[str, Any],
    *,
    system: Any = None,
    player1_inputs: Inputs | None = None,
    player2_inputs: Inputs | None = None,
    source: str = "settings",
    folder: Path = Path(),
) -> Config:
    """Check a dictionary with the keys of the configuration file. Arrays may be numpy's.

    A python-control or scipy.signal state-space `system` may stand in for the plant's matrices.
    `player1_inputs` and `player2_inputs` then say whose each input is, by index or by label.
    """
    try:
        if not isinstance(settings, Mapping):
            raise wrong("settings", "a dictionary of tables", settings)
        with np.errstate(all="ignore"):
            typed = usual_forms(plain(settings))
            typed, findings = with_system(typed, system, player1_inputs, player2_inputs)
            return _build(checked(with_board_defaults(typed)), source, folder, findings)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _build(settings: Settings, source: str, folder: Path, findings: list[Finding]) -> Config:
    settings, about_the_file = plant_table.without_file(settings, folder)
    table = settings.plant
    carts = plant_table.carts(table)
    given = carts.plant() if carts else plant_table.matrices(table)
    continuous = None if table.time == "discrete" else given
    plant = discretize(given, settings.period, table.discretization) if continuous else given
    if not all(np.isfinite(M).all() for M in (plant.A, plant.B1, plant.B2)):
        raise InputError("plant: it overflows within one period; check the values and their units")
    (n, m1), m2 = plant.B1.shape, plant.B2.shape[1]
    if carts:
        naming.refuse_for_carts(settings)
    description = describe_carts(carts) if carts else naming.describe_matrices(settings, n, m1, m2)
    settings, about_targets = players.without_files(settings, folder, description)
    settings, about_the_partner = simulated_partner.without_files(settings, folder, description)
    game = Game(
        frozen(plant.A),
        frozen(plant.B1),
        frozen(plant.B2),
        _weights("player1", settings.player1, plant.B1),
        _weights("player2", settings.player2, plant.B2),
        settings.period,
        None if settings.horizon == "infinite" else settings.horizon,
        settings.player2.tau,
        exponent=plant.exponent,
    )
    if settings.link.serial and settings.link.zmq:
        raise InputError("link: expected either serial or zmq, found both")
    C, measured = sensors.measurements(settings.sensors, description)
    description = naming.with_outputs(description, len(C), measured)
    op = limits.operating_point(settings, C, m1, m2)
    state_range = limits.state_range(settings.limits, description, op.x)
    input_range = limits.input_range(settings, description, m1, op.u)
    room = state_range.about(op.x).nearest
    if not carts and naming.is_described(settings.model_dump(exclude_none=True)):
        sizes = np.where(np.isfinite(room), room, np.where(op.x, np.abs(op.x), 1.0))
        scales = own_scales(plant, C, input_range, sizes)
    else:
        scales, settings = si_scales(plant, C), _with_usual_disturbance(settings)
    board = board_from(settings, carts=carts is not None, measured=measured)
    if board:
        check_limits(board, input_range.furthest, state_range.furthest[description.positions])
    x0, within = settings.simulation.x0, settings.trial.tolerance
    game = players.in_full(game, settings, description, op.x, state_range)
    return Config(
        source=source,
        settings=settings,
        game=game,
        plant=description,
        carts=carts,
        continuous=continuous,
        dry_friction=plant_table.dry_friction(table),
        dead_band=players.dead_band(game, settings, input_range),
        motor2=players.motor2(settings),
        op=op,
        scales=scales,
        C=C,
        measured=measured,
        calibration=sensors.calibration(settings.sensors, len(C)),
        noise=vector("sensors.noise", settings.sensors.noise, len(C), sign="0 or more"),
        state_range=state_range,
        input_range=input_range,
        target_rate=players.target_rate(settings, room),
        timeout=_timeout(settings),
        x0=None if x0 is None else vector("simulation.x0", x0, n, single=False),
        manners=simulated_partner.manners(settings, game, description, op.x, state_range),
        tolerance=None if within is None else vector("trial.tolerance", within, n, sign="above 0"),
        board=board,
        folder=folder,
        findings=(*findings, *about_the_file, *about_targets, *about_the_partner),
    )


def _with_usual_disturbance(settings: Settings) -> Settings:
    """Written out, as stored plans and studies have it."""
    disturbance = settings.sensors.disturbance or _USUAL_DISTURBANCE
    table = settings.sensors.model_copy(update={"disturbance": disturbance})
    return settings.model_copy(update={"sensors": table})


def _weights(name: str, table: PlayerTable, B: Array) -> Weights:
    n, m = B.shape
    Q = weight(f"{name}.q", table.q, n)
    QN = Q if table.qn is None else weight(f"{name}.qn", table.qn, n)
    return Weights(Q, weight(f"{name}.r", table.r, m, definite=True), QN)


def _timeout(settings: Settings) -> float:
    timeout, shortest = settings.limits.timeout, 2 * settings.period
    if timeout is None:
        return max(0.1, 3 * settings.period)
    if timeout < shortest:
        raise wrong("limits.timeout", f"at least two periods ({shortest:g} s)", timeout)
    return timeout
