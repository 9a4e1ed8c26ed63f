"""An AAT2400 and AAT2401 on a captured SPI bus, with their clocks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..chips import AAT2400, SPIFormat, Violation
from ..chips.aat2400_map import CHANNELS, CTL, DLY, DOT, FIRST_BYTES, GS, REGISTERS
from ._bus import Event, ModelPlayer, Transfers, pack
from ._edges import Ints, Spans, count, falls, high_at, pieces, pulses, rises
from ._report import ReportBuilder

_RSET = 10_200  # The default RSET gives 60 mA.
_GOOD_FORMAT = SPIFormat(1_000_000)  # The model is told this, since `_read_spi` judges the true timing.
_CLOCK_RULES = "vsync_missing", "vsync_rate", "gsclk_too_fast"  # `_judge_clocks` judges these.
_COUNT_RULES = "gray_range", "delay_range"


def check_aat2400(
    log: ReportBuilder,
    from_reset: bool,
    address: int | None = None,
    rset: float | None = None,
    burst_step: int | None = None,
    gsclk_hz: float | None = None,
) -> None:
    log.require_sampling("sclk", "sclk_{}_too_short", "sclk_too_fast", finest="sdi_hold")
    transfers, byte_ns = _read_spi(log)
    if log.report.broken:
        log.note("The currents assume that the chip read each byte as listed, despite the broken bus rules.")
    firsts = transfers.first_bytes()
    if not log.wires["csb"].first and not from_reset and len(firsts) and firsts[0] >= 0:
        firsts[0] = -1
        log.note("The first transfer began before the capture. Its bytes are listed, but may be out of step.")
    address = _find_address(log, firsts, address)
    ours = firsts >> 1 == FIRST_BYTES.start // 2 + address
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
    ohms, alone = rset or _RSET, log.part.name == "AAT2401"
    model = AAT2400(
        (None if alone else ohms, ohms),
        address=address,
        burst_step=2 if burst_step is None else burst_step,
        vsync_hz=_vsync_hz(log),
        gsclk_hz=gsclk_hz,
    )
    chip = _RegisterTracker(log, model, slice(8 * alone, None), from_reset)

    def events() -> Iterator[Event]:
        data, times = transfers.data.tobytes(), byte_ns.tolist()
        read = _answers(log, byte_ns) if (firsts[ours] & 1).any() else None
        for start, end, low, high in transfers.each(ours):
            yield start, model.pin, ("csb", 0)
            for at in range(low, high):
                yield times[at], model.spi_byte, (data[at], _GOOD_FORMAT)
            if data[low] & 1:
                yield end, chip.end_read, (read[low + 2 : high] if read else b"",)
            else:
                yield end, model.pin if end < log.end_ns else chip.cut_off, ("csb", 1)

    chip.play(["en"], events(), _gsclk_runs(log, chip))
    _judge_clocks(log, *(_spans(toggles, log.end_ns) for toggles in chip.lit))


def _spans(toggles: list[int], end_ns: int) -> Spans:
    times = np.array(toggles + [end_ns] * (len(toggles) % 2), np.int64)
    return Spans(times[::2], times[1::2])


def _find_address(log: ReportBuilder, firsts: Ints, given: int | None) -> int:
    """The address that is given, or else the address with the most transfers."""
    counts = np.bincount(firsts[firsts >= 0], minlength=256)
    heard = counts[FIRST_BYTES].reshape(-1, 2).sum(axis=1)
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


def _vsync_hz(log: ReportBuilder) -> float | None:
    up = rises(log.wires["vsync"])[:1000] if "vsync" in log.wires else ()
    return 1e9 / max(1, float(np.median(np.diff(up)))) if len(up) > 1 else None


def _gsclk_runs(log: ReportBuilder, chip: "_RegisterTracker") -> Iterator[Event]:
    """Gives each run of GSCLK at its mean rate, since single periods carry the sampling error."""
    if "gsclk" in log.wires and len(up := rises(log.wires["gsclk"])):
        lost_ns = log.limit_ns("vsync_missing")
        lasts = np.append(np.flatnonzero(np.diff(up) > lost_ns), len(up) - 1)
        firsts = np.append(0, lasts[:-1] + 1)
        for first, last in zip(firsts[lasts > firsts], lasts[lasts > firsts], strict=True):
            start, end = int(up[first]), int(up[last])
            yield start, chip.gsclk, (float(1e9 * (last - first) / max(1, end - start)),)
            if end + lost_ns < log.end_ns:
                yield end + lost_ns, chip.gsclk, (0,)


def _judge_clocks(log: ReportBuilder, surely_lit: Spans, maybe_lit: Spans) -> None:
    for signal in "vsync", "gsclk":
        if wire := log.wires.get(signal):
            log.until_next(f"{signal}_high_too_short", rises(wire), falls(wire))
            log.until_next(f"{signal}_low_too_short", falls(wire), rises(wire))
    vsync, gsclk = log.wires.get("vsync"), log.wires.get("gsclk")
    if gsclk:
        log.between("gsclk_too_fast", rises(gsclk)[:-1], rises(gsclk)[1:])
    if vsync and gsclk:
        log.until_next("vsync_setup", rises(vsync), rises(gsclk))
        log.since_last("vsync_hold", vsync.edges_ns, rises(gsclk))
    if vsync:
        up, lost_ns = rises(vsync), log.limit_ns("vsync_missing")
        for piece in pieces(len(up) - 1):
            earlier, later = up[:-1][piece], up[1:][piece]
            running = later - earlier <= lost_ns
            log.between("vsync_rate", earlier[running], later[running], maybe_lit)
        marks = np.concatenate([up, *surely_lit])
        marks.sort()
        for piece in pieces(len(marks) - 1):
            earlier, later = marks[:-1][piece], marks[1:][piece]
            lit = surely_lit.hold(earlier, later)
            log.judge("vsync_missing", earlier[lit] + lost_ns, (later - earlier)[lit])


class _RegisterTracker(ModelPlayer):
    """Logs the current of each sink whose registers the capture has settled."""

    _model: AAT2400

    def __init__(self, log: ReportBuilder, model: AAT2400, shown: slice, from_reset: bool) -> None:
        super().__init__(log, model)
        self._ignored.update(_CLOCK_RULES)
        self._shown = shown
        self.lit: tuple[list[int], list[int]] = [], []
        """Two lists of on and off times: when some sink is surely enabled, and when some sink may be."""
        enabled = log.wires["en"].first if "en" in log.wires else 1
        model.pin(log.start_ns, "en", enabled)
        if enabled and not from_reset:
            model.forget()
        model.on_write = lambda t_ns, address, _: self._show(t_ns, REGISTERS[address].channels)
        self._row = [self._ma(channel) for channel in CHANNELS]
        log.begin(model.outputs[shown], tuple(self._row[shown]))
        self._mark_lit(log.start_ns)

    def pin(self, t_ns: int, signal: str, level: int) -> None:
        """EN is the only pin that is played. Its low resets every register."""
        self._model.pin(t_ns, signal, level)
        if not level:
            self._show(t_ns, CHANNELS)

    def gsclk(self, t_ns: int, hz: float) -> None:
        self._model.clock(t_ns, "gsclk", hz)
        self._show(t_ns, CHANNELS)

    def cut_off(self, t_ns: int, signal: str, level: int) -> None:
        """The capture ends inside a transfer, so a GS or DLY that is half written is not judged."""
        self._ignored.update(_COUNT_RULES)
        self._model.pin(t_ns, signal, level)

    def end_read(self, t_ns: int, answer: bytes) -> None:
        """The model labels a read with its own register. Only what SDO showed belongs in the report."""
        model = self._model
        model.pin(t_ns, "csb", 1)
        value = f" = {answer[0]:02X}h" if len(answer) == 1 else ""
        model.commands[:] = [
            replace(each, text=each.text.partition(" = ")[0] + value) for each in model.commands
        ]

    def _show(self, t_ns: int, channels: range) -> None:
        for channel in channels:
            self._row[channel] = self._ma(channel)
        self._log.change(t_ns, tuple(self._row[self._shown]))
        if len(channels) > 1:
            self._mark_lit(t_ns)

    def _ma(self, channel: int) -> float | None:
        model = self._model
        ctl, dot = model.known(CTL + channel // 8 * 2), model.known(DOT + 2 * channel)
        factors = ctl and ctl >> channel % 8 & 1, dot, model.known_word(GS, channel)
        if 0 in factors:
            return 0.0
        if None in factors or not (model.on_pll or model.known_word(DLY, channel) is not None):
            return None
        return model.ma(model.outputs[channel])

    def _mark_lit(self, t_ns: int) -> None:
        controls = self._model.known(CTL), self._model.known(CTL + 2)
        for times, lit in zip(self.lit, (any(controls), any(controls) or None in controls), strict=True):
            if lit != len(times) % 2:
                times.append(t_ns)


def _read_spi(log: ReportBuilder) -> tuple[Transfers, Ints]:
    """Judges the timing. Returns the transfers, and the time of each byte's last bit."""
    sclk, sdi, csb = log.wires["sclk"], log.wires["sdi"], log.wires["csb"]
    up, down, spans = rises(sclk), falls(sclk), pulses(csb, 0, log.start_ns, log.end_ns)
    firsts = count(up, spans.starts, "left")
    clocks = count(up, spans.ends) - firsts
    begun = clocks > 0  # These transfers have clocks to judge, and began inside the capture.
    begun[:1] &= bool(csb.first)
    ended = spans.ends <= (csb.edges_ns[-1] if len(csb.edges_ns) else log.start_ns)

    log.between("sclk_too_fast", up[:-1], up[1:], spans)
    log.until_next("sclk_low_too_short", down, up, spans)
    log.until_next("sclk_high_too_short", up, down, spans)
    log.progress(0.1)
    log.until_next("sdi_setup", sdi.edges_ns, up, spans)
    log.since_last("sdi_hold", sdi.edges_ns, up, spans)
    starts = spans.starts[begun]
    log.until_next("csb_setup", starts, up)
    idle_high = starts[high_at(sclk, starts, "left") & high_at(sclk, starts)]
    log.violations(Violation(0, "spi_mode", detail="SCLK idles high"), idle_high)
    ragged = begun & ended & (clocks % 8 > 0)
    log.violations(Violation(0, "spi_word_size", None, 8, "bits"), spans.ends[ragged], clocks[ragged] % 8)
    if ragged.any():
        log.doubt("A transfer breaks off inside a byte", "sclk_too_fast")
    moves = count(sdi.edges_ns, spans.ends) - count(sdi.edges_ns, spans.starts)
    if (moves > 2 * clocks + 2).any():  # SDI may go back to an idle level after each bit.
        log.doubt("SDI changes more often than SCLK explains")

    bits = high_at(sdi, up)
    transfers, at = pack(log, spans, bits, firsts, clocks // 8, 8)
    racing = up[bits != high_at(sdi, up, "left")]
    if races := np.count_nonzero(spans.hold(racing, racing)):
        log.note(
            f"SDI changes in the same sample as SCLK rises, {races:,} times. The new level was taken,"
            " but the chip may have read the old one: sample faster, and see that the mode is 0."
        )
    return transfers, up[at + 7]


def _answers(log: ReportBuilder, last_bits_ns: Ints) -> bytes | None:
    """What SDO carried during the bytes that end at these times, if it was captured."""
    if "sdo" not in log.wires:
        return None
    up = rises(log.wires["sclk"])
    clocks = count(up, last_bits_ns, "left")[:, None] + np.arange(-7, 1)
    return np.packbits(high_at(log.wires["sdo"], up[clocks.ravel()], "left")).tobytes()
