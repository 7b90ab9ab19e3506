"""Reports and exports of many trials, each with an approach before its game."""

import csv
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.io import loadmat

from cfcontroller.analysis.report import figures
from cfcontroller.analysis.report.comparison import Comparison
from cfcontroller.analysis.report.page import page
from cfcontroller.analysis.report.sources import read_runs
from cfcontroller.analysis.report.thinning import Thinned
from cfcontroller.analysis.report.trace import from_recording, points_each
from cfcontroller.common.findings import Finding
from cfcontroller.recording.reader import Recording
from cfcontroller.recording.sources import find_sources
from tests.recording.sample import SAMPLE
from tests.recording.trials import save, trial
from tests.support import call

APPROACH = 100  # steps, on `bench`


@pytest.fixture(scope="module")
def benches():
    return {
        "1-cf": trial("cf"),
        "2-ref": trial("ref"),
        "3-cf": trial("cf", {}, true={"plant.mass": 1.26}),
        "4-ref": trial("ref", {}, true={"plant.mass": 1.26}),
        "5-cf": trial("cf", stop_at=40),
        "6-cf": trial("cf", stop_at=APPROACH + 40),
    }


@pytest.fixture(scope="module")
def study(benches, tmp_path_factory):
    folder = tmp_path_factory.mktemp("many") / "study"
    for name, bench in benches.items():
        save(bench, folder / f"recordings/{name}.mcap")
    save(benches["2-ref"], folder / "recordings/7-ref.mcap", start_met=False, J1=99.0)
    shutil.copy(folder / "recordings/1-cf.mcap", folder / "recordings/8-repaired.mcap")
    (folder / "recordings/9-killed.mcap").touch()
    return folder


@pytest.fixture(scope="module")
def traces(study):
    return read_runs(find_sources([study]), lambda _: None).traces


def changed(trace, settings, **fields):
    """Another run like this one."""
    header = trace.header | {"run": repr((trace.header["run"], settings, fields))}
    return replace(trace, config=trace.config.changed(settings), header=header, **fields)


def test_a_trace_is_the_game_alone_and_the_prediction_follows_it(benches, traces):
    trace, truth = traces[0], benches["1-cf"].true_states()[APPROACH : APPROACH + 101]
    assert_allclose(trace.columns["t"], 0.015 * np.arange(101))
    assert_allclose(trace.columns["p1"], truth[:, 0], atol=5e-5)
    assert_allclose(trace.start[::2], truth[0, ::2], atol=5e-5)
    assert_allclose(trace.predicted["p2"], truth[:, 2], atol=5e-4)  # dry friction stops the cart
    assert trace.predicted["J1"][-1] == pytest.approx(benches["1-cf"].true_J1(), rel=0.02)
    assert trace.phases["game"] == pytest.approx((1.5, 3.0))


def test_a_released_recording_gets_a_start_and_a_prediction():
    trace = from_recording("old", Recording(SAMPLE))
    assert_allclose(trace.start[::2], [0.02, -0.02], atol=3e-4)
    assert trace.numbers["J1_predicted"] == pytest.approx(trace.numbers["J1"], rel=0.1)


def test_means_hold_only_whole_games_and_agree_with_scipy(benches, traces):
    comparison = Comparison(traces)
    assert [(group.name, list(group.counted)) for group in comparison.groups] == [
        ("REF", [2, 4]),
        ("CF", [1, 3]),
    ]
    costs = [benches[name].session.result["J1"] for name in ("2-ref", "4-ref")]
    mean = comparison.groups[0].mean("J1")
    interval = stats.ttest_1samp(costs, 0).confidence_interval()
    assert (mean.low, mean.high) == pytest.approx(interval)
    assert comparison.warnings() == []


def test_the_line_is_the_mean_and_the_band_one_standard_deviation(traces):
    axes = figures.states(traces).axes[0]
    first, second = traces[1].columns["p1"], traces[3].columns["p1"]
    assert_allclose(axes.lines[0].get_ydata(), (first + second) / 2)
    edges = axes.collections[0].get_paths()[0].vertices
    height = np.ptp(edges[np.isclose(edges[:, 0], 0.3), 1])
    assert height == pytest.approx(2**0.5 * abs(first[20] - second[20]))


