"""The host's end of the Pico's USB serial port."""

from collections.abc import Callable

from rp2040py import USBCDC, RPUSBController

_PACKET_OVERHEAD = 13  # Bytes of token, CRC and handshake around a bulk packet.
_BYTE_US = 8 / 12  # Full speed is 12 Mbit/s.


class USBHost:
    """Sends a packet only when there is data, as a real host does.

    rp2040py's own host sends an empty one every 10 µs, which keeps the processor in its USB interrupt.
    """

    def __init__(self, usb: RPUSBController, on_change: Callable[[], None]) -> None:
        self.connected = False
        self.received = bytearray()
        self._usb = usb
        self._on_change = on_change
        self._unsent = bytearray()
        self._ready: tuple[int, int] | None = None  # The endpoint that awaits a packet, and its size.
        self._host = USBCDC(usb)
        self._host.on_device_connected = self._connect
        self._host.on_serial_data = self._receive
        usb.on_endpoint_read = self._request

    def write(self, data: bytes) -> None:
        self._unsent += data
        if self._ready and self._unsent:
            (endpoint, size), self._ready = self._ready, None
            packet = self._unsent[:size]
            del self._unsent[:size]
            self._usb.endpoint_read_done(endpoint, packet, round((len(packet) + _PACKET_OVERHEAD) * _BYTE_US))

    def disconnect(self) -> None:
        self.connected = False
        self._ready = None
        self._unsent.clear()

    def _connect(self) -> None:
        self.connected = True
        # The Pico holds back what it printed before now until it next prints, so ask for a prompt.
        self.write(b"\r")
        self._on_change()

    def _request(self, endpoint: int, size: int) -> None:
        if endpoint:  # Endpoint 0 carries control transfers.
            self._ready = endpoint, size
            self.write(b"")

    def _receive(self, data: bytes | bytearray) -> None:
        self.received += data
        self._on_change()
