"""Live runs from Python."""

import gc
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import cfcontroller as cf
from firmware_sim.testing import start_rig
from tests.recording.sample import SAMPLE
from tests.support import (
    ENDLESS,
    LINKS,
    PATIENT,
    ROOT,
    at_rest,
    config_file,
    connected,
    eventually,
    under_way,
)


def process_state():
    handlers = [signal.getsignal(number) for number in signal.valid_signals()]
    return handlers, gc.isenabled(), gc.get_freeze_count(), gc.get_threshold(), sys.stdout


@pytest.mark.parametrize("link", LINKS)
def test_runs_equal_their_simulations_and_their_recordings(link):
    path = config_file()
    plan = cf.make_plan(cf.load_config(path))
    with start_rig(path, link, lockstep=True) as simulator, connected(plan, simulator) as rig:
        runs = [rig.run("ref")]
        idle = len(simulator.truth())
        eventually(lambda: len(simulator.truth()) > idle + 120)  # unread, the link's buffers fill
        runs.append(rig.run())
    for run, law, J1 in zip(runs, ("ref", "cf"), (460.4290, 405.7734), strict=True):
        expected, recorded = cf.simulate(plan, law), cf.load_recording(run.summary["recording"])
        for name in ("t", "x", "u1", "u2", "w"):
            assert_allclose(getattr(run, name), getattr(expected, name), atol=1e-4)
            assert_array_equal(getattr(recorded, name), getattr(run, name))
        assert run.J1 == recorded.J1 == run.summary["J1"] == pytest.approx(J1, rel=1e-5)
        assert (run.stopped_at, run.summary["recording_lost"]) == (None, 0)


@pytest.mark.parametrize("threaded", [False, True])
def test_it_leaves_the_process_as_it_found_it_in_any_thread(threaded):
    path, during = config_file(), []
    plan, before = cf.make_plan(cf.load_config(path)), process_state()

    def work():
        with connected(plan, simulator, record=False) as rig:
            return rig.run(lambda k, x, u2: during.append(process_state()) or -20 * x[0])

    with start_rig(path, lockstep=True) as simulator, ThreadPoolExecutor() as pool:
        run = pool.submit(work).result() if threaded else work()
    assert (run.summary["completed"], len(during)) == (True, 40)
    assert during[20] == process_state() == before
    assert os.listdir() == ["rig.toml"]


def test_an_interrupt_stops_the_rig_and_the_next_run_works():
    path = config_file("lab", ENDLESS | PATIENT)
    plan = cf.make_plan(cf.load_config(path))

    def interrupt():
        under_way(simulator, 20)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with start_rig(path) as simulator, connected(plan, simulator) as rig:
        threading.Thread(target=interrupt).start()
        with pytest.raises(KeyboardInterrupt):
            rig.run()
        assert at_rest(simulator, 0)  # idle, so STOP ended it, and not the timeout
        summary = rig.last_run.summary
        assert (summary["cause"], summary["stop_confirmed"]) == ("SIGINT", True)
        assert rig.run(duration=0.1).summary["completed"]
    signal.signal(signal.SIGINT, before)


@pytest.mark.filterwarnings("ignore:The run ended early")
def test_leaving_the_block_stops_a_run_in_another_thread():
    path = config_file("lab", ENDLESS | PATIENT)
    plan = cf.make_plan(cf.load_config(path))
    with start_rig(path) as simulator, ThreadPoolExecutor() as pool:
        with connected(plan, simulator) as rig:
            pending = pool.submit(rig.run)
            under_way(simulator)
            with pytest.raises(cf.InputError, match="in progress"):
                rig.run()
        assert at_rest(simulator, 0)
        assert pending.result().summary["cause"] == "operator"
    with pytest.raises(cf.InputError, match="closed"):
        rig.run()


def test_a_laws_exception_comes_after_the_stop_and_a_latch_needs_a_reset():
    path = config_file()
    plan = cf.make_plan(cf.load_config(path))
    with (
        start_rig(path, lockstep=True, estop_at=0.3, estop_for=0) as simulator,
        connected(plan, simulator) as rig,
    ):
        with pytest.raises(ZeroDivisionError):
            rig.run(lambda k, x, u2: 1 / (5 - k))
        assert simulator.truth()[-1]["mode"] == 0
        for _ in range(2):
            with pytest.raises(cf.RigFault) as raised:
                rig.run()
            assert raised.value.cause == "emergency-stop"
        assert pytest.approx(405.7734, rel=1e-5) == rig.run(reset=True).J1


def test_a_recording_that_ended_in_a_fault_says_so():
    with pytest.warns(UserWarning, match=r"emergency-stop.*partial"):
        run = cf.load_recording(SAMPLE)
    assert (run.stopped_at, run.x.shape, run.u1.shape) == (79, (80, 4), (79, 1))


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"serial": "a", "zmq": ("b", "c")},
        {"zmq": "ipc://s"},
        {"serial": "a", "record": "rig.toml"},
    ],
)
def test_a_bad_link_is_an_input_error(arguments):
    with pytest.raises(cf.InputError):
        cf.connect(cf.make_plan(cf.load_config(config_file())), **arguments)


def test_the_example_script():
    path = config_file("lab")
    with start_rig(path, lockstep=True) as rig:
        words = [sys.executable, ROOT / "examples/live_runs.py", path, *rig.args[1:]]
        result = subprocess.run(words, capture_output=True, text=True, check=True, timeout=120)
    lqr, _, cf_line, last = result.stdout.splitlines()
    assert lqr.split()[0] == "live_runs.py:lqr"
    assert lqr.split()[3] == lqr.split()[5] + ","
    assert cf_line.endswith("predicted J1 18.096, measured 18.096")
    assert last == "The last recording has 101 samples, and J1 18.096."
    assert len(list(Path("recordings").iterdir())) == 3


def test_a_run_in_a_daemon_thread_is_stopped_when_python_exits():
    script = (
        "import sys, threading, cfcontroller as cf;"
        "rig = cf.connect(cf.make_plan(cf.load_config('rig.toml')), serial=sys.argv[1]);"
        "threading.Thread(target=rig.run, daemon=True).start(); sys.stdin.read()"
    )
    with start_rig(config_file("lab", ENDLESS | PATIENT)) as rig:
        with subprocess.Popen([sys.executable, "-c", script, rig.args[1]], stdin=subprocess.PIPE):
            under_way(rig)
        assert at_rest(rig, 0)
