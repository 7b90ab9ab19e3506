"""Random event sequences through both state machines."""

import math

from hypothesis import given, settings
from hypothesis import strategies as st

from cfcontroller import make_plan
from cfcontroller.protocol import messages as wire
from tests.support import config
from tests.support.bench import Bench

LIMIT, TIMEOUT, AHEAD = 2.0, 6, 7
CONFIG = config("lab", {"limits.force": LIMIT, "control.player2": "host", "horizon": 30})
PLAN = make_plan(CONFIG)
EVENTS = ["start", "start", "wait", "stop", "reset", "frozen", "deaf", "mute", "echo", "poison"]
CONDITIONS = st.fixed_dictionaries(
    {"seed": st.integers(0, 99)},
    optional={
        "loss": st.just(0.2),
        "jitter": st.just(0.03),
        "reorder": st.just(0.3),
        "duplicate": st.just(0.3),
        "bit_flip": st.just(0.1),
        "wrap_after": st.floats(0, 1),
        "reboot_at": st.floats(0, 0.4),
        "estop_at": st.floats(0, 0.4),
    },
)


def happen(bench, event, number):
    session = bench.session
    if event == "start" and session.state == "idle":
        bench.start()
        return session.run.number
    if event == "stop":
        bench.stop()
    elif event == "reset" and session.state == "faulted":
        session.reset(bench.now)
    elif event in ("frozen", "deaf", "mute"):
        setattr(bench, event, number % 2)
    elif event == "echo" and bench.sent:  # any earlier message turns up again
        bench.rig.receive(wire.encode(bench.sent[number * 7 % len(bench.sent)]), bench.rig.now)
    elif event == "poison":
        run, step = bench.rig.device.run, bench.rig.device.step
        for command in [
            (run + 1, step, [1.5]),
            (run, step + 99, [1.5]),
            (run, step, [1.5, math.nan]),
        ]:
            bench.rig.receive(wire.encode(wire.Command(*command, None)), bench.rig.now)
    return None


def is_owed(bench, force):
    """Whether the host sent this force for the rig's run and step, recently enough."""
    device = bench.rig.device
    for message in reversed(bench.sent):
        if isinstance(message, wire.Start | wire.Command) and message.run == device.run:
            age = device.step - getattr(message, "step", 0)
            if 0 <= age <= TIMEOUT and message.u1_ahead[min(age, AHEAD - 1)] == force:
                return True
    return False


@settings(max_examples=150)
@given(CONDITIONS, st.lists(st.tuples(st.sampled_from(EVENTS), st.integers(1, 12)), max_size=25))
def test_only_fresh_forces_of_a_requested_run_are_applied(conditions, events):
    bench = Bench(CONFIG, plan=PLAN, **conditions)
    bench.until(lambda: bench.session.state == "idle")
    requested, resets = set(), False
    for event, number in [("start", 3), *events]:
        requested.add(happen(bench, event, number))
        resets |= event == "reset"
        faulted = bench.session.state == "faulted" and not bench.session.resetting
        for _ in range(number):
            bench.period()
            force = bench.world.u1[0]
            if bench.rig.device.mode == wire.RUNNING:
                assert bench.rig.device.run in requested
                assert abs(force) <= LIMIT
                assert is_owed(bench, force)
            else:
                assert force == bench.world.u2[0] == 0
        assert not faulted or bench.session.state == "faulted"
    assert resets or not any(isinstance(message, wire.Reset) for message in bench.sent)
    bench.frozen = False
    bench.until(lambda: bench.session.run is None, most=300)
    bench.period(2 * TIMEOUT + 6)
    assert bench.rig.device.mode != wire.RUNNING
