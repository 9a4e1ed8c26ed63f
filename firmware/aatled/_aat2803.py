"""AAT2803: D1-D4 and D5-D6 each take a row of one shared scale. Also a supply for a flash."""

from machine import Pin
from micropython import const

from ._check import flag, number
from ._light import Light, floor
from ._wire import WireChip

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ._aat2803_flash import SupplyFlash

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
PREFERRED = (_LOW, 3, 1, 2)  # from the lowest scale to the highest

# Table 1 in µA by that data, from row 15 to row 1. Then the levels of Table 4.
# fmt: off
STEPS_UA = {
    1: (4100, 4400, 5100, 5700, 6300, 7000, 7900, 8900, 10200, 11100, 12700, 14300, 15900, 17800, 20000),
    2: (6200, 6700, 7600, 8600, 9500, 10500, 11900, 13300, 15200, 16700, 19000, 21400, 23800, 26700, 30000),
    3: (3100, 3300, 3800, 4300, 4800, 5200, 6000, 6700, 7600, 8300, 9500, 10700, 11900, 13300, 15000),
    _LOW: (50, 500, 1000, 2000),
}
# fmt: on
EVERY_STEP_UA = tuple(sorted({ua for steps in STEPS_UA.values() for ua in steps}))

_PULSED_MA = const(300)  # the most that the flash supply gives

SCALE = const(2)  # the state is main, sub and this


class _Group(Light):
    _chip: "AAT2803"

    def set_ma(self, ma: float, *, exact: bool = False) -> float:
        return self._set(self._step_for(ma, exact, self._steps_ua()))

    def _sibling_ua(self) -> int:
        return self._chip._state[1 - self._slot]

    def _steps_ua(self) -> "Sequence[int]":
        if not self._sibling_ua():
            return self._all_ua
        scale = self._chip._state[SCALE]
        return (self._sibling_ua(),) if scale == _LOW else STEPS_UA[scale]

    def _reason(self, steps: "Sequence[int]") -> str:
        if steps is self._all_ua and (self._chip._pinned or not self._sibling_ua()):
            return " on the pinned scale" if self._chip._pinned else ""
        other = self._chip._lights[1 - self._slot]._name
        return f" while {other} is lit on the scale they share; use chip.set_ma(main=, sub=)"

    def _steps_between(self, first_ua: int, last_ua: int) -> "Sequence[int]":
        from ._aat2803_fade import steps_between

        return steps_between(self, first_ua, last_ua)

    def _drive(self, step_ua: int) -> None:
        chip = self._chip
        if self._sibling_ua():
            chip._edit({self._slot: floor(self._steps_ua(), step_ua)})
        else:
            chip._commit(chip._fit([0, step_ua] if self._slot else [step_ua, 0]))


