"""The `machine` module. Its classes check arguments as MicroPython does, and work the hardware blocks."""

from functools import partial
from operator import index
from typing import Any

from .._board import FakeRP2
from .._clock import MS, USB_HZ
from .._viper import Mem32
from .buses import I2C, SPI, SoftI2C, SoftSPI
from .pins import ADC, PWM, Pin, Signal, bitstream, time_pulse_us
from .timers import RTC, WDT, Timer
from .uart import UART

_CRYSTAL_HZ = 12_000_000
_TOO_LONG_MS = (1 << 32) // 1000  # the alarm that ends a sleep counts 32 bits of µs
_NOT_GIVEN: Any = object()  # MicroPython does not take None for an argument that is left out
_PWRON_RESET, _WDT_RESET = 1, 3


def _pll_can_make(khz: int) -> bool:
    dividers = {first * second for first in range(1, 8) for second in range(1, 8)}
    return any(750_000 <= khz * n <= 1_600_000 and khz * n % (_CRYSTAL_HZ // 1000) == 0 for n in dividers)


def machine_names(board: FakeRP2) -> dict[str, Any]:
    clock = board.clock

    def freq(hz: int = _NOT_GIVEN, peripheral_hz: int = USB_HZ, /) -> int | None:
        clock.call()
        if hz is _NOT_GIVEN:
            return clock.hz
        if not _pll_can_make(index(hz) // 1000):
            raise ValueError("cannot change frequency")
        if peripheral_hz not in (USB_HZ, hz):
            raise ValueError("peripheral freq must be 48_000_000 or the same as the MCU freq")
        board.set_freq(hz // 1000 * 1000, peripheral_hz)
        return None

    def idle() -> None:
        clock.call()
        clock.doze(MS)

    def lightsleep(ms: int = _NOT_GIVEN, /) -> None:
        clock.call()
        if ms is _NOT_GIVEN:
            board.sleep(None)
        elif index(ms) < 0:
            clock.expect(lambda: False, "a negative sleep lasts 49 days, so it still sleeps")
        elif ms <= 1:
            clock.sleep(ms * MS)
        elif ms < _TOO_LONG_MS:
            board.sleep(ms * MS)
        else:
            raise ValueError("sleep too long")

    def disable_irq() -> int:
        state, clock.masked = clock.masked, True
        return int(state)

    def enable_irq(state: int, /) -> None:
        clock.masked = bool(state)
        clock.call()

    def unique_id() -> bytes:
        return b"FAKEPICO"

    def reset() -> None:
        clock.call()
        board.reset()

    def deepsleep(ms: int = _NOT_GIVEN, /) -> None:
        lightsleep(ms)
        board.reset()

    def reset_cause() -> int:
        return _WDT_RESET if board.watchdog.has_bitten else _PWRON_RESET

    classes = Pin, Signal, ADC, I2C, SoftI2C, SPI, SoftSPI, UART, PWM, RTC, Timer, WDT
    functions = freq, idle, lightsleep, deepsleep, disable_irq, enable_irq, unique_id, reset, reset_cause
    values = {"mem32": Mem32(board), "PWRON_RESET": _PWRON_RESET, "WDT_RESET": _WDT_RESET}
    values |= {"bitstream": partial(bitstream, board), "time_pulse_us": partial(time_pulse_us, board)}
    return {each.__name__: each for each in (*(cls._on(board) for cls in classes), *functions)} | values
