"""An AAT2400 and AAT2401 on a captured SPI bus, with their clocks."""

from collections.abc import Iterator

import numpy as np

from ..chips import AAT2400, SPIFormat
from ..chips._aat2400_map import CTL, DLY, DOT, GS, REGISTERS
from ..chips._aat2400_sinks import CHANNELS
from ..chips._timebase import LOST_NS
from ._bus import Event, play
from ._edges import Ints, Spans, falls, pieces, rises
from ._log import Log, Rule
from ._spi import read_spi

_RSET = 10_200  # 60 mA
_FIRST_BYTES = range(0xA0, 0xC0)
_KEPT = SPIFormat(1_000_000)  # the true timing is judged bit by bit
_CHANNEL = {f"cs{channel + 1}": channel for channel in CHANNELS}

_VSYNC_RATE = Rule("vsync_rate", 55, "Hz"), Rule("vsync_rate", 250, "Hz", at_most=True)
_VSYNC_MISSING = Rule("vsync_missing", LOST_NS / 1e6, "ms", at_most=True)
_VSYNC_SETUP, _VSYNC_HOLD = Rule("vsync_setup", 24, "ns"), Rule("vsync_hold", 24, "ns")
_GSCLK_RATE = Rule("gsclk_too_fast", 1_000_000, "Hz", at_most=True)


def check(
    log: Log,
    from_reset: bool,
    address: int | None = None,
    rset: float | None = None,
    burst_step: int | None = None,
    gsclk_hz: float | None = None,
) -> None:
    transfers, byte_ns = read_spi(log)
    if log.report.broken:
        log.note("The currents assume that the chip read each byte as listed, despite the broken bus rules.")
    firsts = transfers.first_bytes()
    if not log.wires["csb"].first and not from_reset and len(firsts) and firsts[0] >= 0:
        firsts[0] = -1
        log.note("The first transfer began before the capture. Its bytes are listed, but may be out of step.")
    address = _find_address(log, firsts, address)
    ours = firsts >> 1 == _FIRST_BYTES.start // 2 + address
    if rset is None:
        log.note(f"Assumed RSET = {_RSET / 1000:g} kΩ (60 mA full scale). Every current depends on --rset.")
    if burst_step is None and (np.diff(transfers.offsets)[ours] > 3).any():
        log.note(
            "Assumed that a burst moves to the next register with each byte. Give --burst-step 1 if not."
        )
    if gsclk_hz is None and "gsclk" not in log.wires:
        log.note(
            "Assumed GSCLK to be grounded: the currents, gray_range and delay_range are those of the PLL."
            " Give --gsclk-hz if it runs."
        )
    if "vsync" not in log.wires:
        log.note("Assumed VSYNC to be running: it is not in the capture, so its rules are left out.")
    model = _Chip(log, rset or _RSET, address, 2 if burst_step is None else burst_step, gsclk_hz, from_reset)

    def events() -> Iterator[Event]:
        data, times = transfers.data.tobytes(), byte_ns.tolist()
        for start, end, low, high in transfers.each(ours):
            yield start, model.pin, ("csb", 0)
            for at in range(low, high):
                yield times[at], model.spi_byte, (data[at], _KEPT)
            yield end, model.pin if end < log.end_ns else model.cut_off, ("csb", 1)

    play(log, model, ["en"], events(), _gsclk_runs(log, model))
    _judge_clocks(log, *(_spans(toggles, log.end_ns) for toggles in model.lit))


def _spans(toggles: list[int], end_ns: int) -> Spans:
    times = np.array(toggles + [end_ns] * (len(toggles) % 2), np.int64)
    return Spans(times[::2], times[1::2])


def _find_address(log: Log, firsts: Ints, given: int | None) -> int:
    """The one that is given, or else the one with the most transfers."""
    counts = np.bincount(firsts[firsts >= 0], minlength=256)
    heard = counts[_FIRST_BYTES].reshape(-1, 2).sum(axis=1)
    address = int(heard.argmax()) if given is None else given
    others = ", ".join(str(each) for each in np.flatnonzero(heard) if each != address)
    if not counts.any():
        log.note("No SPI transfer with a whole byte was found.")
    elif not heard.any():
        log.report.foreign = (
            f"This cannot be an {log.report.part}'s traffic: its transfers start with A0h to BFh,"
            f" and most of these start with {counts.argmax():02X}h."
        )
    elif given is None:
        log.note(f"The address is {address}, from the traffic.")
    if others:
        log.note(f"Only address {address} is shown. There is traffic for {others}: choose with --address.")
    return address


def _gsclk_runs(log: Log, model: AAT2400) -> Iterator[Event]:
    """Each run of GSCLK at its mean rate, since single periods carry the sampling error."""
    if "gsclk" in log.wires and len(up := rises(log.wires["gsclk"])):
        lasts = np.append(np.flatnonzero(np.diff(up) > LOST_NS), len(up) - 1)
        firsts = np.append(0, lasts[:-1] + 1)
        for first, last in zip(firsts[lasts > firsts], lasts[lasts > firsts], strict=True):
            start, end = int(up[first]), int(up[last])
            yield start, model.clock, ("gsclk", float(1e9 * (last - first) / max(1, end - start)))
            if end + LOST_NS < log.end_ns:
                yield end + LOST_NS, model.clock, ("gsclk", 0)


