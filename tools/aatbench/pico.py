"""What the fake and the emulated Pico have in common, so that a scenario runs on both."""

import ast
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any, Self

from .circuit import ADC_GPIOS, FULL_SCALE_V, Circuit, check_gpio, check_level


class FakeOnlyError(NotImplementedError):
    """The emulated Pico cannot do this. Under pytest, it skips the test."""


class Pico(ABC):
    """A Pico with aatled installed, wired to `circuit`.

    Time stands still between calls, and each call returns with the models up to date.
    """

    def __init__(self, circuit: Circuit | None = None) -> None:
        self.circuit = circuit or Circuit()

    @property
    @abstractmethod
    def now_ns(self) -> int:
        """The time since the first power-on."""

    @abstractmethod
    def exec(self, code: str) -> str:
        """Run MicroPython source in the REPL's namespace and return what it printed.

        An exception on the Pico is raised here as its built-in class (or a subclass) with its message.
        """

    def eval(self, expression: str) -> Any:
        """The value of an expression whose `repr` is a Python literal."""
        return ast.literal_eval(self.exec(f"print('%r' % (({expression}),))").splitlines()[-1])

    @abstractmethod
    def advance(self, ms: float) -> None:
        """Let time pass at an idle REPL, where timers and state machines keep running."""

    def drive(self, gpio: int, level: int | None) -> None:
        """Hold a GPIO at 0 or 1 from outside, or with None let go. It overpowers the Pico's own output."""
        check_gpio(gpio)
        check_level(level)
        self.circuit.hold(self.now_ns, gpio, None if level is None else int(level))
        self._source_changed(gpio)

    def adc(self, gpio: int, volts: float) -> None:
        """Put a voltage on an analog input."""
        if type(gpio) is not int or gpio not in ADC_GPIOS:
            raise ValueError(f"the analog inputs are GPIO 26 to 29, not {gpio!r}")
        if not (isinstance(volts, Real) and 0 <= float(volts) <= FULL_SCALE_V):
            raise ValueError(f"an analog input takes 0 to {FULL_SCALE_V} V, not {volts!r}")
        self.circuit.volts[gpio] = float(volts)

    def level(self, gpio: int) -> int:
        """The level on a GPIO, whoever drives it."""
        check_gpio(gpio)
        return self._level(gpio)

    @abstractmethod
    def _level(self, gpio: int) -> int: ...

    @abstractmethod
    def _source_changed(self, gpio: int) -> None:
        """Pass a new outside level on to the chips, the interrupts and PIO."""

    @abstractmethod
    def soft_reset(self) -> None:
        """Ctrl-D in the raw REPL: Python forgets everything, pins keep their level, `boot.py` runs."""

    @abstractmethod
    def power_cycle(self) -> None:
        """The Pico and its chips lose power, and come back as far as the end of `boot.py`.

        Files stay, and so does what `drive` and `adc` apply.
        """

    @contextmanager
    def _chips_unpowered(self) -> Iterator[None]:
        """Ignores the rules that are broken within the block, while the Pico's pins fall at a power cut."""
        self.circuit.advance(self.now_ns)
        before = {model: len(model.violations) for model in self.circuit.models.values()}
        yield
        for model, count in before.items():
            model.inject.power_cycle()
            del model.violations[count:]

    @abstractmethod
    def close(self) -> None:
        """Power off."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()
