"""What every chip model takes in and reports. Times are nanoseconds and never go back."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, TypeVar

_M = TypeVar("_M", bound="Model", covariant=True)


@dataclass(frozen=True, slots=True)
class Change:
    """From `t_ns` on, each LED output of the group `output` carries `ma`."""

    t_ns: int
    output: str
    ma: float


@dataclass(frozen=True, slots=True)
class Violation:
    """A broken datasheet rule. `measured` and `limit` are in `unit`. `detail` names a register or pin."""

    t_ns: int
    rule: str
    measured: float | None = None
    limit: float | None = None
    unit: str = ""
    detail: str = ""


class Limit(NamedTuple):
    """The values, in `unit`, that keep a datasheet rule. None is no bound."""

    unit: str
    least: float | None = None
    most: float | None = None

    def passed_by(self, value: float) -> float | None:
        """The bound that `value` lies beyond, if any."""
        if self.least is not None and value < self.least:
            return self.least
        return self.most if self.most is not None and value > self.most else None


@dataclass(frozen=True, slots=True)
class Command:
    """A burst or transfer as the chip understood it."""

    start_ns: int
    end_ns: int
    text: str


@dataclass(frozen=True, slots=True)
class I2CTiming:
    """The bit timing of an I²C transfer whose bytes arrive whole."""

    hz: float
    low_ns: float
    high_ns: float
    sda_hold_ns: float


@dataclass(frozen=True, slots=True)
class SPIFormat:
    """The bit format of an SPI transfer whose bytes arrive whole."""

    hz: float
    polarity: int = 0
    phase: int = 0
    bits: int = 8


class Faults(Generic[_M]):
    """The faults that `model.inject` offers. Each acts at the model's present time."""

    def __init__(self, model: _M) -> None:
        self._model = model

    def power_cycle(self) -> None:
        """The chip's supply drops out and comes back. Its input pins keep their levels."""
        self._model._reset()


class PlugFaults(Faults[_M]):
    """The faults of a chip on a bus. While unplugged, it is dark, silent and reports no rule."""

    def unplug(self) -> None:
        """Take the chip off the board. It loses power and all that it was told."""
        self._model._plugged = False
        self._model._reset()

    def plug(self) -> None:
        """Put the chip back, in its power-on state."""
        self._model._plugged = True
        self._model._reset()


class Model:
    """A chip, seen from its pins. The bus methods do nothing on a chip without that bus."""

    RULES: ClassVar[frozenset[str]] = frozenset()
    """The name of every rule that the model can report."""
    LIMITS: ClassVar[dict[str, Limit]] = {}
    """The datasheet's figures, by rule. Some are for times within a byte, which only a capture shows."""
    REGULATORS: ClassVar[tuple[str, ...]] = ()
    INPUTS: ClassVar[dict[str, int]] = {}
    """The pins that a test may drive by name, each with the level that it is tied to if nothing does."""

    def __init__(self, outputs: Iterable[str] = ()) -> None:
        self.outputs = tuple(outputs)
        self.changes: list[Change] = []
        self.violations: list[Violation] = []
        self.commands: list[Command] = []
        self.inject: Faults[Model] = Faults(self)
        self.hears_spi = True
        """False while the chip ignores SPI bytes, so that the circuit can skip it."""
        self._now_ns = 0
        self._plugged = True
        self._ma = dict.fromkeys(self.outputs, 0.0)
        self._overruns: dict[str, tuple[int, Violation]] = {}

    def ma(self, output: str) -> float:
        """The current that each LED output of a group carries now."""
        if output not in self._ma:
            raise ValueError(f"no output {output!r}: this chip has {', '.join(self.outputs)}")
        return self._ma[output]

    def peak_ma(self, output: str, since_ns: int = 0) -> float:
        """The highest `ma` from `since_ns` until now, however brief."""
        peak, reached_ns = self.ma(output), None
        for change in reversed(self.changes):
            if change.output == output:
                if change.t_ns < since_ns:
                    return peak if reached_ns == since_ns else max(peak, change.ma)
                peak, reached_ns = max(peak, change.ma), change.t_ns
        return peak

    def regulators(self) -> dict[str, float]:
        """The voltage of each of `REGULATORS` now, 0 where it is off."""
        return {}

    # The circuit calls the methods below when the Pico acts.

    def pin(self, t_ns: int, signal: str, level: int) -> None:
        """An input pin changed its level."""

    def clock(self, t_ns: int, signal: str, hz: float) -> None:
        """An input pin carries a square wave too fast to pass edge by edge. 0 Hz ends it."""

    def drives(self, t_ns: int, signal: str) -> int | None:
        """The level that the chip puts on one of its pins, or None where it leaves the pin alone."""
        return None

    def driven(self, t_ns: int, signal: str, driven: bool) -> None:
        """A test drives an input pin, or lets it go. Driving it replaces any outside clock on it."""

    def advance(self, t_ns: int) -> None:
        """Time passed with no pin changing."""
        self._now_ns = t_ns

    def i2c_start(self, t_ns: int, timing: I2CTiming) -> None:
        """A start or repeated start. The next byte is an address."""

    def i2c_byte(self, t_ns: int, byte: int) -> bool:
        """The controller wrote a byte. True is an ACK."""
        return False

    def i2c_read(self, t_ns: int) -> int:
        """The controller reads a byte. 0xFF leaves SDA alone."""
        return 0xFF

    def i2c_stop(self, t_ns: int) -> None:
        """A stop condition."""

    def spi_byte(self, t_ns: int, byte: int, form: SPIFormat) -> int | None:
        """A byte was clocked into SDI. Returns the byte on SDO, or None where it floated."""
        return None

    # Subclasses use the methods below, which record everything at `_now_ns`.

    def _reset(self) -> None:
        """Take the state that follows power-on."""

    def _output(self, output: str, ma: float) -> None:
        if ma != self._ma[output]:
            self._ma[output] = ma = float(ma)
            self.changes.append(Change(self._now_ns, output, ma))

    def _report(self, rule: str, detail: str = "") -> None:
        self.violations.append(Violation(self._now_ns, rule, detail=detail))

    def _judge(self, rule: str, measured: float, detail: str = "") -> None:
        limit = self.LIMITS[rule]
        if (bound := limit.passed_by(measured)) is not None:
            self.violations.append(Violation(self._now_ns, rule, measured, bound, limit.unit, detail))

    def _at_most(self, rule: str, measured: float, limit: float, unit: str) -> None:
        """Judge a limit that depends on the variant or the state."""
        if measured > limit:
            self.violations.append(Violation(self._now_ns, rule, measured, limit, unit))

    def _lasts_at_most(self, rule: str, since_ns: int, limit_ns: int) -> None:
        """Judge a state that may never end: one violation, whose `measured` grows while it lasts."""
        lasted_ns = self._now_ns - since_ns
        if lasted_ns <= limit_ns:
            return
        broken = Violation(since_ns + limit_ns, rule, lasted_ns / 1e6, limit_ns / 1e6, "ms")
        index, earlier = self._overruns.get(rule, (0, None))
        if earlier is None or earlier.t_ns != broken.t_ns:
            index = len(self.violations)
            self.violations.append(broken)
        elif self.violations[index : index + 1] == [earlier]:  # unless the caller has cleared the list
            self.violations[index] = broken
        self._overruns[rule] = index, broken
