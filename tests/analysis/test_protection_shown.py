"""What limits.protect did reaches the summary, the live view, exports, reports and the preview."""

import csv
import warnings
from pathlib import Path

import numpy as np
import pytest

import cfcontroller as cf
from cfcontroller.analysis.report import figures, trace
from cfcontroller.analysis.report.comparison import Comparison
from cfcontroller.analysis.report.tables import runs_table
from cfcontroller.cli.running import print_summary
from cfcontroller.cockpit import jobs
from cfcontroller.recording.reader import Recording
from cfcontroller.sinks.terminal import Labels, Terminal
from cfcontroller.sinks.views import for_the_terminal
from tests.recording.sample import SAMPLE
from tests.recording.trials import save, trial
from tests.support import call, config
from tests.support.reckless import PROTECTED, SLOW_LINK

PUSH = 15.0  # newtons, which would drive cart 1 off the track
OF_THE_LOOP = dict.fromkeys(
    ("late", "skipped", "garbage", "repeats", "unsent", "reaction_us", "interval_ms"), 0
)
UNPARKED = PROTECTED | {"trial.park": False}


def push(k, x, u2):
    return PUSH


@pytest.fixture(scope="module")
def pushed():
    return trial(push, UNPARKED, **SLOW_LINK)


@pytest.fixture(scope="module")
def truly_added(pushed):
    """In each step, the force that the simulated rig ended with, less the law's."""
    added = np.array([period["u1"][0] for period in pushed.true_run()[:100]]) - PUSH
    assert 10 < np.count_nonzero(added) < 100
    return added


def test_the_summary_says_how_often_and_how_much(pushed, truly_added, capsys):
    print_summary(OF_THE_LOOP | pushed.session.result)
    steps, peak = np.count_nonzero(truly_added), np.abs(truly_added).max()
    line = f"protection changed u1 in {steps} of the steps, by up to {peak:.3g} N\n"
    assert line in capsys.readouterr().out
    print_summary(OF_THE_LOOP | trial("cf", UNPARKED).session.result)
    assert "protection never acted\n" in capsys.readouterr().out


def test_the_panel_counts_steps_whose_ticks_it_never_sees(pushed, truly_added):
    records = [("tick", tick) for tick in pushed.ticks]
    terminal = Terminal(ticks=False, events=False)
    terminal.handle([("plant", Labels.of(pushed.config)), ("run", Recording(SAMPLE).header)])
    assert "protect has not acted" in terminal._panel(pushed.ticks[0])
    terminal.handle(list(for_the_terminal(records, records[-1])))
    steps, peak = np.flatnonzero(truly_added), np.abs(truly_added).max()
    panel = terminal._panel(pushed.ticks[steps[-1]])
    assert f"in {len(steps)} of the steps, last in {steps[-1]}, by up to {peak:.3g} N" in panel
    assert "  protected\n" in panel


def test_only_a_protected_recording_has_the_column_and_the_array(pushed, truly_added):
    def exported(path):
        assert call("export", path, "-o", f"{path.stem}.csv").code == 0
        return list(csv.DictReader(Path(f"{path.stem}.csv").read_text().splitlines()))

    path = save(pushed, "pushed.mcap")
    column = [float(row["u1_protection"]) for row in exported(path)]
    assert column[:100] == pytest.approx(truly_added, abs=1e-4)
    assert list(exported(SAMPLE)[0])[-1] == "t_game"
    with warnings.catch_warnings(action="ignore"):
        assert cf.load_recording(path).protection[:, 0] == pytest.approx(truly_added, abs=1e-4)
        assert cf.load_recording(SAMPLE).protection is None


def test_a_report_shows_what_the_law_wanted_and_when(pushed, truly_added):
    recording = Recording(save(pushed, "pushed.mcap"))
    run, steps = trace.from_recording("pushed", recording), np.flatnonzero(truly_added)
    assert run.columns["u1_wanted"][steps] == pytest.approx(PUSH)
    (hatching,) = figures.forces([run]).axes[0].collections
    step = np.argmin(truly_added[:-1])
    middle = ((step + 0.5) * pushed.config.game.period, PUSH - 0.1)
    assert any(path.contains_point(middle) for path in hatching.get_paths())
    (marks,) = [m for m in figures.timeline([run]).axes[0].lines if m.get_label() == "protected"]
    assert marks.get_xdata() == pytest.approx(steps * pushed.config.game.period)
    assert f">{len(steps)}</td>" in runs_table(Comparison([run]))

    thinned = trace.from_recording("pushed", recording, points=4)
    assert thinned.marks["protected"].max() >= run.marks["protected"].max()
    plain = trace.from_recording("plain", Recording(SAMPLE))
    assert "protected" not in runs_table(Comparison([plain]))


def test_the_plot_of_a_simulation_shows_what_the_law_wanted():
    settings = config("bench", UNPARKED)
    run = trace.from_simulation("push", settings, cf.simulate(cf.make_plan(settings), push))
    assert run.columns["u1_wanted"][:-1] == pytest.approx(PUSH) and run.columns["u1"].min() < 0
    assert any(axes.collections for axes in figures.overview([run]).axes)


def previewed(changes, law="cf"):
    settings = config("bench", {"trial.begin": "now"} | changes).to_dict()
    found = jobs.preview(settings, settings, "rig.toml", {}, law)
    return found, [finding["code"] for finding in found["findings"]]


def test_a_preview_does_not_call_a_plan_within_the_limit_clipped():
    weak = {"limits.force": [1, 50]}
    assert "would-clip" in previewed(weak)[1]
    found, codes = previewed(weak | {"control.constrained": True})
    assert "would-clip" not in codes and found["peaks"][0]["asked"] == pytest.approx(1, rel=1e-3)
    assert "would-clip" in previewed(weak | {"control.constrained": True}, "ref")[1]
    found, _ = previewed({"limits.force": [1, 0.2], "control.constrained": True})
    assert any(text.startswith("Player 2 asks for more") for text in found["warnings"])


def test_a_preview_says_when_protection_would_act():
    assert "protected" not in previewed(PROTECTED)[1]
    found, codes = previewed(PROTECTED | {"player1.target": [0.099, 0, 0, 0], "player1.R": 1e-3})
    assert "protected" in codes and "u1_wanted" in found["curves"]["columns"]
