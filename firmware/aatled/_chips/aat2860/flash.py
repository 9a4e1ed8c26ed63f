"""The AAT2860's flash: REG4 sets the current and a safety timer, and FL_LVL lights it."""

from micropython import const
from umachine import Timer

from ..._core import feature
from ..._core.check import number, pass_on_ctrl_c, warn
from ..._core.driver import TRUST_MS
from ..._core.flash import SHORTEST_MS, Flash, Pulser
from ..._core.light import MOST_MA
from .driver import FLASH, SHORTEST_TIMER, TIMER, RegisterDriver

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from machine import Pin

_TIMERS_MS = (2000, 1000, 500)  # Table 9, by F_TIME
_NO_TIMER = const(3)
_LONGEST_UNTIMED_MS = const(60_000)
_STEPS = const(15)  # Table 8
_TORCH_STEPS = const(3)  # Table 10


def _timer_for(ms: float) -> int:
    """The shortest safety timer that covers `ms`."""
    return 2 if ms <= _TIMERS_MS[2] else 1 if ms <= _TIMERS_MS[1] else 0 if ms <= _TIMERS_MS[0] else _NO_TIMER


class _CurrentPulser(Pulser):
    """While the flash is armed, a timer rewrites the chip, since after a power cut it would fire 120 mA."""

    driver: RegisterDriver
    curve: "Any" = None  # from `set_measured`. `limit_ua` is then nominal, and `led_limit_ua` measured.
    led_limit_ua: "int | None" = None

    def __init__(self, driver: RegisterDriver, always_on: bool, guard: bool) -> None:
        super().__init__(driver, _LONGEST_UNTIMED_MS if always_on else _TIMERS_MS[0], _TIMERS_MS[0], guard)
        self.step_ua = driver.flash_step_ua
        self.limit_ua = _STEPS * self.step_ua
        self._timer, self._bound_rewrite = Timer(-1), self._rewrite
        driver.undo += (self._timer.deinit,)

    def step_for(self, ms: float, ma: "float | None") -> int:
        self.check_ms(ms)
        if not self.sequencer and self._armed_ms(ms) > self.limit_ms:
            raise ValueError(
                f"{self}: only the chip's {self._armed_ms(ms)} ms timer can end an armed flash, "
                f"and the limit is {self.limit_ms:g} ms"
            )
        step = self.step_ua
        top = self.limit_ua if self.limit_ua < _STEPS * step else _STEPS * step
        if top < step:
            raise ValueError(f"{self}: its limit of {self.limit_ma():g} mA is below its lowest step")
        if ma is None:
            return min(_TORCH_STEPS, top // step) * step
        if self.curve:
            most_ma = min(self.limit_ma(), self.led_ma(_STEPS * step))
            return min(top, self.curve.checked_ua(self, ma, self.led_ma(step), most_ma)) // step * step
        number(self, "ma", ma, step // 1000, top // 1000)
        return round(ma * 1000) // step * step

    def steps(self) -> range:
        return range(self.step_ua, _STEPS * self.step_ua + 1, self.step_ua)

    def led_ma(self, ua: int) -> float:
        return (self.curve.measured_ua(ua) if self.curve else ua) / 1000

    def limit_ma(self) -> float:
        return self.led_ma(self.limit_ua) if self.led_limit_ua is None else self.led_limit_ua / 1000

    def request(self, pulse: "tuple[float, int]") -> None:
        """Set the current and the timer, and fire if the Pico drives the pin."""
        ms, ua = pulse
        if ua > self.limit_ua or ms > self.limit_ms or not self.sequencer:
            # The step is checked again, since a callback may have lowered a limit.
            self.step_for(ms, self.led_ma(ua))
        timer = _timer_for(ms)
        self.check_ready()
        if self.sequencer:
            if timer == _NO_TIMER:
                self.check_guard()
            self.driver.arm(ua, timer)
            self.fire(ms)
        else:
            # Until the write is through, the chip may hold either timer, so the longer counts.
            self.last_ms = max(self._armed_ms(ms), self.last_ms)
            self.driver.arm(ua, timer)
            self.last_ms = self._armed_ms(ms)
            self._keep_fresh()

    def request_on(self, request: "tuple[float, int, Any]") -> None:
        ms, ua, arming = request
        self.step_for(ms, self.led_ma(ua))  # again, since a callback may have lowered a limit
        timer = _timer_for(ms)
        self.check_ready()
        if timer == _NO_TIMER:
            self.check_guard()
        arming.start(ms, lambda: self.driver.arm(ua, timer))
        self._keep_fresh()

    def put_limits(self, ms: "float | None", ma: "float | None", curve: "Any") -> None:
        limit_ms = self.limit_ms if ms is None else ms
        led_ua = self.led_limit_ua if ma is None else round(ma * 1000)
        limit_ua = _STEPS * self.step_ua if led_ua is None else curve.nominal_ua(led_ua) if curve else led_ua
        if self.driver.state[FLASH] > limit_ua or (not self.sequencer and self.last_ms > limit_ms):
            self.go_dark()
        elif not self.driver.known:  # a call that failed may have armed it
            self.driver.change({})
        self.put_limit_ms(limit_ms)
        self.limit_ua, self.led_limit_ua, self.curve = limit_ua, led_ua, curve

    def go_dark(self, _: object = None) -> None:
        super().go_dark()
        draft = self.driver.edit()
        draft[FLASH], draft[TIMER] = 0, SHORTEST_TIMER
        self.driver.commit_dark()

    def finish(self) -> None:
        """Finish only if a pulse or an arming may be under way, since a needless write could fail."""
        if self.state() != "ready" or not self.sequencer:
            super().finish()

    def before_sleep(self) -> None:
        self._timer.deinit()  # it would end the sleep
        super().before_sleep()

    def status(self) -> "dict[str, Any]":
        return dict(super().status(), ma=self.led_ma(self.driver.state[FLASH]), limit_ma=self.limit_ma())

    def _keep_fresh(self) -> None:
        self._timer.deinit()
        self._timer.init(mode=Timer.PERIODIC, period=TRUST_MS, callback=self._tick)

    def _tick(self, _: object) -> None:
        try:
            return self.driver.gate.run(self._bound_rewrite)
        except KeyboardInterrupt:
            pass
        pass_on_ctrl_c()

    def _may_fire(self) -> bool:
        if self.sequencer:
            return self.state() == "armed"
        driver = self.driver
        return bool(driver.state[FLASH] and (driver.led_sel is None or driver.led_sel()))

    def _rewrite(self, _: object) -> None:
        """Rewrite the chip. A failure disarms the flash, or if no pin can do that, the rewrites go on."""
        driver, was_known = self.driver, self.driver.known
        if driver.closed or not self._may_fire():
            # A lowered LED_SEL stops an outside FL_LVL only until the next write, so then the timer goes on.
            if self.sequencer or not driver.state[FLASH]:
                self._timer.deinit()
            return
        try:
            driver.stale = True
            driver.edit()
            driver.commit()
        except Exception as error:
            driver.forget()
            driver.disarm()
            if not self._may_fire():
                warn(f"{self}: disarmed, since its current could not be written again: {error}")
            elif was_known:
                warn(f"{self}: its current could not be written again: {error}")

    def _armed_ms(self, ms: float) -> float:
        """The longest that the flash can stay lit once it is armed for `ms`."""
        timer = _timer_for(ms)
        return ms if timer == _NO_TIMER else _TIMERS_MS[timer]


class CurrentFlash(Flash):
    """`always_on` allows a limit above 2 s, where the chip's timer is off and so `guard` applies."""

    def __init__(self, driver: RegisterDriver, always_on: bool, guard: bool) -> None:
        driver.flash = _CurrentPulser(driver, always_on, guard)
        super().__init__(driver.flash)

    @property
    def steps(self) -> "tuple[float, ...]":
        """The currents within the limit, in mA for each LED, ascending."""
        pulser = self._pulser
        return tuple(pulser.led_ma(ua) for ua in pulser.steps() if ua <= pulser.limit_ua)

    def fire(self, ms: float, *, ma: "float | None" = None) -> float:
        """Start a pulse of `ms` at the highest step at or below `ma`. Returns that step at once.

        Without `ma` it is the top torch current, which is safe for any length, or the limit if lower.
        """
        self._check_wired("fire")
        return self._request(ms, ma)

    def fire_on(
        self,
        pin: "Pin | int",
        ms: float,
        *,
        ma: "float | None" = None,
        falling: bool = False,
        delay_us: int = 0,
        n: "int | None" = None,
    ) -> float:
        """Have PIO fire a pulse like `fire`'s for each edge of `pin`, `n` times or until `off`."""
        self._check_wired("fire_on")
        ua = self._pulser.step_for(ms, ma)
        self._run(self._pulser.request_on, (ms, ua, self._pulser.on_edges(pin, falling, delay_us, n)))
        return self._pulser.led_ma(ua)

    def strobe(self, hz: float, ms: float, *, ma: "float | None" = None, n: "int | None" = None) -> float:
        """Have PIO fire `hz` pulses like `fire`'s a second, `n` times or until `off`."""
        self._check_wired("strobe")
        ua = self._pulser.step_for(ms, ma)
        self._run(self._pulser.request_on, (ms, ua, self._pulser.at_rate(hz, n)))
        return self._pulser.led_ma(ua)

    def arm(self, ms: float, *, ma: "float | None" = None) -> float:
        """Set the current and the timer for pulses of up to `ms` that something else puts on FL_LVL."""
        if self._pulser.sequencer:
            raise ValueError(f"{self._pulser}: the Pico drives FL_LVL, so use fire(), not arm()")
        return self._request(ms, ma)

    def set_limit(self, *, ms: "float | None" = None, ma: "float | None" = None) -> None:
        """Cap the length of a pulse, its current or both. A pulse or an arming beyond them ends at once."""
        pulser = self._pulser
        if ms is not None or ma is None:
            number(pulser, "the limit in ms", ms, SHORTEST_MS, pulser.longest_ms)
        if ma is not None:
            number(pulser, "the limit in mA", ma, 0, MOST_MA)
        self._run(lambda _: pulser.put_limits(ms, ma, pulser.curve))

    def set_measured(self, pairs: "Sequence[Sequence[float]] | None") -> None:
        """As for a light. A pulse or an arming that then measures above the limit ends at once."""
        pulser, measured = self._pulser, feature("_features.measured")
        curve = (
            None if pairs is None else measured.Curve(pulser, pairs, pulser.step_ua, _STEPS * pulser.step_ua)
        )
        self._run(lambda _: pulser.put_limits(None, None, curve))

    def _check_wired(self, verb: str) -> None:
        if not self._pulser.sequencer:
            raise ValueError(
                f"{self._pulser}: {verb}() needs fl_lvl=; if a camera drives that pin, use arm()"
            )

    def _request(self, ms: float, ma: "float | None") -> float:
        pulser = self._pulser
        ua = pulser.step_for(ms, ma)
        self._run(pulser.request, (ms, ua))
        return pulser.led_ma(ua) if pulser.curve else ua / 1000
