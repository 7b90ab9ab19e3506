"""What a sample must satisfy before anything is computed from it."""

from cfcontroller.common.arrays import HUGE, Numbers
from cfcontroller.common.errors import RigFault
from cfcontroller.config import Config
from cfcontroller.safety.faults import fault
from cfcontroller.safety.state_limits import past_its_limit


class SampleGuard:
    """Raises the RigFault that a bad sample calls for. Absent telemetry or u1 is None."""

    def __init__(self, config: Config) -> None:
        game, self._outputs, self._range = config.game, config.plant.outputs, config.output_range
        self._sizes = {"y": config.ny, "u2": game.m2, "u1": game.m1}
        self._ends = list(zip(self._range.low.tolist(), self._range.high.tolist(), strict=True))

    def check(self, y: Numbers, u2: Numbers | None, u1: Numbers | None) -> None:
        """Refuse a wrong size, a number that is not finite, or a measurement past its limit."""
        self.check_form(y, u2, u1)
        if tripped := self.trip(y):
            raise tripped

    def trip(self, y: Numbers) -> RigFault | None:
        """The fault for a measurement past its limit, if there is one. The form must be sound."""
        for i, (low, high) in enumerate(self._ends):
            if not low <= y[i] <= high:
                return past_its_limit(self._outputs[i], y[i], self._range, i)
        return None

    def check_form(self, y: Numbers, u2: Numbers | None, u1: Numbers | None) -> None:
        """`check` without the limits, which an idle or a braking rig may be past."""
        for name, values in (("y", y), ("u2", u2), ("u1", u1)):
            if values is None:
                continue
            if len(values) != self._sizes[name]:
                raise fault("wrong-size", name=name, found=len(values), expected=self._sizes[name])
            for value in values:
                if not abs(value) <= HUGE:
                    raise fault("non-finite", name=name, value=value)
