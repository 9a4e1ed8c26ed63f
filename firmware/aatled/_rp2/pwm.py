"""A square wave from a PWM slice, which other code can change through any of the slice's four pins."""

from micropython import const
from umachine import PWM, Pin, freq

from . import PWM_BASE, function_register, gpio_of
from .watch import accept, changed, watch

# RP2040 datasheet 4.5.3, in bytes.
_SLICE_STRIDE = const(0x14)
_CSR = const(0)
_DIV = const(4)
_CC = const(12)
_TOP = const(16)
_RUNS_FREELY = const(0b110011)  # in CSR: enabled, phase-correct and the divider's mode
_INVERT_A = const(0b100)
_HALF = const(0x8000)


def slice_of(gpio: int) -> int:
    """GPn shares its slice, and so its frequency, with GPn ^ 1 and with the two pins 16 away."""
    return gpio >> 1 & 7


class SquareWave:
    """A square wave on one pin. Only the constructor allocates."""

    def __init__(self, pin: Pin, hz: int) -> None:
        self._pin, self._hz, self.gpio = pin, hz, gpio_of(pin)
        base, channel = PWM_BASE + _SLICE_STRIDE * slice_of(self.gpio), self.gpio & 1
        self.watch = watch(
            [
                (base + _CSR, _RUNS_FREELY | _INVERT_A << channel, 0),
                (base + _DIV, 0xFFF, 0),
                (base + _CC, 0xFFFF << 16 * channel, 0),
                (base + _TOP, 0xFFFF, 0),
                (function_register(self.gpio), 0x1F, 0),
            ]
        )
        self._pwm: PWM | None = None
        self._cpu_hz = 0

    def start(self) -> None:
        self._pwm = PWM(self._pin, freq=self._hz, duty_u16=_HALF)
        self._cpu_hz = freq()
        accept(self.watch)

    def off_rate(self) -> bool:
        """Whether the CPU's clock has changed under it."""
        return freq() != self._cpu_hz and self._pwm is not None

    def meddled(self) -> bool:
        """Whether other code has changed the slice or taken the pin."""
        return changed(self.watch) != 0 and self._pwm is not None

    def stop(self) -> None:
        self._pin.init(Pin.OUT, value=0)
        if self._pwm:
            self._pwm.deinit()
            self._pwm = None
