"""A main program that can be paused. It has a thread of its own, but never runs while its caller does."""

import sys
from collections.abc import Callable
from threading import Event, Semaphore, Thread, current_thread
from types import FrameType
from typing import Any

from ._clock import MS, VirtualClock

_LINES_PER_MS = 1000
_GRACE_NS = 2 * MS


class PausableScript:
    """The script is paused inside a soft callback, so the caller may do whatever a callback may.

    A script that lets no callback run is paused a little later, wherever it is.
    """

    def __init__(
        self, clock: VirtualClock, body: Callable[[], None], is_own: Callable[[str], bool] | None
    ) -> None:
        """`is_own` says which files are the script's. Without it, a pause needs a call to the hardware."""
        self.ended = self.exited = False
        self._clock, self._is_own = clock, is_own
        self._go, self._back = Semaphore(0), Event()
        self.error: BaseException | None = None
        self._interrupted = False
        self._lines = self._lines_ns = 0
        self._thread = Thread(target=self._main, args=(body,), daemon=True)
        self._thread.start()

    def resume(self, ns: int, *, interrupt: bool = False) -> None:
        """Run until it ends or `ns` have passed."""
        self._interrupted = interrupt
        self.pause_in(ns)
        self._clock.pausable = True
        self._back.clear()
        try:
            self._go.release()
            self._back.wait()
        finally:
            self._back.wait()  # After the host's own Ctrl-C, the script must still not run beside its caller.
            self._clock.pausable = False

    def pause_in(self, ns: int) -> None:
        self._clock.set_alarm(self._time_is_up, self._clock.now + ns)

    def abandon(self) -> None:
        """End the script as a hard reset does: its thread sleeps for ever, so not even a `finally` runs."""
        self.ended = True
        if current_thread() is self._thread:
            self._back.set()
            Event().wait()

    def _main(self, body: Callable[[], None]) -> None:
        self._go.acquire()
        if is_own := self._is_own:
            sys.settrace(lambda frame, *_: self._count if is_own(frame.f_code.co_filename) else None)
        try:
            body()
        except SystemExit:
            self.exited = True
        except BaseException as error:
            self.error = error
        self.ended = True
        self._clock.cancel_alarm(self._time_is_up)
        self._clock.cancel_alarm(self._grace_is_up)
        self._back.set()

    def _count(self, frame: FrameType, event: str, argument: object) -> Any:
        """Python takes no time on the fake Pico, so a loop that calls no hardware would never be paused."""
        self._lines = self._lines + 1 if self._clock.now == self._lines_ns else 0
        if self._lines >= _LINES_PER_MS:
            self._clock.sleep(MS)
        self._lines_ns = self._clock.now
        return self._count

    def _time_is_up(self) -> None:
        self._clock.callbacks.append((self._pause, None))  # even if the queue is full
        self._clock.set_alarm(self._grace_is_up, self._clock.now + _GRACE_NS)

    def _grace_is_up(self) -> None:
        if (self._pause, None) in self._clock.callbacks:  # The queued pause has not had its turn.
            self._clock.callbacks.remove((self._pause, None))
            self._pause(None)

    def _pause(self, _: object) -> None:
        self._clock.cancel_alarm(self._grace_is_up)
        if not self.ended:
            self._back.set()
            self._go.acquire()
            if self._interrupted:
                raise KeyboardInterrupt
