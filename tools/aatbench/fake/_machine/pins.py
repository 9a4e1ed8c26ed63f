"""`machine.Pin` and what works on one, `machine.ADC` and `machine.PWM`."""

from collections.abc import Callable, Sequence
from operator import index
from typing import Any, Self

from ...circuit import ADC_GPIOS
from .._board import FakeRP2, Peripheral
from .._clock import US, S
from .._files import as_bytes
from .._gpio import GPIOS, NO_FUNCTION, PULL_DOWN, PULL_UP, Function
from .._pwm import FULL_DUTY, PWMOutput, PWMSlice

_ON_HEADER = (*range(23), 25, 26, 27, 28)
_NAMES = {f"GPIO{n}": n for n in GPIOS} | {f"GP{n}": n for n in _ON_HEADER} | {"LED": 25}


def gpio_of(pin: object) -> int:
    """The GPIO number of a `Pin`, a number or a name."""
    if isinstance(pin, Pin):
        return pin._id
    if isinstance(pin, str):
        if pin not in _NAMES:
            raise ValueError(f'unknown named pin "{pin}"')
        return _NAMES[pin]
    if type(pin) is not int or pin not in GPIOS:
        raise ValueError("invalid pin")
    return pin


class Pin(Peripheral):
    IN, OUT, OPEN_DRAIN, ALT = range(4)
    PULL_UP, PULL_DOWN = PULL_UP, PULL_DOWN
    IRQ_FALLING, IRQ_RISING = 4, 8
    ALT_SPI, ALT_UART, ALT_I2C, ALT_PWM, ALT_SIO, ALT_PIO0, ALT_PIO1, ALT_PIO2 = range(1, 9)

    def __new__(cls, pin: object, /, *args: Any, **kwargs: Any) -> Self:
        self = cls._handle(gpio_of(pin))
        if args or kwargs:
            self.init(*args, **kwargs)
        return self

    def __repr__(self) -> str:
        pads, gpio = self._board.pads, self._id
        function = pads.function[gpio]
        pull = ("", ", pull=PULL_UP", ", pull=PULL_DOWN", ", pull=PULL_UP|PULL_DOWN")[pads.pull[gpio]]
        if function == Function.SIO:
            mode = "OPEN_DRAIN" if gpio in pads.open_drain else "OUT" if pads.sio(gpio)[1] else "IN"
            return f"Pin(GPIO{gpio}, mode={mode}{pull})"
        alt = Function(function).name if function in pads.functions else function
        return f"Pin(GPIO{gpio}, mode=ALT{pull}, alt={alt})"

    def init(
        self, mode: int | None = None, pull: int | None = None, *, value: object = None, alt: int = ALT_SIO
    ) -> None:
        self._board.clock.call()
        pads, gpio = self._board.pads, self._id
        function = None if mode is None else self.ALT_SIO
        if mode == self.IN:
            self._drive(enable=False)
        elif mode == self.OUT:
            self._drive(level=None if value is None else bool(value), enable=True)
        elif mode == self.OPEN_DRAIN:
            self._drive(level=False, enable=not (value is None or value))
        elif mode is not None:
            if alt not in pads.functions:
                raise ValueError(f"invalid pin af: {alt}")
            function = alt
        if mode is not None:
            (pads.open_drain.add if mode == self.OPEN_DRAIN else pads.open_drain.discard)(gpio)
        pads.configure(gpio, function, pull=index(pull or 0) & 3)

    def value(self, level: object = ..., /) -> int | None:
        self._board.clock.call()
        if level is ...:
            return self._board.pads.read(self._id)
        if self._id in self._board.pads.open_drain:
            self._drive(enable=not level)
        else:
            self._drive(level=bool(level))
        return None

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)

    __call__, high, low = value, on, off

    def toggle(self) -> None:
        level, enable = self._board.pads.sio(self._id)
        self.value(enable if self._id in self._board.pads.open_drain else not level)

    def irq(self, *args: Any, **kwargs: Any) -> "_PinInterrupt":
        """Without arguments, this returns the pin's interrupt and changes nothing."""
        self._board.clock.call()
        interrupt = _PinInterrupt._on(self._board)._handle(self._id)
        if args or kwargs:
            interrupt._attach(self, *args, **kwargs)
        return interrupt

    def _drive(self, level: bool | None = None, enable: bool | None = None) -> None:
        levels, enables = (None if bit is None else bit << self._id for bit in (level, enable))
        self._board.pads.drive(Function.SIO, 1 << self._id, levels, enables)


class Signal(Peripheral):
    """Takes a `Pin`, or the arguments of one."""

    __slots__ = ("_invert", "_pin")

    def __init__(self, *args: Any, invert: object = False, **kwargs: Any) -> None:
        self._invert = bool(invert)
        if "value" in kwargs:
            kwargs["value"] = bool(kwargs["value"]) ^ self._invert
        self._pin: Any = Pin._on(self._board)(*args, **kwargs)

    def value(self, level: object = ..., /) -> Any:
        return self._pin() ^ self._invert if level is ... else self._pin(bool(level) ^ self._invert)

    __call__, on, off = value, Pin.on, Pin.off


