"""The binary side of the USB serial port: `sys.stdin.buffer` and `sys.stdout.buffer`."""

from typing import IO

from ._clock import US, VirtualClock

_CTRL_C = 3
_BYTE_NS = 10 * US


class USBStdio:
    """When Ctrl-C arrives, it discards the unread input, and the next read raises `KeyboardInterrupt`."""

    def __init__(self, clock: VirtualClock) -> None:
        self.sent = bytearray()
        self._clock = clock
        self._unread = bytearray()
        self._interrupt = _CTRL_C
        self._interrupted = False
        self._terminal: IO[bytes] | None = None

    def arrive(self, data: bytes) -> None:
        for byte in data:
            if byte == self._interrupt:
                self._unread.clear()
                self._interrupted = True
            else:
                self._unread.append(byte)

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
            self._clock.block(self._readable, "nothing comes from stdin")
            if self._interrupted:
                self._interrupted = False
                raise KeyboardInterrupt
            view[at] = self._unread.pop(0)
        self._clock.busy(len(view) * _BYTE_NS)
        return len(view)

    def read(self, count: int, /) -> bytes:
        self.readinto(data := bytearray(count))
        return bytes(data)

    def write(self, data: bytes, /) -> int:
        self.sent += data
        return len(data)

    def _readable(self) -> bool:
        if self._terminal and not self._unread:
            self._unread += self._terminal.read(1)
        return bool(self._unread) or self._interrupted
