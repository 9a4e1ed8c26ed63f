"""The link to a real Pico. mpremote opens the port, and gives the terminal.

The raw REPL is spoken here, since mpremote takes what a timer prints for an answer, or waits on it for ever.
"""

import codecs
import math
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import SimpleNamespace

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport
from serial import SerialTimeoutException
from serial.tools import list_ports

from .errors import error_from
from .link import LONG_TIMEOUT_S, TIMEOUT_S, Link, chosen_port

_MICROPYTHON_ON_A_PICO = (0x2E8A, 0x0005)  # USB vendor and product.
_GREETING_S = 5.0
_GREETINGS = 3  # A callback can swallow a Ctrl-C, so it is sent this often.
_BOOT_S = 3.0  # A boot.py may run this long before it is interrupted.
_REBOOT, _RAW_REPL = b"soft reboot\r\n", b"raw REPL; CTRL-B to exit\r\n"
_POLL_S, _IDLE_POLL_S = 0.0005, 0.01
_CHUNK = 4096
_URL_PATIENCE = 3  # Behind a URL is a network, or an emulator far slower than a Pico.

# An idle REPL answers Ctrl-C with a prompt. A program answers with its end, which only one prompt follows.
_INTERRUPTED = re.compile(rb"(KeyboardInterrupt|for more information\.)(?!(.*>>> ){2}).*>>> ", re.DOTALL)

# MicroPython has no call that stops the watchdog. This prints the ENABLE bit of its CTRL, and clears it.
_STOP_WATCHDOG = """\
_aatled = {"RP2040": 0x40058000, "RP2350": 0x400D8000}[__import__("usys").implementation._machine[-6:]]
print("watchdog", __import__("umachine").mem32[_aatled] >> 30 & 1)
__import__("umachine").mem32[_aatled + 0x3000] = 1 << 30
del _aatled"""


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


def open_port(port: str | None = None) -> "SerialLink":
    return SerialLink(port)


class SerialLink(Link):
    """`port` is anything that `mpremote connect` takes.

    The first command interrupts a running program, and stops any watchdog, which would soon restart it.
    """

    _at_prompt: bool

    def __init__(self, port: str | None = None) -> None:
        self._port = chosen_port(port)
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._open()

    def exec(self, code: str, *, timeout: float | None = TIMEOUT_S) -> str:
        self.start(code)
        return self.finish(timeout=timeout)

    def start(self, code: str) -> None:
        """Sends in raw-paste mode, in which byte 1 from the Pico makes room for one more window of bytes."""
        if not self._at_prompt:
            self._take_over()
        self._at_prompt = False
        self.write(b"\x05A\x01")
        self._expect(b"R\x01")
        window, source = int.from_bytes(self.read(2), "little"), code.encode()
        for start in range(0, len(source), window):
            if start and self._expect((b"\x01", b"\x04")).endswith(b"\x04"):  # The compiler has given up.
                self.write(b"\x04")
                return
            self.write(source[start : start + window])
        self.write(b"\x04")
        self._expect(b"\x04")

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
        start = self.now()
        with self._connection_errors():
            while not self._serial.in_waiting:
                if (waited := self.now() - start) >= seconds:
                    return b""
                time.sleep(min(_POLL_S + waited / 50, _IDLE_POLL_S))
        return self.read(1)

    def finish(self, *, timeout: float | None = TIMEOUT_S) -> str:
        """Wait for the started code to end. Returns what it printed that was not read."""
        parts = self._expect(b"\x04", timeout or math.inf), self._expect(b"\x04")
        self._at_prompt = True
        printed, traceback = (part[:-1].decode(errors="replace").replace("\r\n", "\n") for part in parts)
        if traceback:
            raise error_from(traceback)
        return printed

    def soft_reset(self) -> None:
        """A `boot.py` that does not end is sent Ctrl-C, which aatled's own lines in it ignore."""
        if not self._at_prompt:
            self._take_over()
        self._at_prompt = False
        self.write(b"\x04")
        self._expect(_REBOOT)
        if not self._await_raw_repl(b"\x03", _BOOT_S, LONG_TIMEOUT_S):
            raise ConnectionError(f"the boot.py of the Pico on {self.device} does not end, even at Ctrl-C")
        self._stop_watchdog()  # The user's lines in boot.py may have started it.

    def restart(self) -> None:
        self._at_prompt = self._transport.in_raw_repl = False
        self.write(b"\x02\x04")
        self._expect(_REBOOT)

    def listen(self, seconds: float) -> str:
        data = b""
        try:
            if not self._serial.is_open:
                self._open()
            while len(data) < _CHUNK and (byte := self.receive(0 if data else seconds)):
                data += byte
        except ConnectionError:
            self._serial.close()
            if not data:
                raise
        return self._decoder.decode(data).replace("\r", "")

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

    def _open(self) -> None:
        self.device = _device(self._port)
        try:
            self._transport = SerialTransport(self.device)
        except TransportError:
            raise _not_open(self.device) from None
        self._serial = self._transport.serial
        self.patience = _URL_PATIENCE if "://" in self.device else 1
        self._serial.timeout = self._serial.write_timeout = TIMEOUT_S * self.patience
        self._at_prompt = False

    def _take_over(self) -> None:
        """Interrupt whatever runs, and enter the raw REPL."""
        first = not self._transport.in_raw_repl
        self.write(b"\x03\x01")
        if not (seen := self._await_raw_repl(b"\x03\x01", _GREETING_S / _GREETINGS, _GREETING_S)):
            raise self._no_answer()
        self._transport.in_raw_repl = True
        if first and self._stop_watchdog():
            self.on_interrupt("program and stopped its watchdog")
        elif first and _INTERRUPTED.search(seen):
            self.on_interrupt("program")

    def _await_raw_repl(self, keys: bytes, every_s: float, limit_s: float) -> bytes:
        """Type `keys` at intervals until the raw REPL greets. Returns all that came, or else nothing."""
        seen = bytearray()
        for _ in range(round(limit_s / every_s)):
            if self._read_until(seen, _RAW_REPL, every_s):
                self._at_prompt = True
                return bytes(seen)
            self.write(keys)
        return b""

    def _stop_watchdog(self) -> bool:
        """Returns whether it ran."""
        try:
            return "watchdog 1" in self.exec(_STOP_WATCHDOG)
        except (AttributeError, ImportError, KeyError, MemoryError):  # The command itself will say why.
            return False

    def _expect(self, ending: bytes | tuple[bytes, ...], seconds: float = TIMEOUT_S) -> bytes:
        seen = bytearray()
        if not self._read_until(seen, ending, seconds):
            raise self._no_answer()
        return bytes(seen)

    def _read_until(self, seen: bytearray, ending: bytes | tuple[bytes, ...], seconds: float) -> bool:
        """Add to `seen` until it has that ending. Other output does not put the time limit off."""
        end = self.now() + seconds * self.patience
        while not seen.endswith(ending):
            if (left := end - self.now()) < 0:
                return False
            seen += self.receive(left)
        return True

    def _no_answer(self) -> ConnectionError:
        return ConnectionError(
            f"the Pico on {self.device} does not answer: check that it runs MicroPython, that its boot.py "
            "and main.py yield to Ctrl-C and that no other program has the port, or plug it in again"
        )

    @contextmanager
    def _connection_errors(self) -> Iterator[None]:
        if not self._serial.is_open:
            raise ConnectionError(f"the connection to {self.device} is closed")
        try:
            yield
        except (TransportError, SerialTimeoutException) as error:
            raise self._no_answer() from error
        except OSError as error:
            raise ConnectionError(f"lost the Pico on {self.device}: check its cable") from error
