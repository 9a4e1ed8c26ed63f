"""Flash pulses, timed by PIO so that they end whatever Python is doing. See pio/pulse.pio."""

from array import array

from machine import Pin, mem32
from micropython import const

from ._check import flag, number
from ._chip import Chip, ChipError
from ._pins import gpio
from ._pio_words import PULSE
from ._sequencer import Sequencer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CYCLES_PER_MS = const(200)
_FIXED_CYCLES = const(36)
_HOLD_HIGH = const(1)
_LEAVE_HIGH = const(1 << 29)

_REST_PER_PULSE = const(9)  # a duty of 10 %
_LONGEST_REST_MS = const(600_000)

# Watchdog scratch registers 2 and 3 carry the flash pins over a soft reset. boot.py reads them.
_PINS = const(0x40058014)
_PINS_CHECK = const(0x40058018)
_SEAL = const(0x0AA71ED0)


def _cycles(ms: float) -> int:
    return max(0, round(ms * _CYCLES_PER_MS) - _FIXED_CYCLES) << 1


def _guard_pin(pin: int, guarded: bool) -> None:
    pins = mem32[_PINS] if mem32[_PINS] ^ mem32[_PINS_CHECK] == _SEAL else 0
    pins = pins | 1 << pin if guarded else pins & ~(1 << pin)
    mem32[_PINS], mem32[_PINS_CHECK] = pins, pins ^ _SEAL


class Pulse(Sequencer):
    """A pulse is three words: the pulse, the rest and a marker. The FIFO's level tells which one runs."""

    def __init__(self, who: str, what: str, pin: Pin) -> None:
        self._gpio = gpio(who, what, pin)
        super().__init__(pin, PULSE, 1000 * _CYCLES_PER_MS)
        self._rest_ms: float = 0
        self._steady = False

    def state(self) -> str:
        return "on" if self._steady else ("ready", "resting", "firing")[min(self.sm.tx_fifo(), 2)]

    def fire(self, ms: float, rest_ms: float) -> None:
        self._rest_ms = rest_ms
        self._run(_HOLD_HIGH | _cycles(ms), _cycles(rest_ms), 0)

    def hold(self) -> None:
        self._steady, self._rest_ms = True, 0
        self._run(_HOLD_HIGH | _LEAVE_HIGH)

    def stop(self) -> None:
        if self._steady or self.sm.tx_fifo() > 1:
            self.start()
            self._steady = False
            if self._rest_ms:
                self._run(_cycles(self._rest_ms), 0)

    def release(self) -> None:
        started = self._cpu_hz
        super().release()
        if started:
            _guard_pin(self._gpio, False)
            self._cpu_hz = 0

    def _run(self, *words: int) -> None:
        _guard_pin(self._gpio, True)
        self.sm.active(1)  # Ctrl-C may have cut `start` short
        self.put(array("I", words))  # one call, so that nothing comes between the words


class Flash:
    """What both flashes have. Everything but the argument checks runs inside the chip's gate."""

    def __init__(
        self, chip: Chip, pulse: "Pulse | None", longest_ms: int, limit_ms: int, guard: bool
    ) -> None:
        flag(chip._name, "flash_guard", guard)
        self._chip = chip
        self._pulse = pulse
        self._longest_ms = longest_ms
        self._limit_ms: float = limit_ms
        self._rest_ms: float | None = None
        self._needs_guard = guard
        self._ms: float = 0  # the length of the last pulse

    @property
    def state(self) -> str:
        """One of "ready", "firing", "resting" and "on"."""
        return self._pulse.state() if self._pulse and not self._chip._closed else "ready"

    def off(self) -> None:
        """End the light at once. The rest after a pulse still applies."""
        self._chip._gate.run(self._off)

    def wait(self, *, rest: bool = False) -> None:
        """Return once the pulse has ended, or with `rest` once the next may be fired."""
        self._chip._check_open()
        if self._pulse:
            self._pulse.drain(self._label(), 0 if rest else 1)

    def set_rest(self, ms: "float | None") -> None:
        """The least time from the end of one pulse to the next. None is nine times the pulse."""
        self._chip._check_open()
        if ms is not None:
            number(self._label(), "the rest in ms", ms, 0, _LONGEST_REST_MS)
        self._rest_ms = ms

    def __repr__(self) -> str:
        return f"<{self._label()}: {self.state}; fires 1 to {self._limit_ms:g} ms>"

    def _label(self) -> str:
        return self._chip._name + ".flash"

    def _check_ms(self, ms: float) -> None:
        number(self._label(), "ms", ms, 1, self._longest_ms)
        if ms > self._limit_ms:
            raise ValueError(
                f"{self._label()}: {ms} ms is above its limit of {self._limit_ms:g} ms; see set_limit(ms=)"
            )

    def _check_ready(self) -> None:
        self._chip._check_open()
        if self.state != "ready":
            cure = "off()" if self.state == "on" else "wait(rest=True)"
            raise ChipError(f"{self._label()}: still {self.state}; call {cure} first")

    def _check_guard(self) -> None:
        if self._needs_guard and not hasattr(__import__("__main__"), "_aatled_guard"):  # set by boot.py
            raise ChipError(
                f"{self._label()}: no guard against a soft reset, which would leave the flash on. "
                "Put aatled's boot.py on the Pico and reset it, or pass flash_guard=False"
            )

    def _fire(self, ms: float) -> None:
        assert self._pulse
        self._ms = ms
        self._pulse.fire(ms, ms * _REST_PER_PULSE if self._rest_ms is None else self._rest_ms)

    def _put_limit_ms(self, ms: float) -> None:
        self._chip._check_open()
        if self._ms > ms and self.state == "firing":
            self._stop()
        self._limit_ms = ms

    def _start(self, sm: "int | None") -> None:
        if self._pulse:
            self._pulse.reserve(self._chip._name, "flash_sm", sm)
            self._pulse.start()

    def _stop(self) -> None:
        self._chip._check_open()
        if self._pulse:
            self._pulse.stop()

    def _off(self, _: object) -> None:
        self._stop()

    def _release(self) -> None:
        if self._pulse:
            self._pulse.release()

    def _status(self) -> "dict[str, Any]":
        return {"state": self.state, "limit_ms": self._limit_ms, "rest_ms": self._rest_ms}
