"""What a study says of itself and of its trials, with codes."""

import csv
import shutil
from html import escape
from pathlib import Path
from types import SimpleNamespace

import pytest

from cfcontroller.common.findings import Finding, with_findings
from cfcontroller.study.findings import trial_findings
from tests.support import ROOT, call

RELEASED = ROOT / "tests/data/0.2.0"


def test_a_trial_counts_once_for_a_code_that_it_has_twice():
    def trial(number, *carts):
        found = [Finding("standstill", f"The {cart} cart stood.", "Free it.") for cart in carts]
        return SimpleNamespace(
            slot=SimpleNamespace(number=number), summary=with_findings({}, found)
        )

    (merged,) = trial_findings([trial(1), trial(2, "left", "right"), trial(3, "right")])
    assert merged.code == "standstill"
    assert str(merged) == "In 2 of 3 trials, such as trial 2: The left cart stood. Free it."


def test_the_json_and_the_csv_of_a_released_study_have_findings():
    shutil.copytree(RELEASED / "study", "study")
    Path("study/table.tex").write_text("my own edits")
    words = ["--serial", "no-port", "--lockstep", "--trials", 2, "--json"]
    study = call("experiment", RELEASED / "study.toml", *words).json
    codes = [finding["code"] for finding in study["findings"]]
    assert codes == ["long-timeout", "result-edited", "few-trials"]
    assert study["warnings"] == [
        "With 2 of each law, the trials say little about their scatter. Raise --trials to add more."
    ]
    assert [trial["findings"] for trial in study["trials"]] == [[]] * 4
    header = next(csv.reader(Path("study/trials.csv").read_text().splitlines()))
    assert header[-3:] == ["reason", "warnings", "findings"]

    gain = {"measured": 0.092, "low": 0.075, "high": 0.11, "predicted": 0.092, "disagrees": False}
    assert study["differences"][0]["gain"] == pytest.approx(gain, abs=0.001)
    line = escape("CF's gain over REF in J1: 9.2% ± 1.7% measured, 9.2% predicted.")
    assert f'</h1>\n<p class="headline">{line}</p>' in Path("study/report.html").read_text()