def _judge_clocks(log: Log, surely_lit: Spans, maybe_lit: Spans) -> None:
    for signal in "vsync", "gsclk":
        if wire := log.wires.get(signal):
            log.until_next(Rule(f"{signal}_high_too_short", 32, "ns"), rises(wire), falls(wire))
            log.until_next(Rule(f"{signal}_low_too_short", 32, "ns"), falls(wire), rises(wire))
    vsync, gsclk = log.wires.get("vsync"), log.wires.get("gsclk")
    if gsclk:
        log.between(_GSCLK_RATE, rises(gsclk)[:-1], rises(gsclk)[1:])
    if vsync and gsclk:
        log.until_next(_VSYNC_SETUP, rises(vsync), rises(gsclk))
        log.since_last(_VSYNC_HOLD, vsync.edges_ns, rises(gsclk))
    if vsync:
        up = rises(vsync)
        for piece in pieces(len(up) - 1):
            earlier, later = up[:-1][piece], up[1:][piece]
            running = later - earlier <= LOST_NS
            for rule in _VSYNC_RATE:
                log.between(rule, earlier[running], later[running], maybe_lit)
        marks = np.concatenate([up, *surely_lit])
        marks.sort()
        for piece in pieces(len(marks) - 1):
            earlier, later = marks[:-1][piece], marks[1:][piece]
            lit = surely_lit.hold(earlier, later)
            log.judge(_VSYNC_MISSING, earlier[lit] + LOST_NS, (later - earlier)[lit])


class _Chip(AAT2400):
    """The model, with a record of which registers the capture has settled. Its clocks are judged apart."""

    _log: Log | None = None

    def __init__(
        self, log: Log, rset: float, address: int, burst_step: int, gsclk_hz: float | None, from_reset: bool
    ) -> None:
        alone = log.report.part == "AAT2401"
        up = rises(log.wires["vsync"])[:1000] if "vsync" in log.wires else ()
        vsync_hz = 1e9 / max(1, float(np.median(np.diff(up)))) if len(up) > 1 else None
        self._known: set[int] = set()
        self._row: list[float | None] = [None for _ in CHANNELS]
        self._shown = slice(8 * alone, None)
        self.lit: tuple[list[int], list[int]] = [], []
        """When a sink starts and stops being surely enabled, and possibly enabled."""
        super().__init__(
            (None if alone else rset, rset),
            address=address,
            burst_step=burst_step,
            vsync_hz=vsync_hz,
            gsclk_hz=gsclk_hz,
        )
        self._now_ns = log.start_ns
        self._pins["en"] = log.wires["en"].first if "en" in log.wires else 1
        self._known = {at for at in REGISTERS if from_reset or not self._pins["en"] or not self._holds(at)}
        self._refresh()
        log.begin(self.outputs[self._shown], tuple(self._row[self._shown]))
        self._log = log
        self._mark_lit()

    def advance(self, t_ns: int) -> None:
        self._now_ns = t_ns

    def cut_off(self, t_ns: int, signal: str, level: int) -> None:
        """The capture ends inside a transfer, which may yet mend a GS or DLY that it has half written."""
        self._touched.clear()
        self.pin(t_ns, signal, level)

    def _check_steady_clocks(self) -> None:
        pass

    def _reset(self) -> None:
        self._known = set(REGISTERS)
        super()._reset()

    def _store(self, address: int, value: int) -> None:
        self._known.add(address)
        super()._store(address, value)

    def _knows(self, base: int, channel: int) -> bool:
        return base + 4 * channel in self._known and base + 4 * channel + 2 in self._known

    def _keeps_within(
        self, rule: str, measured: float | None, limits: tuple[int, int], unit: str, detail: str = ""
    ) -> None:
        known = measured is not None and self._knows(GS if rule == "gray_range" else DLY, _CHANNEL[detail])
        super()._keeps_within(rule, measured if known else None, limits, unit, detail)

    def _output(self, output: str, ma: float) -> None:
        channel = _CHANNEL[output]
        ctl, dot = CTL + channel // 8 * 2 in self._known, DOT + 2 * channel in self._known
        gray = self._knows(GS, channel)
        known = (
            (ctl and dot and gray and (not self._timebase.gsclk.hz or self._knows(DLY, channel)))
            or (ctl and not self._enabled(channel))
            or (dot and not self._values[DOT + 2 * channel])
            or (gray and not self._word(GS, channel))
        )
        self._row[channel] = float(ma) if known else None

    def _refresh(self, channels: range = CHANNELS) -> None:
        super()._refresh(channels)
        if self._log:
            self._log.change(self._now_ns, tuple(self._row[self._shown]))
            if len(channels) > 1:
                self._mark_lit()

    def _mark_lit(self) -> None:
        surely = self._on_since_ns is not None
        maybe = surely or not self._known.issuperset((CTL, CTL + 2))
        for times, lit in zip(self.lit, (surely, maybe), strict=True):
            if lit != len(times) % 2:
                times.append(self._now_ns)
