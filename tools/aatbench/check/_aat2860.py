"""An AAT2860 on a captured I²C bus."""

from collections.abc import Iterator

import numpy as np

from ..chips import AAT2860, Command, I2CTiming
from ..chips.aat2860 import ADDRESS, FADE_NS, GROUPS, MEQS, RESETS, SEL_OF
from ._bus import Event, ModelPlayer, pack
from ._edges import Mask, Spans, count, falls, high_at, pieces, rises
from ._report import ReportBuilder, Row

ACK, NACK, CUT_OFF = 0, 1, 2
_UNWIRED = {"led_sel": 1, "ldo_sel": 1, "fl_lvl": 0}  # each pin's level if it was not captured
_NO_FLASH = 1  # The -1 has no flash, so it stands in where no variant is given.
_OFF_CODES = 0x03, 0xF0  # These bits of REG4, when all set, turn off the torch and the flash.
_GOOD_TIMING = I2CTiming(100_000, 5000, 5000, 2500)  # `I2CDecoder` judges the true timing.


def check_aat2860(
    log: ReportBuilder, from_reset: bool, variant: int | None = None, address: int | None = None
) -> None:
    model = AAT2860(variant or _NO_FLASH, address=ADDRESS if address is None else address)
    log.require_sampling("scl", "scl_{}_too_short", "scl_too_fast", finest="scl_high_too_short")
    chip = _RegisterTracker(log, model, from_reset)
    _state_assumptions(log, model, variant, address)
    address, bus = ADDRESS if address is None else address, I2CDecoder(log)
    transfers = bus.transfers
    firsts = transfers.first_bytes()
    ours, reads = firsts >> 1 == address, firsts == 2 * address + 1
    answered = np.append(bus.answers == ACK, False)[transfers.offsets[:-1]] & (firsts >= 0)
    if (reads & answered).any():
        log.report.foreign = (
            f"This cannot be an AAT2860: the chip at 0x{address:02X} answers reads, and an AAT2860 is"
            " write-only. Its writes are listed, but not taken as settings."
        )
        ours = reads
    elif not ours.any() and (seen := np.unique(firsts[firsts >= 0] >> 1).tolist()):
        log.report.foreign = (
            f"None of this is an AAT2860's traffic: no transfer is for 0x{address:02X}, only for"
            f" {', '.join(f'0x{each:02X}' for each in seen)}. Give --address if the chip is one of those."
        )
    elif not ours.any():
        log.note("No I²C transfer was found. Are scl and sda the right way round?")
    scans = answered & (np.diff(transfers.offsets) == 1)
    bus.judge(ours & ~reads & ~scans)
    if log.report.broken:
        log.note("The currents assume that the chip took each byte that it acknowledged, despite the timing.")

    def events() -> Iterator[Event]:
        data, answers, times = transfers.data.tobytes(), bus.answers.tolist(), bus.byte_ns.tolist()
        for start, end, low, high in transfers.each(ours):
            yield start, chip.start, ()
            for at in range(low, low + 1 if data[low] & 1 else high):
                if answers[at] == ACK or (at == low and data[at] & 1):
                    yield times[at], chip.byte, (data[at],)
                else:
                    yield times[at], chip.lose, (start, data[low : at + 1], answers[at])
                    break
            yield end, chip.stop, ()

    chip.play(_UNWIRED, events())


def _state_assumptions(log: ReportBuilder, model: AAT2860, variant: int | None, address: int | None) -> None:
    if address is None:
        log.note(f"Assumed the address 0x{ADDRESS:02X}. Give --address for another.")
    if variant is None:
        log.note(
            "No variant was given, so the flash and the torch are left out. Give one, as in --part aat2860-2."
        )
    if missing := [pin for pin in RESETS if pin not in log.wires]:
        log.note(f"Assumed {' and '.join(missing)} to stay high: a reset by an uncaptured pin cannot show.")
    if "flash" in model.outputs and "fl_lvl" not in log.wires:
        log.note(
            "The capture has no fl_lvl, so the flash and the torch are unknown unless REG4 has them off."
        )


