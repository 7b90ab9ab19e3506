"""A checked log of a plant given as matrices, with a row for each period."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.identify.log import spikes
from cfcontroller.io.logs.raw import MAX_ROWS, naming
from cfcontroller.io.logs.table import read_named_table
from cfcontroller.model.actuators import through_dead_band
from cfcontroller.model.description import Quantity, numbered
from cfcontroller.model.plant import Plant
from cfcontroller.recording.reader import Recording
from cfcontroller.recording.table import measured_steps

MAX_STATES = 16
MAX_ENTRIES = 120  # of A, B1 and B2 that are not zero
MAX_STEPS = 20_000
MIN_SAMPLES = 100
_MOST_NUMBERS = 2e7  # steps x models x states, which the search holds at once
_GAP = 4  # periods without a sample, after which the filter starts anew
_OFF_THE_BEAT = 0.25  # of a period
_CLEAR_OF_NOISE = 10  # standard deviations, from the lowest report to the highest
_SAME_PERIOD = 0.001
_PARTS, _HELD_OUT_PARTS = 8, (2, 5)
_SETTLING = 10  # rows of a segment, which give its first state


@dataclass(frozen=True, eq=False)
class MatrixLog:
    """Departures from the operating point. NaN marks what was not measured."""

    config: Config  # the model to start from
    period: float
    y: Array  # steps x ny; a row is whole or missing
    u: Array  # steps x (m1 + m2): u1, and Player 2's command or else its input
    telemetry: Array | None  # steps x m2: what follows from that command
    lagged: bool  # whether `u` holds Player 2's command
    segments: list[slice]  # the stretches between gaps
    findings: tuple[Finding, ...]

    @cached_property
    def sampled(self) -> Mask:
        inside = np.zeros(len(self.y), bool)
        for segment in self.segments:
            inside[segment] = True
        return np.asarray(inside & np.isfinite(self.y[:, 0]))

    @cached_property
    def held_out(self) -> Mask:
        """Two eighths of the rows. They lie apart, since the end of a run is often at rest."""
        part = (np.cumsum(self.sampled) - 1) * _PARTS // self.sampled.sum()
        held_out = np.isin(part, _HELD_OUT_PARTS)
        for segment in self.segments:
            held_out[segment.start : segment.start + _SETTLING] = False
        return held_out

    @property
    def fitted(self) -> Mask:
        """The samples that the fit may use."""
        return self.sampled & ~self.held_out

    @property
    def off_centre(self) -> Array:
        """For each measurement, how far its mean is from the operating point, as a share of that.

        It is zero where that point is no level to speak of.
        """
        y, level = self.y[self.fitted], np.abs(self.config.op.y)
        return np.asarray(np.abs(y.mean(axis=0)) / np.where(level > y.std(axis=0), level, np.inf))

    @property
    def varied(self) -> Mask:
        """For each input, whether it changes by more than a rounding error or its noise."""
        u, config = self.u[self.fitted], self.config
        least = 1e-6 * np.abs(u + config.op.u).max(axis=0)
        if not self.lagged:
            least[config.game.m1 :] += _CLEAR_OF_NOISE * config.settings.sensors.telemetry_noise
        return np.asarray(np.ptp(u, axis=0) > least)


def given_plant(config: Config) -> Plant:
    """A, B1 and B2 as they were typed."""
    return config.continuous or Plant(config.game.A, config.game.B1, config.game.B2)


def log_columns(config: Config) -> dict[str, Quantity]:
    """What a log may hold besides t: the measurements, u1, u2 and then u2_command."""
    plant, game = config.plant, config.game
    names = numbered("u2_command", game.m2)
    commands = map(Quantity, names, (u2.unit for u2 in plant.inputs[game.m1 :]))
    return {column.name: column for column in (*plant.outputs, *plant.inputs, *commands)}


def check_fittable(config: Config) -> None:
    """Refuse carts, which have their own fit, and a plant that would take too long."""
    if config.carts:
        raise InputError(
            f"{config.source}: the two carts are fitted with no configuration. Leave out --config."
        )
    entries = _entries(config)
    if config.game.n > MAX_STATES or entries > MAX_ENTRIES:
        raise InputError(
            f"{config.source}: the plant has {config.game.n} states and {entries:,} entries that "
            f"are not zero, and a fit takes up to {MAX_STATES} and {MAX_ENTRIES}. Reduce the "
            "model, or fit the data of `cfcontroller export` elsewhere."
        )


def _entries(config: Config) -> int:
    plant = given_plant(config)
    return int(np.count_nonzero(np.hstack([plant.A, plant.B1, plant.B2])))


def _most_steps(config: Config) -> int:
    size = config.game.n + config.game.m1 + config.game.m2 + config.ny
    return min(MAX_STEPS, int(_MOST_NUMBERS / (size * (_entries(config) + 2 * size))))


def differences(ours: Config, theirs: Config) -> list[str]:
    """The keys in which two configurations give a rig's numbers different meanings."""

    def meaning(config: Config) -> dict[str, object]:
        return {
            "plant.states or plant.units": config.plant.states,
            "the players' inputs or their units": config.plant.inputs,
            "sensors.measure or sensors.C": config.C.tolist(),
        }

    return [key for key, value in meaning(ours).items() if value != meaning(theirs)[key]]


