"""A group of LEDs, set in mA or by brightness. Currents are kept in whole µA, since floats are inexact."""

import micropython
from micropython import const

from . import feature
from .check import NUMBERS, is_number, number, whole
from .driver import Driver

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from .._features.effects import Effect

MOST_MA = const(10_000)
NO_LIMIT_UA = const(10_000_000)
SET_TO_0 = "it is set to 0"

_MOST_STEPS = const(1_000_000)
_EFFECTS = "_features.effects"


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


class Output:
    """LED outputs that the chip sets together, in `slot` of its state. `table` is their steps, ascending.

    Each LED is fed by `tied` outputs. A current in µA is one output's, and a current in mA is the LED's.
    `set_measured` sets `curve` and replaces the methods that convert: µA then stay nominal, mA are measured.
    """

    floor = staticmethod(floor)
    led_limit_ua = NO_LIMIT_UA  # the limit for a whole LED, as the user gave it
    curve: "Any" = None
    player_module = "_features.player"  # the module whose `Playback` plays an effect on this output

    def __init__(self, driver: Driver, name: str, slot: int, table: "Sequence[int]", tied: int = 1) -> None:
        self.driver, self.name, self.slot, self.table, self.tied = driver, name, slot, table, tied
        self.limit_ua = NO_LIMIT_UA
        self.last_ua = 0  # the last lit level that the user chose
        self.held_down = False  # a limit, or the chip's other group, keeps the output below `last_ua`
        self.effect: Any = None  # a Playback
        self.bound_put = self.put  # once, since binding allocates

    def __str__(self) -> str:
        return f"{self.driver}.{self.name}"

    # Choosing a step. None of this changes anything.

    def steps(self) -> "Sequence[int]":
        """The steps that can be reached without changing another output."""
        return self.table

    def fade_steps(self, low_ua: int, high_ua: int) -> "Sequence[int]":
        """The steps that a fade between two currents may stop at."""
        return self.steps()

    def wanted_ua(self) -> int:
        return self.driver.state[self.slot]

    flowing_ua = wanted_ua

    def allowed(self, steps: "Sequence[int]", ua: int) -> int:
        """The step at or below both `ua` and the limit, or 0."""
        return self.floor(steps, ua if ua < self.limit_ua else self.limit_ua)

    def top_ua(self) -> int:
        return self.floor(self.table, self.limit_ua)

    def step_for(self, ma: "Any", exact: bool, steps: "Sequence[int]") -> int:
        ua = round(ma * 1000) if (ma.__class__ in NUMBERS or is_number(ma)) and 0 < ma < MOST_MA else 0
        share = ua // self.tied
        step = self.floor(steps, share)
        if step and share <= self.limit_ua and (step * self.tied == ua or (not exact and share <= steps[-1])):
            return step
        return self.zero(ma, steps)

    def zero(self, ma: "Any", steps: "Sequence[int]") -> int:
        """Handle a current that gives no step: return 0 if it is 0, and otherwise raise with the reason."""
        if not is_number(ma):
            raise TypeError(self.refusal(f"{ma!r} is not a number", steps))
        if ma == 0:
            return 0
        ua = self.share_ua(ma) if 0 < ma < MOST_MA else 0
        step = self.floor(steps, ua)
        if not step or ua > self.limit_ua or ua > steps[-1]:
            raise ValueError(self.refusal(f"{ma} mA is out of range", steps))
        raise ValueError(self.refusal(f"{ma} mA is between steps, above {self.led_ma(step):g}", steps))

    def share_ua(self, ma: float) -> int:
        return round(ma * 1000) // self.tied

    def led_ma(self, ua: int) -> float:
        return ua * self.tied / 1000

    def playing(self) -> bool:
        return bool(self.effect) and not self.effect.done

    def ua_at(self, brightness: float) -> int:
        """The µA for a brightness, which is at least 1 for any brightness above 0."""
        number(self, "brightness", brightness, 0, 1)
        return (round(self.top_ua() * brightness**2) or 1) if brightness else 0

    def step_at(self, brightness: float) -> int:
        ua = self.ua_at(brightness)
        return ua and self.lit_step(ua)

    # A family overrides `step_toward` if its chip should stay near its present setting.
    step_toward = step_at

    def step_by(self, n: int) -> int:
        steps, ua = self.steps(), self.wanted_ua()
        low, high = 0, len(steps)
        while low < high:  # count the steps at or below the present one
            middle = (low + high) // 2
            low, high = (middle + 1, high) if steps[middle] <= ua else (low, middle)
        count = min(low + n, len(steps))
        return self.allowed(steps, steps[count - 1]) if count > 0 else 0

    def chosen_ua(self) -> int:
        """The last lit level that the user chose, and not one that an effect or a limit has left."""
        if self.held_down or (self.effect and not (self.effect.over and self.effect.done)):
            return self.last_ua
        return self.wanted_ua() or self.last_ua

    def lit_step(self, ua: int) -> int:
        """The step at or below `ua`, or failing that the lowest."""
        steps = self.steps()
        step = steps and self.allowed(steps, ua if ua > steps[0] else steps[0])
        if not step:
            raise ValueError(self.refusal("no step gives light", steps))
        return step

    # Changing the output, inside the gate.

    def put(self, ua: "int | None") -> None:
        if ua and ua > self.limit_ua:  # a callback lowered the limit after the step was chosen
            ua = self.allowed(self.steps(), ua)
        if not ua:
            return self.go_dark()
        if self.effect:
            self.end_effect()
        self.drive(ua)
        self.held_down = False

    def put_last(self, _: object = None) -> None:
        ua = self.chosen_ua()
        self.put(self.lit_step(ua))
        self.last_ua, self.held_down = ua, self.wanted_ua() < ua

    def put_step(self, n: int) -> None:
        self.put(self.step_by(n))

    def put_limit(self, led_ua: int) -> None:
        before = self.limit_ua, self.led_limit_ua
        try:
            ua = self.curve.nominal_ua(led_ua) if self.curve and led_ua != NO_LIMIT_UA else led_ua
            self.limit_ua, self.led_limit_ua, self.last_ua = ua // self.tied, led_ua, self.chosen_ua()
            self.obey_limit()
            self.held_down = self.wanted_ua() < self.last_ua and not self.playing()
        except BaseException:
            self.limit_ua, self.led_limit_ua = before
            raise

    def obey_limit(self) -> None:
        self.drive(self.allowed(self.steps(), self.wanted_ua()))

    def drive(self, ua: int) -> None:
        """Set the output to a step. Unlike `put`, this leaves any effect running."""
        draft = self.driver.edit()
        draft[self.slot] = ua
        self.driver.commit()

    def go_dark(self) -> None:
        self.end_effect()
        draft = self.driver.edit()
        draft[self.slot] = 0
        self.driver.commit_dark()

    def end_effect(self) -> None:
        """Before the output is set, end its effect, and note its level for `on`."""
        self.last_ua, self.held_down = self.chosen_ua(), False
        if self.effect:
            self.effect.stop()
            self.effect = None

    # Messages and status.

    def refusal(self, problem: str, steps: "Sequence[int]") -> str:
        return f"{self}: {problem}; it takes {self.span(steps)}"

    def span(self, steps: "Sequence[int]") -> str:
        """The currents among `steps` that the limit allows."""
        top = self.floor(steps, self.limit_ua)
        if not top:
            text = "only 0 mA"
        elif top == steps[0]:
            text = f"0 or {self.led_ma(top):g} mA"
        else:
            text = f"0 or {self.led_ma(steps[0]):g} to {self.led_ma(top):g} mA"
        if steps and top < steps[-1]:
            text += f" (its limit is {self.led_limit_ua / 1000:g} mA)"
        return text

    def ma(self) -> "float | None":
        return self.led_ma(self.flowing_ua()) if self.driver.known else None

    def limit_ma(self) -> "float | None":
        return None if self.led_limit_ua == NO_LIMIT_UA else self.led_limit_ua / 1000

    def shown(self) -> str:
        ma = self.ma()
        return "unknown" if ma is None else f"{ma:g} mA" if ma else "off"

    def why_dark(self, report: "dict[str, Any]") -> "str | None":
        if self.flowing_ua():
            return None
        return SET_TO_0 if self.top_ua() else "its limit is below its lowest step"


