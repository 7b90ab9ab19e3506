"""The laws. `common/law_names.py` lists the built-in ones."""

from importlib import import_module

from cfcontroller.common.law_names import BUILT_IN
from cfcontroller.control.laws.planned import planned_law
from cfcontroller.plan import Plan
from cfcontroller.step.law import Law


def built_in_law(plan: Plan, name: str) -> Law:
    """The law of that name. Its tables are made once for each plan."""
    key = f"law {name}"
    if key not in plan.cache:
        module = BUILT_IN[name].module
        own_file = import_module(f"{__name__}.{module}") if module else None
        plan.cache[key] = own_file.make_law(plan) if own_file else planned_law(plan, name)
    law: Law = plan.cache[key]
    return law
