"""Flags that the simulated plant cannot honour. Ignoring one would look like a passed test."""

from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from firmware_sim.actuators import Actuator
from firmware_sim.conditions import Conditions, flag
from firmware_sim.plants.base import Plant
from firmware_sim.plants.linear import needs_continuous

_BUILT_IN_ONLY = ("coulomb", "end_stop", "back_emf", "read_jitter", "hand")


def refuse_for_linear(config: Config, conditions: Conditions) -> None:
    if needs_continuous(config, conditions) and conditions.physics == "discrete":
        raise InputError(
            "Dry friction, slew limits, end stops and blocked carts need --physics continuous."
            + (" So does --back-emf." if conditions.back_emf else "")
        )
    _refuse_slew_behind_lag(config, conditions)
    only_carts = conditions.coulomb or conditions.end_stop or conditions.read_jitter
    if (only_carts or conditions.mishap == "blocked") and not config.carts:
        raise InputError(
            "--coulomb, --end-stop, --read-jitter and --mishap blocked are for the two carts. "
            "Leave them out."
        )
    if conditions.read_jitter and not config.measured:
        raise InputError("--read-jitter needs sensors.measure in place of sensors.C. Leave it out.")
    if conditions.back_emf:
        _refuse_impossible_back_emf(config, conditions.back_emf)


def refuse_for_outside(config: Config, conditions: Conditions, plant: Plant) -> None:
    """For a model or a target, whose physics is its own."""
    asked = [flag(name) for name in _BUILT_IN_ONLY if getattr(conditions, name)]
    if asked := asked + ["--mishap blocked"] * (conditions.mishap == "blocked"):
        raise InputError(f"{asked[0]} is for the built-in plant. Put it into your model instead.")
    if not plant.continuous and (conditions.slew_limit or conditions.physics == "continuous"):
        raise InputError(
            "This plant takes one force a period. Leave out --slew-limit and --physics."
        )
    _refuse_slew_behind_lag(config, conditions)
    if plant.x is None and not config.host_runs_player2:
        raise InputError(lacks_state(config))


def lacks_state(config: Config) -> str:
    return (
        f"A Player 2 on the rig needs all {config.game.n} states, which the plant's {config.ny} "
        'outputs do not give. Set control.player2 = "host", or measure the whole state.'
    )


def _refuse_slew_behind_lag(config: Config, conditions: Conditions) -> None:
    if conditions.slew_limit and not Actuator.of_player1(config).direct:
        raise InputError("--slew-limit is for a Player 1 with no tau and no delay. Leave one out.")


def _refuse_impossible_back_emf(config: Config, back_emf: float) -> None:
    if not config.carts:
        raise InputError("--back-emf is for the two carts. Leave it out.")
    if back_emf > min(config.carts.friction):
        with_it = ",".join(f"{friction + back_emf:g}" for friction in config.carts.friction)
        raise InputError(
            f"--back-emf {back_emf:g} is a part of plant.friction, which is only "
            f"{min(config.carts.friction):g} N s/m. To add it to that, also give "
            f"--true 'plant.friction=[{with_it}]'."
        )
