"""A grid of zones on the AAT2400s of one bus."""

import micropython
from micropython import const
from uarray import array
from ucollections import namedtuple

from .._chips.aat2400 import AAT2400, STRING_TEST
from .._chips.aat2400.channel import Channel
from .._core import feature
from .._core.check import flag, number, whole
from .._core.device import inner
from .._rp2.sweep import FULL_SCALE, KEEP
from .wiring import flatten, wire
from .zones import UncalibratedSink, Zones

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any, NamedTuple

    class ZoneFault(NamedTuple):
        kind: str
        channel: int | None
        die: str
        zone: tuple[int, int] | None  # None for a channel that is in no zone

else:
    ZoneFault = namedtuple("ZoneFault", ("kind", "channel", "die", "zone"))

_SCANS = ("down", "up", "left", "right", "spread", None)
_MOST_ZONES = const(1024)  # of which at most 256 have LEDs


class Panel:
    """`wiring` is how the channels run over the grid, chip by chip: "rows", "columns", "serpentine" or
    "serpentine_columns". Or it lists, by rows, each zone's (chip, channel) or None. A chip is its index in
    `chips`, or its name in the board file. `skip` lists the (x, y) that a named wiring passes over.

    `budget_ma` bounds the sum of the zones' currents. With `vsync`, `show` waits for the next VSYNC.
    """

    _kind = "panel"

    def __init__(
        self,
        chips: "Sequence[AAT2400]",
        cols: int,
        rows: int,
        *,
        wiring: "str | Sequence[Any]" = "rows",
        budget_ma: "float | None" = None,
        vsync: bool = False,
        skip: "Sequence[tuple[int, int]]" = (),
    ) -> None:
        if not (isinstance(chips, (list, tuple)) and chips and all(isinstance(c, AAT2400) for c in chips)):
            raise TypeError(f"Panel: chips must be a list of AAT2400, not {chips!r}")
        pairs = tuple(inner(chip) for chip in chips)
        for pair in pairs:
            pair.check_open()
            if pair.bus is not pairs[0].bus or pairs.count(pair) > 1:
                raise ValueError(f"Panel: the chips must be on one bus, each once, and {pair} is not")
        whole("Panel", "cols", cols, 1, 256)
        whole("Panel", "rows", rows, 1, _MOST_ZONES // cols)
        flag("Panel", "vsync", vsync)
        self._driver = zones = Zones(pairs, cols * rows)
        if vsync:
            zones.bus.vsync.watch()
        self._cols, self._rows = cols, rows
        if not isinstance(skip, (list, tuple)):
            raise TypeError(f"Panel: skip must be a list of (x, y), not {skip!r}")
        wire(zones, cols, rows, wiring, [self._zone_at(place) for place in skip])
        self._check_budget(budget_ma)
        self._run, self._send = zones.bus.gate.run, zones.send_at_vsync if vsync else zones.send
        zones.bus.ask(zones.start, budget_ma)

    @property
    def gray(self) -> "array[int]":
        """The next frame, by rows."""
        return self._driver.grid

    @property
    def scale(self) -> float:
        """What the budget scaled the last frame by. 1 if it fitted."""
        return self._driver.scale / FULL_SCALE

    @property
    def size(self) -> "tuple[int, int]":
        return self._cols, self._rows

    @micropython.native
    def show(self) -> bool:
        """Send `gray`, with each value held to the legal range and its zone's limit.

        Returns True if the budget scaled the frame down.
        """
        zones = self._driver
        zones.shows = 2 if zones.shows else 1
        self._run(self._send)
        return zones.scale != FULL_SCALE

    def fill(self, gray: int) -> None:
        """Set every zone of the next frame."""
        whole(self._driver, "gray", gray, 0, 0xFFFF)
        self._driver.grid[:] = array("H", [gray] * (self._cols * self._rows))

    def set_ma(self, ma: float) -> bool:
        """Show a frame that gives each zone `ma` before its calibration. Returns what `show` does."""
        return self._show_even("set_ma", ma)

    def set(self, brightness: float) -> bool:
        """Like `set_ma`, on each zone's curve of brightness."""
        return self._show_even("set", brightness)

    def off(self) -> None:
        """Darken every zone, and clear the next frame."""
        self._driver.bus.gate.insist(self._driver.bound_off)

    def __getitem__(self, place: "tuple[int, int]") -> int:
        return self._driver.grid[self._zone_at(place)]

    def __setitem__(self, place: "tuple[int, int]", gray: int) -> None:
        whole(self._driver, "gray", gray, 0, 0xFFFF)
        self._driver.grid[self._zone_at(place)] = gray

    def light(self, x: int, y: int) -> Channel:
        """The `Light` of a zone."""
        found = self._driver.find(self._zone_at((x, y)))
        if found is None:
            raise ValueError(f"{self._driver}: no channel is wired to zone ({x}, {y})")
        return self._driver.pairs[found[0]].chip[found[1]]

    def set_budget_ma(self, ma: "float | None") -> None:
        """Cap the zones' total current, and scale them down if they are above that. None lifts the cap."""
        self._check_budget(ma)
        self._run(self._driver.put_budget, ma)

    def calibrate(self, factors: "Sequence[Any] | array[float]") -> None:
        """Scale each zone's dot down from what `peak_ma` allows, by factors of 0 to 1, by rows.

        The rows may be nested, and a zone with no LEDs may have None.
        """
        zones = self._driver
        if not isinstance(factors, (list, tuple, array)):
            raise TypeError(f"{zones}: calibrate() takes a list of factors, not {factors!r}")
        factors = flatten(factors, self._cols, self._rows, 1)
        if len(factors) != len(zones.grid):
            raise ValueError(f"{zones}: calibrate() needs {len(zones.grid)} factors, not {len(factors)}")
        for zone, factor in enumerate(factors):
            if factor is not None or zones.find(zone):
                number(zones, "a calibration factor", factor, 0, 1)
        self._run(zones.calibrate, factors)

    def set_scan(self, direction: "str | None") -> None:
        """Delay the zones so that rows, columns or with "spread" all light in turn. None is no delay."""
        zones, (cols, rows) = self._driver, self.size
        if direction not in _SCANS:
            raise ValueError(f"{zones}: scan must be one of {_SCANS}, not {direction!r}")
        wired = zones.wired()

        def share_of(zone: int) -> float:
            if direction == "spread":
                return wired.index(zone) / len(wired)
            line, lines = (zone // cols, rows) if direction in ("down", "up") else (zone % cols, cols)
            return (lines - 1 - line if direction in ("up", "left") else line) / lines if direction else 0

        self._run(zones.delay, share_of)

    def test_strings(self) -> "list[ZoneFault]":
        """Light every string within its limit and the budget, restore all, and return the faults."""
        zones, cols = self._driver, self._cols
        find_faults, found = feature(STRING_TEST).find_faults, []
        by_pair = zones.bus.ask(lambda _: find_faults(zones.pairs, zones.pairs, zones.budget))
        for index, faults in enumerate(by_pair):
            for kind, channel, die in faults:
                zone = zones.zone(index, channel)
                place = None if zone == KEEP else (zone % cols, zone // cols)
                found.append(ZoneFault(kind, channel, die, place))
        return found

    def status(self) -> "dict[str, Any]":
        return {"size": self.size, "budget_ma": self._driver.budget_ma, "scale": self.scale}

    def __repr__(self) -> str:
        return f"<{self._driver}: {self._cols} x {self._rows} zones on {len(self._driver.pairs)} AAT2400>"

    def _check_budget(self, ma: "float | None") -> None:
        if ma is not None:
            number(self._driver, "budget_ma", ma, 0, 30_000)

    def _show_even(self, verb: str, value: float) -> bool:
        self._driver.grid[:] = self._even_frame(verb, value)
        scaled = self.show()
        self._run(self._driver.refresh)
        return scaled

    def _even_frame(self, verb: str, value: float) -> "array[int]":
        zones = self._driver
        frame, grays = array("H", bytes(2 * len(zones.grid))), {}
        for index, pair in enumerate(zones.pairs):
            sinks = {output.slot: output for output in pair.outputs}
            for leader in pair.strings.leaders():
                zone, members = zones.zone(index, leader), pair.strings.members(pair, leader)
                if zone == KEEP:
                    continue
                most_ua = sum(pair.strings.sink_ua(n, pair.strings.most_dot[n]) for n in members)
                # Zones that are alike share a result, since most are alike and working out a gray is slow.
                sink = sinks.get(leader)
                alike = most_ua, sink and sink.limit_ma(), sink and sink.curve
                if alike not in grays:
                    name = f"{zones}.{zone % self._cols},{zone // self._cols}"
                    grays[alike] = UncalibratedSink(pair, members, name, sink).gray_for(verb, value)
                frame[zone] = grays[alike]
        return frame

    def _zone_at(self, place: "tuple[int, int]") -> int:
        if not isinstance(place, (tuple, list)) or len(place) != 2:
            raise TypeError(f"{self._driver}: a zone is [x, y], not [{place!r}]")
        x, y = place
        whole(self._driver, "x", x, 0, self._cols - 1)
        whole(self._driver, "y", y, 0, self._rows - 1)
        return y * self._cols + x
