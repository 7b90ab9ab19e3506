"""Runs sorted into groups that may be averaged: one law, one condition, the same settings."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from cfcontroller.analysis.interval import Interval
from cfcontroller.analysis.report import differences
from cfcontroller.analysis.report.gain import Costs, Gain
from cfcontroller.analysis.report.steadiness import unsteady_findings
from cfcontroller.analysis.report.trace import Trace
from cfcontroller.common.findings import Finding
from cfcontroller.common.law_names import BUILT_IN

_LONGEST_VARIANT = 32  # characters of settings in a group's name
LEARNING_RUN = "it is a learning run, which began with nothing learnt of Player 2"
_NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")


@dataclass
class Group:
    """Runs by their number in the report, which counts from 1."""

    family: str  # the law's title or the user's label; it decides the colour
    variant: str  # the condition, and any settings that set the group apart
    counted: dict[int, Trace] = field(default_factory=dict)
    left_out: dict[int, Trace] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return f"{self.family}, {self.variant}" if self.variant else self.family

    @property
    def runs(self) -> dict[int, Trace]:
        return self.counted | self.left_out

    @property
    def example(self) -> Trace:
        """A run, for the law and the settings that all share."""
        return next(iter(self.runs.values()))

    @property
    def protected(self) -> int:
        """In how many of the counted runs limits.protect acted."""
        return sum(trace.protected for trace in self.counted.values())

    @property
    def carries(self) -> bool:
        """Whether any counted run began with what an earlier one had learnt of Player 2."""
        return any(trace.taught for trace in self.counted.values())

    def values(self, key: str) -> list[float]:
        """One of the counted runs' `numbers`."""
        return [trace.numbers.get(key, math.nan) for trace in self.counted.values()]

    def mean(self, key: str) -> Interval:
        return Interval.of(self.values(key))

    def costs(self) -> Costs:
        config = self.example.config
        J1, predicted = self.values("J1"), self.values("J1_predicted")
        return Costs(self.family, config, J1, predicted, self.protected)


