"""AAT2400 and AAT2401: sixteen PWM current sinks on SPI."""

from dataclasses import dataclass, field
from typing import ClassVar

from ._aat2400_sinks import LOST_NS, Sinks, Timebase
from .aat2400_map import DLY, FIRST_BYTES, GS, REGISTERS, TEST
from .model import Command, Limit, SPIFormat

SET_MV = 1024 * 600  # full scale is 1024 × 0.6 V / RSET


@dataclass
class _Transfer:
    """What has come in since CSB fell."""

    start_ns: int
    received: int = 0
    ours: bool = False
    reading: bool = False
    first: int = 0
    data: list[int | None] = field(default_factory=list)
    broken: set[str] = field(default_factory=set)

    def label(self) -> str:
        if self.received < 2:
            return "address only"
        name = ("read " if self.reading else "") + _name(self.first)
        if len(self.data) == 1 and self.data[0] is not None:
            return f"{name} = {self.data[0]:02X}h"
        return f"{name}, {len(self.data)} bytes" if len(self.data) > 1 else name


def _name(address: int) -> str:
    return REGISTERS[address].name if address in REGISTERS else f"{address:02X}h"


class AAT2400(Sinks):
    """Signals `sclk`, `sdi`, `sdo`, `csb`, `vsync`, `gsclk`, `en` and `fault`. Outputs `cs1` to `cs16`.

    `ma` is the average over a PWM period. `rset_ohms` is one value for both chips, or the AAT2400's and the
    AAT2401's, with None for one that is not fitted. `burst_step` is how far a burst moves the register
    address with each byte. `vsync_hz` and `gsclk_hz` stand for sources other than the Pico. The datasheet
    does not say what unused bits and a burst's dummy bytes read as, so they read as `unused_bits`.

    The last four options are other readings of open points. A sink draws (DOT/255) ** `dot_exponent` of full
    scale. `double_buffered` GS and DLY wait for CSB to rise. VCC drops with EN if `vcc_follows_en`. For
    `wake_ms` after EN rises, the chip ignores transfers.
    """

    RULES = frozenset(
        {"sclk_too_fast", "spi_mode", "spi_word_size", "en_low", "too_soon_after_en"}
        | {"odd_register", "unknown_register", "read_only_register", "test_register"}
        | {"gray_range", "delay_range", "vsync_rate", "vsync_missing", "gsclk_too_fast"}
    )
    INPUTS: ClassVar = {"vsync": 0, "gsclk": 0, "en": 1}
    LIMITS: ClassVar = {
        "sclk_too_fast": Limit("MHz", most=15.6),  # 32 ns high and 32 ns low
        **{
            f"{clock}_{level}_too_short": Limit("ns", least=32)
            for clock in ("sclk", "vsync", "gsclk")
            for level in ("low", "high")
        },
        **dict.fromkeys(("sdi_setup", "sdi_hold", "csb_setup"), Limit("ns", least=24)),
        **dict.fromkeys(("vsync_setup", "vsync_hold"), Limit("ns", least=24)),
        **dict.fromkeys(("gray_range", "delay_range"), Limit("counts", 4, 4091)),
        "spi_mode": Limit("", most=0),
        "spi_word_size": Limit("bits", 8, 8),
        "too_soon_after_en": Limit("ms", least=2.0),
        "vsync_rate": Limit("Hz", 55, 250),
        "vsync_missing": Limit("ms", most=LOST_NS / 1e6),
        "gsclk_too_fast": Limit("Hz", most=1_000_000),
    }

    def __init__(
        self,
        rset_ohms: float | tuple[float | None, float | None],
        *,
        address: int = 0,
        burst_step: int = 2,
        vsync_hz: float | None = None,
        gsclk_hz: float | None = None,
        unused_bits: int = 0xFF,
        dot_exponent: float = 1,
        double_buffered: bool = False,
        vcc_follows_en: bool = False,
        wake_ms: float = 0,
    ) -> None:
        pair = (rset_ohms, rset_ohms) if isinstance(rset_ohms, int | float) else rset_ohms
        fitted = {die: ohms for die, ohms in enumerate(pair) if ohms is not None}
        if len(pair) != 2 or not fitted or not all(ohms > 0 for ohms in fitted.values()):
            raise ValueError(f"rset_ohms is a resistance, or two of which one may be None, not {rset_ohms!r}")
        if address not in range(16):
            raise ValueError(f"address must be 0 to 15, not {address!r}")
        if burst_step not in (1, 2):
            raise ValueError(f"burst_step must be 1 or 2, not {burst_step!r}")
        self._first_byte = FIRST_BYTES[2 * address]
        self._burst_step = burst_step
        self._unused_bits = unused_bits
        self.vcc_follows_en = vcc_follows_en
        self._wake_ms = wake_ms
        self._pins = {"csb": 1, **self.INPUTS}
        self._en_rose_ns: int | None = None
        self._transfer: _Transfer | None = None
        self._standing: set[tuple[str, str]] = set()
        full_scale_ma = {die: SET_MV / ohms for die, ohms in fitted.items()}
        super().__init__(full_scale_ma, Timebase(vsync_hz, gsclk_hz), dot_exponent, double_buffered)
        self._clocks = {"vsync": self._timebase.vsync, "gsclk": self._timebase.gsclk}

    def pin(self, t_ns: int, signal: str, level: int) -> None:
        self.advance(t_ns)
        if self._pins.get(signal, level) == level:
            return
        self._pins[signal] = level
        match signal, level:
            case "csb", 0:
                self._transfer, self.hears_spi = _Transfer(t_ns), True
            case "csb", 1:
                self._deselect()
            case "en", 0:
                self._reset()
            case "en", 1:
                self._en_rose_ns = t_ns
            case _, 1:
                self._clock_edge(signal)

    def clock(self, t_ns: int, signal: str, hz: float) -> None:
        self.advance(t_ns)
        if signal in self._clocks:
            self._clocks[signal].run(t_ns, hz)
            self._refresh()
            self._check_steady_clocks()

    def driven(self, t_ns: int, signal: str, driven: bool) -> None:
        self.advance(t_ns)
        clock = self._clocks.get(signal)
        if clock and clock.given_hz and clock.outside == driven:
            clock.assume_source(not driven)
            if self._on_since_ns is not None:  # A missing VSYNC is timed from this moment.
                self._on_since_ns = t_ns
            self._refresh()

    def advance(self, t_ns: int) -> None:
        self._now_ns = t_ns
        vsync = self._timebase.vsync
        if self._on_since_ns is not None and not vsync.steady:
            self._lasts_at_most("vsync_missing", max(self._on_since_ns, vsync.rise_ns or 0), LOST_NS)
        if vsync.expire(t_ns) | self._timebase.gsclk.expire(t_ns):
            self._refresh()

    def drives(self, t_ns: int, signal: str) -> int | None:
        self.advance(t_ns)
        if signal == "fault":
            return 0 if self._plugged and self._pins["en"] and self._alarm() else None
        return self._clocks[signal].level(t_ns) if signal in self._clocks else None

    def _reset(self) -> None:
        super()._reset()
        if self._transfer:
            self._transfer.ours = False

    # The bus.

    def spi_byte(self, t_ns: int, byte: int, form: SPIFormat) -> int | None:
        self.advance(t_ns)
        transfer = self._transfer
        if transfer is None:
            return None
        transfer.received += 1
        if transfer.received == 1:
            self._select(transfer, byte, form)
            self.hears_spi = transfer.ours
        elif transfer.ours and transfer.received == 2:
            transfer.first = byte
            if byte & 1:
                self._report("odd_register", _name(byte))
        elif transfer.ours:
            address = transfer.first + self._burst_step * len(transfer.data)
            answer = self._access(transfer, address, byte)
            transfer.data.append(answer if transfer.reading else byte)
            return answer
        return None

    def _select(self, transfer: _Transfer, byte: int, form: SPIFormat) -> None:
        if not self._plugged:
            return
        self._judge("sclk_too_fast", form.hz / 1e6)
        self._judge("spi_mode", 2 * form.polarity + form.phase)
        self._judge("spi_word_size", form.bits)
        if byte & 0xFE != self._first_byte:
            return
        if not self._pins["en"]:
            self._report("en_low")
            return
        if self._en_rose_ns is not None:
            since_ms = (self._now_ns - self._en_rose_ns) / 1e6
            self._judge("too_soon_after_en", since_ms)
            if since_ms < self._wake_ms:
                return
        transfer.ours, transfer.reading = True, bool(byte & 1)

    def _access(self, transfer: _Transfer, address: int, byte: int) -> int | None:
        """One data byte of a transfer. Returns the byte on SDO."""
        if address > 0xFF:
            return None
        if address & 1:
            return self._unused_bits if transfer.reading and self._answers(address - 1) else None
        if address not in REGISTERS:
            self._report_once(transfer, "unknown_register", address)
        elif transfer.reading:
            if self._holds(address):
                return self._read(address) | REGISTERS[address].unused & self._unused_bits
        elif not REGISTERS[address].writable:
            self._report_once(transfer, "read_only_register", address)
        elif self._holds(address):
            if address == TEST:
                self._report("test_register")
            self._store(address, byte)
        return None

    def _answers(self, address: int) -> bool:
        return address in REGISTERS and self._holds(address)

    def _report_once(self, transfer: _Transfer, rule: str, address: int) -> None:
        if rule not in transfer.broken:
            transfer.broken.add(rule)
            self._report(rule, _name(address))

    def _deselect(self) -> None:
        transfer, self._transfer = self._transfer, None
        if transfer and transfer.ours:
            self.commands.append(Command(transfer.start_ns, self._now_ns, transfer.label()))
            if not transfer.reading:
                if self._double_buffered:
                    self._refresh()
                self._check_counts()
                self._check_steady_clocks()

    # Rules about states. Each is reported when it starts to be broken.

    def _check_counts(self) -> None:
        touched, self._touched = self._touched, set()
        for channel in sorted(touched):
            judged, output = self.on_pll and self._enabled(channel), self.outputs[channel]
            gray, delay = self.known_word(GS, channel), self.known_word(DLY, channel)
            self._keeps_within("gray_range", gray if judged and gray else None, output)
            self._keeps_within("delay_range", delay if judged else None, output)

    def _check_steady_clocks(self) -> None:
        vsync, gsclk = self._timebase.vsync, self._timebase.gsclk
        if self._on_since_ns is None:
            self._keeps_within("vsync_rate", None)
        elif vsync.steady:
            self._keeps_within("vsync_rate", vsync.hz)
        self._keeps_within("gsclk_too_fast", gsclk.hz)

    def _clock_edge(self, signal: str) -> None:
        clock = self._clocks[signal]
        was_hz, previous_ns = clock.hz, clock.rise_ns
        clock.rise(self._now_ns)
        if clock.hz != was_hz:
            self._refresh()
        if signal == "gsclk":
            self._keeps_within("gsclk_too_fast", clock.hz)
        elif clock.hz and self._on_since_ns is not None and self._on_since_ns <= (previous_ns or 0):
            self._keeps_within("vsync_rate", clock.hz)  # A sink was on for this whole period.

    def _keeps_within(self, rule: str, measured: float | None, detail: str = "") -> None:
        """Report a rule once, when it starts to be broken. `measured` is None while it does not apply."""
        if measured is None or self.LIMITS[rule].passed_by(measured) is None or not self._plugged:
            self._standing.discard((rule, detail))
        elif (rule, detail) not in self._standing:
            self._standing.add((rule, detail))
            self._judge(rule, measured, detail)
