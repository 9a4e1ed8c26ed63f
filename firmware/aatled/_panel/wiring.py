"""Which channel lights which zone of a panel."""

from micropython import const

from .._chips.aat2400.frame import Frame
from .._core.check import whole
from .._rp2.sweep import KEEP

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_LISTS = (list, tuple)
_WIRINGS = ("rows", "columns", "serpentine", "serpentine_columns")


def flatten(values: "Any", cols: int, rows: int, depth: int) -> "Any":
    """Nested rows as one list. `depth` is 2 where the values are themselves lists, and otherwise 1."""
    if len(values) != rows or not all(isinstance(row, _LISTS) and len(row) == cols for row in values):
        return values
    flat = [value for row in values for value in row]
    return flat if depth == 1 or all(value is None or isinstance(value, _LISTS) for value in flat) else values


def wire(frame: Frame, cols: int, rows: int, wiring: "Any", skipped: "list[int]") -> None:
    chips, names = frame.pairs, [pair.name for pair in frame.pairs]
    if wiring in _WIRINGS:
        places = [(index, channel) for index, chip in enumerate(chips) for channel in chip.strings.leaders()]
        zones = [zone for zone in _route(wiring, cols, rows) if zone not in skipped]
        if len(places) < len(zones):
            less = f" less {cols * rows - len(zones)}" if skipped else ""
            raise ValueError(f"Panel: {cols} x {rows} zones{less}, but the chips have {len(places)} channels")
        wiring = [None] * (cols * rows)
        for zone, place in zip(zones, places):
            wiring[zone] = place
    else:
        wiring = flatten(wiring, cols, rows, 2) if isinstance(wiring, _LISTS) else ()
        if len(wiring) != cols * rows:
            raise ValueError(
                f"Panel: wiring must be one of {_WIRINGS} or a list of {cols * rows} (chip, channel)"
            )
        if skipped:
            raise ValueError("Panel: skip goes with a named wiring; in a list, give None for the zone")
    for zone, place in enumerate(wiring):
        if place is None:
            continue
        if not isinstance(place, _LISTS) or len(place) != 2:
            raise TypeError(f"Panel: wiring has {place!r} for zone {zone}; use (chip, channel) or None")
        if isinstance(place[0], str) and place[0] not in names:
            raise ValueError(f"Panel: wiring names {place[0]}, but its chips are {', '.join(names)}")
        index = names.index(place[0]) if isinstance(place[0], str) else place[0]
        whole("Panel", "a chip's index in wiring", index, 0, len(chips) - 1)
        chip = chips[index]
        for channel in chip.strings.members(chip, place[1]):
            if frame.zone(index, channel) != KEEP:
                raise ValueError(f"Panel: wiring uses channel {channel} of {chip} twice")
            frame.assign(index, channel, zone)


def _route(wiring: str, cols: int, rows: int) -> "list[int]":
    """The zones, in the order in which the channels run over them."""
    lines = [range(x, cols * rows, cols) for x in range(cols)]
    if not wiring.endswith("columns"):
        lines = [range(y * cols, (y + 1) * cols) for y in range(rows)]
    winds = wiring.startswith("serpentine")
    return [zone for at, line in enumerate(lines) for zone in (line[::-1] if winds and at & 1 else line)]
