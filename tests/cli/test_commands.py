import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import cfcontroller
from cfcontroller.cli.app import app
from firmware_sim.cli import parser
from tests.support import ENDLESS, ROOT, call, config_file, run

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example(name):
    assert f"  cfcontroller {name} " in call(name, "--help").out


def test_every_flag_in_the_docs_exists():
    lines = [
        line
        for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
        for line in page.read_text().splitlines()
    ]
    typed = [
        shlex.split(line, comments=True)
        for line in lines
        if re.match("(cfcontroller|firmware-sim) [a-z-]+", line)
    ]
    assert len(typed) > 20
    for program, *words in typed:
        usage = parser().format_help() if program == "firmware-sim" else call(words[0], "-h").out
        assert [word for word in words if word.startswith("--") and word not in usage] == []


def test_version():
    assert call("--version").out == f"cfcontroller {cfcontroller.__version__}\n"


def test_init_then_simulate():
    assert call("init", "rig.toml", "--example", "lab").code == 0
    assert call("init", "rig.toml").code == 2
    result = call("simulate", "rig.toml", "--json", "--plot", "cases.png").json
    assert list(result) == ["fne", "ref", "cf", "cf-slow"]
    assert result["cf"]["J1"] == pytest.approx(18.096137)
    assert {"J1", "J2", "ISE1", "ISE2"} <= set(result["ref"])


def test_plan_shows_the_peak_against_the_limit_and_plots_its_gains():
    result = call("plan", config_file("paper", {"limits.force": 15}), "--plot", "gains.pdf")
    assert "peak |u1| (limit 15 N)" in result.out
    assert result.err == "warning: cf asks for more than limits.force, and is clipped at 15 N.\n"
    assert Path("gains.pdf").read_bytes().startswith(b"%PDF")


def test_plan_reports_the_stable_range_of_an_endless_run():
    result = call("plan", config_file("lab", ENDLESS), "--plot", "gains.png")
    assert "CF: stable for any true tau" in result.out


def test_a_simulation_that_would_trip_says_so():
    result = call("simulate", config_file("paper", {"limits.state": 0.52}), "--json")
    assert result.json["ref"]["J1"] == pytest.approx(460.428992)
    assert f"ref run would stop at step {result.json['ref']['stopped_at']}" in result.err


def test_sensitivity():
    result = call("sensitivity", config_file(), "--json", "--plot", "s.png").json
    assert sum(result["cf_gain"]) == pytest.approx(54.655563)
    assert abs(result["gradient"][result["worst_steps"][0]][0]) == max(
        abs(g) for (g,) in result["gradient"]
    )
    assert "54.655563" in call("sensitivity", "rig.toml").out


@pytest.mark.parametrize(
    "words",
    [
        ["run", "rig.toml"],
        ["run", "rig.toml", "--serial", "x", "--zmq", "a", "b"],
        ["run", "rig.toml", "--zmq", "5555", "5556"],
        ["run", "rig.toml", "--serial", "x", "--law", "best"],
        ["run", "rig.toml", "--serial", "x", "--duration", "nan"],
        ["run", "rig.toml", "--serial", "x", "--record", "absent/run.mcap"],
        ["excite", "rig.toml", "--serial", "x", "--duration", "nan"],
        ["excite", "rig.toml", "--serial", "x", "--duration", "inf"],
        ["simulate", "rig.toml", "--true", "plant.mas=2"],
        ["simulate", "rig.toml", "--plot", "figure.jpg"],
        ["replay", "rig.toml"],
    ],
    ids=" ".join,
)
def test_bad_input_exits_2(words):
    config_file()
    result = call(*words)
    assert (result.code, result.err[:7], result.out) == (2, "error: ", "")


@pytest.mark.parametrize("flags", [["--trials", 1], ["--zmq", "--trials", 0]])
@pytest.mark.cold
def test_the_demo(flags):
    result = run("demo", *flags)
    assert result.code == 0
    costs = dict(re.findall(r"(\w+) \(live\) +([\d.]+)", result.out))
    assert {law: float(J1) for law, J1 in costs.items()} == pytest.approx(
        {"REF": 460.43, "CF": 405.77}, rel=0.01
    )
    assert "325.31" in result.out
    assert bool(re.search(r"CF . REF +1 +-[12]\.", result.out)) == ("--zmq" not in flags)
    assert [Path(line.split()[-1]).is_file() for line in result.out.splitlines()[-4:]] == [True] * 4


def test_the_example_of_the_python_page():
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert out.stdout.split()[:2] == ["405.7734", "-17.369"]
    assert all(getattr(cfcontroller, name) for name in cfcontroller.__all__)


def test_force_replaces_results_and_never_a_recording_or_a_configuration():
    path = config_file()
    shutil.copy(ROOT / "tests/data/format1.mcap", "run.csv")
    assert [call("sweep", path, "--csv", name, "--force").code for name in (path, "run.csv")] == [
        2,
        2,
    ]
    assert call("replay", "run.csv").code == call("sweep", path, "--csv", "new.csv").code == 0
    assert "--force" in call("sweep", path, "--csv", "new.csv").err
    assert call("sweep", path, "--csv", "new.csv", "--force").code == 0


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_no_python_and_cuts_nothing_short(name):
    assert not re.search(r"<\w.*>|\[\[[A-Z]|\{[A-Z]", call(name, "--help").out.split("Options:")[0])
    listed = " ".join(call("--help").out.split())
    assert f"{name} {COMMANDS[name].help.splitlines()[0]}" in listed and "Control it:" in listed
