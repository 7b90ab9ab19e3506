"""The generated sketch in simavr, wired pin by pin to simulated carts: `make campaign-board`.

Name parts to run only those: python -m benchmarks.board memory count_rate
"""

import itertools
import os
import random
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np

from cfcontroller.config.arduinos import ARDUINOS, LED_PIN, SERIAL_PINS
from cfcontroller.firmware.checks import MOST_EDGES, MOST_EDGES_OF_ONE, firmware_findings
from cfcontroller.firmware.memory import memory_used
from cfcontroller.firmware.targets import TARGETS
from cfcontroller.protocol.messages import HOMING, RUNNING
from tests.firmware import builds
from tests.firmware.pin_maps import COUNT, FULL_FORCE, PIN_MAPS, built, cart_pins, configured
from tests.firmware.wired import LOST_COUNT, WiredRig
from tests.firmware.wired_day import wired_day
from tests.support.first_day import guess_for

FULL_SPEED = MOST_EDGES_OF_ONE * COUNT  # m/s
# The slowest wiring: one interrupt for all four lines, on the chip with the longer interrupts.
SLOWEST = {
    "type": "mega",
    "emergency_stop": 40,
    "enable": 7,
    "cart1": cart_pins(["A8", "A9"], 44, [22, 23]),
    "cart2": cart_pins(["A10", "A11"], 45, [24, 25]),
}
BOARDS = PIN_MAPS | {"mega, one interrupt": SLOWEST}


class Flashed:
    """A [board] table's sketch, built once."""

    def __init__(self, board, changes=None):
        self.board, self.config = board, configured("uno", {"board": board} | (changes or {}))
        self.elf = built(self.config, Path(mkdtemp(dir=".")).resolve())

    def powered(self, positions=(0.0, 0.0)):
        return closing(WiredRig(Path("emulator.so").resolve(), self.elf, self.board, positions))


def home(rig, speed=0.1):
    if rig.state.mode in HOMING:
        rig.run(100_000)  # a switch counts only once it has been open for a while
        rig.wait_for(rig.homing(speed))


def counts_cleanly(rig, speeds, periods):
    """In a run, with every command on time."""
    home(rig)
    before = rig.miscounts()
    rig.begin()
    for cart, speed in enumerate(speeds):
        if speed:
            rig.shake(cart, speed)
    on_time = rig.late_commands(periods) == 0 and rig.state.mode == RUNNING
    return on_time and np.allclose(rig.miscounts(), before, atol=0.01)


def memory():
    for name, board in PIN_MAPS.items():
        sketch = Flashed(board)
        with sketch.powered() as rig:
            assert counts_cleanly(rig, [1.0, 0.997], 200)
            used = memory_used(sketch.elf.read_bytes(), TARGETS[name])
            print(f"{name}: {used}; the stack took {rig.stack_bytes} more")


def most_edges(sketch, shares):
    """The greatest rate, to 1,000 a second, that is clean for 3 s. Each cart has its share."""
    clean, failed = 0, 256
    while failed - clean > 1:
        thousands = (clean + failed) // 2
        with sketch.powered() as rig:
            speeds = [1000 * thousands * share * COUNT for share in shares]
            good = counts_cleanly(rig, speeds, 200)
        clean, failed = (thousands, failed) if good else (clean, thousands)
    return 1000 * clean


def count_rate():
    print(f"Edges a second. The sketch allows {MOST_EDGES:,}.")
    for name, board in BOARDS.items():
        sketch = Flashed(board)
        both, *alone = (most_edges(sketch, s) for s in ([0.501, 0.499], [1, 0], [0, 1]))
        print(f"{name}: {both:,} of both carts, and {min(alone):,} of either alone")


def too_fast(bursts=100):
    """Each burst must end with exact counts and a live run, or with a fault of the count."""
    draw = random.Random(0)
    for name, board in BOARDS.items():
        sketch, outcomes = Flashed(board), {"exact": 0, "fault": 0, "WRONG": 0}
        for _ in range(bursts):
            with sketch.powered() as rig:
                home(rig, speed=0.5)
                before = rig.miscounts()
                rig.begin()
                for cart in 0, 1:
                    rig.shake(cart, 0.8 * 10 ** draw.random() ** 2)  # mostly near the limit
                rig.late_commands(draw.choice([1, 2, 5, 40]))
                rig.hold_still()
                mode = rig.answer().mode
                exact = mode == RUNNING and np.allclose(rig.miscounts(), before, atol=0.01)
                outcomes["fault" if mode in LOST_COUNT else "exact" if exact else "WRONG"] += 1
        print(f"{name}: {outcomes}")


