"""Runs code on a Pico without resetting it. `SerialLink` reaches a real one, and `SimLink` the fake."""

import os
import re
import sys
import time
import traceback
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self

from ..firmware import version
from .errors import ChipError as ChipError
from .errors import PicoMemoryError as PicoMemoryError
from .errors import error_class, host_error
from .values import Encoder, encoded, printing, request, split_answer

if TYPE_CHECKING:
    from ..bench import Bench

TIMEOUT_S = 10.0
LONG_TIMEOUT_S = 60.0  # For a reset, or for making a board's drivers.
_STEP_S = 0.001
_FINISH_S = 0.5  # On the fake Pico, `finish` gives the started code this long to end.

_GREETING = 'MicroPython v1\nType "help()" for more information.\n>>> '

_REMOTE = "__import__('aatled._board.link', None, None, ('answer',))"
_WARNING = re.compile("\x1f(.*)\n")  # The firmware marks its warnings so during a call.


def chosen_port(port: str | None) -> str | None:
    """The port that was given, or else the one in AATLED_PORT. None means that the Pico is searched for."""
    port = port or os.environ.get("AATLED_PORT")
    return None if port in ("", "auto") else port


def array_as_list(value: Any) -> object:
    """Encodes NumPy's numbers and arrays and Python's `array`, and refuses anything else."""
    if not hasattr(value, "tolist"):
        raise TypeError(f"{value!r} cannot be sent to the Pico: only data and the Pico's own objects can")
    return encoded(value.tolist(), array_as_list)


class Link(ABC):
    """An exception on the Pico is raised here. Trouble with the link itself is a `ConnectionError`.

    To stream bytes: `start` code that reads `sys.stdin.buffer`, then `write` and `receive`, then `finish`.
    """

    patience = 1
    """Every time-out is multiplied by this."""
    on_interrupt: Callable[[str], object] = staticmethod(lambda what: None)
    """This is told what the link has interrupted to reach the REPL."""
    bench: Any = None
    """The `Bench` behind the port, if the Pico is a fake."""
    _same_version = False
    _over_usb = True

    @abstractmethod
    def exec(self, code: str, *, timeout: float | None = TIMEOUT_S) -> str:
        """Run source in the REPL's namespace and return what it printed. Never put a user's input in it.

        `timeout` is the longest that it may take, in seconds.
        """

    @abstractmethod
    def start(self, code: str) -> None:
        """Send source, and return as it begins to run."""

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Send bytes to the started code. Byte 3 is Ctrl-C, unless it calls `micropython.kbd_intr(-1)`."""

    @abstractmethod
    def receive(self, seconds: float) -> bytes:
        """The next byte that the started code wrote to `sys.stdout.buffer`, or none after `seconds`."""

    @abstractmethod
    def finish(self) -> object:
        """Wait for the started code to end, and raise what it raised."""

    def now(self) -> float:
        """The time in seconds: the host's for a real Pico, and virtual time for the fake."""
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    @abstractmethod
    def soft_reset(self) -> None:
        """Restart Python on the Pico, which runs `boot.py` and not `main.py`."""

    @abstractmethod
    def restart(self) -> None:
        """Restart Python on the Pico, and leave it running `boot.py` and `main.py`."""

    @abstractmethod
    def listen(self, seconds: float) -> str:
        """What the Pico prints next, or nothing after `seconds`. A port that was lost is opened again."""

    @abstractmethod
    def close(self) -> None:
        """Leave the Pico running, at its friendly REPL."""

    def eval(self, expression: str, *, timeout: float | None = TIMEOUT_S) -> Any:
        """The value of an expression whose `repr` is a Python literal."""
        value, printed = split_answer(self.exec(printing(expression, whole=self._over_usb), timeout=timeout))
        sys.stderr.write(_WARNING.sub("", printed))
        for text in _WARNING.findall(printed):
            warnings.warn(text, stacklevel=_script_level())
        return value

    def call(
        self,
        module: str,
        function: str,
        *arguments: object,
        timeout: float | None = TIMEOUT_S,
        other: Encoder = array_as_list,
    ) -> Any:
        """Call a function in the firmware's `aatled.<module>`. It takes data, and returns a literal."""
        data = request([module, function, list(arguments)], other)
        try:
            self._check_version()
            return self.eval(f"{_REMOTE}.answer({data})", timeout=timeout)
        except ImportError as error:
            raise ConnectionError(
                f"the Pico's aatled firmware is missing or out of date ({error}): run `aatled flash`"
            ) from None

    def _check_version(self) -> None:
        if not self._same_version:
            theirs, ours = self.eval("__import__('aatled').__version__", timeout=LONG_TIMEOUT_S), version()
            if theirs != ours:
                raise ConnectionError(f"the Pico has aatled {theirs}, and this is {ours}: run `aatled flash`")
            self._same_version = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()