class Light:
    """LED outputs that the chip sets together. A current is that of each LED."""

    _kind = "light"

    def __init__(self, output: Output) -> None:
        self._output = output
        self._run = output.driver.gate.run

    @property
    def ma(self) -> "float | None":
        """The present current, or None while the driver cannot know."""
        return self._output.ma()

    @property
    def brightness(self) -> "float | None":
        """The present current on the curve of `set`, or None while the driver cannot know."""
        output = self._output
        ma = output.ma()
        return ma and (ma / (output.led_ma(output.top_ua()) or 1)) ** 0.5

    @property
    def steps(self) -> "Sequence[float]":
        """The currents above 0 that `set_ma` can reach now, in mA, ascending."""
        output = self._output
        return tuple(output.led_ma(ua) for ua in output.steps() if ua <= output.limit_ua)

    @property
    def limit_ma(self) -> "float | None":
        return self._output.limit_ma()

    def set_ma(self, ma: float, *, exact: bool = False) -> float:
        """Take the highest step at or below `ma`, and return it. 0 is off."""
        output = self._output
        return self._put(output.step_for(ma, exact, output.steps()))

    def set(self, brightness: float) -> float:
        """Set the limit's current times `brightness` squared. Above 0 always gives light. Returns the mA."""
        return self._put(self._output.step_toward(brightness))

    def step(self, n: int = 1) -> float:
        """Go `n` steps brighter, or dimmer if negative. Stops at the limit, and is dark below the lowest."""
        output = self._output
        whole(output, "n", n, -_MOST_STEPS, _MOST_STEPS)
        # A new lambda equals no queued operation, so no later step replaces this one in the gate's queue.
        self._run(lambda _: output.put_step(n))
        return output.led_ma(output.flowing_ua())

    def on(self) -> float:
        """Go back to the last lit level that was chosen, at first the lowest step. Returns the mA."""
        output = self._output
        self._run(output.put_last)
        return output.led_ma(output.flowing_ua() or output.last_ua)

    def off(self) -> None:
        # `put` darkens if it gets no current. Since a set queues `put` too, this replaces a queued set.
        self._output.driver.gate.insist(self._output.bound_put)

    def toggle(self) -> float:
        """`off` if it is lit or an effect is playing, and otherwise `on`. Returns the mA."""
        output = self._output
        self._run(lambda _: output.put(None) if output.wanted_ua() or output.playing() else output.put_last())
        return output.led_ma(output.flowing_ua())

    def set_limit_ma(self, ma: "float | None") -> None:
        """Cap the current, and lower the light if it is above that. None lifts the cap."""
        if ma is not None:
            number(self._output, "the limit in mA", ma, 0, MOST_MA)
        self._run(self._output.put_limit, NO_LIMIT_UA if ma is None else round(ma * 1000))

    def set_measured(self, pairs: "Sequence[Sequence[float]] | None") -> None:
        """Work in measured mA, from pairs of nominal and measured mA for one LED. None forgets them."""
        feature("_features.measured").measure(self, pairs)

    def fade(self, to: float, ms: float) -> "Effect":
        """Go to brightness `to`, evenly on the perceptual curve. Like every effect, it returns at once."""
        return feature(_EFFECTS).fade(self._output, to, ms)

    def fade_ma(self, ma: float, ms: float) -> "Effect":
        """Go to the step that `set_ma` would take, evenly in mA."""
        return feature(_EFFECTS).fade_ma(self._output, ma, ms)

    def blink(
        self, on_ms: float, off_ms: float, n: "int | None" = None, *, ma: "float | None" = None
    ) -> "Effect":
        """Switch between `ma`, by default the level of `on`, and dark, `n` times or for ever."""
        return feature(_EFFECTS).blink(self._output, on_ms, off_ms, n, ma)

    def pulse(self, period_ms: float, n: "int | None" = None, *, ma: "float | None" = None) -> "Effect":
        """Fade up to `ma` and down to dark. It defaults to the last lit level, or to brightness 0.5."""
        return feature(_EFFECTS).pulse(self._output, period_ms, n, ma)

    def pattern(self, points: "Sequence[tuple[float, float]]", n: "int | None" = 1) -> "Effect":
        """Fade to each (brightness, ms) in turn. 0 ms is a jump, and a repeated brightness a hold."""
        return feature(_EFFECTS).pattern(self._output, points, n)

    def __repr__(self) -> str:
        output = self._output
        return f"<{output}: {output.shown()}; takes {output.span(output.steps())}>"

    def _put(self, ua: int) -> float:
        output = self._output
        self._run(output.bound_put, ua)
        return ua * output.tied / 1000
