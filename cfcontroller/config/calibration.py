"""From a rig's readings to SI units, and back."""

from typing import NamedTuple

from cfcontroller.common.arrays import Numbers


class Calibration(NamedTuple):
    """SI = scale * reading - offset, for each measurement."""

    scale: Numbers
    offset: Numbers

    def to_si(self, readings: Numbers) -> Numbers:
        """A sample of the wrong size comes back as it is, for the checks to refuse."""
        if len(readings) != len(self.scale):
            return readings
        each = zip(self.scale, readings, self.offset, strict=True)
        return [scale * reading - offset for scale, reading, offset in each]

    def to_readings(self, y: Numbers) -> Numbers:
        """What a rig sends when its measurements are y."""
        each = zip(self.scale, y, self.offset, strict=True)
        return [(value + offset) / scale for scale, value, offset in each]