class _RegisterTracker(ModelPlayer):
    """Keeps a record of which registers the capture has settled."""

    _model: AAT2860

    def __init__(self, log: ReportBuilder, model: AAT2860, from_reset: bool) -> None:
        super().__init__(log, model)
        self._pins = _UNWIRED | {pin: log.wires[pin].first for pin in _UNWIRED if pin in log.wires}
        for pin, level in self._pins.items():
            model.pin(log.start_ns, pin, level)
        self._known = {register for register, sel in SEL_OF.items() if from_reset or not self._pins[sel]}
        self._sure_ns: dict[str, int | None] = dict.fromkeys(GROUPS)  # when any unseen fade has ended
        self._pulse_known = from_reset
        self._bytes: list[int] = []
        self._due_ns: int | None = None  # when a current may next change with nothing on the wires
        log.begin(model.outputs, self._row(log.start_ns))

    def advance(self, t_ns: int) -> None:
        while (due_ns := self._due_ns) is not None and due_ns <= t_ns:
            self._model.advance(due_ns)
            self._show(due_ns)

    def pin(self, t_ns: int, signal: str, level: int) -> None:
        self.advance(t_ns)
        self._model.pin(t_ns, signal, level)
        self._pins[signal] = level
        if not level:
            self._known.update(RESETS.get(signal, ()))
        self._show(t_ns)

    def start(self, t_ns: int) -> None:
        self.advance(t_ns)
        self._model.i2c_start(t_ns, _GOOD_TIMING)
        self._bytes = []

    def byte(self, t_ns: int, byte: int) -> None:
        self.advance(t_ns)
        self._model.i2c_byte(t_ns, byte)
        self._bytes.append(byte)
        if len(self._bytes) < 3:
            return
        first = self._bytes[1]
        register = first + len(self._bytes) - 3
        if register not in SEL_OF:
            return
        listens = self._pins[SEL_OF[register]]  # While its SEL pin is low, a register stays reset.
        if register == first:
            self._known.add(register)
        elif listens:  # Whether a burst moves on to the next register is an open point.
            self._known -= {first, register}
        if listens or register != first:
            self._show(t_ns)

    def stop(self, t_ns: int) -> None:
        self.advance(t_ns)
        self._model.i2c_stop(t_ns)
        self._model.volt_changes.clear()

    def lose(self, t_ns: int, start_ns: int, data: bytes, answer: int) -> None:
        """The last of these bytes got no acknowledge, so it changes nothing."""
        self.stop(t_ns)
        label = f"{'NACK' if answer == NACK else 'cut off'}: {data.hex(' ').upper()}"
        self._model.commands[:] = [Command(start_ns, t_ns, label)]
        if answer == NACK:
            self._log.note("A byte that was not acknowledged (NACK) changes nothing.")

    def _show(self, t_ns: int) -> None:
        self._log.change(t_ns, self._row(t_ns))

    def _row(self, t_ns: int) -> Row:
        self._due_ns, registers = self._model.due_ns, self._model.registers
        main = self._backlight(t_ns, "main", registers)
        if 2 in self._known and registers[2] & MEQS:
            self._sure_ns["sub"], sub = self._sure_ns["main"], main
        else:
            sub = self._backlight(t_ns, "sub", registers)
        return (
            (main, sub, *self._torch_and_flash(registers)) if "flash" in self._model.outputs else (main, sub)
        )

    def _torch_and_flash(self, registers: dict[int, int]) -> Row:
        known = 4 in self._known
        if not self._pins["led_sel"]:
            self._pulse_known = True
            return 0.0, 0.0
        if "fl_lvl" not in self._log.wires:
            return tuple(0.0 if known and registers[4] & off == off else None for off in _OFF_CODES)
        if self._pins["fl_lvl"]:  # The safety timer's state is known only if REG4 was when the pulse began.
            self._pulse_known &= known
            return 0.0, self._model.ma("flash") if self._pulse_known else None
        self._pulse_known = True
        return self._model.ma("torch") if known else None, 0.0

    def _backlight(self, t_ns: int, group: str, registers: dict[int, int]) -> float | None:
        register, no_fade = GROUPS[group]
        if 2 not in self._known or register not in self._known:
            self._sure_ns[group] = None
            return None
        if 5 not in self._known:
            self._log.note(
                "Assumed no fade until REG5 is written. With one, these currents take 1 s to reach."
            )
        sure_ns = self._sure_ns[group]
        if registers[5] & no_fade:
            sure_ns = t_ns
        elif sure_ns is None:
            sure_ns = t_ns + FADE_NS
        self._sure_ns[group] = sure_ns
        if sure_ns > t_ns:
            self._due_ns = sure_ns if self._due_ns is None else min(sure_ns, self._due_ns)
            return None
        floor_unknown = self._model.fading(group) and 3 not in self._known
        return None if floor_unknown else self._model.ma(group)


