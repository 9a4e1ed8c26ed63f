"""rp2040py's UART block, with bytes that take their time, and the interrupts of RP2040 datasheet 4.2.6."""

from collections import deque

from rp2040py import RP2040
from rp2040py.peripherals import uart as reg

from ..devices import SerialLine
from ._clocks import ClockTree

_FIFO_DEPTH = 32
_TX_LEVEL = 4  # The SDK asks for an interrupt when the FIFO has drained to this level.
_IDLE_BITS = 32
_BUSY, _TXFF = 1 << 3, 1 << 5  # UARTFR
_PEN, _STP2 = 1 << 1, 1 << 3  # UARTLCR_H
_RTINTR = 1 << 6


class UART(reg.RPUART):
    """rp2040py's UART never lowers the TX interrupt, so MicroPython would never leave its handler."""

    def __init__(self, mcu: RP2040, index: int, line: SerialLine, clocks: ClockTree) -> None:
        original = mcu.uart[index]
        super().__init__(mcu, original.name, original.irq, original.dreq)
        self.on_byte = self._send
        self._line = line
        self._clocks = clocks
        self._unsent: deque[int] = deque()
        self._receiving = False
        self._tx, self._rx, self._idle = map(
            mcu.clock.create_alarm, (self._sent, self._receive, self._time_out)
        )
        line.on_write = self._listen

    def reset(self) -> None:
        super().reset()
        self._unsent.clear()
        self._receiving = False
        for alarm in (self._tx, self._rx, self._idle):
            alarm.cancel()

    @property
    def flags(self) -> int:
        sending = _BUSY if self._unsent else reg.TXFE
        return super().flags & ~reg.TXFE | sending | _TXFF * (len(self._unsent) >= _FIFO_DEPTH)

    def check_interrupts(self) -> None:
        self.rp2040.set_interrupt(self.irq, bool(self._interrupt_status & self._interrupt_mask))

    def write_uint32(self, offset: int, value: int) -> None:
        super().write_uint32(offset, value)
        if offset == reg.UARTIMSC:  # This write is the last step of opening a UART.
            self._listen()

    def _listen(self) -> None:
        if self.enabled and self._line.to_pico and not self._receiving:
            self._receiving = True
            self._idle.cancel()
            self._rx.schedule(self._frame_ns())

    def _receive(self) -> None:
        byte, self._receiving = self._line.to_pico.popleft(), False
        if not self._clocks.stopped:  # A byte that comes during a sleep is lost.
            if not self.rx_fifo.full:
                self.feed_byte(byte)
            self._idle.schedule(_IDLE_BITS * self._bit_ns())
        self._listen()

    def _time_out(self) -> None:
        self._interrupt(_RTINTR)

    def _send(self, byte: int) -> None:
        if not self._unsent:
            self._tx.schedule(self._frame_ns())
        self._unsent.append(byte)

    def _sent(self) -> None:
        self._line.from_pico.append(self._unsent.popleft())
        if self._unsent:
            self._tx.schedule(self._frame_ns())
        if len(self._unsent) == _TX_LEVEL:
            self._interrupt(reg.UARTTXINTR)

    def _interrupt(self, cause: int) -> None:
        self._interrupt_status |= cause
        self.check_interrupts()

    def _bit_ns(self) -> float:
        return 16e9 * self.baud_divider / self._clocks.peripheral_hz

    def _frame_ns(self) -> float:
        form = self._line_ctrl_register
        return (2 + self.word_length + bool(form & _PEN) + bool(form & _STP2)) * self._bit_ns()
