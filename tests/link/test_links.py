"""Real ptys and sockets, with peers that misbehave."""

import os
import socket
import stat
from contextlib import closing
from pathlib import Path

import pytest
import zmq

from cfcontroller import InputError, RigFault
from cfcontroller.link.ports import open_serial
from cfcontroller.link.zeromq import HostLink, RigLink
from cfcontroller.protocol.framing import Deframer, frame
from firmware_sim.ports import open_pty
from tests.support import call, eventually

ANY = "tcp://127.0.0.1:*"


def delivered(sender, receiver, payload):
    def attempt():
        sender.send(payload)
        return payload in receiver.receive(0.02)

    return eventually(attempt)


def drained(link):
    payloads = []
    while more := link.receive(0.3):
        payloads += more
    return payloads


@pytest.fixture
def pty():
    with closing(open_pty()) as rig, closing(open_serial(rig.name, 115200)) as host:
        yield rig, host


@pytest.fixture
def sockets():
    with closing(RigLink(ANY, ANY)) as rig, closing(HostLink(*rig.endpoints, None)) as host:
        delivered(rig, host, b"hello")
        delivered(host, rig, b"hello")
        drained(host), drained(rig)
        yield rig, host


def test_a_serial_peer_that_stops_reading_blocks_nothing_and_still_gets_the_stop(pty):
    rig, host = pty
    for _ in range(20_000):
        host.send(b"a stale command")
    host.send(b"stop")
    assert host.unsent
    assert drained(rig)[-1] == b"stop"


def test_a_zeromq_peer_that_stops_reading_blocks_nothing(sockets):
    rig, host = sockets
    for _ in range(20_000):
        host.send(b"x" * 4000)
    assert 0 < len(drained(rig)) < 20_000


def test_one_receive_takes_a_bounded_amount(sockets):
    rig, host = sockets
    rig.pub.sndhwm = 0
    for _ in range(5000):
        rig.send(b"flood")
    assert 0 < len(eventually(lambda: host.receive(0.02))) <= 400


def test_a_port_is_for_one_controller(pty):
    with pytest.raises(RigFault, match=r"is busy\. Close the other"):
        open_serial(pty[0].name, 115200)


def test_a_missing_or_forbidden_port_names_the_remedy(pty):
    with pytest.raises(RigFault, match=r"does not exist.*doctor"):
        open_serial("/dev/ttyABSENT", 115200)
    with pytest.raises(InputError, match="socket://"):
        open_serial("nonsense://x", 115200)
    os.chmod(pty[0].name, 0)
    own = os.geteuid()
    os.seteuid(own or 65534)  # root may open anything
    try:
        with pytest.raises(RigFault, match="dialout"):
            open_serial(pty[0].name, 115200)
    finally:
        os.seteuid(own)


def test_an_unplugged_port_is_a_fault_that_still_closes(pty):
    rig, host = pty
    rig.close()
    for use in (lambda: host.receive(0.02), lambda: host.send(b"x")):
        with pytest.raises(RigFault, match="cable"):
            use()


def test_a_socket_url():
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with closing(open_serial(url, 115200)) as host, server.accept()[0] as peer:
            peer.sendall(b"boot text" + frame(b"one") + frame(b"two"))
            assert drained(host) == [b"one", b"two"]
            host.send(b"back")
            assert Deframer().feed(peer.recv(99)) == [b"back"]


def test_a_url_with_no_descriptor():
    with closing(open_serial("loop://", 115200)) as link:
        assert delivered(link, link, b"echo")


def test_multipart_and_oversized_messages_are_counted_and_skipped(sockets):
    rig, host = sockets
    rig.pub.send_multipart([b"a", b"b" * 100_000, b"c"])
    rig.send(b"d" * 4097)
    rig.send(b"good")
    assert (eventually(lambda: host.receive(0.02)), host.dropped) == ([b"good"], 2)


def test_a_message_that_makes_zeromq_hang_up_does_not_silence_the_link(sockets):
    rig, host = sockets
    rig.send(b"x" * (2 << 20))
    assert delivered(rig, host, b"after")


def test_commands_do_not_queue_for_a_rig_that_is_away():
    with closing(HostLink("ipc://s", "ipc://c", None)) as host:
        host.send(b"stale")
        with closing(RigLink("ipc://s", "ipc://c")) as rig:
            assert eventually(lambda: host.send(b"fresh") or rig.receive(0.02))[0] == b"fresh"


def test_the_last_message_survives_closing(sockets):
    rig, host = sockets
    host.send(b"stop")
    host.close()
    assert eventually(lambda: rig.receive(0.02)) == [b"stop"]


def test_an_ipc_path_is_not_stolen():
    Path("notes").write_text("mine")
    with closing(RigLink("ipc://s", None)):
        for path, says in (("s", "in use"), ("notes", "not a socket")):
            with pytest.raises(InputError, match=says):
                RigLink(f"ipc://{path}", None)
    assert Path("notes").read_text() == "mine"


@pytest.mark.parametrize("endpoint", ["tcp://*:*", "tcp://0.0.0.0:*", "tcp://[::]:*"])
def test_binding_beyond_loopback_needs_keys_or_a_flag(endpoint):
    with pytest.raises(InputError, match="--insecure-bind"):
        RigLink(endpoint, None)


def test_curve_admits_only_the_allowed_keys():
    assert [call("keygen", name).code for name in ("keys", "other", "keys")] == [0, 0, 2]
    assert stat.S_IMODE(os.stat("keys/rig/rig.key_secret").st_mode) == 0o600
    Path("other/host/rig.key").write_bytes(Path("keys/host/rig.key").read_bytes())
    with (
        closing(RigLink(ANY, ANY, keys=Path("keys/rig"))) as rig,
        closing(HostLink(*rig.endpoints, Path("other/host"))) as wrong,
        closing(HostLink(*rig.endpoints, None)) as plain,
        closing(HostLink(*rig.endpoints, Path("keys/host"))) as host,
    ):
        assert rig.pub.mechanism == zmq.CURVE
        assert delivered(rig, host, b"state") and delivered(host, rig, b"command")
        for _ in range(20):
            wrong.send(b"intruder"), plain.send(b"intruder"), rig.send(b"state")
            assert wrong.receive(0.01) == plain.receive(0.01) == []
            assert b"intruder" not in rig.receive(0)
