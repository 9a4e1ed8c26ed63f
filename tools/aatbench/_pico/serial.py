"""A serial device as a port. mpremote opens it."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport
from serial import SerialTimeoutException
from serial.tools import list_ports

from .link import Link, chosen_port
from .repl import TIMEOUT_S, NoAnswerError, Port, PortLostError

_MICROPYTHON_ON_A_PICO = (0x2E8A, 0x0005)  # USB vendor and product.
_POLL_S, _IDLE_POLL_S = 0.0005, 0.01
_CHUNK = 4096
_URL_PATIENCE = 3  # Behind a URL is a network, or an emulator far slower than a Pico.


class PortRefusedError(ConnectionError):
    """The port is there, and cannot be opened."""


def pico_ports() -> list[str]:
    return sorted(
        port.device for port in list_ports.comports() if (port.vid, port.pid) == _MICROPYTHON_ON_A_PICO
    )


def _device(port: str | None) -> str:
    """The device that `mpremote connect` would open, except that a search must find exactly one Pico."""
    if port is None:
        found = pico_ports()
        if not found:
            raise ConnectionError(
                "no Pico with MicroPython found: check that its cable carries data, or name its port. "
                "For a new Pico, hold BOOTSEL while you plug it in, and run `aatled flash`. "
                "A Pico whose boot.py never ends has no port"
            )
        if len(found) > 1:
            raise ConnectionError(f"several Picos found, so name the port of one: {', '.join(found)}")
        return found[0]
    if port.startswith("id:"):
        for each in list_ports.comports():
            if each.serial_number == port[3:]:
                return str(each.device)
        raise ConnectionError(f"no device has the serial number {port[3:]}")
    return port.removeprefix("port:")


def _not_open(device: str) -> ConnectionError:
    """The likely reason why a port cannot be opened, which mpremote does not pass on."""
    kind: type[ConnectionError] = PortRefusedError
    if "://" in device:
        kind, why = ConnectionError, "nothing answers there"
    elif os.name == "nt":
        why = "it is unplugged, or in use by another program, such as Thonny"
    elif not os.path.exists(device):
        kind, why = ConnectionError, "there is no such port"
    elif not os.access(device, os.R_OK | os.W_OK):
        why = "permission denied; join the group that owns it, often dialout, and log in again"
    else:
        why = "it is in use by another program, such as Thonny or `aatled logs`, or is not a serial port"
    return kind(f"cannot open {device}: {why}")


def open_port(port: str | None = None) -> Link:
    """`port` is anything that `mpremote connect` takes."""
    return Link(SerialPort(chosen_port(port)))


class SerialPort(Port):
    def __init__(self, port: str | None) -> None:
        self._port, self.received = port, bytearray()
        self.reopen()

    def reopen(self) -> None:
        self.name = _device(self._port)
        try:
            self._serial = SerialTransport(self.name).serial
        except TransportError:
            raise _not_open(self.name) from None
        self.patience = _URL_PATIENCE if "://" in self.name else 1
        self._serial.timeout, self._serial.write_timeout = 0, TIMEOUT_S * self.patience

    def write(self, data: bytes) -> None:
        with self._connection_errors():
            self._serial.write(data)

    def wait(self, seconds: float) -> None:
        start = self.now()
        with self._connection_errors():
            while not (data := self._serial.read(_CHUNK)) and (waited := self.now() - start) < seconds:
                time.sleep(min(_POLL_S + waited / 50, _IDLE_POLL_S))
        self.received += data

    def now(self) -> float:
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def close(self) -> None:
        self._serial.close()

    @contextmanager
    def _connection_errors(self) -> Iterator[None]:
        """A port that is lost is closed at once, or Linux would give it another name when it returns."""
        try:
            yield
        except SerialTimeoutException as error:
            raise NoAnswerError(f"the Pico on {self.name} takes no more bytes: plug it in again") from error
        except OSError as error:
            self.close()
            raise PortLostError(f"lost the Pico on {self.name}: check its cable") from error
