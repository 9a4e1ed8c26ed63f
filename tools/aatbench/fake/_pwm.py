"""The PWM slices and `machine.PWM`."""

from dataclasses import dataclass
from operator import index
from typing import Any, Self

from ._clock import CYCLE, Clock, S
from ._gpio import GPIOS, Function, Pads, gpio_of
from ._peripheral import Peripheral

_EDGES_BELOW_HZ = 10_000
_LONGEST_PERIOD = 65_534
_FULL = 65_535


@dataclass
class _Channel:
    gpios: range
    duty: tuple[int, bool] | None = None
    """What was asked for, and whether that is in ns."""
    invert: bool = False
    compare: int = 0
    latched: int = 0
    """The compare value in force. A running slice takes a new one when its counter wraps."""


class Slice:
    """One counter and the two outputs that share its frequency."""

    def __init__(self, number: int, clock: Clock, pads: Pads) -> None:
        self.channels = [_Channel(GPIOS[2 * number + n :: 16]) for n in range(2)]
        self.has_freq = False
        self.period = 0x1_0000
        self._clock, self._pads = clock, pads
        self._div16 = 16
        self._running = False
        self._count = 0
        self._counted_at = 0
        for channel in self.channels:
            pads.drive(Function.PWM, sum(1 << gpio for gpio in channel.gpios), enables=-1)

    @property
    def count_hz(self) -> float:
        return 16 * self._clock.hz / self._div16

    def set_freq(self, freq: int) -> None:
        """As MicroPython: the smallest divider with which a period fits the counter."""
        div16 = max(16, -(-16 * self._clock.hz // (_LONGEST_PERIOD * freq)))
        period = int(16 * self._clock.hz / (div16 * freq) + 0.5)
        if div16 >= 16 * 256 or not period:
            raise ValueError("freq too small" if period else "freq too large")
        self.update()
        self._div16, self.period, self.has_freq = div16, period, True
        self._counted_at = self._clock.cycles_at(self._clock.now)

    def apply(self) -> None:
        """Turn the duties into counts, and start once there is a frequency and a duty."""
        self.update()
        for channel in self.channels:
            if channel.duty:
                value, in_ns = channel.duty
                counts = value * round(self.count_hz) / S if in_ns else value * self.period / _FULL
                channel.compare = min(int(counts + 0.5), self.period)
        self.run(self._running or (self.has_freq and any(channel.duty for channel in self.channels)))

    def run(self, on: bool) -> None:
        """A stopped slice leaves its outputs at the level that they had."""
        self.update()
        self._running = on
        self.update()

    def update(self) -> None:
        """Bring the counter and the outputs up to now, and set an alarm for the next edge."""
        clock, step = self._clock, self._div16 * CYCLE // 16
        hz, now = self.count_hz / self.period, clock.cycles_at(clock.now)
        fast = self._running and hz >= _EDGES_BELOW_HZ
        counts = (now - self._counted_at) // step if self._running else 0
        self._counted_at = self._counted_at + counts * step if self._running else now
        wraps, self._count = divmod(self._count + counts, self.period)

        edges = [self.period]
        for channel in self.channels:
            if wraps or fast or not self._running:
                channel.latched = channel.compare
            wave = fast and 0 < channel.latched < self.period
            level = not wave and (self._count < channel.latched) != channel.invert
            for gpio in channel.gpios:
                self._pads.drive_wave(gpio, hz if wave else 0.0)
                self._pads.drive(Function.PWM, 1 << gpio, level << gpio)
            if channel.latched > self._count:
                edges.append(channel.latched)

        if self._running and not fast:
            clock.set_alarm(self.update, clock.time_of(self._counted_at + (min(edges) - self._count) * step))
        else:
            clock.cancel_alarm(self.update)


class PWM(Peripheral):
    __slots__ = ()

    def __new__(cls, pin: object, /, *args: Any, **kwargs: Any) -> Self:
        self = cls._handle(gpio_of(pin) % 16)
        self._channel.duty, self._channel.invert = None, False
        self.init(*args, **kwargs)
        cls._board.pads.configure(gpio_of(pin), Function.PWM)
        return self

    def __repr__(self) -> str:
        return f"<PWM slice={self._id // 2} channel={self._id % 2} invert={self._channel.invert:d}>"

    @property
    def _slice(self) -> Slice:
        return self._board.pwm[self._id // 2]

    @property
    def _channel(self) -> _Channel:
        return self._slice.channels[self._id % 2]

    def init(self, freq: int = -1, *, duty_u16: int = -1, duty_ns: int = -1, invert: int = -1) -> None:
        self._board.clock.call()
        if index(freq) != -1:
            self._slice.set_freq(freq)
        for value, in_ns in ((duty_u16, False), (duty_ns, True)):
            if index(value) != -1:
                self._channel.duty = (value, in_ns)
        if invert != -1:
            self._channel.invert = bool(invert)
        self._slice.apply()

    def deinit(self) -> None:
        self._board.clock.call()
        self._slice.run(False)

    def freq(self, value: int | None = None, /) -> int | None:
        if value is None:
            return round(self._slice.count_hz / self._slice.period) * self._slice.has_freq
        self.init(value)
        return None

    def duty_u16(self, value: int | None = None, /) -> int | None:
        if value is None:
            return round(self._channel.compare * _FULL / self._slice.period)
        self.init(duty_u16=value)
        return None

    def duty_ns(self, value: int | None = None, /) -> int | None:
        if value is None:
            return round(self._channel.compare * S / round(self._slice.count_hz))
        self.init(duty_ns=value)
        return None
