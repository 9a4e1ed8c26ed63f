"""Answers SCPI on the USB serial port. docs/scpi.md has the commands."""

import sys

import micropython
from micropython import const

from .._board import Board
from .commands import Instrument
from .syntax import SCPIError

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .._viper import ptr8

_LONGEST = const(512)
_NOT_TEXT = const(-1)

_stdin: "Any" = sys.stdin
_stdout: "Any" = sys.stdout


def serve(board: Board) -> None:
    """Answer commands until Ctrl-C. The LEDs then stay as they are, unless the watchdog is set."""
    if not isinstance(board, Board):
        raise TypeError(f"scpi: serve takes a Board, not {board!r}")
    if tracer := sys.modules.get("aatled._trace"):  # a client would take the trace's lines for answers
        tracer.trace(False)
    instrument = Instrument(board)
    line, byte = bytearray(_LONGEST), bytearray(1)
    read, view = _stdin.buffer.readinto, memoryview(line)
    try:
        while True:
            length = _read_line(read, byte, line)
            if length == _NOT_TEXT:
                instrument.report(SCPIError(-101, "a line must be printable ASCII"))
            elif length > _LONGEST:
                instrument.report(SCPIError(-363, f"a line has at most {_LONGEST} characters"))
            elif length and (answers := instrument.execute(bytes(view[:length]))):
                _stdout.buffer.write(";".join(answers) + "\n")
    except KeyboardInterrupt:
        pass
    finally:
        instrument.close()


@micropython.viper
def _read_line(read: object, byte: object, line: ptr8) -> int:
    """Read up to a CR or an LF, and return the line's length. What does not fit is dropped.

    The port's own `readline` would not stop at a CR.
    """
    got, length, is_text = ptr8(byte), 0, True
    while True:
        read(byte)  # type: ignore[operator]
        code = got[0]
        if code == 10 or code == 13:
            return length if is_text else _NOT_TEXT
        if code > 126 or (code < 32 and code != 9):
            is_text = False
        if length < _LONGEST:
            line[length] = code
        if length <= _LONGEST:
            length += 1
