"""The real command, as a process."""

import json
import subprocess
import sys
import tomllib

import pytest

from cfcontroller.config import make_config
from cfcontroller.config.load import example_text
from tests.identify.cases import CASES
from tests.identify.rig import csv_text

LOG = CASES["lab, continuous lag"].log(3, 4)


def command(folder, *arguments):
    words = [sys.executable, "-m", "cfcontroller", "identify", *arguments]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=300)


def test_prints_a_table_that_a_configuration_takes_and_replaces_a_plot_on_request(tmp_path):
    (tmp_path / "log.csv").write_text(csv_text(LOG))
    (tmp_path / "fit.png").write_text("mine")
    refused = command(tmp_path, "log.csv", "--plot", "fit.png")
    assert (refused.returncode, (tmp_path / "fit.png").read_text()) == (2, "mine")
    done = command(tmp_path, "log.csv", "--plot", "fit.png", "--force")
    assert done.returncode == 0, done.stderr
    table = tomllib.loads(done.stdout.partition("\n\n")[0])
    assert table["plant"]["spring"] == pytest.approx(200, rel=0.03)
    make_config(tomllib.loads(example_text("paper")) | table)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_json_from_a_spreadsheet_with_its_own_names_and_units(tmp_path):
    columns = {"Zeit [ms]": 1e3 * LOG["t"], "Encoder": 1e3 * LOG["p1"]}
    columns |= {name: LOG[name] for name in ("p2", "u1", "u2", "u2_command")}
    text = csv_text(columns).replace(",", ";").replace(".", ",")
    (tmp_path / "log.csv").write_text(text, encoding="utf-16")
    flags = ["--column", "t=Zeit", "--column", "p1=Encoder", "--unit", "p1=mm", "--json"]
    facts = json.loads(command(tmp_path, "log.csv", *flags).stdout)
    assert facts["plant"]["mass"] == pytest.approx([1.2, 1.2], rel=0.03)
    assert facts["tau"] == pytest.approx(0.2, rel=0.03)
    assert min(facts["fit_percent"]["p1"], facts["fit_percent"]["p2"]) > 98
    make_config(tomllib.loads(example_text("lab")) | {"plant": facts["plant"]})


def test_bad_input_exits_2_with_a_remedy(tmp_path):
    (tmp_path / "log.csv").write_text(csv_text(LOG).replace("p1", "x1"))
    done = command(tmp_path, "log.csv", "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert "--column p1=NAME" in done.stderr
    assert "Traceback" not in done.stderr
