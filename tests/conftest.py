import os
import subprocess
import sys
from contextlib import closing

# Before numpy starts: idle BLAS workers would spin on the cores that the rig and the loop need.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# The tests start hundreds of processes, and each would compile the whole package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--require-toolchain", action="store_true", help="fail where a tool is missing"
    )
    parser.addoption("--cold", action="store_true", help="start every process afresh")
    parser.addoption("--windows", metavar="FOLDER", help="what tests/windows/set_up.sh has made")


@pytest.fixture(scope="session")
def toolchain(request):
    """toolchain(present, packages) skips the test, or fails it, unless `present`."""

    def need(present, packages):
        if not present:
            missing = (
                pytest.fail if request.config.getoption("--require-toolchain") else pytest.skip
            )
            missing(f"left out: needs the Debian packages {packages}")

    return need


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    """Recordings and sockets of one test stay away from the checkout and from other tests."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CFCONTROLLER_SOCKET", str(tmp_path / "c.sock"))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


@pytest.fixture(scope="session")
def warm_popen():
    from tests.support.warm import WarmParent, WarmPopen

    with closing(WarmParent()) as WarmPopen.parent:
        yield WarmPopen


@pytest.fixture(autouse=True)
def _warm_starts(request, monkeypatch):
    cold = request.config.getoption("--cold") or request.node.get_closest_marker("cold")
    if sys.platform == "linux" and not cold:
        monkeypatch.setattr(subprocess, "Popen", request.getfixturevalue("warm_popen"))
