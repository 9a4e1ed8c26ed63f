"""What the emulated RP2040 and RP2350 have in common, and their serial port on a loopback socket."""

import logging
import socket
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from select import select
from typing import Any

from ._clocks import ClockTree
from ._flash import FlashFilesystem
from ._i2c import I2C
from ._pins import Pins
from ._pwm import PWM
from ._spi import SPI
from ._uart import UART
from ._usb import USBHost

_log = logging.getLogger(__package__)

_NO_CORE = "the emulated Pico has no second core, so it cannot start a thread: use asyncio or a Timer"
_SLICE_MS = 1


class Board(ABC):
    """A processor with its flash and USB port, wired to a circuit and run in emulated time."""

    flash: FlashFilesystem
    serial: USBHost

    def __init__(self, pins: Pins, clocks: ClockTree) -> None:
        self.pins, self.clocks, self.clock = pins, clocks, pins.rp2040.clock
        self.stopped = False
        self.boots = 1
        """How often it has booted: at power-on, and after each hard reset."""
        self.served = False
        """Whether a client has the serial port. A refusal is then sent to it, and not raised."""
        self._refused = False
        self._deadline = self.clock.create_alarm(self._pause)

    @property
    def now_ns(self) -> int:
        return self.pins.now_ns

    @property
    def asleep(self) -> bool:
        """Whether it is in `lightsleep` or `deepsleep`."""
        return self.clocks.stopped

    @property
    @abstractmethod
    def waiting(self) -> bool:
        """Whether the processor waits for an interrupt."""

    def run(self, ms: float, until: Callable[[], object] = lambda: False) -> bool:
        """Run for `ms`, or until something on the serial port makes `until` true. Returns whether it did."""
        end_ns = self.now_ns + round(ms * 1e6)
        self._deadline.schedule(end_ns - self.clock.nanos)
        while not (done := bool(until())) and self.now_ns < end_ns:
            self.stopped = False
            while not self.stopped:
                self._step()
            if self._refused:
                self._refused = False
                raise NotImplementedError(_NO_CORE)
        self.pins.circuit.advance(self.now_ns)
        return done

    @abstractmethod
    def power_cycle(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _step(self) -> None:
        """Run for a while, but no further than a call of `_pause`."""

    def _pause(self) -> None:
        self.stopped = True

    def _note_reboot(self) -> None:
        self.serial.disconnect()
        self.boots += 1
        self._pause()

    def _refuse_thread(self) -> None:
        """Say why, and end the program with Ctrl-C."""
        if self.served:
            self.serial.received += f"{_NO_CORE}\r\n".encode()
        self._refused = not self.served
        self.serial.write(b"\x03")
        self._pause()


def add_blocks(mcu: Any, pins: Pins, clocks: ClockTree) -> list[Any]:
    """Wire a processor's PWM, buses and ADC to the circuit. Returns the I²C, SPI and UART blocks."""
    mcu.pwm = PWM(mcu, pins, clocks)
    mcu.spi = [SPI(mcu, index, pins, clocks) for index in range(2)]
    mcu.i2c = [I2C(mcu, index, pins, clocks) for index in range(2)]
    mcu.uart = [UART(mcu, index, line, clocks) for index, line in enumerate(pins.circuit.uarts)]
    mcu.adc.on_adc_read = lambda channel: mcu.adc.complete_adc_read(pins.circuit.convert(channel), False)
    return [*mcu.i2c, *mcu.spi, *mcu.uart]


class Logger:
    """rp2040py warns of each register that it lacks, and the boot touches dozens."""

    def debug(self, component: str, message: str) -> None:
        pass

    info = debug

    def warning(self, component: str, message: str) -> None:
        _log.debug("%s: %s", component, message)

    def error(self, component: str, message: str) -> None:
        raise RuntimeError(f"emulated {component}: {message}")


@contextmanager
def serve(board: Board, port: int) -> Iterator[str]:
    """Run the board in a thread, and yield the address at which one client at a time can reach it."""
    closing = threading.Event()
    with socket.create_server(("127.0.0.1", port)) as listener, ThreadPoolExecutor(1) as pool:
        running = pool.submit(_accept, board, listener, closing)
        try:
            yield f"socket://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            closing.set()
            running.result()


def _accept(board: Board, listener: socket.socket, closing: threading.Event) -> None:
    while not closing.is_set():
        board.serial.received.clear()  # With the port closed, output is lost.
        if _run_slice(board, listener):
            with listener.accept()[0] as client, suppress(ConnectionError):
                _relay(board, client, closing)


def _relay(board: Board, client: socket.socket, closing: threading.Event) -> None:
    """The connection ends at a hard reset, and so does each new one until USB is back."""
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    unsent = board.serial.received
    while board.serial.connected and not closing.is_set():
        if _run_slice(board, client):
            if not (data := client.recv(4096)):
                return
            board.serial.write(data)
        if unsent and select([], [client], [], 0)[1]:
            del unsent[: client.send(unsent[:4096])]


def _run_slice(board: Board, source: socket.socket) -> bool:
    """Run briefly, and say whether `source` can be read. An idle Pico is slowed down to real time."""
    count = len(board.serial.received)
    board.run(_SLICE_MS)
    idle = (board.asleep or board.waiting) and len(board.serial.received) == count
    return bool(select([source], [], [], _SLICE_MS / 1000 if idle else 0)[0])
