"""What tasks wait on. `asyncio_names` gives each class a subclass that is tied to one Pico's scheduler."""

from typing import Any, ClassVar

from .._errors import lacking
from .._files import as_bytes
from ._loop import CancelledError, Scheduler, Task


class Scheduled:
    _scheduler: ClassVar[Scheduler]


class _Flag(Scheduled):
    def __init__(self) -> None:
        self._state = False
        self._waiters: list[Task] = []

    def set(self) -> None:
        self._state = True
        self._scheduler.wake(self._waiters)

    def clear(self) -> None:
        self._state = False


class ThreadSafeFlag(_Flag):
    async def wait(self) -> None:
        if not self._state:
            await self._scheduler.poll(lambda: self._state)
        self._state = False


class Event(_Flag):
    def is_set(self) -> bool:
        return self._state

    async def wait(self) -> bool:
        if not self._state:
            await self._scheduler.park(self._waiters)
        return True


class Lock(Scheduled):
    """A release hands the lock to the task that has waited longest, so no other task can slip in."""

    def __init__(self) -> None:
        self._held = False
        self._next_holder: Task | None = None
        self._waiters: list[Task] = []

    def locked(self) -> bool:
        return self._held

    async def acquire(self) -> bool:
        if self._held or self._next_holder:
            try:
                await self._scheduler.park(self._waiters)
            except CancelledError:
                if self._next_holder is self._scheduler.current:
                    self._hand_on()
                raise
        self._held, self._next_holder = True, None
        return True

    def release(self) -> None:
        if not self._held:
            raise RuntimeError("Lock not acquired")
        self._held = False
        self._hand_on()

    async def __aenter__(self) -> bool:
        return await self.acquire()

    async def __aexit__(self, *exc: object) -> None:
        self.release()

    def _hand_on(self) -> None:
        self._next_holder = self._waiters.pop(0) if self._waiters else None
        if self._next_holder:
            self._scheduler.wake([self._next_holder])


class Stream(Scheduled):
    """`StreamReader` and `StreamWriter` are this one class."""

    def __init__(self, s: Any, e: dict[str, Any] | None = None) -> None:
        if not hasattr(s, "_readable"):
            raise NotImplementedError(lacking("asyncio stream but those of a UART and the USB serial port"))
        self.s = s
        self._unsent = b""

    async def read(self, n: int = -1) -> Any:
        """A UART has no end, so without `n` this never returns."""
        while True:
            await self._scheduler.poll(self.s._readable)
            if (data := self.s.read(n)) is not None and n >= 0:
                return data

    async def readinto(self, buf: Any) -> Any:
        await self._scheduler.poll(self.s._readable)
        return self.s.readinto(buf)

    async def readexactly(self, n: int) -> bytes:
        data = b""
        while len(data) < n:
            data += as_bytes(await self.read(n - len(data)))
        return data

    async def readline(self) -> bytes:
        line = b""
        while not line.endswith(b"\n"):
            await self._scheduler.poll(self.s._readable)
            line += as_bytes(self.s.readline() or b"")
        return line

    def write(self, buf: Any) -> None:
        self._unsent += as_bytes(buf)
        self._unsent = self._unsent[self.s.write(self._unsent) or 0 :]

    async def drain(self) -> None:
        await self._scheduler.sleep_ms(0)
        while self._unsent:
            self.write(b"")
            await self._scheduler.sleep_ms(0)

    async def awrite(self, buf: Any) -> None:
        self.write(buf)
        await self.drain()

    def close(self) -> None:
        """Does nothing, as in MicroPython."""
