"""The `select` module, for the USB serial port and UARTs."""

from collections.abc import Iterator, Sequence
from functools import partial
from operator import index
from typing import Any

from ._clock import MS, VirtualClock
from ._errors import os_error

_IN, _OUT, _ERR, _HUP = 1, 4, 8, 16
_ONE_SHOT = 1


class Poll:
    def __init__(self, clock: VirtualClock) -> None:
        self._clock = clock
        self._wanted: dict[Any, int] = {}

    def register(self, stream: Any, events: int = _IN | _OUT, /) -> None:
        if not hasattr(stream, "_readable"):
            raise OSError("stream operation not supported")
        self._wanted[stream] = events

    def unregister(self, stream: Any, /) -> None:
        self._wanted.pop(stream, None)

    def modify(self, stream: Any, events: int, /) -> None:
        if stream not in self._wanted:
            raise os_error("ENOENT")
        self._wanted[stream] = events

    def poll(self, timeout_ms: int | None = -1, /) -> list[tuple[Any, int]]:
        self._clock.call()
        if timeout_ms is None or index(timeout_ms) < 0:
            self._clock.expect(lambda: bool(self._ready()), "no polled stream is ready")
        else:
            self._clock.sleep(timeout_ms * MS, lambda: bool(self._ready()))
        return self._ready()

    def ipoll(self, timeout_ms: int | None = -1, flags: int = 0, /) -> Iterator[tuple[Any, int]]:
        ready = self.poll(timeout_ms)
        if flags & _ONE_SHOT:
            self._wanted |= {stream: 0 for stream, _ in ready}
        return iter(ready)

    def _ready(self) -> list[tuple[Any, int]]:
        return [
            (stream, events)
            for stream, wanted in self._wanted.items()
            if (events := wanted & (_IN * stream._readable() | _OUT * stream._writable()))
        ]


def select_names(clock: VirtualClock) -> dict[str, Any]:
    def select(
        read: Sequence[Any], write: Sequence[Any], errors: Sequence[Any], timeout: float | None = None, /
    ) -> tuple[list[Any], ...]:
        poll = Poll(clock)
        for stream in (*read, *write, *errors):
            poll.register(stream, _IN * (stream in read) | _OUT * (stream in write))
        ready = poll.poll(None if timeout is None else int(timeout * 1000))
        return tuple([stream for stream, events in ready if events & kind] for kind in (_IN, _OUT, _ERR))

    events = {"POLLIN": _IN, "POLLOUT": _OUT, "POLLERR": _ERR, "POLLHUP": _HUP}
    return {"poll": partial(Poll, clock), "select": select} | events
