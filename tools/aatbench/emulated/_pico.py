"""The emulated Pico, driven through its REPL."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from .._pico.errors import error_from
from ..circuit import Circuit
from ..firmware import build
from ..image import NO_IMAGE, PROCESSORS, ImageError, find_image
from ..pico import Pico
from . import _server
from ._board import Board
from ._flash import FlashFiles
from ._rp2040 import EmulatedRP2040
from ._rp2350.board import EmulatedRP2350

_LIMIT_MS = 2000
_BOOT_MS = 1000
_INTERRUPT_MS = 100
_NO_PICO2_IMAGE = (
    "there is no MicroPython image for the Pico 2: run `python -m aatbench.image --pico pico2`, "
    "or set MICROPYTHON_UF2"
)

_CTRL_A, _CTRL_C, _CTRL_D = b"\x01", b"\x03", b"\x04"
_RAW_PROMPT = rb"raw REPL; CTRL-B to exit\r\n>"
_REBOOTED = rb"MPY: soft reboot\r\n.*?" + _RAW_PROMPT
_RESULT = rb"\A(.*)\x04([^\x04]*)\x04(?:>|" + _REBOOTED + rb")"  # SystemExit ends in a soft reset.

# This mounts the file system again, and binds no name in the REPL.
_MOUNT = "__import__('vfs').mount(__import__('vfs').VfsLfs2(__import__('_rp2').Flash(), progsize=256), '/')"


class TimeLimitError(Exception):
    """The emulated Pico did not finish within its limit of emulated time."""


class EmulatedPico(Pico):
    """MicroPython on an emulated Pico, booted as far as the friendly REPL.

    `pico` is the board, as a board file names it. There is no radio, so a W runs the plain board's image.
    Its file system holds the precompiled `aatled` unless `firmware` is false, and `files` by their paths.
    Every time and limit is in emulated time, and the same calls always take the same time.
    """

    def __init__(
        self,
        circuit: Circuit | None = None,
        *,
        files: Mapping[str, str | bytes] | None = None,
        image: str | Path | None = None,
        firmware: bool = True,
        pico: str | None = None,
    ) -> None:
        super().__init__(circuit)
        is_rp2350 = PROCESSORS.get(pico or "pico") == "RP2350"
        image = image or (find_image("pico2") if is_rp2350 else find_image())
        if image is None:
            raise ImageError(_NO_PICO2_IMAGE if is_rp2350 else NO_IMAGE)
        self._image = Path(image)
        self._board: Board = (EmulatedRP2350 if is_rp2350 else EmulatedRP2040)(
            self.circuit, self._image, {**(build() if firmware else {}), **(files or {})}
        )
        self.files = FlashFiles(self._board.flash, self._change_files)
        """The files in its flash. A change interrupts code that is running."""
        self._refusal = ""  # Why the board cannot be used now.
        # These two hold the board's count of `boots`, so a hard reset makes them stale. 0 means "no".
        self._prompt_boot = 0  # The Pico was left waiting at the raw prompt.
        self._started_boot = 0  # Code was started, and `finish` has not taken its result.
        self.await_repl()

    @property
    def now_ns(self) -> int:
        return self._board.now_ns

    def exec(self, code: str, *, limit_ms: float = _LIMIT_MS) -> str:
        """`start(code)`, then `finish()`."""
        self.start(code)
        return self.finish(limit_ms=limit_ms)

    def start(self, code: str) -> None:
        """Send source to the raw REPL and return as the Pico begins to compile it.

        Whatever was running is interrupted, and output that was not read is dropped.
        """
        if re.search("[\x01-\x04]", code):
            raise ValueError("the raw REPL takes the characters 1 to 4 as commands: write them as escapes")
        self._send(code.encode() + b"\n")
        self._expect(b"OK", _LIMIT_MS)
        self._started_boot = self._board.boots

    def finish(self, *, limit_ms: float = _LIMIT_MS) -> str:
        """Wait for the code that was started, and return what it printed or raise what it raised.

        After `limit_ms` this raises `TimeLimitError` and leaves the code running. A hard reset ends the code.
        """
        if not self._started_boot:
            raise RuntimeError("there is nothing to finish: call start() first")
        if not self._await_end(limit_ms):
            raise self._still_busy(limit_ms)
        if self._board.boots != self._started_boot:
            self._started_boot, output = 0, as_text(self.read())
            self._await_usb()
            return output
        output, traceback = map(as_text, self._expect(_RESULT, 0).groups())
        self._started_boot, self._prompt_boot = 0, self._board.boots
        if traceback:
            raise error_from(traceback, self.eval)
        return output

    def advance(self, ms: float) -> None:
        """Let time pass, for started code or an idle REPL."""
        if not 0 <= ms < math.inf:
            raise ValueError(f"cannot advance by {ms} ms")
        self._usable().run(ms)

    def await_repl(self, limit_ms: float = _BOOT_MS) -> None:
        """After power-on, run until `main.py` has ended. One that takes over `limit_ms` is left running."""
        self._await_usb()
        self._board.run(limit_ms, lambda: self._board.serial.received.endswith(b"\n>>> \r\n>>> "))

    def interrupt(self) -> None:
        """Send Ctrl-C, which arrives once time passes. MicroPython ignores it while it compiles."""
        self.write(_CTRL_C)

    def soft_reset(self) -> None:
        """Ctrl-D in the raw REPL, after Ctrl-C if code is running."""
        self._send(b"")
        self._expect(_REBOOTED, _LIMIT_MS)
        self._prompt_boot = self._board.boots

    def power_cycle(self) -> None:
        board = self._usable()
        main = board.flash.read().get("main.py")
        with self._chips_unpowered():
            board.power_cycle()
        self._started_boot = 0
        if main is not None:  # MicroPython would run main.py, so it is hidden during the boot.
            board.flash.change({"main.py": None})
        self.await_repl()
        if main is not None:
            self.files["main.py"] = main

    def write(self, data: bytes) -> None:
        """Queue bytes for the USB serial port. After `exec` the REPL is raw; Ctrl-B makes it friendly."""
        self._usable().serial.write(data)
        self._prompt_boot = 0

    def read(self) -> bytes:
        """Take the bytes that have come from the USB serial port."""
        return self._usable().serial.read()

    @contextmanager
    def serve(self, port: int = 0) -> Iterator[str]:
        """Run freely in a thread, and yield a `socket://` address for `mpremote connect`. Port 0 is any."""
        board = self._usable()
        self._prompt_boot = self._started_boot = 0
        self._refusal = "is being served: reach it through its socket"
        board.served = True
        try:
            with _server.serve(board, port) as address:
                yield address
        finally:
            self._refusal, board.served = "", False

    def close(self) -> None:
        self._refusal = "is closed"
        self._board.close()

    def _source_changed(self, gpio: int) -> None:
        self._usable().pins.refresh(gpio)

    def _level(self, gpio: int) -> int:
        return self._usable().pins.level(gpio)

    def _change_files(self, files: Mapping[str, str | bytes | None]) -> None:
        self.exec("__import__('vfs').umount('/')")
        self._board.flash.change(files)
        self.exec(_MOUNT)

    def _await_usb(self) -> None:
        """Run until the USB port is connected, or the program sleeps, which keeps it from connecting."""
        if not self._board.run(_BOOT_MS, lambda: self._board.serial.connected or self._board.asleep):
            raise TimeLimitError(
                f"no USB port after {_BOOT_MS} ms: boot.py hangs, or {self._image} is not for a Pico"
            )

    def _await_end(self, limit_ms: float) -> bool:
        """Run until the started code has ended, by itself or by a reset."""
        board, result = self._usable(), re.compile(_RESULT, re.DOTALL)
        return board.run(
            limit_ms, lambda: board.boots != self._started_boot or result.search(board.serial.received)
        )

    def _usable(self) -> Board:
        if self._refusal:
            raise RuntimeError(f"the emulated Pico {self._refusal}")
        return self._board

    def _send(self, source: bytes) -> None:
        """Enter `source` at the raw prompt."""
        self._started_boot = 0
        if self._prompt_boot != self._board.boots:
            self._enter_raw_repl()
        self._discard_output()
        self.write(source + _CTRL_D)

    def _discard_output(self) -> None:
        self.read()

    def _enter_raw_repl(self) -> None:
        self._discard_output()
        for _ in range(_LIMIT_MS // _INTERRUPT_MS):
            self.write(_CTRL_C + _CTRL_A)
            if self._await(_RAW_PROMPT, _INTERRUPT_MS):
                return
        if self._board.asleep:
            raise TimeLimitError(f"the emulated Pico slept through Ctrl-C for {_LIMIT_MS} ms")
        raise TimeLimitError(f"the emulated Pico ignored Ctrl-C for {_LIMIT_MS} ms")

    def _await(self, pattern: bytes, limit_ms: float) -> re.Match[bytes] | None:
        board = self._usable()
        search = re.compile(pattern, re.DOTALL).search
        board.run(limit_ms, lambda: search(board.serial.received))
        return search(bytes(board.serial.received))

    def _expect(self, pattern: bytes, limit_ms: float) -> re.Match[bytes]:
        """Run until the output matches, and take it up to the end of the match."""
        found = self._await(pattern, limit_ms)
        if found is None:
            raise self._still_busy(limit_ms)
        del self._board.serial.received[: found.end()]
        return found

    def _still_busy(self, limit_ms: float) -> TimeLimitError:
        last = as_text(self._board.serial.received[-200:])
        state = "asleep" if self._board.asleep else "busy"
        return TimeLimitError(f"the emulated Pico is still {state} after {limit_ms} ms; it printed {last!r}")


def as_text(data: bytes | bytearray) -> str:
    return data.decode(errors="replace").replace("\r\n", "\n")
