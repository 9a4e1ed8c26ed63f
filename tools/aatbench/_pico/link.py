"""The one link to every Pico: real, emulated or fake. It runs code there without a reset."""

import codecs
import os
import re
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from ..firmware import STAMP, stamp, version
from .errors import error_from
from .repl import LONG_TIMEOUT_S as LONG_TIMEOUT_S
from .repl import TIMEOUT_S as TIMEOUT_S
from .repl import Port, PortLostError, RawRepl
from .values import Encoder, encoded, printing, request, split_answer

SCPI_MAIN = b"from aatled import Board, scpi\n\nboard = Board()\nscpi.serve(board)\n"
"""The `main.py` of a Pico that speaks SCPI."""

TRACE_MARK = "\x1c"
"""A line of the trace that starts with this goes to stderr."""

_TRACE_LINE = re.compile(f"{TRACE_MARK}(.*\n?)")
_TRACER = "__import__('aatled._trace', None, None, ('trace',))"
_RUN_MAIN = f"try: exec(compile(open('/main.py').read(), 'main.py', 'exec'))\nfinally: {_TRACER}.show()"
_REMOTE = "__import__('aatled._board.link', None, None, ('answer',))"
_SERVE_SCPI = f"{_REMOTE}.serve_scpi()"
_YIELD_S = 1.0  # How long a link that closes waits for the end of a call.
_WARNING = re.compile("\x1f(.*)\n")  # During a call, the firmware starts each warning with 1Fh.

# An idle REPL answers Ctrl-C with a prompt. A program answers with its end, which only one prompt follows.
_INTERRUPTED = re.compile(rb"(KeyboardInterrupt|for more information\.)(?!(.*>>> ){2}).*>>> ", re.DOTALL)

# MicroPython has no call that stops the watchdog. This prints the ENABLE bit of its CTRL, and clears it.
_STOP_WATCHDOG = """\
_aatled = {"RP2040": 0x40058000, "RP2350": 0x400D8000}[__import__("usys").implementation._machine[-6:]]
print("watchdog", __import__("umachine").mem32[_aatled] >> 30 & 1)
__import__("umachine").mem32[_aatled + 0x3000] = 1 << 30
del _aatled"""


def chosen_port(port: str | None) -> str | None:
    """The port that was given, or else the one in AATLED_PORT. None means that the Pico is searched for."""
    port = port or os.environ.get("AATLED_PORT")
    return None if port in ("", "auto") else port


def array_as_list(value: Any) -> object:
    """Encodes NumPy's numbers and arrays and Python's `array`, and refuses anything else."""
    if not hasattr(value, "tolist"):
        raise TypeError(f"{value!r} cannot be sent to the Pico: only data and the Pico's own objects can")
    return encoded(value.tolist(), array_as_list)


