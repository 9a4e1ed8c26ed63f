"""Sends frames to a panel as a checked binary stream. docs/play.md has the format."""

import numbers
import re
import struct
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ._pico.link import TIMEOUT_S
from ._pico.remote import RemoteBoard, link_of
from ._pico.repl import NoAnswerError

__all__ = ["Stream", "StreamFault"]

Fallback = float | Literal["hold"] | None

_SHOW, _STOP = 0, 1
_SHOWN, _SCALED, _NUMBER = 0x80, 0x40, 0x3F
_ENDED = b"\x18"
_GREETING = re.compile(rb"aatled stream 1 (\d+) (\d+) (\d+)\n")
_FAULT = re.compile(rb"aatled fault (\S+) (\w+) (?:(\d+)|-) (\w+)\n")

# The Pico waits 1 s for a good frame, so these leave room to lose three in a row.
_REPEAT_S = 0.2
_ANSWER_S = 0.2

# The `finally` sends the end byte even if the stream could not start.
_START = """\
try:
    __import__('aatled.stream', None, None, ('serve',)).serve(
        __import__('aatled._board.link', None, None, ('board',)).board().panels[{name!a}], {options})
finally:
    __import__('sys').stdout.buffer.write({ended!r})
"""


class StreamFault(NamedTuple):
    """As from `chip.faults()`, with the chip's name. `channel` is None for a fault of a whole die.

    A lost VSYNC has the kind "no_vsync", and the name of the bus.
    """

    chip: str
    kind: str
    channel: int | None
    die: str


class _Ended(ConnectionError):
    """Raised by a call after the stream has ended. An earlier call has already raised the cause."""


def pack(grays: ArrayLike, number: int = 0, kind: int = _SHOW) -> bytes:
    """One frame, as it goes over the wire."""
    data = np.asarray(grays, "<u2").tobytes()
    body = b"\xa5\x5a" + struct.pack("<HBB", len(data), kind, number) + data
    return body + struct.pack("<IB", zlib.crc32(body), 0xE7)


def checked_fallback(fallback: object) -> Fallback:
    if isinstance(fallback, numbers.Real) and not isinstance(fallback, bool) and 0 <= float(fallback) <= 1:
        return float(fallback)
    if fallback not in (None, "hold"):
        raise ValueError(f'the fallback must be "hold" or a duty from 0 to 1, not {fallback!r}')
    return None if fallback is None else "hold"


def panel_name(board: RemoteBoard, name: str | None) -> str:
    """`name` if the board has that panel, and for None its only panel."""
    names: list[str] = sorted(board.panels)
    errors = board.errors
    if name in names or (name is None and len(names) == 1):
        return name or names[0]
    if name in errors or (errors and not names):
        raise ValueError(errors.get(name) or f"the board has no working panel: {min(errors.values())}")
    if not names:
        raise ValueError('the board has no panel: add one under "panels" in the board file')
    problem = "the board has several panels" if name is None else f"the board has no panel {name!r}"
    raise ValueError(f"{problem}: choose from {', '.join(names)}")


