"""How each reading answered each input, as a multiple of what the model expects.

In the turn of input k, reading i is fitted as if it were the model's output j:

    y_i = gain h_jk + free motion + constant

h_jk is the model's answer to the pulses. The free motion is any that an unknown start and a
constant force could cause, so the plant need not rest at x_op. The model is only a guess, so each
fit takes the best of many models near it.
"""

from dataclasses import replace
from itertools import cycle
from typing import NamedTuple

import numpy as np

from cfcontroller.common.arrays import Array, Mask
from cfcontroller.config import Config
from cfcontroller.doctor.any_plant.pulses import Turns
from cfcontroller.game.definition import Game, model_of
from cfcontroller.model.plant import Plant, discretize
from cfcontroller.model.rollout import rollout

_MODELS = 60
_MODEL_ERROR = 1.4  # the factor by which each entry, and tau, may be off
_LAGS = (
    0.0,
    0.0,
    0.15,
    0.35,
    0.7,
)  # beats, of a drive or a sensor that the model takes for instant
_SPARE_ROWS = 6  # beyond those that the free motion takes
_SIGMAS = 8.0
_WORST_MISFIT = 0.5  # of the fitted answer
_GOOD_ENOUGH = 0.02  # of what there was to explain; a smaller residual is no better


class Answer(NamedTuple):
    """What one model expects in one turn, with a row for each row of the readings."""

    free: Array  # rows x outputs x unknowns of the start
    forced: Array  # rows x outputs


class Gains(NamedTuple):
    """Each has a row for each reading, and a column for each input that was pulsed."""

    value: Array  # 1 on a sound rig
    strength: Array  # the fitted answer, over what the fit leaves
    most: Array  # a bound on |value|, even where it is not clear
    clear: Mask  # its sign and rough size are certain
    still: Mask  # the reading showed nothing but noise
    expected: Mask  # by the model, it should have been clear
    reached: Mask  # by the model, the pulses moved it at all


class _TurnFit(NamedTuple):
    """One model's fit of one turn. Each is readings x outputs. A size is a Euclidean norm."""

    gain: Array  # against the configured model
    explained: Array
    residual: Array
    noise: Array  # the standard deviation of the residual's rough part
    misfit: Array  # the size of its other part
    visible: Array  # the size of the model's answer, less what free motion could mimic


class Fit:
    """`readings` has, for each turn, a row for each step, with NaN where no sample came."""

    def __init__(self, turns: Turns, readings: list[Array]) -> None:
        self._config = config = turns.config
        rows = [_means(turn, turns.stride) for turn in readings]
        heard = [np.asarray(np.isfinite(turn).all(axis=1)) for turn in rows]
        self._readings = [
            turn[kept] - turn[kept][:1] for turn, kept in zip(rows, heard, strict=True)
        ]
        with np.errstate(all="ignore"):
            near = zip(_games_near(config), cycle(_LAGS))
            models = [_answers(game, lag, turns, heard) for game, lag in near]
        self._models = [
            answers
            for answers in models
            if all(np.abs(each.free).sum() < 1e100 for each in answers)
        ]
        # Each of _TurnFit is now models x readings x outputs x turns.
        each = [
            list(map(_fit_turn, self._readings, answers, self._models[0]))
            for answers in self._models
        ]
        self._fits = fits = _TurnFit(*np.transpose(each, (2, 0, 3, 4, 1)))
        residuals = np.linalg.norm(fits.residual, axis=-1)
        self._best = residuals.argmin(axis=0)
        to_explain = np.linalg.norm(np.hypot(fits.explained, fits.residual)[0, :, 0], axis=-1)
        self._floor = np.where(to_explain > 0, _GOOD_ENOUGH * to_explain, 1.0)
        self._residual = residuals.min(axis=0) + self._floor[:, None]
        self._certain = _of_certain_sign(self._models)

    @property
    def misfits(self) -> Array:
        """readings x outputs: the residual, over the least that this reading has with any."""
        return np.asarray(self._residual / self._residual.min(axis=1, keepdims=True))

    def gains(self, order: list[int]) -> Gains:
        """If reading i is the model's output order[i]."""
        readings = np.arange(len(order))
        fit = _TurnFit(*(part[self._best[readings, order], readings, order] for part in self._fits))
        visible = np.quantile(self._fits.visible[:, 0, order], 0.25, axis=0)  # by most models
        noise = self._config.noise[order, None]
        swing = np.transpose(
            [np.abs(each.forced).max(axis=0, initial=0.0) for each in self._models[0]]
        )
        certain = self._certain[order]
        left = fit.misfit / _WORST_MISFIT + _SIGMAS * fit.noise
        # An answer is not clear if some other model takes it for free motion.
        unforced = np.hypot(self._fits.explained, self._fits.residual)[:, :, 0].min(axis=0)
        usable = certain & (visible > 0)
        return Gains(
            value=fit.gain,
            strength=_ratio(fit.explained, left),
            most=np.where(usable, _ratio(fit.explained + fit.misfit + fit.noise, visible), np.inf),
            clear=usable & (np.minimum(fit.explained, unforced) > left),
            still=np.hypot(fit.explained, fit.misfit) <= _SIGMAS * fit.noise,
            expected=usable & (visible > 2 * _SIGMAS * noise),
            reached=swing[order] > _SIGMAS * noise,
        )

    def joint_misfit(self, order: list[int], sizes: Array) -> float:
        """The residual if all readings share one start. Reading i is sizes[i] times its output.

        It tells apart outputs that answer the pulses alike, and differ in their free motion.
        """
        weights = 1 / self._residual.min(axis=1)
        own = np.diag(weights)

        def squares(readings: Array, answer: Answer) -> float:
            free = answer.free[:, order] * (sizes * weights)[:, None]
            forced = answer.forced[:, order, None] * own
            terms = np.concatenate([free, forced, np.broadcast_to(own, forced.shape)], axis=-1)
            target = (readings * weights).ravel()
            basis = _basis(terms.reshape(len(target), terms.shape[-1]))
            return float(np.sum((target - basis @ (basis.T @ target)) ** 2))

        least = min(sum(map(squares, self._readings, answers)) for answers in self._models)
        return float(np.sqrt(1 + least))


