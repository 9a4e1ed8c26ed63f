"""The PWM block (RP2040 datasheet 4.5), free-running and without its interrupt."""

from collections.abc import Callable

from rp2040py import RP2040, BasePeripheral

from ._clocks import USUAL_HZ, ClockTree
from ._pins import Pins

_FUNCTION = 4
_FAST_HZ = 10_000  # From here up, the circuit is told of a clock and not of each edge.
_ROUNDING = 1e-3  # Counts by which an alarm may seem early in floating point.

_CSR, _DIV, _CTR, _CC, _TOP = range(5)
_KEPT_BITS = 0x3F, 0xFFF, 0xFFFF, 0xFFFFFFFF, 0xFFFF  # The bits that each register keeps.
_SLICE_BYTES = 20
_EN, _INTR = 0xA0, 0xA4
_CSR_EN, _CSR_PH_CORRECT, _CSR_A_INV = 1, 2, 4


class _PWMCounter:
    """One counter with its outputs A and B."""

    def __init__(self, mcu: RP2040, on_change: Callable[[], None]) -> None:
        self._clock = mcu.clock
        self._on_change = on_change
        self._alarm = mcu.clock.create_alarm(self._fire)
        self._system_hz = USUAL_HZ
        self.reset()

    def reset(self) -> None:
        self.registers = [0, 1 << 4, 0, 0, 0xFFFF]
        self.wrapped = False
        self._cc, self._top = 0, 0xFFFF  # The values in force. A running slice takes new ones at a wrap.
        self._phase = 0.0  # Counts into the period, at the time `_at_ns`.
        self._at_ns = 0.0
        self._alarm.cancel()

    def read(self, register: int) -> int:
        self.catch_up()
        return self._count if register == _CTR else self.registers[register]

    def write(self, register: int, value: int) -> None:
        self.catch_up()
        self.registers[register] = value & _KEPT_BITS[register]
        if register == _CTR:
            self._phase = value & 0xFFFF
        self._fire()

    def set_rate(self, system_hz: float) -> None:
        self.catch_up()
        self._system_hz = system_hz
        if self.registers[_CSR] & _CSR_EN:
            self._fire()

    def output(self, channel: int) -> tuple[int, float]:
        """(level, 0) for output A (0) or B (1), or (0, Hz) if its wave is too fast to follow by edges."""
        compare = self._compares[channel]
        if self._running and self._hz >= _FAST_HZ and 0 < compare <= self._top:
            return 0, self._hz
        return (self._count < compare) ^ bool(self.registers[_CSR] & _CSR_A_INV << channel), 0

    def catch_up(self) -> None:
        if self._running:
            self._phase += (self._clock.nanos - self._at_ns) / self._count_ns
        self._at_ns = self._clock.nanos
        wraps = (self._phase + _ROUNDING) // self._period if self._running else 0
        self._phase -= wraps * self._period
        self.wrapped |= wraps > 0
        if wraps or not self.registers[_CSR] & _CSR_EN:
            self._cc, self._top = self.registers[_CC], self.registers[_TOP]

    def _fire(self) -> None:
        self.catch_up()
        self._alarm.cancel()
        pending = (self._cc, self._top) != (self.registers[_CC], self.registers[_TOP])
        if self._running and (self._hz < _FAST_HZ or pending):
            events = [self._period, *self._compares]
            if self.registers[_CSR] & _CSR_PH_CORRECT:
                events += [self._period - compare for compare in self._compares]
            due = min(event for event in events if event > self._phase + _ROUNDING)
            self._alarm.schedule((due - self._phase) * self._count_ns)
        self._on_change()

    @property
    def _running(self) -> bool:
        return bool(self.registers[_CSR] & _CSR_EN and self._system_hz)

    @property
    def _compares(self) -> tuple[int, int]:
        return self._cc & 0xFFFF, self._cc >> 16 & 0xFFFF

    @property
    def _period(self) -> int:
        return (self._top + 1) * (2 if self.registers[_CSR] & _CSR_PH_CORRECT else 1)

    @property
    def _count(self) -> int:
        phase = int(self._phase + _ROUNDING)
        return phase if phase <= self._top else max(0, self._period - 1 - phase)

    @property
    def _count_ns(self) -> float:
        whole, sixteenths = divmod(self.registers[_DIV], 16)
        return ((whole or 256) + sixteenths / 16) * (1e9 / self._system_hz)

    @property
    def _hz(self) -> float:
        return 1e9 / (self._period * self._count_ns)


class PWM(BasePeripheral):
    """Stands in for rp2040py's block, which spends three Python calls on every period of any wave."""

    def __init__(self, mcu: RP2040, pins: Pins, clocks: ClockTree) -> None:
        super().__init__(mcu, "PWM")
        # rp2040py's pins read these two.
        self.gpio_direction = 0xFFFFFFFF
        self.gpio_value = 0
        self._pins = pins
        self._slices = [_PWMCounter(mcu, self._drive) for _ in range(8)]
        self._clocks: dict[int, float] = {}
        pins.on_select.append(self._drive)
        clocks.on_rate += [pwm.set_rate for pwm in self._slices]

    def reset(self) -> None:
        for pwm in self._slices:
            pwm.reset()
        self._drive()

    def gpio_on_input(self, gpio: int) -> None:
        """Called by rp2040py's pins. The modes that count an input are left out."""

    def read_uint32(self, offset: int) -> int:
        if offset < _EN:
            return self._slices[offset // _SLICE_BYTES].read(offset % _SLICE_BYTES // 4)
        bits = 0
        for index, pwm in enumerate(self._slices):
            pwm.catch_up()
            bits |= {_EN: pwm.registers[_CSR] & _CSR_EN, _INTR: pwm.wrapped}.get(offset, 0) << index
        return bits

    def write_uint32(self, offset: int, value: int) -> None:
        if offset < _EN:
            self._slices[offset // _SLICE_BYTES].write(offset % _SLICE_BYTES // 4, value)
        for index, pwm in enumerate(self._slices):
            if offset == _EN:
                pwm.write(_CSR, pwm.registers[_CSR] & ~_CSR_EN | value >> index & 1)
            elif offset == _INTR and self.raw_write_value >> index & 1:
                pwm.catch_up()
                pwm.wrapped = False

    def _drive(self) -> None:
        outputs = {
            gpio: self._slices[gpio >> 1 & 7].output(gpio & 1) for gpio in self._pins.selected(_FUNCTION)
        }
        for gpio in sorted(outputs.keys() | self._clocks.keys()):
            level, hz = outputs.get(gpio, (0, 0))
            if hz != self._clocks.get(gpio, 0):
                self._clocks[gpio] = hz
                self._pins.circuit.clock(self._pins.now_ns, gpio, hz)
            self.gpio_value = self.gpio_value & ~(1 << gpio) | level << gpio
            self.rp2040.gpio[gpio].check_for_updates()
