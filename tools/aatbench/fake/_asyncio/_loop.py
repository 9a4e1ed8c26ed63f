"""Tasks, and the loop that runs them."""

from collections.abc import Callable, Generator
from operator import index
from types import coroutine
from typing import Any

from .._clock import MS, VirtualClock

Waiting = Generator[None, None, Any]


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

    def as_task(self, awaitable: Any) -> "Task":
        return awaitable if isinstance(awaitable, Task) else Task(self, awaitable)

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
        main = self.as_task(awaitable)
        main.awaited = True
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
