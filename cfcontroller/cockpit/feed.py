"""Turns the loop's records into messages for the pages, and keeps the newest for late ones."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

from cfcontroller.cockpit import layout
from cfcontroller.common import law_names
from cfcontroller.common.topics import Record, Tick
from cfcontroller.config import Config, make_config
from cfcontroller.config.keys import shown
from cfcontroller.config.tuning import TUNABLE, WEIGHTS, as_typed
from cfcontroller.control.trial.jog import why_not_by_hand
from cfcontroller.plan.tables import usual_laws
from cfcontroller.recording.protection import ProtectionColumns
from cfcontroller.recording.table import Columns

Message = dict[str, Any]
KEPT_TICKS = 4000  # of each of the last two runs
_KEPT_MARKS = 100


@dataclass
class LiveRun:
    """What a page needs to draw one run."""

    opening: Message
    rows: deque[list[float]] = field(default_factory=lambda: deque(maxlen=KEPT_TICKS))
    start: list[float] | None = None  # x at the game's step 0
    later: dict[str, Message] = field(default_factory=dict)  # "game", "marks" and "prediction"
    phase: str = ""  # of the newest tick
    marks: deque[Message] = field(default_factory=lambda: deque(maxlen=_KEPT_MARKS))

    def messages(self) -> list[Message]:
        return [self.opening, {"type": "ticks", "rows": list(self.rows)}, *self.later.values()]


class Feed:
    """`take` gives the messages for pages that are open, and `so_far` for one that opens now."""

    def __init__(self) -> None:
        self.config: Config | None = None
        self.in_file: dict[str, Any] = {}  # the settings before any tuning
        self.own_law: str | None = None  # the service's, if it is a user's
        self.runs: deque[LiveRun] = deque(maxlen=2)
        self._setup: list[Message] = []
        self._columns: Columns | None = None
        self._protection: ProtectionColumns | None = None
        self._drawn: list[int] = []

    def so_far(self) -> list[Message]:
        return self._setup + [message for run in self.runs for message in run.messages()]

    def take(self, records: list[Record]) -> list[Message]:
        messages: list[Message] = []
        for topic, content in records:
            if topic == "settings":
                messages += self._new_settings(content)
            elif topic == "run" and self.config:
                messages.append(self._new_run(self.config, content))
            elif topic == "tick" and self.runs:
                self._add_tick(content, messages)
        return messages

    def _new_settings(self, content: dict[str, Any]) -> list[Message]:
        self.config = config = make_config(content["settings"], source=content["source"])
        self.in_file = content["in_file"]
        law = law_names.normal(content["law"] or config.settings.control.law)
        self.own_law = law if law_names.is_own(law) else None
        laws = [{"name": name, "title": law_names.title(name)} for name in usual_laws(config)]
        if law not in usual_laws(config):  # which a page can ask for only as "the service's own"
            laws.append({"name": "" if self.own_law else law, "title": law_names.title(law)})
        setup = {
            "type": "setup",
            "source": content["source"],
            "laws": laws,
            "law": "" if self.own_law else law,
            "tunable": as_typed(config, TUNABLE),
            "weights": [shown(key) for key in WEIGHTS],
            "noJog": why_not_by_hand(config),
            "zeroIsSet": content["settings"].get("sensors") != self.in_file.get("sensors"),
            "seconds": (config.game.horizon or 0) * config.game.period,
            "period": config.game.period,
            "phased": config.approaches or bool(config.settings.trial.park),
            "unstable": config.unstable,
            "scopes": layout.scopes(config),
            "carts": layout.carts(config),
            "gauges": layout.gauges(config),
        }
        if added := ProtectionColumns(config).added:
            setup["protection"] = {"columns": added, "unit": config.plant.input_unit}
        self._setup = [setup]
        return self._setup

    def _new_run(self, config: Config, header: dict[str, Any]) -> Message:
        self._columns = columns = Columns(config)
        lines = [name for scope in layout.scopes(config) for name in scope["lines"]]
        names = ["t", *lines, "missed", "clipped", *columns.targets]
        self._drawn = [columns.names.index(name) for name in names]
        self._protection = protection = ProtectionColumns(config)
        names += protection.added + protection.wanted
        opening = {"type": "run", "law": header["law"], "columns": names}
        self.runs.append(LiveRun(opening))
        return opening

    def _add_tick(self, tick: Tick, messages: list[Message]) -> None:
        assert self._columns and self._protection
        run, whole_row = self.runs[-1], self._columns.row(tick)
        if tick["phase"] == "game" and run.start is None:
            run.start = list(tick["x"].values())
            run.later["game"] = {"type": "game", "t": tick["t"]}
            messages.append(run.later["game"])
        if label := _new_mark(run, tick):
            run.marks.append({"t": tick["t"], "label": label})
            run.later["marks"] = {"type": "marks", "marks": list(run.marks)}
            messages.append(run.later["marks"])
        if not messages or messages[-1]["type"] != "ticks":
            messages.append({"type": "ticks", "rows": []})
        row = [whole_row[i] for i in self._drawn]
        row += self._protection.added_in(tick) + self._protection.wanted_in(tick)
        run.rows.append(row)
        messages[-1]["rows"].append(row)
        messages[-1]["phase"] = tick["phase"]


def _new_mark(run: LiveRun, tick: Tick) -> str | None:
    """What begins with this tick, if anything does."""
    before, run.phase = run.phase, tick["phase"]
    if "new_gains" in tick:
        return "new weights"
    return run.phase if run.phase not in (before, "end") else None