def recorded_log(recording: Recording, config: Config | None = None) -> MatrixLog:
    """From a recording. `config` stands in for the model that it holds."""
    own = recording.plan.config
    config = config or own
    check_fittable(config)
    if differing := differences(own, config):
        raise InputError(
            f"{recording.path} and {config.source} differ in {differing[0]}. Give the "
            "configuration of the rig that was recorded, or leave out --config."
        )
    steps, m1 = measured_steps(recording, _most_steps(config) + 1), own.game.m1
    findings = list(recording.findings())
    u1 = through_dead_band(steps.u1, config.dead_band[:m1])
    command: Array | None = through_dead_band(steps.u2_command, config.dead_band[m1:])
    u2 = steps.telemetry
    if not own.host_runs_player2:
        if len(recording.plan.excitation) and not _is_present(u2):
            u2 = 0 * steps.u2_command + config.op.u[m1:]
            message = "Player 2 reports nothing, so the fit takes its input as constant."
            findings.append(Finding("player2-idle", message, "If it was switched on, doubt all."))
        command = _of_player2_on_the_rig(steps.u2_command, u2, findings)
    with naming(recording.path):
        return _checked(config, own.game.period, steps.y, u1, command, u2, findings)


def _of_player2_on_the_rig(guess: Array, u2: Array, findings: list[Finding]) -> Array | None:
    """The host can only guess at such a player's command, so its input serves if that is known."""
    if _is_present(u2):
        return None
    findings.append(
        Finding(
            "player2-assumed",
            "Player 2 is on the rig and reports nothing, so the fit assumes that it did what the "
            "configuration says. Whatever else it did makes the entries wrong.",
            'Record with telemetry, or with control.player2 = "host".',
        )
    )
    return guess


def file_log(
    path: Path, config: Config, names: Mapping[str, str], units: Mapping[str, str]
) -> MatrixLog:
    """From a log of any other format. `names` and `units` are keyed by the configured names."""
    check_fittable(config)
    wanted = {name: column.unit for name, column in log_columns(config).items()}
    wanted[_mark_of_an_export(config)] = ""
    inputs = list(wanted)[config.ny :]
    columns, findings = read_named_table(path, wanted, _required(config), names, units, inputs)
    with naming(path):
        return array_log(columns, config, findings)


def _mark_of_an_export(config: Config) -> str:
    return numbered("u2_nash", config.game.m2)[0]


def _required(config: Config) -> list[str]:
    return ["t", *list(log_columns(config))[: config.ny + config.game.m1]]


def array_log(
    columns: Mapping[str, ArrayLike], config: Config, findings: Iterable[Finding] = ()
) -> MatrixLog:
    """From absolute values in the configured units, under the configured names."""
    check_fittable(config)
    game, names, found = config.game, ["t", *log_columns(config)], list(findings)
    data = {name: np.asarray(columns[name], float) for name in names if name in columns}
    required = _required(config)
    if set(required) - data.keys() or any(x.shape != (data["t"].size,) for x in data.values()):
        raise InputError(f"expected the columns {', '.join(required)}, all of one length.")
    if not MIN_SAMPLES <= len(data["t"]) <= MAX_ROWS:
        raise _too_few_or_many(len(data["t"]))
    table = np.column_stack([data.get(name, np.nan * data["t"]) for name in names])
    table[~(np.abs(table) < 1e30)] = np.nan
    period, rows = _by_period(table[np.isfinite(table[:, 0])], config)
    y, u1, u2, command = np.hsplit(rows, np.cumsum([config.ny, game.m1, game.m2]))
    if (glitches := spikes(y)).any():
        y[glitches] = np.nan
        message = f"Samples left out as sensor glitches: {glitches.sum():,}."
        found.append(Finding("positions-left-out", message, "", "note"))
    if not _is_present(u2) and not _is_present(command):
        raise InputError(
            f"Player 2's input is missing. Add {', '.join(names[-game.m2 :])}, or "
            f"{', '.join(numbered('u2', game.m2))} for what acted after its lag. If it did "
            "nothing, fill that column with its constant value."
        )
    known = command if _is_present(command) else None
    if _mark_of_an_export(config) in columns and not config.host_runs_player2:
        known = _of_player2_on_the_rig(command, u2, found)
    return _checked(config, period, y, u1, known, u2, found)


