"""The keyboard side of the USB serial port: the REPL, `input()` and `help()`."""

import codeop
import inspect
from collections.abc import Callable
from typing import Any

from ._usb import Console, TextStdio

_CTRL_A, _CTRL_B, _CTRL_C, _CTRL_D, _CTRL_E = range(1, 6)
_ENTER, _ESCAPE = 13, 27
_ERASERS = 8, 127
_WINDOW = 128  # The bytes that raw-paste mode takes at a time.


class _Line:
    """A line as it is typed. As on a Pico it echoes, and drops all but printable ASCII."""

    def __init__(self, echo: Callable[[str], object], history: list[str]) -> None:
        self.text = ""
        self._echo, self._history, self._place = echo, history, len(history)
        self._escape = b""

    def take(self, key: int) -> None:
        if self._escape or key == _ESCAPE:
            self._escape += bytes([key])
            if len(self._escape) > 2 and key >= ord("@"):
                self._escape = b""
                self._recall({ord("A"): -1, ord("B"): 1}.get(key, 0))
        elif key in _ERASERS and self.text:
            self.text = self.text[:-1]
            self._echo("\b\x1b[K")
        elif 32 <= key < 127:
            self.text += chr(key)
            self._echo(chr(key))

    def _recall(self, step: int) -> None:
        if step and 0 <= self._place + step <= len(self._history):
            self._place += step
            erase, self.text = "\b" * len(self.text), [*self._history, ""][self._place]
            self._echo(f"{erase}\x1b[K{self.text}")


def read_input(stdio: TextStdio, prompt: object = "", /) -> str:
    """`input()`. As on a Pico it ends at CR and not at LF."""
    stdio.write(str(prompt))
    line = _Line(stdio.write, [])
    while (key := stdio.buffer.read(1)[0]) != _ENTER:
        if key == _CTRL_C:
            raise KeyboardInterrupt
        if key == _CTRL_D and not line.text:
            raise EOFError
        line.take(key)
    stdio.write("\n")
    return line.text


class Repl:
    """The friendly and the raw REPL, key by key, as in MicroPython's shared/runtime/pyexec.c.

    `run` begins source, with whether it was typed as a statement, and must be followed by `ended`.
    """

    _pasting: bool
    _source: bytearray
    _line: _Line

    def __init__(
        self, console: Console, banner: str, run: Callable[[str, bool], None], reset: Callable[[], None]
    ) -> None:
        self.raw = False
        self._console, self._banner, self._run, self._reset = console, banner, run, reset
        self._history: list[str] = []
        self._clear()

    def greet(self) -> None:
        self._clear()
        friendly = f'{self._banner}\nType "help()" for more information.\n>>> '
        self._say("raw REPL; CTRL-B to exit\n>" if self.raw else friendly)

    def take(self, key: int) -> None:
        if self._pasting:
            self._take_pasted(key)
        elif key == _CTRL_A and self._source == b"\x05A":
            self._pasting, self._source = True, bytearray()
            self._console.send(b"R\x01" + _WINDOW.to_bytes(2, "little") + b"\x01")
        elif key in (_CTRL_A, _CTRL_B) and (self.raw or not self._line.text):
            self._say("" if self.raw and key == _CTRL_A else "\n")
            self.raw = key == _CTRL_A
            self.greet()
        elif key == _CTRL_C:
            self._clear()
            self._say("" if self.raw else "\n>>> ")
        elif self.raw:
            self._take_raw(key)
        else:
            self._take_typed(key)

    def ended(self, traceback: str, exited: bool) -> None:
        """The code that `run` began has ended. After `sys.exit()` a soft reset gives the prompt."""
        self._clear()
        self._say(f"\x04{traceback}\x04" if self.raw else traceback)
        self._say("" if exited else ">" if self.raw else ">>> ")

    def _take_raw(self, key: int) -> None:
        if key != _CTRL_D:
            self._source.append(key)
        elif self._source:
            self._say("OK")
            self._run(self._source.decode(errors="replace"), False)
        else:
            self._say("OK\n")
            self._reset()

    def _take_pasted(self, key: int) -> None:
        if key not in (_CTRL_C, _CTRL_D):
            self._source.append(key)
            if not self.raw:
                self._say("\n=== " if key == _ENTER else chr(key))
            elif len(self._source) % _WINDOW == 0:
                self._say("\x01")
            return
        self._say("\x04" if self.raw else "\n")
        if key == _CTRL_D:
            self._run(self._source.decode(errors="replace"), False)
        else:
            self.ended("KeyboardInterrupt: \n" if self.raw else "", False)

    def _take_typed(self, key: int) -> None:
        if key == _CTRL_D and not (self._line.text or self._source):
            self._say("\n")
            self._reset()
        elif key == _CTRL_E and not (self._line.text or self._source):
            self._pasting = True
            self._say("\npaste mode; Ctrl-C to cancel, Ctrl-D to finish\n=== ")
        elif key == _ENTER:
            self._say("\n")
            self._history += filter(None, [self._line.text])
            source = self._source.decode() + self._line.text
            if _goes_on(source):
                self._source, self._line = bytearray(f"{source}\n".encode()), _Line(self._say, self._history)
                self._say("... ")
            else:
                self._run(source, True)
        else:
            self._line.take(key)

    def _clear(self) -> None:
        self._pasting, self._source, self._line = False, bytearray(), _Line(self._say, self._history)

    def _say(self, text: str) -> None:
        self._console.send(text.replace("\n", "\r\n").encode(errors="replace"))


def _goes_on(source: str) -> bool:
    try:
        return codeop.compile_command(source) is None
    except (SyntaxError, ValueError, OverflowError):
        return False


def show_help(thing: object = None, /, *, file: Any) -> None:
    """Unlike a Pico, the fake still has the signatures and docstrings, so it shows them."""
    if thing is None:
        print("This is a fake Pico. Try help(board), or help() of any chip or light.", file=file)
    elif inspect.isroutine(thing):
        print(_call(thing.__name__, thing), inspect.getdoc(thing) or "", sep="\n", file=file)
    else:
        print(f"object {thing!r} is of type {type(thing).__name__}", file=file)
        for name in dir(thing):
            if not name.startswith("_") and hasattr(thing, name):
                print(f"  {_member(thing, name)}", file=file)


def _member(thing: object, name: str) -> str:
    value = getattr(thing, name)
    if not inspect.isroutine(value):
        return f"{name} -- {value!r}"
    summary = (inspect.getdoc(value) or "").partition("\n")[0]
    return _call(name, value) + (f" -- {summary}" if summary else "")


def _call(name: str, function: object) -> str:
    try:
        parameters = inspect.signature(function).parameters.values()  # type: ignore[arg-type]
    except ValueError:  # one of CPython's own
        return f"{name}(...)"
    return name + str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))
