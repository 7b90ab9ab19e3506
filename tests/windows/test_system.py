"""The parts of cfcontroller.system that Windows has its own way for."""

import json
import socket
import stat
from contextlib import closing
from pathlib import Path

from cfcontroller.protocol.framing import Deframer, frame
from firmware_sim.ports import open_pty
from tests.support import config_file, eventually, finished


def test_the_operators_socket_takes_only_requests_with_its_secret(wine):
    def reply_to(prefix):
        with socket.create_connection(("127.0.0.1", int(port)), 60) as client:
            client.sendall(prefix + b'{"command": "status"}\n')
            return client.makefile("rb").readline()

    words = [config_file(), "--serial", "COM77", "--no-record"]
    with wine.serving(*words) as service:
        _, port, secret = eventually(Path("c.sock").read_bytes).split()
        # Wine turns an access list into a mode. It gives the owner's rights to the owner's group.
        assert Path("c.sock").stat().st_mode & stat.S_IRWXO == 0
        assert json.loads(reply_to(secret))["state"] == "connecting"
        assert reply_to(b"") == reply_to(b"0" * len(secret)) == b""
        assert "in use" in wine.run("serve", *words).err
        service.kill()
    assert "No service answers" in wine.run("ctl", "status").err
    with wine.serving(*words):  # in the place of the file that was left
        eventually(lambda: wine.run("ctl", "status").code == 0)
        assert secret not in Path("c.sock").read_bytes()


def test_a_com_port_that_nobody_reads_blocks_nothing_and_still_gets_the_stop(wine):
    flood = """
import sys
from cfcontroller.link.ports import open_serial
link = open_serial(sys.argv[1], 115200)
for _ in range(3000):
    link.send(b"a stale command" * 8)
link.send(b"stop")
print(link.unsent, flush=True)
input()
"""
    with (
        closing(open_pty()) as rig,
        wine.com_port(rig.name) as port,
        wine.python("-c", flood, port) as host,
    ):
        assert int(host.stdout.readline())
        eventually(lambda: b"stop" in rig.receive(0.02))


def test_a_port_in_use_is_busy_and_unplugging_one_is_a_fault(wine):
    listen = """
import sys
from cfcontroller import RigFault
from cfcontroller.link.ports import open_serial
link = open_serial(sys.argv[1], 115200)
try:
    with open("held"):  # Wine lets any number of programs open a pty, so this port is a file
        open_serial("COM41", 115200)
except RigFault as fault:
    print(fault, flush=True)
try:
    while True:
        link.receive(0.02), link.send(b"x")
except RigFault as fault:
    print(fault.cause)
link.close()
"""
    Path("held").touch()
    with (
        closing(open_pty()) as rig,
        wine.com_port(rig.name) as port,
        wine.com_port(Path("held").absolute(), 41),
        wine.python("-c", listen, port) as host,
    ):
        assert "is busy" in host.stdout.readline()
        rig.close()
        assert finished(host)[:2] == (0, "unplugged\n")


def test_urls(wine):
    echo = """
import sys
from cfcontroller.link.ports import open_serial
for url in sys.argv[1:]:
    link = open_serial(url, 115200)
    link.send(b"out")
    while not (payloads := link.receive(0.02)):
        pass
    print(*payloads)
    link.close()
"""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with wine.python("-c", echo, url, "loop://") as host, server.accept()[0] as peer:
            assert Deframer().feed(peer.recv(99)) == [b"out"]
            peer.sendall(frame(b"back"))
            assert finished(host).out.split() == ["b'back'", "b'out'"]


def test_a_stuck_worker_blocks_nothing(wine):
    said = wine.script("""
        import subprocess, sys
        from cfcontroller import system
        pipe, command = subprocess.PIPE, [sys.executable, "-c", "import time; time.sleep(3600)"]
        child = system.processes.start(command, stdin=pipe, stdout=pipe)
        pipes = system.processes.pipes(child)
        print(sum(pipes.write(bytearray(100_000)) for _ in range(1000)))
        pipes.end_input(), pipes.close(), child.kill()
    """)
    assert 0 < int(said) < 1_000_000


def test_a_folder_has_one_lock_and_a_file_in_use_stays_whole(wine):
    Path("results.csv").write_text("old")
    said = wine.script("""
        from pathlib import Path
        from cfcontroller import InputError, system
        from cfcontroller.io.files import atomic_write
        unlock = system.files.lock_folder(Path())
        try:
            system.files.lock_folder(Path.cwd())
        except BlockingIOError:
            print("locked")
        unlock()
        system.files.lock_folder(Path())
        try:
            with open("results.csv"), atomic_write(Path("results.csv"), replace=True) as file:
                file.write(b"new")
        except InputError as error:
            print(error)
    """)
    assert said.startswith("locked\n") and "another program must close it" in said
    assert [path.read_text() for path in Path().iterdir()] == ["old"]
