"""An AAT2860 on a captured I²C bus."""

from collections.abc import Iterator

import numpy as np

from ..chips import AAT2860, I2CTiming
from ..chips.aat2860 import _FADE_STEP_NS, _FADE_STEPS, _GROUPS, _MEQS, _RESETS, _SEL_OF
from ._bus import Event, play
from ._i2c import ACK, I2C, NACK
from ._log import Log
from ._report import Row

_ADDRESS = 0x60
_PINS = "led_sel", "ldo_sel", "fl_lvl"
_NO_FLASH = 1  # a variant that has only what all of them have
_OFF_CODES = 0x03, 0xF0  # of the torch and of the flash, in REG4
_KEPT = I2CTiming(100_000, 5000, 5000, 2500)  # the true timing is judged bit by bit


def check(log: Log, from_reset: bool, variant: int | None = None, address: int | None = None) -> None:
    model = _Chip(log, variant or _NO_FLASH, _ADDRESS if address is None else address, from_reset)
    _state_assumptions(log, model, variant, address)
    address, bus = model._address, I2C(log)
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
            yield start, model.i2c_start, (_KEPT,)
            for at in range(low, low + 1 if data[low] & 1 else high):
                if answers[at] == ACK or (at == low and data[at] & 1):
                    yield times[at], model.i2c_byte, (data[at],)
                else:
                    yield times[at], model.lose, (data[low : at + 1], answers[at])
                    break
            yield end, model.i2c_stop, ()

    play(log, model, _PINS, events())


def _state_assumptions(log: Log, model: AAT2860, variant: int | None, address: int | None) -> None:
    if address is None:
        log.note(f"Assumed the address 0x{_ADDRESS:02X}. Give --address for another.")
    if variant is None:
        log.note(
            "No variant was given, so the flash and the torch are left out. Give one, as in --part aat2860-2."
        )
    if missing := [pin for pin in _RESETS if pin not in log.wires]:
        log.note(f"Assumed {' and '.join(missing)} to stay high: a reset by an uncaptured pin cannot show.")
    if "flash" in model.outputs and "fl_lvl" not in log.wires:
        log.note(
            "The capture has no fl_lvl, so the flash and the torch are unknown unless REG4 has them off."
        )


class _Chip(AAT2860):
    """The model, with a record of which registers the capture has settled."""

    _log: Log | None = None

    def __init__(self, log: Log, variant: int, address: int, from_reset: bool) -> None:
        super().__init__(variant, address=address)
        self._now_ns = log.start_ns
        self._pins |= {pin: log.wires[pin].first for pin in _PINS if pin in log.wires}
        self._known = {register for register, sel in _SEL_OF.items() if from_reset or not self._pins[sel]}
        self._sure_ns: dict[str, int | None] = dict.fromkeys(_GROUPS)  # when an unseen fade must be over
        self._pulse_known = from_reset
        self._refresh()
        log.begin(self.outputs, self._row(log))
        self._log = log

    def pin(self, t_ns: int, signal: str, level: int) -> None:
        self.advance(t_ns)
        if not level:
            self._known.update(_RESETS.get(signal, ()))
        super().pin(t_ns, signal, level)

    def lose(self, t_ns: int, data: bytes, answer: int) -> None:
        """The last of these bytes got no acknowledge, so it changes nothing."""
        self.advance(t_ns)
        self._hang_up(f"{'NACK' if answer == NACK else 'cut off'}: {data.hex(' ').upper()}")
        if self._log and answer == NACK:
            self._log.note("A byte that was not acknowledged (NACK) changes nothing.")

    def _receive(self, byte: int, timing: I2CTiming) -> bool:
        answer = super()._receive(byte, timing)
        # Whether a burst moves on to the next register is an open point.
        if len(self._bytes) > 3 and (register := self._bytes[1] + len(self._bytes) - 3) <= max(_SEL_OF):
            self._known -= {self._bytes[1], register} if self._pins[_SEL_OF[register]] else set()
            self._refresh()
        return answer

    def _check_timing(self, timing: I2CTiming) -> None:
        pass

    def _write(self, register: int, value: int) -> None:
        self._known.add(register)  # if its SEL pin is low, it is known to be reset
        super()._write(register, value)

    def _output(self, output: str, ma: float) -> None:
        self._ma[output] = float(ma)

    def _refresh_ldos(self) -> None:
        pass

    def _refresh(self) -> None:
        super()._refresh()
        if self._log:
            self._log.change(self._now_ns, self._row(self._log))

    def _row(self, log: Log) -> Row:
        main = self._backlight(log, "main")
        if 2 in self._known and self._registers[2] & _MEQS:
            self._sure_ns["sub"], sub = self._sure_ns["main"], main
        else:
            sub = self._backlight(log, "sub")
        if not self._flash_step_ma:
            return main, sub
        if not self._pins["led_sel"]:
            self._pulse_known = True
            return main, sub, 0.0, 0.0
        if "fl_lvl" not in log.wires:
            value = self._registers[4] if 4 in self._known else 0
            return main, sub, *(0.0 if value & off == off else None for off in _OFF_CODES)
        if self._pins["fl_lvl"]:  # the timer's state is known only if the pulse began under a known REG4
            self._pulse_known &= 4 in self._known
            return main, sub, 0.0, self._ma["flash"] if self._pulse_known else None
        self._pulse_known = True
        return main, sub, self._ma["torch"] if 4 in self._known else None, 0.0

    def _backlight(self, log: Log, group: str) -> float | None:
        register, no_fade = _GROUPS[group]
        if 2 not in self._known or register not in self._known:
            self._sure_ns[group] = None
            return None
        if 5 not in self._known:
            log.note("Assumed no fade until REG5 is written. With one, these currents take 1 s to reach.")
        sure_ns = self._sure_ns[group]
        if self._registers[5] & no_fade:
            sure_ns = self._now_ns
        elif sure_ns is None:
            sure_ns = self._now_ns + _FADE_STEPS * _FADE_STEP_NS
        self._sure_ns[group] = sure_ns
        if sure_ns > self._now_ns:
            self._due_ns = sure_ns if self._due_ns is None else min(sure_ns, self._due_ns)
            return None
        floor_matters = self._fades[group].due_ns is not None
        return None if floor_matters and 3 not in self._known else self._ma[group]
