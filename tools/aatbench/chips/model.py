"""What every chip model takes in and reports. Times are nanoseconds and never go back."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Change:
    """From `t_ns` on, each LED output of the group `output` carries `ma`."""

    t_ns: int
    output: str
    ma: float


@dataclass(frozen=True)
class Violation:
    """A broken datasheet rule. `measured` and `limit` are in `unit`."""

    t_ns: int
    rule: str
    measured: float | None = None
    limit: float | None = None
    unit: str = ""


@dataclass(frozen=True)
class Command:
    """A burst or transfer as the chip understood it."""

    start_ns: int
    end_ns: int
    text: str


@dataclass(frozen=True)
class I2CTiming:
    """The bit timing of an I²C transfer whose bytes arrive whole."""

    hz: float
    low_ns: float
    high_ns: float
    sda_hold_ns: float


@dataclass(frozen=True)
class SPIFormat:
    """The bit format of an SPI transfer whose bytes arrive whole."""

    hz: float
    polarity: int = 0
    phase: int = 0
    bits: int = 8


class Model:
    """A chip, seen from its pins. The bus methods do nothing on a chip without that bus."""

    def __init__(self) -> None:
        self.changes: list[Change] = []
        self.violations: list[Violation] = []
        self.commands: list[Command] = []

    def pin(self, t_ns: int, signal: str, level: int) -> None:
        """An input pin changed its level."""

    def clock(self, t_ns: int, signal: str, hz: float) -> None:
        """An input pin carries a square wave too fast to pass edge by edge. 0 Hz ends it."""

    def drives(self, t_ns: int, signal: str) -> int | None:
        """The level that the chip puts on one of its pins, or None where it leaves the pin alone."""
        return None

    def advance(self, t_ns: int) -> None:
        """Time passed with no pin changing."""

    def i2c_start(self, t_ns: int, timing: I2CTiming) -> None:
        """A start or repeated start. The next byte is an address."""

    def i2c_byte(self, t_ns: int, byte: int) -> bool:
        """The controller wrote a byte. True is an ACK."""
        return False

    def i2c_stop(self, t_ns: int) -> None:
        """A stop condition."""

    def spi_byte(self, t_ns: int, byte: int, form: SPIFormat) -> int | None:
        """A byte was clocked into SDI. Returns the byte on SDO, or None where it floated."""
        return None
