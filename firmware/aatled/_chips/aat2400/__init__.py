"""AAT2400 and AAT2401: sixteen sinks at one address, each with a current (DOT) and a PWM duty (GS).

A "pair" is the two chips at one address, and a "die" is either of them. A "gray" is a value of GS.
"""

from micropython import const
from umachine import Pin

from ..._core import feature
from ..._core.check import flag, number, whole
from ..._core.chip import Chip
from ..._core.device import Device, inner
from ..._rp2 import gpio_of
from .bus import Bus
from .channel import NAMES, Channel, Sink, report_bits
from .pair import Pair
from .registers import DELAY, LAST_REGISTER, REPORT, REPORT_HOT, Fault
from .strings import Strings
from .vsync import Vsync

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence
    from typing import Any

    from machine import SPI, SoftSPI

STRING_TEST = "_chips.aat2400.string_test"


class AAT2400Bus(Device):
    """The SPI bus and the clocks that up to 16 pairs share.

    VSYNC runs at `vsync_hz`. It is made on `vsync_out`, watched on `vsync_in`, or `vsync_external`.
    GSCLK is made on `gsclk_out`, comes from outside at `gsclk_hz`, or by default is grounded.
    Without `sdo` nothing is read, and writes go register by register unless `burst_step` is given.
    """

    _driver: Bus

    def __init__(
        self,
        spi: "SPI | SoftSPI",
        csb: Pin,
        *,
        vsync_out: "Pin | None" = None,
        vsync_in: "Pin | None" = None,
        vsync_external: bool = False,
        vsync_hz: int = 120,
        gsclk_out: "Pin | None" = None,
        gsclk_hz: "int | None" = None,
        en: "Pin | None" = None,
        fault: "Pin | None" = None,
        sdo: bool = True,
        burst_step: "int | None" = None,
    ) -> None:
        self._driver = bus = Bus(spi, csb, en, sdo, burst_step)
        for pin in (csb, vsync_out, vsync_in, gsclk_out, en, fault):
            if gpio_of(pin) in bus.port.gpios:
                raise ValueError(f"{bus}: {pin} is in use by SPI; use another pin")
        flag(bus, "sdo", sdo)
        if burst_step is not None:
            whole(bus, "burst_step", burst_step, 1, 2)
        kind: type[Vsync] = Vsync
        if vsync_in is not None:
            from .watched import WatchedVsync

            kind = WatchedVsync
        if fault is not None:
            from .fault_pin import FaultPin

        def start() -> None:
            bus.claim_pins(csb=csb, en=en, fault=fault)
            bus.start(kind(bus, vsync_out, vsync_in, vsync_external, vsync_hz, gsclk_out, gsclk_hz))
            self._fault_pin = None if fault is None else FaultPin(bus, fault)

        bus.open(start)

    def scan(self) -> "dict[int, tuple[str, ...]]":
        """The addresses that answer, each with the chips found there. Writes nothing."""
        return self._driver.ask(self._driver.scan)

    def standby(self) -> None:
        """Switch every sink off and lower EN. `wake` brings the same levels back."""
        bus = self._driver
        if bus.en is None:
            raise ValueError(f"{bus}: standby() needs the EN pin; pass en=")
        bus.gate.insist(bus.bound_standby)

    def wake(self) -> None:
        """Raise EN, rewrite every chip, and light what `standby` darkened."""
        self._driver.gate.run(self._driver.wake)

    def wait_vsync(self) -> None:
        """Return just after the next rising edge of VSYNC."""
        self._driver.check_open()
        self._driver.vsync.watch()
        self._driver.vsync.wait()

    def on_fault(self, callback: "Callable[[AAT2400 | None, list[Fault]], object] | None") -> None:
        """Call `callback(chip, faults)` for each chip with faults when the FAULT pin changes.

        Without SDO the chips cannot be asked, and it gets `(None, [])` when the pin falls.
        """
        bus = self._driver
        bus.check_open()
        if self._fault_pin is None:
            raise ValueError(f"{bus}: on_fault() needs the FAULT pin; pass fault=")
        if not (callback is None or callable(callback)):
            raise TypeError(f"{bus}: on_fault() takes a function or None, not {callback!r}")
        self._fault_pin.callback = callback

    def __repr__(self) -> str:
        bus = self._driver
        addresses = "after deinit()" if bus.closed else f"addresses {[pair.address for pair in bus.pairs]}"
        return f"<{bus}: {addresses}, VSYNC {bus.vsync.source} at {bus.vsync.hz} Hz>"


