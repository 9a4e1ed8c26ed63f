"""The AAT2860's flash: REG4 sets the current and a safety timer, and FL_LVL lights it."""

from micropython import const

from ._aat2860 import FLASH, REG_FLASH, TIMER
from ._check import number
from ._flash import Flash
from ._light import floor

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ._aat2860 import AAT2860

_TIMERS_MS = (2000, 1000, 500)  # Table 9, by F_TIME
_NO_TIMER = const(3)
_LONGEST_UNTIMED_MS = const(60_000)


def _timer_for(ms: float) -> int:
    """The shortest safety timer that covers `ms`."""
    return max([code for code in (0, 1, 2) if _TIMERS_MS[code] >= ms] or [_NO_TIMER])


class CurrentFlash(Flash):
    """`always_on` allows a limit above 2 s, where the chip's timer is off and so `guard` applies."""

    _chip: "AAT2860"

    def __init__(self, chip: "AAT2860", always_on: bool, guard: bool) -> None:
        super().__init__(chip, _LONGEST_UNTIMED_MS if always_on else _TIMERS_MS[0], _TIMERS_MS[0], guard)
        step = chip._flash_step_ua
        self._steps_ua = range(step, 16 * step, step)  # Table 8
        self._limit_ua = self._steps_ua[-1]

    @property
    def steps(self) -> "tuple[float, ...]":
        """The currents within the limit, in mA per output, ascending."""
        return tuple(ua / 1000 for ua in self._steps_ua if ua <= self._limit_ua)

    def fire(self, ms: float, *, ma: "float | None" = None) -> float:
        """Start a pulse of `ms` at the highest step at or below `ma`. Returns that step at once.

        Without `ma` it is the top torch current, which is safe for any length, or the limit if lower.
        """
        if not self._pulse:
            raise ValueError(f"{self._label()}: fire() needs fl_lvl=; if a camera drives that pin, use arm()")
        return self._request(ms, ma)

    def arm(self, ms: float, *, ma: "float | None" = None) -> float:
        """Set the current and the timer for pulses of up to `ms` that something else puts on FL_LVL."""
        if self._pulse:
            raise ValueError(f"{self._label()}: the Pico drives FL_LVL, so use fire(), not arm()")
        return self._request(ms, ma)

    def set_limit(self, *, ms: "float | None" = None, ma: "float | None" = None) -> None:
        """Cap the length of a pulse, its current or both. A pulse or an arming beyond them ends at once."""
        if ms is not None or ma is None:
            number(self._label(), "the limit in ms", ms, 1, self._longest_ms)
        if ma is not None:
            number(self._label(), "the limit in mA", ma, 0, 10_000)

        def put(_: object) -> None:
            limit_ms = self._limit_ms if ms is None else ms
            limit_ua = self._limit_ua if ma is None else round(ma * 1000)
            if self._chip._state[FLASH] > limit_ua or (not self._pulse and self._last_ms[0] > limit_ms):
                self._off(None)
            elif not self._chip._known:  # a call that failed may have armed it
                self._chip._edit({})
            self._put_limit_ms(limit_ms)
            self._limit_ua = limit_ua

        self._chip._gate.run(put)

    def _request(self, ms: float, ma: "float | None") -> float:
        def put(_: object) -> None:
            ua = self._step_for(ms, ma)  # again, since a callback may have lowered a limit
            timer = _timer_for(ms)
            self._check_ready()
            if self._pulse and timer == _NO_TIMER:
                self._check_guard()
            armed_ms = ms if timer == _NO_TIMER else _TIMERS_MS[timer]
            if not self._pulse:  # the longer of the two, until the write is through
                self._last_ms = max(armed_ms, self._last_ms[0]), 0
            self._chip._held[REG_FLASH] = None  # always written: a power cut resets it to 120 mA and 2 s
            self._chip._edit({FLASH: ua, TIMER: timer})
            if self._pulse:
                self._fire(ms)
            else:
                self._last_ms = armed_ms, 0

        step = self._step_for(ms, ma)
        self._chip._gate.run(put)
        return step / 1000

    def _step_for(self, ms: float, ma: "float | None") -> int:
        self._check_ms(ms)
        timer = _timer_for(ms)
        if not self._pulse and timer != _NO_TIMER and _TIMERS_MS[timer] > self._limit_ms:
            raise ValueError(
                f"{self._label()}: only the chip's {_TIMERS_MS[timer]} ms timer can end an armed flash, "
                f"and the limit is {self._limit_ms:g} ms"
            )
        steps = self._steps_ua
        top = min(self._limit_ua, steps[-1])
        if top < steps[0]:
            raise ValueError(f"{self._label()}: its limit of {top / 1000:g} mA is below its lowest step")
        if ma is None:
            return floor(steps, min(steps[2], top))
        number(self._label(), "ma", ma, steps[0] // 1000, top // 1000)
        return floor(steps, round(ma * 1000))

    def _off(self, _: object) -> None:
        self._stop()
        self._chip._edit({FLASH: 0, TIMER: _timer_for(0)})

    def _status(self) -> "dict[str, Any]":
        status = super()._status()
        status["ma"] = self._chip._state[FLASH] / 1000
        status["limit_ma"] = self._limit_ua / 1000
        return status
