"""What the fake and the emulated Pico have in common, so that a scenario runs on both."""

import ast
from abc import ABC, abstractmethod
from typing import Any, Self

from .circuit import Circuit


def check_gpio(gpio: object) -> None:
    if type(gpio) is not int or gpio not in range(30):
        raise ValueError(f"a GPIO is a whole number from 0 to 29, not {gpio!r}")


class Pico(ABC):
    """A Pico with aatled installed, wired to `circuit`.

    Time stands still between calls, and each call returns with the models up to date.
    """

    def __init__(self, circuit: Circuit | None = None) -> None:
        self.circuit = circuit or Circuit()

    @property
    @abstractmethod
    def now_ns(self) -> int:
        """The Pico's time since power-on."""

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
        if level not in (0, 1, None):
            raise ValueError(f"a pin is driven with 0, 1 or None, not {level!r}")
        if level is None:
            self.circuit.sources.pop(gpio, None)
        else:
            self.circuit.sources[gpio] = int(level)
        self._source_changed(gpio)

    @abstractmethod
    def _source_changed(self, gpio: int) -> None:
        """Pass a new outside level on to the chips, the interrupts and PIO."""

    @abstractmethod
    def soft_reset(self) -> None:
        """Ctrl-D in the raw REPL: Python forgets everything, pins keep their level, `boot.py` runs."""

    @abstractmethod
    def close(self) -> None:
        """Power off."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()
