"""What makes a comparison of runs unfair: other settings, or other starts."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from cfcontroller.analysis.report.trace import Trace
from cfcontroller.analysis.rounding import known_digits
from cfcontroller.common.findings import Finding
from cfcontroller.config import Config
from cfcontroller.control.trial.start import tolerance

# The law is what is compared, and the rest cannot change a run.
_NO_DIFFERENCE = {"control.law", "simulation.duration", "plant.file", "limits.timeout"} | {
    f"link.{key}" for key in ("serial", "zmq", "telemetry", "keys")
}
_LAW_FILE = "the law's file"
_NOT_SET = "not set"
_MOST_STRETCHES = 16  # of run numbers, in one sentence
_MOST_SETTINGS = 3  # whose values the warning gives
_MOST_VALUES = 6  # of one setting, in its warning


class Unit(NamedTuple):
    """How a report shows one entry of a start."""

    name: str
    per_si_unit: float


def start_unit(config: Config, state: int) -> Unit:
    """The carts' starts differ by millimetres, so their metres are shown as those."""
    unit = config.plant.states[state].unit
    return Unit(f"m{unit}", 1e3) if config.plant.axes else Unit(unit, 1.0)


def start_text(config: Config, state: int, value: float) -> str:
    """An entry of a start in its unit, to the digits that trial.tolerance makes worth reading."""
    scale = start_unit(config, state).per_si_unit
    return known_digits(value * scale, tolerance(config)[state] * scale)


def runs_with(texts: Mapping[int, str]) -> dict[str, str]:
    """From a text for each run's number: each different text, and the runs that have it."""
    numbers = defaultdict(list)
    for number, text in texts.items():
        numbers[text].append(number)
    return {text: run_numbers(own) for text, own in numbers.items()}


def run_numbers(numbers: Iterable[int]) -> str:
    """Such as "run 3" or "runs 1-4, 7"."""
    ordered = sorted(set(numbers))
    stretches = np.split(np.array(ordered), np.flatnonzero(np.diff(ordered) > 1) + 1)
    shown = stretches[:_MOST_STRETCHES]
    texts = (f"{some[0]}-{some[-1]}" if len(some) > 1 else str(some[0]) for some in shown)
    more = len(ordered) - sum(map(len, shown))
    text = ("runs " if len(ordered) > 1 else "run ") + ", ".join(texts)
    return f"{text} and {more} more" if more else text


def settings_of(trace: Trace) -> dict[str, str]:
    """All that shaped a run apart from its law's name, as text under keys like "player2.tau"."""
    values: dict[str, Any] = {}
    for name, entry in trace.config.to_dict().items():
        if isinstance(entry, dict):
            values |= {f"{name}.{key}": value for key, value in entry.items()}
        else:
            values[name] = entry
    if trace.config.game.horizon is None and trace.header:
        values["steps"] = trace.header["steps"]
    if trace.header.get("law_sha256"):
        values[_LAW_FILE] = str(trace.header["law_sha256"])[:8]
    return {key: _text(value) for key, value in values.items() if key not in _NO_DIFFERENCE}


def alike_but_for_the_law(first: Trace, second: Trace) -> bool:
    """Whether the two runs had one condition and the same settings."""
    ours, theirs = (settings_of(trace) | {_LAW_FILE: ""} for trace in (first, second))
    return first.condition == second.condition and ours == theirs


def _text(value: Any) -> str:
    """The same for 200 and 200.0."""
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, float):
        return f"{value + 0.0:.12g}"
    return value if isinstance(value, str) else json.dumps(value)


def _varied_on_purpose(key: str, trace: Trace) -> bool:
    words = re.findall(r"[\w.]+", trace.condition.lower())
    return key in words or key.rpartition(".")[2] in words


def differing_settings(runs: dict[int, Trace]) -> dict[str, dict[int, str]]:
    """Each setting whose differences no condition explains, with its value by run number."""
    settings = {number: settings_of(trace) for number, trace in runs.items()}
    differing = {}
    for key in dict.fromkeys(key for own in settings.values() for key in own):
        values = {number: own.get(key, _NOT_SET) for number, own in settings.items()}
        on_purpose = any(_varied_on_purpose(key, trace) for trace in runs.values())
        should_agree = defaultdict(set)
        for number, trace in runs.items():
            among = trace.law if key == _LAW_FILE else trace.condition if on_purpose else ""
            should_agree[among].add(values[number])
        if any(len(found) > 1 for found in should_agree.values()):
            differing[key] = values
    return differing


def settings_findings(differing: dict[str, dict[int, str]]) -> list[Finding]:
    """One warning for all the settings that differ, or none."""
    sentences = []
    for key, values in list(differing.items())[:_MOST_SETTINGS]:
        parts = [
            f"{value if len(value) <= 40 else value[:39] + '…'} in {runs}"
            for value, runs in runs_with(values).items()
        ]
        if len(parts) > _MOST_VALUES:
            parts[_MOST_VALUES - 1 :] = [f"{len(parts) - _MOST_VALUES + 1} other values"]
        sentences.append(f"{key} is {'; '.join(parts)}.")
    if others := list(differing)[_MOST_SETTINGS:]:
        sentences.append(f"These differ too: {', '.join(others)}.")
    lead = "The settings differ, so these runs are not averaged together and may not be comparable:"
    remedy = "For a fair comparison, repeat them with one configuration."
    return [Finding("settings-differ", " ".join([lead, *sentences]), remedy)] if sentences else []


def start_findings(groups: dict[str, dict[int, Trace]]) -> list[Finding]:
    """A warning for each set of runs that should have had one start, and did not."""
    traces = [trace for runs in groups.values() for trace in runs.values()]
    on_purpose = any(_varied_on_purpose("simulation.x0", trace) for trace in traces)
    should_agree: dict[str, dict[str, dict[int, Trace]]] = defaultdict(lambda: defaultdict(dict))
    for name, runs in groups.items():
        for number, trace in runs.items():
            if trace.start is not None:
                among = f"{trace.config.plant.states} {trace.config.x0 if on_purpose else ''}"
                should_agree[among][name][number] = trace
    return [found for alike in should_agree.values() if (found := _start_finding(alike))]


def _start_finding(groups: dict[str, dict[int, Trace]]) -> Finding | None:
    """Two runs may lie at opposite ends of the tolerance. The means of groups may not."""
    runs = {number: trace for own in groups.values() for number, trace in own.items()}
    config = next(iter(runs.values())).config
    allowed = tolerance(config)
    singles = {f"run {number}": np.asarray(trace.start) for number, trace in runs.items()}
    means = {
        name if len(own) == 1 else f"the mean of {name}": np.mean(
            [singles[f"run {number}"] for number in own], axis=0
        )
        for name, own in groups.items()
    }
    for starts, widest in ((singles, 2 * allowed), (means, allowed)):
        names, table = list(starts), np.array(list(starts.values()))
        ranges = np.ptp(table, axis=0)
        if not (ranges > widest).any():
            continue
        state = int(np.nanargmax(ranges / widest))
        values, unit = table[:, state], start_unit(config, state).name
        low, high, gap = (
            f"{start_text(config, state, value)} {unit}".strip()
            for value in (values.min(), values.max(), ranges[state])
        )
        return Finding(
            "starts-differ",
            f"The starts differ by {gap}: {config.state_names[state]} is {low} in "
            f"{names[values.argmin()]} and {high} in {names[values.argmax()]}. That alone can "
            "reverse which law wins.",
            "Compare each J1 with the prediction from its own start, or repeat the runs with "
            'trial.begin = "approach" and one simulation.x0.',
        )
    return None