def time_pulse_us(board: FakeRP2, pin: object, level: object, timeout_us: int = 1_000_000, /) -> int:
    """Gives -2 if the pulse does not begin in time, and -1 if it does not end."""
    clock, gpio = board.clock, gpio_of(pin)
    clock.call()
    for awaited, failure in (bool(level), -2), (not level, -1):
        start_ns = clock.now
        while board.pads.read(gpio) != awaited:
            if clock.now - start_ns >= index(timeout_us) * US:
                return failure
            clock.busy(US)
    return (clock.now - start_ns) // US


def bitstream(board: FakeRP2, pin: object, encoding: int, timing: Sequence[int], data: Any, /) -> None:
    """`timing` is the high and the low time of a 0, and then of a 1, in ns."""
    if encoding != 0:
        raise ValueError("encoding")
    clock, pads, gpio = board.clock, board.pads, gpio_of(pin)
    clock.call()
    pads.drive(Function.SIO, 1 << gpio, enables=-1)
    pads.configure(gpio, Function.SIO)
    for byte in as_bytes(data):
        for shift in range(7, -1, -1):
            for level, ns in zip((-1, 0), timing[2:] if byte >> shift & 1 else timing[:2], strict=True):
                pads.drive(Function.SIO, 1 << gpio, level)
                clock.spin(ns)
    clock.call()


class _PinInterrupt(Peripheral):
    __slots__ = ("_flags",)

    def flags(self) -> int:
        """The edge that last called the handler."""
        return getattr(self, "_flags", 0)

    def _attach(
        self,
        pin: Pin,
        handler: Callable[[Pin], object] | None = None,
        trigger: int = Pin.IRQ_FALLING | Pin.IRQ_RISING,
        hard: bool = False,
    ) -> None:
        """A hard handler is queued like a soft one."""
        pads = self._board.pads
        last, self._flags = pads.read(self._id), 0
        if handler is None:
            pads.unwatch(self._id)
            return

        def check() -> None:
            nonlocal last
            if pads.read(self._id) != last:
                last ^= 1
                if edge := trigger & (Pin.IRQ_RISING if last else Pin.IRQ_FALLING):
                    self._flags = edge
                    pads.interrupts += 1
                    self._board.clock.schedule(handler, pin)

        pads.watch(self._id, self._id, check)


class ADC(Peripheral):
    CORE_TEMP = 4

    def __init__(self, source: object, /) -> None:
        self._board.clock.call()
        if type(source) is int and 0 <= source <= self.CORE_TEMP:
            self._id = source
        elif (gpio := gpio_of(source)) in ADC_GPIOS:
            self._id = ADC_GPIOS.index(gpio)
            self._board.pads.configure(gpio, NO_FUNCTION, pull=0, enable=False)
        else:
            raise ValueError("Pin doesn't have ADC capabilities")

    def __repr__(self) -> str:
        return f"<ADC channel={self._id}>"

    def read_u16(self) -> int:
        self._board.clock.call()
        reading = self._board.circuit.convert(self._id)
        return reading << 4 | reading >> 8


class PWM(Peripheral):
    def __new__(cls, pin: object, /, *args: Any, **kwargs: Any) -> Self:
        self = cls._handle(gpio_of(pin) % 16)
        self._channel.duty, self._channel.invert = None, False
        self.init(*args, **kwargs)
        cls._board.pads.configure(gpio_of(pin), Function.PWM)
        return self

    def __repr__(self) -> str:
        return f"<PWM slice={self._id // 2} channel={self._id % 2} invert={self._channel.invert:d}>"

    @property
    def _slice(self) -> PWMSlice:
        return self._board.pwm[self._id // 2]

    @property
    def _channel(self) -> PWMOutput:
        return self._slice.channels[self._id % 2]

    @property
    def _compare(self) -> int:
        """MicroPython reports no duty until there is a frequency and this object has been given a duty."""
        return self._channel.compare if self._channel.duty and self._slice.has_freq else 0

    def init(self, freq: int = -1, *, duty_u16: int = -1, duty_ns: int = -1, invert: int = -1) -> None:
        self._board.clock.call()
        if index(freq) != -1:
            self._slice.set_freq(freq)
        for value, in_ns in ((duty_u16, False), (duty_ns, True)):
            if index(value) != -1:
                self._channel.duty = (value, in_ns)
        if invert != -1:
            self._channel.invert = bool(invert)
        self._slice.apply(self._channel)

    def deinit(self) -> None:
        self._board.clock.call()
        self._slice.run(False)

    def freq(self, value: int | None = None, /) -> int | None:
        if value is None:
            return round(self._slice.count_hz / self._slice.period) * self._slice.has_freq
        self._slice.set_freq(index(value))
        self.init()
        for channel in self._slice.channels:  # a new frequency starts the slice for either output's duty
            self._slice.apply(channel)
        return None

    def duty_u16(self, value: int | None = None, /) -> int | None:
        if value is None:
            return round(self._compare * FULL_DUTY / self._slice.period)
        self._channel.duty = index(value), False
        self.init()
        return None

    def duty_ns(self, value: int | None = None, /) -> int | None:
        if value is None:
            return round(self._compare * S / round(self._slice.count_hz))
        self._channel.duty = index(value), True
        self.init()
        return None
