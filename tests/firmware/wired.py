"""A generated sketch on an emulated chip, wired pin by pin to the carts of carts.c."""

import ctypes
from ctypes import c_double, c_int
from typing import NamedTuple

from cfcontroller.protocol.framing import frame
from cfcontroller.protocol.messages import (
    HOMING,
    RUNNING,
    SKIPPED_1,
    SKIPPED_2,
    TOO_FAST,
    Command,
    Start,
    State,
    encode,
)
from tests.firmware.chip import ATMEGA328P, ATMEGA2560, Chip
from tests.firmware.variants import places

BOOTLOADER_US = 1_000_000
# As in the `arduino` example.
PERIOD, TIMEOUT, TIMEOUT_PERIODS = 0.015, 0.1, 6
LOOKAHEAD = 7

LOST_COUNT = SKIPPED_1, SKIPPED_2, TOO_FAST  # modes


def _record(*fields):
    """A struct of carts.c, from (names, type) pairs."""
    listed = [(name, kind) for names, kind in fields for name in names.split()]
    return type("Record", (ctypes.Structure,), {"_fields_": listed})


_Pin = _record(("port bit timer channel", c_int))
_Wiring = _record(
    ("line_a line_b pwm forward backward home", _Pin),
    ("metres_per_count full_force home_position", c_double),
)
_Physics = _record(
    ("mass spring friction dry_friction dead_band motor_lag end_stop bounce_time", c_double)
)
_Hand = _record(("speed goal", c_double), ("to_and_fro", c_int))
_Truth = _record(("position speed command force effort", c_double)) * 2
_Rig = _record(
    ("enable", _Pin),
    ("physics", _Physics),
    ("carts", _record(("wires", _Wiring), ("hand", _Hand)) * 2),
    ("now", _Truth),
    ("last_live", c_double),
)

# The carts that the `arduino` example describes.
_CARTS = _Physics(
    mass=1.07,
    spring=160.0,
    friction=13.1,
    dry_friction=0.9,
    dead_band=1.25,
    motor_lag=0.02,
    end_stop=0.12,
    bounce_time=0.005,
)


class Sample(NamedTuple):
    state: State
    seconds: float  # when its period began
    carts: _Truth  # at that time


