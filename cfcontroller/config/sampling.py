"""Squares a model file's Ts with plant.time and period."""

import math
from typing import NamedTuple

from cfcontroller.common.errors import InputError
from cfcontroller.common.findings import Finding
from cfcontroller.config.model_checks import (
    has_another_use,
    is_real,
    looks_sampled,
    named_as_sampled,
    sampled_copy,
)
from cfcontroller.config.model_file import Model, SampleTime
from cfcontroller.config.schema import Settings

_UNSTATED = -1  # MATLAB's Ts for a discrete model with no stated period
_SINGLE_PRECISION = 1e-6


class Sampling(NamedTuple):
    """The values of plant.time and period."""

    time: str | None
    period: float


def sampling(model: Model, settings: Settings) -> Sampling:
    """What the file and the configuration agree on. It may add to `model.findings`."""
    result = _squared(model, model.sample_time or _workspace_step(model, settings), settings)
    if result.time == "discrete":
        _require_sampled(model, result.period, str(settings.plant.file))
    return result


def _workspace_step(model: Model, settings: Settings) -> SampleTime | None:
    """A dt among other variables, if it can only be the sample time of a discrete model."""
    if settings.plant.time != "discrete":
        return None
    for name, value in model.beside.items():
        if name.lower() not in ("dt", "t_s") or not is_real(value) or value.size != 1:
            continue
        step, period = float(value.item()), settings.period
        if not 0 < step < math.inf or math.isclose(step, period, rel_tol=_SINGLE_PRECISION):
            continue
        if not model.has_first_form and not has_another_use(model.beside, step, period):
            return SampleTime(name, step)
        finding = Finding(
            "model-sample-time",
            f"{settings.plant.file} has {name} = {step:.9g}, but the model is taken as sampled at "
            f"period = {period:.9g} s.",
            f"If it was sampled at {name}, set period = {step:.9g}. "
            "Save its sample time as Ts to settle this.",
        )
        model.findings.append(finding)
    return None


def _require_sampled(model: Model, period: float, file: str) -> None:
    """A workspace often holds the continuous A beside the sampled Ad."""
    remedy = 'Set plant.time to "continuous", or save the sampled matrices as A and B.'
    if name := sampled_copy(model.beside, model.A, period):
        raise InputError(
            f"the A in {file} is continuous, since its {name[:63]} is that A sampled at "
            f'{period:.9g} s, but it is read as "discrete". {remedy}'
        )
    if name := named_as_sampled(model.beside, model.A):
        problem = f'{name} in {file} looks sampled and A does not, but A is read as "discrete".'
        if not model.has_first_form:
            raise InputError(f"{problem} {remedy}")
        model.findings.append(Finding("model-not-sampled", problem, remedy))


def _squared(model: Model, sample_time: SampleTime | None, settings: Settings) -> Sampling:
    stated = Sampling(settings.plant.time, settings.period)
    if sample_time is None:
        return stated
    name, Ts = sample_time.name, sample_time.seconds
    if Ts is None or not (0 <= Ts < math.inf or Ts == _UNSTATED):
        if stated.time == "discrete":
            raise InputError(
                f"{name} in {settings.plant.file} must be one number: the seconds at which the "
                "model was sampled. Correct it, or save the model without it."
            )
        return stated
    saved = f"{settings.plant.file} has {name} = {Ts:.9g}"
    if Ts in (0, _UNSTATED):
        time = "continuous" if Ts == 0 else "discrete"
        if stated.time not in (None, time):
            raise InputError(
                f'{saved}, which means {time}, but plant.time is "{stated.time}". '
                "Correct one of them."
            )
        return Sampling(time, stated.period)
    # A workspace often has a Ts beside a continuous model, so Ts alone does not settle it.
    if stated.time is None:
        raise InputError(
            f'{saved}. Set plant.time to "discrete" if A was sampled at {name}, '
            'or else to "continuous".'
        )
    if stated.time == "continuous":
        if looks_sampled(model.A):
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
