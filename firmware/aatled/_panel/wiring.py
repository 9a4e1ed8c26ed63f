"""Which channel lights which zone of a panel."""

from micropython import const

from .._chips.aat2400.frame import Frame
from .._core.check import whole
from .._rp2040.spi import KEEP

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_WIRINGS = ("rows", "columns", "serpentine", "serpentine_columns")


def wire(frame: Frame, cols: int, rows: int, wiring: "Any") -> None:
    chips = frame.pairs
    if wiring in _WIRINGS:
        places = [(index, channel) for index, chip in enumerate(chips) for channel in chip.strings.leaders()]
        if len(places) < cols * rows:
            raise ValueError(f"Panel: {cols} x {rows} zones, but the chips have {len(places)} channels")
        wiring = [places[_order(wiring, x, y, cols, rows)] for y in range(rows) for x in range(cols)]
    elif not isinstance(wiring, (list, tuple)) or len(wiring) != cols * rows:
        raise ValueError(
            f"Panel: wiring must be one of {_WIRINGS} or a list of {cols * rows} (chip, channel)"
        )
    for zone, place in enumerate(wiring):
        if place is None:
            continue
        if not isinstance(place, (list, tuple)) or len(place) != 2:
            raise TypeError(f"Panel: wiring has {place!r} for zone {zone}; use (chip, channel) or None")
        whole("Panel", "a chip's index in wiring", place[0], 0, len(chips) - 1)
        chip = chips[place[0]]
        for channel in chip.strings.members(chip, place[1]):
            if frame.zone(place[0], channel) != KEEP:
                raise ValueError(f"Panel: wiring uses channel {channel} of {chip} twice")
            frame.assign(place[0], channel, zone)


def _order(wiring: str, x: int, y: int, cols: int, rows: int) -> int:
    line, along, length = (x, y, rows) if wiring.endswith("columns") else (y, x, cols)
    return line * length + (length - 1 - along if line & 1 and wiring.startswith("serpentine") else along)
