"""The GPIOs: what they put on the circuit, and what they read from it."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

from rp2040py import RP2040, GPIOPinState
from rp2040py.peripherals.io import RPIO
from rp2040py.sio import GPIO_IN, RPSIO

from ..circuit import Circuit
from ._pio import PIO

_POLL_NS = 10_000
_PIO_FUNCTIONS = (6, 7)
_PAD_AT_RESET = 0x56  # Input enabled and pulled down. rp2040py starts with the input disabled.
_DRIVEN = (GPIOPinState.LOW, GPIOPinState.HIGH)
_HIGH = (GPIOPinState.HIGH, GPIOPinState.INPUT_PULL_UP)


class Pins(RPIO):
    """IO_BANK0. A pin reads the first there is of: an outside source, its own drive, a chip, its pull, 0.

    Chips are asked at each read by the processor, and every 10 µs for a pin that has an interrupt
    or is an input to PIO.
    """

    def __init__(self, mcu: RP2040, circuit: Circuit, pios: Sequence[PIO]) -> None:
        super().__init__(mcu, "IO_BANK0")
        self.circuit = circuit
        self.on_edge: list[Callable[[int], None]] = []
        self.on_select: list[Callable[[], None]] = []
        self.levels = [0] * len(self.pins)
        """What the Pico puts on each pin, by its drive or its pull."""
        self.held_low: set[int] = set()
        """Pins that a bit-banged I²C target pulls down."""
        self._pios = pios
        self._inputs = [0] * len(self.pins)
        self._functions: dict[int, int] = {}  # By GPIO, the latest choice last.
        self._polled: list[int] = []
        self._poll_alarm = mcu.clock.create_alarm(self._poll)
        for gpio, pin in enumerate(self.pins):
            pin.add_listener(partial(self._changed, gpio))

    @property
    def now_ns(self) -> int:
        return round(self.rp2040.clock.nanos)

    def reset(self) -> None:
        self._functions.clear()
        self.held_low.clear()
        for gpio, pin in enumerate(self.pins):
            pin.pad_value = _PAD_AT_RESET
            self._changed(gpio)
            pin.set_input_value(bool(self._inputs[gpio]))

    def selected(self, function: int) -> list[int]:
        """The GPIOs that are given to a function, in the order in which they were."""
        return [gpio for gpio, chosen in self._functions.items() if chosen == function]

    def sample(self, gpio: int) -> None:
        """Bring a pin's input up to date."""
        pin = self.pins[gpio]
        level = self.levels[gpio]
        if pin.value not in _DRIVEN or gpio in self.circuit.sources:
            sensed = 0 if gpio in self.held_low else self.circuit.sense(self.now_ns, gpio)
            level = level if sensed is None else sensed
        if level != self._inputs[gpio]:
            self._inputs[gpio] = level
            for pio in self._pios:
                pio.catch_up()
            pin.set_input_value(bool(level))
            for pio in self._pios:
                pio.schedule()

    def level(self, gpio: int) -> int:
        self.sample(gpio)
        return self._inputs[gpio]

    def refresh(self, gpio: int) -> None:
        """An outside source has taken a pin, or let it go."""
        self.circuit.pin(self.now_ns, gpio, self.levels[gpio])
        self.sample(gpio)

    def sample_all(self, but: Iterable[int] = ()) -> None:
        for gpio in sorted({*self._functions, *self.circuit.edges}.difference(but)):
            self.sample(gpio)

    def write_uint32(self, offset: int, value: int) -> None:
        gpio = offset >> 3
        if gpio < len(self.pins):
            super().write_uint32(offset, value)
            self._functions.pop(gpio, None)
            self._functions[gpio] = self.pins[gpio].function_select
            self.sample(gpio)
            for listener in self.on_select:
                listener()
        else:
            self.sample_all(but=self._polled)  # Or a new interrupt would take an old change for an edge.
            super().write_uint32(offset, value)
        self._choose_polled()

    def _changed(self, gpio: int, *_: GPIOPinState) -> None:
        state = self.pins[gpio].value
        level = int(state in _HIGH)
        if level != self.levels[gpio]:
            self.levels[gpio] = level
            self.circuit.pin(self.now_ns, gpio, level)
            for listener in self.on_edge:
                listener(gpio)
        self.sample(gpio)
        if state not in _DRIVEN or gpio in self._polled:
            self._choose_polled()

    def _choose_polled(self) -> None:
        idle = not self._polled
        self._polled = [
            gpio
            for gpio, pin in enumerate(self.pins)
            if (pin.irq_enable_mask or pin.function_select in _PIO_FUNCTIONS) and pin.value not in _DRIVEN
        ]
        if idle and self._polled:
            self._poll_alarm.schedule(0)

    def _poll(self) -> None:
        for gpio in self._polled:
            self.sample(gpio)
        if self._polled:
            self._poll_alarm.schedule(_POLL_NS)


class SIO(RPSIO):
    """Asks the chips for their levels when the processor reads the pins."""

    def __init__(self, mcu: RP2040, pins: Pins) -> None:
        super().__init__(mcu)
        self._pins = pins

    def read_uint32(self, offset: int) -> int | float:
        if offset == GPIO_IN:
            self._pins.sample_all()
        return super().read_uint32(offset)
