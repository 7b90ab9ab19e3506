"""Fitting the two-cart plant and Player 2's lag to a log."""

from cfcontroller.analysis.identify.findings import plant_table, summary
from cfcontroller.analysis.identify.log import Log, load_log, make_log
from cfcontroller.analysis.identify.result import Identification, identify

__all__ = ["Identification", "Log", "identify", "load_log", "make_log", "plant_table", "summary"]
