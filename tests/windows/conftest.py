"""Windows' own Python, under Wine. `make test-windows` runs these tests; `make test` does not."""

import subprocess
from pathlib import Path

import pytest

from tests.windows.wine import Wine


@pytest.fixture(scope="session")
def wine(request):
    folder = request.config.getoption("--windows")
    if not folder:
        pytest.fail("these tests need Wine: use `make test-windows`", pytrace=False)
    wine = Wine(Path(request.config.invocation_params.dir, folder))
    # Wine's own services start now, so that they hold no test's pipes open.
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with wine.python("-c", "input()", **quiet | {"stdin": subprocess.PIPE}):
        subprocess.run(["wine", "wineboot"], env=wine.environment(), check=True, **quiet)
        yield wine
    subprocess.run(["wineserver", "--kill"], env=wine.environment())  # only this prefix's
