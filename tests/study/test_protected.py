"""A study marks the trials in which limits.protect acted, and still counts them."""

import csv
from pathlib import Path

from firmware_sim.testing import start_rig
from tests.support import ENCODER, config_file, run

NOT_ALONE = "limits.protect acted in 2 of the runs, so this is not a comparison of the laws alone."


def test_every_result_marks_the_protected_trials():
    Path("push.py").write_text("def law(k, x, u2):\n    return [15.0]\n")
    words = ["experiment", config_file("bench", {"limits.protect": True}), "--trials", 2]
    words += ["--law", "cf", "--law", "push.py:law"]
    with start_rig("rig.toml", lockstep=True, free=True, **ENCODER) as rig:
        printed = run(*words, *rig.args)
        study = run(*words, *rig.args, "--json").json
    assert printed.code == 0, printed.err
    assert NOT_ALONE in printed.out and "2 of 4" in printed.out

    rows = csv.DictReader(Path("study/trials.csv").read_text().splitlines())
    marks = {(row["law"], row["protected_steps"] != "0") for row in rows if row["counted"] == "1"}
    assert marks == {("cf", False), ("push.py:law", True)}
    assert [(law["n"], law["protected_trials"]) for law in study["laws"].values()] == [
        (2, 0),
        (2, 2),
    ]
    (difference,) = study["differences"]
    assert difference["protected_trials"] == difference["gain"]["protected_runs"] == 2
    assert "protected" in [finding["code"] for finding in study["findings"]]

    lines = Path("study/table.tex").read_text().splitlines()
    table = "\n".join(line for line in lines if not line.startswith("%"))
    assert all(text in table for text in ("0 of 2", "2 of 2", "2 of 4", "not of the laws alone"))
    page = Path("study/report.html").read_text()
    assert NOT_ALONE in page and "protected runs" in page