class Link(RawRepl):
    """An exception on the Pico is raised here. Trouble with the link itself is a `ConnectionError`.

    The first call interrupts a running program, and stops any watchdog, which would soon restart it.
    To stream bytes: `start` code that reads `sys.stdin.buffer`, then `write` and `receive`, then `finish`.
    """

    on_interrupt: Callable[[str], object] = staticmethod(lambda what: None)
    """This is told what the link has interrupted to reach the REPL."""
    traces = False
    """Whether each call is followed by the firmware's trace of it, on stderr."""

    def __init__(self, port: Port, bench: Any = None) -> None:
        super().__init__(port)
        self.bench = bench
        """The `Bench` behind the port, if it has one. Its time is virtual."""
        self.now, self.sleep, self.patience = port.now, port.sleep, port.patience
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._same_build = self._lost = self._closed = self._tracing = False
        self._open_mark = ""  # TRACE_MARK while the rest of a line of the trace is still to come

    def exec(self, code: str, *, timeout: float | None = TIMEOUT_S) -> str:
        """Run source in the REPL's namespace and return what it printed. Never put a user's input in it.

        `timeout` is the longest that it may take, in seconds.
        """
        self.start(code)
        return self.finish(timeout=timeout)

    def write(self, data: bytes) -> None:
        if self._closed:
            raise ConnectionError(f"the connection to {self.port.name} is closed")
        super().write(data)

    def receive(self, seconds: float) -> bytes:
        """The next byte that the started code wrote, or none after `seconds`."""
        received = self.port.received
        if not received:
            self.port.wait(max(0, seconds))
        byte, received[:1] = bytes(received[:1]), b""
        return byte

    def finish(self, *, timeout: float | None = TIMEOUT_S) -> str:
        """Wait for the started code to end. Returns what it printed, or raises what it raised."""
        printed, error = self.result(timeout)
        if error:
            raise error_from(error)
        return printed

    def soft_reset(self) -> None:
        super().soft_reset()
        self._tracing = False
        self._stop_watchdog()  # The user's lines in boot.py may have started it.

    def restart(self) -> None:
        """Restarts the program. A reset ends a trace, so with `traces` the raw REPL runs `main.py`."""
        if not self.traces:
            self._tracing = False
            return super().restart()
        self.soft_reset()
        self.start_trace(TRACE_MARK)
        self.start(_RUN_MAIN)

    def listen(self, seconds: float) -> str:
        """What the Pico prints next, or nothing after `seconds`. A port that was lost is opened again."""
        received = self.port.received
        if self._lost:
            self.port.reopen()
        try:
            self._lost = False
            self.port.listen(0 if received else seconds)
        except PortLostError:
            self._lost = True
            if not received:
                raise
        text, received[:] = self._decoder.decode(received), b""
        text = self._open_mark + text.replace("\r", "")
        lines = _TRACE_LINE.findall(text) if self._tracing else []
        sys.stderr.writelines(lines)
        self._open_mark = TRACE_MARK if lines and not lines[-1].endswith("\n") else ""
        return _TRACE_LINE.sub("", text) if lines else text

    def eval(self, expression: str, *, timeout: float | None = TIMEOUT_S) -> Any:
        """The value of an expression whose `repr` is a Python literal."""
        return _value_in(self.exec(printing(expression), timeout=timeout))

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
        self._check_build()
        if self.traces and not self._tracing:
            self.start_trace(None)
        try:
            return _value_in(self.exec(f"{_REMOTE}.answer({data})", timeout=timeout))
        finally:
            if self.traces and self.at_prompt:
                self._ask_trace("show()")

    def start_trace(self, mark: str | None) -> None:
        """The Pico prints each line behind `mark`, or with None only when asked. `close` ends the trace."""
        self._check_build()
        self._tracing = True
        self._ask_trace(f"start({mark!a})")

    def close(self) -> None:
        """Leave the Pico at its friendly REPL, or serving SCPI if it was installed for that."""
        with suppress(OSError, MemoryError, RuntimeError):
            if self._entered:
                self._give_back()
        self._closed = True
        self.port.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc: object) -> None:
        self.close()

    def _take_over(self) -> bytes:
        first = not self._entered
        seen = super()._take_over()
        if first and self._stop_watchdog():
            self.on_interrupt("program and stopped its watchdog")
        elif first and _INTERRUPTED.search(seen) and not self._speaks_scpi():
            self.on_interrupt("program")
        return seen

    def _give_back(self) -> None:
        resumes = False
        try:
            if not self.at_prompt:  # A call was cut short, and may still run.
                self.on_output = lambda data: None
                self.port.received.clear()
                self.write(b"\x03\x01")
                self._await_prompt(b"\x03\x01", _YIELD_S / 2, _YIELD_S)
            if self._tracing and self.at_prompt:
                self._ask_trace("trace(False)")
            resumes = self.at_prompt and self._speaks_scpi()
        finally:
            self.write(b"\x02" if self.at_prompt else b"\x03\x02")
        if resumes:  # The echo is taken, so that the next program to open the port does not read it.
            self.write(f"{_SERVE_SCPI}\r".encode())
            if self._expect(rb"\x1e\r\n|(Traceback.*>>> )", LONG_TIMEOUT_S)[1]:
                self.write(b"\x04")  # Another build has no such call, so its main.py is started again.

    def _ask_trace(self, call: str) -> None:
        """Calls the Pico's trace. A full heap only ends it, since the command may be one that darkens."""
        try:
            self.eval(f"{_TRACER}.{call}")
        except MemoryError:
            self.traces = False
            print("The Pico has no memory left for the trace.", file=sys.stderr)

    def _stop_watchdog(self) -> bool:
        """Stops the Pico's watchdog. Returns whether it was running."""
        try:
            return "watchdog 1" in self.exec(_STOP_WATCHDOG)
        except (AttributeError, ImportError, KeyError, MemoryError):  # The command itself will say why.
            return False

    def _speaks_scpi(self) -> bool:
        with suppress(MemoryError):
            return self._head_of("main.py", len(SCPI_MAIN) + 1) == SCPI_MAIN
        return False

    def _check_build(self) -> None:
        """Raises if the Pico has another build. Of one from `mip` or frozen in, only the version is known."""
        if self._same_build:
            return
        ours = stamp()
        if theirs := self._head_of(STAMP, len(ours)):
            problem = theirs != ours and "another build of aatled"
        else:
            try:
                name = self.eval("__import__('aatled').__version__", timeout=LONG_TIMEOUT_S)
                problem = name != version() and f"aatled {name}, and this is {version()}"
            except ImportError:
                problem = "no aatled"
        if problem:
            raise ConnectionError(f"the Pico has {problem}: run `aatled flash`")
        self._same_build = True

    def _head_of(self, path: str, size: int) -> bytes:
        """The first bytes of a file on the Pico, or none if it is not there."""
        try:
            return bytes(self.eval(f"__import__('builtins').open('/{path}', 'rb').read({size})"))
        except FileNotFoundError:
            return b""


def _value_in(output: str) -> Any:
    """The answer in the Pico's output. Its warnings become the host's, and the rest goes to stderr."""
    value, printed = split_answer(output)
    sys.stderr.write(_WARNING.sub("", printed).replace(TRACE_MARK, ""))
    for text in _WARNING.findall(printed):
        warnings.warn(text, stacklevel=_script_level())
    return value


def _script_level() -> int:
    """The `stacklevel` at which the caller's warning points at the first line outside aatbench."""
    stack = traceback.walk_stack(sys._getframe(1))
    ours = [frame.f_globals.get("__name__", "").startswith("aatbench.") for frame, _ in stack]
    return [*ours, False].index(False) + 1
