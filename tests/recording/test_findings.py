"""Findings from stored summaries, old and new, and merging them by code."""

import pytest

from cfcontroller.common.findings import Finding, with_findings
from cfcontroller.recording.findings import by_code, stored_findings
from cfcontroller.recording.reader import Recording
from cfcontroller.safety.faults import fault
from tests.support import ROOT

GLITCHES = Finding("glitches", "In new words.", "Mend it.", step=7)


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("approach", []),
        ("approach-loss", ["force-mismatch"]),
        ("glitch", ["glitches"]),
        ("only-warned", ["unexplained", "cost-mismatch", "state-limit"]),
    ],
)
def test_a_released_summary_gets_codes_and_keeps_its_words(name, codes):
    recording = Recording(ROOT / f"tests/data/0.2.0/{name}.mcap")
    list(recording.messages())
    findings = stored_findings(recording.summary)
    assert [finding.code for finding in findings] == codes
    assert with_findings({}, findings)["warnings"] == recording.summary["warnings"]
    assert all(finding.remedy for finding in findings if finding.severity == "warning")


@pytest.mark.parametrize(
    "cause", ["frozen", "jump", "command-timeout", "rig-limit", "emergency-stop", "rig-fault"]
)
def test_a_fault_that_only_warned_is_known_by_its_cause(cause):
    known = fault(cause, who="cart 1", mode=9)
    (found,) = stored_findings({"warnings": [f"As the run ended: {known}"]})
    assert (found.code, found.severity, found.remedy) == (cause, "warning", known.finding.remedy)


def test_stored_findings_are_taken_as_they_are():
    summary = with_findings({}, [GLITCHES])
    summary["findings"][0]["of_a_later_release"] = 1
    assert stored_findings(summary) == [GLITCHES]


@pytest.mark.parametrize(
    "damaged",
    [
        None,
        "glitches",
        [3],
        [{"code": "glitches"}],
        [GLITCHES.to_dict() | {"code": ["a list"]}],
        [GLITCHES.to_dict() | {"severity": {}}],
        [GLITCHES.to_dict() | {"step": "7"}],
    ],
)
def test_damaged_findings_hide_no_warning(damaged):
    found = stored_findings({"findings": damaged, "warnings": ["Mind this."]})
    assert found == [Finding("uncoded", "Mind this.", "")]


@pytest.mark.parametrize(("warnings", "texts"), [(None, []), ("One.", ["One."]), ([{}], ["{}"])])
def test_warnings_of_any_type_become_text(warnings, texts):
    assert [str(finding) for finding in stored_findings({"warnings": warnings})] == texts


def test_one_code_is_merged_whatever_its_words_but_uncoded_warnings_stay_apart():
    reworded = Finding("glitches", "Quite other words.", "")
    first, second = Finding("uncoded", "First.", ""), Finding("uncoded", "Second.", "")
    merged = by_code({1: [GLITCHES, reworded, first], 4: [reworded, first, second]})
    assert merged == [{1: GLITCHES, 4: reworded}, {1: first, 4: first}, {4: second}]