class Stream:
    """Frames for a panel of a board from `aatbench.connect`, which takes no other call until `close`.

    `size` is the panel's (cols, rows). Of the frames given to `show`, `shown` counts those that the Pico
    has confirmed, `scaled` those of them that the budget dimmed, and `lost` those that it never confirmed.
    After 1 s without a `show` or a `hold`, the Pico darkens the panel and ends the stream. With a
    `fallback` it keeps the frame ("hold") or shows that duty instead, and the next call carries on.

    With `on_fault`, the Pico reads its chips between frames, and `on_fault` is called once for each fault.
    `faults` lists those so far.
    """

    def __init__(
        self,
        board: RemoteBoard,
        panel: str | None = None,
        *,
        on_fault: Callable[[StreamFault], object] | None = None,
        fallback: Fallback = None,
    ) -> None:
        self._fallback = checked_fallback(fallback)
        self.panel = panel_name(board, panel)
        self.shown = self.scaled = self.lost = 0
        self._link = link_of(board)
        # A fallback outlasts the Pico's side of the stream, so `close` must darken the panel by a call.
        self._darken = None if fallback is None else board.panels[self.panel].off
        self._lock = threading.RLock()
        self._unanswered: dict[int, bool] = {}  # By frame number, oldest first. False for a repeat.
        self._number = 0
        self._on_fault, self._line = on_fault, bytearray()
        self.faults: list[StreamFault] = []
        cols, rows, self._counts = self._start()
        self.size = cols, rows
        # Until the first frame, a stream with a fallback leaves the panel as it is.
        self._grays = np.zeros((rows, cols), np.uint16) if fallback is None else None
        self._sent_at = self._asked_at = self._link.now()

    def show(self, duty: ArrayLike, *, new: bool = True) -> None:
        """Send rows of duties from 0 to 1, once the Pico has shown the frame before.

        Duties that are not `new` adjust that frame: they are not counted, and are sent only if they differ.
        """
        values = np.asarray(duty, float)
        if values.shape != self.size[::-1]:
            raise ValueError(f"{self.panel} takes {self.size[1]} rows of {self.size[0]}, not {values.shape}")
        if not 0 <= values.min() <= values.max() <= 1:
            raise ValueError("each duty must be from 0 to 1")
        grays = np.minimum(np.rint(values * self._counts), 0xFFFF).astype(np.uint16)
        with self._lock:
            if new or self._grays is None or (grays != self._grays).any():
                self._settle()
                self._grays = grays
                self._send(new=new)

    def hold(self, seconds: float = 0) -> None:
        """Wait until the last frame is shown and `seconds` have passed, and keep it lit."""
        link = self._link
        end = link.now() + seconds
        while True:
            with self._lock:
                if self._settle():  # The panel shows the fallback, and must get its frame again.
                    self._send(new=False)
                    continue
                if link.now() >= self._sent_at + _REPEAT_S:
                    self._send(new=False)
            if (left := end - link.now()) < 1e-6:
                return
            link.sleep(min(left, _REPEAT_S / 4))

    @contextmanager
    def kept_lit(self) -> Iterator[None]:
        """Repeats the frame from a thread, while the block prepares the next one however slowly."""
        done = threading.Event()
        errors: list[Exception] = []

        def repeat() -> None:
            try:
                while not done.wait(_REPEAT_S / 2):
                    self.hold()
            except Exception as error:
                errors.append(error)

        thread = threading.Thread(target=repeat, daemon=True)
        thread.start()
        try:
            yield
        except ConnectionError as error:  # The thread's own error may give the cause, so both are kept.
            errors.append(error)
        finally:
            done.set()
            thread.join()
        if errors:
            raise next((each for each in errors if not isinstance(each, _Ended)), errors[0])

    def leave(self) -> None:
        """End the stream as a stalled host does, in over 1 s. A fallback stays lit, also after `close`."""
        with self._lock:
            self.hold()
            self._await_end()
            self._darken = None

    def close(self) -> None:
        """Darken the panel and give the REPL back. Harmless twice."""
        with self._lock:
            darken, self._darken = self._darken, None
            if self._open:
                self._stop()
            if darken:
                darken()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        try:
            self.close()
        except ConnectionError:
            if not isinstance(error, Exception):  # Otherwise the first error says more.
                raise

    def _start(self) -> tuple[int, ...]:
        """Starts the Pico's side, and returns the numbers of its greeting."""
        options = f"faults={self._on_fault is not None}"
        if self._fallback is not None:
            options += f", fallback={self._fallback!r}"
        self._link.start(_START.format(name=self.panel, options=options, ended=_ENDED))
        self._open = True
        text = b""
        while not (found := _GREETING.search(text)):
            text += self._next_byte()
            if text.endswith(_ENDED):
                self._finish()
                raise ConnectionError("the Pico did not start the stream: run `aatled flash`")
        return tuple(map(int, found.groups()))

    def _stop(self) -> None:
        try:
            if self._listen(_ANSWER_S * self._link.patience):
                self._link.write(pack(np.zeros(self.size), kind=_STOP))
                self._await_end()
            else:
                self._finish()
        finally:
            self._give_up()

    def _await_end(self) -> None:
        while (byte := self._next_byte()) != _ENDED:
            self._take(byte)
        self._finish()

    def _send(self, *, new: bool) -> None:
        if self._grays is None:
            return
        self._number = self._number + 1 & _NUMBER
        self._sent_at = self._link.now()
        if not self._unanswered:
            self._asked_at = self._sent_at
        self._unanswered[self._number] = new
        self._link.write(pack(self._grays, self._number))

    def _settle(self) -> bool:
        """Awaits the last answer. If the Pico has timed out, a frame would reach its REPL.

        So this then raises, or with a fallback starts the Pico's side again and returns True.
        """
        if not self._open:
            raise _Ended("the stream has ended")
        link = self._link
        if not self._listen(self._sent_at + _ANSWER_S * link.patience - link.now()):
            self._finish()
            if self._fallback is None:
                raise TimeoutError(f"the Pico got no good frame for 1 s, so it darkened {self.panel}")
            self._start()
            return True
        if self._unanswered and link.now() - self._asked_at > TIMEOUT_S * link.patience:
            self._give_up()
            raise NoAnswerError("the Pico does not answer frames: plug it in again")
        return False

    def _listen(self, seconds: float) -> bool:
        """Read what has arrived, waiting up to `seconds` for answers. False if the stream has ended."""
        end = self._link.now() + seconds
        while byte := self._link.receive(end - self._link.now() if self._unanswered else 0):
            if byte == _ENDED:
                return False
            self._take(byte)
        return True

    def _take(self, byte: bytes) -> None:
        number = byte[0] & _NUMBER
        if not byte[0] & _SHOWN:
            self._take_text(byte)
        elif number in self._unanswered:
            self._asked_at = self._link.now()
            while (oldest := next(iter(self._unanswered))) != number:
                self.lost += self._unanswered.pop(oldest)
            if self._unanswered.pop(number):
                self.shown += 1
                self.scaled += bool(byte[0] & _SCALED)

    def _take_text(self, byte: bytes) -> None:
        """Collects a line of text and reports it if it is a fault. Other lines are callbacks' prints."""
        self._line += byte
        if byte == b"\n":
            found, self._line = _FAULT.search(self._line), bytearray()
            if found and self._on_fault:
                chip, kind, channel, die = found.groups()
                number = int(channel) if channel else None
                fault = StreamFault(chip.decode(), kind.decode(), number, die.decode())
                if fault not in self.faults:  # After a fallback the Pico tells its faults again.
                    self.faults.append(fault)
                    self._on_fault(fault)

    def _next_byte(self) -> bytes:
        if byte := self._link.receive(TIMEOUT_S * self._link.patience):
            return byte
        raise NoAnswerError("the Pico does not answer: plug it in again")

    def _finish(self) -> None:
        self._give_up()
        self._link.finish()

    def _give_up(self) -> None:
        self._open = False
        self.lost += sum(self._unanswered.values())
        self._unanswered.clear()
