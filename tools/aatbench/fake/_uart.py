"""The UART blocks. Bytes pass whole, so the pins show no edges."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from ..circuit import Circuit
from ._clock import S, VirtualClock

_FIFO_DEPTH = 32
_IDLE_BITS = 32  # After this many bit times of silence, the block reports that the line is idle.


@dataclass
class _UARTSettings:
    """The settings that MicroPython keeps for a UART. A `baudrate` of 0 means that it is closed."""

    tx: int
    rx: int
    baudrate: int = 0
    bits: int = 8
    parity: int | None = None
    stop: int = 1
    timeout: int = 0
    timeout_char: int = 0
    txbuf: int = 256
    rxbuf: int = 256


class UARTBlock:
    def __init__(self, number: int, clock: VirtualClock, circuit: Circuit) -> None:
        self.settings = _UARTSettings(tx=4 * number, rx=4 * number + 1)
        self.received = bytearray()
        self.unsent: deque[int] = deque()
        self.on_idle: Callable[[], object] | None = None
        self.divided_from_hz = 0
        """The peripheral clock for which the baud rate was set."""
        self._clock, self._line, self._noise = clock, circuit.uarts[number], circuit.noise
        self._receiving = False
        self._line.listen(self.listen)

    def listen(self) -> None:
        if self.settings.baudrate and self._line.pending and not self._receiving:
            self._receiving = True
            self._clock.cancel_alarm(self._idle)
            self._after_a_frame(self._receive)

    def send(self, byte: int) -> None:
        if not self.unsent:
            self._after_a_frame(self._sent)
        self.unsent.append(byte)

    def has_room(self) -> bool:
        return len(self.unsent) < self.settings.txbuf + _FIFO_DEPTH

    def close(self) -> None:
        for alarm in (self._receive, self._sent, self._idle):
            self._clock.cancel_alarm(alarm)
        self.settings.baudrate, self.on_idle, self._receiving = 0, None, False
        self.received.clear()
        while self.unsent:
            self._line.put(self.unsent.popleft())

    def _receive(self) -> None:
        byte, self._receiving = self._line.take(), False
        if len(self.received) < self.settings.rxbuf + _FIFO_DEPTH and not self._clock.frozen:
            self.received.append(self._as_heard(byte))
        self._clock.set_alarm(self._idle, self._clock.now + _IDLE_BITS * S // self.settings.baudrate)
        self.listen()

    def _sent(self) -> None:
        self._line.put(self._as_heard(self.unsent.popleft()))
        if self.unsent:
            self._after_a_frame(self._sent)

    def _as_heard(self, byte: int) -> int:
        """A byte is garbled if the block's clock has stopped, or has changed since the baud rate was set."""
        clock = self._clock
        return self._noise(8) if clock.frozen or clock.peripheral_hz != self.divided_from_hz else byte

    def _idle(self) -> None:
        if self.on_idle:
            self.on_idle()

    def _after_a_frame(self, action: Callable[[], None]) -> None:
        form = self.settings
        bits = 1 + form.bits + (form.parity is not None) + form.stop
        self._clock.set_alarm(action, self._clock.now + bits * S // form.baudrate)
