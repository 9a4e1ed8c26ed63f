"""MicroPython's `asyncio` without sockets, on the virtual clock."""

from collections.abc import Callable
from typing import Any

from .._clock import MS, VirtualClock
from ._loop import CancelledError, Scheduler, Task
from ._waits import Event, Lock, Stream, ThreadSafeFlag

_Handler = Callable[["Loop", dict[str, Any]], object]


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
        tasks = [scheduler.as_task(each) for each in awaitables]
        for task in tasks:
            task.awaited = True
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
        task = scheduler.as_task(awaitable)
        task.awaited = True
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
