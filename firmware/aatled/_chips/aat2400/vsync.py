"""The AAT2400's time base: VSYNC, and GSCLK where the PLL is not used."""

from micropython import const
from uarray import array
from umachine import Pin
from utime import sleep_us, ticks_diff, ticks_us

from ..._core.check import flag, gpio, whole
from ..._core.device import ChipError, Owner
from ..._rp2040 import gpio_of
from ..._rp2040.pwm import SquareWave, slice_of
from ..._rp2040.watch import changed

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
        bus: Owner,
        driven: "Pin | None",
        watched: "Pin | None",
        external: bool,
        hz: int,
        gsclk_out: "Pin | None",
        gsclk_hz: "int | None",
    ) -> None:
        flag(bus, "vsync_external", external)
        if (driven is not None) + (watched is not None) + external != 1:
            raise ValueError(
                f"{bus}: say where VSYNC comes from, with one of vsync_out=Pin (the Pico makes it), "
                "vsync_in=Pin (the Pico watches it) and vsync_external=True (the Pico cannot see it)"
            )
        whole(bus, "vsync_hz", hz, _LOWEST_HZ, _HIGHEST_HZ)
        if gsclk_hz is not None:
            whole(bus, "gsclk_hz", gsclk_hz, 10_000, _MOST_GSCLK_HZ)
        elif gsclk_out is not None:
            gsclk_hz = min(hz * _PLL_COUNTS, _MOST_GSCLK_HZ)

        bus.claim_pins(vsync_out=driven, vsync_in=watched, gsclk_out=gsclk_out)
        bus.may_trigger += (gpio_of(driven), gpio_of(watched))
        self.waves = []  # the clocks that the Pico makes
        for pin, rate in ((driven, hz), (gsclk_out, gsclk_hz or 0)):
            if pin is not None:
                bus.claim(f"PWM slice {slice_of(gpio(bus, 'pin', pin))}")
                self.waves.append(SquareWave(pin, rate))

        self._bus = bus
        self._pin = watched if driven is None else driven
        self._edges = array("i", (0, 0, 0))  # the times of the last two edges, and a count of edges
        self._watching = False
        self.hz = hz
        self.source = "external" if external else "pico" if watched is None else "watched"
        self.counts = round(gsclk_hz / hz) if gsclk_hz else _PLL_COUNTS
        self.lowest = 1 if gsclk_hz else _PLL_MARGIN
        self.highest = min(self.counts, 4095) if gsclk_hz else 4095 - _PLL_MARGIN

    def start(self) -> None:
        for wave in self.waves:
            wave.start()
        if self._pin is not None and self.source == "watched":
            self._pin.init(Pin.IN, Pin.PULL_DOWN)
            self.watch()

    def stop(self) -> None:
        if self._pin is not None and self._watching:
            self._pin.irq(None)
        for wave in self.waves:
            wave.stop()

    def follow_cpu_clock(self) -> None:
        for wave in self.waves:
            if wave.off_rate() and not wave.meddled():
                wave.start()

    def repair(self) -> None:
        """Take back a wave that other code or the CPU's clock has changed. Allocates nothing."""
        for wave in self.waves:
            if wave.off_rate() or wave.meddled():
                wave.start()

    def check_waves(self) -> None:
        for wave in self.waves:
            # `meddled` also calls `changed`, but calling that first is cheaper while nothing has changed.
            if changed(wave.watch) and wave.meddled():
                raise self._lost(wave.gpio)

    def watch(self) -> None:
        """Follow the rising edges from now on."""
        if self._pin is None:
            raise ValueError(f"{self._bus}: the Pico cannot see VSYNC; pass vsync_in= or vsync_out=")
        self._watching = True
        self._pin.irq(self._on_edge, Pin.IRQ_RISING, hard=True)  # hard, so that it counts during a callback

    def wait(self) -> None:
        """Return just after the next rising edge of a VSYNC that is watched."""
        edges, start = self._edges, ticks_us()
        count = edges[2]
        while edges[2] == count:
            if ticks_diff(ticks_us(), start) > _TIMEOUT_US:
                raise ChipError(f"{self._bus}: no VSYNC on {self._pin}; it must run while any sink is on")
            sleep_us(10)

    def check(self) -> None:
        """Raise unless VSYNC runs at a legal rate, where the Pico can know that."""
        self.check_waves()
        edges = self._edges
        if self.source != "watched":
            return
        if edges[2] >= 2 and 0 <= ticks_diff(ticks_us(), edges[0]) < _TIMEOUT_US and not self._flaw():
            return
        self.wait()  # measure afresh, since an edge may have been missed or have come in mid-reading
        self.wait()
        flaw = self._flaw()
        if flaw:
            raise ChipError(flaw)

    def _lost(self, gpio: int) -> ChipError:
        what, number = "VSYNC" if gpio == gpio_of(self._pin) else "GSCLK", slice_of(gpio)
        shared = ", ".join(f"GP{other}" for other in range(30) if slice_of(other) == number)
        return ChipError(
            f"{self._bus}: no {what} on GP{gpio}, since other code has taken that pin or changed the PWM "
            f"of {shared}; call sync()"
        )

    def _flaw(self) -> "str | None":
        """Say what is wrong with VSYNC's measured rate, if anything. Allows 2 % for interrupt latency."""
        hz = 1e6 / max(1, ticks_diff(self._edges[1], self._edges[0]))
        if not 0.98 * _LOWEST_HZ <= hz <= 1.02 * _HIGHEST_HZ:
            return f"{self._bus}: VSYNC runs at {round(hz)} Hz; it must be 55 to 250"
        # Unlike the PLL, GSCLK does not follow VSYNC, so the rate must then be the stated one.
        if self.lowest == 1 and abs(hz / self.hz - 1) > 0.02:
            return (
                f"{self._bus}: VSYNC runs at {round(hz)} Hz, so currents would be off; pass that as vsync_hz"
            )
        return None

    def _on_edge(self, _: Pin) -> None:
        edges = self._edges
        edges[0], edges[1] = edges[1], ticks_us()
        edges[2] = edges[2] + 1 if edges[2] < 0xFFFF else 2