def _games_near(config: Config) -> list[Game]:
    """The configured model first. Every second one has whole rows off, as a wrong mass gives."""
    game, random = config.game, np.random.default_rng(0)
    games, identity = [game], np.eye(game.n)
    for i in range(1, _MODELS):
        factors = _MODEL_ERROR ** random.uniform(-1, 1, (game.n, game.n if i % 2 else 1))
        plant = Plant(identity + (game.A - identity) * factors, game.B1, game.B2)
        if given := config.continuous:
            plant = discretize(Plant(given.A * factors, given.B1, given.B2), game.period, "zoh")
        tau = game.tau * _MODEL_ERROR ** random.uniform(-1, 1)
        games.append(replace(game, **vars(plant), tau=tau))
    return games


def _answers(game: Game, lag: float, turns: Turns, heard: list[Mask]) -> list[Answer]:
    """For each turn. The model steps by whole rows, in each of which u is constant."""
    model = model_of(game, disturbed=True)
    size, inputs = model.G.shape
    step = np.block([[model.F, model.G], [np.zeros((inputs, size)), np.eye(inputs)]])
    powers = rollout(
        lambda k, M, u: step @ M, lambda k, M: M, np.eye(len(step)), range(turns.stride)
    )
    F, G = np.hsplit(powers.z[-1, :size], [size])
    C, D = np.hsplit(turns.config.C @ powers.z[:-1, model.x].mean(axis=0), [size])

    def answer(forces: Array, kept: Mask) -> Answer:
        # A column for each unknown of the start, and a last one for the pulses.
        u = forces[:: turns.stride, :, None] * np.eye(size + 1)[-1]
        start, rows = np.eye(size, size + 1), range(len(u))
        z = rollout(lambda k, z, u: F @ z + G @ u, lambda k, z: u[k], start, rows).z[:-1]
        y = C @ z + D @ u
        return Answer(y[kept, :, :-1], _lagged(y[..., -1], lag * turns.beat / turns.stride)[kept])

    return list(map(answer, turns.forces, heard))


def _lagged(rows: Array, lag: float) -> Array:
    """Through a first-order lag, whose mean delay is so many rows."""
    kept = lag / (1 + lag)
    return rollout(
        lambda k, z, u: kept * z + (1 - kept) * u,
        lambda k, z: rows[k],
        0 * rows[0],
        range(len(rows)),
    ).z[1:]


def _fit_turn(readings: Array, answer: Answer, configured: Answer) -> _TurnFit:
    rows, outputs, unknowns = answer.free.shape
    free = _basis(np.column_stack([answer.free.reshape(rows, outputs * unknowns), np.ones(rows)]))
    spare = rows - free.shape[1] - 1
    if spare < _SPARE_ROWS:
        return _TurnFit(*np.zeros((len(_TurnFit._fields), outputs, outputs)))
    y, h = (part - free @ (free.T @ part) for part in (readings, answer.forced))
    visible = np.linalg.norm(h, axis=0)
    gain = _ratio(y.T @ h, visible**2)
    left = y[:, :, None] - gain * h[:, None, :]
    residual = np.linalg.norm(left, axis=0)
    # A second difference of white noise has six times its variance.
    noise = np.minimum(np.diff(left, 2, axis=0).std(axis=0) / np.sqrt(6), residual / np.sqrt(spare))
    misfit = np.sqrt(np.maximum(residual**2 - 1.3 * spare * noise**2, 0.0))  # with room for chance
    sizes = (np.linalg.norm(each.forced, axis=0) for each in (answer, configured))
    explained, visible = np.abs(gain) * visible, np.broadcast_to(visible, gain.shape)
    return _TurnFit(gain * _ratio(*sizes), explained, residual, noise, misfit, visible)


def _of_certain_sign(models: list[list[Answer]]) -> Mask:
    """outputs x turns: whether nearly all models answer the same way as the configured one."""
    agree = [
        [
            (ours.forced * theirs.forced).sum(axis=0) > 0
            for ours, theirs in zip(models[0], other, strict=True)
        ]
        for other in models
    ]
    return np.asarray(np.mean(agree, axis=0).T > 0.9)


def _basis(columns: Array) -> Array:
    """Orthonormal columns with the same span, whatever the units of each are."""
    if not columns.size:
        return columns
    unit_length = _ratio(columns, np.linalg.norm(columns, axis=0))
    directions, sizes, _ = np.linalg.svd(unit_length, full_matrices=False)
    return np.asarray(directions[:, sizes > 1e-7])


def _ratio(above: Array, below: Array) -> Array:
    """0 where there is nothing to divide by."""
    return np.asarray(above / np.where(below > 0, below, np.inf))


def _means(readings: Array, stride: int) -> Array:
    """The mean of each `stride` samples. NaN if more than a tenth of them were lost."""
    blocks = readings.reshape(-1, stride, readings.shape[1])
    count = np.isfinite(blocks).sum(axis=1)
    return np.asarray(np.nansum(blocks, axis=1) / np.where(count >= 0.9 * stride, count, np.nan))
