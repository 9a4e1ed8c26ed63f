"""Runs code on a Pico without resetting it. `SerialLink` reaches a real one, and `SimLink` the fake."""

import ast
import builtins
import json
import re
import sys
import time
import warnings
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, Self

from ..firmware import version

if TYPE_CHECKING:
    from ..bench import Bench

TIMEOUT_S = 10.0
LONG_TIMEOUT_S = 60.0  # For a reset, or for making a board's drivers.
_CALLER = 6  # The frames from `eval` up to a script's call of a remote method.
_STEP_S = 0.001
_FINISH_S = 0.5  # What started code gets to end in, on the fake Pico.

_REMOTE = "__import__('aatled._board.link', None, None, ('answer',))"
_ANSWER = re.compile("\x1e(.*)\n")  # The mark sets it apart from what callbacks print.
_WARNING = re.compile("\x1f(.*)\n")
_ERRNO = re.compile(r"\[Errno (\d+)\] (.*)")


class ChipError(OSError):
    """Trouble with the hardware. The message names the chip and what to check."""

    __module__ = "aatbench"


class PicoMemoryError(MemoryError):
    """The Pico's heap is full, and not the host's."""


def pico_error(kind: str, text: str) -> Exception:
    """The host's counterpart of an exception on the Pico, from its class's name and its message."""
    found = ChipError if kind == "ChipError" else getattr(builtins, kind, None)
    if not (isinstance(found, type) and issubclass(found, Exception)):
        return RuntimeError(f"{kind}: {text}")
    if found is MemoryError:
        return PicoMemoryError("the Pico is short of memory: free some, or reset it with Ctrl-D in the REPL")
    numbered = found is OSError and _ERRNO.fullmatch(text)
    return OSError(int(numbered[1]), numbered[2]) if numbered else found(text)


class Link(ABC):
    """An exception on the Pico is raised here. Trouble with the link itself is a `ConnectionError`.

    To stream bytes: `start` code that reads `sys.stdin.buffer`, then `write` and `receive`, then `finish`.
    """

    patience = 1
    """What time-outs are multiplied by."""
    _same_version = False

    @abstractmethod
    def exec(self, code: str, *, timeout: float | None = TIMEOUT_S) -> str:
        """Run source in the REPL's namespace and return what it printed. Never put a user's input in it.

        `timeout` is the longest silence in seconds.
        """

    @abstractmethod
    def start(self, code: str) -> None:
        """Send source, and return as it begins to run."""

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Bytes for the started code. Byte 3 is Ctrl-C unless it has called `micropython.kbd_intr(-1)`."""

    @abstractmethod
    def receive(self, seconds: float) -> bytes:
        """The next byte that the started code wrote to `sys.stdout.buffer`, or none after `seconds`."""

    @abstractmethod
    def finish(self) -> object:
        """Wait for the started code to end, and raise what it raised."""

    def now(self) -> float:
        """Seconds, on the clock by which the Pico lives."""
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    @abstractmethod
    def soft_reset(self) -> None:
        """Runs `boot.py` and not `main.py`."""

    @abstractmethod
    def close(self) -> None:
        """Leave the Pico running, at its friendly REPL."""

    def eval(self, expression: str, *, timeout: float | None = TIMEOUT_S) -> Any:
        """The value of an expression whose `repr` is a Python literal."""
        # A list is printed piece by piece, which needs neither the heap nor `repr`, which may name a chip.
        printed = self.exec(f"print('\\x1e', [({expression})], sep='')", timeout=timeout)
        answer = _ANSWER.search(printed)
        if answer is None:
            raise ConnectionError(f"the Pico gave no answer, and printed {printed[-200:]!r}")
        sys.stderr.write(_WARNING.sub("", _ANSWER.sub("", printed)))
        for text in _WARNING.findall(printed):
            warnings.warn(text, stacklevel=_CALLER)
        return _tidied(ast.literal_eval(answer[1])[0])

    def call(self, module: str, function: str, *arguments: object, timeout: float | None = TIMEOUT_S) -> Any:
        """Call a function in the firmware's `aatled.<module>`. Arguments go as JSON; it returns a literal.

        On the Pico, `aatled._board.link.board()` gives the board.
        """
        try:
            request = json.dumps([module, function, arguments], allow_nan=False, default=_listed).encode()
        except ValueError:
            raise ValueError("nan and inf are out of range; use a finite number") from None
        try:
            self._check_version()
            return self.eval(f"{_REMOTE}.answer({request!r})", timeout=timeout)
        except ImportError as error:
            raise ConnectionError(
                f"the Pico's aatled firmware is missing or out of date ({error}): run `aatled flash`"
            ) from None

    def restart(self) -> None:  # noqa: B027
        """Leave a real Pico running its `main.py`. Nothing more can be run through the link."""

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
    """With `real_time`, as much time passes between calls as passes on the host. Otherwise none does."""

    def __init__(self, bench: "Bench", *, real_time: bool = False) -> None:
        self.bench = bench
        self._idle_since = time.monotonic() if real_time else None
        self._closed = False
        self._received = bytearray()

    def exec(self, code: str, *, timeout: float | None = TIMEOUT_S) -> str:
        if self._closed:
            raise ConnectionError("the connection to the fake Pico is closed")
        if self._idle_since is not None:
            self.bench.pico.advance((time.monotonic() - self._idle_since) * 1000)
        try:
            return self.bench.pico.exec(code)
        except (OSError, MemoryError) as error:
            raise pico_error(type(error).__name__, str(error)) from None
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
        return self.bench.now_ms / 1000

    def sleep(self, seconds: float) -> None:
        try:
            self.bench.advance(seconds * 1000)
        except OSError as error:
            raise pico_error(type(error).__name__, str(error)) from None

    def soft_reset(self) -> None:
        self.bench.pico.soft_reset()

    def close(self) -> None:
        self._closed = True


def _tidied(value: Any) -> Any:
    """The Pico's floats are single, so 8.3 can print as 8.300001."""
    if isinstance(value, dict):
        return {key: _tidied(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(_tidied, value))
    return float(f"{value:.6g}") if isinstance(value, float) else value


def _listed(value: Any) -> Any:
    """Lets NumPy's numbers and arrays, `array` and `range` into JSON."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, range):
        return list(value)
    raise TypeError(f"{value!r} cannot be sent to the Pico: only numbers, strings, lists and dicts can")
