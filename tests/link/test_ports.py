"""Who may open our port, and URLs that are malformed, silent or lost."""

import errno
import os
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, closing

import pytest
from serial.urlhandler import protocol_socket

from cfcontroller import RigFault
from cfcontroller.link.base import Address
from cfcontroller.link.connection import Connection
from cfcontroller.link.dialler import Dialler
from cfcontroller.link.ports import open_serial
from firmware_sim.ports import open_pty
from tests.support import call, config_file, eventually
from tests.support.serving import serving, status


def a_monitor_can_open(name):
    own = os.geteuid()
    os.chmod(name, 0o666)
    os.seteuid(own or 65534)  # root may open anything
    try:
        os.close(os.open(name, os.O_RDWR | os.O_NOCTTY))
        return True
    except OSError as error:
        assert error.errno == errno.EBUSY
        return False
    finally:
        os.seteuid(own)


def test_a_monitor_is_kept_off_until_we_close():
    with closing(open_pty()) as rig:
        with closing(open_serial(rig.name, 115200)):
            assert not a_monitor_can_open(rig.name)
        assert a_monitor_can_open(rig.name)


def test_a_killed_host_leaves_a_pty_free():
    hold = (
        "import sys; from cfcontroller.link.ports import open_serial; "
        "link = open_serial(sys.argv[1], 115200); print(flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        closing(open_pty()) as rig,
        subprocess.Popen([sys.executable, "-c", hold, rig.name], **pipes) as host,
    ):
        host.stdout.readline()
        assert not a_monitor_can_open(rig.name)
        host.kill()
        eventually(lambda: a_monitor_can_open(rig.name))


@pytest.mark.parametrize(
    "url",
    [
        "socket://",
        "socket://127.0.0.1",
        "socket://127.0.0.1:port",
        "socket://127.0.0.1:99999",
        "socket://[::1:{port}",
        "socket://127.0.0.1:{port}?speed=1",
        "rfc2217://127.0.0.1",
        "sock.et://127.0.0.1:{port}",
    ],
)
def test_a_malformed_url_is_bad_input(url):
    with socket.create_server(("127.0.0.1", 0)) as ours:
        url = url.format(port=ours.getsockname()[1])
        for link in (["--serial", url], ["--serial", "absent", "--telemetry", url]):
            result = call("run", config_file(), *link, "--wait", 0)
            assert (result.code, "socket://host:port" in result.err) == (2, True)


def test_the_loop_does_not_sleep_when_it_loses_a_telemetry_socket(monkeypatch):
    sleepers = []
    with socket.create_server(("127.0.0.1", 0)) as server, closing(open_pty()) as rig:
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with closing(Connection(Address(rig.name, telemetry=url), 0.0)) as connection:
            connection.open_side()
            clock = type("Clock", (), {"sleep": lambda _: sleepers.append(threading.get_ident())})
            monkeypatch.setattr(protocol_socket, "time", clock)
            server.accept()[0].close()
            eventually(lambda: connection.receive(0.01) or connection.side_fault)
            assert eventually(lambda: sleepers) != [threading.get_ident()]


@pytest.fixture
def silent_host():
    """A socket of ours whose backlog is full, so that it answers nobody."""
    with socket.create_server(("127.0.0.1", 0), backlog=0) as server, ExitStack() as queued:
        queued.enter_context(socket.create_connection(server.getsockname()))
        yield server, f"socket://127.0.0.1:{server.getsockname()[1]}"


def test_a_service_answers_while_it_dials_a_silent_host(silent_host):
    with serving(config_file(), "--serial", silent_host[1], "--no-record"):
        assert "has not answered yet" in status()["link_problem"]


def test_a_host_that_answers_late_is_connected(silent_host):
    def attempt():
        try:
            return dialler.open(url, 115200)
        except RigFault:
            return None

    (server, url), dialler = silent_host, Dialler()
    assert attempt() is None
    server.accept()[0].close()
    eventually(attempt).close()
