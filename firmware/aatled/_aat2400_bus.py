"""The wires that up to 16 AAT2400/AAT2401 pairs share."""

from array import array
from time import sleep_ms

from machine import SPI, Pin, mem32
from micropython import const

from ._aat2400_registers import ENABLED, STATE_SIZE
from ._check import describe, flag, gpio, whole
from ._chip import ChipError, Device
from ._vsync import Vsync

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ._aat2400 import AAT2400

_MOST_HZ = const(15_600_000)  # SCLK is high and low for at least 32 ns each
CLK_PERI_CTRL = const(0x40008048)
_FROM_USB_PLL = const(0x40)  # in AUXSRC. Otherwise SPI runs from the CPU's clock or its PLL.
_WAKE_MS = const(5)  # from EN to the first transfer. The datasheet gives no figure; soft start takes 1 ms.


def _check_spi(who: str, spi: SPI) -> "dict[str, str]":
    if not hasattr(spi, "write_readinto"):
        raise TypeError(f"{who}: spi must be a machine.SPI, not {spi!r}")
    fields = describe(spi)[1]
    hz = int(fields.get("baudrate", 0))
    if not mem32[CLK_PERI_CTRL] & _FROM_USB_PLL:
        from ._spi_clock import true_hz

        hz = true_hz(spi) or hz
    if hz > _MOST_HZ:
        raise ValueError(f"{who}: SPI at {hz} Hz is above 15.6 MHz; use SPI(..., baudrate=12_000_000)")
    for key, value in (("polarity", "0"), ("phase", "0"), ("bits", "8")):
        if fields.get(key, value) != value:
            raise ValueError(f"{who}: SPI has {key}={fields[key]}; use polarity=0, phase=0, bits=8")
    return fields


