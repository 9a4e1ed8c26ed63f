"""`machine.UART`."""

from collections.abc import Callable
from operator import index
from typing import Any, Self

from .._board import Peripheral
from .._buses import UARTBlock
from .._clock import MS
from .._files import as_bytes
from .._gpio import Function
from .pins import gpio_of

_ROLES = ("tx", "rx", "cts", "rts")  # a GPIO's role is its number modulo 4


class UART(Peripheral):
    """A read that times out with nothing gives None."""

    IRQ_RXIDLE = 64

    def __new__(cls, id: int, /, *args: Any, **kwargs: Any) -> Self:
        self = cls._unit(id, 2)
        self._block.received.clear()
        self.init(*args, **{"txbuf": 256, "rxbuf": 256} | kwargs)
        return self

    def __repr__(self) -> str:
        names = "baudrate bits parity stop tx rx txbuf rxbuf timeout timeout_char"
        fields = ", ".join(f"{name}={getattr(self._block.settings, name)}" for name in names.split())
        return f"UART({self._id}, {fields}, invert=None, irq={self.IRQ_RXIDLE * bool(self._block.on_idle)})"

    @property
    def _block(self) -> UARTBlock:
        return self._board.uart[self._id]

    def init(self, *args: int | None, **kwargs: Any) -> None:
        """Inversion and flow control are taken, and change nothing."""
        self._board.clock.call()
        settings = self._block.settings
        given = dict(zip(("baudrate", "bits", "parity", "stop"), args, strict=False)) | kwargs
        for name, value in given.items():
            if name in _ROLES and value is not None:
                value = gpio_of(value)
                if (value + 4) & 0b1011 != self._id << 3 | _ROLES.index(name):
                    raise ValueError(f"bad {name.upper()} pin")
            if hasattr(settings, name) and (value is not None or name == "parity"):
                setattr(settings, name, value and index(value))
            elif name not in (*_ROLES, "invert", "flow"):
                raise TypeError("extra keyword arguments given")
        settings.baudrate = settings.baudrate or 115_200
        self._block.divided_from_hz = self._board.clock.peripheral_hz
        settings.timeout_char = max(settings.timeout_char, 13_000 // settings.baudrate + 1)
        self._board.pads.drive(Function.UART, 1 << settings.tx, -1, -1)
        for gpio in (settings.tx, settings.rx):
            self._board.pads.configure(gpio, Function.UART)
        self._block.listen()

    def deinit(self) -> None:
        self.flush()
        self._block.close()

    def any(self) -> int:
        self._board.clock.call()
        return min(len(self._block.received), self._block.settings.rxbuf)

    def read(self, nbytes: int = -1, /) -> bytes | None:
        return self._read_until(lambda data: len(data) == nbytes)

    def readline(self, nbytes: int = -1, /) -> bytes | None:
        return self._read_until(lambda data: len(data) == nbytes or data.endswith(b"\n"))

    def readinto(self, buf: Any, nbytes: int = -1, /) -> int | None:
        view = memoryview(buf).cast("B")
        if (data := self.read(nbytes if 0 <= nbytes < len(view) else len(view))) is None:
            return None
        view[: len(data)] = data
        return len(data)

    def write(self, buf: Any, /) -> int | None:
        self._board.clock.call()
        block, written = self._block, 0
        for byte in as_bytes(buf):
            wait_ms = block.settings.timeout_char if written else block.settings.timeout
            if not self._wait(block.has_room, wait_ms):
                return written or None
            block.send(byte)
            written += 1
        return written

    def txdone(self) -> bool:
        self._board.clock.call()
        return not self._block.unsent

    def flush(self) -> None:
        self._board.clock.block(lambda: not self._block.unsent, "a UART still sends")

    def irq(
        self, handler: Callable[[Self], object] | None = None, trigger: int = 0, hard: bool = False
    ) -> None:
        schedule = self._board.clock.schedule
        self._block.on_idle = (
            (lambda: schedule(handler, self)) if handler and trigger & self.IRQ_RXIDLE else None
        )

    def _readable(self) -> bool:
        """Whether a byte has come. Unlike `any`, this takes no time, so asyncio can poll it."""
        return bool(self._block.received)

    def _writable(self) -> bool:
        return self._block.has_room()

    def _read_until(self, enough: Callable[[bytearray], bool]) -> bytes | None:
        """MicroPython tries again after `timeout_char`, so `timeout` also holds between bytes."""
        self._board.clock.call()
        data, block = bytearray(), self._block
        while not enough(data):
            wait_ms = max(block.settings.timeout, block.settings.timeout_char if data else 0)
            if not self._wait(self._readable, wait_ms):
                return bytes(data) or None
            data.append(block.received.pop(0))
        return bytes(data)

    def _wait(self, until: Callable[[], bool], ms: int) -> bool:
        """MicroPython gives up once its count of whole milliseconds has passed `ms`."""
        if not until():
            clock = self._board.clock
            clock.sleep((ms + 1) * MS - clock.now % MS, until)
        return until()