class Comparison:
    """The runs of one report, their groups, and what a reader must be told about them."""

    def __init__(self, traces: list[Trace]) -> None:
        self.runs = {trace.number or place: trace for place, trace in enumerate(traces, 1)}
        self.left_out = _reasons(self.runs)
        games = {
            number: trace
            for number, trace in self.runs.items()
            if trace.header.get("law") != "excite"
        }
        self._differing = differences.differing_settings(games)
        self.group_of = self._grouped()
        groups = {(group.family, group.variant): group for group in self.group_of.values()}
        self.groups = _ordered(list(groups.values()))
        self._set_learning_runs_apart()
        self.has_means = any(len(group.counted) > 1 for group in self.groups)

    def warnings(self) -> list[Finding]:
        """Why the groups may not be comparable."""
        counted = {group.name: group.counted for group in self.groups}
        unfair = differences.settings_findings(self._differing)
        return [*unfair, *differences.start_findings(counted), *self._learning_findings()]

    def _set_learning_runs_apart(self) -> None:
        """Where no run of a group began with anything, they are alike, and all count."""
        for group in self.groups:
            if group.carries:
                for number in [n for n, trace in group.counted.items() if not trace.taught]:
                    group.left_out[number] = group.counted.pop(number)
                    self.left_out[number] = LEARNING_RUN

    def _learning_findings(self) -> Iterator[Finding]:
        for group in self.groups:
            if group.carries:
                runs = in_order_played(group.counted)
                yield from unsteady_findings(group.name, {n: runs[n].summary for n in runs})
            elif len(group.counted) > 1 and group.example.beliefs:
                message = (
                    f"Each run of {group.name} began with nothing learnt of Player 2, so its mean "
                    "includes the cost of learning."
                )
                remedy = "`serve` and `experiment` can carry it from run to run."
                yield Finding("learnt-afresh", message, remedy, "note")

    def gains(self) -> list[Gain]:
        """Of each law over every law before it that ran with the same settings."""
        groups = sorted((group for group in self.groups if group.counted), key=_place_of_law)
        gains = []
        for baseline, group in itertools.combinations(groups, 2):
            ours, theirs = group.example, baseline.example
            if ours.law != theirs.law and differences.alike_but_for_the_law(ours, theirs):
                difference = Interval.of_difference(group.values("J1"), baseline.values("J1"))
                gains.append(Gain.of(group.costs(), baseline.costs(), group.variant, difference))
        return gains

    def omissions(self) -> list[Finding]:
        """One for each reason that kept runs out of the means."""
        remedy = "Record more runs if the means need them."
        return [
            Finding(
                "run-not-counted",
                f"Not counted, {runs}: {reason}.",
                remedy,
                "note" if reason == LEARNING_RUN else "warning",
            )
            for reason, runs in differences.runs_with(self.left_out).items()
        ]

    def _grouped(self) -> dict[int, Group]:
        laws_under = defaultdict(set)
        for trace in self.runs.values():
            laws_under[trace.group].add(trace.law)
        settings = self._settings_names()
        groups: dict[tuple[str, str], Group] = {}
        group_of = {}
        for number, trace in self.runs.items():
            family = trace.group or trace.law
            if trace.group and len(laws_under[trace.group]) > 1:
                family = f"{trace.group}, {trace.law}"
            variant = ", ".join(filter(None, (trace.condition, settings.get(number))))
            group = group_of[number] = groups.setdefault((family, variant), Group(family, variant))
            (group.left_out if number in self.left_out else group.counted)[number] = trace
        if all(trace.group and not trace.condition for trace in self.runs.values()):
            _keep_plain_labels(list(groups.values()))
        return group_of

    def _settings_names(self) -> dict[int, str]:
        """By run number: the settings that differ or, if that is long, "settings 1" and so on."""
        parts = defaultdict(list)
        for key, values in self._differing.items():
            for number, value in values.items():
                parts[number].append(f"{key} = {value}")
        names = {number: ", ".join(own) for number, own in parts.items()}
        if all(len(name) <= _LONGEST_VARIANT for name in names.values()):
            return names
        places = {name: place for place, name in enumerate(dict.fromkeys(names.values()), 1)}
        return {number: f"settings {places[name]}" for number, name in names.items()}


def in_order_played(runs: dict[int, Trace]) -> dict[int, Trace]:
    """Recorded runs by their numbers, the oldest first."""
    return dict(sorted(runs.items(), key=lambda run: run[1].header["timestamp"]))


def _reasons(runs: dict[int, Trace]) -> dict[int, str]:
    """Why each run that is not counted is not. A copy, repaired or not, must not count twice."""
    reasons: dict[int, str] = {}
    first_copy: dict[str, int] = {}
    for number, trace in runs.items():
        if trace.left_out:
            reasons[number] = trace.left_out
        elif trace.header:
            identity = f"{trace.header['run']} {trace.header['timestamp']}"
            if (first := first_copy.setdefault(identity, number)) != number:
                reasons[number] = f"it is a copy of run {first}"
    return reasons


def _keep_plain_labels(groups: list[Group]) -> None:
    """A user's label that names one group needs nothing added to it."""
    families = [group.family for group in groups]
    for group in groups:
        if families.count(group.family) == 1:
            group.variant = ""


def _place_of_law(group: Group) -> int:
    """REF is first, so it is the baseline whatever the labels. Users' laws are last."""
    titles = [law.title for law in BUILT_IN.values()]
    return [*titles, group.example.law].index(group.example.law)


def _ordered(groups: list[Group]) -> list[Group]:
    """Shuffled runs give the same order: built-in laws first, and conditions by their numbers."""
    titles = [law.title for law in BUILT_IN.values()]
    labelled = any(trace.group for group in groups for trace in group.runs.values())
    families = list(dict.fromkeys([*([] if labelled else titles), *(g.family for g in groups)]))

    def place(group: Group) -> tuple[list[float], str, int]:
        numbers = [float(text) for text in _NUMBER.findall(group.variant)]
        return numbers, group.variant, families.index(group.family)

    return sorted(groups, key=place)
