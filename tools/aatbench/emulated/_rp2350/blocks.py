"""The RP2350's pads, clocks, PWM, buses and ADC, made from the emulated RP2040's.

These blocks are the same in both processors, apart from what this file says. Each address, bit and number
is from the pico-sdk's headers for the RP2350.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from rp2040py import GPIOPinState
from rp2040py._gpio_pin import GPIOPin  # The public class is compiled, and its properties cannot be replaced.
from rp2040py.clock.simulation_clock import SimulationClock
from rp2040py.irq import IRQ
from rp2040py.peripherals.adc import RPADC

from ...circuit import Circuit
from .._board import Logger, add_blocks
from .._clocks import ClockTree
from .._pins import DRIVEN, PadRegisters, Pins

_CLOCKS, _IO, _PADS, _PLL_SYS = 0x40010000, 0x40028000, 0x40038000, 0x40050000
_ADC, _PWM = 0x400A0000, 0x400A8000
_UARTS, _SPIS, _I2CS = (0x40070000, 0x40078000), (0x40080000, 0x40088000), (0x40090000, 0x40098000)
PAGES = [_CLOCKS, _IO, _PADS, _PLL_SYS, _ADC, _PWM, *_UARTS, *_SPIS, *_I2CS]
POLLED = [spi + 0x0C for spi in _SPIS] + [i2c + at for i2c in _I2CS for at in (0x34, 0x70, 0x74, 0x78)]
"""Status registers, which change only with an event or another access: SSPSR, and the I²C block's four."""

_GPIOS = 30
_CLK_SYS_CTRL = 0x3C
_ISOLATED = 1 << 8
_FUNCTION_PWM = 4
_BUS_RESETS = 4, 5, 18, 19, 26, 27  # The bits in RESETS of the I²C, SPI and UART blocks.
_IO_IRQ, _ADC_IRQ, _ADC_DREQ = 21, 35, 48


class _Pad(GPIOPin):
    """While it is isolated, it keeps its drive, its pulls and its input's enable as they were.

    By erratum E9, an enabled input that has been high leaks more than its pull-down takes, and stays high.
    """

    rp2040: Any
    _latched = GPIOPinState.INPUT_PULL_DOWN, False

    def reset(self, io: bool = True, pads: bool = True) -> None:
        super().reset()
        self._latched = _Pad._latched
        self._last_value = self._latched[0]

    @property
    def value(self) -> GPIOPinState:
        state, is_enabled = self._through_latch()
        edges = self.rp2040.circuit.edges.get(self.index)
        leaks = is_enabled and state not in DRIVEN and edges and edges[-1][1]
        return GPIOPinState.INPUT_PULL_UP if leaks else state

    @property
    def input_enable(self) -> bool:
        return self._through_latch()[1]

    @property
    def output_override(self) -> int:
        return self.ctrl >> 12 & 3

    @property
    def output_enable_override(self) -> int:
        return self.ctrl >> 14 & 3

    @property
    def raw_output_value(self) -> bool:
        return bool(self.rp2040.output_of(self.function_select)[0] >> self.index & 1)

    @property
    def raw_output_enable(self) -> bool:
        return bool(self.rp2040.output_of(self.function_select)[1] >> self.index & 1)

    def set_input_value(self, value: bool) -> None:
        super().set_input_value(value)
        self.rp2040.set_line("input", self.index, self.input_value)

    def _through_latch(self) -> tuple[GPIOPinState, bool]:
        if not self.pad_value & _ISOLATED:
            self._latched = super().value, super().input_enable
        return self._latched


class _Pins(Pins):
    pad_at_reset = 0x116  # Isolated and pulled down, with the input disabled.
    pad_bits = 0x1FF
    pio_functions = range(6, 9)

    def refresh(self, gpio: int) -> None:
        super().refresh(gpio)
        self.pins[gpio].check_for_updates()  # An outside source starts and ends the leak of erratum E9.


class _Clocks(ClockTree):
    divider_one, pio0_gate, usb_gate = 1 << 16, 1 << 18, 1 << 27


