"""MicroPython's `asyncio` without sockets, on the virtual clock."""

from collections.abc import Callable, Generator
from operator import index
from types import coroutine
from typing import Any, ClassVar

from ._clock import MS, VirtualClock
from ._errors import lacking
from ._files import as_bytes

Waiting = Generator[None, None, Any]
_Handler = Callable[["Loop", dict[str, Any]], object]


class CancelledError(BaseException):
    pass


class Scheduler:
    """A task that yields has first put itself in `due`, in a list of waiters, or among those that poll."""

    def __init__(self, clock: VirtualClock) -> None:
        self.clock = clock
        self.current: Task | None = None
        self.due: dict[Task, int] = {}
        self.on_error: Callable[[Task], None] = lambda task: None
        self._polling: dict[Task, Callable[[], bool]] = {}

    def current_task(self) -> "Task":
        if self.current is None:
            raise RuntimeError("no running event loop")
        return self.current

    def create_task(self, coro: Any) -> "Task":
        return Task(self, coro)

    def awaited(self, awaitable: Any) -> "Task":
        """A task whose result the caller will take, so that its error is not reported."""
        task = awaitable if isinstance(awaitable, Task) else Task(self, awaitable)
        task.awaited = True
        return task

    def forget(self) -> None:
        self.due.clear()
        self._polling.clear()

    def wake(self, waiters: list["Task"]) -> None:
        while waiters:
            self.due[waiters.pop(0)] = self.clock.now

    @coroutine
    def sleep_ms(self, ms: int) -> Waiting:
        self.due[self.current_task()] = self.clock.now + max(0, index(ms)) * MS
        yield

    @coroutine
    def park(self, *lists: list["Task"]) -> Waiting:
        """Join each of these lists of waiters, and wait until `wake` is called on one of them."""
        task = self.current_task()
        for waiters in lists:
            waiters.append(task)
        try:
            yield
        finally:
            for waiters in lists:
                if task in waiters:
                    waiters.remove(task)

    @coroutine
    def poll(self, ready: Callable[[], bool]) -> Waiting:
        """Wait for something outside the loop: an interrupt handler or a wire."""
        task = self.current_task()
        self._polling[task] = ready
        try:
            yield
        finally:
            self._polling.pop(task, None)

    def run(self, awaitable: Any) -> Any:
        """As on a Pico, tasks that are left over carry on in the next `run`."""
        main = self.awaited(awaitable)
        self.run_while(lambda: not main.done())
        return main.result()

    def run_while(self, wanted: Callable[[], bool]) -> None:
        clock, due = self.clock, self.due
        while wanted():
            clock.call()
            if not due:
                wait = clock.expect if self._polling else clock.block
                wait(lambda: bool(due or self._polled()), "every task still waits")
            for task in self._polled():
                due.setdefault(task, clock.now)
            task = min(due, key=due.__getitem__)
            if due[task] > clock.now:
                clock.doze(due[task] - clock.now, lambda: bool(self._polled()))
            else:
                del due[task]
                self.current = task
                task.step()
                self.current = None

    def has_work(self) -> bool:
        return bool(self.due or self._polling)

    def _polled(self) -> list["Task"]:
        return [task for task, ready in self._polling.items() if ready()]


class Task:
    def __init__(self, scheduler: Scheduler, coro: Any) -> None:
        if not hasattr(coro, "send"):
            raise TypeError("coroutine expected")
        self._scheduler, self.coro = scheduler, coro
        self._done = self._cancelled = self.awaited = False
        self._value: Any = None
        self._awaiting: Task | None = None
        self.error: BaseException | None = None
        self.waiters: list[Task] = []
        scheduler.due[self] = scheduler.clock.now

    def done(self) -> bool:
        return self._done

    def cancel(self) -> bool:
        if self._done:
            return False
        if self is self._scheduler.current:
            raise RuntimeError("can't cancel self")
        if not (self._awaiting and self._awaiting.cancel()):
            self._cancelled, self._scheduler.due[self] = True, self._scheduler.clock.now
        return True

    def step(self) -> None:
        cancelled, self._cancelled = self._cancelled, False
        try:
            self.coro.throw(CancelledError()) if cancelled else self.coro.send(None)
            return
        except StopIteration as end:
            self._value = end.value
        except (Exception, CancelledError) as error:
            self.error = error
            if not (self.awaited or isinstance(error, CancelledError)):
                self._scheduler.on_error(self)
        self._done = True
        self._scheduler.wake(self.waiters)

    def result(self) -> Any:
        if self.error:
            raise self.error
        return self._value

    def __await__(self) -> Waiting:
        self.awaited, waiter = True, self._scheduler.current_task()
        if not self._done:
            waiter._awaiting = self
            yield from self._scheduler.park(self.waiters)
        waiter._awaiting = None
        return self.result()


