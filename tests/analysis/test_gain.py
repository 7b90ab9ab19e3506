"""The measured gain beside the predicted one, in reports and studies."""

import math
import re
from dataclasses import replace
from html import escape
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from cfcontroller.analysis.interval import Interval
from cfcontroller.analysis.report.comparison import Comparison
from cfcontroller.analysis.report.gain import Gain, gain_findings, headline
from cfcontroller.analysis.report.trace import from_recording
from cfcontroller.cli.experiment import Outcome, print_statistics
from cfcontroller.recording.reader import Recording
from cfcontroller.study.attempt import read_attempt
from cfcontroller.study.design import Design, checked_arm
from cfcontroller.study.statistics import Statistics
from tests.recording.trials import save, trial
from tests.support import ROOT, call

RELEASED = ROOT / "tests/data/0.2.0"


def trace_of(path):
    return from_recording(path.stem, Recording(path))


@pytest.fixture(scope="module")
def sound():
    """REF and CF twice each, on a rig that is as configured."""
    return [trace_of(path) for path in sorted(RELEASED.glob("study/recordings/*"))]


@pytest.fixture(scope="module")
def quicker():
    """Player 2's lag is half of what is configured."""
    return {law: trial(law, true={"player2.tau": 0.1}) for law in ("ref", "cf")}


def test_a_released_study_as_configured_agrees_with_its_prediction(sound):
    (gain,) = Comparison(sound).gains()
    assert (gain.law, gain.baseline) == ("CF", "REF")
    assert gain.measured == pytest.approx(1 - 24.9527 / 27.4922, abs=1e-5)  # from its trials.csv
    assert gain.predicted == pytest.approx(1 - 24.9657 / 27.5097, abs=1e-5)
    assert gain_findings([gain]) == []


def test_a_report_says_that_another_lag_gives_another_gain(quicker):
    paths = [save(quicker[law], f"{law}.mcap") for law in ("cf", "ref")]
    result = call("report", *paths, "--label", "<b>", "--label", "Nash", "--json")
    (gain,) = result.json["gains"]
    true_gain = 1 - quicker["cf"].true_J1() / quicker["ref"].true_J1()
    assert gain["measured"] == pytest.approx(true_gain, abs=0.01)
    assert gain["predicted"] == pytest.approx(0.144, abs=0.005)
    assert gain["disagrees"] and gain["low"] is None
    (found,) = result.json["findings"]
    assert found["code"] == "gain-mismatch" and found["message"] in result.err
    html = Path("cf.html").read_text()
    assert '</h1>\n<p class="headline">' + escape("<b>'s gain over Nash") in html
    assert escape(found["message"]) in html and "<b>" not in html


def test_a_study_says_so_even_if_the_summaries_lack_the_prediction(quicker, monkeypatch, capsys):
    plan = quicker["cf"].plan
    arms = [checked_arm(plan, law, "", None) for law in quicker]
    attempts = []
    for slot in Design(arms, 1, 0, None, True).slots:
        bench = quicker[slot.arm.law.name]
        monkeypatch.delitem(bench.session.result, "J1_predicted")
        attempts.append(read_attempt(slot, save(bench, f"{slot.number}.mcap")))
    print_statistics(Outcome(attempts, Statistics.of(arms, attempts), [], {}, None))
    first, *rest = capsys.readouterr().out.splitlines()
    assert re.fullmatch(r"CF's gain over REF in J1: .*, 14\.\d% predicted. They disagree.", first)
    assert re.search(r"\(one pair\) +-14\.\d% \(disagrees\)", "\n".join(rest))


def test_laws_are_compared_within_each_condition_and_never_across_settings(sound):
    cf, ref = sound[:2]
    other = replace(cf, config=cf.config.changed({"player1.R": 0.06}))
    assert Comparison([ref, other]).gains() == []
    runs = [replace(trace, condition=f"tau={1 + i // 2}") for i, trace in enumerate(sound)]
    assert [gain.condition for gain in Comparison(runs).gains()] == ["tau=1", "tau=2"]


@pytest.mark.parametrize(
    ("measured", "half_width", "disagrees"),
    [
        (0.052, 0.0001, False),
        (0.048, 0.0001, True),
        (0.072, 0.0001, True),
        (0.03, 0.04, False),
        (0.045, math.nan, False),
        (0.035, math.nan, True),
    ],
)
def test_a_gap_counts_beyond_both_the_interval_and_the_floor(measured, half_width, disagrees):
    gains = [Gain("CF", "REF", "", measured, half_width, predicted=0.06)]
    assert bool(gain_findings(gains)) == disagrees == ("They disagree" in headline(gains)[0])


@pytest.mark.parametrize("name", ["own-law", "moved-target", "reject-disturbance"])
def test_what_the_model_does_not_hold_has_no_predicted_gain(name):
    trace = trace_of(RELEASED / f"{name}.mcap")
    header = trace.header | {"law": "other.py:law", "run": -1}
    baseline = replace(trace, header=header, numbers={"J1": 1.0, "J1_predicted": 1.0}, left_out="")
    (gain,) = Comparison([baseline, replace(trace, left_out="")]).gains()
    assert str(gain).endswith("no prediction.") and not gain.disagrees


def test_the_interval_of_runs_that_are_not_paired_is_scipy_s():
    random = np.random.default_rng(0)
    ours, theirs = random.normal(17, 0.1, 3).tolist(), random.normal(18, 0.4, 7).tolist()
    found = Interval.of_difference(ours, theirs)
    expected = stats.ttest_ind(ours, theirs, equal_var=False).confidence_interval()
    assert (found.low, found.high) == pytest.approx(tuple(expected))
    assert Interval.of_difference([1.0, 1.0], [2.0, 2.0]) == (-1, 0, 0)
