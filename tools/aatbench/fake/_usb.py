"""The USB serial port: `sys.stdin`, `sys.stdout`, their buffers, and `input()`."""

import codecs
from typing import IO, Any

from ._clock import US, VirtualClock
from ._files import as_bytes

_CTRL_C, _CTRL_D, _ENTER = 3, 4, 13
_ERASERS = 8, 127
_BYTE_NS = 10 * US


class USBStdio:
    """The binary side. Ctrl-C discards the unread input, and `take_interrupt` then raises it."""

    def __init__(self, clock: VirtualClock, console: IO[str]) -> None:
        self.sent = bytearray()
        self.interrupted = False
        self._clock, self._console = clock, console
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._unread = bytearray()
        self._interrupt = _CTRL_C
        self._terminal: IO[bytes] | None = None

    def arrive(self, data: bytes) -> None:
        for byte in data:
            if byte == self._interrupt:
                self._unread.clear()
                self.interrupted = True
            else:
                self._unread.append(byte)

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
        self.sent += (data := as_bytes(data))
        self._console.write(self._decoder.decode(data))
        return len(data)

    def _readable(self) -> bool:
        if self._terminal and not self._unread:
            self._unread += self._terminal.read(1)
        return bool(self._unread) or self.interrupted

    def _writable(self) -> bool:
        return True


class TextStdio:
    """The text side. Each CR is read as a line's end, so CR LF ends two lines."""

    def __init__(self, buffer: USBStdio, console: IO[str]) -> None:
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


def read_input(stdio: TextStdio, prompt: object = "", /) -> str:
    """`input()`. As on a Pico it echoes, ends at CR and not at LF, and drops all but printable ASCII."""
    stdio.write(str(prompt))
    line = ""
    while (byte := stdio.buffer.read(1)[0]) != _ENTER:
        if byte == _CTRL_C:
            raise KeyboardInterrupt
        if byte == _CTRL_D and not line:
            raise EOFError
        if byte in _ERASERS and line:
            line = line[:-1]
            stdio.write("\b\x1b[K")
        elif 32 <= byte < 127:
            line += chr(byte)
            stdio.write(line[-1])
    stdio.write("\n")
    return line