def test_a_law_has_its_colour_whatever_the_order(traces):
    def colour_of_cf(some):
        (legend,) = figures.cost(some).legends
        texts = [text.get_text().strip() for text in legend.get_texts()]
        return legend.legend_handles[texts.index("CF")].get_color()

    assert colour_of_cf(traces[:1]) == colour_of_cf(traces[1::-1]) == "#D55E00"


def test_a_folder_gives_one_page_that_says_what_was_left_out(study):
    result = call("report", study, "--width", "single")
    html = Path("study-report.html").read_text()
    for reason in (
        "run 5: it never reached the game",
        "run 6: it ended early (operator)",
        "run 7: it missed its start",
        "run 8: it is a copy of run 1",
        "9-killed.mcap",
    ):
        assert reason in html
        assert reason in result.err
    assert html.count('<p class="note">All runs') + html.count('<p class="note">Runs') == 1
    assert not re.search(r">(cf|ref)<", html)
    assert {imread(path).shape[1] for path in Path("study-report").iterdir()} == {3.5 * 200}
    assert call("report", study).code == 2


def test_a_run_that_never_reached_the_game_has_no_empty_figure(traces):
    assert list(figures.figures_for([traces[4]])) == ["timeline"]  # a fake clock has no reactions
    assert b"never reached the game" in page([traces[4]])


def test_starts_3_mm_apart_are_a_warning_unless_they_were_varied(traces):
    cf, ref = traces[:2]
    moved = changed(ref, {}, start=cf.start + np.array([0.003, 0, 0, 0]))
    (warning,) = Comparison([cf, moved]).warnings()
    assert "The starts differ by 3.00 mm: p1" in warning.message
    x0 = {"simulation.x0": moved.start.tolist()}
    varied = [changed(cf, {}, condition="x0 = a"), changed(moved, x0, condition="x0 = b")]
    assert Comparison(varied).warnings() == []


def test_a_small_bias_between_laws_is_a_warning(traces):
    biased = [
        changed(trace, {}, start=np.array([0.02 + 0.0007 * (trace.law == "CF"), 0, -0.02, 0]))
        for trace in traces[:4]
    ]
    assert "20.70 mm in the mean of CF" in Comparison(biased).warnings()[0].message


def test_other_settings_are_never_averaged_and_a_warning_unless_varied(traces):
    cf, quick = traces[0], {"player2.tau": 0.1}
    mixed = Comparison([cf, changed(cf, quick | {"link.serial": "/dev/ttyACM1"})])
    assert [group.name for group in mixed.groups] == [
        "CF, player2.tau = 0.1",
        "CF, player2.tau = 0.2",
    ]
    assert mixed.warnings()[0].message.endswith(": player2.tau is 0.2 in run 1; 0.1 in run 2.")

    slow = changed(cf, {}, condition="player2.tau = 0.2")
    assert not Comparison([slow, changed(cf, quick, condition="player2.tau = 0.1")]).warnings()
    heavy = changed(cf, quick | {"plant.mass": 2}, condition="player2.tau = 0.1")
    (warning,) = Comparison([slow, heavy]).warnings()
    assert ("plant.mass" in warning.message, "tau" in warning.message) == (True, False)


def test_labels_make_the_groups_but_never_mix_laws(study):
    def groups(*labels):
        paths = sorted((study / "recordings").iterdir())[:4]
        runs = read_runs(find_sources(paths, list(labels)), lambda _: None)
        return {group.name: list(group.counted) for group in Comparison(runs.traces).groups}

    assert groups("d", "c", "b", "a") == {"d": [1], "c": [2], "b": [3], "a": [4]}
    assert groups("x", "x", "x", "y") == {"x, CF": [1, 3], "x, REF": [2], "y": [4]}


