"""What the fake and the emulated Pico have in common, so that a scenario runs on both."""

import ast
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from numbers import Real
from typing import Any, Self

from ._pico.repl import Port, PortLostError
from .circuit import ADC_GPIOS, FULL_SCALE_V, Circuit, check_gpio, check_level

_LONGEST_WAIT_S = 1.0


class FakeOnlyError(NotImplementedError):
    """The emulated Pico cannot do this. Under pytest, it skips the test."""


class Pico(ABC):
    """A Pico with aatled installed, wired to `circuit`.

    Time stands still between calls, and each call returns with the models up to date.
    """

    received: bytearray
    """What has come from the USB serial port, and has not been read."""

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

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Send bytes to the USB serial port. They are read once time passes."""

    def read(self) -> bytes:
        """Take the bytes that have come from the USB serial port."""
        data, self.received[:] = bytes(self.received), b""
        return data

    @abstractmethod
    def attach_host(self) -> None:
        """Called before a link writes to the port. The link replaces any script that a test has run."""

    @property
    @abstractmethod
    def connection(self) -> int | None:
        """None while USB is down after a hard reset, and then a new number."""

    @abstractmethod
    def await_bytes(self, ms: float) -> None:
        """Let up to `ms` pass, until more has been received or the connection changes."""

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


class SimulatedPort(Port):
    """The USB serial port of a fake or an emulated Pico, on that Pico's clock.

    With `real_time`, that clock follows the host's at an idle REPL, and while a person listens.
    """

    name = "the simulator"

    def __init__(self, pico: Pico, real_time: bool = False) -> None:
        self._pico, self.received = pico, pico.received
        self._connection, self._real_time = pico.connection, real_time
        self._idle_since = time.monotonic()

    def reopen(self) -> None:
        self._connection = self._pico.connection
        self._check()

    def write(self, data: bytes) -> None:
        if self._real_time and not getattr(self._pico, "running", True):
            self.sleep(time.monotonic() - self._idle_since)
        self._check()
        self._pico.attach_host()
        self._pico.write(data)

    def wait(self, seconds: float) -> None:
        count, end = len(self.received), self.now() + seconds
        while True:
            self._check()
            self._pico.await_bytes(1000 * min(end - self.now(), _LONGEST_WAIT_S))
            self._idle_since = time.monotonic()
            if len(self.received) > count or self.now() > end - 1e-9:
                return

    def listen(self, seconds: float) -> None:
        lead = self._idle_since - self.now()
        self.wait(seconds)
        if self._real_time:
            time.sleep(max(0, lead + self.now() - time.monotonic()))
            self._idle_since = time.monotonic()

    def now(self) -> float:
        return self._pico.now_ns / 1e9

    def sleep(self, seconds: float) -> None:
        self._pico.advance(seconds * 1000)
        self._idle_since = time.monotonic()

    def close(self) -> None:
        with suppress(RuntimeError):  # The Pico may have been closed first.
            self._pico.advance(0)

    def _check(self) -> None:
        if self._connection is None or self._connection != self._pico.connection:
            raise PortLostError("lost the simulated Pico, which has been reset")
