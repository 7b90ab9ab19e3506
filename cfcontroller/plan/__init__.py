"""Gain tables, their checks, and their file."""

from cfcontroller.plan.gains import Plan
from cfcontroller.plan.planner import equilibrium, make_plan

__all__ = ["Plan", "equilibrium", "make_plan"]
