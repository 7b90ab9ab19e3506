"""`doctor --move` against a simulated rig on the fake clock."""

import numpy as np

from cfcontroller.doctor.move import examine
from cfcontroller.doctor.pulses import pulse_plans
from cfcontroller.session.session import Session
from tests.support.bench import Bench


def pulsed(config, true=None, *, both=True, **conditions):
    """The advice, and the bench with all that the rig did. The rig ignores our calibration."""
    plans = pulse_plans(config, None, both=both)
    as_built = {"sensors.scale": 1.0, "sensors.offset": 0.0} | (true or {})
    bench = Bench(config, true=as_built, framed=True, **conditions)
    bench.session = Session(plans[0].config, bench.session._environment)
    bench.until(lambda: bench.session.state == "idle")
    at_rest = []
    for _ in range(30):
        bench.period()
        at_rest.append(bench.session.rig.state.y)

    def play(plan):
        bench.plan = plan
        bench.records.clear()
        assert bench.start().finish()["cause"] == "completed"
        return bench.ticks

    return examine(config, plans, np.array(at_rest), play), bench
