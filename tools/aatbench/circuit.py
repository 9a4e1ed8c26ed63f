"""The wires between a Pico's GPIOs and the chip models."""

from array import array
from collections import defaultdict
from collections.abc import Iterable
from functools import reduce
from operator import and_
from random import Random
from typing import TypeVar

from .chips.model import I2CTiming, Model, SPIFormat, Violation
from .devices import I2CDevice, I2CTarget, SerialLine, SPIDevice, SPITarget

M = TypeVar("M", bound=Model)
I2CEvent = I2CTiming | tuple[int, bool] | None
"""A start, a byte with its ACK, or a stop."""

FULL_SCALE_V = 3.3
ADC_GPIOS = range(26, 30)
_ROOM_TEMPERATURE_V = 0.706  # RP2040 datasheet 4.9.5: its sensor at 27 °C
FLASH_PINS = "en_fl", "fl_lvl"
_SLEEP_SAFELY = "call aatled.lightsleep() or aatled.deepsleep() in place of umachine's"


def check_gpio(gpio: object) -> None:
    if type(gpio) is not int or gpio not in range(30):
        raise ValueError(f"a GPIO is a whole number from 0 to 29, not {gpio!r}")


def check_level(level: object) -> None:
    if level not in (0, 1, None):
        raise ValueError(f"a pin is driven with 0, 1 or None, not {level!r}")


