"""What offline runs need for control.adapt_partner: earlier games, and a CF to compare with."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from cfcontroller.analysis.closed_loop import play
from cfcontroller.analysis.scenario import Scenarios
from cfcontroller.common import law_names
from cfcontroller.common.errors import InputError
from cfcontroller.config import Config
from cfcontroller.control.choice import choose_law
from cfcontroller.plan import Plan
from cfcontroller.plan.planner import solve
from cfcontroller.step.law import Law

PLAIN_CF = "cf-plain"  # no law that a user can name, but the case of CF with no learning
MAX_GAMES = 100
MAX_LEARNT_STEPS = 2_000_000  # of all runs and games together: about an hour


def with_plain_cf(config: Config, laws: list[str]) -> list[str]:
    """The laws, with PLAIN_CF before a CF that learns."""
    if not config.settings.control.adapt_partner or "cf" not in laws:
        return laws
    place = laws.index("cf")
    return [*laws[:place], PLAIN_CF, *laws[place:]]


def plain_cf(plan: Plan) -> Law:
    """CF as these settings would give it without control.adapt_partner."""
    if PLAIN_CF not in plan.cache:
        plan.cache[PLAIN_CF] = solve(plan.config.changed({"control.adapt_partner": None}))
    return choose_law(plan.cache[PLAIN_CF], "cf")


def case_title(config: Config, name: str) -> str:
    """A law's or a case's name for a table or a figure."""
    if name == "cf" and config.settings.control.adapt_partner:
        return "CF (learning)"
    return law_names.title("cf" if name == PLAIN_CF else name)


def check_games(games: int, steps: int, *, learns: bool) -> None:
    """Refuse learning that would be pointless or take hours. `steps` is of one game of all runs."""
    if not isinstance(games, int | np.integer) or not 1 <= games <= MAX_GAMES:
        raise InputError(f"games: expected a whole number from 1 to {MAX_GAMES}, found {games!r}")
    if games > 1 and not learns:
        raise InputError(
            "games: only the law cf with control.adapt_partner = true carries anything from one "
            "game to the next. Set that, or play one game."
        )
    if learns and games * steps > MAX_LEARNT_STEPS:
        raise InputError(
            f"control.adapt_partner would learn for {games * steps:,} steps in all; the limit is "
            f"{MAX_LEARNT_STEPS:,}, which takes about an hour. Use fewer runs or games, or a "
            "shorter --duration."
        )


def practised(law: Law, earlier: Iterable[Scenarios]) -> Law:
    """The law once each of its runs has played these games. One that cannot learn plays none."""
    for scenarios in earlier if law.learns_partner else ():
        with np.errstate(all="ignore"):
            (last,) = deque(play(law, scenarios), maxlen=1)
            assert last.adapter
            law = law.knowing(*last.adapter.memories())
    return law
