"""Everything that can be made to go wrong. Each field is also a flag of `firmware-sim`."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cfcontroller.common.errors import InputError

Seconds = Annotated[float, Field(ge=0, le=60)]
Chance = Annotated[float, Field(ge=0, le=1)]
Moment = Annotated[float | None, Field(ge=0, le=1e9)]
Size = Annotated[float | None, Field(gt=0, le=1e12)]
MishapKind = Literal[
    "frozen-encoder",
    "reversed-encoder",
    "swapped-encoders",
    "reversed-motor",
    "dead-motor",
    "blocked",
    "glitch",
    "motor-gain",
    "zero-jump",
    "lost-counts",
]
# The mishaps that have a size, and what it is.
_SIZED = {
    "motor-gain": "the share of its force that the motor gives, such as 2",
    "zero-jump": "how much too high the sensor reads, such as 0.003",
    "lost-counts": "the share of the travel that is lost, from -1 to 1; negative is backward",
}


def _flag(default: Any, text: str) -> Any:
    return Field(default, description=text)


class Conditions(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    seed: Annotated[int, Field(ge=0)] = _flag(0, "seeds every random draw")
    physics: Literal["discrete", "continuous"] | None = _flag(
        None, "discrete (the planner's model; default) or continuous (default with --plant)"
    )
    free: bool = _flag(False, "nobody holds the plant, so it moves between runs too")
    hand: Annotated[float, Field(gt=0, le=600)] | None = _flag(
        None, "with --free: someone takes this many seconds to bring them to x0, then lets go"
    )

    delay: Seconds = _flag(0.0, "seconds that each command is under way")
    sample_delay: Seconds = _flag(0.0, "seconds that each sample is under way")
    jitter: Seconds = _flag(0.0, "up to this many seconds more, both ways, in order")
    loss: Chance = _flag(0.0, "the share of messages lost, both ways")
    burst: Annotated[float, Field(ge=1, le=1e6)] = _flag(1.0, "mean messages lost in a row")
    keep_every: Annotated[int, Field(ge=1)] = _flag(1, "send only every Nth sample of a run")
    duplicate: Chance = _flag(0.0, "the share of messages that arrive twice")
    reorder: Chance = _flag(0.0, "the share of messages that the next one overtakes")
    bit_flip: Chance = _flag(0.0, "the share of messages damaged (ZeroMQ: cut short)")
    boot_text: bool = _flag(False, "print text on the link at each boot")
    pace: Annotated[int, Field(ge=300)] | None = _flag(None, "pace the bytes at this baud rate")
    clock_skew: Annotated[float, Field(ge=-0.5, le=0.5)] = _flag(0.0, "0.01: the clock is 1% slow")
    wrap_after: Moment = _flag(None, "seq and t_us wrap this many seconds after the first boot")

    reboot_at: Moment = _flag(None, "reboot this many seconds into a run, once")
    boot_time: Seconds = _flag(0.05, "seconds of silence in a reboot")
    unplug_at: Moment = _flag(None, "close the link and exit this many seconds into a run")
    estop_at: Moment = _flag(None, "press the emergency stop this many seconds into a run, once")
    estop_for: Moment = _flag(1.0, "seconds until it is released")
    nan_at: Moment = _flag(None, "a sensor reads NaN this many seconds into each run")
    telemetry_until: Moment = _flag(None, "u2 is unknown from this many seconds into each run")
    tau_change_at: Moment = _flag(None, "tau changes this many seconds into each run")
    tau_after: Size = _flag(None, "the tau that it changes to")

    noise: Moment = _flag(None, "standard deviation of every measurement; default sensors.noise")
    read_jitter: Seconds = _flag(0.0, "the carts are read late, by this many seconds on average")
    encoder_step: Size = _flag(
        None, "the carts' positions, or else all measurements, are multiples of this"
    )
    coulomb: Size = _flag(None, "dry friction on each cart, in newtons; default plant.dry_friction")
    breakaway: Annotated[float, Field(ge=1, le=100)] = _flag(
        1.0, "a cart at rest needs this many times its dry friction to start"
    )
    slope: Annotated[float, Field(ge=-1e12, le=1e12)] = _flag(
        0.0, "a constant force beside each input, in newtons"
    )
    force_limit: Size = _flag(None, "the most that either motor delivers")
    pwm_bits: Annotated[int, Field(ge=1, le=32)] | None = _flag(
        None, "commands are rounded to this many bits of --force-limit, or else of limits.force"
    )
    back_emf: Size = _flag(None, "the N s/m of plant.friction that go when the drives are off")
    slew_limit: Size = _flag(None, "newtons per second that Player 1's force can change")
    end_stop: Size = _flag(None, "metres from zero at which a cart stops dead")
    travel_limit: Size = _flag(None, "how far from the operating point the rig trips")

    mishap: MishapKind | None = _flag(None, ", ".join(get_args(MishapKind)))
    mishap_at: Moment = _flag(None, "it strikes this many seconds into each run; default always")
    mishap_cart: Annotated[int, Field(ge=1, le=64)] | None = _flag(
        None, "the cart, player or measurement, from 1; default 1, or all if frozen or blocked"
    )
    mishap_size: Annotated[float, Field(ge=-1e12, le=1e12)] | None = _flag(
        None, "a motor's gain, a zero's jump, or the share of counts lost (negative: backward)"
    )
    glitch_size: Annotated[float, Field(ge=-1e12, le=1e12)] = _flag(
        0.01, "in the measurement's unit, for one sample"
    )

    @property
    def nonlinear(self) -> bool:
        return bool(self.coulomb or self.slew_limit or self.end_stop or self.mishap == "blocked")


def flag(name: object) -> str:
    return "--" + str(name).replace("_", "-")


def conditions_from(values: dict[str, Any]) -> Conditions:
    try:
        conditions = Conditions(**values)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{flag(first['loc'][0])} {first['input']}: {first['msg']}. See firmware-sim --help."
        ) from None
    if (conditions.tau_change_at is None) != (conditions.tau_after is None):
        raise InputError("--tau-change-at and --tau-after go together. Give both.")
    if conditions.hand and not conditions.free:
        raise InputError("--hand needs carts that nothing else holds. Add --free.")
    if conditions.mishap == "glitch" and conditions.mishap_at is None:
        raise InputError("--mishap glitch needs a moment. Give --mishap-at.")
    if not conditions.mishap and (conditions.mishap_at is not None or conditions.mishap_cart):
        raise InputError("--mishap-at and --mishap-cart need a --mishap. Give one.")
    _check_mishap_size(conditions.mishap, conditions.mishap_size)
    if (
        conditions.loss < 1
        and conditions.burst > 1
        and conditions.loss > 1 - 1 / (1 + conditions.burst)
    ):
        raise InputError("--burst is too short for that much --loss. Raise it, or leave it out.")
    return conditions


def _check_mishap_size(kind: str | None, size: float | None) -> None:
    if kind not in _SIZED:
        if size is not None:
            raise InputError(f"--mishap-size needs a --mishap of {', '.join(_SIZED)}. Give one.")
    elif size is None or (kind == "lost-counts" and abs(size) > 1):
        raise InputError(f"--mishap {kind} needs a size. Give --mishap-size: {_SIZED[kind]}.")