class Circuit:
    """Chip models wired to GPIO numbers. A fake or an emulated Pico drives it."""

    def __init__(self) -> None:
        self.models: dict[str, Model] = {}
        self.edges: dict[int, list[tuple[int, int]]] = defaultdict(list)
        """For each GPIO, the (t_ns, level) of every change."""
        self.sources: dict[int, int] = {}
        """The level on each GPIO that an outside source holds. `Pico.drive` sets it."""
        self.volts: dict[int, float] = {}
        """The voltage on each analog input. `Pico.adc` sets it."""
        self.floating: set[int] = set()
        """The GPIOs that the Pico neither drives nor pulls. The Pico keeps this up to date."""
        self.noise = Random(0).getrandbits
        """`noise(n)` gives n bits as read from a floating line. They are the same in every run."""
        self.uarts = SerialLine(), SerialLine()
        self.nets: dict[int, list[tuple[Model, str]]] = defaultdict(list)  # by GPIO, with the signal
        self._on: dict[tuple[int | None, str], list[Model]] = defaultdict(list)  # by GPIO and signal
        self.now_ns = 0
        # Fast clocks and bus transfers are not in `edges`, so they are recorded here for `write_vcd`.
        self.fast_clocks: dict[int, list[tuple[int, float]]] = defaultdict(list)
        self.i2c_events: dict[int, list[tuple[int, I2CEvent]]] = defaultdict(list)
        self.spi_frames: dict[tuple[int, int | None, SPIFormat], array[int]] = defaultdict(lambda: array("q"))
        """By (mosi, miso, format): the time, the word and the answer of each frame in turn."""

    def connect(self, name: str, model: M, **gpios: int) -> M:
        """Wire a model's signals to GPIOs, as in `connect("lcd", AAT3131(), en_set=3)`."""
        self.models[name] = model
        self._wire(model, gpios)
        return model

    def attach_i2c(self, device: I2CDevice, address: int, *, sda: int, scl: int) -> None:
        """Put a device of your own on the I²C bus that has these GPIOs."""
        for gpio in (sda, scl):
            check_gpio(gpio)
        self._wire(I2CTarget(device, address), {"sda": sda, "scl": scl})

    def attach_spi(self, device: SPIDevice, *, cs: int, sck: int, mosi: int, miso: int) -> None:
        """Put a device of your own on an SPI bus. It listens while `cs` is low."""
        for gpio in (cs, sck, mosi, miso):
            check_gpio(gpio)
        self._wire(SPITarget(device), {"csb": cs, "sclk": sck, "sdi": mosi, "sdo": miso})

    def gpio_of(self, model: Model, signal: str) -> int | None:
        """Where a model's signal is wired to, if anywhere."""
        return next((gpio for gpio, net in self.nets.items() if (model, signal) in net), None)

    @property
    def violations(self) -> list[tuple[str, Violation]]:
        """Every broken rule so far, with the name of the chip."""
        return [(name, broken) for name, model in self.models.items() for broken in model.violations]

    def forget(self, kept_changes: int) -> None:
        """Drop the history, which grows by megabytes a minute under a busy panel. Broken rules stay."""
        for edges in self.edges.values():
            del edges[:-1]
        for record in (self.fast_clocks, self.i2c_events, self.spi_frames):
            record.clear()
        for model in self.models.values():
            model.commands.clear()
            del model.changes[: max(0, len(model.changes) - kept_changes)]

    # The fake and the emulated Pico call the methods below.

    def advance(self, t_ns: int) -> None:
        """Bring every model up to `t_ns`."""
        self.now_ns = t_ns
        for model in self.models.values():
            model.advance(t_ns)

    def pin(self, t_ns: int, gpio: int, level: int) -> None:
        """The Pico put a level on a GPIO. A pin that it does not drive has the level of its pull."""
        edges, level = self.edges[gpio], self.sources.get(gpio, level)
        if level != (edges[-1][1] if edges else 0):
            edges.append((t_ns, level))
            for model, signal in self.nets[gpio]:
                model.pin(t_ns, signal, level)

    def hold(self, t_ns: int, gpio: int, level: int | None) -> None:
        """An outside source holds a GPIO, or with None lets go. The Pico then calls `pin`."""
        for model, signal in self.nets[gpio]:
            model.driven(t_ns, signal, level is not None)
        self.sources.pop(gpio, None)
        if level is not None:
            self.sources[gpio] = level

    def frozen(self, t_ns: int, gpios: Iterable[int]) -> None:
        """A sleep has stopped the Pico's clocks while state machines were timing these outputs.

        That is a violation on a single wire or a high flash pin, however short the sleep is.
        """
        self.advance(t_ns)
        for gpio in sorted(set(gpios)):
            for model, signal in self.nets[gpio]:
                if signal == "en_set":
                    rule, what = "sleep_in_burst", "in mid-burst"
                elif signal in FLASH_PINS and self._level(gpio):
                    rule, what = "sleep_in_pulse", "high"
                else:
                    continue
                detail = f"the sleep froze {signal.upper()} {what}: {_SLEEP_SAFELY}"
                model.violations.append(Violation(t_ns, rule, detail=detail))

    def convert(self, channel: int) -> int:
        """The 12 bits that an ideal ADC reads. A pin given no voltage is at 0 or 3.3 V, by its level."""
        if channel >= len(ADC_GPIOS):
            volts = _ROOM_TEMPERATURE_V
        else:
            volts = self.volts.get(ADC_GPIOS[channel], FULL_SCALE_V * self._level(ADC_GPIOS[channel]))
        return min(round(volts / FULL_SCALE_V * 4096), 4095)

    def clock(self, t_ns: int, gpio: int, hz: float) -> None:
        """The Pico started a square wave of 10 kHz or more on a GPIO, or stopped it with 0 Hz."""
        self.fast_clocks[gpio].append((t_ns, hz))
        for model, signal in self.nets[gpio]:
            model.clock(t_ns, signal, hz)

    def sense(self, t_ns: int, gpio: int) -> int | None:
        """The level that an outside source or else the chips put on a GPIO, if any. Low wins."""
        if gpio in self.sources:
            return self.sources[gpio]
        levels = (model.drives(t_ns, signal) for model, signal in self.nets[gpio])
        return min((level for level in levels if level is not None), default=None)

    def may_drive(self, gpio: int) -> bool:
        """Whether a chip with outputs is on a GPIO, so that `sense` can change unannounced."""
        return any(type(model).drives is not Model.drives for model, _ in self.nets[gpio])

    def i2c_start(self, t_ns: int, sda: int, timing: I2CTiming) -> None:
        self.i2c_events[sda].append((t_ns, timing))
        for model in self._on[sda, "sda"]:
            model.i2c_start(t_ns, timing)

    def i2c_byte(self, t_ns: int, sda: int, byte: int) -> bool:
        """True if any chip on the bus acknowledged the byte."""
        acks = [model.i2c_byte(t_ns, byte) for model in self._on[sda, "sda"]]
        self.i2c_events[sda].append((t_ns, (byte, any(acks))))
        return any(acks)

    def i2c_read(self, t_ns: int, sda: int, last: bool) -> int:
        """The byte that the devices put on the bus. The Pico acknowledges all but the `last`."""
        byte = reduce(and_, (model.i2c_read(t_ns) for model in self._on[sda, "sda"]), 0xFF)
        self.i2c_events[sda].append((t_ns, (byte, not last)))
        return byte

    def i2c_stop(self, t_ns: int, sda: int) -> None:
        self.i2c_events[sda].append((t_ns, None))
        for model in self._on[sda, "sda"]:
            model.i2c_stop(t_ns)

    def spi_byte(self, t_ns: int, mosi: int, miso: int | None, byte: int, form: SPIFormat) -> int:
        """The byte that came back on `miso`. If no chip answers, the line gives its level or noise."""
        answer = None
        for model in self._on[mosi, "sdi"]:
            sent = model.spi_byte(t_ns, byte, form) if model.hears_spi else None
            if sent is not None and model in self._on[miso, "sdo"]:
                answer = sent | (answer or 0)
        if answer is None:
            answer = self.idle_byte(miso)
        self.spi_frames[mosi, miso, form].extend((t_ns, byte, answer))
        return answer

    def idle_byte(self, miso: int | None) -> int:
        """What SPI reads from a line on which no chip answers."""
        if miso is None:
            return 0
        return self.noise(8) if self.floats(miso) else 0xFF * self._level(miso)

    def floats(self, gpio: int) -> bool:
        """Whether a GPIO reads as noise while no chip drives it."""
        return gpio in self.floating and gpio not in self.sources

    def unclocked(self, data: int, clock: int) -> bool:
        """Whether the chips on a bus's data line have their clock on some other GPIO than `clock`."""
        return not (self._on[clock, "sclk"] or self._on[clock, "scl"]) and any(
            self.gpio_of(model, signal) is not None
            for model, _ in self.nets[data]
            for signal in ("sclk", "scl")
        )

    def _wire(self, model: Model, gpios: dict[str, int]) -> None:
        model.advance(self.now_ns)
        for signal, gpio in gpios.items():
            self.nets[gpio].append((model, signal))
            self._on[gpio, signal].append(model)
            model.pin(self.now_ns, signal, self._level(gpio))

    def _level(self, gpio: int) -> int:
        return self.edges[gpio][-1][1] if self.edges[gpio] else 0