class SimLink(Link):
    """The link to a fake Pico, whose clock stands still between calls unless `real_time` is set."""

    _over_usb = False

    def __init__(self, bench: "Bench", *, real_time: bool = False) -> None:
        self.bench: Bench = bench
        self._idle_since = time.monotonic() if real_time else None
        self._closed = False
        self._received = bytearray()
        self._heard = 0

    def exec(self, code: str, *, timeout: float | None = TIMEOUT_S) -> str:
        if self._closed:
            raise ConnectionError("the connection to the fake Pico is closed")
        if self._idle_since is not None:
            self.bench.pico.advance((time.monotonic() - self._idle_since) * 1000)
        try:
            with _host_errors():
                return self.bench.pico.exec(code)
        finally:
            self._idle_since = self._idle_since and time.monotonic()

    def start(self, code: str) -> None:
        self.exec("")
        self._received.clear()
        self.bench.pico.read()
        self.bench.pico.start(code)

    def write(self, data: bytes) -> None:
        self.bench.pico.write(data)

    def receive(self, seconds: float) -> bytes:
        end = self.now() + seconds
        self._received += self.bench.pico.read()
        while not self._received and self.now() < end:
            self.sleep(_STEP_S)
            self._received += self.bench.pico.read()
        byte, self._received[:1] = bytes(self._received[:1]), b""
        return byte

    def finish(self) -> None:
        self.sleep(_FINISH_S)

    def now(self) -> float:
        return self.bench.pico.now_ns / 1e9

    def sleep(self, seconds: float) -> None:
        with _host_errors():
            self.bench.advance(seconds * 1000)

    def soft_reset(self) -> None:
        self.bench.pico.soft_reset()

    def restart(self) -> None:
        pico = self.bench.pico
        self._heard = len(pico.output)
        pico.soft_reset()
        with self._printing_errors():
            pico.run_script(pico.files.get("main.py", ""), "main.py", 0)

    def listen(self, seconds: float) -> str:
        """The fake Pico has no REPL, so the prompt that follows the end of `main.py` is added here."""
        pico = self.bench.pico
        if self._idle_since is not None:
            time.sleep(max(0, self._idle_since + seconds - time.monotonic()))
            self._idle_since = time.monotonic()
        with self._printing_errors():
            pico.advance(0)  # A Pico that has reset itself starts again.
        ended = not pico.running  # Its last requests to the chips get the time below to arrive.
        with self._printing_errors():
            pico.advance(seconds * 1000)
        text, self._heard = pico.output[self._heard :], len(pico.output)
        return text + _GREETING if ended else text

    def close(self) -> None:
        self._closed = True

    @contextmanager
    def _printing_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.bench.pico.import_module("sys").print_exception(error)


@contextmanager
def _host_errors() -> Iterator[None]:
    """The fake Pico raises the firmware's own `ChipError`, and a `MemoryError` that looks like the host's."""
    try:
        yield
    except (OSError, MemoryError) as error:
        raise host_error(error_class(type(error).__name__, "OSError"), str(error)) from None


def _script_level() -> int:
    """The `stacklevel` at which the caller's warning points at the first line outside aatbench."""
    stack = traceback.walk_stack(sys._getframe(1))
    ours = [frame.f_globals.get("__name__", "").startswith("aatbench.") for frame, _ in stack]
    return [*ours, False].index(False) + 1
