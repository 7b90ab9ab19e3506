"""The real host against a rig that sends whatever the test likes."""

import math
import signal
import threading
from pathlib import Path

import pytest

from tests.support import ENDLESS, LINKS, PATIENT, config_file, eventually, finished, spawn
from tests.support.scripted import scripted

pytestmark = pytest.mark.parametrize("link", LINKS)


def host_of(rig, *words, changes=None):
    path = config_file("paper", PATIENT | (changes or {}))
    return spawn("run", path, *rig.args, "--json", *words)


def test_garbage_unknown_messages_and_repeats_are_counted_and_skipped(link):
    with scripted(link) as rig, host_of(rig) as host:
        start = rig.take_start()
        assert (start[3], len(start[4]), start[5]) == (1333, 7, None)
        rig.state(step=0, y=[0, 0, 0, 0], u2=[0])
        assert rig.expect(4) == [4, rig.run, 0, [0.0] * 7, None]
        rig.link.send(b"\xc1 not msgpack")
        rig.send(99, "from the future")
        rig.state(step=1, y=[True, 0, 0, 0])
        rig.state(step=0)
        rig.send(2, 1, 0, 0, 0, 0, [0] * 4, [0], [0])  # an old idle sample, overtaken
        rig.state(step=1)
        rig.expect(4, step=1)
        rig.state(step=40)
        rig.confirm_stop()
        summary = finished(host).json
    assert (summary["completed"], summary["garbage"], summary["repeats"]) == (True, 3, 2)
    assert [message[2] for message in rig.heard if message[0] == 4] == [0, 1]


@pytest.mark.parametrize(
    ("sample", "cause"),
    [
        ({"y": [0.0] * 3}, "wrong-size"),
        ({"u2": [math.inf]}, "non-finite"),
        ({"step": 2**31}, "step-jump"),
        ({"mode": 9}, "rig-fault"),
    ],
)
def test_a_valid_state_with_bad_content_is_a_fault(link, sample, cause):
    with scripted(link) as rig, host_of(rig) as host:
        rig.take_start()
        rig.state(step=0)
        rig.expect(4)
        rig.heard.clear()
        rig.state(**{"step": 1} | sample)
        rig.confirm_stop()
        result = finished(host)
    assert (result.code, result.json["cause"]) == (3, cause)
    assert all(message == [5] for message in rig.heard)


def test_stop_is_the_first_message_after_a_signal(link):
    with scripted(link) as rig, host_of(rig) as host:
        rig.take_start()
        rig.state(step=0)
        rig.expect(4)
        rig.heard.clear()
        host.send_signal(signal.SIGTERM)
        rig.state(step=1)
        rig.confirm_stop()
        assert finished(host).code == 143
    assert all(message == [5] for message in rig.heard)


def test_a_flood_starves_neither_the_answers_nor_the_timeout_and_takes_no_memory(link):
    def resident():
        return int(Path(f"/proc/{host.pid}/statm").read_text().split()[1]) * 4096

    def answered(step):
        rig.state(step=step)
        flood(20)
        return any(message[0] == 4 and message[2] == step for message in rig.listen())

    def flood(count):
        for _ in range(count):
            rig.send(99, "x" * 200)

    with scripted(link) as rig, host_of(rig, changes=ENDLESS | {"limits.timeout": 3.0}) as host:
        rig.take_start()
        for step in range(60):
            flood(2500)
            # The flood fills this rig's own queue too, so a sample may need sending again.
            eventually(lambda step=step: answered(step))
            if step == 10:
                before = resident()
        assert resident() - before < 12e6
        give_up = threading.Timer(60, host.kill)
        give_up.start()
        while host.poll() is None:
            flood(100)
        give_up.cancel()
        summary = finished(host).json
    assert summary["cause"] == "silence"
    assert summary["garbage"] > 1000
