"""The `Light` and the calibration of each zone of a panel."""

from array import array

from micropython import const

from ._aat2400_registers import DOT, GRAY
from ._check import number
from ._frame import KEEP

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ._aat2400_channel import Channel
    from ._panel import Panel


def light(panel: "Panel", x: int, y: int) -> "Channel":
    zone = panel._zone_at((x, y))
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
            new = chip._copy()
            for channel in range(16):
                zone = panel._frame.zone(index, channel)
                if zone == KEEP:
                    continue
                dot = round(chip._strings.most_dot[channel] * factors[zone])
                if panel._budget_ma is not None and dot > new[DOT + channel]:
                    # Only a frame is weighed against the budget, so no current rises before the next.
                    gray = new[GRAY + channel] * new[DOT + channel] // dot
                    new[GRAY + channel] = gray if gray >= panel._bus._vsync.lowest else 0
                new[DOT + channel] = dot
            chip._commit(new)

    panel._bus._gate.run(put)
