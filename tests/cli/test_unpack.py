import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, call, config_file


def files_in(folder):
    paths = [path for path in Path(folder).rglob("*") if path.is_file()]
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in paths
        if "__pycache__" not in path.parts
    }


@pytest.mark.parametrize(("name", "source"), [("firmware", "deploy/firmware"), ("examples",) * 2])
def test_nothing_is_left_out(name, source):
    assert call("unpack", name).code == 0
    assert files_in(name) == files_in(ROOT / source)


def test_the_firmware_is_named_as_its_folder():
    assert "bare.ino" in call("unpack", "firmware", "-o", "bare", "--json").json["files"]
    assert [path.name for path in Path("bare").glob("*.ino")] == ["bare.ino"]
    assert "Arduino IDE" in call("unpack", "firmware", "-o", "bare board").err


def test_the_rules_go_beside_other_files():
    config_file()
    assert call("unpack", "udev", "-o", ".").code == 0
    assert set(files_in(".")) == {"rig.toml", "70-cfcontroller.rules"}


def test_nothing_is_replaced():
    call("unpack", "examples")
    Path("examples/live_runs.py").unlink()
    assert call("unpack", "examples").code == 0 and Path("examples/live_runs.py").exists()

    for path in Path("examples").iterdir():
        path.unlink()
    Path("examples/pid.py").write_text("mine")
    result = call("unpack", "examples")
    assert result.code == 2 and "pid.py" in result.err
    assert files_in("examples") == {"pid.py": b"mine"}


@pytest.mark.skipif(Path("/etc/cfcontroller").exists(), reason="the service is installed here")
def test_the_unpacked_installer_installs_the_wheel_that_it_is_given():
    def dry_run(*flags):
        rig = config_file("lab", {"link.serial": "/dev/cfrig"})
        words = ["--dry-run", "--python", sys.executable, "--config", rig, "--record-limit", "9"]
        done = subprocess.run(
            ["systemd/install.sh", *words, *flags], capture_output=True, text=True
        )
        return done.stdout + done.stderr

    call("unpack", "systemd")
    Path("pyproject.toml").touch()  # the user's own project is no checkout of ours
    assert "with --package" in dry_run()
    assert "does not exist" in dry_run("--package", "my.whl")
    Path("my.whl").touch()
    steps = dry_run("--package", "my.whl")
    assert f"'{Path.cwd()}/my.whl'" in steps and "70-cfcontroller.rules" in steps
