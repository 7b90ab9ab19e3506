"""`firmware-sim --udp`, against targets on this PC."""

import socket
import struct
import subprocess
import sys
from contextlib import contextmanager

import pytest

from cfcontroller.common.errors import InputError
from cfcontroller.protocol import messages as wire
from firmware_sim.plants.target import Target
from firmware_sim.testing import start_rig
from tests.firmware_sim.test_plants import host, predicted
from tests.support import PATIENT, config, config_file, eventually, finished, spawn
from tests.support.bench import Bench
from tests.support.models import EXAMPLES

AT_START = struct.pack("<4d", 0.02, 0, -0.02, 0)


def bound(address="127.0.0.1"):
    link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    link.bind((address, 0))
    link.settimeout(60)
    return link


def free_ports(count):
    links = [bound() for _ in range(count)]
    ports = [link.getsockname()[1] for link in links]
    for link in links:
        link.close()
    return ports


@contextmanager
def facing(changes=None, **flags):
    """A rig, the target's socket, and a function that sends a datagram and gives the answer."""
    with bound() as link:
        (port,) = free_ports(1)
        udp = port, f"127.0.0.1:{link.getsockname()[1]}"

        def tick(data=AT_START):
            link.sendto(data, ("127.0.0.1", port))
            return list(struct.unpack("<2d", link.recv(99)))

        tick.port = port
        with start_rig(config_file("lab", changes), udp=udp, **flags) as rig:
            yield rig, link, tick


def running(rig):
    return spawn("run", "rig.toml", *rig.args, "--no-record", "--json")


def test_the_carts_over_udp_cost_what_simulate_says():
    ours, theirs = free_ports(2)
    with start_rig(config_file("lab"), lockstep=True, udp=(ours, f"127.0.0.1:{theirs}")) as rig:
        words = [sys.executable, EXAMPLES / "carts.py", str(ours), str(theirs)]
        with subprocess.Popen(words) as target:
            try:
                assert host(rig).json["J1"] == pytest.approx(predicted(), rel=0.002)
            finally:
                target.kill()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (struct.pack("<4f", 0, 0, 0, 0), "sent 16 bytes. Send 32"),
        (struct.pack("<4d", 0, float("nan"), 0, 0), "not finite"),
        (None, "is silent"),
    ],
)
def test_a_bad_or_silent_target_ends_the_run_with_no_force(data, words):
    with facing(lockstep=True) as (rig, link, tick), running(rig) as process:
        eventually(lambda: any(tick()))
        assert (tick(data) if data else list(struct.unpack("<2d", link.recv(99)))) == [0, 0]
        while data and process.poll() is None:
            assert tick(data) == [0, 0]
        assert finished(process).json["cause"] == "rig-fault"
        assert rig.errors().count(words) == 1


def test_with_no_lockstep_each_datagram_is_a_tick_and_the_end_sends_zeros():
    endless = PATIENT | {"horizon": "infinite"}
    with facing(endless) as (rig, link, tick), running(rig):
        eventually(lambda: any(tick()))
        before = len(rig.truth())
        with bound("127.0.0.2") as stranger:
            stranger.sendto(b"not the target", ("127.0.0.1", tick.port))
        answers = [tick() for _ in range(5)]
        assert [entry["u1"] + entry["u2"] for entry in rig.truth()[before:]] == answers
        assert rig.truth()[-1]["mode"] == 1
        rig.process.terminate()
        assert link.recv(99) == bytes(16)


def test_a_command_that_comes_after_the_answer_is_not_reported_as_having_acted():
    rig = Bench(config("lab")).rig
    rig.device.receive(wire.Start(1, 0, 6, [1.0], None))
    while rig.device.step < 1 or rig.next_event < rig.next_tick:
        rig.step()
    assert rig.world.commit()[0] == 1
    rig.receive(wire.encode(wire.Command(1, rig.device.step, [2.0], None)), rig.now)
    sent = [wire.decode(packet.data) for _ in range(5) for packet in rig.step()]
    assert [(state.step, state.u1) for state in sent] == [(2, [1]), (3, [2])]


@pytest.mark.parametrize(
    ("port", "address", "words"),
    [
        ("http", "127.0.0.1:25001", "expected a port"),
        ("25000", "127.0.0.1:65536", "expected a port"),
        ("25000", "127.0.0.1", "expected HOST:PORT"),
        ("25000", "127.0.0.1:25000", "answer itself"),
    ],
)
def test_a_bad_address_is_refused(port, address, words):
    with pytest.raises(InputError, match=words):
        Target(config("lab"), port, address)


def test_a_port_in_use_is_refused():
    with bound() as taken, bound() as target, pytest.raises(InputError, match="cannot listen"):
        Target(config("lab"), str(taken.getsockname()[1]), f"127.0.0.1:{target.getsockname()[1]}")
