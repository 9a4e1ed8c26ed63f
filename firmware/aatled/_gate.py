"""Keeps timer and pin callbacks out of a call that they interrupt."""

import sys

from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_MOST_WAITING = const(16)


class Gate:
    """Runs one operation at a time on a chip, or on the chips of one bus.

    A callback cannot wait for the code that it interrupted, so its operation is queued,
    and runs as soon as that code is done.
    """

    def __init__(self) -> None:
        self.busy = False
        self._waiting: list[tuple[Any, Any]] = []

    def run(self, operation: "Callable[[Any], Any] | None", argument: object = None) -> "Any":
        if self.busy:
            if len(self._waiting) >= _MOST_WAITING:
                raise RuntimeError("callbacks change the lights faster than the chip takes it")
            self._waiting.append((operation, argument))
            return None
        try:
            self.busy = True
            while self._waiting:
                self._run_oldest()
            result = operation and operation(argument)
            self.busy = False  # also here, since Ctrl-C can land on the first line of `finally`
        finally:
            self.busy = False
            if self._waiting:
                self.run(None)
        return result

    def _run_oldest(self) -> None:
        operation, argument = self._waiting.pop(0)
        try:
            operation(argument)
        except Exception as error:  # its caller has returned: print it, like any error in a callback
            sys.print_exception(error)
