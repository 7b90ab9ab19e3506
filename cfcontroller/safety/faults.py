"""Every way a run can fail: what happened, the likely cause, and what to do."""

from cfcontroller.common.errors import RigFault
from cfcontroller.protocol.messages import HOMING, SKIPPED_1, SKIPPED_2, TOO_FAST

_CLEAR = "clear the fault with `run --reset` or `ctl reset`, or from Python with reset=True."
_REBOOT = (
    "Only a reboot clears this: put the carts on their marks, then start the command again or "
    "press the board's reset button."
)
JUMP_CAUSES = (
    "An encoder may be frozen, reversed, swapped or slipping, or the cart hit something or is "
    "blocked"
)
UNSEEN_PARTNER = ". With no telemetry, a Player 2 who plays otherwise looks the same"

# For each cause: what happened, and the remedy.
MESSAGES = {
    "no-rig": (
        "No rig answered in {seconds:g} s ({heard}). It may be off, on another port or baud rate, "
        "or using other keys.",
        "Check those, or try `cfcontroller doctor`.",
    ),
    "mismatch": (
        "The rig does not match the configuration: {differences}. It is probably set up for "
        "another experiment.",
        "Change the configuration or the firmware so that they agree.",
    ),
    "reflash": (
        "The board does not match the configuration: {differences}.",
        "Reflash it with `cfcontroller firmware RIG.TOML -o FOLDER --flash PORT`, or use the "
        "configuration that it was flashed from.",
    ),
    "busy": (
        "The rig is in run {run}, which this controller did not start. Another controller is "
        "probably driving it.",
        "Stop that one first.",
    ),
    "not-started": (
        "The rig ignored START for {seconds:g} s. Commands may not reach it, or take longer than "
        "limits.timeout.",
        "Check the command wire or endpoint, or raise limits.timeout.",
    ),
    "not-stopped": (
        "The rig did not confirm STOP. The link is probably down; the rig zeroes its force by "
        "itself after its timeout.",
        "Check that the motors are off, then check the link.",
    ),
    "silence": (
        "No fresh sample came for {seconds:.3g} s. A cable may be loose, or the rig hung or "
        "rebooted.",
        "Check the link and the rig's power; on a lossy link raise limits.timeout.",
    ),
    "reboot": (
        "The rig rebooted during the run. Motor current may have pulled its supply down, or its "
        "watchdog fired.",
        "Check its power and wiring, then start again.",
    ),
    "stopped": (
        "The rig left the run without our STOP. Another program on the link probably stopped it.",
        "Close that program, then start again.",
    ),
    "command-timeout": (
        "The rig got no command in time, zeroed its forces and latched. The controller stalled or "
        "was killed, or commands were lost.",
        "Check this PC's load, the link and the speed of your own law, then " + _CLEAR,
    ),
    "rig-limit": (
        "The rig tripped one of its own limits and latched. A cart probably ran past its travel.",
        "Move the carts back, check the model and the signs of the forces, then " + _CLEAR,
    ),
    "emergency-stop": (
        "The rig's emergency stop is latched. Someone pressed it, or its wire is broken.",
        "Make the rig safe, release the button, then " + _CLEAR,
    ),
    "rig-fault": (
        "The rig latched fault mode {mode}. A sensor or a drive has probably failed. "
        "If the rig is firmware-sim, it has printed why its model or target failed.",
        "Look the mode up in its firmware, mend the cause, then " + _CLEAR,
    ),
    "lost-count": (
        "Both lines of cart {cart}'s encoder changed at once (mode {mode}), so the board has lost "
        "count and switched the motors off. The cart moved faster than the board can count, or a "
        "line is loose or picks up the motors' noise.",
        "Check that encoder's wiring and shielding, and the speeds in limits.state. " + _REBOOT,
    ),
    "too-many-edges": (
        "The encoders gave more edges than the board can count (mode {mode}), so it has lost count "
        "and switched the motors off. A cart moved too fast, or a line picks up noise.",
        "Check the encoders' wiring and shielding, and lower the speeds in limits.state or use "
        "coarser encoders. " + _REBOOT,
    ),
    "not-homed": (
        "The board still waits for the carts to be homed (mode {mode}).",
        "Start again and follow its guidance. If a switch is never seen, check its wire, and the "
        "keys home and home_position.",
    ),
    "wrong-size": (
        "The sample's {name} has {found} numbers, where {expected} are due. The firmware probably "
        "differs from the configuration.",
        "Check sensors.measure and what the rig sends.",
    ),
    "non-finite": (
        "The sample's {name} holds {value}, which is no usable number. A sensor may have failed, "
        "or the firmware divided by zero.",
        "Check both before the next run.",
    ),
    "state-limit": (
        "The state is past {key}: {name} is {value} and its limit is {limit:g}. The "
        "start may be too far out, or the model or a force's sign is wrong.",
        "Move the plant back and check those.{more}",
    ),
    "unexplained": (
        "The motion of {who} contradicts the forces, by {force}. {causes}.",
        "Check the wiring with `cfcontroller doctor --move`; if the rig is sound, fit the model "
        "with `cfcontroller identify`, or raise limits.unexplained.",
    ),
    "frozen": (
        "The reading of {who} stopped dead from full speed, and stays so. The encoder is probably "
        "frozen or unplugged, or the cart hit something and is blocked.",
        "Check both with `cfcontroller doctor --move`; for a coarse encoder, set sensors.noise.",
    ),
    "jump": (
        "The readings of {who} jumped further than any force could move it, twice in a row. "
        "{causes}.",
        "Check those with `cfcontroller doctor --move`, check sensors.noise, and that the rig "
        "reads them at even times.",
    ),
    "no-answer": (
        "The reading of {who} stood still under force, and did not answer test pulses of {force} "
        "each way. The encoder is probably frozen, the cart blocked, or the motor dead.",
        "Check those with `cfcontroller doctor --move`; if the cart merely sticks, raise "
        "plant.dry_friction, and for a coarse encoder set sensors.noise.",
    ),
    "no-noise": (
        "The reading of {who} has lost its noise, and stays exactly the same. The sensor is "
        "probably frozen, unplugged or at the end of its range.",
        "Check it with `cfcontroller doctor --move`.",
    ),
    "dead-motor": (
        "The motor of {who} has had almost no effect since about step {since}. It is probably "
        "dead, or its wire loose or reversed{or_the_partner}.",
        "Check it with `cfcontroller doctor --move`, and check plant.mass and the dead bands.",
    ),
    "missed-start": (
        "No game was played, since approach number {tries} missed simulation.x0: {miss}. The "
        "model or its friction may be off, or the rig may read its sensors at uneven times.",
        "Check with `cfcontroller identify` and `cfcontroller doctor`, or raise trial.tolerance.",
    ),
    "no-release": (
        "Nobody held the plant at simulation.x0 and let go within {seconds:g} s. The readings may "
        "not reach x0.",
        "Check sensors.offset and trial.tolerance, then start again.",
    ),
    "no-catch": (
        "The plant did not come within trial.tolerance of plant.x_op in {seconds:g} s.",
        "Bring it there by hand and let go. If you did, check sensors.offset, or widen the "
        "tolerance.",
    ),
    "diverged": (
        "The estimate or the force is no longer a finite number. The model probably has an "
        "unstable mode that the sensors do not see.",
        "Check [plant] and [sensors].",
    ),
    "step-jump": (
        "The rig's step jumped from {before} to {after}. Its firmware probably miscounts.",
        "Check that it starts each run at step 0 and adds one each period.",
    ),
    "error": (
        "The controller failed: {error}. This is a defect in cfcontroller or its installation.",
        "Check that the motors are off, and report it with the recording.",
    ),
}
_MODES = {2: "command-timeout", 3: "rig-limit", 4: "emergency-stop"}
_MODES |= {SKIPPED_1: "lost-count", SKIPPED_2: "lost-count", TOO_FAST: "too-many-edges"}
_MODES |= dict.fromkeys(HOMING, "not-homed")


def fault(cause: str, **facts: object) -> RigFault:
    """The fault of that cause, with the facts filled into its message."""
    message, remedy = MESSAGES[cause]
    facts = {"causes": JUMP_CAUSES} | facts
    return RigFault(cause, message.format(**facts), remedy.format(**facts))


def still_latched(known: RigFault) -> RigFault:
    """A fault that a reset did not clear."""
    refused = (
        " The rig refused the last reset, so a cause is still there: a travel limit, a "
        "pressed stop or a failed sensor. Mend that first; `cfcontroller doctor` shows more."
    )
    remedy = known.finding.remedy.removesuffix(refused) + refused
    return RigFault(known.cause, known.finding.message, remedy)


def latched(mode: int) -> RigFault:
    return fault(_MODES.get(mode, "rig-fault"), mode=mode, cart=mode - SKIPPED_1 + 1)
