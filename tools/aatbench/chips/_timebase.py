"""The AAT2400's two clocks, and where they put a channel's on-time."""

LOST_NS = 2 * 1_000_000_000 // 55
"""A clock counts as stopped after two of the longest VSYNC periods without a rising edge."""

_PLL_TICKS = 4096
_TYPICAL_VSYNC_HZ = 120


class ClockInput:
    """A clock input, either given as a steady rate or measured from its rising edges."""

    def __init__(self, outside_hz: float | None) -> None:
        self.given_hz = outside_hz or 0.0
        self.assume_source(True)

    def assume_source(self, assumed: bool) -> None:
        """With `assumed`, use the outside source's rate, if one was given. Otherwise measure the edges."""
        self.hz = self.given_hz if assumed else 0.0
        """0 while the rate is not known."""
        self.outside = bool(self.hz)
        """The source is not the Pico, so the Pico's edges do not count."""
        self.steady = self.outside
        self.rise_ns = 0 if self.outside else None

    def run(self, t_ns: int, hz: float) -> None:
        """The Pico started a steady wave, or stopped it with 0 Hz."""
        if not self.outside:
            self.hz, self.steady, self.rise_ns = hz, bool(hz), t_ns if hz else None

    def rise(self, t_ns: int) -> None:
        if not self.steady:
            if self.rise_ns is not None and 0 < t_ns - self.rise_ns <= LOST_NS:
                self.hz = round(1e9 / (t_ns - self.rise_ns), 2)  # a period is a whole number of ns
            self.rise_ns = t_ns

    def expire(self, t_ns: int) -> bool:
        """Forget a rate whose edges have stopped. True if there was one."""
        if self.steady or not self.hz or t_ns - (self.rise_ns or 0) <= LOST_NS:
            return False
        self.hz = 0.0
        return True

    def level(self, t_ns: int) -> int | None:
        """What an outside source puts on the wire: a square wave that rises at time 0."""
        return 1 - int(t_ns * self.hz * 2 / 1e9) % 2 if self.outside else None


class Timebase:
    """GS and DLY count ticks of GSCLK or, while that is still, of the PLL."""

    def __init__(self, vsync_hz: float | None, gsclk_hz: float | None) -> None:
        self.vsync = ClockInput(vsync_hz)
        self.gsclk = ClockInput(gsclk_hz)

    def duty(self, gray: int, delay: int) -> float:
        """The part of a period for which a channel conducts. VSYNC restarts a delay that has not run out."""
        ticks = self._ticks()
        return min(gray / ticks, 1.0) if delay < ticks else 0.0

    def on_ns(self, gray: int, delay: int) -> float:
        return self.duty(gray, delay) * self._period_ns()

    def conducted_ns(self, t_ns: int, gray: int, delay: int) -> float:
        """How long a channel has conducted without a break at `t_ns`: 0 in its off-time."""
        if not self.vsync.hz or self.vsync.rise_ns is None:
            return 0.0
        if self.duty(gray, delay) == 1:
            return float("inf")
        period_ns = self._period_ns()
        phase_ns = (t_ns - self.vsync.rise_ns - period_ns * delay / self._ticks()) % period_ns
        return phase_ns if phase_ns < self.on_ns(gray, delay) else 0.0

    def _ticks(self) -> float:
        """The ticks in one VSYNC period. Until VSYNC has been measured, that is the PLL's 4096."""
        return self.gsclk.hz / self.vsync.hz if self.gsclk.hz and self.vsync.hz else _PLL_TICKS

    def _period_ns(self) -> float:
        return 1e9 / (self.vsync.hz or _TYPICAL_VSYNC_HZ)
