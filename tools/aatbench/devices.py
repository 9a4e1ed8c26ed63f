"""Your own hardware beside the LED chips: a sensor on I²C or SPI, and the far end of a UART."""

from collections import deque
from collections.abc import Callable
from typing import Protocol


class I2CDevice(Protocol):
    def write(self, data: bytes, /) -> object:
        """The Pico has written this message. For `readfrom_mem`, it is the register's address."""

    def read(self) -> bytes:
        """The Pico begins to read. It takes as many bytes as it wants, and gets 0xFF past the end."""


class SPIDevice(Protocol):
    def transfer(self, received: bytes, /) -> int:
        """The byte to send back during the last of `received`, which is all that came since CS fell."""


class SerialLine:
    """The far end of a UART. It follows the Pico's rate and format."""

    def __init__(self) -> None:
        self._to_pico: deque[int] = deque()
        self._from_pico = bytearray()
        self._on_write: Callable[[], None] = lambda: None

    def write(self, data: bytes) -> None:
        """Send bytes to the Pico. They take their time on the wire, and wait until its UART is open."""
        if not isinstance(data, bytes | bytearray | memoryview):
            raise TypeError(f"a UART takes bytes, not {data!r}")
        self._to_pico.extend(bytes(data))
        self._on_write()

    def read(self) -> bytes:
        """Take all that the Pico has sent."""
        data, self._from_pico[:] = bytes(self._from_pico), b""
        return data

    # The Pico's UART calls the methods below.

    def listen(self, on_write: Callable[[], None]) -> None:
        self._on_write = on_write

    @property
    def pending(self) -> bool:
        return bool(self._to_pico)

    def take(self) -> int:
        return self._to_pico.popleft()

    def put(self, byte: int) -> None:
        self._from_pico.append(byte)
