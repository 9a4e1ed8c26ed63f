"""AAT2803: main (D1-D4) and sub (D5-D6) each take a row of Table 1, a share of one full-scale current."""

from micropython import const
from uarray import array
from umachine import Pin

from ..._core.check import flag, number, tied_outputs
from ..._core.light import Light, floor
from ..pairing import Pairing
from ..wire import BURST_BITS, WireChip, WireDriver, WireOutput

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from .flash import SupplyFlash

# Table 2. Address n is a burst of 16 + n edges, and holds until the next.
_BOTH_ROWS = const(1)
_MAIN_ROW = const(2)
_SUB_ROW = const(3)
_MAX_CURRENT = const(4)
_LOW_CURRENT = const(5)
_DARK_ROW = const(16)

# Table 3: the data for each scale at address 4.
_SCALES: "dict[int | str, int]" = {20: 1, 30: 2, 15: 3, "low": 4}
_LOW = const(4)
# From each scale, the order of preference is that scale itself, and then from the lowest up.
_PREFERRED = {scale: (scale, _LOW, 3, 1, 2) for scale in _SCALES.values()}

# Each scale's steps in µA: Table 1 from row 15 to row 1, and for the low scale the levels of Table 4.
_STEPS_UA = {
    1: (4100, 4400, 5100, 5700, 6300, 7000, 7900, 8900, 10200, 11100, 12700, 14300, 15900, 17800, 20000),
    2: (6200, 6700, 7600, 8600, 9500, 10500, 11900, 13300, 15200, 16700, 19000, 21400, 23800, 26700, 30000),
    3: (3100, 3300, 3800, 4300, 4800, 5200, 6000, 6700, 7600, 8300, 9500, 10700, 11900, 13300, 15000),
    _LOW: (50, 500, 1000, 2000),
}
_HOLDERS: "dict[int, int]" = {}  # for each step, a bit for each scale that has it
for _scale in _STEPS_UA:
    for _ua in _STEPS_UA[_scale]:
        _HOLDERS[_ua] = _HOLDERS.get(_ua, 0) | 1 << _scale
_EVERY_STEP_UA = tuple(sorted(_HOLDERS))

_PULSED_MA = const(300)  # the most that the flash's supply gives

_RANGES = "with both in 3.1 to 15, 4.1 to 20 or 6.2 to 30 mA, or both the same"

_SCALE = const(2)  # the state's slots are main, sub and the scale


def _up_to(steps: "tuple[int, ...]", ua: int) -> "tuple[int, ...]":
    top = floor(steps, ua)
    return steps[: steps.index(top) + 1] if top else ()


