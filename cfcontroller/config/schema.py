"""The keys of a configuration, their types and defaults. Keys arrive in lower case."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from cfcontroller.common import law_names

MAX_STATES = 64
MAX_INPUTS = 8
MAX_HORIZON = 100_000
MAX_LOOKAHEAD = 16
MAX_LEARNT_GAINS = 24  # Player 2's inputs times the states
MAX_QUEUE = 32  # periods of an actuator's delay

Word = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
Positive = Annotated[float, Field(gt=0, le=1e12)]


def _law_name(typed: str) -> str:
    """Only the form of the name. A user's file is not opened until a run needs it."""
    name = law_names.normal(typed)
    if name not in law_names.BUILT_IN and not law_names.file_and_function(name):
        raise ValueError(name)
    return name


LagKind = Annotated[Literal["sampled", "continuous"] | None, Word]
_LAG_KINDS = '"sampled" or "continuous"'


class Section(BaseModel):
    """A field's description is what an error message says was expected.

    Arrays are `Any` here: their shapes depend on the plant, and `values` checks them.
    """

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


_UNITS = 'a unit in quotes, such as "V", or a list of them'
_NAMES = "a list of names in quotes"
Pair = Annotated[list[Positive], Field(min_length=2, max_length=2)]
Margin = Annotated[float, Field(gt=0, allow_inf_nan=True)]
_EACH = "one number, or one for each player"


class PlantTable(Section):
    mass: Any = None
    spring: Any = None
    damper: Any = None
    wall_spring: Any = None
    friction: Any = None
    dry_friction: Any = None
    a: Any = None
    b1: Any = None
    b2: Any = None
    file: str | None = Field(None, description="the name of a .mat or .npz file, in quotes")
    struct: str | None = Field(None, description="the name of a struct in plant.file, in quotes")
    player1_inputs: int | list[int] | None = Field(None, description="columns of B, counted from 0")
    player2_inputs: int | list[int] | None = Field(None, description="columns of B, counted from 0")
    time: Annotated[Literal["continuous", "discrete"] | None, Word] = Field(
        None, description='"continuous" or "discrete"'
    )
    discretization: Annotated[Literal["zoh", "euler"], Word] = Field(
        "zoh", description='"zoh" or "euler"'
    )
    states: list[str] | None = Field(None, description=_NAMES)
    units: str | list[str] | None = Field(None, description=_UNITS)
    x_op: Any = None


class PlayerTable(Section):
    q: Any = Field(description="the state weight: a number, a diagonal or a matrix")
    r: Any = Field(description="the force weight: a number, a diagonal or a matrix")
    qn: Any = None
    target: Any = None
    delay: int | None = Field(
        None, ge=0, le=MAX_QUEUE, description=f"whole periods, from 0 to {MAX_QUEUE}"
    )
    lag: LagKind = Field(None, description=_LAG_KINDS)
    dead_band: Any = None
    unit: str | list[str] | None = Field(None, description=_UNITS)
    u_op: Any = None
    range: Any = None


class Player1Table(PlayerTable):
    tau: float | None = Field(
        None, ge=0, le=1e12, description="its actuator's time constant in seconds, or 0 for none"
    )


class Player2Table(PlayerTable):
    tau: Positive = Field(description="the actuator's time constant in seconds, above 0")
    start: Annotated[Literal["rest", "nash"], Word] = Field("rest", description='"rest" or "nash"')
    motor_tau: float | None = Field(
        None, ge=0, le=1e12, description="the motor's own lag in seconds, or 0 if it acts at once"
    )
    motor_lag: LagKind = Field(None, description=_LAG_KINDS)
    gain: Any = None
    bias: Any = None
    plays: Any = None
    r_command: Any = None


class ControlTable(Section):
    law: Annotated[str, AfterValidator(_law_name)] = Field("cf", description=law_names.CHOICES)
    lookahead: int = Field(
        7, ge=1, le=MAX_LOOKAHEAD, description=f"a whole number from 1 to {MAX_LOOKAHEAD}"
    )
    player2: Annotated[Literal["rig", "host"], Word] = Field("rig", description='"rig" or "host"')
    adapt_lag: bool = Field(False, description="true or false")
    team_share: float | None = Field(None, gt=0, lt=1, description="a share above 0 and below 1")
    reject_disturbance: bool | None = Field(None, description="true or false")
    adapt_partner: bool | None = Field(None, description="true or false")
    constrained: bool | None = Field(None, description="true or false")


class SensorsTable(Section):
    measure: Annotated[Literal["state", "positions"] | list[int], Word] = Field(
        "state", description='"state", "positions" or a list of state indices counted from 0'
    )
    c: Any = None
    scale: Any = None
    offset: Any = None
    noise: Any = 0.0
    telemetry: bool = Field(True, description="true or false")
    telemetry_noise: float = Field(
        0.0, ge=0, le=1e12, description="a standard deviation, 0 or more"
    )
    disturbance: Positive | Pair | None = Field(
        None, description=f"a standard deviation above 0: {_EACH}"
    )


