"""Gain tables, their checks, and their file."""

from cfcontroller.plan.gains import Plan, equilibrium, make_plan

__all__ = ["Plan", "equilibrium", "make_plan"]