class Blocks:
    """The RP2040's blocks take this object for their processor.

    `set_line` is given each "input", "irq" and "dreq" that they raise or lower, with its number.
    """

    pwm: Any

    def __init__(self, circuit: Circuit, set_line: Callable[[str, int, bool], None]) -> None:
        mcu: Any = self
        self.circuit, self.set_line = circuit, set_line
        self.clock, self.logger = SimulationClock(), Logger()
        self.pio: list[object] = []  # rp2350js has these.
        self.dma = SimpleNamespace(
            set_dreq=lambda dreq: set_line("dreq", dreq, True),
            clear_dreq=lambda dreq: set_line("dreq", dreq, False),
        )
        self._outputs: dict[int, tuple[int, int]] = {}
        self.gpio = [_Pad(mcu, gpio) for gpio in range(_GPIOS)]
        self.clocks = clocks = _Clocks(mcu)
        self.pins = pins = _Pins(mcu, circuit, [], clocks)
        self.spi = [_wiring("SPI", n, irq=31 + n, tx=24 + 2 * n) for n in range(2)]
        self.uart = [_wiring("UART", n, irq=33 + n, tx=28 + 2 * n) for n in range(2)]
        self.adc = RPADC(mcu, "ADC")
        self.adc.dreq = _ADC_DREQ  # type: ignore[assignment]
        self._buses = add_blocks(mcu, pins, clocks)

        # By address: the block, and its offset on the RP2040.
        self._registers: dict[int, tuple[Any, int]] = {}
        for page, block in zip((*_I2CS, *_SPIS, *_UARTS), self._buses, strict=True):
            self._place(block, page, 0x100)
        self._place(self.adc, _ADC, 0x24)
        self._place(clocks.pll, _PLL_SYS, 0x10)
        self._place(clocks, _CLOCKS, 0x54)  # As far as CLK_PERI.
        self._place(clocks, _CLOCKS + 0xB4, 8, 0xA8)  # SLEEP_EN
        self._place(PadRegisters(mcu, pins), _PADS, 4 + 4 * _GPIOS)
        self._place(pins, _IO, 8 * _GPIOS)
        for at, was in (0x230, 0xF0), (0x248, 0x100), (0x260, 0x110), (0x278, 0x120), (0x2D8, 0x160):
            self._place(pins, _IO + at, 16, was)  # INTR, PROC0's INTE, INTF and INTS, DORMANT_WAKE_INTE
        self._place(self.pwm, _PWM, 0xA0)  # The slices 8 to 11 have no pins on a Pico 2.
        self._place(self.pwm, _PWM + 0xF0, 8, 0xA0)  # EN and INTR

    def read(self, address: int) -> int:
        block, offset = self._registers.get(address, (None, 0))
        return block.read_uint32(offset) if block else 0

    def write(self, address: int, value: int, alias: int) -> None:
        if address in self._registers:
            block, offset = self._registers[address]
            block.write_uint32_atomic(offset, value, alias)

    def output(self, function: int, levels: int, enables: int) -> None:
        """SIO or a PIO block has changed what it puts out."""
        self._outputs[function] = levels, enables
        for gpio in self.pins.selected(function):
            self.gpio[gpio].check_for_updates()

    def output_of(self, function: int) -> tuple[int, int]:
        if function == _FUNCTION_PWM:
            return self.pwm.gpio_value, self.pwm.gpio_direction
        return self._outputs.get(function, (0, 0))

    def reset_buses(self, resets: int) -> None:
        for bit, block in zip(_BUS_RESETS, self._buses, strict=True):
            if resets >> bit & 1:
                block.reset()

    def reset(self) -> None:
        self._outputs.clear()
        for pad in self.gpio:
            pad.reset()
        for block in (self.pins, self.pwm, self.clocks, self.adc):
            block.reset()
        self.reset_buses(-1)
        self.update_io_interrupt()
        self.clocks.write_uint32(_CLK_SYS_CTRL, 0)
        self.clocks.set_stopped(False)

    def set_interrupt(self, irq: int, level: bool) -> None:
        self.set_line("irq", _ADC_IRQ if irq == IRQ.ADC_FIFO else irq, level)

    def update_io_interrupt(self) -> None:
        self.set_line("irq", _IO_IRQ, any(pad.irq_value for pad in self.gpio))

    def _place(self, block: object, address: int, size: int, offset: int = 0) -> None:
        self._registers |= {address + at: (block, offset + at) for at in range(0, size, 4)}


def _wiring(kind: str, index: int, irq: int, tx: int) -> SimpleNamespace:
    """What a bus block copies from the one that it replaces."""
    return SimpleNamespace(name=f"{kind}{index}", irq=irq, dreq=SimpleNamespace(tx=tx, rx=tx + 1))