def _by_period(table: Array, config: Config) -> tuple[float, Array]:
    """The log's period, and its other columns with a row for each period."""
    t, pauses = table[:, 0], np.diff(table[:, 0])
    if len(t) < MIN_SAMPLES:
        raise _too_few_or_many(len(t))
    if (pauses <= 0).any():
        i = int(np.argmax(pauses <= 0))
        raise InputError(
            f"time goes from {t[i]:.12g} to {t[i + 1]:.12g} s, and it must rise. Keep one "
            "experiment in a file, in order, with enough digits in t."
        )
    period = float(pauses[pauses < 1.6 * np.median(pauses)].mean())
    counts = np.maximum(np.rint(pauses / period), 1)
    short = counts <= _GAP
    if np.mean(np.abs(pauses / period - counts)[short] > _OFF_THE_BEAT) > 0.05:
        raise InputError("the rows are unevenly spaced in t. Log at a fixed rate, or resample.")
    period, configured = float(pauses[short].sum() / counts[short].sum()), config.game.period
    if abs(period / configured - 1) < _SAME_PERIOD:
        period = configured
    elif config.game.exponent is None or not 0.01 < period / configured < 100:
        raise InputError(
            f"the rows are {period:.6g} s apart, and the plant of {config.source} is for a period "
            f"of {configured:g} s. Log at that period; if t is not in seconds, add --unit t=ms."
        )
    steps = np.append(0, np.minimum(counts, _GAP + 2).cumsum()).astype(int)
    steps = steps[steps <= _most_steps(config) + _GAP + 2]
    rows = np.full((steps[-1] + 1, table.shape[1] - 1), np.nan)
    rows[steps] = table[: len(steps), 1:]
    return period, rows


def _checked(
    config: Config,
    period: float,
    y: Array,
    u1: Array,
    command: Array | None,
    u2: Array,
    findings: list[Finding],
) -> MatrixLog:
    """From absolute rows, one for each period."""
    if len(y) > (most := _most_steps(config)):
        message = f"Only the first {most:,} steps are used."
        findings.append(Finding("partly-fitted", message, "", "note"))
    u = np.hstack([u1, u2 if command is None else command])[:most]
    y, u2 = y[:most].copy(), u2[:most]
    u[-1:] = np.nan  # it acted on no sample, and a recording has zeros there
    known = np.isfinite(u).all(axis=1)
    sampled = np.isfinite(y).all(axis=1) & known
    y[~sampled] = np.nan
    segments = _segments(sampled)
    if (samples := sum(sampled[segment].sum() for segment in segments)) < MIN_SAMPLES:
        raise _too_few_or_many(int(samples))
    if len(segments) > 1:
        message = f"Gaps in the log: {len(segments) - 1:,}. The filter starts anew after each."
        findings.append(Finding("log-gaps", message, "", "note"))
    if held := sum(int((~known[segment]).sum()) for segment in segments):
        message = f"Steps with no inputs in the log: {held:,}. The last ones are taken to hold."
        findings.append(Finding("log-gaps", message, "", "note"))
    u = u[np.maximum.accumulate(np.where(known, np.arange(len(u)), known.argmax()))]  # each holds
    u2_op, lagged = config.op.u[config.game.m1 :], command is not None
    telemetry = u2 - u2_op if lagged and _is_present(u2[sampled]) else None
    departures = y - config.op.y, u - config.op.u
    log = MatrixLog(config, period, *departures, telemetry, lagged, segments, tuple(findings))
    _check_motion(log)
    return log


def _segments(sampled: Mask) -> list[slice]:
    rows = np.flatnonzero(sampled)
    stretches = np.split(rows, np.flatnonzero(np.diff(rows) > _GAP) + 1)
    return [slice(int(x[0]), int(x[-1]) + 1) for x in stretches if len(x) >= 3 * _SETTLING]


def _is_present(columns: Array) -> bool:
    return bool(np.isfinite(columns).all(axis=1).sum() >= MIN_SAMPLES / 2)


def _too_few_or_many(samples: int) -> InputError:
    return InputError(
        f"there are {samples:,} usable samples, and a fit takes {MIN_SAMPLES} to {MAX_ROWS:,}. "
        "Record a run with `cfcontroller excite`."
    )


def _check_motion(log: MatrixLog) -> None:
    if not log.varied.any():
        raise InputError(
            "no input ever changes, which shows nothing of B1 or B2. Record a run with "
            "`cfcontroller excite`."
        )
    for output, extent in zip(
        log.config.plant.outputs, np.ptp(log.y[log.fitted], axis=0), strict=True
    ):
        if not extent:
            raise InputError(
                f"{output.name} never changes. Check its sensor, or record with a larger "
                "`excite --amplitude`."
            )
