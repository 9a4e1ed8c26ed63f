"""A VSYNC from outside that the Pico watches.

The datasheet does not say what a sink does without VSYNC, and it could stay on for whole periods. So while
VSYNC is lost the chips' CTL is kept clear, and each pair's wanted state waits for VSYNC to return.
"""

from micropython import const
from umachine import Pin, Timer
from utime import ticks_diff, ticks_us

from ..._core.device import ChipError, each
from .registers import ENABLED, REG_CTL
from .vsync import HIGHEST_HZ, LOWEST_HZ, TIMEOUT_US, Vsync

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_TICK_MS = const(20)  # longer than any legal period, so that each tick has a new one to judge
# VSYNC is lost after three illegal periods in a row, since one late interrupt spoils two. It is back after
# two legal ones.
_LOST = const(-3)
_BACK = const(2)


def _blank(pair: "Any") -> None:
    pair.registers.write_word(REG_CTL, 0)


class WatchedVsync(Vsync):
    _bus: "Any"
    _pin: Pin

    def __init__(self, *arguments: "Any") -> None:
        super().__init__(*arguments)
        self._timer = Timer(-1)
        # The legal periods in µs, with 2 % for interrupt latency. Unlike the PLL, GSCLK does not follow
        # VSYNC, so the rate must then be the stated one.
        slowest, fastest = (self.hz, self.hz) if self.lowest == 1 else (LOWEST_HZ, HIGHEST_HZ)
        self._shortest, self._longest = int(1e6 / 1.02 / fastest), int(1e6 / 0.98 / slowest)
        self._streak = 0  # the legal periods in a row, or minus the illegal ones
        self._blanked = False  # whether every CTL has been cleared since VSYNC was lost
        self._bound_follow = self.follow  # once, since binding allocates

    def start(self) -> None:
        self._bus.reserve(1)
        super().start()
        self._pin.init(Pin.IN, Pin.PULL_DOWN)
        self.resume()

    def stop(self) -> None:
        self._timer.deinit()
        super().stop()

    def pause(self) -> None:
        """Check VSYNC before the sleep, since a program that sleeps often may never let the timer tick."""
        if not self._bus.asleep and any(pair.lit() for pair in self._bus.pairs):
            try:
                self._measure()
            except ChipError:
                self._give_up()
            else:
                self._streak = _BACK
                self.follow()
        self._timer.deinit()
        self._pin.irq(None)

    def resume(self) -> None:
        """Start watching. The timer is periodic, so a tick lost to a full callback queue is only a delay."""
        self._timer.deinit()
        self._edges[1] = ticks_us()
        self._edges[2] = self._counted = 0  # `_counted` is the count of edges at the last tick
        self.watch()
        self._timer.init(mode=Timer.PERIODIC, period=_TICK_MS, callback=self._tick)

    def check(self) -> None:
        self.check_waves()
        self._measure()
        if self.lost:
            self._streak = _BACK
            self._bus.gate.run(self._bound_follow)  # queued until the caller's operation is done

    def admit_frame(self) -> bool:
        self.check_waves()
        try:
            if not self.lost:
                self.check()
        except ChipError:
            self._give_up()
        return True

    def wait_for_frame(self) -> None:
        try:
            self.wait()
        except ChipError:
            self._give_up()

    def follow(self, _: object = None) -> None:
        """Blank or relight the pairs, inside the gate. Blanking allocates nothing."""
        bus = self._bus
        if bus.closed:
            return
        if self.lost and self._streak >= _BACK:
            self._relight()
        elif (self.lost or self._streak <= _LOST) and not self._blanked:
            self.lost = True
            bus.reclaim()
            if not bus.asleep:
                each(bus.pairs, _blank)
            self._blanked = True

    def _measure(self) -> None:
        """Raise unless VSYNC has just had a legal period, or has one now."""
        edges = self._edges
        if not (edges[2] >= 2 and 0 <= ticks_diff(ticks_us(), edges[0]) < TIMEOUT_US and self._legal()):
            self.wait()  # measure afresh, since an edge may have been missed or have come in mid-reading
            self.wait()
            if not self._legal():
                raise self._wrong_rate()

    def _relight(self) -> None:
        """Light the pairs again. One in an unknown state, as after overheating, waits for its next call."""
        pairs = [pair for pair in self._bus.pairs if pair.known and pair.state[ENABLED]]
        for pair in pairs:
            pair.forget()
        self._blanked = self.lost = False
        each(pairs, lambda pair: pair.sync())

    def _give_up(self) -> None:
        self._streak = _LOST
        self.follow()

    def _tick(self, _: object) -> None:
        edges, streak = self._edges, self._streak
        last = edges[1]  # before the time is read, since an edge may come in between
        if edges[2] != self._counted and edges[2] >= 2:  # the first edge after `resume` ends no period
            self._counted = edges[2]
            if self._legal():
                streak = _BACK if streak > 0 else 1
            elif streak > _LOST:
                streak = streak - 1 if streak < 0 else -1
        elif ticks_diff(ticks_us(), last) > TIMEOUT_US:
            streak = _LOST
        self._streak = streak
        if (streak >= _BACK or not self._blanked) if self.lost else streak <= _LOST:
            self._bus.gate.run(self._bound_follow)

    def _legal(self) -> bool:
        return self._shortest <= ticks_diff(self._edges[1], self._edges[0]) <= self._longest

    def _wrong_rate(self) -> ChipError:
        hz = round(1e6 / max(1, ticks_diff(self._edges[1], self._edges[0])))
        if LOWEST_HZ <= hz <= HIGHEST_HZ:
            return ChipError(
                f"{self._bus}: VSYNC runs at {hz} Hz, so currents would be off; pass that as vsync_hz"
            )
        return ChipError(f"{self._bus}: VSYNC runs at {hz} Hz; it must be 55 to 250")
