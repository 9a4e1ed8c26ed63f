"""The fake Pico as a test sees it."""

import io
import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..circuit import Circuit
from ..pico import Pico
from ._board import FakeRP2, Watchdog
from ._clock import MS, PicoReset, VirtualClock
from ._files import Files, Filesystem
from ._processor import BOARDS
from ._repl import Repl
from ._runtime import Runtime, print_exception
from ._script import PausableScript
from ._usb import Console

_RESTART_NS = 10 * MS  # A soft reset takes about 37 ms on silicon, so `soft_reset` warns where that matters.
# A hard reset's times are those of the emulated Pico, times 1.3 for the flash cache that it lacks.
_REBOOT_NS = 52 * MS  # From the reset to boot.py's first import, with 15 ms for the oscillators.
_FIRST_IMPORT_NS = 45 * MS  # for all that boot.py imports
_GREETING_NS = 1 * MS  # from the end of boot.py to the prompt
_INTERRUPT_NS = 2000 * MS


def _ns(ms: float) -> int:
    if not 0 <= ms < math.inf:
        raise ValueError(f"cannot advance by {ms} ms")
    return round(ms * MS)


class FakePico(Pico):
    """Runs MicroPython code in CPython, against fake built-in modules and on a virtual clock.

    `files` is the Pico's filesystem, by paths such as "boot.py" or "lib/foo.py". It is used in place, so
    either side sees what the other changes. The `aatled` package can be imported without being in it.
    `pico` is the board, as a board file names it. The default is a plain Pico.
    """

    def __init__(
        self, circuit: Circuit | None = None, *, files: Files | None = None, pico: str | None = None
    ) -> None:
        super().__init__(circuit)
        self._pico = pico or "pico"
        if self._pico not in BOARDS:
            raise ValueError(f"pico must be one of {', '.join(BOARDS)}, not {pico!r}")
        self.files: Files = {} if files is None else files
        self._folders: set[str] = set()
        self._console = Console(self._on_send)
        self.received = self._console.sent
        self._awaits_bytes = False
        self._boots = 0
        self._hosted = False  # See `attach_host`.
        self._main_due = self._from_repl = False
        self._powered = True
        self._script: PausableScript | None = None
        # Every runtime is kept, since collecting one would run the `finally` blocks of its tasks.
        self._past_runtimes: list[Runtime] = []
        self._board = self._new_board(0, Watchdog())
        banner = f"MicroPython v{self._board.processor.micropython}, faked; {self._board.name}"
        self._repl = Repl(self._console, banner, self._run_for_repl, self._reset_for_repl)
        self._boot()

    @property
    def connection(self) -> int | None:
        return None if self._board.halted else self._boots

    @property
    def now_ns(self) -> int:
        return self._board.clock.now

    @property
    def output(self) -> str:
        """All that was printed and that no `exec` returned: by `boot.py`, by callbacks, before an error."""
        return self._console.log.getvalue()

    @property
    def running(self) -> bool:
        """Whether a script has begun and not ended."""
        return self._script is not None and not self._script.ended

    @property
    def running_state_machines(self) -> list[int]:
        return [number for number, machine in enumerate(self._board.machines) if machine.core.enabled]

    @property
    def program_words(self) -> list[int]:
        """How many of its 32 words each PIO block has in use."""
        return [block.used.bit_count() for block in self._board.pio]

    @property
    def live_timers(self) -> int:
        return len(self._board.timers)

    @property
    def busy(self) -> bool:
        """Whether a script, a timer, the watchdog or a state machine has more to do."""
        return self.running or self._board.is_busy()

    @property
    def watchdog_expiries(self) -> list[tuple[int, str]]:
        """Each time since the last power-on that the watchdog has expired, with what came of it."""
        return self._board.watchdog.expiries

    def reserve_state_machine(self, number: int) -> None:
        """Hold a state machine outside MicroPython, as the radio of a Pico W does."""
        self._board.machines[number].reserved = True

    def import_module(self, name: str) -> Any:
        """The module as code on the Pico gets it, to be called directly. Valid until the next reset."""
        self._make_ready()
        return self._runtime.import_module(name)

    def exec(self, code: str) -> str:
        self._make_ready()
        log = self._console.log
        start, unread = log.tell(), len(self.received)
        with suppress(PicoReset):
            self._runtime.run(code, "<stdin>")
            self._board.clock.sleep(0)
            self._filesystem.collect()
        self._make_ready()
        log.seek(start)
        printed = log.read()
        log.seek(start)
        log.truncate()
        del self.received[unread:]
        return printed

    def run_script(self, source: str | bytes, filename: str, ms: float) -> bool:
        """Run a main program until it ends, or for `ms`. Returns whether it has ended.

        One that has not is paused. `advance` lets it go on, and a reset or another script sends it Ctrl-C.
        """
        end_ns = self.now_ns + _ns(ms)
        self._interrupt()
        self._hosted = False
        self._start_script(source, filename)
        while (self.running or self._board.halted) and self.now_ns < end_ns:
            self._step(end_ns)
        return not (self.running or self._board.halted)

    def start(self, code: str) -> None:
        """Begin code that waits for `write`, and goes on in `advance`.

        It runs several times faster than a script, but a loop that calls no hardware cannot be paused.
        """
        self._interrupt()
        self._hosted = False
        self._begin(lambda: self._runtime.run(code, "<stdin>"), None)
        self._resume(0)

    def write(self, data: bytes) -> None:
        self._board.serial.arrive(data)

    def attach_host(self) -> None:
        """Until the next `run_script`, a program's error is printed on the port, and not raised."""
        self._hosted = True

    def await_bytes(self, ms: float) -> None:
        count, connection = len(self.received), self.connection
        self._awaits_bytes = True
        try:
            self._run(max(0, ms), lambda: len(self.received) > count or self.connection != connection)
        finally:
            self._awaits_bytes = False

    def advance(self, ms: float) -> None:
        self._run(ms, lambda: False)

    def soft_reset(self) -> None:
        self._interrupt()
        self._filesystem.close_all()
        self._board.soft_reset()
        self._warn_of_stopped_vsync()
        with suppress(PicoReset):
            self._board.clock.busy(_RESTART_NS)
            self._boot()
            self._board.clock.sleep(_GREETING_NS)

    def power_cycle(self) -> None:
        self._check_power()
        with self._chips_unpowered():
            self._board.halt()
        self._on_reset()
        self._reboot(Watchdog())

    def close(self) -> None:
        with suppress(Exception):  # A script is interrupted only so that its thread ends.
            self._interrupt()
        self._powered = False

    def _warn_of_stopped_vsync(self) -> None:
        for name, model in self.circuit.models.items():
            gpio = self.circuit.gpio_of(model, "vsync")
            if gpio is not None and self._board.pwm_stopped(gpio) and any(map(model.ma, model.outputs)):
                problem = (
                    f"a soft reset stops VSYNC on GP{gpio}, and on silicon {name} then breaks vsync_missing"
                )
                warnings.warn(f"{problem}; make VSYNC on GP{len(self._board.pwm)} to GP15", stacklevel=3)

    def _source_changed(self, gpio: int) -> None:
        self._check_power()
        self._board.pads.configure(gpio)

    def _level(self, gpio: int) -> int:
        return self._board.pads.level(gpio)

    def _run(self, ms: float, until: Callable[[], bool]) -> None:
        end_ns = self.now_ns + _ns(ms)
        self._step(end_ns, until)
        while self.now_ns < end_ns and not until():
            self._step(end_ns, until)

    def _step(self, end_ns: int, until: Callable[[], bool] = lambda: False) -> None:
        """Go on until `end_ns`, the end of a script or a reset. An idle Pico also stops at `until`."""
        self._make_ready()
        serial = self._board.serial
        while serial.has_key() and not (self.running or self._main_due or self._board.halted):
            self._repl.take(serial.take_key())
        ns = max(0, end_ns - self.now_ns)
        if self.running:
            self._resume(ns)
        elif not self._main_due:
            with suppress(PicoReset):
                self._board.clock.sleep(ns, until)

    def _on_send(self) -> None:
        if self._awaits_bytes and self._script and self.running:
            self._script.pause_in(0)

    def _is_own(self, filename: str) -> bool:
        return filename == "<stdin>" or filename.lstrip("/") in self.files

    def _begin(self, body: Callable[[], None], is_own: Callable[[str], bool] | None) -> None:
        self._script = PausableScript(self._board.clock, body, is_own)
        self._from_repl = self._main_due = False

    def _start_script(self, source: str | bytes, filename: str) -> None:
        self._begin(
            lambda: self._runtime.run(source, filename), lambda name: name == filename or self._is_own(name)
        )
        self._resume(0)

    def _run_for_repl(self, source: str, typed: bool) -> None:
        def body() -> None:
            try:
                self._runtime.run(source, "<stdin>", typed)
            finally:
                self._board.clock.sleep(0)  # MicroPython runs the queued callbacks before it ends.
                self._filesystem.collect()

        self._begin(body, None if self._repl.raw else self._is_own)
        self._from_repl = self._hosted = True
        self._console.logs = not self._repl.raw

    def _reset_for_repl(self) -> None:
        self._hosted = True
        self._console.send(b"MPY: soft reboot\r\n")
        self.soft_reset()
        if self._repl.raw:
            self._repl.greet()
        else:
            self._main_due = True

    def _resume(self, ns: int, interrupt: bool = False) -> None:
        """Run the script. At its end, give the REPL back, and raise its error or print it."""
        script, serial = self._script, self._board.serial
        assert script
        if serial.interrupted:
            self._board.clock.callbacks.append((serial.take_interrupt, None))
        script.resume(ns, interrupt=interrupt)
        if not script.ended or self._board.halted:
            return
        error, printed = script.error, io.StringIO()
        serial.interrupted, self._console.logs = False, True
        if error and not (interrupt and isinstance(error, KeyboardInterrupt)):
            if not (self._hosted and isinstance(error, Exception | KeyboardInterrupt)):
                raise error
            print_exception(error, printed if self._from_repl else self._console)
        if self._from_repl:
            self._repl.ended(printed.getvalue(), script.exited)
        elif self._hosted and not script.exited:
            self._repl.raw = False
            self._repl.greet()
        if script.exited and not interrupt:  # MicroPython takes `sys.exit()` for a Ctrl-D
            self._reset_for_repl() if self._hosted else self.soft_reset()

    def _interrupt(self) -> None:
        self._check_power()
        self._main_due = False
        if self.running:
            self._resume(_INTERRUPT_NS, interrupt=True)
            if self.running:
                raise RuntimeError(f"the script ignored Ctrl-C for {_INTERRUPT_NS // MS} ms")
        if self._board.halted:
            self._reboot(self._board.watchdog)

    def _make_ready(self) -> None:
        """If the Pico has reset itself, boot it and start any `main.py`, as a real one would."""
        self._check_power()
        if self._board.halted:
            self._reboot(self._board.watchdog)
            self._main_due = self._hosted or "main.py" in self.files
        if self._main_due and not self._board.halted:
            self._start_script(self.files.get("main.py", ""), "main.py")

    def _on_reset(self) -> None:
        self._filesystem.unmount()
        if self._script:
            self._script.abandon()

    def _reboot(self, watchdog: Watchdog) -> None:
        self._board = self._new_board(self.now_ns, watchdog)
        self._boots += 1
        self._repl.raw, self._console.logs = False, True
        self._board.clock.busy(_REBOOT_NS)
        with suppress(PicoReset):
            self._boot(_FIRST_IMPORT_NS)

    def _new_board(self, now_ns: int, watchdog: Watchdog) -> FakeRP2:
        hz = BOARDS[self._pico][1].hz
        clock = VirtualClock(self.circuit, lambda error: print_exception(error, self._console), now_ns, hz)
        return FakeRP2(self._pico, self.circuit, clock, watchdog, self._console, self._on_reset)

    def _check_power(self) -> None:
        if not self._powered:
            raise RuntimeError("the fake Pico is closed")

    def _boot(self, first_import_ns: int = 0) -> None:
        self._filesystem = filesystem = Filesystem(self.files, self._folders, self._pico)
        self._runtime = Runtime(self._board, filesystem)
        self._past_runtimes.append(self._runtime)
        self._runtime.next_import_ns = first_import_ns
        try:
            self._runtime.run(filesystem.read("boot.py") or "", "boot.py")
        except SystemExit:
            pass
        except Exception as error:
            print_exception(error, self._console)
        self._runtime.next_import_ns = 0
        self._board.serial.kbd_intr(3)  # as MicroPython does before it runs anything else
        self._board.clock.sleep(0)