class _Driver(WireDriver):
    test_burst = _DARK_ROW, 0

    def __init__(self) -> None:
        super().__init__("AAT2803", [0, 0, _SCALES[20]])
        self.pinned = 0
        self._held = bytearray(6)  # the data at each address
        self._address = self._bursts = self._shift = 0

    def pin_scale(self, scale: int) -> None:
        if scale and scale != self.state[_SCALE] and (self.state[0] or self.state[1]):
            raise ValueError(f"{self}: lit on another scale; call off() before set_scale()")
        self.pinned = scale
        for output in self.outputs:
            output.table = _STEPS_UA[scale] if scale else _EVERY_STEP_UA

    def scales(self) -> "tuple[int, ...]":
        """The scales that may be chosen, the best first."""
        return (self.pinned,) if self.pinned else _PREFERRED[self.state[_SCALE]]

    def inspect(self, report: "dict[str, Any]") -> "str | None":
        report["scale"] = next(name for name in _SCALES if _SCALES[name] == self.scales()[0])
        report["scale_pinned"] = bool(self.pinned)
        return super().inspect(report)

    def write(self, old: "array[int] | None", new: "array[int]") -> None:
        if old == new and not self.stale:
            return
        main, sub, scale = new[0], new[1], new[_SCALE]
        awake = old and (old[0] or old[1])
        if old is None or (awake and not (main or sub)):
            self.send(True)
        if not (main or sub):
            return

        held = self._held
        self._bursts = self._shift = 0
        if not awake:
            # Shutdown leaves 20 mA on every sink, at address 1, so the first burst must be dark data.
            self._burst(_DARK_ROW)
            self._address = _BOTH_ROWS
            held[_MAIN_ROW] = held[_SUB_ROW] = _DARK_ROW
            held[_MAX_CURRENT] = held[_LOW_CURRENT] = 1
        before = held[_MAX_CURRENT]
        if awake and self.stale:  # 0 matches no address or data, so each is sent again.
            self._address = held[_MAIN_ROW] = held[_SUB_ROW] = held[_MAX_CURRENT] = held[_LOW_CURRENT] = 0

        # A scale change keeps the rows, so each order below is the one that never overshoots.
        steps = _STEPS_UA[scale]
        if scale == _LOW:
            data = (8 if main else 0) + (4 if sub else 0) + 1 + steps.index(main or sub)
            if data != held[_LOW_CURRENT]:
                self._store(_LOW_CURRENT, data)
            # Both rows are parked at dark, which makes it safe to leave the low scale.
            self._store_rows(_DARK_ROW, _DARK_ROW)
        else:
            if before == _LOW:  # The rows are parked already, unless the chip has lost power.
                self._store_rows(_DARK_ROW, _DARK_ROW)
            if before != scale and (before == _LOW or steps[-1] < _STEPS_UA[before][-1]):
                self._store(_MAX_CURRENT, scale)
            self._store_rows(
                15 - steps.index(main) if main else _DARK_ROW, 15 - steps.index(sub) if sub else _DARK_ROW
            )
        if scale != held[_MAX_CURRENT]:
            self._store(_MAX_CURRENT, scale)
        if self._bursts:
            self.send(False, self._bursts)

    def _store_rows(self, main: int, sub: int) -> None:
        held = self._held
        if main == sub and main != held[_MAIN_ROW] and main != held[_SUB_ROW]:
            self._store(_BOTH_ROWS, main)
            held[_MAIN_ROW] = held[_SUB_ROW] = main
        if main != held[_MAIN_ROW]:
            self._store(_MAIN_ROW, main)
        if sub != held[_SUB_ROW]:
            self._store(_SUB_ROW, sub)

    def _store(self, address: int, data: int) -> None:
        if address != self._address:
            self._burst(16 + address)
        self._burst(data)
        self._address, self._held[address] = address, data

    def _burst(self, edges: int) -> None:
        """Add a burst to the FIFO word that is being filled, and first send that word if it is full."""
        if self._shift == 4 * BURST_BITS:
            self.send(False, self._bursts)
            self._bursts = self._shift = 0
        self._bursts |= edges << self._shift
        self._shift += BURST_BITS


