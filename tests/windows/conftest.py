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
    # Wine's own services start now and stay, so that they hold no test's pipes open.
    log = wine.prefix / "wineserver.log"
    with log.open("w") as said:
        options = {"env": wine.environment(), "stdout": said, "stderr": said}
        subprocess.run(["wineserver", "--kill"], **options)  # any that was left
        subprocess.run(["wineserver", "--wait"], **options)
        subprocess.run(["wineserver", "--persistent"], check=True, **options)
        try:
            subprocess.run(["wine", "wineboot"], check=True, **options)
            yield wine
        finally:
            subprocess.run(["wineserver", "--kill"], **options)  # only this prefix's
