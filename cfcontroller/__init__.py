"""Compensated feedback for two-player linear-quadratic games with a lagging actuator.

The public API is the names in `__all__`, and `cfcontroller.analysis.identify`; see docs/python.md.
Other submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cfcontroller.common.errors import InputError, RigFault

__version__ = "0.3.0"

if TYPE_CHECKING:
    from cfcontroller.analysis.sensitivity import nash_sensitivity
    from cfcontroller.analysis.simulate import simulate
    from cfcontroller.config import Config, example_config, load_config, make_config
    from cfcontroller.control.controller import Controller
    from cfcontroller.plan import Plan, make_plan
    from cfcontroller.plan.export import law_gains
    from cfcontroller.plan.file import load_plan, save_plan
    from cfcontroller.recording.rig_run import load_recording
    from cfcontroller.service.live import connect

# Loaded on first use, so that the command line can limit BLAS threads before numpy starts.
_HOMES = {
    "Config": "config",
    "example_config": "config",
    "load_config": "config",
    "make_config": "config",
    "Plan": "plan",
    "make_plan": "plan",
    "law_gains": "plan.export",
    "load_plan": "plan.file",
    "save_plan": "plan.file",
    "Controller": "control.controller",
    "connect": "service.live",
    "load_recording": "recording.rig_run",
    "nash_sensitivity": "analysis.sensitivity",
    "simulate": "analysis.simulate",
}

__all__ = [
    "Config",
    "Controller",
    "InputError",
    "Plan",
    "RigFault",
    "connect",
    "example_config",
    "law_gains",
    "load_config",
    "load_plan",
    "load_recording",
    "make_config",
    "make_plan",
    "nash_sensitivity",
    "save_plan",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cfcontroller' has no attribute {name!r}")
    return getattr(import_module(f"cfcontroller.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
