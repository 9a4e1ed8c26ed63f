"""The AAT2400's time base: VSYNC, and GSCLK where the PLL is not used."""

from micropython import const
from uarray import array
from umachine import Pin
from utime import sleep_us, ticks_diff, ticks_us

from ..._core.check import flag, gpio, whole
from ..._core.device import ChipError, Owner
from ..._rp2 import gpio_of
from ..._rp2.pwm import SquareWave, slice_of
from ..._rp2.watch import changed

LOWEST_HZ = const(55)
HIGHEST_HZ = const(250)
_MOST_GSCLK_HZ = const(1_000_000)
_PLL_COUNTS = const(4096)
_PLL_MARGIN = const(4)  # GS and DLY keep this far from both ends, against jitter between VSYNC and the PLL
TIMEOUT_US = const(40_000)  # two periods at the lowest rate, and a little


class Vsync:
    """A bus's clocks. A period lasts `counts`. GS and DLY may be `lowest` to `highest`, and GS also 0."""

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
        whole(bus, "vsync_hz", hz, LOWEST_HZ, HIGHEST_HZ)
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
        self.lost = False  # whether `WatchedVsync` keeps the sinks off for want of VSYNC
        self.hz = hz
        self.source = "external" if external else "pico" if watched is None else "watched"
        self.counts = round(gsclk_hz / hz) if gsclk_hz else _PLL_COUNTS
        self.lowest = 1 if gsclk_hz else _PLL_MARGIN
        self.highest = min(self.counts, 4095) if gsclk_hz else 4095 - _PLL_MARGIN

    def start(self) -> None:
        for wave in self.waves:
            wave.start()

    def stop(self) -> None:
        if self._pin is not None and self._watching:
            self._pin.irq(None)
        for wave in self.waves:
            wave.stop()

    def pause(self) -> None:
        """Stop the interrupts that would end the Pico's sleep."""

    def resume(self) -> None:
        """Undo `pause`."""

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
            if ticks_diff(ticks_us(), start) > TIMEOUT_US:
                raise ChipError(f"{self._bus}: no VSYNC on {self._pin}; it must run while any sink is on")
            sleep_us(10)

    wait_for_frame = wait  # With no VSYNC this raises, but `WatchedVsync` keeps the frame for later.

    def check(self) -> None:
        """Raise unless VSYNC runs at a legal rate, where the Pico can know that."""
        self.check_waves()

    def admit_frame(self) -> bool:
        """Whether a panel may enable its sinks without `check`, since they stay off while VSYNC is `lost`."""
        return False

    def _lost(self, gpio: int) -> ChipError:
        what, number = "VSYNC" if gpio == gpio_of(self._pin) else "GSCLK", slice_of(gpio)
        shared = ", ".join(f"GP{other}" for other in range(30) if slice_of(other) == number)
        return ChipError(
            f"{self._bus}: no {what} on GP{gpio}, since other code has taken that pin or changed the PWM "
            f"of {shared}; call sync()"
        )

    def _on_edge(self, _: Pin) -> None:
        edges = self._edges
        edges[0], edges[1] = edges[1], ticks_us()
        edges[2] = edges[2] + 1 if edges[2] < 0xFFFF else 2