class WiredRig(Chip):
    """Has booted with its carts at `positions`. `board` is a [board] table; carts are 0 and 1."""

    def __init__(self, library, elf, board, positions=(0.0, 0.0)):
        super().__init__(library, elf, ATMEGA2560 if board["type"] == "mega" else ATMEGA328P)
        c = self._c
        c.rig_open.restype = ctypes.POINTER(_Rig)
        c.rig_truth_at.restype = ctypes.POINTER(_Truth)
        c.emulator_duty.restype = c.emulator_pwm_hertz.restype = c_double
        c.emulator_seconds.restype = c.emulator_clock_began.restype = c_double
        self.board = board
        self.log = []  # a Sample for each STATE
        self._handle = c.rig_open(self._board)
        self._rig = self._handle.contents
        self._rig.physics = _CARTS
        self._rig.enable = self._pin(board["enable"])
        for cart, position in enumerate(positions):
            self._rig.carts[cart].wires = self._wires(board[f"cart{cart + 1}"])
            self.place(cart, position)
        self.set_stop(pressed=False)
        self.tick()

    def close(self):
        super().close()
        self._c.rig_close(self._handle)

    def _pin(self, label):
        if label is None:
            return _Pin()
        port, bit, timer = places(self.board["type"])[str(label)]
        return _Pin(ord(port), bit, *((int(timer[0]), "ABC".index(timer[1])) if timer else (-1, 0)))

    def _wires(self, cart):
        direction = cart["direction"]
        forward, backward = direction if isinstance(direction, list) else (direction, None)
        labels = *cart["encoder"], cart["pwm"], forward, backward, cart.get("home")
        scales = cart["metres_per_count"], cart["full_force"], cart.get("home_position", 0.0)
        return _Wiring(*map(self._pin, labels), *scales)

    # The truth

    def hear(self, data):
        before = len(self.states)
        super().hear(data)
        for state in self.states[before:]:
            seconds = self._c.emulator_clock_began(self._board) + state.t_us / 1e6
            self.log.append(Sample(state, seconds, self.truth_at(seconds)))

    def truth_at(self, seconds):
        """Within the last 0.13 s."""
        return _Truth.from_buffer_copy(self._c.rig_truth_at(self._handle, c_double(seconds))[0])

    @property
    def seconds(self):
        return self._c.emulator_seconds(self._board)

    @property
    def positions(self):
        return [cart.position for cart in self._rig.now]

    @property
    def commands(self):
        """In newtons, as the bridges make them of their pins."""
        return [cart.command for cart in self._rig.now]

    @property
    def last_live(self):
        """When the enable pin or a PWM pin was last high; 0 if never."""
        return self._rig.last_live

    def duty(self, label):
        """The share of the time for which a pin is high; -1 if it floats."""
        return self._c.emulator_duty(self._board, ctypes.byref(self._pin(label)))

    def pwm_hertz(self, label):
        return self._c.emulator_pwm_hertz(self._board, ctypes.byref(self._pin(label)))

    def miscounts(self):
        """Holds the carts still. Gives each reading less its encoder's true count, in counts."""
        self.hold_still()
        self.tick()
        readings = self.tick().y
        steps = [abs(cart.wires.metres_per_count) for cart in self._rig.carts]
        return [
            reading / step - round(position / step)
            for reading, position, step in zip(readings, self.positions, steps, strict=True)
        ]

    # What a person does

    def set_stop(self, *, pressed):
        pin = self._pin(self.board["emergency_stop"])
        self._c.emulator_hold(self._board, pin.port, pin.bit, int(pressed))

    def open_the_port(self):
        """The chip resets. Returns after a second, as its bootloader ends."""
        self._c.emulator_reset(self._board, BOOTLOADER_US)
        self.run(BOOTLOADER_US)

    def opening_the_port(self):
        """The same, and then yields while the carts are homed, if they have switches."""
        self.open_the_port()
        yield
        if self.state.mode in HOMING:
            yield from self.homing()

    def place(self, cart, position):
        """In no time, which no encoder can follow."""
        self._c.rig_place(self._handle, cart, c_double(position))

    def slide(self, cart, goal, speed=0.3):
        """The hand sets off, and holds the cart once it is there."""
        self._rig.carts[cart].hand = _Hand(speed, goal, False)

    def shake(self, cart, speed, reach=0.04):
        """To and fro. A new speed keeps the direction."""
        hand = self._rig.carts[cart].hand
        self._rig.carts[cart].hand = _Hand(speed, hand.goal if hand.to_and_fro else reach, True)

    def shake_both(self, speed):
        """One a little slower, so that their edges meet in every phase."""
        self.shake(0, speed)
        self.shake(1, 0.997 * speed)

    def hold_still(self):
        for cart, position in enumerate(self.positions):
            self.slide(cart, position)

    def let_go(self):
        for cart in self._rig.carts:
            cart.hand = _Hand()

    def sliding_to(self, goals, speed=0.3):
        """Yields until both carts are there. The caller lets time pass."""
        for cart, goal in enumerate(goals):
            self.slide(cart, goal, speed)
        while self.positions != list(goals):
            yield

    def homing(self, speed=0.1):
        """Yields while the hand takes each cart 2 mm past its switch, and back to the middle."""
        switches = [cart.wires.home_position for cart in self._rig.carts]
        yield from self.sliding_to([at + (0.002 if at > 0 else -0.002) for at in switches], speed)
        yield from self.sliding_to([0.0, 0.0])
        self.let_go()
        while self.state.mode in HOMING:
            yield

    def wait_for(self, action):
        deadline = self.seconds + 30
        for _ in action:
            assert self.seconds < deadline, "it never ends"
            self.tick()

    # A scripted host

    def post(self, message):
        """No time passes."""
        self.wire += frame(encode(message, single=True))

    def begin(self, u1=1.5, u2=-1.5):
        """Returns as the STATE of step 0 has left."""
        state = self.tick()
        self.post(Start(state.run + 1, state.seq, TIMEOUT_PERIODS, [u1], [u2]))
        assert any(self.tick().mode == RUNNING for _ in range(3))

    def answer(self, u1=1.5, u2=-1.5, lookahead=LOOKAHEAD):
        """Sends a command, and returns the next STATE. Whole forces make a shorter message."""
        self.post(Command(self.state.run, self.state.step, [u1] * lookahead, [u2] * lookahead))
        return self.tick()

    def late_commands(self, periods, lookahead=LOOKAHEAD):
        """Answers for so many periods. Gives how many commands did not act within theirs."""
        forces = [1.5 * (-1) ** k for k in range(1, periods + 1)]
        return sum(self.answer(force, -force, lookahead).u1 != [force] for force in forces)