class Scheduled:
    """`asyncio_names` gives each of these a subclass that is tied to one Pico's scheduler."""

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


class TimeoutError(Exception):
    """`asyncio.TimeoutError`, which unlike the built-in class of that name is no OSError."""


class Loop:
    """What `get_event_loop` returns."""

    def __init__(self, scheduler: Scheduler) -> None:
        self.create_task, self.run_until_complete = scheduler.create_task, scheduler.run
        self._scheduler = scheduler
        self._handler: _Handler | None = None
        self._stopped = False
        scheduler.on_error = lambda task: self.call_exception_handler(
            {"message": "Task exception wasn't retrieved", "exception": task.error, "future": task}
        )

    def run_forever(self) -> None:
        self._stopped = False
        self._scheduler.run_while(lambda: not self._stopped and self._scheduler.has_work())

    def stop(self) -> None:
        self._stopped = True

    def close(self) -> None:
        """Does nothing, as in MicroPython."""

    def set_exception_handler(self, handler: _Handler | None) -> None:
        self._handler = handler

    def get_exception_handler(self) -> _Handler | None:
        return self._handler

    def default_exception_handler(self, loop: "Loop", context: dict[str, Any]) -> None:
        self._scheduler.clock.report(context["exception"])

    def call_exception_handler(self, context: dict[str, Any]) -> None:
        (self._handler or self.default_exception_handler)(self, context)


def asyncio_names(clock: VirtualClock) -> dict[str, Any]:
    scheduler = Scheduler(clock)
    loop = Loop(scheduler)

    async def gather(*awaitables: Any, return_exceptions: bool = False) -> list[Any]:
        tasks = [scheduler.awaited(each) for each in awaitables]
        while True:
            for task in () if return_exceptions else tasks:
                task.result()
            if all(task.done() for task in tasks):
                return [task.error or task.result() for task in tasks]
            try:
                await scheduler.park(*(task.waiters for task in tasks))
            except CancelledError:
                for task in tasks:
                    task.cancel()
                raise

    async def wait_for_ms(awaitable: Any, timeout: int | None) -> Any:
        task = scheduler.awaited(awaitable)
        if timeout is not None and not task.done():
            scheduler.due[scheduler.current_task()] = clock.now + max(0, timeout) * MS
            try:
                await scheduler.park(task.waiters)
            except CancelledError:
                task.cancel()
                raise
            if task.cancel():
                await scheduler.park(task.waiters)
                raise TimeoutError
        return await task

    def new_event_loop() -> Loop:
        scheduler.forget()
        return loop

    event, flag, lock, stream = (
        type(kind.__name__, (kind,), {"_scheduler": scheduler})
        for kind in (Event, ThreadSafeFlag, Lock, Stream)
    )
    classes = CancelledError, Loop, Task, TimeoutError, event, flag, lock
    functions = gather, new_event_loop, wait_for_ms, scheduler.create_task, scheduler.current_task
    return {each.__name__: each for each in (*classes, *functions)} | {
        "StreamReader": stream,
        "StreamWriter": stream,
        "get_event_loop": lambda runq_len=0, waitq_len=0: loop,
        "run": scheduler.run,
        "sleep": lambda s: scheduler.sleep_ms(int(s * 1000)),
        "sleep_ms": scheduler.sleep_ms,
        "wait_for": lambda awaitable, s: wait_for_ms(awaitable, None if s is None else int(s * 1000)),
    }
