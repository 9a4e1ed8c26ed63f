"""Fades, blinks, pulses and patterns. Each is a list of points, played in the background."""

from time import sleep_ms, ticks_add, ticks_diff, ticks_ms

from micropython import const

from ._check import number, whole
from ._players import FramePlayer, Player
from ._segment import FIRST, MS, START, level_at, segment

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ._light import Light

_LONGEST_MS = const(86_400_000)
_FIRST_PULSE = 0.5  # the brightness of a pulse on a light that has never been lit
_POLL_MS = const(5)
_PATIENCE_MS = const(200)


def fade(light: "Light", to: float, ms: float) -> "Effect":
    return Effect(light, "fade", [(light._step_at(to), _ms(light, "ms", ms, 0))], 1)


def fade_ma(light: "Light", ma: float, ms: float) -> "Effect":
    step = light._step_for(ma, False, light._steps_ua())
    return Effect(light, "fade_ma", [(step, _ms(light, "ms", ms, 0))], 1, squared=False)


def blink(light: "Light", on_ms: float, off_ms: float, n: "int | None") -> "Effect":
    ua = light._lit_step(_lit_ua(light))
    points = [(ua, 0), (ua, _ms(light, "on_ms", on_ms, 1)), (0, 0), (0, _ms(light, "off_ms", off_ms, 1))]
    return Effect(light, "blink", points, n)


def pulse(light: "Light", period_ms: float, n: "int | None") -> "Effect":
    ua = _lit_ua(light)
    ms = _ms(light, "period_ms", period_ms, 2)
    peak = light._lit_step(ua) if ua else light._step_at(_FIRST_PULSE)
    return Effect(light, "pulse", [(peak, ms // 2), (0, ms - ms // 2)], n)


def pattern(light: "Light", points: "Any", n: "int | None") -> "Effect":
    lists = (list, tuple)
    if not (
        isinstance(points, lists) and points and all(isinstance(p, lists) and len(p) == 2 for p in points)
    ):
        raise TypeError(f"{light._label()}: a pattern is a list of (brightness, ms), not {points!r}")
    steps = [(light._step_at(brightness), _ms(light, "ms", ms, 0)) for brightness, ms in points]
    if n != 1 and not any(ms for _, ms in steps):
        raise ValueError(f"{light._label()}: a pattern that repeats must last at least 1 ms")
    return Effect(light, "pattern", steps, n)


def _ms(light: "Light", what: str, ms: float, least: int) -> int:
    number(light._label(), what, ms, least, _LONGEST_MS)
    return round(ms)


def _lit_ua(light: "Light") -> int:
    """The level to blink or pulse at. A pulse that replaces another keeps its peak, not its present level."""
    effect = light._effect
    if effect and effect._name == "pulse" and not effect.done:
        return effect._points[0][0]
    return light._wanted_ua() or light._last_ua


class Effect:
    """Goes to each point's µA in that point's ms, `laps` times over, or for ever if that is None."""

    def __init__(
        self,
        light: "Light",
        name: str,
        points: "list[tuple[int, int]]",
        laps: "int | None",
        squared: bool = True,
    ) -> None:
        if laps is not None:
            whole(light._label(), "n", laps, 1, 1_000_000_000)
        self._light, self._name, self._points, self._laps = light, name, points, laps
        self._slot = light._slot
        self._over = False  # the last point is due
        self._stopped = False
        self._error: Exception | None = None
        chip = light._chip
        chip._check_open()
        if chip._player is None:
            chip._player = (FramePlayer if chip._part == "AAT2400" else Player)(chip)
        self._player: Player = chip._player
        chip._gate.run(self._begin, squared)

    @property
    def done(self) -> bool:
        """True once it has landed, was cancelled or has failed."""
        return self._stopped

    @property
    def error(self) -> "Exception | None":
        return self._error

    def cancel(self) -> None:
        """Stop, and leave the light where it is."""
        self._player.gate.run(self._stop)

    def wait(self) -> None:
        """Return once it is done and the chip has the last level. Raises what stopped it, if anything."""
        overdue_ms = 0
        while not self._stopped:
            due = self._player.due
            sleep_ms(1)
            stuck = due == self._player.due and ticks_diff(ticks_ms(), due) > 0
            overdue_ms = overdue_ms + 1 if stuck else 0
            if overdue_ms > _PATIENCE_MS:
                raise RuntimeError(f"{self._light._label()}: cannot wait for an effect inside a callback")
        if self._error:
            raise self._error
        if not self._light._chip._closed:
            self._light._chip.wait()

    def __await__(self) -> "Any":
        coroutine = self._finish()
        return coroutine.__await__() if hasattr(coroutine, "__await__") else coroutine

    __iter__ = __await__  # what MicroPython's `await` calls

    def __repr__(self) -> str:
        state = f"failed: {self._error}" if self._error else "done" if self._stopped else "running"
        return f"<{self._name} on {self._light._label()}: {state}>"

    async def _finish(self) -> None:
        import asyncio

        while not self._stopped:
            await asyncio.sleep_ms(_POLL_MS)
        self.wait()

    # All that follows runs inside the chip's gate.

    def _begin(self, squared: bool) -> None:
        light, player = self._light, self._player
        try:
            points = [(player.level(light, ua), ms) for ua, ms in self._points]
            self._last = points[-1][0]
            self._lap = self._next_lap = self._segments(player.present(light), points, squared)
            if self._laps != 1:
                self._next_lap = self._segments(self._last, points, squared)
            light._let_go()
            self._shown = self._enter(self._lap, 0, 0) if self._lap else self._last
            if self._lap and not self._shown:  # a fade from dark gives light at once
                self._shown = level_at(self._segment, 0)
            player.drive(light, self._shown)
            light._effect = self
            if self._lap:
                self._segment[START] = ticks_ms()
                player.add(self)
            else:
                self._stopped = True
        except BaseException as error:  # kept, since a call that a callback queued has no caller left
            self._stop(error if isinstance(error, Exception) else None)
            raise

    def _segments(self, level: int, points: "list[tuple[int, int]]", squared: bool) -> "list[Any]":
        segments = []
        for target, ms in points:
            if ms:
                lowest, path = self._player.path(self._light, level, target)
                segments.append((segment(level, target, ms, squared, lowest, path), path))
            level = target
        return segments

    def _enter(self, lap: "list[Any]", index: int, start: int) -> int:
        stretch = lap[index][0]
        self._path: Sequence[int] = lap[index][1]
        self._lap, self._index, self._segment, stretch[START] = lap, index, stretch, start
        return stretch[FIRST]

    def _advance(self, now: int) -> int:
        """Move on to the segment that holds `now`. Returns its first level, so that no point is missed."""
        while not self._over:
            lap, index = self._lap, self._index + 1
            if index == len(lap):
                if self._laps == 1:
                    self._over = True
                    break
                lap, index, self._laps = self._next_lap, 0, self._laps and self._laps - 1
            level = self._enter(lap, index, ticks_add(self._segment[START], self._segment[MS]))
            if level_at(self._segment, now) >= 0:
                return level
        return self._last

    def _stop(self, error: "Exception | None" = None) -> None:
        if not self._stopped:
            self._player.untidy, self._error, self._stopped = True, error, True
        if self._player.untidy:
            self._player.tidy()
