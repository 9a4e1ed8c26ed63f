"""How work at the bench ends, also at a signal: with the LEDs dark."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = "SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"


@contextmanager
def one_interrupt() -> Iterator[None]:
    """Turns Ctrl-C, a kill or a closed terminal into `KeyboardInterrupt`. Under `nohup` the last is ignored.

    Later signals are ignored, since they could interrupt the code that darkens the LEDs.
    """
    names = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) is not signal.SIG_IGN]

    def stop(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def ending_dark(darken: Callable[[], None], warning: str) -> Iterator[None]:
    """Calls `darken` however the block ends, and again if Ctrl-C cuts it short. Its error gains `warning`."""
    try:
        yield
    finally:
        try:
            darken()
        except KeyboardInterrupt:
            darken()
            raise
        except (OSError, MemoryError) as error:
            raise OSError(f"{error}. {warning}") from None