def rotations(board_type):
    """[board] tables that, between them, use every pin for each job that it can do."""
    pins = [p for p in ARDUINOS[board_type].pins.values() if p.number not in SERIAL_PINS]
    lines, pwms = [p for p in pins if p.interrupts], [p for p in pins if p.timer]
    lines_to_try, pwms_to_try = list(lines), list(pwms)

    def take(count, first_choice, second_choice):
        """From the pins that this table has not used yet."""
        chosen = list(dict.fromkeys(p for p in first_choice + second_choice if p in free))[:count]
        free[:] = [p for p in free if p not in chosen]
        first_choice[:] = [p for p in first_choice if p not in chosen]
        return [p.label for p in chosen]

    while lines_to_try or pwms_to_try:
        free = list(pins)
        pwm, encoder = take(2, pwms_to_try, pwms), take(4, lines_to_try, lines)
        stop, enable, *direction = take(5, [], [p for p in pins if p.number != LED_PIN])
        yield {
            "type": board_type,
            "emergency_stop": stop,
            "enable": enable,
            "cart1": cart_pins(encoder[:2], pwm[0], direction[0]),
            "cart2": cart_pins(encoder[2:], pwm[1], direction[1:]),
        }


def drives_truly(rig):
    rig.hold_still()
    rig.begin()
    errors = []
    for force in np.linspace(-FULL_FORCE, FULL_FORCE, 23).tolist():
        rig.answer(force, -force / 2)
        errors += np.subtract(rig.commands, [force, -force / 2]).tolist()
    return np.abs(errors).max() <= 1.001 * FULL_FORCE / 255 / 2


def every_pin():
    for board_type in "uno", "mega":
        boards, failed = list(rotations(board_type)), []
        for board in boards:
            sketch = Flashed(board)
            with sketch.powered() as first, sketch.powered() as second:
                fast = [FULL_SPEED, 0.997 * FULL_SPEED]
                if not (counts_cleanly(first, fast, 100) and drives_truly(second)):
                    failed.append(board)
        print(f"{board_type}: {len(boards)} wirings, of which these failed: {failed}")


def warnings():
    """Whether `cfcontroller firmware` warns wherever a command comes late or is lost."""
    outcomes = dict.fromkeys(itertools.product(["late", "on time"], ["warned", "not warned"]), 0)
    for baud, period in itertools.product([115200, 250000, 500000], [0.005, 0.01, 0.015, 0.03]):
        sketch = Flashed(SLOWEST, {"link.baud": baud, "period": period})
        for lookahead, speed in itertools.product([1, 3, 7, 11, 16], [0.2, 0.7, 1.0, FULL_SPEED]):
            changes = {"control.lookahead": lookahead, "limits.state": [0.1, speed] * 2}
            warned = any(firmware_findings(sketch.config.changed(changes)))
            with sketch.powered() as rig:
                rig.begin()
                rig.shake_both(speed)
                late = rig.late_commands(30, lookahead)
            outcomes["late" if late else "on time", "warned" if warned else "not warned"] += 1
    for outcome, count in outcomes.items():
        print(f"{', '.join(outcome)}: {count}")


def homing(starts=60):
    sketch, draw = Flashed(PIN_MAPS["mega"]), random.Random(0)
    for speed in 0.02, 0.1, 0.5:
        miscounts = []
        for _ in range(starts):  # each switch closes at any moment of a period
            gaps = [draw.uniform(0.06, 0.09) * speed for _ in range(2)]
            with sketch.powered([-0.09 + gaps[0], 0.08 - gaps[1]]) as rig:
                rig.wait_for(rig.sliding_to([-0.091, 0.081], speed))
                miscounts += rig.miscounts()
        worst = np.abs(miscounts).max() * COUNT
        print(f"At {speed} m/s the zero is at worst {worst * 1e3:.2f} mm off")


def first_day(trials=5):
    for name, board in PIN_MAPS.items():
        sketch = Flashed(board)
        with sketch.powered() as rig:
            day = wired_day(rig, guess_for(sketch.config), sketch.elf.parents[2], trials=trials)
        wiring = day.commands.pop("doctor").json["move"]["verdict"]
        exits = {command: result.code for command, result in day.commands.items()}
        errors = [trial.error for trial in day.trials] or [np.nan]
        print(
            f"{name}: wiring {wiring}; exits {exits}; {day.miscounted:.0f} counts lost; reported "
            f"J1 of {len(day.trials)} trials is {min(errors):+.2%} to {max(errors):+.2%} off"
        )


PARTS = memory, count_rate, too_fast, every_pin, warnings, homing, first_day


def main(names):
    with TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["XDG_STATE_HOME"] = folder  # so that the user's own boards are not forgotten
        builds.emulator(Path(folder))
        for part in PARTS:
            if part.__name__ in names or not names:
                print(f"\n{part.__name__}")
                part()


if __name__ == "__main__":
    main(sys.argv[1:])
