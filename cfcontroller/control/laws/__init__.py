"""The laws. `common/law_names.py` lists the built-in ones; each has a file here."""

from importlib import import_module

from cfcontroller.common.law_names import BUILT_IN
from cfcontroller.plan import Plan
from cfcontroller.step.law import Law


def built_in_law(plan: Plan, name: str) -> Law:
    """The law of that name. Its tables are made once for each plan."""
    key = f"law {name}"
    if key not in plan.cache:
        plan.cache[key] = import_module(f"{__name__}.{BUILT_IN[name].module}").make_law(plan)
    law: Law = plan.cache[key]
    return law
