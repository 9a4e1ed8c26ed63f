"""The `Light` and the calibration of each zone of a panel."""

from array import array

from micropython import const

from ._aat2400_registers import DOT
from ._check import number
from ._frame import KEEP

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ._aat2400_channel import Channel
    from ._panel import Panel


def light(panel: "Panel", x: int, y: int) -> "Channel":
    zone = panel._zone_at(x, y)
    for index, chip in enumerate(panel._chips):
        for channel in range(16):
            if panel._frame.zone(index, channel) == zone:
                return chip[channel]
    raise ValueError(f"{panel._name}: no channel is wired to zone ({x}, {y})")


def calibrate(panel: "Panel", factors: "Sequence[float]") -> None:
    if not isinstance(factors, (list, tuple, array)):
        raise TypeError(f"{panel._name}: calibrate() takes a list of factors, not {factors!r}")
    if len(factors) != len(panel.gray):
        raise ValueError(f"{panel._name}: calibrate() needs {len(panel.gray)} factors, not {len(factors)}")
    for factor in factors:
        number(panel._name, "a calibration factor", factor, 0, 1)

    def put(_: object) -> None:
        for index, chip in enumerate(panel._chips):
            zones = [(channel, panel._frame.zone(index, channel)) for channel in range(16)]
            most = chip._strings.most_dot
            chip._edit({DOT + n: round(most[n] * factors[zone]) for n, zone in zones if zone != KEEP})

    panel._bus._gate.run(put)
