"""The report's tables, as HTML. Every cell passes through `escape`."""

import math
from collections.abc import Iterable
from html import escape
from typing import NamedTuple

from cfcontroller.analysis.report.comparison import Comparison, Group
from cfcontroller.analysis.report.differences import start_text, start_unit
from cfcontroller.analysis.report.legend import shortened, with_unit
from cfcontroller.analysis.report.trace import Trace
from cfcontroller.analysis.rounding import known_digits, plus_minus

_MOST_STATES = 6  # of a start
_LONGEST_NAME = 26


class Cell(NamedTuple):
    """`kind` is its CSS class, and `hint` shows under the pointer."""

    text: str
    kind: str = "number"
    hint: str = ""


def _input_unit(comparison: Comparison) -> str:
    """Player 1's, if all the runs share it."""
    units = {trace.config.plant.input_unit for trace in comparison.runs.values()}
    return units.pop() if len(units) == 1 else ""


def _headings(comparison: Comparison) -> dict[str, str]:
    """Of the columns that hold one of a run's `numbers`, each with its key."""
    peak = with_unit("peak |u1|", _input_unit(comparison))
    costs = {"J1": "J1", "J1 predicted": "J1_predicted", "J2": "J2", "ISE1": "ISE1", "ISE2": "ISE2"}
    return costs | {peak: "peak_force"}


def _name(text: str, most: int = _LONGEST_NAME) -> Cell:
    return Cell(shortened(text, most), "name", text if len(text) > most else "")


def _table(rows: list[dict[str, Cell]]) -> str:
    """Each row has its cells under their headings. A column with no text is dropped."""
    kinds = {heading: cell.kind for row in rows for heading, cell in row.items()}
    kinds = {
        heading: kind
        for heading, kind in kinds.items()
        if any(heading in row and row[heading].text for row in rows)
    }

    def html(tag: str, cell: Cell) -> str:
        hint = f' title="{escape(cell.hint)}"' if cell.hint else ""
        return f'<{tag} class="{cell.kind}"{hint}>{escape(cell.text)}</{tag}>'

    lines = ["".join(html("th", Cell(heading, kind)) for heading, kind in kinds.items())]
    lines += ["".join(html("td", row.get(heading, Cell(""))) for heading in kinds) for row in rows]
    return "<div><table>" + "\n".join(f"<tr>{line}</tr>" for line in lines) + "</table></div>"


def means_table(comparison: Comparison) -> str:
    """A row for each group."""
    rows, headings = [], _headings(comparison)
    for group in comparison.groups:
        row = {"law": _name(group.name, 48), "runs": Cell(str(len(group.counted)))}
        row["not counted"] = Cell(str(len(group.left_out) or ""))
        row["protected runs"] = Cell(str(group.protected or ""))
        for heading, key in headings.items():
            mean = group.mean(key)
            known = not math.isnan(mean.mean)
            row[heading] = Cell(plus_minus(mean.mean, mean.half_width) if known else "")
        rows.append(row)
    return _table(rows)


def runs_table(comparison: Comparison) -> str:
    """A row for each run: where it started, and its cost beside the prediction from there."""
    headings = _headings(comparison)
    scatters = {id(group): _scatter(group, headings.values()) for group in comparison.groups}
    starts = {number: _start(trace) for number, trace in comparison.runs.items()}
    no_start = {heading: Cell("") for start in starts.values() for heading in start}
    largest_change = with_unit("largest change", _input_unit(comparison))
    rows = []
    for number, trace in comparison.runs.items():
        group, numbers = comparison.group_of[number], trace.numbers
        row = {"run": Cell(str(number)), "name": _name(trace.label), "law": _name(group.name)}
        if comparison.left_out:
            reason = comparison.left_out.get(number, "")
            row["counted"] = Cell("no" if reason else "yes", "name", reason)
        row |= no_start | starts[number]
        for heading, key in headings.items():
            if comparison.has_means and key in ("ISE1", "ISE2", "peak_force"):
                continue  # the table of means has them
            value = numbers[key] if trace.columns else math.nan
            row[heading] = Cell(_rounded(value, scatters[id(group)][key]))
            if key == "J1_predicted":
                row["J1 above predicted"] = Cell(_excess(numbers["J1"], value))
        for key in ("misses", "lost"):
            row[key] = Cell("" if math.isnan(numbers[key]) else f"{numbers[key]:.0f}")
        steps, peak = numbers["protected_steps"], numbers["protected_peak"]
        row["protected steps"] = Cell("" if math.isnan(steps) else f"{steps:.0f}")
        row[largest_change] = Cell(f"{peak:.3g}" if trace.protected else "")
        rows.append(row)
    return _table(rows)


def _scatter(group: Group, keys: Iterable[str]) -> dict[str, float]:
    """A prediction is rounded like the cost that it stands beside."""
    scatter = {key: group.mean(key).deviation for key in keys}
    return scatter | {"J1_predicted": scatter["J1"]}


def _rounded(value: float, scatter: float) -> str:
    """One run's number. No rig is known to better than about 1%, however well it repeats."""
    if math.isnan(value):
        return ""
    floor = abs(value) / 100
    return known_digits(value, scatter if scatter > floor else floor)


def _excess(measured: float, predicted: float) -> str:
    if not (0 < predicted < math.inf and math.isfinite(measured)):
        return ""
    return f"{round(100 * (measured / predicted - 1), 1) + 0.0:+.1f}%"


def _start(trace: Trace) -> dict[str, Cell]:
    if trace.start is None:
        return {}
    cells, config = {}, trace.config
    for state, name in enumerate(config.state_names[:_MOST_STATES]):
        heading = with_unit(f"start {name}", start_unit(config, state).name)
        cells[heading] = Cell(start_text(config, state, trace.start[state]))
    return cells


def partner_table(comparison: Comparison) -> str:
    """A row for each run that learnt Player 2: the belief that it ended with. Empty if none did."""
    rows = []
    for number, trace in comparison.runs.items():
        if not (beliefs := trace.beliefs):
            continue
        row = {"run": Cell(str(number)), "law": _name(comparison.group_of[number].name)}
        row["began with"] = _name("a memory" if trace.taught else "nothing")
        row["Player 2 plays"] = _name(beliefs.verdict.removeprefix("plays "), 60)
        for one in beliefs.last:
            text = f"{one.value + 0.0:.3g} ± {one.half_width:.2g}"
            row[with_unit(one.name, one.unit)] = Cell(text if one.determined else f"({text})")
        unknown = dict.fromkeys(one.key for one in beliefs.last if not one.determined)
        row["not determined"] = Cell(", ".join(unknown), "words")
        rows.append(row)
    return _table(rows) if rows else ""


def events_table(comparison: Comparison) -> str:
    """Faults, stops and warnings. Empty if every run just came to its end."""
    rows = [
        {
            "run": Cell(str(number)),
            "step": Cell(str(event["step"])),
            "kind": _name(event["kind"]),
            "message": Cell(event["message"], "words"),
        }
        for number, trace in comparison.runs.items()
        for event in trace.events
        if event["kind"] != "completed"
    ]
    return _table(rows) if rows else ""
