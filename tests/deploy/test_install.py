import os
import shlex
import shutil
import socket
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from cfcontroller.config.load import example_text
from firmware_sim.testing import start_rig
from tests.support import ROOT, call, config_file, finished, spawn

LINK = {"link.serial": "/dev/cfrig"}
UNIT = (ROOT / "deploy/cfcontroller.service").read_text()


def installer(*words):
    command = [ROOT / "deploy/install.sh", "--root", "staged", *words]
    return subprocess.run(command, capture_output=True, text=True)


def staged():
    return {path.name: path.read_text() for path in Path("staged").rglob("*") if path.is_file()}


def test_dry_run_install_upgrade_and_uninstall():
    words = (
        "--config",
        config_file("lab", LINK, "my $rig.toml"),
        "--record-limit",
        "500",
        "--usb",
        "0403:6001",
    )
    assert "cfcontroller.service" in installer(*words, "--dry-run").stdout
    assert not Path("staged").exists()
    assert installer(*words).returncode == 0
    files = staged()
    assert files["cfcontroller.service"] == UNIT
    assert files["service.env"].startswith("RECORD_LIMIT_MB=500\n")
    assert files["70-cfcontroller.rules"].count('Vendor}=="0403", ATTRS{idProduct}=="6001"') == 2
    assert (installer(*words).returncode, installer().returncode, staged()) == (2, 0, files)
    assert (installer("--uninstall", "--dry-run").returncode, staged()) == (0, files)
    assert installer("--uninstall").returncode == 0
    assert set(staged()) == {"rig.toml", "service.env"}


@pytest.mark.parametrize(
    "words",
    [[], ["--record-limit", "5\nOPTIONS=x"], ["--record-limit", "5", "--usb", '1/;"'], ["--usb"]],
)
def test_bad_options_change_nothing(words):
    result = installer("--config", config_file("lab", LINK), *words)
    assert (result.returncode, result.stderr[:7], staged()) == (2, "error: ", {})


def test_a_configuration_needs_a_link():
    Path("rig.toml").write_text(example_text("lab"))
    assert "no [link]" in installer("--config", "rig.toml", "--record-limit", "5").stderr


@pytest.mark.deploy
def test_systemd_accepts_the_unit(toolchain):
    toolchain(shutil.which("systemd-analyze"), "systemd")

    def verify(text):
        Path("cfcontroller.service").write_text(text)
        words = "systemd-analyze", "verify", "--recursive-errors=no", "./cfcontroller.service"
        return subprocess.run(words, capture_output=True, text=True)

    unit = UNIT.replace("/opt/cfcontroller/bin/cfcontroller", sys.executable)
    result = verify(unit)
    assert (result.returncode, result.stderr) == (0, "")
    assert verify(unit.replace("WatchdogSec", "WatchdogSecs")).returncode != 0


@pytest.mark.cold
def test_the_units_own_command_line_serves_and_reports_ready():
    line = UNIT.replace("\\\n", "").partition("ExecStart=")[2].splitlines()[0]
    for name, value in {
        "/etc/cfcontroller/": "",
        "/run/cfcontroller/": "",
        "/var/lib/": "",
        "${RECORD_LIMIT_MB}": "9",
        "$OPTIONS": "--lockstep",
    }.items():
        line = line.replace(name, value)
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
        start_rig(config_file(), lockstep=True) as rig,
    ):
        systemd.bind(f"\0cfcontroller-{os.getpid()}")
        systemd.settimeout(60)
        config_file("paper", {"link.serial": rig.args[1]})
        env = os.environ | {"NOTIFY_SOCKET": f"@cfcontroller-{os.getpid()}"}
        with spawn(*shlex.split(line)[1:], env=env) as service:
            assert systemd.recv(99) == b"READY=1"
            assert stat.S_IMODE(os.stat("control.sock").st_mode) == 0o660
            assert call("ctl", "start", "--wait", "--socket", "control.sock").code == 0
            service.terminate()
            assert f"SuccessExitStatus={finished(service).code}" in UNIT
    assert len(os.listdir("cfcontroller")) == 1
