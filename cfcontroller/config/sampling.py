"""Squares a model file's Ts with plant.time and period."""

import math
from typing import NamedTuple

import numpy as np

from cfcontroller.arrays import Array
from cfcontroller.config.model_file import Model
from cfcontroller.config.schema import Settings
from cfcontroller.errors import InputError

_UNSTATED = -1  # MATLAB's Ts for a discrete model with no stated period
_SINGLE_PRECISION = 1e-6


class Sampling(NamedTuple):
    """The values of plant.time and period."""

    time: str | None
    period: float


def sampling(model: Model, settings: Settings) -> Sampling:
    stated = Sampling(settings.plant.time, settings.period)
    if model.sample_time is None:
        return stated
    name, Ts = model.sample_time.name, model.sample_time.seconds
    if Ts is None or not (0 <= Ts < math.inf or Ts == _UNSTATED):
        if stated.time == "discrete":
            raise InputError(
                f"{name} in {settings.plant.file} must be one number: the seconds at which the "
                "model was sampled. Correct it, or save the model without it."
            )
        return stated
    saved = f"{settings.plant.file} has {name} = {Ts:.9g}"
    if Ts == 0:
        return Sampling(_agreed("continuous", stated.time, saved), stated.period)
    if Ts == _UNSTATED:
        return Sampling(_agreed("discrete", stated.time, saved), stated.period)
    # A workspace often has a Ts beside a continuous model, so Ts alone does not settle it.
    if stated.time is None:
        raise InputError(
            f'{saved}. Set plant.time to "discrete" if A was sampled at {name}, '
            'or else to "continuous".'
        )
    if stated.time == "continuous":
        if _looks_sampled(model.A):
            raise InputError(
                f'{saved} and its A looks sampled, but plant.time is "continuous". Set it to '
                f'"discrete". If A is continuous after all, save it with {name} = 0.'
            )
        return stated
    if "period" not in settings.model_fields_set:
        return Sampling(stated.time, Ts)
    if not math.isclose(Ts, stated.period, rel_tol=_SINGLE_PRECISION):
        raise InputError(
            f"{saved}, but period is {stated.period:.9g} s. Set period = {Ts:.9g}, or save the "
            "continuous model, which is then sampled at any period."
        )
    return stated


def _agreed(time: str, stated: str | None, saved: str) -> str:
    if stated not in (None, time):
        raise InputError(
            f'{saved}, which means {time}, but plant.time is "{stated}". Correct one of them.'
        )
    return time


def _looks_sampled(A: Array) -> bool:
    """A sampled plant's poles lie toward 1. A continuous plant's seldom average above 0."""
    A = np.atleast_2d(A)
    return bool(0.1 < np.trace(A) / len(A) < 1.5)
