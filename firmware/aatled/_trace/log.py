"""Keeps notes of what was sent, and prints them later from a timer, so that printing delays no chip."""

import sys

import micropython
import uselect as select
from micropython import const
from umachine import Timer

from .._core.check import pass_on_ctrl_c
from .._core.device import Owner, owners

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_PLACES = const(3072)
# A note is five items of `_notes`: its sender, the function that words it, two values for that, and the
# number of data bytes that follow. A "sum" counts repeated commands: its sender, a label and the count.
_WORDS = const(1)
_COUNT = const(2)
_HEAD = const(5)

_TICK_MS = const(5)
_SUM_TICKS = const(200)  # a sum is printed once a second
_PATIENCE_MS = const(20)  # for room in the port, where the caller can wait

_stdout: "Any" = sys.stdout


class Log(Owner):
    """The log is an `Owner` so that it is told of each sleep, and can stop its timer, which would end one."""

    def __init__(self) -> None:
        super().__init__("trace")
        self.mark: str | None = ""
        self.darkening = False  # something has begun to go dark since the last tick
        self._notes: list[Any] = [0] * _PLACES
        # The notes from `_start` to `_end` are not yet printed. Those from `_sums` on are sums that may grow.
        self._start = self._sums = self._end = self._lost = self._ticks = 0
        self._summed_gate = self._label = None
        self._unsent = b""
        self._port = select.poll()
        self._port.register(_stdout.buffer, select.POLLOUT)
        self._timer, self._ticking, self._bound_tick = Timer(-1), False, self._tick
        self.claim("the trace")

    def close(self) -> None:
        self.release()
        self.before_sleep()
        self._start = self._sums = self._end = 0
        self._notes = []

    def go_dark(self, _: object = None) -> None:
        pass

    def before_sleep(self) -> None:
        self._stop_timer()
        try:
            while self._print_line(_PATIENCE_MS):
                pass
        except MemoryError:
            pass

    def after_sleep(self) -> None:
        self._start_timer()

    # Taking notes, which allocates nothing.

    def note(self, who: "Any", words: "Any", a: object, b: object, message: "Any" = b"") -> None:
        if who.gate is self._summed_gate:
            self.count(who, self._label)
        else:
            self.add(who, words, a, b, message)

    def add(self, who: object, words: "Any", a: object, b: object, message: "Any" = b"") -> None:
        """Make a note that is never summed up. The first two bytes of `message` are left out."""
        self._append(who, words, a, b, message)
        self._sums = self._end
        self._wake()

    def count(self, who: object, label: object) -> None:
        if not self._add_to_sum(who, label):
            self._append(who, label, 1, None, b"")
            self._wake()

    def sum_up(self, gate: "Any", label: "Any", method: "Any", part: object, now: object = None) -> None:
        """Call a method, and only count what it sends through `gate`."""
        outer_gate, outer_label = self._summed_gate, self._label
        try:
            if gate is not outer_gate:
                self._summed_gate, self._label = gate, label
            method(part) if now is None else method(part, now)
        finally:
            self._summed_gate, self._label = outer_gate, outer_label

    # No callback runs inside native code, so none finds the notes half changed.

    @micropython.native
    def _append(self, who: object, words: object, a: object, b: object, message: "Any") -> None:
        notes, at, size = self._notes, self._end, len(message) - 2 if message else 0
        if self._lost or at + _HEAD + size > len(notes):
            self._lost += 1
            return
        notes[at], notes[at + 1], notes[at + 2] = who, words, a
        notes[at + 3], notes[at + 4] = b, size
        for n in range(size):
            notes[at + _HEAD + n] = message[2 + n]
        self._end = at + _HEAD + size

    @micropython.native
    def _add_to_sum(self, who: object, label: object) -> bool:
        notes, at = self._notes, self._sums
        while at < self._end and not self._lost:
            if notes[at] is who and notes[at + _WORDS] is label:
                notes[at + _COUNT] += 1
                return True
            at += _HEAD
        return False

    @micropython.native
    def next_line(self) -> "str | None":
        """The oldest note in words. If there is no heap for that, the note stays."""
        at = self._start
        if at == self._end:
            line = f"trace: {self._lost} more came too fast to be shown" if self._lost else None
            self._start = self._sums = self._end = self._lost = 0
            return line
        who, words, a, b, size = self._notes[at : at + _HEAD]
        end = at + _HEAD + size
        text = words(who, a, b, self._notes[at + _HEAD : end]) if callable(words) else f"{a} {words}"
        line = f"{who}: {text}"
        self._start, self._sums = end, self._end if at >= self._sums else self._sums
        return line

    # Printing.

    def _wake(self) -> None:
        if not (self._ticking or self.gate.busy):  # the gate is held through a sleep
            self._start_timer()

    def _start_timer(self) -> None:
        if self.mark is not None and not self.closed:
            try:
                self._stop_timer()
                self._timer.init(mode=Timer.PERIODIC, period=_TICK_MS, callback=self._bound_tick)
                self._ticking = True
            except (OSError, MemoryError):  # Every alarm is in use. The next note tries again.
                pass

    def _stop_timer(self) -> None:
        self._timer.deinit()
        self._ticking = False

    def _tick(self, _: object) -> None:
        try:
            return self._print_if_idle()
        except MemoryError:
            return None
        except KeyboardInterrupt:
            pass
        pass_on_ctrl_c()

    def _print_if_idle(self) -> None:
        """Print nothing during a call to a chip, or between the chips that one `off` darkens."""
        self._ticks += 1
        if self.closed or any(owner.gate.busy for owner in owners.values()):
            return
        if self.darkening:
            self.darkening = False
        elif self.mark is None or not (self._end or self._lost or self._unsent):
            self._stop_timer()
        elif self._unsent or not self._sums <= self._start < self._end or self._ticks >= _SUM_TICKS:
            self._ticks = 0
            try:
                self._stop_timer()  # or its ticks would fill MicroPython's queue, and other callbacks be lost
                self._print_line(0)
            finally:
                self._start_timer()

    def _print_line(self, patience_ms: int) -> bool:
        """False if there is no line, or the port has no room for all of it.

        A write to a full port waits half a second, and a poll promises room for only one byte.
        """
        if not self._unsent and (line := self.next_line()):
            self._unsent = f"{self.mark or ''}{line}\r\n".encode()
        text, poll, write, sent = self._unsent, self._port.poll, _stdout.buffer.write, 0
        try:
            while sent < len(text) and poll(patience_ms):
                write(text[sent : sent + 1])
                sent += 1
        finally:
            self._unsent = text[sent:]
        return 0 < sent == len(text)
