"""The inner half of `AAT2400Bus`: the SPI port, the clocks and the EN pin that up to 16 pairs share."""

from micropython import const
from uarray import array
from umachine import SPI, Pin
from utime import sleep_us

from ..._core.check import gpio
from ..._core.device import ChipError, Owner, each
from ..._rp2 import describe
from ..._rp2.spi import Port
from .registers import DIES, ENABLED, SIZE, Registers
from .vsync import Vsync

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_MOST_HZ = const(15_600_000)  # SCLK is high and low for at least 32 ns each
_WAKE_US = const(5000)  # from EN to the first transfer. The datasheet gives no figure; soft start takes 1 ms.


def _darken(pair: "Any") -> None:
    pair.go_dark()


def _suspend(pair: "Any") -> None:
    pair.suspend()


class Bus(Owner):
    vsync: Vsync

    def __init__(self, spi: SPI, csb: Pin, en: "Pin | None", sdo: bool, burst_step: "int | None") -> None:
        super().__init__("AAT2400Bus")
        if not hasattr(spi, "write_readinto"):
            raise TypeError(f"{self}: spi must be a machine.SPI, not {spi!r}")
        self.port = Port(spi, csb, gpio(self, "csb", csb), sdo)
        self._accept_settings()
        self.en, self.sdo, self._burst_step = en, self.port.reads, burst_step
        self.pairs: list[Any] = []
        # Every pair's state is in this one array, by address, so that the frame kernel can reach it.
        self.states = array("H", bytes(2 * 16 * SIZE))
        self.asleep = en is not None
        # `epoch` counts changes to any pair, so that a `Frame` can tell whether it must prepare again.
        self.epoch = 0
        self._stood_by: list[Any] = []  # the pairs to light again after a sleep
        # The buffers fit transfers of 1, 2, 16 and 32 registers, at either burst step.
        self._messages = {length: bytearray(length) for length in (3, 4, 5, 18, 33, 34, 65)}
        self.bound_standby = self._standby  # once, since binding allocates

    def start(self, vsync: Vsync) -> None:
        self.vsync = vsync
        self.undo += (self._stop,)
        self.port.reclaim()
        self._lower_en()
        if self.en is not None:
            self.lower_at_reset(gpio(self, "en", self.en))
        vsync.start()

    def registers(self, address: int) -> Registers:
        return Registers(self.port, self._messages, address, self._burst_step, self.vsync.lowest)

    def check(self) -> None:
        """Check the bus, since other code may have changed the SPI block or the CPU's clock."""
        if self.port.changed():
            if self.port.pins_taken():
                raise ChipError(f"{self}: other code has taken SCLK, SDI or CSB; call sync()")
            self._accept_settings()
            self.vsync.follow_cpu_clock()

    def reclaim(self) -> None:
        self.port.reclaim()
        self._take_other_pins()

    def take_pins(self) -> None:
        self.port.take_pins()
        self._take_other_pins()

    def prepare_read(self, what: str) -> None:
        self.check_open()
        if not self.sdo:
            raise ValueError(f"{self}: {what} needs SDO, which is not wired")
        self.check()
        self.raise_en()

    def prepare_test(self, what: str) -> None:
        """Get ready for a test of the strings, which would find nothing on blanked sinks."""
        self.prepare_read(what)
        vsync: Any = self.vsync
        vsync.check()
        if vsync.lost:  # VSYNC has only just returned
            vsync.follow()

    def raise_en(self) -> None:
        if self.asleep and self.en is not None:
            self.en.init(Pin.OUT, value=1)
            sleep_us(_WAKE_US)
            for pair in self.pairs:  # EN low is taken to lose every register
                pair.registers.write_settings(None, pair.state)
            self.asleep = False

    def sleep_if_dark(self, darkened: object) -> None:
        """Lower EN unless a pair other than `darkened` may be lit."""
        for pair in self.pairs:
            if pair is not darkened and (pair.state[ENABLED] or not pair.known):
                return
        self._lower_en()

    def wake(self, _: object) -> None:
        self.check_open()
        self.check()
        self.raise_en()
        for pair in self.pairs:
            pair.resume()

    def scan(self, _: object) -> "dict[int, tuple[str, ...]]":
        self.prepare_read("scan()")
        found = {}
        for address in range(16):
            registers = self.registers(address)
            dies = tuple(DIES[die] for die in (0, 1) if registers.answers(die))
            if dies:
                found[address] = dies
        return found

    def go_dark(self, _: object = None) -> None:
        each(self.pairs, _darken)

    def before_sleep(self) -> None:
        """Stand by, unless a sink is lit and its clocks come from outside."""
        self.vsync.pause()
        for pair in self.pairs:
            pair.stale = True  # `ticks_ms` stands still in a sleep that has no time limit
        if not self.asleep and (self.vsync.waves or not any(pair.lit() for pair in self.pairs)):
            self._stood_by = [pair for pair in self.pairs if pair.known]
            try:
                each(self.pairs, lambda pair: pair.blank())
            finally:
                self._lower_en()

    def after_sleep(self) -> None:
        """Set the bus up again and relight the pairs, since the Pico wakes with its clocks reset."""
        pairs, self._stood_by = self._stood_by, []
        self.vsync.resume()
        self.reclaim()
        each(pairs, lambda pair: pair.sync())

    def _standby(self, _: object) -> None:
        self.check_open()
        try:
            each(self.pairs, _suspend)
        except Exception:  # EN darkens the chips, whatever the trouble with SPI
            self._lower_en()
            raise
        self._lower_en()

    def _accept_settings(self) -> None:
        """Refuse SPI settings that the chips cannot take. Restore a rate that only moved with the clock."""
        fields = describe(self.port.spi)[1]
        hz = int(fields.get("baudrate", 0))
        if hz > _MOST_HZ:
            raise ValueError(f"{self}: SPI at {hz} Hz is above 15.6 MHz; use SPI(..., baudrate=12_000_000)")
        for key, value in (("polarity", "0"), ("phase", "0"), ("bits", "8")):
            if fields.get(key, value) != value:
                raise ValueError(f"{self}: SPI has {key}={fields[key]}; use polarity=0, phase=0, bits=8")
        self.port.accept(hz)

    def _take_other_pins(self) -> None:
        self.vsync.repair()
        if self.en is not None and not (self.asleep or self.en()):  # other code has lowered it
            self._lower_en()
            for pair in self.pairs:
                pair.forget()

    def _lower_en(self) -> None:
        if self.en is not None:
            self.asleep = True
            self.en.init(Pin.OUT, value=0)

    def _stop(self) -> None:
        while self.pairs:
            self.pairs[-1].release()
        self._lower_en()
        self.vsync.stop()
