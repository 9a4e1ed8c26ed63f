"""The AAT2400's time base: VSYNC, and GSCLK where the PLL is not used."""

from machine import PWM, Pin, freq
from micropython import const

from ._check import flag, gpio, whole

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ._aat2400_bus import AAT2400Bus
    from ._vsync_watch import Watch

LOWEST_HZ = const(55)
HIGHEST_HZ = const(250)
_MOST_GSCLK_HZ = const(1_000_000)
_PLL_COUNTS = const(4096)
_PLL_MARGIN = const(4)  # GS and DLY keep this far from both ends, against jitter between VSYNC and the PLL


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
        whole(bus._name, "vsync_hz", hz, LOWEST_HZ, HIGHEST_HZ)
        if gsclk_hz is not None:
            whole(bus._name, "gsclk_hz", gsclk_hz, 10_000, _MOST_GSCLK_HZ)
        elif gsclk_out is not None:
            gsclk_hz = min(hz * _PLL_COUNTS, _MOST_GSCLK_HZ)

        bus._claim_pins(vsync_out=driven, vsync_in=watched, gsclk_out=gsclk_out)
        self._clocks = [
            (pin, rate) for pin, rate in ((driven, hz), (gsclk_out, gsclk_hz or 0)) if pin is not None
        ]
        for pin, _ in self._clocks:  # two neighbouring pins share one frequency
            bus._claim(f"PWM slice {gpio(bus._name, 'pin', pin) >> 1 & 7}")

        self._name = bus._name
        self._pin = watched if driven is None else driven
        self._watch: Watch | None = None
        self._pwms: list[PWM] = []
        self._cpu_hz = 0
        self.hz = hz
        self.source = "external" if external else "pico" if watched is None else "watched"
        self.counts = round(gsclk_hz / hz) if gsclk_hz else _PLL_COUNTS
        self.lowest = 1 if gsclk_hz else _PLL_MARGIN
        self.highest = min(self.counts, 4095) if gsclk_hz else 4095 - _PLL_MARGIN

    def start(self) -> None:
        for pin, hz in self._clocks:
            self._pwms.append(PWM(pin, freq=hz, duty_u16=0x8000))
        self._cpu_hz = freq()
        if self.source == "watched":
            assert self._pin is not None
            self._pin.init(Pin.IN, Pin.PULL_DOWN)
            self.watch()

    def stop(self) -> None:
        if self._pin is not None:
            self._pin.irq(None)
        for pwm, (pin, _) in zip(self._pwms, self._clocks):
            pin.init(Pin.OUT, value=0)
            pwm.deinit()
        self._pwms = []

    def follow_cpu_clock(self) -> None:
        if freq() != self._cpu_hz:
            for pwm, (_, hz) in zip(self._pwms, self._clocks):
                pwm.freq(hz)
            self._cpu_hz = freq()

    def check(self) -> None:
        """Raise unless a watched VSYNC runs at a legal rate."""
        if self.source == "watched":
            self.watch().check(self.hz if self.lowest == 1 else None)  # GSCLK does not follow VSYNC

    def watch(self) -> "Watch":
        if self._pin is None:
            raise ValueError(f"{self._name}: the Pico cannot see VSYNC; pass vsync_in= or vsync_out=")
        if self._watch is None:
            from ._vsync_watch import Watch

            self._watch = Watch(self._name, self._pin)
        return self._watch
