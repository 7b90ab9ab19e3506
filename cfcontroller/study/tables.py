"""A study's numbers as JSON, CSV, LaTeX and HTML. Users' text stays text in each."""

import csv
import io
import math
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

from cfcontroller.analysis.interval import Interval
from cfcontroller.analysis.rounding import plus_minus
from cfcontroller.common.findings import Finding, with_findings
from cfcontroller.game.costs import NAMES
from cfcontroller.recording.findings import stored_findings
from cfcontroller.study.attempt import Attempt
from cfcontroller.study.latex import latex
from cfcontroller.study.statistics import Difference, Mean, Statistics

CAPTION = "Means with 95% intervals (Student's t). Differences are paired within blocks."
_PROTECTED = "Protected: trials in which limits.protect acted. Such a row is not of the laws alone."
_LEARNING = "A learning trial began with nothing learnt of Player 2. It is in no mean or pair."
_TABLED = ("J1", "J2")
_FROM_SUMMARY = (
    *("run", "game_step", *NAMES, "J1_predicted"),
    *("peak_force", "clipped", "misses", "approaches", "parked"),
)


class Table(NamedTuple):
    """Cells as text. The first `labels` columns hold words, and the rest numbers."""

    header: list[str]
    means: list[list[str]]
    differences: list[list[str]]
    labels: int
    footnote: str = ""

    @property
    def rows(self) -> list[list[str]]:
        return self.means + self.differences

    @property
    def caption(self) -> str:
        return f"{CAPTION} {self.footnote}".rstrip()


def results_table(statistics: Statistics) -> Table:
    """The costs, and a last column if limits.protect acted in any trial that counts."""
    table = _costs_table(statistics)
    if any(mean.learning for mean in statistics.means):
        table = table._replace(footnote=_LEARNING)
    if not any(map(_protected_trials, statistics.listed)):
        return table

    def marked(rows: list[list[str]], results: Sequence[Mean | Difference]) -> list[list[str]]:
        return [
            [*cells, f"{_protected_trials(result)} of {len(result.trials)}"]
            for cells, result in zip(rows, results, strict=True)
        ]

    means = marked(table.means, statistics.listed)
    differences = marked(table.differences, statistics.differences)
    footnote = f"{table.footnote} {_PROTECTED}".lstrip()
    return Table([*table.header, "protected"], means, differences, table.labels, footnote)


def _protected_trials(result: Mean | Difference) -> int:
    return sum(trial.protected for trial in result.trials)


def _protects(attempts: list[Attempt]) -> bool:
    """Whether any was made with limits.protect. All then have its keys, so that rows are alike."""
    return any(attempt.slot.arm.plan.config.settings.limits.protect for attempt in attempts)


def _costs_table(statistics: Statistics) -> Table:
    varied = any(mean.arm.condition for mean in statistics.means)

    def row(name: str, condition: str, result: Mean | Difference, *changes: str) -> list[str]:
        labels = [name, condition] if varied else [name]
        costs = (_cell(result.interval(cost)) for cost in _TABLED)
        return [*labels, str(result.n), *costs, *changes]

    means = [row(mean.title, mean.arm.condition, mean, "", "") for mean in statistics.listed]
    differences = [
        row(
            f"{pair.law.title} \N{MINUS SIGN} {pair.baseline.title}",
            pair.law.arm.condition,
            pair,
            _measured_change(pair),
            _predicted_change(pair),
        )
        for pair in statistics.differences
    ]
    labels = ["law", "condition"] if varied else ["law"]
    header = [*labels, "n", *_TABLED, "change in J1", "predicted"]
    if not differences:
        return Table(header[:-2], [cells[:-2] for cells in means], [], len(labels))
    return Table(header, means, differences, len(labels))


def _cell(interval: Interval) -> str:
    return "" if math.isnan(interval.mean) else plus_minus(interval.mean, interval.half_width)


def _percent(share: float) -> str:
    return f"{share:+.1%}" if abs(share) >= 0.001 else f"{100 * share:+.1g}%"


def _predicted_change(pair: Difference) -> str:
    if math.isnan((gain := pair.gain()).predicted):
        return ""
    return _percent(-gain.predicted) + " (disagrees)" * gain.disagrees


def _measured_change(pair: Difference) -> str:
    if math.isnan(share := pair.share("J1")):
        return ""
    percent = _percent(share)
    if pair.n < 2:
        return f"{percent} (one pair)"
    return percent if pair.interval("J1").excludes_zero else f"{percent} (not significant)"


