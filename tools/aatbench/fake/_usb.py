"""The USB serial port: `sys.stdin`, `sys.stdout` and their buffers."""

import codecs
import io
from collections.abc import Callable
from typing import IO, Any

from ._clock import US, VirtualClock
from ._files import as_bytes

_CTRL_C = 3
_BYTE_NS = 10 * US


class Console:
    """All output, across resets. The port gets it all, and `log` what a person would see of the program's."""

    def __init__(self, on_send: Callable[[], None]) -> None:
        self.sent, self.log = bytearray(), io.StringIO()
        self.logs = True
        self._on_send = on_send
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")

    def send(self, data: bytes) -> None:
        self.sent += data
        self._on_send()

    def write_bytes(self, data: bytes) -> None:
        self.send(data)
        self.log.write(self._decoder.decode(data) if self.logs else "")

    def write(self, text: str, /) -> None:
        self.send(text.replace("\n", "\r\n").encode(errors="replace"))
        self.log.write(text if self.logs else "")


class USBStdio:
    """The binary side. Ctrl-C discards the unread input, and `take_interrupt` then raises it."""

    def __init__(self, clock: VirtualClock, console: Console) -> None:
        self._unread = bytearray()
        self.interrupted = False
        self.packets = 0
        """How often the host has written. Each time wakes a sleeping Pico."""
        self._clock, self._console = clock, console
        self._interrupt = _CTRL_C
        self._terminal: IO[bytes] | None = None

    def arrive(self, data: bytes) -> None:
        self.packets += 1
        for byte in data:
            if byte == self._interrupt:
                self._unread.clear()
                self.interrupted = True
            else:
                self._unread.append(byte)

    def has_key(self) -> bool:
        return self.interrupted or bool(self._unread)

    def take_key(self) -> int:
        """For the REPL, to which Ctrl-C is a key like any other."""
        interrupted, self.interrupted = self.interrupted, False
        return _CTRL_C if interrupted else self._unread.pop(0)

    def take_interrupt(self, _: object = None) -> None:
        if self.interrupted:
            self.interrupted = False
            raise KeyboardInterrupt

    def kbd_intr(self, character: int, /) -> None:
        self._interrupt = character

    def dupterm(self, stream: IO[bytes] | None, /) -> IO[bytes] | None:
        """The stream is read while nothing has come over USB. Output is not copied to it."""
        previous, self._terminal = self._terminal, stream
        return previous

    def dupterm_notify(self, _: object, /) -> None:
        """Take all that the stream has. A Ctrl-C among it is raised once the present callback is over."""
        self.arrive(self._terminal.read() if self._terminal else b"")
        self._clock.callbacks.append((self.take_interrupt, None))

    def readinto(self, buffer: bytearray | memoryview, /) -> int:
        """Blocks until the buffer is full."""
        view = memoryview(buffer).cast("B")
        for at in range(len(view)):
            self._clock.expect(self._readable, "nothing comes from stdin")
            self.take_interrupt()
            view[at] = self._unread.pop(0)
        self._clock.busy(len(view) * _BYTE_NS)
        return len(view)

    def read(self, count: int = -1, /) -> bytes:
        """The port has no end, so without `count` this never returns."""
        while count < 0:
            self.read(1)
        self.readinto(data := bytearray(count))
        return bytes(data)

    def readline(self, limit: int = -1, /) -> bytes:
        line = b""
        while len(line) != limit and not line.endswith(b"\n"):
            line += self.read(1)
        return line

    def write(self, data: Any, /) -> int:
        self._console.write_bytes(data := as_bytes(data))
        return len(data)

    def _readable(self) -> bool:
        if self._terminal and not self._unread:
            self._unread += self._terminal.read(1)
        return self.has_key()

    def _writable(self) -> bool:
        return True


class TextStdio:
    """The text side. Each CR is read as a line's end, so CR LF ends two lines."""

    def __init__(self, buffer: USBStdio, console: Console) -> None:
        self.buffer, self._console = buffer, console
        self._readable, self._writable = buffer._readable, buffer._writable

    def read(self, count: int = -1, /) -> str:
        decoder, text = codecs.getincrementaldecoder("utf-8")("replace"), ""
        while len(text) != count:
            text += decoder.decode(self.buffer.read(1))
        return text.replace("\r", "\n")

    def readline(self, limit: int = -1, /) -> str:
        line = ""
        while len(line) != limit and not line.endswith("\n"):
            line += self.read(1)
        return line

    def write(self, data: Any, /) -> int:
        self._console.write((data := as_bytes(data)).decode(errors="replace"))
        return len(data)

    def __iter__(self) -> Any:
        return iter(self.readline, None)
