"""An RP2350 with its flash and USB port, wired to a circuit and run in emulated time."""

from collections.abc import Callable, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from rp2040py.device.load_flash import UF2_BLOCK_SIZE, decode_block

from ...circuit import Circuit
from ...image import ImageError, pico_in, read_image
from .._board import Board
from .._flash import FlashFilesystem
from .._usb import USBHost
from .blocks import PAGES, POLLED, Blocks
from .node import Node

_XIP, _FLASH_BYTES, _SECTOR = 0x10000000, 4 << 20, 4096
_FILES_START = {"pico2": 0x100000, "pico2-w": 0x180000}  # of the file system, in each board's image
_USB_IRQ = 14


class _Flash:
    """The host's copy of the emulator's flash. `send` is given each sector that the host changes."""

    def __init__(self, send: Callable[[int, str], None]) -> None:
        self.copy = bytearray(b"\xff") * _FLASH_BYTES
        self._send = send

    def __getitem__(self, place: slice) -> bytearray:
        return self.copy[place]

    def __setitem__(self, place: slice, data: bytes) -> None:
        for start in range(0, len(data), _SECTOR):
            sector, at = data[start : start + _SECTOR], place.start + start
            if sector != self.copy[at : at + len(sector)]:
                self.copy[at : at + len(sector)] = sector
                self._send(at, sector.hex())


class EmulatedRP2350(Board):
    """Answers the questions of main.js."""

    def __init__(self, circuit: Circuit, image: Path, files: Mapping[str, str | bytes]) -> None:
        self._orders: list[tuple[object, ...]] = []
        self._lines: dict[tuple[str, int], bool] = {}
        self._sent_lines: dict[tuple[str, int], bool] = {}
        self._value: object = None  # The answer that Node waits for.
        self._dormant = self._waiting = False
        self._blocks = blocks = Blocks(circuit, self._set_line)
        super().__init__(blocks.pins, blocks.clocks)
        self.clocks.on_rate.append(lambda hz: self._order("rate", hz))
        self._answerers: dict[str, Callable[..., object]] = {
            "read": blocks.read,
            "write": blocks.write,
            "output": blocks.output,
            "resets": blocks.reset_buses,
            "sample": self.pins.read_all,
            "thread": self._refuse_thread,
        }
        """A question that is not here has a method: "boot" has `_on_boot`, and so on."""

        self._memory = _Flash(lambda at, data: self._order("flash", at, data))
        uf2 = read_image(image, "RP2350")
        if (pico := pico_in(uf2)) not in _FILES_START:
            raise ImageError(f"{image} is not for a Pico 2 or a Pico 2 W, whose image the emulator needs")
        for start in range(0, len(uf2), UF2_BLOCK_SIZE):
            block = decode_block(uf2[start : start + UF2_BLOCK_SIZE])
            self._memory[block.flash_address - _XIP :] = block.payload
        self.flash = FlashFilesystem(self._memory, slice(_FILES_START[pico], _FLASH_BYTES))
        self.flash.change(files)

        # rp2040py's USB host takes this for the controller, and adds its callbacks to it.
        usb: Any = SimpleNamespace(
            reset_device=lambda: self._order("usb_reset"),
            send_setup_packet=lambda packet: self._order("usb_setup", bytes(packet).hex()),
            endpoint_read_done=lambda endpoint, data, us: self._order("usb_packet", endpoint, data.hex(), us),
        )
        self._usb, self.serial = usb, USBHost(usb, self._pause)
        blocks.reset()
        self._node = Node()
        self._take_question()

    @property
    def waiting(self) -> bool:
        return self._waiting

    def power_cycle(self) -> None:
        self._reboot()
        self._orders = [order for order in self._orders if order[0] == "flash"]
        self._node.answer(None, self.clock.nanos, self.clock.nanos, [*self._orders, ["power"]])
        self._orders.clear()
        self._take_question()

    def close(self) -> None:
        self._node.close()

    def _step(self) -> None:
        clock = self.clock
        if self._dormant and not self.pins.ends_dormancy():
            clock.tick(clock.nanos_to_next_alarm)
            return
        if self._dormant:
            self._on_wake()
        lines = [(*line, level) for line, level in self._lines.items() - self._sent_lines.items()]
        self._node.answer(
            self._value, clock.nanos, clock.nanos + clock.nanos_to_next_alarm, self._orders + sorted(lines)
        )
        self._sent_lines = dict(self._lines)
        self._orders.clear()
        self._take_question()

    def _take_question(self) -> None:
        t_ns, self._waiting, name, *arguments = self._node.question()
        self.clock.tick(max(0, t_ns - self.clock.nanos))
        answerer = self._answerers.get(name) or getattr(self, f"_on_{name}")
        self._value = answerer(*arguments)

    def _order(self, *order: object) -> None:
        self._orders.append(order)

    def _set_line(self, kind: str, number: int, level: bool) -> None:
        self._lines[kind, number] = level

    def _reboot(self) -> None:
        self._dormant = False
        self._blocks.reset()
        self._usb.on_reset()
        self._note_reboot()

    def _on_boot(self, by_watchdog: int) -> dict[str, list[int]]:
        if by_watchdog:
            self._reboot()
        self._sent_lines = {}
        self._order("rate", self.clocks.system_hz)
        return {"pages": PAGES, "polled": POLLED}

    def _on_due(self, t_ns: float) -> None:
        self.clock.tick(max(0, t_ns - self.clock.nanos))  # Rounding can leave Node's time just short.

    def _on_usb(self, callback: str, *arguments: Any) -> None:
        getattr(self._usb, callback)(*(bytes(each) if isinstance(each, list) else each for each in arguments))

    def _on_flashed(self, at: int, data: str) -> None:
        self._memory.copy[at : at + len(data) // 2] = bytes.fromhex(data)

    def _on_sleep(self, timed: list[list[int]]) -> int | None:
        """The processor waits with SLEEPDEEP set. If the clocks stop, return the interrupts that stop too."""
        if not self.clocks.gated_in_sleep:
            return None
        self._stop_clocks(timed)
        return 0 if self.clocks.usb_runs_in_sleep else 1 << _USB_IRQ

    def _on_dormant(self, timed: list[list[int]]) -> None:
        self._dormant = True
        self._stop_clocks(timed)

    def _on_wake(self) -> None:
        self._dormant = False
        self.clocks.set_stopped(False)

    def _on_error(self, message: str) -> None:
        self.close()
        raise RuntimeError(f"emulated RP2350: {message}")

    def _stop_clocks(self, timed: list[list[int]]) -> None:
        gpios = [gpio for function, gpio in timed if gpio in self.pins.selected(function)]
        self.pins.circuit.frozen(self.now_ns, gpios)
        self.clocks.set_stopped(True)
        self._pause()
