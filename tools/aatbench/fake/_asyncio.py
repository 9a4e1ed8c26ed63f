"""The core of MicroPython's `asyncio`, on the virtual clock."""

from collections.abc import Generator
from operator import index
from types import coroutine
from typing import Any

from ._clock import MS, Clock

_Waiting = Generator[None, None, Any]


class CancelledError(BaseException):
    pass


class _Loop:
    """A task that yields has first put itself in `due` or in a list of waiters."""

    current: "Task"

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.due: dict[Task, int] = {}

    def wake(self, waiters: list["Task"]) -> None:
        while waiters:
            self.due[waiters.pop(0)] = self.clock.now

    def park(self, *lists: list["Task"]) -> _Waiting:
        """Wait until any of the lists is woken."""
        task = self.current
        for waiters in lists:
            waiters.append(task)
        try:
            yield
        finally:
            for waiters in lists:
                if task in waiters:
                    waiters.remove(task)

    def run(self, coro: Any) -> Any:
        """As on a Pico, tasks that are left over carry on in the next `run`."""
        main, clock, due = Task(self, coro), self.clock, self.due
        main.awaited = True
        while not main.done():
            clock.call()
            clock.block(lambda: bool(due), "every task waits for another")
            task = min(due, key=due.__getitem__)
            if due[task] > clock.now:
                clock.doze(due[task] - clock.now)
            else:
                del due[task]
                self.current = task
                task.step()
        return main.result()


class Task:
    def __init__(self, loop: _Loop, coro: Any) -> None:
        if not hasattr(coro, "send"):
            raise TypeError("coroutine expected")
        self._loop, self._coro = loop, coro
        self._done = self._cancelled = self.awaited = False
        self._value: Any = None
        self._awaiting: Task | None = None
        self.error: BaseException | None = None
        self.waiters: list[Task] = []
        loop.due[self] = loop.clock.now

    def done(self) -> bool:
        return self._done

    def cancel(self) -> bool:
        if self._done:
            return False
        if self._awaiting and self._awaiting.cancel():
            return True
        self._cancelled, self._loop.due[self] = True, self._loop.clock.now
        return True

    def step(self) -> None:
        cancelled, self._cancelled = self._cancelled, False
        try:
            self._coro.throw(CancelledError()) if cancelled else self._coro.send(None)
            return
        except StopIteration as end:
            self._value = end.value
        except (Exception, CancelledError) as error:
            self.error = error
            if not (self.awaited or isinstance(error, CancelledError)):
                self._loop.clock.report(error)
        self._done = True
        self._loop.wake(self.waiters)

    def result(self) -> Any:
        if self.error:
            raise self.error
        return self._value

    def __await__(self) -> _Waiting:
        self.awaited, waiter = True, self._loop.current
        if not self._done:
            waiter._awaiting = self
            yield from self._loop.park(self.waiters)
        waiter._awaiting = None
        return self.result()


def asyncio_names(clock: Clock) -> dict[str, Any]:
    loop = _Loop(clock)

    @coroutine
    def sleep_ms(ms: int) -> _Waiting:
        loop.due[loop.current] = clock.now + max(0, index(ms)) * MS
        yield

    def create_task(coro: Any) -> Task:
        return Task(loop, coro)

    @coroutine
    def gather(*awaitables: Any, return_exceptions: bool = False) -> _Waiting:
        tasks = [each if isinstance(each, Task) else create_task(each) for each in awaitables]
        for task in tasks:
            task.awaited = True
        while True:
            for task in () if return_exceptions else tasks:
                task.result()
            if all(task.done() for task in tasks):
                return [task.error or task.result() for task in tasks]
            try:
                yield from loop.park(*(task.waiters for task in tasks))
            except CancelledError:
                for task in tasks:
                    task.cancel()
                raise

    class Event:
        def __init__(self) -> None:
            self._state = False
            self._waiters: list[Task] = []

        def is_set(self) -> bool:
            return self._state

        def set(self) -> None:
            self._state = True
            loop.wake(self._waiters)

        def clear(self) -> None:
            self._state = False

        @coroutine
        def wait(self) -> _Waiting:
            if not self._state:
                yield from loop.park(self._waiters)
            return True

    return {
        "CancelledError": CancelledError,
        "Event": Event,
        "create_task": create_task,
        "gather": gather,
        "run": loop.run,
        "sleep": lambda s: sleep_ms(int(s * 1000)),
        "sleep_ms": sleep_ms,
    }