class _Group(WireOutput):
    """Main or sub. While the other group is lit, the scale stays. Otherwise any scale with the step will do.

    A group also counts as lit in the dark parts of its effect.
    """

    driver: _Driver
    sibling: "_Group"
    whole_table = _EVERY_STEP_UA

    def __init__(self, driver: _Driver, name: str, slot: int, tied: int) -> None:
        super().__init__(driver, name, slot, _EVERY_STEP_UA, tied)

    def steps(self) -> "Sequence[int]":
        state = self.driver.state
        sibling_ua, scale = state[1 - self.slot], state[_SCALE]
        if not sibling_ua:
            sibling_ua = self.sibling.effect and self._sibling_peak_ua()
            if not sibling_ua:
                return self.table
            scale = self._scale_with(sibling_ua, sibling_ua)
        return (sibling_ua,) if scale == _LOW else _STEPS_UA[scale]

    def step_toward(self, brightness: float) -> int:
        """Choose a step for a brightness, avoiding changes of scale, since each dips the light.

        The present scale is kept if it reaches the target. Otherwise a scale that reaches far is taken.
        """
        ua, scale = self.ua_at(brightness), self.driver.state[_SCALE]
        if not (ua // 2 < self.wanted_ua() < 2 * ua and self.steps() is _EVERY_STEP_UA):
            return ua and self.lit_step(ua)  # a large jump hides the dip
        top = self.top_ua()
        present, upper = _STEPS_UA[scale], _STEPS_UA[self._scale_with(top, top)]
        if ua < top and ua >= present[0] and floor(upper, ua) <= present[-1] and scale != _LOW:
            return floor(present, ua)
        return floor(upper, ua) or floor(_STEPS_UA[_SCALES[15]], ua) or self.lit_step(ua)

    def drive(self, ua: int) -> None:
        driver = self.driver
        draft = driver.edit()
        scale = draft[_SCALE]
        # Most sets and steps of a fade stay on the scale that the group is lit on, and need no choice.
        if (
            scale == _LOW
            or self.sibling.effect
            or not (ua and draft[self.slot] and _HOLDERS[ua] >> scale & 1)
        ):
            ua = floor(self.steps(), ua)
            if ua and not draft[1 - self.slot]:
                draft[_SCALE] = self._scale_with(ua, self._sibling_peak_ua() or ua)
        draft[self.slot] = ua
        driver.commit()

    def fade_steps(self, low_ua: int, high_ua: int) -> "Sequence[int]":
        """A fade keeps to one scale if one holds both ends, and else uses the lower's, then the upper's.

        Dark is on the low scale, and the 15 mA scale fills the gap above that.
        """
        if self.steps() is not _EVERY_STEP_UA or not high_ua:
            return self.steps()
        low, high = low_ua or self.table[0], high_ua
        scale = self._scale_with(low, high) or self._scale_with(low, low)
        steps: tuple[int, ...] = _STEPS_UA[scale]
        if not _HOLDERS[high] >> scale & 1:
            upper = _STEPS_UA[self._scale_with(high, high)]
            if scale == _LOW:
                steps += _up_to(_STEPS_UA[_SCALES[15]], upper[0] - 1)
            steps = _up_to(steps, high)
            steps += upper[len(_up_to(upper, steps[-1])) :]
        return steps

    def refusal(self, problem: str, steps: "Sequence[int]") -> str:
        driver, text = self.driver, super().refusal(problem, steps)
        if steps is self.table and (driver.pinned or self.steps() is steps):
            return text + " on the pinned scale" if driver.pinned else text
        return f"{text} {self.why_narrowed()}; {self.way_out()}"

    def why_narrowed(self) -> str:
        return f"while {self.sibling.name} is lit on the scale they share"

    def way_out(self) -> str:
        main, sub = self.driver.outputs
        notes = (
            ", for each output" * (main.tied * sub.tied > 1),
            ", nominally" * bool(main.curve or sub.curve),
        )
        return f"use chip.set_ma(main=, sub=) {_RANGES}" + "".join(notes)

    def _sibling_peak_ua(self) -> int:
        """The highest step of the effect that the other group is playing, or 0."""
        sibling = self.sibling
        if sibling.effect and not sibling.effect.done:
            return sibling.allowed(sibling.table, sibling.effect.peak_ua)
        return 0

    def _scale_with(self, one_ua: int, other_ua: int) -> int:
        """The best scale that has both steps, or 0."""
        holders = _HOLDERS[one_ua] & _HOLDERS[other_ua]
        for scale in self.driver.scales() if holders else ():
            if holders >> scale & 1:
                return scale
        return 0


class _SharedScale(Pairing):
    main: _Group

    def fit(self, main_ua: int, sub_ua: int) -> "dict[int, int]":
        """Fit both currents to the scale on which the worse-served group gets most of what was asked."""
        best, best_share = {0: 0, 1: 0}, 0.0
        for scale in self.main.driver.scales() if main_ua or sub_ua else ():
            main, sub = floor(_STEPS_UA[scale], main_ua), floor(_STEPS_UA[scale], sub_ua)
            if scale == _LOW and main and sub:  # Table 4 has one level for both groups
                main = sub = min(main, sub)
            share = min(main / main_ua if main_ua else 1, sub / sub_ua if sub_ua else 1)
            if share > best_share:
                best, best_share = {0: main, 1: sub, _SCALE: scale}, share
        return best

    def check(self, main_ma: float, sub_ma: float) -> None:
        """Raise if a group would get under three quarters of what it would alone.

        The error suggests the pair that serves main best, and the one that serves sub best.
        """
        main, sub = self.main, self.sub
        asked = main.share_ua(main_ma), sub.share_ua(sub_ma)
        alone, got = (floor(main.table, asked[0]), floor(sub.table, asked[1])), self.fit(*asked)
        if 4 * got[0] >= 3 * alone[0] and 4 * got[1] >= 3 * alone[1]:
            return
        pairs = [self._pair_for(slot, alone[slot], asked[1 - slot]) for slot in (0, 1)]
        nearest = ", or ".join(
            f"{main.led_ma(one):g} and {sub.led_ma(other):g} mA"
            for one, other in pairs[: 1 + (pairs[0] != pairs[1])]
        )
        raise ValueError(
            f"{main.driver}: main and sub share a scale, and none has both {main_ma:g} and {sub_ma:g} mA; "
            f"the nearest are {nearest}"
        )

    def _pair_for(self, slot: int, ua: int, other_ua: int) -> "tuple[int, int]":
        """The pair within the limits that puts group `slot` nearest `ua`, then the other near `other_ua`."""
        outputs, pairs = self.main.driver.outputs, []
        limit_ua, other_limit_ua = outputs[slot].limit_ua, outputs[1 - slot].limit_ua
        for scale in self.main.driver.scales():
            for step in _STEPS_UA[scale]:
                others = (step,) if scale == _LOW else _STEPS_UA[scale]
                other = floor(others, min(other_ua, other_limit_ua)) or others[0]
                if step <= limit_ua and other <= other_limit_ua:
                    pairs.append((abs(step - ua), abs(other - other_ua), step, other))
        step, other = min(pairs)[2:]
        return (other, step) if slot else (step, other)


class AAT2803(WireChip):
    """`scale` pins the scale to 15, 20, 30 or "low". The flash options are those of `SupplyFlash`."""

    def __init__(
        self,
        en_set: Pin,
        *,
        en_fl: "Pin | None" = None,
        scale: "int | str | None" = None,
        parallel: "dict[str, int] | None" = None,
        flash_load_ma: "float | None" = None,
        flash_guard: bool = True,
        sm: "int | None" = None,
        flash_sm: "int | None" = None,
    ) -> None:
        driver = _Driver()
        super().__init__(driver)
        tied = tied_outputs(driver, parallel, {"main": 4, "sub": 2})
        main, sub = _Group(driver, "main", 0, tied["main"]), _Group(driver, "sub", 1, tied["sub"])
        main.sibling, sub.sibling = sub, main
        self._add_light(main)
        self._add_light(sub)
        self._pairing = _SharedScale(self.main, self.sub)
        self.set_scale(scale)
        if flash_load_ma is not None:
            number(driver, "flash_load_ma", flash_load_ma, 1, _PULSED_MA)
        flag(driver, "flash_guard", flash_guard)
        if en_fl is not None:
            from .flash import SupplyFlash

            self._named["flash"] = SupplyFlash(driver, flash_load_ma, flash_guard)
        driver.open(lambda: driver.start(en_set, sm, en_fl, flash_sm))

    @property
    def sub(self) -> Light:
        return self._named["sub"]

    @property
    def flash(self) -> "SupplyFlash":
        if "flash" not in self._named:
            raise AttributeError(f"{self._driver}: no flash without its pin; pass en_fl=")
        return self._named["flash"]

    def set_ma(
        self, *, main: "float | None" = None, sub: "float | None" = None, exact: bool = False
    ) -> "tuple[float, float]":
        """Set both groups on the scale with the smallest worst shortfall, and return both currents."""
        return self._pairing.set_ma(main, sub, exact)

    def set_scale(self, scale: "int | str | None") -> None:
        """Pin the scale to 15, 20, 30 or "low". None lets each set choose."""
        driver = self._driver
        driver.check_open()
        if scale not in (None, 15, 20, 30, "low"):
            raise ValueError(f"{driver}: scale must be 15, 20, 30, 'low' or None, not {scale!r}")
        driver.gate.run(driver.pin_scale, _SCALES[scale] if scale else 0)
