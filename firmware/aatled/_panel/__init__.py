"""A grid of zones on the AAT2400s of one bus."""

from micropython import const
from uarray import array

from .._chips.aat2400 import AAT2400
from .._chips.aat2400.channel import Channel
from .._core.check import flag, number, whole
from .._core.device import inner
from .._rp2040.spi import FULL_SCALE
from .wiring import wire
from .zones import Zones

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_MOST_ZONES = const(1024)  # of which at most 256 have LEDs


class Panel:
    """`wiring` is how the channels run over the grid, chip by chip: "rows", "columns", "serpentine" or
    "serpentine_columns". Or it lists, by rows, each zone's (index in `chips`, channel) or None.

    `budget_ma` bounds the sum of the zones' currents. With `vsync`, `show` waits for the next VSYNC.
    """

    def __init__(
        self,
        chips: "Sequence[AAT2400]",
        cols: int,
        rows: int,
        *,
        wiring: "str | Sequence[tuple[int, int] | None]" = "rows",
        budget_ma: "float | None" = None,
        vsync: bool = False,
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
        wire(zones, cols, rows, wiring)
        self._cols, self._rows = cols, rows
        self._run, self._send = zones.bus.gate.run, zones.send_at_vsync if vsync else zones.send
        self.set_budget_ma(budget_ma)
        zones.start()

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

    def show(self) -> bool:
        """Send `gray`, with each value held to the legal range and its zone's limit.

        Returns True if the budget scaled the frame down.
        """
        self._run(self._send)
        return self._driver.scale != FULL_SCALE

    def fill(self, gray: int) -> None:
        """Set every zone of the next frame."""
        whole(self._driver, "gray", gray, 0, 0xFFFF)
        self._driver.grid[:] = array("H", [gray] * (self._cols * self._rows))

    def off(self) -> None:
        """Darken every zone, and clear the next frame."""
        self._run(self._driver.bound_off)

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
        """Bound the total current of each frame from the next `show` on. None lifts the bound."""
        if ma is not None:
            number(self._driver, "budget_ma", ma, 0, 30_000)
        self._driver.set_budget(None if ma is None else round(ma * 1000))
        self._driver.budget_ma = ma

    def calibrate(self, factors: "Sequence[float]") -> None:
        """Scale each zone's dot down from what `peak_ma` allows, by factors of 0 to 1, by rows."""
        zones = self._driver
        if not isinstance(factors, (list, tuple, array)):
            raise TypeError(f"{zones}: calibrate() takes a list of factors, not {factors!r}")
        if len(factors) != len(zones.grid):
            raise ValueError(f"{zones}: calibrate() needs {len(zones.grid)} factors, not {len(factors)}")
        for factor in factors:
            number(zones, "a calibration factor", factor, 0, 1)
        self._run(zones.calibrate, factors)

    def status(self) -> "dict[str, Any]":
        return {"size": self.size, "budget_ma": self._driver.budget_ma, "scale": self.scale}

    def __repr__(self) -> str:
        return f"<{self._driver}: {self._cols} x {self._rows} zones on {len(self._driver.pairs)} AAT2400>"

    def _zone_at(self, place: "tuple[int, int]") -> int:
        if not isinstance(place, (tuple, list)) or len(place) != 2:
            raise TypeError(f"{self._driver}: a zone is [x, y], not [{place!r}]")
        x, y = place
        whole(self._driver, "x", x, 0, self._cols - 1)
        whole(self._driver, "y", y, 0, self._rows - 1)
        return y * self._cols + x