def trial_record(attempt: Attempt, *, protects: bool = False) -> dict[str, Any]:
    """An attempt, as --json lists it. None stands for what it did not get far enough to have."""
    slot, summary = attempt.slot, attempt.summary
    facts = {key: summary.get(key) for key in _FROM_SUMMARY}
    if protects:
        facts |= {key: summary.get(key) for key in ("protected_steps", "protected_peak")}
    if slot.arm.carries:
        facts["learning"] = attempt.learning
    if "partner" in summary:
        facts["partner"] = summary["partner"]
    if not summary.get("game_steps"):
        facts |= dict.fromkeys(NAMES)
    record = {
        "trial": slot.number,
        "block": slot.block,
        "law": slot.arm.law.name,
        "condition": slot.arm.condition,
        "counted": attempt.counted,
        **facts,
        "start": summary.get("start"),
        "recording": str(attempt.path),
        "reason": attempt.left_out,
    }
    return with_findings(record, stored_findings(summary))


def json_results(statistics: Statistics, attempts: list[Attempt]) -> dict[str, Any]:
    protects = _protects(attempts)

    def numbers(result: Mean | Difference) -> dict[str, Any]:
        intervals = {cost: result.interval(cost) for cost in NAMES}
        protected = {"protected_trials": _protected_trials(result)} if protects else {}
        return {"n": result.n, **protected} | {
            cost: {"mean": interval.mean, "low": interval.low, "high": interval.high}
            for cost, interval in intervals.items()
        }

    def names(mean: Mean) -> dict[str, str]:
        return {"law": mean.arm.law.name, "condition": mean.arm.condition}

    def learning(mean: Mean) -> dict[str, list[int]]:
        trials = [trial.slot.number for trial in mean.learning]
        return {"learning_trials": trials} if mean.arm.carries else {}

    return {
        "trials": [trial_record(attempt, protects=protects) for attempt in attempts],
        "laws": {
            mean.arm.name: names(mean) | numbers(mean) | learning(mean) for mean in statistics.means
        },
        "differences": [
            names(pair.law)
            | {"minus": pair.baseline.arm.law.name}
            | numbers(pair)
            | {"gain": pair.gain().to_dict()}
            for pair in statistics.differences
        ],
    }


def trials_csv(attempts: list[Attempt], folder: Path) -> bytes:
    """A row for each attempt, with every digit."""
    rows, protects = [], _protects(attempts)
    for attempt in attempts:
        record = trial_record(attempt, protects=protects)
        record.pop("partner", None)  # a table of its own, which no cell can hold
        states = attempt.slot.arm.plan.config.state_names
        x = record.pop("start") or [None] * len(states)
        record |= {f"start_{name}": value for name, value in zip(states, x, strict=True)}
        record["recording"] = str(attempt.path.relative_to(folder))
        record["reason"] = record.pop("reason")  # the long texts come last
        record["warnings"] = " ".join(record.pop("warnings"))
        record["findings"] = " ".join(finding["code"] for finding in record.pop("findings"))
        rows.append({name: _spreadsheet_cell(value) for name, value in record.items()})
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(name for row in rows for name in row)))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode(errors="replace")


def _spreadsheet_cell(value: object) -> object:
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"  # or a spreadsheet would run it as a formula
    return value


def latex_table(table: Table, findings: list[Finding]) -> bytes:
    """A tabular that needs no package, for \\input inside a table environment."""

    def line(cells: list[str]) -> str:
        words = [latex(cell) for cell in cells[: table.labels]]
        numbers = [latex(cell.replace("-", "\N{MINUS SIGN}")) for cell in cells[table.labels :]]
        return "  " + " & ".join(words + numbers) + r" \\"

    columns = "l" * table.labels + "r" * (len(table.header) - table.labels)
    header = line(table.header).replace("J1", "$J_1$").replace("J2", "$J_2$")
    lines = [f"% {' '.join(text.split())}" for text in [CAPTION, *map(str, findings)]]
    lines += [rf"\begin{{tabular}}{{{columns}}}", r"  \hline", header, r"  \hline"]
    for rows in filter(None, (table.means, table.differences)):
        lines += [*map(line, rows), r"  \hline"]
    if table.footnote:  # in the table itself, since a comment would not reach the paper
        footnote = rf"\footnotesize {latex(table.footnote)}"
        lines.append(rf"  \multicolumn{{{len(table.header)}}}{{l}}{{{footnote}}} \\")
    return "\n".join([*lines, r"\end{tabular}", ""]).encode(errors="replace")


def html_table(header: list[str], rows: list[list[str]]) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return (
        f"<div><table>{line('th', header)}{''.join(line('td', row) for row in rows)}</table></div>"
    )
