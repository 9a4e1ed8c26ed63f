"""Shows the checked binary frames that arrive on stdin. docs/play.md has the format."""

import sys

import micropython
import uos as os
from micropython import const
from ubinascii import crc32
from uio import BytesIO
from umachine import Timer
from utime import ticks_add, ticks_diff, ticks_ms

from ._core.check import number
from ._core.device import inner
from ._panel import Panel

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ._viper import ptr16

_TIMEOUT_MS = const(1000)
_QUIET_MS = const(250)
_TICK_MS = const(50)
_ASK_MS = const(40)  # from reading one pair's faults to the next pair's

_KIND = const(4)
_NUMBER = const(5)
_GRAYS = const(6)
_OVERHEAD = const(11)
_SHOW = const(0)
_STOP = const(1)
# A frame ends with this byte. It never occurs among a frame's first four bytes, so the header of the next
# frame cannot complete a frame that was cut short.
_LAST = const(0xE7)
_RESIDUE = const(0x2144DF1C)  # the CRC-32 of any bytes with their own CRC. A small int, so not allocated.

_SHOWN = const(0x80)
_SCALED = const(0x40)
_ENDED = b"\x18"

_stdin: "Any" = sys.stdin
_stdout: "Any" = sys.stdout


class _Deadline:
    """Ends a read of stdin that has not finished in time.

    Stdin has no time-out, polling before each byte is too slow for 120 Hz, and a callback cannot raise
    into the code that it interrupts. But a waiting read also takes bytes from the `dupterm` stream, so
    a timer puts filler there. What was read is worthless once `passed` is set.
    """

    def __init__(self, longest_read: int) -> None:
        self.passed = False
        self._filler: Any = BytesIO(bytes(longest_read + 1))  # output to the host can overwrite a byte
        self._terminal: Any = None
        self.set(_TIMEOUT_MS)
        self._timer = Timer(-1, period=_TICK_MS, callback=self._check)

    def set(self, ms: int) -> None:
        self._at = ticks_add(ticks_ms(), ms)
        if self.passed:
            os.dupterm(self._terminal)
            self.passed = False

    def close(self) -> None:
        self._timer.deinit()
        self.set(_TIMEOUT_MS)  # a tick that is already queued must not find the deadline passed

    def _check(self, _: object) -> None:
        if ticks_diff(ticks_ms(), self._at) >= 0:
            self._filler.seek(0)
            terminal = os.dupterm(self._filler)
            if not self.passed:
                self._terminal, self.passed = terminal, True


class _Watch:
    """Tells the host of each fault once. It asks the pairs in turn, so that no frame waits for them all."""

    def __init__(self, panel: Panel) -> None:
        self._bus = inner(panel).bus
        self._pairs = inner(panel).pairs if self._bus.sdo else ()
        self._told: set[str] = set()
        self._turn, self._due = 0, ticks_ms()

    def ask_next(self) -> None:
        if self._bus.vsync.lost:
            self._tell(f"aatled fault {self._bus} no_vsync - AAT2400\n")
        if self._pairs and ticks_diff(ticks_ms(), self._due) >= 0:
            self._ask(self._pairs[self._turn])
            self._turn, self._due = (self._turn + 1) % len(self._pairs), ticks_add(ticks_ms(), _ASK_MS)

    def ask_all(self) -> None:
        for pair in self._pairs:
            self._ask(pair)

    def _ask(self, pair: "Any") -> None:
        for kind, channel, die in pair.chip.faults():
            self._tell(f"aatled fault {pair.name} {kind} {'-' if channel is None else channel} {die}\n")

    def _tell(self, line: str) -> None:
        if line not in self._told:
            self._told.add(line)
            _stdout.buffer.write(line.encode())


