"""The link to a real Pico, through mpremote."""

import io
import os
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from types import SimpleNamespace

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport
from serial import SerialTimeoutException
from serial.tools import list_ports

from .._remote.errors import error_from
from . import LONG_TIMEOUT_S, TIMEOUT_S, Link

_MICROPYTHON_ON_A_PICO = (0x2E8A, 0x0005)  # USB vendor and product.
_GREETING_S = 5.0
_BOOT_S = 3.0  # A boot.py may run this long before it is interrupted.
_REBOOT, _RAW_REPL = b"soft reboot\r\n", b"raw REPL; CTRL-B to exit\r\n"
_POLL_S = 0.0005
_URL_PATIENCE = 3  # Behind a URL is a network, or an emulator far slower than a Pico.


def pico_ports() -> list[str]:
    return sorted(
        port.device for port in list_ports.comports() if (port.vid, port.pid) == _MICROPYTHON_ON_A_PICO
    )


def _device(port: str | None) -> str:
    """The device that `mpremote connect` would open, except that a search must find exactly one Pico."""
    if port is None or port == "auto":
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


def _why_not_open(device: str) -> str:
    """The likely reason why a port cannot be opened, which mpremote does not pass on."""
    if "://" in device:
        return "nothing answers there"
    if os.name == "nt":
        return "it is unplugged, or in use by another program, such as Thonny"
    if not os.path.exists(device):
        return "there is no such port"
    if not os.access(device, os.R_OK | os.W_OK):
        return "permission denied; join the group that owns it, often dialout"
    return "it is in use by another program, such as Thonny or `aatled repl`, or is not a serial port"


class SerialLink(Link):
    """`port` is anything that `mpremote connect` takes. The first command interrupts a running script."""

    def __init__(self, port: str | None = None) -> None:
        self.device = _device(port)
        try:
            self._transport = SerialTransport(self.device)
        except TransportError:
            raise ConnectionError(f"cannot open {self.device}: {_why_not_open(self.device)}") from None
        self._serial = self._transport.serial
        self.patience = _URL_PATIENCE if "://" in self.device else 1
        self._serial.timeout = self._serial.write_timeout = TIMEOUT_S * self.patience
        self._at_prompt = False

    def exec(self, code: str, *, timeout: float | None = TIMEOUT_S) -> str:
        self.start(code)
        return self.finish(timeout=timeout)

    def start(self, code: str) -> None:
        if not self._at_prompt:
            self._enter_raw_repl()
        self._at_prompt = False
        with self._connection_errors():
            self._transport.exec_raw_no_follow(code)

    def write(self, data: bytes) -> None:
        with self._connection_errors():
            self._serial.write(data)

    def read(self, count: int) -> bytes:
        """Exactly `count` bytes that the started code wrote. Its end shows as byte 4."""
        with self._connection_errors():
            data: bytes = self._serial.read(count)
            if len(data) < count:
                raise TransportError
        return data

    def receive(self, seconds: float) -> bytes:
        end = self.now() + seconds
        with self._connection_errors():
            while not self._serial.in_waiting:
                if self.now() >= end:
                    return b""
                time.sleep(_POLL_S)
        return self.read(1)

    def finish(self, *, timeout: float | None = TIMEOUT_S) -> str:
        """Wait for the started code to end. Returns what it printed that was not read."""
        with self._connection_errors():
            parts = self._transport.follow(timeout and timeout * self.patience)
        self._at_prompt = True
        printed, traceback = (str(part.decode(errors="replace")).replace("\r\n", "\n") for part in parts)
        if traceback:
            raise error_from(traceback)
        return printed

    def soft_reset(self) -> None:
        """A `boot.py` that does not end is sent Ctrl-C, which aatled's own lines in it ignore."""
        self._enter_raw_repl()
        with self._connection_errors():
            self._serial.write(b"\x04")
            if not self._transport.read_until(1, _REBOOT, TIMEOUT_S * self.patience).endswith(_REBOOT):
                raise TransportError
            seen, end = b"", self.now() + LONG_TIMEOUT_S * self.patience
            while self.now() < end:
                wait_s = _BOOT_S * self.patience
                seen += self._transport.read_until(1, _RAW_REPL, wait_s, timeout_overall=wait_s)
                if _RAW_REPL in seen:
                    return
                self._serial.write(b"\x03")
        raise ConnectionError(f"the boot.py of the Pico on {self.device} does not end, even at Ctrl-C")

    def restart(self) -> None:
        with self._connection_errors():
            self._transport.exit_raw_repl()
            self._serial.write(b"\x04")

    def terminal(self) -> None:
        """Join the user's terminal to the friendly REPL, until they leave it."""
        from mpremote.console import Console
        from mpremote.repl import do_repl_main_loop

        if os.name != "nt" and not hasattr(self._serial, "fd"):  # A socket lacks what mpremote waits on.
            self._serial.fd = self._serial.fileno()
        console = Console()
        console.enter()
        try:
            with self._connection_errors():
                self._serial.write(b"\x02")  # Ctrl-B: a friendly prompt. A running script runs on.
                self._at_prompt = False
                state = SimpleNamespace(transport=self._transport)
                options = dict.fromkeys(("escape_non_printable", "code_to_inject", "file_to_inject"))
                if do_repl_main_loop(state, console, console.write, **options):
                    raise ConnectionResetError
        finally:
            console.exit()

    def close(self) -> None:
        with suppress(OSError):
            if self._transport.in_raw_repl:
                self._serial.write_timeout = 1
                if not self._at_prompt:
                    self._serial.write(b"\x03")
                self._transport.exit_raw_repl()
        self._serial.close()

    def _enter_raw_repl(self) -> None:
        self._at_prompt = False
        with (
            self._connection_errors(),
            redirect_stdout(io.StringIO()),
        ):  # mpremote prints what it did not expect.
            self._transport.enter_raw_repl(soft_reset=False, timeout_overall=_GREETING_S)
        self._at_prompt = True

    @contextmanager
    def _connection_errors(self) -> Iterator[None]:
        if not self._serial.is_open:
            raise ConnectionError(f"the connection to {self.device} is closed")
        try:
            yield
        except (TransportError, SerialTimeoutException, struct.error) as error:
            raise ConnectionError(
                f"the Pico on {self.device} does not answer: check that it runs MicroPython, that its "
                "boot.py and main.py yield to Ctrl-C and that no other program has the port, "
                "or plug it in again"
            ) from error
        except OSError as error:
            raise ConnectionError(f"lost the Pico on {self.device}: check its cable") from error
