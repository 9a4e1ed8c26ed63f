"""The PWM slices."""

from dataclasses import dataclass

from ._clock import CYCLE, S, VirtualClock
from ._errors import unmodelled_register
from ._gpio import GPIOS, Function, GPIOBank

_EDGES_BELOW_HZ = 10_000
_LONGEST_PERIOD = 65_534
FULL_DUTY = 65_535
_CSR, _DIV, _CTR, _CC, _TOP, _STRIDE = range(0, 0x18, 4)


@dataclass
class PWMOutput:
    gpios: range
    duty: tuple[int, bool] | None = None
    """The duty that the program asked for, and whether it is in ns instead of 65535ths."""
    invert: bool = False
    inverted: bool = False
    """The polarity in force. MicroPython writes it only when it starts the slice."""
    compare: int = 0
    latched: int = 0
    """The compare value in force. A running slice takes a new one when its counter wraps."""


class PWMSlice:
    """One counter and the two outputs that share its frequency."""

    def __init__(self, number: int, clock: VirtualClock, pads: GPIOBank) -> None:
        gpios = GPIOS if number < 8 else range(0)  # An RP2350's last four slices serve only GP32 and above.
        self.channels = [PWMOutput(gpios[2 * number + n :: 16]) for n in range(2)]
        self.has_freq = False
        self.period = 0x1_0000
        self._clock, self._pads = clock, pads
        self._div16 = 16
        self.running = False
        self._count = 0
        self._counted_at = 0
        for channel in self.channels:
            pads.drive(Function.PWM, sum(1 << gpio for gpio in channel.gpios), enables=-1)

    @property
    def count_hz(self) -> float:
        return 16 * self._clock.hz / self._div16

    def set_freq(self, freq: int) -> None:
        """Choose the smallest divider with which a period fits the counter, as MicroPython does."""
        if freq <= 0:
            raise ValueError("freq too small")
        div16 = max(16, -(-16 * self._clock.hz // (_LONGEST_PERIOD * freq)))
        period = int(16 * self._clock.hz / (div16 * freq) + 0.5)
        if div16 >= 16 * 256 or not period:
            raise ValueError("freq too small" if period else "freq too large")
        self.update()
        self._div16, self.period, self.has_freq = div16, period, True
        self._counted_at = self._clock.cycles_at(self._clock.now)

    def apply(self, caller: PWMOutput) -> None:
        """Turn the duties into counts, and start if there is a frequency and the caller has a duty."""
        self.update()
        for channel in self.channels:
            if channel.duty:
                channel.compare = self._counts(*channel.duty) & 0xFFFF
        starts = self.has_freq and caller.duty is not None
        if starts:
            for channel in self.channels:
                channel.inverted = channel.invert
        self.run(self.running or starts)

    def _counts(self, duty: int, in_ns: bool) -> int:
        """MicroPython computes without a sign, so a duty just below 0 is dark, and a lower one is lit."""
        if in_ns:
            return min((duty * round(self.count_hz) + S // 2) % 2**64 // S % 2**32, self.period)
        return (min(duty, FULL_DUTY) * self.period + FULL_DUTY // 2) % 2**32 // FULL_DUTY

    def read(self, register: int) -> int:
        a, b = self.channels
        if register == _CSR:
            return self.running | a.inverted << 2 | b.inverted << 3
        if register == _CTR:
            self.update()
            return self._count
        return {_DIV: self._div16, _CC: a.compare | b.compare << 16, _TOP: self.period - 1}[register]

    def run(self, on: bool) -> None:
        """A stopped slice leaves its outputs at the level that they had."""
        self.update()
        self.running = on
        self.update()

    def update(self) -> None:
        """Bring the counter and the outputs up to now, and set an alarm for the next edge."""
        clock, step = self._clock, self._div16 * CYCLE // 16
        hz, now = self.count_hz / self.period, clock.cycles_at(clock.now)
        fast = self.running and not clock.frozen and hz >= _EDGES_BELOW_HZ
        counts = (now - self._counted_at) // step if self.running else 0
        self._counted_at = self._counted_at + counts * step if self.running else now
        wraps, self._count = divmod(self._count + counts, self.period)

        edges = [self.period]
        for channel in self.channels:
            if wraps or fast or not self.running:
                channel.latched = channel.compare
            wave = fast and 0 < channel.latched < self.period
            level = not wave and (self._count < channel.latched) != channel.inverted
            for gpio in channel.gpios:
                self._pads.drive_wave(gpio, hz if wave else 0.0)
                self._pads.drive(Function.PWM, 1 << gpio, level << gpio)
            if channel.latched > self._count:
                edges.append(channel.latched)

        if self.running and not fast:
            clock.set_alarm(self.update, clock.time_of(self._counted_at + (min(edges) - self._count) * step))
        else:
            clock.cancel_alarm(self.update)


def read_pwm(slices: list[PWMSlice], offset: int) -> int:
    enables = _STRIDE * len(slices)  # EN follows the last slice.
    if offset > enables:
        raise unmodelled_register("PWM", offset)
    if offset == enables:
        return sum(each.running << number for number, each in enumerate(slices))
    return slices[offset // _STRIDE].read(offset % _STRIDE)