class AAT2803(WireChip):
    """`scale` pins the scale to 15, 20, 30 or "low". The flash options are those of `SupplyFlash`."""

    def __init__(
        self,
        en_set: Pin,
        *,
        en_fl: "Pin | None" = None,
        scale: "int | str | None" = None,
        flash_load_ma: "float | None" = None,
        flash_guard: bool = True,
        sm: "int | None" = None,
        flash_sm: "int | None" = None,
    ) -> None:
        super().__init__("AAT2803", [0, 0, _SCALES[20]])
        self.main = _Group(self, "main", 0, EVERY_STEP_UA)
        self.sub = _Group(self, "sub", 1, EVERY_STEP_UA)
        self._pin_scale(self._scale_data(scale))
        if flash_load_ma is not None:
            number(self._name, "flash_load_ma", flash_load_ma, 1, _PULSED_MA)
        flag(self._name, "flash_guard", flash_guard)
        self._flash_options = flash_load_ma, flash_guard
        self._open(lambda: self._start(en_set, sm, en_fl, flash_sm))

    @property
    def flash(self) -> "SupplyFlash":
        if self._pulse is None:
            raise AttributeError(f"{self._name}: no flash without its pin; pass en_fl=")
        if not self._flashes:
            from ._aat2803_flash import SupplyFlash

            flash = SupplyFlash(self, *self._flash_options)
            self._flashes += (flash,)
        return self._flashes[0]

    def set_ma(
        self, *, main: "float | None" = None, sub: "float | None" = None, exact: bool = False
    ) -> "tuple[float, float]":
        """Set both groups on the scale with the smallest worst shortfall, and return both currents."""
        from ._pair import set_pair

        return set_pair(self, (main, sub), exact, AAT2803._fit)

    def set_scale(self, scale: "int | str | None") -> None:
        """Pin the scale to 15, 20, 30 or "low". None lets each set choose."""
        self._check_open()
        self._gate.run(self._pin_scale, self._scale_data(scale))

    def _scale(self) -> "int | str":
        return next(name for name in _SCALES if _SCALES[name] == (self._pinned or self._state[SCALE]))

    def _scale_data(self, scale: "int | str | None") -> int:
        if scale not in (None, 15, 20, 30, "low"):
            raise ValueError(f"{self._name}: scale must be 15, 20, 30, 'low' or None, not {scale!r}")
        return _SCALES[scale] if scale else 0

    def _pin_scale(self, data: int) -> None:
        if data and data != self._state[SCALE] and any(self._state[:2]):
            raise ValueError(f"{self._name}: lit on another scale; call off() before set_scale()")
        self._pinned = data
        for light in self._lights:
            light._all_ua = STEPS_UA[data] if data else EVERY_STEP_UA

    def _fit(self, asked_ua: "list[int]") -> "list[int]":
        """The state whose worse group gets the largest share of what was asked."""
        best, best_share = [0, 0, self._state[SCALE]], 0.0
        if any(asked_ua):
            # A tie goes to the first: the present scale, then the lower one.
            for scale in (self._pinned,) if self._pinned else (self._state[SCALE],) + PREFERRED:
                got = [floor(STEPS_UA[scale], ua) for ua in asked_ua]
                if scale == _LOW and all(got):  # Table 4 has one level for both groups
                    got = [min(got)] * 2
                share = min(step / ua for step, ua in zip(got, asked_ua) if ua)
                if share > best_share:
                    best, best_share = got + [scale], share
        return best

    def _write(self, old: "list[int] | None", new: "list[int]") -> None:
        main, sub, scale = new
        awake = old is not None and any(old[:2])
        if not (main or sub):
            if awake or old is None:
                self._send(True)
            return

        bursts = []
        if not awake:
            # Shutdown leaves 20 mA on every sink, at address 1, so the first burst must be dark data.
            bursts.append(_DARK_ROW)
            self._address = _BOTH_ROWS
            self._held = {_MAIN_ROW: _DARK_ROW, _SUB_ROW: _DARK_ROW, _MAX_CURRENT: 1, _LOW_CURRENT: 1}

        # A scale change keeps the rows, so each order below is the one that never overshoots.
        steps = STEPS_UA[scale]
        if scale == _LOW:
            level = 1 + steps.index(main or sub)
            self._queue(bursts, _LOW_CURRENT, (8 if main else 0) + (4 if sub else 0) + level)
            self._queue_rows(bursts, _DARK_ROW, _DARK_ROW)  # parked, which makes leaving the mode safe
        else:
            held = self._held[_MAX_CURRENT]
            if held == _LOW or steps[-1] < STEPS_UA[held][-1]:
                self._queue(bursts, _MAX_CURRENT, scale)
            self._queue_rows(bursts, *(15 - steps.index(ua) if ua else _DARK_ROW for ua in (main, sub)))
        self._queue(bursts, _MAX_CURRENT, scale)
        for at in range(0, len(bursts), 4):
            self._send(
                old is None and not at, sum(edges << 6 * n for n, edges in enumerate(bursts[at : at + 4]))
            )

    def _queue_rows(self, bursts: "list[int]", main: int, sub: int) -> None:
        if main == sub and main not in (self._held[_MAIN_ROW], self._held[_SUB_ROW]):
            self._held[_BOTH_ROWS] = 0
            self._queue(bursts, _BOTH_ROWS, main)
            self._held[_MAIN_ROW] = self._held[_SUB_ROW] = main
        self._queue(bursts, _MAIN_ROW, main)
        self._queue(bursts, _SUB_ROW, sub)

    def _queue(self, bursts: "list[int]", address: int, data: int) -> None:
        if self._held[address] != data:
            if address != self._address:
                bursts.append(16 + address)
            bursts.append(data)
            self._address, self._held[address] = address, data