def test_many_runs_share_a_fixed_number_of_points(study):
    assert max(runs * points_each(runs) for runs in (1, 12, 500, 1900)) <= 250_000
    trace = from_recording("run", Recording(study / "recordings/1-cf.mcap"), points=20)
    assert trace.columns["step"].tolist() == [*range(0, 100, 8), 100]
    assert len(trace.predicted["p1"]) == 14


@pytest.mark.parametrize("most", [4, 5])
def test_thinning_loses_no_miss_and_keeps_the_last_row(most):
    for missed in range(30):
        table = Thinned(["step", "missed", "clipped"], most)
        for step in range(30):
            table.add([step, step == missed, 0])
        steps, flags = table.columns()["step"], table.columns()["missed"]
        assert (steps[flags > 0].tolist(), steps[-1]) == ([steps[steps >= missed][0]], 29)


def test_an_export_has_the_phase_and_the_time_in_the_game(study):
    assert call("export", study / "recordings/1-cf.mcap", "run.npz").code == 0
    run = np.load("run.npz")
    assert run["phase"][[0, APPROACH - 1, APPROACH, APPROACH + 100, -1]].tolist() == [0, 0, 1, 2, 3]
    in_game = np.isfinite(run["t_game"])
    assert_array_equal(run["step"][in_game], range(APPROACH, APPROACH + 101))
    assert_allclose(run["t_game"][in_game], run["t"][in_game] - 1.5, atol=1e-12)


def test_many_runs_export_as_one_table(study):
    shutil.copy(SAMPLE, '=1+1,"a".mcap')
    matrices = SAMPLE.parent / "format1/matrices-backlog.mcap"
    words = ("export", '=1+1,"a".mcap', study / "recordings/2-ref.mcap", matrices)
    assert [call(*words, f"all.{kind}").code for kind in ("csv", "npz", "mat", "csv")] == [
        0
    ] * 3 + [2]
    with open("all.csv") as file:
        rows = list(csv.DictReader(file))
    assert [rows[0][key] for key in ("recording", "law", "counted")] == [
        '\'=1+1,"a".mcap',
        "CF",
        "0",
    ]
    assert (rows[-1]["p1"], rows[0]["x0"]) == ("", "")
    arrays, mat = np.load("all.npz"), loadmat("all.mat", simplify_cells=True)
    assert list(arrays["law"]) == list(mat["law"]) == ["CF", "REF", "CF"]
    for name in ("run", "counted", "p1", "x0", "t_game"):
        assert_array_equal([float(row[name] or "nan") for row in rows], arrays[name])
        assert_array_equal(mat[name], arrays[name])
    assert call("export", study / "recordings/2-ref.mcap", "one.npz").code == 0
    assert_array_equal(arrays["u1"][arrays["run"] == 2], np.load("one.npz")["u1"])


@pytest.mark.parametrize("command", ["report", "export"])
def test_a_folder_without_runs_is_refused(command):
    os.mkdir("empty")
    assert "holds no .mcap file" in call(command, "empty").err
    Path("empty/run.mcap").touch()
    result = call(command, "empty")
    assert (result.code, "None of the" in result.err, os.listdir()) == (2, True, ["empty"])


def test_the_page_merges_findings_by_code_and_keeps_them_text(traces):
    first = replace(traces[0], findings=[Finding("glitches", "<b>One</b> wording.", "Mend it.")])
    second = replace(traces[1], findings=[Finding("glitches", "Another wording.", "Mend it.")])
    banners = re.findall('<p class="note">(.*)</p>', page([first, second]).decode())
    assert banners == [
        "All runs, with the numbers of run 1: &lt;b&gt;One&lt;/b&gt; wording. Mend it."
    ]


def test_the_panels_take_their_order_and_units_from_the_plant(traces):
    def labels(figure):
        return [axes.get_ylabel().removesuffix(", estimated") for axes in figure.axes]

    assert labels(figures.states(traces[:1])) == ["p1 (m)", "p2 (m)", "v1 (m/s)", "v2 (m/s)"]
    assert labels(figures.forces(traces[:1]))[:3] == ["u1 (N)", "u2 (N)", "w, v2 (m/s)"]