class AAT2400Bus(Device):
    """VSYNC is made on `vsync_out`, watched on `vsync_in`, or `vsync_external`, at `vsync_hz`.

    GSCLK is made on `gsclk_out`, comes from outside at `gsclk_hz`, or by default is grounded.
    Without `sdo` nothing is read, and writes go register by register unless `burst_step` is given.
    """

    _poll: "Any" = None  # a timer, once FAULT has stayed low

    def __init__(
        self,
        spi: SPI,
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
        super().__init__("AAT2400Bus")
        fields = _check_spi(self._name, spi)
        gpio(self._name, "csb", csb)
        for pin in (csb, vsync_out, vsync_in, gsclk_out, en, fault):
            if describe(pin)[1].get("id", "")[4:] in (fields.get("sck"), fields.get("mosi")):
                raise ValueError(f"{self._name}: {pin} is in use by SPI; use another pin")
        flag(self._name, "sdo", sdo)
        if burst_step is not None:
            whole(self._name, "burst_step", burst_step, 1, 2)
        self._spi, self._csb, self._en, self._fault = spi, csb, en, fault
        self._sdo = sdo and fields.get("miso") != "None"
        self._burst_step = burst_step
        self._chips: list[AAT2400] = []
        self._states = array("H", bytes(2 * 16 * STATE_SIZE))  # by address
        self._asleep = en is not None
        self._checked = ""
        self._epoch = 0  # counts changes to the chips, so that a frame can tell that its plan still holds
        self._on_fault: Callable[[AAT2400 | None, list[Any]], object] | None = None

        def start() -> None:
            self._claim_pins(csb=csb, en=en, fault=fault)
            self._vsync = Vsync(self, vsync_out, vsync_in, vsync_external, vsync_hz, gsclk_out, gsclk_hz)
            self._undo += (self._stop,)
            csb.init(Pin.OUT, value=1)
            if en is not None:
                en.init(Pin.OUT, value=0)
            self._vsync.start()
            if fault is not None:
                fault.init(Pin.IN, Pin.PULL_UP)
                fault.irq(lambda _: self._gate.run(self._report_faults), Pin.IRQ_FALLING | Pin.IRQ_RISING)

        self._open(start)

    def scan(self) -> "dict[int, tuple[str, ...]]":
        """The addresses that answer, each with the chips found there. Writes nothing."""
        from ._aat2400_faults import scan

        return self._ask(scan, self)

    def standby(self) -> None:
        """Switch every sink off and lower EN. `wake` brings the same levels back."""
        from ._aat2400_standby import standby

        self._gate.run(standby, self)

    def wake(self) -> None:
        """Raise EN, rewrite every chip, and light what `standby` darkened."""
        from ._aat2400_standby import wake

        self._gate.run(wake, self)

    def wait_vsync(self) -> None:
        """Return just after the next rising edge of VSYNC."""
        self._check_open()
        self._vsync.watch().wait()

    def on_fault(self, callback: "Callable[[AAT2400 | None, list[Any]], object] | None") -> None:
        """Call `callback(chip, faults)` for each chip with faults when the FAULT pin changes.

        Without SDO the chips cannot be asked, and it gets `(None, [])` when the pin falls.
        """
        self._check_open()
        if self._fault is None:
            raise ValueError(f"{self._name}: on_fault() needs the FAULT pin; pass fault=")
        if not (callback is None or callable(callback)):
            raise TypeError(f"{self._name}: on_fault() takes a function or None, not {callback!r}")
        self._on_fault = callback

    def __repr__(self) -> str:
        addresses = (
            "after deinit()" if self._closed else f"addresses {[chip._address for chip in self._chips]}"
        )
        return f"<{self._name}: {addresses}, VSYNC {self._vsync.source} at {self._vsync.hz} Hz>"

    def _ask(self, operation: "Callable[[Any], Any]", argument: object = None) -> "Any":
        """Run an operation whose result cannot wait."""
        self._check_open()
        if self._gate.busy:
            raise ChipError(f"{self._name}: busy with the call that this callback interrupted; try again")
        return self._gate.run(operation, argument)

    def _transfer(self, data: bytes, reply: "bytearray | None" = None) -> None:
        try:
            self._csb(0)
            if reply is None:
                self._spi.write(data)
            else:
                self._spi.write_readinto(data, reply)
            self._csb(1)  # also here, since Ctrl-C can land on the first line of `finally`
        finally:
            self._csb(1)

    def _prepare(self) -> None:
        """Other code may have changed the SPI block or the CPU's clock since the last call."""
        self._check_open()
        settings = repr(self._spi)
        if settings != self._checked or not mem32[CLK_PERI_CTRL] & _FROM_USB_PLL:
            _check_spi(self._name, self._spi)
            self._checked = settings
        self._vsync.follow_cpu_clock()

    def _prepare_read(self, what: str) -> None:
        if not self._sdo:
            raise ValueError(f"{self._name}: {what} needs SDO, which is not wired")
        self._prepare()
        self._wake()

    def _sleep_if_dark(self) -> None:
        if self._en is not None and all(chip._known and not chip._state[ENABLED] for chip in self._chips):
            self._asleep = True
            self._en(0)

    def _wake(self) -> None:
        if self._asleep:
            assert self._en is not None
            self._en(1)
            sleep_ms(_WAKE_MS)
            for chip in self._chips:  # EN low is taken to lose every register
                chip._write_settings(None, chip._state)
            self._asleep = False

    def _report_faults(self, _: object) -> None:
        from ._aat2400_faults import report_faults

        report_faults(self)

    def _shut_down(self) -> None:
        for chip in self._chips[:]:
            try:
                chip._deinit(None)
            except OSError:  # a chip that does not answer must not leave the others lit
                pass
            except ValueError:  # SPI has been set up wrongly since. Only EN can darken the chip now.
                if self._en is None:
                    raise
                chip._release()

    def _stop(self) -> None:
        if self._fault is not None:
            self._fault.irq(None)
        if self._en is not None:
            self._en(0)
        self._vsync.stop()
