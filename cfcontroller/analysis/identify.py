"""The public API of identification; see docs/python.md. The code is in `cfcontroller.identify`."""

from cfcontroller.identify.log import Log, load_log, make_log
from cfcontroller.identify.result import Identification, identify
from cfcontroller.identify.summary import plant_table, summary

__all__ = ["Identification", "Log", "identify", "load_log", "make_log", "plant_table", "summary"]