class AAT2400(Chip):
    """An AAT2400/AAT2401 pair, whose `chip[0]` is CS1.

    See `Strings` for `rset_ohms`, `peak_ma`, `channels` and `parallel`.
    `derate` scales a die's currents while it reports its warning temperature.
    """

    _driver: Pair

    def __init__(
        self,
        bus: AAT2400Bus,
        rset_ohms: "float | Sequence[float | None]",
        *,
        peak_ma: "float | Sequence[float]",
        address: int = 0,
        channels: "Sequence[int] | None" = None,
        parallel: "Sequence[Sequence[int]]" = (),
        derate: "float | None" = None,
    ) -> None:
        if not isinstance(bus, AAT2400Bus):
            raise TypeError(f"AAT2400: bus must be an AAT2400Bus, not {bus!r}")
        whole("AAT2400", "address", address, 0, 15)
        if derate is not None:
            number("AAT2400", "derate", derate, 0, 1)
        strings = Strings(f"AAT2400@{address}", rset_ohms, peak_ma, channels, parallel)
        pair = Pair(inner(bus), address, strings, derate)
        super().__init__(pair)
        pair.chip = self
        # Channels are made on first use, since the 256 of a full panel would take a third of the heap.
        self._channels: dict[int, Channel] = {}
        pair.open(lambda: pair.bus.ask(pair.start))

    if not TYPE_CHECKING:

        @property
        def main(self) -> None:
            """Other chips have a `main`, so `chip.main = 0` must raise here and not pass in silence."""
            raise AttributeError(f"{self._driver}: no main; its lights are chip[0] to chip[15]")

    def __getitem__(self, channel: int) -> Channel:
        pair = self._driver
        members = pair.strings.members(pair, channel)
        made = self._channels.get(members[0])
        return made or self._channels.setdefault(members[0], Channel(pair.add_output(Sink(pair, members))))

    def __len__(self) -> int:
        return 16

    def __iter__(self) -> "Iterator[Channel]":
        """Each light once: the used channels, with those in parallel as one."""
        return (self[channel] for channel in self._driver.strings.leaders())

    def status(self) -> "dict[str, Any]":
        return self._driver.status(self._sinks())

    def stagger(self) -> None:
        """Spread the lights' delays evenly over the period, which flattens the supply current."""
        pair = self._driver
        vsync, leaders = pair.bus.vsync, pair.strings.leaders()
        self._change(
            {
                DELAY + channel: vsync.lowest + index * min(vsync.counts, 4096) // len(leaders)
                for index, leader in enumerate(leaders)
                for channel in pair.strings.members(pair, leader)
            }
        )

    def set_report(self, *, open: bool = True, short: bool = False, hot: bool = True) -> None:
        """Choose the faults that every channel reports, and whether the warning level pulls FAULT low."""
        flag(self._driver, "hot", hot)
        bits = report_bits(self._driver, open, short) * 0x5555
        self._change({REPORT: bits, REPORT + 1: bits, REPORT_HOT: int(hot)})

    def faults(self) -> "list[Fault]":
        """What the chips report now. Says nothing of a channel that is dark or masked."""
        return self._driver.ask(self._driver.faults)

    def test_strings(self) -> "list[Fault]":
        """Light every string within its limit and its panel's budget, restore all, and return the faults."""
        pair, find_faults = self._driver, feature(STRING_TEST).find_faults
        pairs, budget = (pair,), None
        for panel in pair.panels:
            if panel and panel.budget and not (budget and budget.ua <= panel.budget.ua):
                pairs, budget = panel.pairs, panel.budget
        return pair.ask(lambda _: find_faults(pairs, (pair,), budget))[0]

    test_shorts = test_strings

    def read_register(self, register: int) -> int:
        self._check_register(register)
        return self._driver.ask(self._driver.read_raw, register)

    def write_register(self, register: int, value: int) -> None:
        """For bring-up. No limit applies. The state is unknown afterwards, so the next set rewrites all."""
        pair = self._driver
        self._check_register(register)
        whole(pair, "value", value, 0, 255)
        pair.gate.run(lambda _: pair.write_raw(register, value))

    def _check_register(self, register: int) -> None:
        whole(self._driver, "register", register, 0, LAST_REGISTER)
        if register & 1:
            raise ValueError(
                f"{self._driver}: register 0x{register:02X} is odd; they are all at even addresses"
            )

    def _sinks(self) -> "Iterator[Sink]":
        """Yield a sink for each string.

        Strings that have no light yet share one sink object, so use each before taking the next.
        """
        pair = self._driver
        made, spare = {sink.slot: sink for sink in reversed(pair.outputs)}, Sink(pair, (0,))
        for channel in pair.strings.leaders():
            if channel not in made:
                spare.stand_for(pair.strings.group(channel))
            yield made.get(channel, spare)

    def _listed(self) -> "Iterator[Sink]":
        return (sink for sink in (self._sinks() if self._driver.lit() else ()) if sink.ma())

    def _paths(self) -> "list[tuple[str, str | int]]":
        used = self._driver.strings.used
        return [(NAMES[channel], channel) for channel in range(16) if used >> channel & 1]
