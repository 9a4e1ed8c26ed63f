"""The GPIOs: what they put on the circuit, and what they read from it."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from rp2040py import RP2040, GPIOPinState
from rp2040py.peripherals.io import RPIO
from rp2040py.peripherals.pads import GPIO_FIRST, GPIO_LAST, RPPADS

from ..circuit import Circuit
from ._clocks import ClockTree
from ._pio import PIO

_POLL_NS = 10_000
_SLOW_POLL_NS = 1_000_000
_SPI_FUNCTION = 1
_DORMANT_WAKE_INTE = range(0x160, 0x170, 4)
DRIVEN = (GPIOPinState.LOW, GPIOPinState.HIGH)
_HIGH = (GPIOPinState.HIGH, GPIOPinState.INPUT_PULL_UP)


class Pins(RPIO):
    """IO_BANK0. A pin reads an outside source, or else its own drive, a chip, its pull, and lastly noise.

    Chips are asked at each read by the processor, and every 10 µs for a pin that has an interrupt
    or is an input to PIO. Noise is drawn at each read, and every millisecond for PIO and interrupts.
    In a sleep, only pins that can end it are followed, every millisecond.
    """

    pad_at_reset = 0x56  # Input enabled and pulled down. rp2040py starts with the input disabled.
    pad_bits = 0xFF
    pio_functions = range(6, 8)

    def __init__(self, mcu: RP2040, circuit: Circuit, pios: Sequence[PIO], clocks: ClockTree) -> None:
        super().__init__(mcu, "IO_BANK0")
        self.circuit = circuit
        self.on_edge: list[Callable[[int], None]] = []
        self.on_select: list[Callable[[], None]] = []
        self.levels = [0] * len(self.pins)
        """What the Pico puts on each pin, by its drive or its pull."""
        self.held_low: set[int] = set()
        """Pins that a bit-banged I²C target pulls down."""
        self._pios = pios
        self._clocks = clocks
        self._inputs = [0] * len(self.pins)
        self._noise = 0  # A bit for each GPIO, which it reads while it floats.
        self._dormant_wakes = dict.fromkeys(_DORMANT_WAKE_INTE, 0)
        self._functions: dict[int, int] = {}  # The function of each GPIO, in the order of their choosing.
        self._polled: list[int] = []
        self._poll_alarm = mcu.clock.create_alarm(self._poll)
        self._slowly_polled: list[int] = []
        self._slow_poll_alarm = mcu.clock.create_alarm(self._poll_slowly)
        clocks.on_rate.append(lambda _: self._choose_polled())
        for gpio, pin in enumerate(self.pins):
            pin.add_listener(partial(self._changed, gpio))

    @property
    def now_ns(self) -> int:
        return round(self.rp2040.clock.nanos)

    def reset(self) -> None:
        self._functions.clear()
        self.held_low.clear()
        self._dormant_wakes = dict.fromkeys(_DORMANT_WAKE_INTE, 0)
        for gpio, pin in enumerate(self.pins):
            pin.pad_value = self.pad_at_reset
            self._changed(gpio)
            pin.set_input_value(bool(self._inputs[gpio]))

    def selected(self, function: int) -> list[int]:
        """The GPIOs that are given to a function, in the order in which they were."""
        return [gpio for gpio, chosen in self._functions.items() if chosen == function]

    def sample(self, gpio: int) -> None:
        """Bring a pin's input up to date. A disabled input reads 0."""
        pin = self.pins[gpio]
        unheld = self._noise >> gpio & 1 if gpio in self.circuit.floating else self.levels[gpio]
        level = self._sense(gpio, unheld) if pin.input_enable else 0
        if level != self._inputs[gpio]:
            self._inputs[gpio] = level
            for pio in self._pios:
                pio.catch_up()
            pin.set_input_value(bool(level))
            for pio in self._pios:
                pio.schedule()

    def level(self, gpio: int) -> int:
        """The level on the wire, whether or not the Pico's input is enabled. A floating wire gives 0."""
        self.sample(gpio)
        return self._sense(gpio, self.levels[gpio])

    def read(self, gpio: int) -> int:
        """What the Pico's input gives."""
        self._draw_noise()
        self.sample(gpio)
        return self._inputs[gpio]

    def read_all(self) -> None:
        """The processor is about to read every input."""
        self._draw_noise()
        self._sample_all()

    def ends_dormancy(self) -> bool:
        """Whether a pin has had an event that DORMANT_WAKE_INTE enables."""
        return any(pin.irq_status & self._dormant_events(pin.index) for pin in self.pins)

    def pad_changed(self, gpio: int) -> None:
        self.sample(gpio)
        self._choose_polled()

    def refresh(self, gpio: int) -> None:
        """An outside source has taken a pin, or let it go."""
        self.circuit.pin(self.now_ns, gpio, self.levels[gpio])
        self.sample(gpio)

    def read_uint32(self, offset: int) -> int:
        return self._dormant_wakes[offset] if offset in self._dormant_wakes else super().read_uint32(offset)

    def write_uint32(self, offset: int, value: int) -> None:
        gpio = offset >> 3
        if gpio < len(self.pins):
            super().write_uint32(offset, value)
            self._functions.pop(gpio, None)
            self._functions[gpio] = self.pins[gpio].function_select
            self._note_floating(gpio)
            self.sample(gpio)
            for listener in self.on_select:
                listener()
        elif offset in self._dormant_wakes:
            self._dormant_wakes[offset] = value
        else:
            self._sample_all(but=self._polled)  # Else a new interrupt would take an old change for an edge.
            super().write_uint32(offset, value)
        self._choose_polled()

    def _draw_noise(self) -> None:
        if self.circuit.floating:
            self._noise = self.circuit.noise(len(self.pins))

    def _sample_all(self, but: Iterable[int] = ()) -> None:
        for gpio in sorted({*self._functions, *self.circuit.edges, *self.circuit.floating}.difference(but)):
            self.sample(gpio)

    def _sense(self, gpio: int, otherwise: int) -> int:
        if self.pins[gpio].value in DRIVEN and gpio not in self.circuit.sources:
            return otherwise
        sensed = 0 if gpio in self.held_low else self.circuit.sense(self.now_ns, gpio)
        return otherwise if sensed is None else sensed

    def _dormant_events(self, gpio: int) -> int:
        return self._dormant_wakes[_DORMANT_WAKE_INTE[gpio // 8]] >> gpio % 8 * 4 & 0xF

    def _note_floating(self, gpio: int) -> None:
        """rp2040py takes all the pins of an SPI block for inputs, but only the first of each four is."""
        pin = self.pins[gpio]
        if pin.value == GPIOPinState.INPUT and not (pin.function_select == _SPI_FUNCTION and gpio % 4):
            self.circuit.floating.add(gpio)
        else:
            self.circuit.floating.discard(gpio)

    def _changed(self, gpio: int, *_: GPIOPinState) -> None:
        state = self.pins[gpio].value
        level = self.levels[gpio] if state == GPIOPinState.INPUT_BUS_KEEPER else int(state in _HIGH)
        if state not in DRIVEN or gpio in self.circuit.floating:
            self._note_floating(gpio)
        if level != self.levels[gpio]:
            self.levels[gpio] = level
            self.circuit.pin(self.now_ns, gpio, level)
            for listener in self.on_edge:
                listener(gpio)
        self.sample(gpio)
        if state not in DRIVEN or gpio in self._polled or gpio in self._slowly_polled:
            self._choose_polled()

    def _choose_polled(self) -> None:
        idle, slow_idle = not self._polled, not self._slowly_polled
        floating = sorted(gpio for gpio in self.circuit.floating if self.pins[gpio].input_enable)
        if self._clocks.stopped:
            self._polled = []
            self._slowly_polled = [
                gpio
                for gpio, pin in enumerate(self.pins)
                if (pin.irq_enable_mask or self._dormant_events(gpio))
                and (gpio in floating or self.circuit.may_drive(gpio))
            ]
        else:
            self._polled = [
                gpio
                for gpio, pin in enumerate(self.pins)
                if (pin.irq_enable_mask or pin.function_select in self.pio_functions)
                and pin.value not in DRIVEN
            ]
            self._slowly_polled = floating
        if idle and self._polled:
            self._poll_alarm.schedule(0)
        if slow_idle and self._slowly_polled:
            self._slow_poll_alarm.schedule(_SLOW_POLL_NS)

    def _poll(self) -> None:
        for gpio in self._polled:
            self.sample(gpio)
        if self._polled:
            self._poll_alarm.schedule(_POLL_NS)

    def _poll_slowly(self) -> None:
        self._draw_noise()
        for gpio in self._slowly_polled:
            self.sample(gpio)
        if self._slowly_polled:
            self._slow_poll_alarm.schedule(_SLOW_POLL_NS)


class PadRegisters(RPPADS):
    """PADS_BANK0. Enabling or disabling an input makes an edge only if what it reads changes."""

    def __init__(self, mcu: RP2040, pins: Pins) -> None:
        super().__init__(mcu, "PADS_BANK0", "bank0")
        self._pins = pins

    def write_uint32(self, offset: int, value: int) -> None:
        if not GPIO_FIRST <= offset <= GPIO_LAST:
            super().write_uint32(offset, value)
            return
        pin = self.get_pin_from_offset(offset)
        was_enabled, pin.pad_value = pin.input_enable, value & self._pins.pad_bits
        pin.check_for_updates()
        if pin.input_enable != was_enabled:
            self._pins.pad_changed(pin.index)
