"""Procedures at the bench: wiring, bring-up, sweeps and calibration.

Nothing here reads a terminal or prints. The commands in `_cli` do that.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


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
