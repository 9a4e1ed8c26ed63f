"""What the emulated RP2040 and RP2350 have in common."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from ._flash import FlashFilesystem
from ._pins import Pins
from ._usb import USBHost

_log = logging.getLogger(__package__)

_NO_CORE = "the emulated Pico has no second core, so it cannot start a thread: use asyncio or a Timer"


class Board(ABC):
    """A processor with its flash and USB port, wired to a circuit and run in emulated time."""

    flash: FlashFilesystem
    pins: Pins
    serial: USBHost

    def __init__(self, clock: Any) -> None:
        self.clock = clock
        self.stopped = False
        self.boots = 1
        """How often it has booted: at power-on, and after each hard reset."""
        self.served = False
        """Whether a client has the serial port. A refusal is then sent to it, and not raised."""
        self._refused = False
        self._deadline = clock.create_alarm(self._pause)

    @property
    def now_ns(self) -> int:
        return self.pins.now_ns

    @property
    @abstractmethod
    def asleep(self) -> bool:
        """Whether it is in `lightsleep` or `deepsleep`."""

    @property
    @abstractmethod
    def idle(self) -> bool:
        """Whether it is asleep, or waits for an interrupt."""

    def run(self, ms: float, until: Callable[[], object] = lambda: False) -> bool:
        """Run for `ms`, or until something on the serial port makes `until` true. Returns whether it did."""
        end_ns = self.now_ns + round(ms * 1e6)
        self._deadline.schedule(end_ns - self.clock.nanos)
        while not (done := bool(until())) and self.now_ns < end_ns:
            self.stopped = False
            while not self.stopped:
                self._step()
            if self._refused:
                self._refused = False
                raise NotImplementedError(_NO_CORE)
        self.pins.circuit.advance(self.now_ns)
        return done

    @abstractmethod
    def power_cycle(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _step(self) -> None:
        """Run for a while, but no further than a call of `_pause`."""

    def _pause(self) -> None:
        self.stopped = True

    def _refuse_thread(self) -> None:
        """Say why, and end the program with Ctrl-C."""
        if self.served:
            self.serial.received += f"{_NO_CORE}\r\n".encode()
        self._refused = not self.served
        self.serial.write(b"\x03")
        self._pause()


class Logger:
    """rp2040py warns of each register that it lacks, and the boot touches dozens."""

    def debug(self, component: str, message: str) -> None:
        pass

    info = debug

    def warning(self, component: str, message: str) -> None:
        _log.debug("%s: %s", component, message)

    def error(self, component: str, message: str) -> None:
        raise RuntimeError(f"emulated {component}: {message}")
