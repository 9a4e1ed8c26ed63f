"""The fake Pico's asyncio behaves as MicroPython's does."""

import pytest

SCRIPT = """
import asyncio
log = []
async def note(name, ms):
    try:
        await asyncio.sleep_ms(ms)
    except asyncio.CancelledError:
        log.append("cancelled " + name)
        raise
    log.append(name)
    return ms
async def fail():
    raise KeyError
async def relay(awaitable):
    await awaitable
async def main():
    log.append(await asyncio.gather(note("slow", 9), note("fast", 1)))
    inner = asyncio.create_task(note("inner", 500))
    outer = asyncio.create_task(relay(inner))
    await asyncio.sleep(0.001)
    outer.cancel()
    try:
        await outer
    except asyncio.CancelledError:
        log.append((inner.done(), outer.cancel()))
    try:
        await asyncio.gather(note("survivor", 9), fail())
    except KeyError:
        log.append("failed")
    event = asyncio.Event()
    waiter = asyncio.create_task(relay(event.wait()))
    await asyncio.sleep_ms(15)
    log.append(waiter.done())
    event.set()
    await waiter
    return "end"
log.append(asyncio.run(main()))
"""


def test_tasks(both):
    both.exec(SCRIPT)
    expected = ["fast", "slow", [9, 1], "cancelled inner", (True, False), "failed", "survivor", False, "end"]
    assert both.eval("log") == expected


WAITS = """
from machine import Timer
async def outcome(awaitable):
    try:
        log.append(await awaitable)
    except (asyncio.TimeoutError, KeyError) as error:
        log.append(type(error).__name__)
async def hold(lock, name):
    async with lock:
        log.append((name, lock.locked()))
        await asyncio.sleep_ms(3)
async def main():
    await outcome(asyncio.wait_for_ms(note("in time", 1), 50))
    await outcome(asyncio.wait_for(note("late", 500), 0.005))
    await outcome(asyncio.wait_for_ms(fail(), 50))
    outer = asyncio.create_task(asyncio.wait_for(note("inner", 500), 1))
    await asyncio.sleep_ms(5)
    outer.cancel()
    await asyncio.sleep_ms(5)

    flag = asyncio.ThreadSafeFlag()
    timer = Timer(mode=Timer.ONE_SHOT, period=5, callback=lambda _: flag.set())
    await outcome(asyncio.wait_for_ms(flag.wait(), 50))
    await outcome(asyncio.wait_for_ms(flag.wait(), 5))  # waiting has cleared it

    lock = asyncio.Lock()
    await lock.acquire()
    first, heir, last = [asyncio.create_task(hold(lock, name)) for name in ("first", "heir", "last")]
    await asyncio.sleep_ms(2)
    first.cancel()
    lock.release()
    heir.cancel()
    await hold(lock, "main")

    loop = asyncio.get_event_loop()
    loop.set_exception_handler(lambda _, context: log.append(context["message"]))
    loop.create_task(fail())
    await asyncio.sleep_ms(2)
    loop.stop()
loop = asyncio.new_event_loop()
task = loop.create_task(main())
loop.create_task(note("never", 5000))
loop.run_forever()
"""


def test_timeouts_flags_locks_and_the_loop(both):
    both.exec(SCRIPT.partition("async def main")[0] + WAITS)
    assert both.eval("log") == [
        *("in time", 1, "cancelled late", "TimeoutError", "KeyError", "cancelled inner"),
        *(None, "TimeoutError"),
        *(("last", True), ("main", True)),
        "Task exception wasn't retrieved",
    ]


def test_sleep_takes_virtual_time(fake):
    start = fake.now_ns
    fake.exec("import asyncio\nasync def main(): await asyncio.sleep(3600)\nasyncio.run(main())")
    assert fake.now_ns - start == pytest.approx(3600e9, abs=1e6)


def test_an_error_that_nothing_awaits_is_printed(fake):
    code = (
        "async def fail(): 1 / 0\nasync def main():\n  asyncio.create_task(fail())\n  await asyncio.sleep(0)"
    )
    assert "ZeroDivisionError" in fake.exec(f"import asyncio\n{code}\nasyncio.run(main())")


def test_a_deadlock_raises(fake):
    with pytest.raises(RuntimeError, match="hangs"):
        fake.exec("import asyncio\nasync def main(): await asyncio.Event().wait()\nasyncio.run(main())")
