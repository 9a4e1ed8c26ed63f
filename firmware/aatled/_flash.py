"""Flash pulses, timed by PIO so that they end whatever Python is doing. See pio/pulse.pio."""

from array import array

from machine import mem32
from micropython import const

from ._check import gpio, number
from ._chip import Chip, ChipError
from ._pio_words import PULSE

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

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
    return max(0, round(ms * (PULSE[0] // 1000)) - _FIXED_CYCLES) << 1


class Flash:
    """What both flashes have. A pulse is three words: the pulse, the rest and a marker.

    So the FIFO's level tells which of them runs. Private methods run inside the chip's gate.
    """

    def __init__(self, chip: Chip, longest_ms: int, limit_ms: int, guard: bool) -> None:
        self._chip = chip
        self._pulse: Any = chip._pulse  # None where the Pico does not drive the pin
        self._longest_ms = longest_ms
        self._limit_ms: float = limit_ms
        self._rest_ms: float | None = None
        self._needs_guard = guard
        self._last_ms: tuple[float, float] = (0, 0)  # the last pulse and its rest
        self._steady = False
        if self._pulse:
            chip._undo += (lambda: self._guard_pin(False),)

    @property
    def state(self) -> str:
        """One of "ready", "firing", "resting" and "on"."""
        if self._chip._closed or not self._pulse:
            return "ready"
        return "on" if self._steady else ("ready", "resting", "firing")[min(self._pulse.sm.tx_fifo(), 2)]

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
        state = self.state
        if state != "ready":
            cure = "off()" if state == "on" else "wait(rest=True)"
            raise ChipError(f"{self._label()}: still {state}; call {cure} first")

    def _check_guard(self) -> None:
        if self._needs_guard and not hasattr(__import__("__main__"), "_aatled_guard"):  # set by boot.py
            raise ChipError(
                f"{self._label()}: no guard against a soft reset, which would leave the flash on. "
                "Put aatled's boot.py on the Pico and reset it, or pass flash_guard=False"
            )

    def _fire(self, ms: float) -> None:
        rest_ms = ms * _REST_PER_PULSE if self._rest_ms is None else self._rest_ms
        self._last_ms = ms, rest_ms
        self._run(_HOLD_HIGH | _cycles(ms), _cycles(rest_ms), 0)

    def _hold(self) -> None:
        try:
            self._steady, self._last_ms = True, (0, 0)
            self._run(_HOLD_HIGH | _LEAVE_HIGH)
        except BaseException:
            self._restart()
            raise

    def _stop(self) -> None:
        self._chip._check_open()
        if self.state in ("on", "firing"):
            try:
                self._restart()
            except BaseException:  # Ctrl-C must not cost the rest
                self._restart()
                raise

    def _restart(self) -> None:
        self._pulse.start()
        self._steady = False
        if self._last_ms[1]:
            self._run(_cycles(self._last_ms[1]), 0)

    def _off(self, _: object) -> None:
        self._stop()

    def _put_limit_ms(self, ms: float) -> None:
        self._chip._check_open()
        if self._last_ms[0] > ms:
            self._stop()
        self._limit_ms = ms

    def _run(self, *words: int) -> None:
        self._guard_pin(True)
        self._pulse.sm.active(1)  # in case other code has stopped it
        self._pulse.put(array("I", words))  # one call, so that nothing comes between the words

    def _guard_pin(self, guarded: bool) -> None:
        bit = 1 << gpio(self._label(), "the pin", self._pulse.pin)
        pins = mem32[_PINS] if mem32[_PINS] ^ mem32[_PINS_CHECK] == _SEAL else 0
        pins = pins | bit if guarded else pins & ~bit
        mem32[_PINS], mem32[_PINS_CHECK] = pins, pins ^ _SEAL

    def _status(self) -> "dict[str, Any]":
        return {"state": self.state, "limit_ms": self._limit_ms, "rest_ms": self._rest_ms}
