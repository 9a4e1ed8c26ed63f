"""A group of LEDs, set in mA or by brightness. Inside, currents are whole µA, which floats cannot hold."""

from math import sqrt

from micropython import const

from ._check import is_number, number

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ._chip import Chip

_MOST_MA = const(10_000)
NO_LIMIT_UA = const(10_000_000)


def floor(steps: "Sequence[int]", ua: int) -> int:
    """The highest of the ascending `steps` at or below `ua`, or 0."""
    low, high = 0, len(steps)
    while low < high:
        middle = (low + high) >> 1
        if steps[middle] <= ua:
            low = middle + 1
        else:
            high = middle
    return steps[low - 1] if low else 0


class Light:
    """LED outputs that the chip sets together. Currents are per output."""

    def __init__(self, chip: "Chip", name: str, slot: int, steps_ua: "Sequence[int]") -> None:
        self._chip = chip
        self._name = name
        self._slot = slot
        self._all_ua = steps_ua
        self._limit_ua = NO_LIMIT_UA
        self._last_ua = 1  # on() raises this to the lowest step
        chip._lights.append(self)

    @property
    def ma(self) -> "float | None":
        """The present current, or None while the driver cannot know."""
        return self._flowing_ua() / 1000 if self._chip._known else None

    @property
    def brightness(self) -> "float | None":
        """The present current on the curve of `set`, or None while the driver cannot know."""
        ua = self._flowing_ua()
        return sqrt(ua / (self._top_ua() or 1)) if self._chip._known else None

    @property
    def steps(self) -> "Sequence[float]":
        """The currents above 0 that `set_ma` can reach now, in mA, ascending."""
        return tuple(ua / 1000 for ua in self._steps_ua() if ua <= self._limit_ua)

    @property
    def limit_ma(self) -> "float | None":
        return None if self._limit_ua == NO_LIMIT_UA else self._limit_ua / 1000

    def set_ma(self, ma: float, *, exact: bool = False) -> float:
        """Take the highest step at or below `ma`, and return it. 0 is off."""
        return self._set(self._step_for(ma, exact, self._steps_ua()))

    def set(self, brightness: float) -> float:
        """Set the limit's current times `brightness` squared. Above 0 always gives light. Returns the mA."""
        number(self._label(), "brightness", brightness, 0, 1)
        return self._set(self._lit_step(round(self._top_ua() * brightness**2)) if brightness else 0)

    def on(self) -> float:
        """Go back to the last lit level, at first the lowest step. Returns the mA."""
        return self._set(self._lit_step(self._wanted_ua() or self._last_ua))

    def off(self) -> None:
        self._set(0)

    def set_limit_ma(self, ma: "float | None") -> None:
        """Cap the current, and lower the light if it is above that. None lifts the cap."""
        if ma is not None:
            number(self._label(), "the limit in mA", ma, 0, _MOST_MA)
        self._chip._gate.run(self._put_limit, NO_LIMIT_UA if ma is None else round(ma * 1000))

    def __repr__(self) -> str:
        from ._status import light_repr

        return light_repr(self)

    # Choosing a step. None of this changes anything.

    def _steps_ua(self) -> "Sequence[int]":
        """The steps that can be reached without changing another light."""
        return self._all_ua

    def _floor(self, ua: int, steps: "Sequence[int]") -> int:
        return floor(steps, min(ua, self._limit_ua))

    def _top_ua(self) -> int:
        return self._floor(NO_LIMIT_UA, self._all_ua)

    def _step_for(self, ma: "Any", exact: bool, steps: "Sequence[int]") -> int:
        if not is_number(ma):
            raise TypeError(self._refusal(f"{ma!r} is not a number", steps))
        if ma == 0:
            return 0
        ua = round(ma * 1000) if 0 < ma < _MOST_MA else 0
        step = self._floor(ua, steps)
        if not step or ua > self._limit_ua or ua > steps[-1]:
            raise ValueError(self._refusal(f"{ma} mA is out of range", steps))
        if exact and step != ua:
            raise ValueError(self._refusal(f"{ma} mA is between steps, above {step / 1000:g}", steps))
        return step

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

    def _reason(self, steps: "Sequence[int]") -> str:
        """Why the light takes only these steps, where that needs saying."""
        return ""

    def _label(self) -> str:
        return f"{self._chip._name}.{self._name}"

    def _wanted_ua(self) -> int:
        return self._chip._state[self._slot]  # type: ignore[no-any-return]

    _flowing_ua = _wanted_ua

    # Changing the light. All but `_set` run inside the chip's gate.

    def _set(self, ua: int) -> float:
        gate = self._chip._gate
        gate.run(self._put, ua)
        return (ua if gate.busy else self._flowing_ua()) / 1000

    def _put(self, ua: int) -> None:
        self._let_go()
        if ua > self._limit_ua:  # a callback lowered the limit after the step was chosen
            ua = self._floor(ua, self._steps_ua())
        self._drive(ua)

    def _let_go(self) -> None:
        """The light is about to change: note its level for `on`."""
        self._last_ua = self._wanted_ua() or self._last_ua

    def _drive(self, step_ua: int) -> None:
        self._chip._edit({self._slot: step_ua})

    def _put_limit(self, limit_ua: int) -> None:
        before = self._limit_ua
        try:
            self._limit_ua = limit_ua
            self._obey_limit()
        except BaseException:
            self._limit_ua = before
            raise

    def _obey_limit(self) -> None:
        self._drive(self._floor(self._wanted_ua(), self._steps_ua()))