class LimitsTable(Section):
    force: Positive | Pair | None = Field(
        None, description=f"the largest force in newtons, above 0: {_EACH}"
    )
    unexplained: Margin | Pair | None = Field(
        None, description=f"a margin above 0, or inf for none: {_EACH}"
    )
    state: Any = None
    state_min: Any = None
    state_max: Any = None
    protect: bool | None = Field(None, description="true or false")
    on_trip: Annotated[Literal["coast", "brake"] | None, Word] = Field(
        None, description='"coast" or "brake"'
    )
    target_rate: Any = None
    timeout: float | None = Field(None, gt=0, le=600, description="seconds, above 0 and up to 600")


class TrialTable(Section):
    begin: Annotated[Literal["now", "approach", "release", "catch"] | None, Word] = Field(
        None, description='"now", "approach", "release" or "catch"'
    )
    between: Annotated[Literal["stop", "hold"] | None, Word] = Field(
        None, description='"stop" or "hold"'
    )
    park: bool | None = Field(None, description="true or false")
    tolerance: Any = None
    approach_time: float | None = Field(None, gt=0, le=600, description="seconds, above 0")


class MannerTable(Section):
    plays: Any = None
    target: Any = None
    strength: float | None = Field(None, ge=0, le=1e6, description="a factor, 0 or more")
    noise: float | None = Field(
        None, ge=0, le=1, description="a share of the command from 0 to 1, such as 0.1"
    )
    extra_bias: Any = None
    extra_delay: int | None = Field(
        None, ge=0, le=MAX_QUEUE, description=f"whole periods, from 0 to {MAX_QUEUE}"
    )


class ChangeTable(MannerTable):
    at: float = Field(gt=0, le=1e9, description="the seconds from the game's start, above 0")


class PartnerTable(MannerTable):
    change: ChangeTable | None = None


class SimulationTable(Section):
    x0: Any = None
    partner: PartnerTable | None = None
    duration: Positive = Field(10.0, description="seconds, above 0")


class LinkTable(Section):
    serial: str | None = Field(None, description="a device or a pyserial URL, in quotes")
    baud: int = Field(115200, gt=0, le=100_000_000, description="a whole number such as 115200")
    zmq: list[str] | None = Field(
        None, min_length=2, max_length=2, description="two endpoints: [state, command]"
    )
    telemetry: str | None = Field(None, description="a serial port or a ZeroMQ endpoint")
    keys: str | None = Field(None, description="the folder that `cfcontroller keygen` wrote")


class WorldTable(Section):
    inputs: list[str] | None = Field(None, description=_NAMES)
    outputs: list[str] | None = Field(None, description=_NAMES)
    substeps: int | None = Field(None, ge=1, le=10_000, description="a whole number, 1 to 10,000")


_A_PIN = 'a pin such as 7 or "A0"'
TypedPin = int | str
PinPair = Annotated[list[TypedPin], Field(min_length=2, max_length=2)]


class BoardCartTable(Section):
    encoder: PinPair = Field(description="the two pins of its lines, as [A, B]")
    metres_per_count: float = Field(
        ge=-0.01, le=0.01, description="the metres from one edge to the next, up to 0.01 either way"
    )
    pwm: TypedPin = Field(description=_A_PIN)
    direction: TypedPin | PinPair = Field(description=f"{_A_PIN}, or two as [IN1, IN2]")
    full_force: float = Field(ge=-1e6, le=1e6, description="the newtons at full duty")
    home: TypedPin | None = Field(None, description=_A_PIN)
    home_position: float | None = Field(
        None, ge=-100, le=100, description="the metres at which the home switch closes"
    )


class BoardTable(Section):
    type: Annotated[Literal["uno", "nano", "mega"], Word] = Field(
        description='"uno", "nano" or "mega"'
    )
    emergency_stop: TypedPin = Field(description=f"{_A_PIN}, for a closed switch to ground")
    enable: TypedPin = Field(description=f"{_A_PIN}, for the drivers' enable input")
    cart1: BoardCartTable
    cart2: BoardCartTable


class Settings(Section):
    period: float = Field(0.015, ge=1e-4, le=60, description="seconds, from 0.0001 to 60")
    horizon: Annotated[Annotated[int, Field(ge=1, le=MAX_HORIZON)] | Literal["infinite"], Word] = (
        Field(description=f'a whole number of steps from 1 to {MAX_HORIZON:,}, or "infinite"')
    )
    plant: PlantTable
    player1: Player1Table
    player2: Player2Table
    control: ControlTable = ControlTable.model_validate({})
    sensors: SensorsTable = SensorsTable.model_validate({})
    limits: LimitsTable = LimitsTable.model_validate({})
    trial: TrialTable = TrialTable.model_validate({})
    simulation: SimulationTable = SimulationTable.model_validate({})
    link: LinkTable = LinkTable.model_validate({})
    board: BoardTable | None = None
    world: WorldTable | None = None
