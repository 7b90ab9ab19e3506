"""What an experiment will do: its arms, the order of its trials, and the checks beforehand."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from cfcontroller.analysis.simulate import one_run, one_scenario
from cfcontroller.common import law_names
from cfcontroller.common.errors import InputError
from cfcontroller.control.choice import check_player2, choose_law
from cfcontroller.plan import Plan
from cfcontroller.step.law import Law

MAX_LAWS = 8
MAX_TRIALS = 2000
_CHECKED_STEPS = 2000  # of an endless game


class Arm(NamedTuple):
    """One law under one condition."""

    law: Law
    condition: str
    plan: Plan
    carries: bool = False  # each trial begins with what the one before has learnt of Player 2

    @property
    def name(self) -> str:
        return arm_name(self.law.name, self.condition)

    @property
    def title(self) -> str:
        return arm_name(law_names.title(self.law.name), self.condition)


def arm_name(law: str, condition: str) -> str:
    return f"{law} ({condition})" if condition else law


class Slot(NamedTuple):
    """One place in the order of the trials. It is filled by the first attempt that counts."""

    number: int  # from 1
    block: int  # from 1; each arm has one slot in each block
    arm: Arm


@dataclass(frozen=True)
class Design:
    """Randomised complete blocks, so that slow drift in the rig favours no law."""

    arms: list[Arm]
    blocks: int
    seed: int
    duration: float | None  # of each game; None for the whole horizon
    lockstep: bool

    @cached_property
    def slots(self) -> list[Slot]:
        """More blocks only add to the end."""
        slots: list[Slot] = []
        for block in range(1, self.blocks + 1):
            for index in shuffled(len(self.arms), self.seed, block):
                slots.append(Slot(len(slots) + 1, block, self.arms[index]))
        return slots

    def identity(self) -> dict[str, Any]:
        """All that must be the same for two trials to belong to one study."""
        plans = {arm.condition: arm.plan for arm in self.arms}
        laws = {arm.law.name: arm.law.source_hash for arm in self.arms}
        afresh = any(arm.law.learns_partner and not arm.carries for arm in self.arms)
        return {
            "laws": list(laws),
            "law_sha256": {name: digest for name, digest in laws.items() if digest},
            "conditions": list(plans),
            "seed": self.seed,
            "duration": self.duration,
            "lockstep": self.lockstep,
            **({"afresh": True} if afresh else {}),
            "settings": {condition: study_settings(plan) for condition, plan in plans.items()},
        }


def shuffled(count: int, seed: int, block: int) -> list[int]:
    """A random order of range(count). A hash gives the same one under every version of numpy."""
    return sorted(
        range(count), key=lambda index: hashlib.sha256(f"{seed} {block} {index}".encode()).digest()
    )


def study_settings(plan: Plan) -> dict[str, Any]:
    """Without the law, which --law names, and what may change between sittings and no result."""
    settings = plan.config.to_dict()
    del settings["link"], settings["control"]["law"]
    settings["limits"].pop("timeout", None)
    settings.pop("world", None)
    if settings["limits"].get("unexplained") == math.inf:
        settings["limits"]["unexplained"] = "inf"  # JSON has no such number
    return settings


def check_size(laws: list[str], conditions: int, blocks: int) -> None:
    if len({law_names.normal(law) for law in laws}) < len(laws):
        raise InputError("--law names one law twice. Name each once.")
    if len(laws) > MAX_LAWS:
        raise InputError(f"--law: a study compares at most {MAX_LAWS} laws. Name fewer.")
    if (trials := len(laws) * conditions * blocks) > MAX_TRIALS:
        raise InputError(
            f"This study has {trials:,} trials; the limit is {MAX_TRIALS:,}. Lower --trials."
        )


def checked_arm(
    plan: Plan, law: str, condition: str, duration: float | None, *, afresh: bool = False
) -> Arm:
    """An arm whose game has been played on the model. Refuses one that would trip a limit."""
    config = plan.config
    if duration is None and not config.game.horizon:
        raise InputError(
            f'{config.source}: horizon: an "infinite" game never ends. Give --duration SECONDS.'
        )
    chosen = choose_law(plan, law)
    arm = Arm(chosen, condition, plan, carries=chosen.learns_partner and not afresh)
    check_player2(arm.law)
    checked = duration and min(duration, _CHECKED_STEPS * config.game.period)
    rehearsal = one_run(plan, arm.law, one_scenario(plan, {}, duration=checked))
    if rehearsal.stopped_at is not None:
        raise InputError(
            f"On the model, {arm.title} trips limits.state or limits.unexplained at step "
            f"{rehearsal.stopped_at}, which would end the study. Look at it with `cfcontroller "
            "simulate`, and shrink simulation.x0 or leave it out."
        )
    return arm
