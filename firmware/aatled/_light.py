"""A group of LEDs, set in mA or by brightness. Inside, currents are whole µA, which floats cannot hold."""

import micropython
from micropython import const

from ._check import is_number, number

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ._chip import Chip
    from ._effects import Effect

_MOST_MA = const(10_000)
NO_LIMIT_UA = const(10_000_000)


@micropython.viper
def floor(steps: object, ua: int) -> int:
    """The highest of the ascending `steps` at or below `ua`, or 0."""
    low = step = 0
    high = int(len(steps))  # type: ignore[arg-type]  # noqa: RUF046
    while low < high:
        middle = (low + high) >> 1
        found = int(steps[middle])  # type: ignore[index]
        if found <= ua:
            low, step = middle + 1, found
        else:
            high = middle
    return step


def _effect(name: str, *arguments: object) -> "Effect":
    return getattr(__import__("aatled._effects", None, None, (name,)), name)(*arguments)


class Light:
    """LED outputs that the chip sets together. Currents are per output."""

    def __init__(self, chip: "Chip", name: str, slot: int, steps_ua: "Sequence[int]") -> None:
        self._chip = chip
        self._run = chip._gate.run
        self._name = name
        self._slot = slot
        self._all_ua = steps_ua
        self._limit_ua = NO_LIMIT_UA
        self._last_ua = 0
        self._effect: Effect | None = None
        chip._lights += (self,)

    @property
    def ma(self) -> "float | None":
        """The present current, or None while the driver cannot know."""
        return self._flowing_ua() / 1000 if self._chip._known else None

    @property
    def brightness(self) -> "float | None":
        """The present current on the curve of `set`, or None while the driver cannot know."""
        ua = self._flowing_ua()
        return (ua / (self._top_ua() or 1)) ** 0.5 if self._chip._known else None

    @property
    def steps(self) -> "Sequence[float]":
        """The currents above 0 that `set_ma` can reach now, in mA, ascending."""
        return tuple(ua / 1000 for ua in self._steps_ua() if ua <= self._limit_ua)

    @property
    def limit_ma(self) -> "float | None":
        return None if self._limit_ua == NO_LIMIT_UA else self._limit_ua / 1000

    def set_ma(self, ma: float, *, exact: bool = False) -> float:
        """Take the highest step at or below `ma`, and return it. 0 is off."""
        # Written out for speed. A subclass with its own `_steps_ua` or `_set` overrides it.
        ua = self._step_for(ma, exact, self._all_ua)
        self._run(self._put, ua)
        return ua / 1000

    def set(self, brightness: float) -> float:
        """Set the limit's current times `brightness` squared. Above 0 always gives light. Returns the mA."""
        return self._set(self._step_at(brightness))

    def on(self) -> float:
        """Go back to the last lit level, at first the lowest step. Returns the mA."""
        self._run(lambda _: self._put(self._lit_step(self._wanted_ua() or self._last_ua)))
        return (self._flowing_ua() or self._last_ua) / 1000

    def off(self) -> None:
        self._set(0)

    def set_limit_ma(self, ma: "float | None") -> None:
        """Cap the current, and lower the light if it is above that. None lifts the cap."""
        if ma is not None:
            number(self._label(), "the limit in mA", ma, 0, _MOST_MA)
        self._run(self._put_limit, NO_LIMIT_UA if ma is None else round(ma * 1000))

    def fade(self, to: float, ms: float) -> "Effect":
        """Go to brightness `to`, evenly on the perceptual curve. Like every effect, it returns at once."""
        return _effect("fade", self, to, ms)

    def fade_ma(self, ma: float, ms: float) -> "Effect":
        """Go to the step that `set_ma` would take, evenly in mA."""
        return _effect("fade_ma", self, ma, ms)

    def blink(self, on_ms: float, off_ms: float, n: "int | None" = None) -> "Effect":
        """Switch between the level of `on` and dark, `n` times or for ever."""
        return _effect("blink", self, on_ms, off_ms, n)

    def pulse(self, period_ms: float, n: "int | None" = None) -> "Effect":
        """Fade up to the last lit level, at first brightness 0.5, and down to dark."""
        return _effect("pulse", self, period_ms, n)

    def pattern(self, points: "Sequence[tuple[float, float]]", n: "int | None" = 1) -> "Effect":
        """Fade to each (brightness, ms) in turn. 0 ms is a jump, and a repeated brightness a hold."""
        return _effect("pattern", self, points, n)

    def __repr__(self) -> str:
        from ._status import light_repr

        return light_repr(self)

    # Choosing a step. None of this changes anything.

    def _steps_ua(self) -> "Sequence[int]":
        """The steps that can be reached without changing another light."""
        return self._all_ua

    _at_or_below = staticmethod(floor)

    def _floor(self, ua: int, steps: "Sequence[int]") -> int:
        return self._at_or_below(steps, min(ua, self._limit_ua))

    def _top_ua(self) -> int:
        return self._floor(NO_LIMIT_UA, self._all_ua)

    def _step_for(self, ma: "Any", exact: bool, steps: "Sequence[int]") -> int:
        if type(ma) is not float and not is_number(ma):
            raise TypeError(self._refusal(f"{ma!r} is not a number", steps))
        ua = round(ma * 1000) if 0 < ma < _MOST_MA else 0
        step = self._at_or_below(steps, ua)
        if 0 < step == ua <= self._limit_ua or ma == 0:
            return step
        if not step or ua > self._limit_ua or ua > steps[-1]:
            raise ValueError(self._refusal(f"{ma} mA is out of range", steps))
        if exact:
            raise ValueError(self._refusal(f"{ma} mA is between steps, above {step / 1000:g}", steps))
        return step

    def _step_at(self, brightness: float) -> int:
        number(self._label(), "brightness", brightness, 0, 1)
        return self._lit_step(round(self._top_ua() * brightness**2)) if brightness else 0

    def _lit_step(self, ua: int) -> int:
        """The step at or below `ua`, or failing that the lowest."""
        steps = self._steps_ua()
        step = steps and self._floor(max(ua, steps[0]), steps)
        if not step:
            raise ValueError(self._refusal("no step gives light", steps))
        return step

    def _refusal(self, problem: str, steps: "Sequence[int]") -> str:
        from ._status import refusal

        return refusal(self, problem, steps)

    def _label(self) -> str:
        return f"{self._chip._name}.{self._name}"

    def _wanted_ua(self) -> int:
        return self._chip._state[self._slot]

    _flowing_ua = _wanted_ua

    # Changing the light. All but `_set` run inside the chip's gate.

    def _set(self, ua: int) -> float:
        self._run(self._put, ua)
        return ua / 1000

    def _put(self, ua: int) -> None:
        if self._effect or not ua:
            self._let_go()
        if ua > self._limit_ua:  # a callback lowered the limit after the step was chosen
            ua = self._floor(ua, self._steps_ua())
        self._drive(ua)

    def _let_go(self) -> None:
        """The light is about to be set: end its effect, and note its level for `on`."""
        if self._effect:
            self._effect._stop()
            self._effect = None
        self._last_ua = self._wanted_ua() or self._last_ua

    def _drive(self, step_ua: int) -> None:
        chip = self._chip
        new = chip._state.copy()
        new[self._slot] = step_ua
        chip._commit(new)

    def _put_limit(self, limit_ua: int) -> None:
        before = self._limit_ua
        try:
            self._limit_ua, self._last_ua = limit_ua, self._wanted_ua() or self._last_ua
            self._obey_limit()
        except BaseException:
            self._limit_ua = before
            raise

    def _obey_limit(self) -> None:
        self._drive(self._floor(self._wanted_ua(), self._steps_ua()))
