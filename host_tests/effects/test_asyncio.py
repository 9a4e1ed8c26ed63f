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
