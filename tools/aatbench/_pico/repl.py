"""A port to a Pico, and the host's side of MicroPython's raw REPL on it.

mpremote's own client will not do: it takes what a timer prints for an answer, or waits on it for ever.
"""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress

TIMEOUT_S = 10.0
LONG_TIMEOUT_S = 60.0  # For a reset, or for making a board's drivers.
_BOOT_S = 3.0  # A boot.py may run this long before it is interrupted.
_RETURN_S = 0.02  # How often a port that has vanished is tried, and then sent Ctrl-C.

_REBOOTED = rb"soft reboot\r\n"
_RAW_PROMPT = rb"raw REPL; CTRL-B to exit\r\n>"
_RESULT = rb"\x04([^\x04]*)\x04[^>]*>"  # After a SystemExit, a soft reset comes before the prompt.


class PortLostError(ConnectionError):
    """The port has vanished, as USB does at a hard reset or when the cable is pulled."""


class NoAnswerError(ConnectionError):
    """The port is there, and the Pico has not answered in time."""


class Port(ABC):
    """Bytes to and from a Pico, and the clock that the Pico runs by, in seconds."""

    name: str
    received: bytearray
    """What has arrived. A reader deletes what it takes."""
    patience = 1
    """Every time-out is multiplied by this."""

    @abstractmethod
    def reopen(self) -> None:
        """Open the port again after a `PortLostError`, or raise a `ConnectionError` if it is not back."""

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def wait(self, seconds: float) -> None:
        """Return when more has been received, or at the latest after `seconds`."""

    def listen(self, seconds: float) -> None:
        """Like `wait`, for output that a person reads as it comes."""
        self.wait(seconds)

    @abstractmethod
    def now(self) -> float: ...

    @abstractmethod
    def sleep(self, seconds: float) -> None: ...

    @abstractmethod
    def close(self) -> None: ...


class RawRepl:
    """Runs code in the REPL's namespace. The first code interrupts whatever the Pico is running."""

    greeting_s = 5.0
    """How long the Pico has to yield to Ctrl-C."""
    interrupts = 3
    """How often Ctrl-C is sent in that time, since a callback can swallow one."""
    on_output: Callable[[bytes], object] = staticmethod(lambda data: None)
    """This is given what the Pico printed outside any code of ours."""

    def __init__(self, port: Port) -> None:
        self.port = port
        self.at_prompt = False
        self._entered = False  # The REPL has been made raw, and has not been given back.

    def start(self, code: str) -> None:
        """Send source, and return as it begins to run.

        In raw-paste mode, each byte 1 from the Pico makes room for one more window of bytes.
        """
        if not (self.at_prompt and self._begin_paste(self.greeting_s / self.interrupts)):
            self._take_over()
            if not self._begin_paste(TIMEOUT_S):
                raise self._no_answer()
        window, source = int.from_bytes(self._expect(b"..")[0], "little"), code.encode()
        for start in range(0, len(source), window):
            if start and self._expect(b"[\x01\x04]")[0] == b"\x04":  # The compiler has given up.
                return self.write(b"\x04")
            self.write(source[start : start + window])
        self.write(b"\x04")
        self._expect(b"\x04")

    def write(self, data: bytes) -> None:
        """Send bytes to the started code. Byte 3 is Ctrl-C, unless it calls `micropython.kbd_intr(-1)`."""
        self.at_prompt = False
        self.port.write(data)

    def has_ended(self, seconds: float) -> bool:
        """Wait up to `seconds` for the end of the started code, and leave its result to be taken."""
        return bool(self.await_output(_RESULT, seconds))

    def result(self, timeout: float | None = TIMEOUT_S) -> tuple[str, str]:
        """Wait for the started code to end. Returns what it printed that was not read, and any traceback."""
        found = self._expect(_RESULT, math.inf if timeout is None else timeout)
        self.at_prompt = True
        return as_text(found.string[: found.start()]), as_text(found[1])

    def soft_reset(self) -> None:
        """Restart Python on the Pico, which runs `boot.py` and not `main.py`.

        A `boot.py` that does not end is sent Ctrl-C, which aatled's own lines in it ignore.
        """
        if not self.at_prompt:
            self._take_over()
        self.write(b"\x04")
        self._expect(_REBOOTED)
        if not self._await_prompt(b"\x03", _BOOT_S, LONG_TIMEOUT_S):
            raise NoAnswerError(f"the boot.py of the Pico on {self.port.name} does not end, even at Ctrl-C")

    def restart(self) -> None:
        """Restart Python on the Pico, and leave it running `boot.py` and `main.py`."""
        if not self.at_prompt:
            self._take_over()
        self._entered = False
        self.write(b"\x02\x04")
        self._expect(_REBOOTED)

    def await_output(self, pattern: bytes, seconds: float) -> re.Match[bytes] | None:
        """Wait until what was received matches. Other output does not put the time limit off."""
        port, search = self.port, re.compile(pattern, re.DOTALL).search
        end = port.now() + seconds * port.patience
        while not (found := search(bytes(port.received))) and (left := end - port.now()) > 1e-9:
            port.wait(left)
        return found

    def _take(self, pattern: bytes, seconds: float) -> re.Match[bytes] | None:
        if found := self.await_output(pattern, seconds):
            del self.port.received[: found.end()]
        return found

    def _expect(self, pattern: bytes, seconds: float = TIMEOUT_S) -> re.Match[bytes]:
        if not (found := self._take(pattern, seconds)):
            raise self._no_answer()
        return found

    def _begin_paste(self, seconds: float) -> bool:
        """False if the Pico has left the raw prompt without our doing."""
        self.write(b"\x05A\x01")
        if found := self._take(b"R\x01", seconds):
            self.on_output(found.string[: found.start()])
        return bool(found)

    def _take_over(self) -> bytes:
        """Interrupt whatever runs, and enter the raw REPL. Returns what the Pico printed meanwhile.

        The first byte resets a Pico that is in `deepsleep`. So its port is awaited, and Ctrl-C is then sent
        often, to end `main.py` as early as possible.
        """
        port, every_s = self.port, self.greeting_s / self.interrupts
        end = port.now() + self.greeting_s * port.patience
        self.on_output(bytes(port.received))
        port.received.clear()
        while True:
            try:
                self.write(b"\x03\x01")
                seen = self._await_prompt(b"\x03\x01", every_s, self.greeting_s)
                break
            except PortLostError:
                if self._entered or not self._await_port(end):
                    raise
                every_s = _RETURN_S
        if not seen:
            raise self._no_answer()
        self._entered = True
        return seen

    def _await_port(self, end: float) -> bool:
        while self.port.now() < end:
            self.port.sleep(_RETURN_S)
            with suppress(ConnectionError):
                self.port.reopen()
                return True
        return False

    def _await_prompt(self, keys: bytes, every_s: float, limit_s: float) -> bytes:
        """Type `keys` at intervals until the raw REPL greets. Returns all that came, or else nothing."""
        for _ in range(round(limit_s / every_s)):
            if found := self._take(_RAW_PROMPT, every_s):
                self.on_output(found.string[: found.end()])
                self.at_prompt = True
                return found.string[: found.end()]
            self.write(keys)
        return b""

    def _no_answer(self) -> NoAnswerError:
        return NoAnswerError(
            f"the Pico on {self.port.name} does not answer: check that it runs MicroPython, that its boot.py "
            "and main.py yield to Ctrl-C and that no other program has the port, or plug it in again"
        )


def as_text(data: bytes | bytearray) -> str:
    return data.decode(errors="replace").replace("\r\n", "\n")
