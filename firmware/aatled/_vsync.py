"""The AAT2400's time base: VSYNC, and GSCLK where the PLL is not used."""

from array import array
from time import sleep_us, ticks_diff, ticks_us

from machine import PWM, Pin, freq
from micropython import const

from ._check import flag, whole
from ._chip import ChipError
from ._pins import claim, claim_pins, gpio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ._aat2400_bus import AAT2400Bus

_LOWEST_HZ = const(55)
_HIGHEST_HZ = const(250)
_MOST_GSCLK_HZ = const(1_000_000)
_PLL_COUNTS = const(4096)
_PLL_MARGIN = const(4)  # GS and DLY keep this far from both ends, against jitter between VSYNC and the PLL
_TIMEOUT_US = const(40_000)  # two periods at the lowest rate, and a little


class Vsync:
    """`counts` is a period in gray-scale counts. GS and DLY may be `lowest` to `highest`, and GS also 0."""

    def __init__(
        self,
        bus: "AAT2400Bus",
        driven: "Pin | None",
        watched: "Pin | None",
        external: bool,
        hz: int,
        gsclk_out: "Pin | None",
        gsclk_hz: "int | None",
    ) -> None:
        flag(bus._name, "vsync_external", external)
        if (driven is not None) + (watched is not None) + external != 1:
            raise ValueError(
                f"{bus._name}: say where VSYNC comes from, with one of vsync_out=Pin (the Pico makes it), "
                "vsync_in=Pin (the Pico watches it) and vsync_external=True (the Pico cannot see it)"
            )
        whole(bus._name, "vsync_hz", hz, _LOWEST_HZ, _HIGHEST_HZ)
        if gsclk_hz is not None:
            whole(bus._name, "gsclk_hz", gsclk_hz, 10_000, _MOST_GSCLK_HZ)
        elif gsclk_out is not None:
            gsclk_hz = min(hz * _PLL_COUNTS, _MOST_GSCLK_HZ)

        claim_pins(bus, vsync_out=driven, vsync_in=watched, gsclk_out=gsclk_out)
        self._clocks = [
            (pin, rate) for pin, rate in ((driven, hz), (gsclk_out, gsclk_hz or 0)) if pin is not None
        ]
        for pin, _ in self._clocks:  # two neighbouring pins share one frequency
            claim(bus, f"PWM slice {gpio(bus._name, 'pin', pin) >> 1 & 7}")

        self._name = bus._name
        self._pin = watched if driven is None else driven
        self._watched = watched is not None
        self._listening = False
        self._edges = array("i", (0, 0, 0))  # the times of the last two rising edges, and a count
        self._pwms: list[PWM] = []
        self._cpu_hz = 0
        self.hz = hz
        self.source = "external" if external else "watched" if self._watched else "pico"
        self.counts = round(gsclk_hz / hz) if gsclk_hz else _PLL_COUNTS
        self.lowest = 1 if gsclk_hz else _PLL_MARGIN
        self.highest = min(self.counts, 4095) if gsclk_hz else 4095 - _PLL_MARGIN

    def start(self) -> None:
        for pin, hz in self._clocks:
            self._pwms.append(PWM(pin, freq=hz, duty_u16=0x8000))
        self._cpu_hz = freq()
        if self._watched:
            assert self._pin is not None
            self._pin.init(Pin.IN, Pin.PULL_DOWN)
            self._listen()

    def stop(self) -> None:
        if self._listening:
            assert self._pin is not None
            self._pin.irq(None)
        for pwm, (pin, _) in zip(self._pwms, self._clocks):
            pin.init(Pin.OUT, value=0)
            pwm.deinit()
        self._listening, self._pwms = False, []

    def follow_cpu_clock(self) -> None:
        if freq() != self._cpu_hz:
            for pwm, (_, hz) in zip(self._pwms, self._clocks):
                pwm.freq(hz)
            self._cpu_hz = freq()

    def check(self) -> None:
        """Raise unless a watched VSYNC runs at a legal rate."""
        if not self._watched:
            return
        edges = self._edges
        while edges[2] < 2 or not 0 <= ticks_diff(ticks_us(), edges[0]) < _TIMEOUT_US:
            edges[2] = 0
            self.wait()
            self.wait()
        period_us = ticks_diff(edges[1], edges[0])
        if not 980_000 // _HIGHEST_HZ <= period_us <= 1_020_000 // _LOWEST_HZ:  # 2 % for interrupt latency
            raise ChipError(
                f"{self._name}: VSYNC runs at {1_000_000 // max(1, period_us)} Hz; it must be 55 to 250"
            )

    def wait(self) -> None:
        """Return just after the next rising edge."""
        if not self._listening:
            self._listen()
        edges, start = self._edges, ticks_us()
        count = edges[2]
        while edges[2] == count:
            if ticks_diff(ticks_us(), start) > _TIMEOUT_US:
                raise ChipError(f"{self._name}: no VSYNC on {self._pin}; it must run while any sink is on")
            sleep_us(10)

    def _listen(self) -> None:
        if self._pin is None:
            raise ValueError(f"{self._name}: the Pico cannot see VSYNC; pass vsync_in= or vsync_out=")
        self._listening = True
        self._pin.irq(self._on_edge, Pin.IRQ_RISING, hard=True)  # hard, so that it counts during a callback

    def _on_edge(self, _: Pin) -> None:
        edges = self._edges
        edges[0], edges[1] = edges[1], ticks_us()
        edges[2] = edges[2] + 1 if edges[2] < 0xFFFF else 2
