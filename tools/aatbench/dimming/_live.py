"""The method `live`: most of the saving of `optimal`, quickly and steadily enough for video."""

import math

import numpy as np

from ._display import Display
from ._grid import Floats, Picture, check_zones, full_scale
from ._sketch import Singles, Sketch

_DISPLAY = Display()

_MARGIN_DB = 0.2  # The aim is this far above the PSNR of `max`, for what the estimate gets wrong.
_EXACT = 1e-5  # An error below this, in squared levels, counts as none.
_PENALTY = 1.0  # Each 1 % of error above the aim costs as much as this many % of power.

_MOST_STEPS = 24
_PROGRESS = 0.002  # A step that saves less than this share of the power is idle.
_PATIENCE, _FRESH_PATIENCE = 2, 8  # So many idle steps end a search from the last duties, or from `max`'s.
_FIRST_STEP, _LONGEST_STEP = 0.02, 0.12
_PRICES = np.exp(np.linspace(3, -11, 29, dtype=np.float32))[:, None, None]
_DRAG = 0.4  # against flicker: see `_search`

_SHARE = 0.7  # The duties have an allowance of this share of the way that those of `max` move.
_KEPT = 0.9  # The share of an unused or overdrawn allowance that is left a frame later.
_SLACK_DB = 0.25  # To keep within it, a frame may fall this far short of the aim,
_SLACK_GAIN = 0.4  # and give up this share of its gain over `max`.

# A frame is a cut if the zones' brightness changes by this many levels on average, or the last duties
# would fall this far short, or take this many times the power of `max`.
_CUT_LEVELS, _CUT_DB, _CUT_POWER = 8, 4, 1.02


class Dimmer:
    """Follows a video with the cheapest duties that it finds at the PSNR of `max`.

    `zones` is (columns, rows). Give `step` the frames in their order.
    """

    def __init__(self, zones: tuple[int, int] = (16, 16), *, display: Display = _DISPLAY) -> None:
        check_zones(zones)
        (self._cols, self._rows), self._display = map(int, zones), display
        self._last: tuple[Sketch, Singles] | None = None
        self._allowance = 0.0

    def step(self, picture: Picture) -> Floats:
        """The duty of each zone from 0 to 1 for the next frame, as rows × columns."""
        if full_scale(picture) > 255:
            picture = (picture >> 8).astype(np.uint8)
        for axis, zones in enumerate((self._rows, self._cols)):
            if picture.shape[axis] < zones:  # Each zone needs a pixel.
                picture = picture.take(np.arange(zones) * picture.shape[axis] // zones, axis)
        error = Sketch(picture, self._cols, self._rows, self._display)
        self._last = error, self._follow(error)
        return self._last[1].astype(float)

    def _follow(self, error: Sketch) -> Singles:
        reference = error.brightest
        aim = _decibels(error(reference)[0]) + _MARGIN_DB
        if self._last is None:
            return _search(error, aim, reference, reference, 0, _FRESH_PATIENCE)
        last_error, was = self._last
        if error.same_as(last_error):
            return was
        change = np.abs(error.brightness - last_error.brightness).mean()
        wasteful = was.mean() > _CUT_POWER * reference.mean()
        if change > _CUT_LEVELS or wasteful or _decibels(error(was)[0]) < aim - _CUT_DB:
            self._allowance = 0
            return _search(error, aim, reference, was, _DRAG, _FRESH_PATIENCE)
        moved = float(np.abs(reference - last_error.brightest).sum())
        self._allowance = _KEPT * self._allowance + _SHARE * moved
        found = _search(error, aim, was, was, _DRAG, _PATIENCE)
        duty = self._restrain(error, aim, was, found, float(reference.mean()))
        self._allowance -= float(np.abs(duty - was).sum())
        return duty

    def _restrain(self, error: Sketch, aim: float, was: Singles, found: Singles, power: float) -> Singles:
        """Goes from `was` toward `found` as far as the allowance lasts, or else as the slack demands.

        `power` is that of `max`.
        """
        move, allowance = found - was, max(self._allowance, 0)
        length = float(np.abs(move).sum())
        if length <= allowance:
            return found
        rest = move * (1 - allowance / length)
        rest[found == 0] = 0  # or a glow would stay behind a highlight that has gone
        duty, rises, falls = found - rest, np.maximum(rest, 0), np.maximum(-rest, 0)
        spare = (duty - found).mean() - _SLACK_GAIN * max(power - found.mean(), 0)
        if spare > 0:
            duty -= falls * (spare / falls.mean())
        for part in (0.25, 0.25, 0.5):
            if _decibels(error(duty)[0]) >= aim - _SLACK_DB:
                break
            duty += part * rises
        return duty.clip(0, 1)


def _decibels(mse: float) -> float:
    return -10 * math.log10(mse + _EXACT)


def _search(error: Sketch, aim: float, duty: Singles, anchor: Singles, drag: float, patience: int) -> Singles:
    """The cheapest duties met on a descent from `duty`.

    A zone rises if the clipping that it would cure is worth more than its power, and otherwise falls. It
    leaves `anchor` only if the log of that ratio exceeds `drag`. Each step tries a range of prices for power,
    and takes the one at which the gradient promises the aim.
    """
    best, least, idle = duty, math.inf, 0
    size, move = np.full_like(duty, _FIRST_STEP), np.zeros_like(duty)
    for _ in range(_MOST_STEPS):
        mse, cures, adds = error(duty)
        short = aim - _decibels(mse)
        cost = math.log(duty.mean() + 0.01) + _PENALTY * (10 ** (max(short, 0) / 10) - 1)
        idle = 0 if cost < least - _PROGRESS else idle + 1
        if cost < least:
            best, least = duty, cost
        if idle >= patience:
            break
        worth = np.log((cures + 1e-12) / (_PRICES * (cures.max() + adds.max() + 1e-9) + adds))
        stride = size * np.sqrt(duty + 0.02)  # about even in gamma space
        away = duty - anchor + stride * worth.clip(-2 - drag, 2 + drag)
        tries = (anchor + away - away.clip(-stride * drag, stride * drag)).clip(0, 1) - duty
        gains = tries.reshape(len(tries), -1) @ (cures - adds).ravel() * (10 / math.log(10) / (mse + _EXACT))
        place = np.interp(0.8 * short, np.maximum.accumulate(gains), np.arange(len(gains)))
        low = min(int(place), len(gains) - 2)
        before, move = move, tries[low] + (tries[low + 1] - tries[low]) * float(place - low)
        # A zone that keeps its direction takes longer steps, and one that turns takes shorter ones.
        size[move * before > 0] *= 1.3
        size[move * before < 0] *= 0.5
        size, duty = np.minimum(size, _LONGEST_STEP), (duty + move).clip(0, 1)
    return best
