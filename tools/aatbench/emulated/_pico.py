"""The emulated Pico, driven through its REPL."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from .._pico.errors import error_from
from .._pico.repl import NoAnswerError, PortLostError, RawRepl, as_text
from ..circuit import Circuit
from ..firmware import build
from ..image import NO_IMAGE, PROCESSORS, ImageError, find_image
from ..pico import Pico, SimulatedPort
from ._board import Board, serve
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
        self.received = self._board.serial.received
        self._started = False  # Code was started, and `finish` has not taken its result.
        self.await_repl()
        self._repl = self._new_repl()

    @property
    def connection(self) -> int | None:
        return self._board.boots if self._board.serial.connected else None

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
        self._started = False
        with self._at_the_repl() as repl:
            repl.start(code)
        self._started = True

    def finish(self, *, limit_ms: float = _LIMIT_MS) -> str:
        """Wait for the code that was started, and return what it printed or raise what it raised.

        After `limit_ms` this raises `TimeLimitError` and leaves the code running. A hard reset ends the code.
        """
        if not self._started:
            raise RuntimeError("there is nothing to finish: call start() first")
        try:
            output, traceback = self._repl.result(limit_ms / 1000)
        except NoAnswerError:
            state = "asleep" if self._board.asleep else "busy"
            printed = f"it printed {as_text(self.received[-200:])!r}"
            raise TimeLimitError(
                f"the emulated Pico is still {state} after {limit_ms} ms; {printed}"
            ) from None
        except PortLostError:
            output, traceback = as_text(self.read()), ""
            self._await_usb()
        self._started = False
        if traceback:
            raise error_from(traceback, self.eval)
        return output

    def advance(self, ms: float) -> None:
        """Let time pass, for started code or an idle REPL."""
        if not 0 <= ms < math.inf:
            raise ValueError(f"cannot advance by {ms} ms")
        self._usable().run(ms)

    def await_bytes(self, ms: float) -> None:
        count, connection = len(self.received), self.connection
        self._usable().run(ms, lambda: len(self.received) > count or self.connection != connection)

    def attach_host(self) -> None:
        """Real MicroPython does not tell a link from a test."""

    def await_repl(self, limit_ms: float = _BOOT_MS) -> None:
        """After power-on, run until `main.py` has ended. One that takes over `limit_ms` is left running."""
        self._await_usb()
        self._board.run(limit_ms, lambda: self.received.endswith(b"\n>>> \r\n>>> "))

    def interrupt(self) -> None:
        """Send Ctrl-C, which arrives once time passes. MicroPython ignores it while it compiles."""
        self.write(b"\x03")

    def soft_reset(self) -> None:
        """Ctrl-D in the raw REPL, after Ctrl-C if code is running."""
        self._started = False
        with self._at_the_repl() as repl:
            repl.soft_reset()

    def power_cycle(self) -> None:
        board = self._usable()
        main = board.flash.read().get("main.py")
        with self._chips_unpowered():
            board.power_cycle()
        self._started = False
        if main is not None:  # MicroPython would run main.py, so it is hidden during the boot.
            board.flash.change({"main.py": None})
        self.await_repl()
        if main is not None:
            self.files["main.py"] = main

    def write(self, data: bytes) -> None:
        """Queue bytes for the USB serial port. After `exec` the REPL is raw; Ctrl-B makes it friendly."""
        self._usable().serial.write(data)
        self._repl.at_prompt = False

    @contextmanager
    def serve(self, port: int = 0) -> Iterator[str]:
        """Run freely in a thread, and yield a `socket://` address for `mpremote connect`. Port 0 is any."""
        board = self._usable()
        self._started = self._repl.at_prompt = False
        self._refusal = "is being served: reach it through its socket"
        board.served = True
        try:
            with serve(board, port) as address:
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

    def _usable(self) -> Board:
        if self._refusal:
            raise RuntimeError(f"the emulated Pico {self._refusal}")
        return self._board

    def _new_repl(self) -> RawRepl:
        self._repl_connection, repl = self.connection, RawRepl(SimulatedPort(self))
        repl.greeting_s, repl.interrupts = _LIMIT_MS / 1000, _LIMIT_MS // _INTERRUPT_MS
        repl.on_output = self._overhear
        return repl

    @contextmanager
    def _at_the_repl(self) -> Iterator[RawRepl]:
        self._usable()
        if self._repl_connection != self.connection:
            self._repl = self._new_repl()
        try:
            yield self._repl
        except ConnectionError:
            how = "slept through" if self._board.asleep else "ignored"
            raise TimeLimitError(f"the emulated Pico {how} Ctrl-C for {_LIMIT_MS} ms") from None

    def _overhear(self, output: bytes) -> None:
        """Takes what was printed between two calls."""