class I2CDecoder:
    """For each byte of `transfers`, `answers` has ACK, NACK or CUT_OFF, and `byte_ns` has its time."""

    def __init__(self, log: ReportBuilder) -> None:
        self._log, self._scl, self._sda = log, log.wires["scl"], log.wires["sda"]
        edges, clocks = self._sda.edges_ns, rises(self._scl)
        self._rising = rising = np.zeros(len(edges), bool)
        rising[self._sda.first :: 2] = True
        self._framing = framing = self._starts_and_stops()
        stops = rising[framing]
        self._stopped = np.append(stops[1:], False)[: len(stops)][~stops]  # whether each transfer has a stop
        self._repeated = np.append(False, ~stops[:-1])[: len(stops)][~stops]
        ending = framing.copy()
        ending[framing] = np.append(False, ~stops)[:-1]
        still_open = len(stops) > 0 and not stops[-1]
        ends = np.append(edges[ending], log.end_ns) if still_open else edges[ending]
        spans = Spans(edges[framing & ~rising], ends)
        self._firsts, lasts = count(clocks, spans.starts), count(clocks, spans.ends)
        # A whole transfer has nine clocks for each byte, and one more before its stop or repeated start.
        if ((lasts - self._firsts) % 9 != 1)[spans.ends < log.end_ns].any():
            log.doubt("A transfer breaks off inside a byte")
        bits, sizes = high_at(self._sda, clocks), (lasts - self._firsts + 1) // 9
        self.transfers, at = pack(log, spans, bits, self._firsts, sizes, 9)
        ninth = np.minimum(at + 8, np.repeat(lasts, sizes) - 1)
        self.answers, self.byte_ns = np.where(ninth == at + 8, bits[ninth], CUT_OFF), clocks[ninth]

    def _starts_and_stops(self) -> Mask:
        before, after = (high_at(self._scl, self._sda.edges_ns, side) for side in ("left", "right"))
        framing = before & after
        # On a free bus, SDA falling in the same sample as an edge of SCL can only be a start.
        framing[1:] |= (framing & self._rising)[:-1] & (before | after)[1:]
        return framing

    def judge(self, which: Mask) -> None:
        """Judges the timing of the chosen transfers, which must be writes."""
        log, up, down = self._log, rises(self._scl), falls(self._scl)
        spans, firsts = self.transfers.spans.only(which), self._firsts[: len(which)][which]
        log.between("scl_too_fast", up[:-1], up[1:], spans)
        log.until_next("scl_low_too_short", down, up, spans)
        log.until_next("scl_high_too_short", up, down, spans)
        log.progress(0.1)
        for piece in pieces(len(self._rising)):
            edges, rising = self._sda.edges_ns[piece], self._rising[piece]
            data = ~self._framing[piece] & spans.hold(edges, edges)
            edges, rising = edges[data], rising[data]
            bit = count(up, edges, "left") - firsts[count(spans.starts, edges) - 1]
            # The chip itself pulls SDA low for an acknowledge, and lets go after it.
            edges = edges[~np.where(rising, (bit % 9 == 0) & (bit > 0), bit % 9 == 8)]
            log.until_next("sda_setup", edges, up, spans)
            log.since_last("sda_hold", edges, down, spans)
        repeated, stopped = self._repeated[: len(which)][which], self._stopped[: len(which)][which]
        log.until_next("start_hold", spans.starts, down, spans)
        log.since_last("start_setup", spans.starts[repeated], up)
        log.since_last("stop_setup", spans.ends[stopped], up)
        log.since_last("bus_free", spans.starts[~repeated], self._sda.edges_ns[self._framing & self._rising])
