"""A grid of zones on the AAT2400s of one bus."""

import sys
from array import array

from micropython import const

from ._aat2400 import AAT2400
from ._aat2400_registers import GRAY
from ._check import flag, number, whole
from ._frame import FULL_SCALE, KEEP, Frame

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ._aat2400_channel import Channel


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
        from ._panel_wiring import check_chips, wire

        # That module is needed only here. Dropping it gives 2 KB back to the heap.
        sys.modules["aatled"]._panel_wiring = None  # type: ignore[attr-defined]
        del sys.modules["aatled._panel_wiring"]
        self._name = "Panel"
        self._chips = check_chips(chips)
        whole(self._name, "cols", cols, 1, 256)
        whole(self._name, "rows", rows, 1, _MOST_ZONES // cols)
        flag(self._name, "vsync", vsync)
        self._bus = self._chips[0]._bus
        if vsync:
            self._bus._vsync.watch()
        self._cols, self._rows = cols, rows
        self._gray = array("H", bytes(2 * cols * rows))
        self._frame = Frame(self._chips, self._gray, self._take_over)
        wire(self, wiring)
        self._send = self._frame.send if not vsync else self._send_at_vsync
        self._run = self._bus._gate.run
        self.set_budget_ma(budget_ma)
        for chip in self._chips:
            chip._panel = self
            for channel in range(16):
                self._follow(chip, channel)

    @property
    def gray(self) -> "array[int]":
        """The next frame, by rows."""
        return self._gray

    @property
    def scale(self) -> float:
        """What the budget scaled the last frame by. 1 if it fitted."""
        return self._frame.scale / FULL_SCALE

    @property
    def size(self) -> "tuple[int, int]":
        return self._cols, self._rows

    def show(self) -> bool:
        """Send `gray`, with each value held to the legal range and its zone's limit.

        Returns True if the budget scaled the frame down.
        """
        self._run(self._send)
        return self._frame.scale != FULL_SCALE

    def fill(self, gray: int) -> None:
        """Set every zone of the next frame."""
        whole(self._name, "gray", gray, 0, 0xFFFF)
        self._gray[:] = array("H", [gray] * (self._cols * self._rows))

    def off(self) -> None:
        self._run(self._off)

    def __getitem__(self, place: "tuple[int, int]") -> int:
        return self._gray[self._zone_at(place)]

    def __setitem__(self, place: "tuple[int, int]", gray: int) -> None:
        whole(self._name, "gray", gray, 0, 0xFFFF)
        self._gray[self._zone_at(place)] = gray

    def light(self, x: int, y: int) -> "Channel":
        """The `Light` of a zone."""
        from ._panel_zones import light

        return light(self, x, y)

    def set_budget_ma(self, ma: "float | None") -> None:
        """Bound the total current of each frame from the next `show` on. None lifts the bound."""
        if ma is not None:
            number(self._name, "budget_ma", ma, 0, 30_000)
        self._frame.set_budget(None if ma is None else round(ma * 1000))
        self._budget_ma = ma

    def calibrate(self, factors: "Sequence[float]") -> None:
        """Scale each zone's dot down from what `peak_ma` allows, by factors of 0 to 1, by rows."""
        from ._panel_zones import calibrate

        calibrate(self, factors)

    def status(self) -> "dict[str, Any]":
        return {"size": self.size, "budget_ma": self._budget_ma, "scale": self.scale}

    def __repr__(self) -> str:
        return f"<{self._name}: {self._cols} x {self._rows} zones on {len(self._chips)} AAT2400>"

    def _zone_at(self, place: "tuple[int, int]") -> int:
        if not isinstance(place, (tuple, list)) or len(place) != 2:
            raise TypeError(f"{self._name}: a zone is [x, y], not [{place!r}]")
        x, y = place
        whole(self._name, "x", x, 0, self._cols - 1)
        whole(self._name, "y", y, 0, self._rows - 1)
        return y * self._cols + x

    def _zone_of(self, chip: AAT2400, channel: int) -> int:
        return self._frame.zone(self._chips.index(chip), channel)

    def _off(self, _: object) -> None:
        self.fill(0)  # inside the gate, where no effect can light a zone again
        self._frame.send()

    def _send_at_vsync(self, _: object = None) -> None:
        self._frame.prepare()
        self._bus._vsync.watch().wait()
        self._frame.send()

    def _take_over(self, chip: AAT2400) -> None:
        """A frame sets every zone, so it ends their effects."""
        chip._panel = self
        for light in chip._lights:
            if self._zone_of(chip, light._slot) != KEEP:
                light._let_go()

    def _follow(self, chip: AAT2400, channel: int) -> None:
        """The channel's own `Light` has set it: keep that for the next frame."""
        zone = self._zone_of(chip, channel)
        if zone != KEEP:
            suspended = chip._suspended >> channel & 1  # `wake` will bring its gray back
            self._gray[zone] = chip._state[GRAY + channel] if suspended else chip._gray(channel)

    def _follow_effect(self, chip: AAT2400, channel: int, was: int, gray: int) -> None:
        """Likewise for an effect, unless the user has already put the next frame's value there."""
        zone = self._zone_of(chip, channel)
        if zone != KEEP and self._gray[zone] == was:
            self._gray[zone] = gray
