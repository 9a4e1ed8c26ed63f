"""Follows the rising edges of VSYNC on a pin."""

from array import array
from time import sleep_us, ticks_diff, ticks_us

from machine import Pin
from micropython import const

from ._chip import ChipError
from ._vsync import HIGHEST_HZ, LOWEST_HZ

_TIMEOUT_US = const(40_000)  # two periods at the lowest rate, and a little


class Watch:
    def __init__(self, who: str, pin: Pin) -> None:
        self._name, self._pin = who, pin
        self._edges = array("i", (0, 0, 0))  # the times of the last two, and a count
        pin.irq(self._on_edge, Pin.IRQ_RISING, hard=True)  # hard, so that it counts during a callback

    def check(self, stated_hz: "int | None") -> None:
        """Raise unless VSYNC runs at a legal rate, and at `stated_hz` if currents depend on that."""
        edges = self._edges
        if (
            edges[2] >= 2
            and 0 <= ticks_diff(ticks_us(), edges[0]) < _TIMEOUT_US
            and not self._flaw(stated_hz)
        ):
            return
        self.wait()  # measure afresh, since an edge may have been missed or have come in mid-reading
        self.wait()
        flaw = self._flaw(stated_hz)
        if flaw:
            raise ChipError(flaw)

    def _flaw(self, stated_hz: "int | None") -> "str | None":
        """Allows 2 % for interrupt latency."""
        hz = 1e6 / max(1, ticks_diff(self._edges[1], self._edges[0]))
        if not 0.98 * LOWEST_HZ <= hz <= 1.02 * HIGHEST_HZ:
            return f"{self._name}: VSYNC runs at {round(hz)} Hz; it must be 55 to 250"
        if stated_hz and abs(hz / stated_hz - 1) > 0.02:
            return (
                f"{self._name}: VSYNC runs at {round(hz)} Hz, so currents would be off; pass that as vsync_hz"
            )
        return None

    def wait(self) -> None:
        """Return just after the next rising edge."""
        edges, start = self._edges, ticks_us()
        count = edges[2]
        while edges[2] == count:
            if ticks_diff(ticks_us(), start) > _TIMEOUT_US:
                raise ChipError(f"{self._name}: no VSYNC on {self._pin}; it must run while any sink is on")
            sleep_us(10)

    def _on_edge(self, _: Pin) -> None:
        edges = self._edges
        edges[0], edges[1] = edges[1], ticks_us()
        edges[2] = edges[2] + 1 if edges[2] < 0xFFFF else 2
