"""The GPIO pads and their function select."""

from collections.abc import Callable
from enum import IntEnum

from ..circuit import ADC_GPIOS, Circuit
from ._clock import MS, US, VirtualClock
from ._errors import unmodelled_register
from ._processor import Processor

GPIOS = range(30)
PULL_UP, PULL_DOWN = 1, 2
NO_FUNCTION = 31

_POLL_NS = 20 * US
_PAD_PULLS = 0x00, 0x08, 0x04, 0x0C  # PUE and PDE, for each value of `pull`
_PAD_INPUT_ENABLE = 0x40
_PAD_ISOLATED = 0x100
_SIO_OUT = 0x10
_PAD_DEFAULTS = 0x12  # 4 mA and a Schmitt trigger


class Function(IntEnum):
    SPI = 1
    UART = 2
    I2C = 3
    PWM = 4
    SIO = 5
    PIO0 = 6
    PIO1 = 7
    PIO2 = 8


class GPIOBank:
    """Each GPIO's wire gets the level that its selected function drives, or else the level of its pull."""

    def __init__(self, clock: VirtualClock, circuit: Circuit, processor: Processor) -> None:
        self._processor = processor
        self.functions = list(Function)[: Function.SIO + processor.pio_blocks]
        self.function = [NO_FUNCTION for _ in GPIOS]
        self.pull = [PULL_DOWN for _ in GPIOS]
        self.input_enabled = [gpio not in ADC_GPIOS and not processor.isolates_pads for gpio in GPIOS]
        """The SDK's start-up code disables the inputs of an RP2040's analog pins."""
        self._isolated = set(GPIOS if processor.isolates_pads else ())  # These stay as a reset left them.
        self.open_drain: set[int] = set()
        self.interrupts = 0
        """How many edges have called a handler."""
        self._clock = clock
        self._circuit = circuit
        self._levels = [0] * 32  # by function, one bit per GPIO
        self._enables = [0] * 32
        self._pwm_hz = [0.0 for _ in GPIOS]
        self._wire_hz = [0.0 for _ in GPIOS]
        self._watchers: dict[object, tuple[int, Callable[[], None]]] = {}

    def configure(
        self, gpio: int, function: int | None = None, *, pull: int | None = None, enable: bool | None = None
    ) -> None:
        """As in the SDK, selecting a function ends isolation and, unless told not to, enables the input."""
        if function is not None:
            self.function[gpio] = function
            self._isolated.discard(gpio)
        if function is not None or enable is not None:
            self.input_enabled[gpio] = enable is not False
        if pull is not None:
            self.pull[gpio] = pull
        self._update(gpio)

    def release(self) -> None:
        """A reset leaves each pin to its pull-down."""
        self._watchers.clear()
        for gpio in GPIOS:
            self.configure(gpio, NO_FUNCTION, pull=PULL_DOWN, enable=False)

    def drive(self, function: int, mask: int, levels: int | None = None, enables: int | None = None) -> None:
        """A peripheral sets its output levels, output enables or both for the GPIOs in `mask`."""
        flips = 0 if levels is None else (self._levels[function] ^ levels) & mask
        turns = 0 if enables is None else (self._enables[function] ^ enables) & mask
        self._levels[function] ^= flips
        self._enables[function] ^= turns
        changed = (flips | turns) & (1 << len(GPIOS)) - 1
        while changed:
            gpio = changed.bit_length() - 1
            changed ^= 1 << gpio
            if self.function[gpio] == function:
                self._update(gpio)

    def drive_wave(self, gpio: int, hz: float) -> None:
        """Set the rate of a PWM wave that is too fast to pass on edge by edge. 0 Hz means no wave."""
        if hz != self._pwm_hz[gpio]:
            self._pwm_hz[gpio] = hz
            self._update(gpio)

    def sio(self, gpio: int) -> tuple[int, int]:
        """The level and the output enable that software has set."""
        return self._levels[Function.SIO] >> gpio & 1, self._enables[Function.SIO] >> gpio & 1

    def read(self, gpio: int) -> int:
        """What the Pico's input gives to software, PIO and interrupts."""
        return self.level(gpio, noisy=True) if self.input_enabled[gpio] and gpio not in self._isolated else 0

    def level(self, gpio: int, noisy: bool = False) -> int:
        """The level on the wire. One that floats is 0, unless `noisy` is set."""
        circuit = self._circuit
        driven = self._enables[self.function[gpio]] >> gpio & 1 and gpio not in circuit.sources
        if not driven and (sensed := circuit.sense(self._clock.now, gpio)) is not None:
            return sensed
        level = self._own_level(gpio)
        return (circuit.noise(1) if noisy else 0) if level is None else level

    @property
    def watched(self) -> bool:
        return bool(self._watchers)

    def watch(self, owner: object, gpio: int, check: Callable[[], None]) -> None:
        """Call `check` whenever an input may have changed, instead of the owner's earlier `check`."""
        if self._circuit.may_drive(gpio) and not self._polled():
            self._clock.set_alarm(self._poll, self._clock.now + _POLL_NS)
        self._watchers[owner] = gpio, check
        self._flicker_later(gpio)

    def unwatch(self, owner: object) -> None:
        self._watchers.pop(owner, None)

    def _polled(self) -> set[int]:
        """The watched GPIOs that a chip may drive. They are polled, since a model announces no edges."""
        return {gpio for gpio, _ in self._watchers.values() if self._circuit.may_drive(gpio)}

    def _poll(self) -> None:
        for gpio in self._polled():
            self._clock.set_alarm(self._poll, self._clock.now + _POLL_NS)
            self._notify(gpio)

    def _flicker_later(self, gpio: int) -> None:
        """Interrupts and waiting state machines sample a floating pin once in each millisecond."""
        if self._circuit.floats(gpio):
            self._clock.set_alarm(self._flicker, (self._clock.now // MS + 1) * MS)

    def _flicker(self) -> None:
        for gpio in {gpio for gpio, _ in self._watchers.values() if self._circuit.floats(gpio)}:
            self._notify(gpio)

    def _notify(self, changed: int) -> None:
        for gpio, check in list(self._watchers.values()):
            if gpio == changed:
                self._flicker_later(gpio)
                check()

    def _own_level(self, gpio: int) -> int | None:
        """What the Pico drives or pulls a GPIO to, or None if it does neither."""
        function, edges = self.function[gpio], self._circuit.edges.get(gpio)
        if gpio in self._isolated:
            return 0
        if self._enables[function] >> gpio & 1:
            return self._levels[function] >> gpio & 1
        if self._processor.isolates_pads and self.input_enabled[gpio] and edges and edges[-1][1]:
            return 1  # By erratum E9, an enabled input that was high leaks more than its pull-down takes.
        return int(self.pull[gpio] == PULL_UP) if self.pull[gpio] else None

    def _update(self, gpio: int) -> None:
        hz = self._pwm_hz[gpio] if self.function[gpio] == Function.PWM and gpio not in self._isolated else 0.0
        if hz != self._wire_hz[gpio]:
            self._wire_hz[gpio] = hz
            self._circuit.clock(self._clock.now, gpio, hz)
        level, floating = self._own_level(gpio), self._circuit.floating
        (floating.add if level is None else floating.discard)(gpio)
        self._circuit.pin(self._clock.now, gpio, level or 0)
        if self._watchers:
            self._notify(gpio)

    # IO_BANK0: only the function select of GPIOx_CTRL, without the overrides.

    def read_ctrl(self, offset: int) -> int:
        if offset % 8 != 4 or offset // 8 not in GPIOS:
            raise unmodelled_register("IO_BANK0", offset)
        return int(self.function[offset // 8])

    def write_ctrl(self, offset: int, value: int) -> None:
        if offset % 8 != 4 or offset // 8 not in GPIOS or value > NO_FUNCTION:
            raise unmodelled_register("IO_BANK0", offset)
        self.function[offset // 8] = value
        self._update(offset // 8)

    # PADS_BANK0: the pulls, the input enable and the end of isolation. The other fields cannot be changed.

    def read_pad(self, offset: int) -> int:
        if (gpio := offset // 4 - 1) not in GPIOS:
            raise unmodelled_register("PADS_BANK0", offset)
        flags = _PAD_INPUT_ENABLE * self.input_enabled[gpio] | _PAD_ISOLATED * (gpio in self._isolated)
        return _PAD_DEFAULTS | _PAD_PULLS[self.pull[gpio]] | flags

    def write_pad(self, offset: int, value: int) -> None:
        changes = self.read_pad(offset) ^ value
        if changes & (0xFF & ~(_PAD_PULLS[-1] | _PAD_INPUT_ENABLE) | value & _PAD_ISOLATED):
            raise unmodelled_register("PADS_BANK0", offset)
        if changes & _PAD_ISOLATED:
            self._isolated.discard(offset // 4 - 1)
        pull = _PAD_PULLS.index(value & _PAD_PULLS[-1])
        self.configure(offset // 4 - 1, pull=pull, enable=bool(value & _PAD_INPUT_ENABLE))

    # SIO: GPIO_IN, then GPIO_OUT and GPIO_OE, each followed by its SET, CLR and XOR.

    def read_sio(self, offset: int) -> int:
        if offset == 0x04:
            return sum(self.read(gpio) << gpio for gpio in GPIOS)
        if offset not in (_SIO_OUT, _SIO_OUT + 4 * self._processor.sio_stride):
            raise unmodelled_register("SIO", offset)
        return (self._levels if offset == _SIO_OUT else self._enables)[Function.SIO]

    def write_sio(self, offset: int, value: int) -> None:
        number, rest = divmod(offset - _SIO_OUT, self._processor.sio_stride)
        if rest or number not in range(8):
            raise unmodelled_register("SIO", offset)
        old = (self._levels if number < 4 else self._enables)[Function.SIO]
        new = (value, old | value, old & ~value, old ^ value)[number & 3]
        self.drive(Function.SIO, 0x3FFF_FFFF, **{"levels" if number < 4 else "enables": new})
