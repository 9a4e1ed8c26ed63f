"""Your own hardware beside the LED chips: a sensor on I²C or SPI, and the far end of a UART."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Protocol

from .chips.model import I2CTiming, Model, SPIFormat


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
        # These are for the Pico's UART, which sets `on_write` to hear of new bytes.
        self.to_pico: deque[int] = deque()
        self.from_pico = bytearray()
        self.on_write: Callable[[], None] = lambda: None

    def write(self, data: bytes) -> None:
        """Send bytes to the Pico. They take their time on the wire, and wait until its UART is open."""
        if not isinstance(data, bytes | bytearray | memoryview):
            raise TypeError(f"a UART takes bytes, not {data!r}")
        self.to_pico.extend(bytes(data))
        self.on_write()

    def read(self) -> bytes:
        """Take all that the Pico has sent."""
        data, self.from_pico[:] = bytes(self.from_pico), b""
        return data


def _require(device: object, bus: str, *methods: str) -> None:
    if missing := [f"{name}()" for name in methods if not callable(getattr(device, name, None))]:
        raise TypeError(f"an {bus} device needs {' and '.join(missing)}, which {device!r} lacks")


class I2CTarget(Model):
    """Gathers the bytes on the wire into a device's messages."""

    def __init__(self, device: I2CDevice, address: int) -> None:
        super().__init__()
        _require(device, "I²C", "write", "read")
        if type(address) is not int or address not in range(0x08, 0x78):
            raise ValueError(f"an I²C address has 7 bits and is from 0x08 to 0x77, not {address!r}")
        self._device, self._address = device, address
        self._awaits_address = False
        self._message: bytearray | None = None  # None unless the Pico is writing to the device
        self._reply: Iterator[int] = iter(())

    def i2c_start(self, t_ns: int, timing: I2CTiming) -> None:
        self.i2c_stop(t_ns)
        self._awaits_address = True

    def i2c_byte(self, t_ns: int, byte: int) -> bool:
        if self._awaits_address:
            self._awaits_address = False
            if byte == self._address << 1:
                self._message = bytearray()
            elif byte >> 1 == self._address:
                self._reply = iter(memoryview(self._device.read()).tobytes())
            return byte >> 1 == self._address
        if self._message is not None:
            self._message.append(byte)
        return self._message is not None

    def i2c_read(self, t_ns: int) -> int:
        return next(self._reply, 0xFF)

    def i2c_stop(self, t_ns: int) -> None:
        message, self._message, self._reply = self._message, None, iter(())
        if message:
            self._device.write(bytes(message))


class SPITarget(Model):
    def __init__(self, device: SPIDevice) -> None:
        super().__init__()
        _require(device, "SPI", "transfer")
        self._device = device
        self._received = b""

    def pin(self, t_ns: int, signal: str, level: int) -> None:
        if signal == "csb":
            self.hears_spi, self._received = not level, b""

    def spi_byte(self, t_ns: int, byte: int, form: SPIFormat) -> int:
        self._received += bytes([byte])
        answer = self._device.transfer(self._received)
        if answer not in range(256):
            raise ValueError(f"{self._device!r}.transfer() must return 0 to 255, not {answer!r}")
        return answer
