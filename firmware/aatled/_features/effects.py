"""A light's fades, blinks, pulses and patterns. Each becomes a list of (µA, ms) points for `player.py`."""

import sys

from micropython import const
from utime import sleep_ms, ticks_diff, ticks_ms

from .._core import feature
from .._core.check import number, whole
from .._core.light import Output

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    from .player import Playback

FIRST_PULSE = 0.5  # the brightness of a pulse on a light that has never been lit

_LONGEST_MS = const(86_400_000)
_POLL_MS = const(5)
_PATIENCE_MS = const(200)
_LISTS = (list, tuple)


def fade(output: Output, to: float, ms: float) -> "Effect":
    return _fade(output, "fade", output.step_toward(to), ms)


def fade_ma(output: Output, ma: float, ms: float) -> "Effect":
    ua = output.step_for(ma, False, output.steps())
    return _fade(output, "fade_ma", ua, ms)


def blink(output: Output, on_ms: float, off_ms: float, n: "int | None", ma: "float | None") -> "Effect":
    chosen = _peak(output, ma)
    ua = chosen or output.lit_step(output.chosen_ua())
    lit, dark = _ms(output, "on_ms", on_ms, 1), _ms(output, "off_ms", off_ms, 1)
    return _start(_playback(output, "blink", [(ua, 0), (ua, lit), (0, 0), (0, dark)], n), chosen)


def pulse(output: Output, period_ms: float, n: "int | None", ma: "float | None") -> "Effect":
    chosen, ms = _peak(output, ma), _ms(output, "period_ms", period_ms, 2)
    ua = chosen or output.chosen_ua()
    peak = output.lit_step(ua) if ua else output.step_at(FIRST_PULSE)
    return _start(_playback(output, "pulse", [(peak, ms // 2), (0, ms - ms // 2)], n), chosen)


def pattern(output: Output, points: "Any", n: "int | None") -> "Effect":
    listed = isinstance(points, _LISTS) and points
    if not (listed and all(isinstance(point, _LISTS) and len(point) == 2 for point in points)):
        raise TypeError(f"{output}: a pattern is a list of (brightness, ms), not {points!r}")
    steps = [(output.step_at(brightness), _ms(output, "ms", ms, 0)) for brightness, ms in points]
    if n != 1 and not any(ms for _, ms in steps):
        raise ValueError(f"{output}: a pattern that repeats must last at least 1 ms")
    return _start(_playback(output, "pattern", steps, n), 0)


def _fade(output: Output, name: str, ua: int, ms: float) -> "Effect":
    ms = _ms(output, "ms", ms, 0)
    return _start(_playback(output, name, [(ua, ms)], 1), ua)


def _peak(output: Output, ma: "float | None") -> int:
    """The step for an effect's `ma`, or 0 if that is None."""
    if ma == 0:
        raise ValueError(f"{output}: ma must give light, and 0 does not")
    return 0 if ma is None else output.step_for(ma, False, output.steps())


def _ms(output: Output, what: str, ms: float, least: int) -> int:
    number(output, what, ms, least, _LONGEST_MS)
    return round(ms)


def _playback(output: Output, name: str, points: "list[tuple[int, int]]", n: "int | None") -> "Playback":
    if n is not None and (n.__class__ is not int or n != 1):  # a fade's 1 needs no check
        whole(output, "n", n, 1, 1_000_000_000)
    return feature(output.player_module).Playback(output, name, points, n)


def _start(playback: "Playback", chosen_ua: int) -> "Effect":
    """Start the effect. Unless `chosen_ua` is 0, it becomes the level that `on` returns to."""
    driver, running = playback.output.driver, playback.output.effect
    driver.check_open()
    if running and running.repeats(playback) and not driver.gate.busy:
        return Effect(running)
    driver.gate.run(playback.begin, chosen_ua)
    return Effect(playback)


class Effect:
    """What starting an effect returns. It can also be awaited."""

    def __init__(self, playback: "Playback") -> None:
        self._playback = playback

    @property
    def done(self) -> bool:
        """True once the effect has reached its end, was cancelled or has failed."""
        return self._playback.done

    @property
    def error(self) -> "Exception | None":
        return self._playback.error

    def cancel(self) -> None:
        """Stop, and leave the light where it is."""
        self._playback.output.driver.gate.run(self._playback.stop)

    def wait(self) -> None:
        """Return once it is done and the chip has the last level. Raises what stopped it, if anything."""
        playback, overdue_ms = self._playback, 0
        driver = playback.output.driver
        while not playback.done:
            due = driver.player and driver.player.due
            sleep_ms(1)
            stuck = due is None or (due == driver.player.due and ticks_diff(ticks_ms(), due) > 0)
            overdue_ms = overdue_ms + 1 if stuck else 0
            if overdue_ms > _PATIENCE_MS:
                raise RuntimeError(f"{playback.output}: cannot wait for an effect inside a callback")
        if playback.error:
            raise playback.error
        if not driver.closed:
            driver.wait()

    def __await__(self) -> "Generator[Any, None, None]":
        coroutine: Any = self._finish()
        return coroutine.__await__() if hasattr(coroutine, "__await__") else coroutine

    __iter__ = __await__  # what MicroPython's `await` calls

    def __repr__(self) -> str:
        state = f"failed: {self.error}" if self.error else "done" if self.done else "running"
        return f"<{self._playback.name} on {self._playback.output}: {state}>"

    async def _finish(self) -> None:
        while not self.done:
            await sys.modules["asyncio"].sleep_ms(_POLL_MS)  # whoever awaits has already imported asyncio
        self.wait()
