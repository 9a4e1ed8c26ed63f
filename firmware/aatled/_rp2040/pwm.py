"""A square wave from a PWM slice."""

from umachine import PWM, Pin, freq


def slice_of(gpio: int) -> int:
    """The two pins of a slice share one frequency."""
    return gpio >> 1 & 7


class Clock:
    def __init__(self, pin: Pin, hz: int) -> None:
        self._pin, self._hz = pin, hz
        self._pwm: PWM | None = None
        self._cpu_hz = freq()

    def start(self) -> None:
        self._pwm = PWM(self._pin, freq=self._hz, duty_u16=0x8000)

    def follow_cpu_clock(self) -> None:
        if self._pwm and freq() != self._cpu_hz:
            self._pwm.freq(self._hz)
            self._cpu_hz = freq()

    def stop(self) -> None:
        self._pin.init(Pin.OUT, value=0)
        if self._pwm:
            self._pwm.deinit()
            self._pwm = None
