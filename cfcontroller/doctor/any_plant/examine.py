"""Plays each input's turn, and gives the verdict."""

import numpy as np

from cfcontroller.common.arrays import Array
from cfcontroller.config import Config
from cfcontroller.doctor import Check
from cfcontroller.doctor.advice import Advice, unclear
from cfcontroller.doctor.any_plant.advice import advise
from cfcontroller.doctor.any_plant.diagnosis import diagnose
from cfcontroller.doctor.any_plant.fit import Fit
from cfcontroller.doctor.any_plant.pulses import Turns
from cfcontroller.doctor.wiring import CannotTell
from cfcontroller.model.ranges import Range
from cfcontroller.service.rounds import Play

_RETRY = (
    "Check that, and [plant] and its operating point. If friction or noise hides the pulses, raise "
    "--amplitude."
)
_PAST_A_LIMIT = (
    "If the plant really went so far, start it nearer to plant.x_op, check each input's u_op, sign "
    "and unit, or lower --amplitude. If not, that reading needs sensors.scale or sensors.offset."
)


def examine(config: Config, turns: Turns, at_rest: Array, play: Play) -> Advice:
    """A run that a limit cuts short is judged by what it showed until then."""
    guard = turns.guard(at_rest[-1])
    runs = []
    for plan in turns.plans:
        readings = np.full((len(plan.excitation), config.ny), np.nan)
        for tick in play(plan, guard):
            if tick["y"] and tick["step"] < len(readings):
                readings[tick["step"]] = tick["y"]
        runs.append(readings)
    readings = np.vstack(runs)
    heard = readings[np.isfinite(readings).all(axis=1)]
    cut_short = _past_a_limit(config, heard, guard)
    try:
        if not len(heard):
            raise CannotTell("no sample came during the pulses")
        fit = Fit(turns, turns.by_input(readings))
        advice = advise(config, diagnose(config, fit, heard[0]))
    except CannotTell as why:
        return unclear(cut_short, _PAST_A_LIMIT) if cut_short else unclear(str(why), _RETRY)
    if cut_short:
        advice.findings.append(Check("state-limit", "limits", cut_short, _PAST_A_LIMIT, warn=True))
    return advice


def _past_a_limit(config: Config, readings: Array, guard: Range) -> str | None:
    for row, i in np.argwhere(~guard.inside(readings)):
        output = config.plant.outputs[i]
        value = output.text(readings[row, i], 4)
        return f"{output.name} passed its limit at {value}, which ended the pulses early"
    return None