def serve(panel: Panel, *, faults: bool = False, fallback: "float | str | None" = None) -> None:
    """Show frames until the host stops or goes quiet. The panel is then dark.

    With `fallback`, a host that goes quiet leaves the last frame ("hold") or an even duty from 0 to 1.
    With `faults`, the chips are read between frames, and each new fault is sent as a line of text.
    """
    if fallback not in (None, "hold"):
        number("serve", 'fallback, if not "hold",', fallback, 0, 1)
    inner(panel).shows = 1  # Above 1, it means that a callback has called `show`.
    for pair in inner(panel).pairs:
        pair.darkened = False
    cols, rows = panel.size
    frame = bytearray(2 * cols * rows + _OVERHEAD)
    deadline = _Deadline(len(frame))
    stays_lit = False
    try:
        micropython.kbd_intr(-1)
        _stdout.buffer.write(f"aatled stream 1 {cols} {rows} {inner(panel).bus.vsync.counts}\n".encode())
        _show_frames(panel, frame, deadline, _Watch(panel) if faults else None)
        if deadline.passed and fallback is not None:
            stays_lit = fallback == "hold" or inner(panel).bus.ask(lambda _: _show_even(panel, fallback))
    finally:
        try:
            deadline.set(_TIMEOUT_MS)
            if not stays_lit:
                panel.off()
        finally:
            _leave(deadline)


def _show_even(panel: Panel, duty: "Any") -> bool:
    """Show one duty in every zone, unless a callback has switched something off since the last frame.

    This runs inside the gate, so that no `off()` can come between the check and the frame.
    """
    zones = inner(panel)
    if any(pair.darkened for pair in zones.pairs):
        return False
    if zones.shows > 1 and not all(zones.grid[zone] for zone in zones.wired()):
        return False
    panel.fill(min(round(duty * zones.bus.vsync.counts), 0xFFFF))
    zones.send()
    return True


def _show_frames(panel: Panel, frame: bytearray, deadline: _Deadline, watch: "_Watch | None") -> None:
    """Read and show frames, and after a bad one look for the next header.

    All frames have one size, so reading on from a false start never passes the end of a true frame.
    """
    size, gray, driver = len(frame), panel.gray, inner(panel)
    zones = (size - _OVERHEAD) // 2
    header = b"\xa5\x5a" + (2 * zones).to_bytes(2, "little")
    view = missing = memoryview(frame)
    checked, answer = view[:-1], bytearray(1)
    read, write = _stdin.buffer.readinto, _stdout.buffer.write
    while True:
        read(missing)
        if deadline.passed:
            return
        if frame.startswith(header) and frame[-1] == _LAST and crc32(checked) == _RESIDUE:
            missing = view
            if frame[_KIND] == _STOP:
                deadline.set(_TIMEOUT_MS)  # so that a late stop is not taken for a quiet host
                if watch:
                    watch.ask_all()
                return
            if frame[_KIND] == _SHOW:
                driver.shows = 0
                _copy(gray, frame, zones)
                answer[0] = _SHOWN | panel.show() * _SCALED | frame[_NUMBER] & 0x3F
                deadline.set(_TIMEOUT_MS)
                write(answer)
                if watch:
                    watch.ask_next()
        else:
            start = frame.find(header, 1)
            kept = frame[start if start > 0 else 1 - len(header) :]
            view[: len(kept)] = kept
            missing = view[len(kept) :]


@micropython.viper
def _copy(gray: ptr16, frame: ptr16, zones: int) -> int:  # viper takes no `None` here
    for zone in range(zones):
        gray[zone + 0] = frame[zone + _GRAYS // 2]
    return zones


def _leave(deadline: _Deadline) -> None:
    """Tell the host that the stream has ended, and discard what it had already sent.

    Otherwise those bytes would reach the REPL, or act as Ctrl-C.
    """
    try:
        _stdout.buffer.write(_ENDED)
        byte = bytearray(1)
        while True:
            deadline.set(_QUIET_MS)
            _stdin.buffer.readinto(byte)
            if deadline.passed:
                return
    finally:
        micropython.kbd_intr(3)
        deadline.close()
