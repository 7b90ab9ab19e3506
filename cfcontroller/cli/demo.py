"""demo."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from typer import Exit, Option

from cfcontroller import system
from cfcontroller.cli.experiment import (
    Asked,
    Outcome,
    checked_arms,
    end_as,
    print_statistics,
    run_study,
)
from cfcontroller.cli.options import Json
from cfcontroller.cli.planning import COSTS, chosen
from cfcontroller.cli.serving import print_link
from cfcontroller.common.errors import RigFault
from cfcontroller.common.law_names import title
from cfcontroller.io.console import note, print_json, print_table, say
from cfcontroller.link.base import Address
from cfcontroller.service.results import fault_in

# Table II of Rabbani, Mojahed and Nazari, arXiv 2503.19200: J1, J2, ISE1, ISE2.
_TABLE_II = {
    "fne": (325.31, 330.45, 0.1655, 0.1689),
    "ref": (492.40, 492.11, 0.4566, 0.5076),
    "cf": (439.67, 556.40, 0.2681, 0.3113),
}
_WHY = """Table II cannot be matched exactly, and nothing here is fitted to it. The paper gives
neither the terminal weights nor Player 2's starting force (we take QN = 50 Q and its Nash
force), it does not define ISE, and its game is symmetric although its first J1 and J2 differ."""
# A simulated rig is in no danger, so it may wait out a machine that stalls.
_PATIENT = {"timeout = 0.1 ": "timeout = 5.0 ", "lookahead = 7 ": "lookahead = 16"}
_BAUD = 230_400  # a pty ignores it, but `doctor` holds that look-ahead against it
_FOR_THE_COCKPIT = {
    "horizon": "infinite",
    "player1.target": [0, 0, 0, 0],
    "player2.target": [0, 0, 0, 0],
    "simulation.duration": 3.0,
}
_LIKE_A_REAL_RIG = ("--free", "--encoder-step=2.3e-5", "--true=plant.mass=1.26")


def demo(
    zmq: Annotated[bool, Option("--zmq", help="Use ZeroMQ, even if there is a pty.")] = False,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FOLDER", help="Gets a dated folder of results.")
    ] = Path("demo-output"),
    web: Annotated[
        bool, Option("--web", help="Open the cockpit on the simulated bench instead.")
    ] = False,
    trials: Annotated[
        int, Option(min=0, max=100, metavar="N", help="Of each law on the bench; 0 skips that.")
    ] = 3,
    as_json: Json = False,
) -> None:
    """Control simulated rigs live: the paper's, then a bench like a real one.

    \b
    Examples:
      cfcontroller demo --zmq
      cfcontroller demo --web
    """
    from cfcontroller.config.load import load_config
    from cfcontroller.plan import make_plan
    from cfcontroller.recording.destination import Destination
    from cfcontroller.service.process import LoopOptions
    from cfcontroller.service.single_run import Request, run_once

    output.mkdir(parents=True, exist_ok=True)
    folder = _new_folder(output)
    if web:
        raise Exit(128 + _serve_the_bench(folder, zmq))
    _write_example("paper", folder / "rig.toml")
    plan, results = make_plan(load_config(folder / "rig.toml")), dict[str, dict[str, Any]]()
    with _simulator(folder / "rig.toml", zmq) as address:
        for law in ("ref", "cf"):
            note(f"Running {title(law)} live against firmware-sim on {address}")
            options = LoopOptions(address, Destination(folder, f"{law}.mcap"))
            result, signal = run_once(plan, options, Request(chosen(plan, law), wait=60))
            if signal or not result:
                raise Exit(128 + signal)
            if result["message"]:
                raise fault_in(result)
            results[law] = result
    results = {"fne": _draw(plan, folder)} | results
    files = {"plot": str(folder / "demo.png"), "report": str(folder / "report.html")}
    if not as_json:
        _compare(results)
    study = _experiment(folder, zmq, trials) if trials else None
    if as_json:
        experiment = {"experiment": study.as_json()} if study else {}
        parts = (results | experiment).values()
        findings = [finding for part in parts for finding in part.get("findings", [])]
        print_json(results | files | experiment | {"findings": findings})
        return
    if study:
        say("\nOn the bench, with friction, two encoders and nobody holding the carts:")
        print_statistics(study)
        say(f"\nExperiment  {study.files['report.html']}")
    say(f"Plot        {files['plot']}")
    say(f"Recordings  {results['ref']['recording']}\n            {results['cf']['recording']}")
    say(f"Report      {files['report']}")


def _write_example(name: str, path: Path) -> None:
    from cfcontroller.config.load import example_text

    text = example_text(name)
    for usual, patient in _PATIENT.items():
        text = text.replace(usual, patient)
    path.write_text(text, "utf-8")


def _experiment(folder: Path, zmq: bool, trials: int) -> Outcome:
    """REF against CF on the bench. Exits unless the study is whole."""
    from cfcontroller.config import load_config
    from cfcontroller.recording.destination import Destination
    from cfcontroller.service.process import LoopOptions
    from cfcontroller.study.conduct import Patience
    from cfcontroller.study.design import Design

    path = folder / "bench.toml"
    _write_example("bench", path)
    arms = checked_arms(load_config(path), Asked(["ref", "cf"], [], trials))
    design = Design(arms, trials, seed=0, duration=None, lockstep=False)
    with _simulator(path, zmq, *_LIKE_A_REAL_RIG) as address:
        note(f"\nRunning an experiment against firmware-sim on {address}")
        options = LoopOptions(address, Destination(folder, None))
        outcome = run_study(design, folder / "study", options, Patience(wait=60, reset=False))
    end_as(outcome)
    return outcome


def _serve_the_bench(folder: Path, zmq: bool) -> int:
    """An endless game whose targets can be dragged. Returns the signal that ended it."""
    from cfcontroller.cockpit.launch import cockpit
    from cfcontroller.config import load_config
    from cfcontroller.config.dump import as_toml
    from cfcontroller.plan import make_plan
    from cfcontroller.recording.destination import Destination
    from cfcontroller.service.process import LoopOptions
    from cfcontroller.service.serve import serve
    from cfcontroller.service.served_files import ServedFiles
    from cfcontroller.sinks.views import Viewing

    path = folder / "bench.toml"
    _write_example("bench", path)
    settings = load_config(path).changed(_FOR_THE_COCKPIT).to_dict()
    path.write_text(as_toml(settings), "utf-8")
    plan = make_plan(load_config(path))
    flags = (*_LIKE_A_REAL_RIG, "--end-stop=0.12")  # or a trip may send the carts off for metres
    with _simulator(path, zmq, *flags) as address, TemporaryDirectory() as private:
        socket, files = Path(private) / "control.sock", ServedFiles(path, None)
        viewing = Viewing(ticks=False, events=True)
        options = LoopOptions(address, Destination(folder, None), viewing)
        with cockpit(
            0, options, socket, lambda link: _open_in_browser(link, Path(private))
        ) as page:
            return serve(
                plan, files, page.options, socket, group=False, law=None, on_ready=page.announce
            )


def _open_in_browser(link: str, private: Path) -> None:
    from cfcontroller.cockpit.launch import private_address

    print_link(link)
    note("The rig is simulated. Ctrl-C ends the demo.")
    if system.processes.has_screen():
        link = private_address(link, private)
        # In a process of its own, since opening a browser can take until it is closed.
        command, quiet = [sys.executable, "-m", "webbrowser", "-t", link], subprocess.DEVNULL
        system.processes.start(command, stdin=quiet, stdout=quiet, stderr=quiet)


def _new_folder(parent: Path) -> Path:
    while True:
        with suppress(FileExistsError):
            folder = parent / time.strftime("%Y-%m-%dT%H-%M-%S")
            folder.mkdir()
            return folder
        time.sleep(0.2)  # another demo took this second


@contextmanager
def _simulator(config: Path, zmq: bool, *flags: str) -> Iterator[Address]:
    zmq = zmq or not system.ports.HAS_PTY
    link = ["--zmq", *["tcp://127.0.0.1:*"] * 2] if zmq else ["--serial"]
    command = [sys.executable, "-P", "-m", "firmware_sim", str(config), "--until-eof"]
    command += [*flags, *link]
    pipe = subprocess.PIPE
    # Out of the reach of Ctrl-C, so that the controller can stop it in order.
    with system.processes.start(command, stdin=pipe, stdout=pipe, text=True) as rig:
        assert rig.stdout
        if not (words := rig.stdout.readline().split()):
            raise RigFault("no-rig", "firmware-sim did not start.", "Mend the error above.")
        yield Address(zmq=(words[0], words[1])) if zmq else Address(words[0], _BAUD)


def _draw(plan: Any, folder: Path) -> dict[str, Any]:
    """Saves the plot and the report, and returns the costs of the case with no lag."""
    from cfcontroller.analysis.report import figures, page, trace
    from cfcontroller.analysis.simulate import simulate
    from cfcontroller.io.figures import save_figure
    from cfcontroller.recording.reader import Recording

    ideal = simulate(plan, "fne")
    live = [
        trace.from_recording(title(law), Recording(folder / f"{law}.mcap")) for law in ("ref", "cf")
    ]
    three = [*live, trace.from_simulation(title("fne"), plan.config, ideal)]
    save_figure(figures.overview(three), folder / "demo.png")
    (folder / "report.html").write_bytes(page.page(live))
    return {name: getattr(ideal, name) for name in COSTS}


def _compare(results: dict[str, dict[str, Any]]) -> None:
    def row(label: str, costs: Any, misses: object = "") -> list[str]:
        J1, J2, ISE1, ISE2 = costs
        return [label, f"{J1:.2f}", f"{J2:.2f}", f"{ISE1:.4f}", f"{ISE2:.4f}", str(misses)]

    rows = []
    for law, result in results.items():
        label = f"{title(law)} ({'computed' if law == 'fne' else 'live'})"
        rows.append(row(label, [result[name] for name in COSTS], result.get("misses", "")))
        rows.append(row("  the paper's Table II", _TABLE_II[law]))
    print_table(["case", *COSTS, "misses"], rows)
    ours, theirs = [run["J1"] for run in results.values()], [row[0] for row in _TABLE_II.values()]
    for who, (fne, ref, cf) in (("Here", ours), ("In the paper", theirs)):
        lag, cut = ref / fne - 1, 1 - cf / ref
        say(f"{who}, the lag costs Player 1 {lag:.0%}, and CF cuts the lagged cost by {cut:.1%}.")
    say(_WHY)
