import contextlib
import json
import os
import socket
import stat
from pathlib import Path

import pytest

from firmware_sim.testing import start_rig
from tests.support import (
    ENDLESS,
    LINKS,
    PATIENT,
    call,
    config_file,
    eventually,
    finished,
    run,
    spawn,
    under_way,
)
from tests.support.serving import reaches, serving, status


@pytest.mark.parametrize("link", LINKS)
def test_the_operator_starts_each_run_and_clears_each_fault(link):
    path = config_file()
    with (
        start_rig(path, link, lockstep=True, estop_at=0.15, estop_for=0) as rig,
        serving(path, *rig.args),
    ):
        reaches("idle")
        assert all(t["mode"] == 0 for t in rig.truth())
        assert call("ctl", "start", "--law", "best").code == 2
        assert call("ctl", "start", "--wait").code == 3
        assert reaches("faulted")["fault"]["cause"] == "emergency-stop"
        assert "ctl reset" in call("ctl", "start").err
        assert call("ctl", "reset", "--json").json["state"] == "idle"
        for law, J1 in (("ref", 460.4290), ("cf", 405.7734), ("cf", 405.7734)):
            last = call("ctl", "start", "--law", law, "--wait", "--json").json["last_run"]
            assert last["J1"] == pytest.approx(J1, rel=1e-5)
        eventually(lambda: status()["last_run"]["recording_lost"] == 0)
        assert "cf, 40 steps, completed" in call("ctl", "status").out
    assert len(os.listdir("recordings")) == 4


def forget_the_pty():
    """A killed simulator leaves its link, and another test's rig may get that pty next."""
    Path("port").unlink(missing_ok=True)


@pytest.mark.parametrize("link", [["--serial", "port"], ["--zmq", "ipc://s", "ipc://c"]])
def test_it_reconnects_but_does_not_start_or_reset(link):
    path = config_file("lab", ENDLESS | PATIENT)
    with serving(path, *link):
        assert status()["state"] == "connecting"
        with spawn(path, *link, module="firmware_sim"):
            reaches("idle")
            forget_the_pty()
        reaches("connecting")
        with spawn(path, *link, module="firmware_sim"):
            reaches("idle")
            assert call("ctl", "start", "--json").json["state"] == "running"
            forget_the_pty()
        assert reaches("faulted")["fault"]["cause"] == "unplugged"
        with spawn(path, *link, "--log", "truth", module="firmware_sim"):
            eventually(lambda: status()["connected"])
            assert status()["state"] == "faulted"
            assert call("ctl", "reset").code == 0
            reaches("idle")
            forget_the_pty()
    assert '"mode": 1' not in Path("truth").read_text()


def test_stop_and_sigterm_stop_the_rig_and_systemd_is_told():
    path = config_file("lab", ENDLESS | PATIENT)
    env = os.environ | {"NOTIFY_SOCKET": "notify", "WATCHDOG_USEC": "300000"}
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, start_rig(path) as rig:
        systemd.bind("notify")
        systemd.settimeout(60)
        with serving(path, *rig.args, env=env) as service:
            assert systemd.recv(99) == b"READY=1"
            notices = []
            while notices.count(b"WATCHDOG=1") < 3 or b"STATUS=idle" not in notices:
                notices.append(systemd.recv(99))
            call("ctl", "start")
            assert call("ctl", "start").code == call("ctl", "reset").code == 3
            assert call("ctl", "stop", "--json").json["last_run"]["cause"] == "operator"
            call("ctl", "start")
            under_way(rig)
            service.terminate()
            assert finished(service).code == 143
        assert rig.truth()[-1]["mode"] == 0
    assert not Path("c.sock").exists()


def test_the_socket_is_private_and_survives_bad_clients():
    path = config_file()
    with serving(path, "--serial", "absent"), contextlib.ExitStack() as clients:
        assert stat.S_IMODE(os.stat("c.sock").st_mode) == 0o600
        assert "does not exist" in status()["link_problem"]
        assert "in use" in run("serve", path, "--serial", "absent").err
        for request in [b""] * 30 + [b"\xff\n", b"[" * 1024, b'{"command": "start", "law": 1}\n']:
            client = clients.enter_context(socket.socket(socket.AF_UNIX))
            client.connect("c.sock")
            client.sendall(request)
            if request:
                assert json.loads(client.recv(4096))["exit"] == 2
        assert status()["state"] == "connecting"


def test_a_full_folder_refuses_new_runs_and_deletes_nothing():
    path = config_file()
    with start_rig(path, lockstep=True) as rig, serving(path, *rig.args, "--record-limit", 0.02):
        reaches("idle")
        assert call("ctl", "start", "--wait").code == 0
        eventually(lambda: sum(f.stat().st_size for f in Path("recordings").iterdir()) > 20_000)
        refused = call("ctl", "start")
        assert (refused.code, "--record-limit" in refused.err) == (2, True)
    assert len(os.listdir("recordings")) == 1


def test_ctl_without_a_service_says_what_to_do():
    result = call("ctl", "status")
    assert (result.code, "cfcontroller serve" in result.err) == (3, True)


@pytest.mark.parametrize("link", ["--serial socket://{0}", "--zmq tcp://{0} ipc://c"])
def test_it_dials_again_when_a_connection_stays_open_and_silent(link):
    with socket.create_server(("127.0.0.1", 0)) as peer:
        peer.settimeout(25)  # less than ZeroMQ's own handshake timeout
        words = link.format(f"127.0.0.1:{peer.getsockname()[1]}").split()
        with serving(config_file(), *words), peer.accept()[0] as first, peer.accept()[0] as second:
            assert first.getpeername() != second.getpeername()
