"""The method `live`: most of the saving of `optimal`, quickly and steadily enough for video.

A `Sketch` estimates a frame's error in a few milliseconds, in cells as `ErrorEstimate` does. A few sorted
samples stand for a cell's values up to a knee. They would miss a small highlight, so what lies above the knee
is taken from whole lines, and from the brightest value in every column.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ._display import (
    DEFAULT_DISPLAY,
    Display,
    Floats,
    Picture,
    cell_spread,
    check_zones,
    cover,
    edges,
    full_scale,
    spans,
)
from ._visible import Needs

Singles = NDArray[np.float32]

_CELLS = 48  # along each side of the picture, or the next multiple of the zones
_ROWS, _COLUMNS = 4, 12  # A cell's samples. The columns take the three colours in turn.
_GROUP = 4  # Of the sorted samples, the top group is above the knee, and one stands for each other.
_WEIGHT = _GROUP / (_ROWS * _COLUMNS)
_STEEPEST = 20
_DARK = 1e-7  # Added to the light, since the gradient is infinite at exactly 0.

_MARGIN_DB = 0.2  # The aim is this far above the PSNR of `max`, for what the estimate gets wrong.
_EXACT = 1e-5  # An error below this, in squared levels, counts as none.
_PENALTY = 1.0  # Each 1 % of error above the aim costs as much as this many % of power.

_MOST_STEPS = 24
_PROGRESS = 0.0007  # A step that saves less than this share of the power is idle.
_PATIENCE, _FRESH_PATIENCE = 2, 8  # So many idle steps end a search from the last duties, or from `max`'s.
_FIRST_STEP, _LONGEST_STEP = 0.02, 0.12
_PRICES = np.exp(np.linspace(3, -11, 29, dtype=np.float32))[:, None, None]
_DRAG = 0.4  # against flicker: see `_search`

_SHARE = 0.7  # The duties have an allowance of this share of the way that those of `max` move.
_KEPT = 0.9  # The share of an unused or overdrawn allowance that is left a frame later.
_SLACK_DB = 0.25  # To keep within it, a frame may fall this far short of the aim,
_SLACK_GAIN = 0.15  # and give up this share of its gain over `max`.

# A frame is a cut if the zones' brightness changes by this many levels on average, or the last duties
# would fall this far short, or take this many times the power of `max`.
_CUT_LEVELS, _CUT_DB, _CUT_POWER = 8, 4, 1.02


class Sketch:
    """Called with duties, gives the mean squared error of a uint8 picture, in levels of gamma space.

    It also gives the two parts of the gradient: the clipping that each zone's duty cures, and the leak
    through closed pixels that it adds.
    """

    def __init__(self, picture: Picture, cols: int, rows: int, display: Display) -> None:
        self._power, self._leak = 1 / display.gamma, display.floor ** (1 / display.gamma)
        self._down = _cell_spread(picture.shape[0], rows, display.blur)
        self._across = _cell_spread(picture.shape[1], cols, display.blur)
        values, cells = picture.reshape(len(picture), -1), (len(self._down), len(self._across))
        lines = values[_places(len(values), cells[0], _ROWS)].reshape(cells[0], _ROWS, -1)
        samples = _sorted_samples(lines, cells[1])
        self._samples = np.ascontiguousarray(samples[:, 1:-_GROUP:_GROUP].T, np.float32)
        knee = samples[:, -_GROUP - 1]
        self._span, self._mean, square = _above(values, lines, knee.astype(np.uint8).reshape(cells))
        self._knee = knee.astype(np.float32)
        # The mean excess over a level falls from the knee to the top as a power, which the sums determine.
        self._decay = np.clip(2 * self._mean * self._span / (square + _DARK) - 1, 1, _STEEPEST)
        tops = ((self._knee + self._span).reshape(cells) / 255) ** display.gamma
        self.brightest: Singles = tops.reshape(rows, cells[0] // rows, cols, -1).max(axis=(1, 3))
        """The duties of `max`."""
        self.needs = Needs(tops, picture.shape, self.brightest, display.blur)
        self.brightness = self._by_zone(self._knee) / self._by_zone(np.ones_like(self._knee))
        """How bright the picture is around each zone, from 0 to 255."""

    def same_as(self, other: "Sketch") -> bool:
        return all(
            np.array_equal(vars(self)[key], vars(other)[key]) for key in ("_samples", "_span", "_mean")
        )

    def __call__(self, duty: Singles) -> tuple[float, Singles, Singles]:
        light = (self._down @ duty @ self._across.T).ravel() + _DARK
        level = 255 * light**self._power
        under = np.maximum(self._samples - level, 0)
        over = np.maximum(self._leak * level - self._samples, 0)
        below = np.maximum(self._knee - level, 0)
        left = np.clip(self._knee + self._span - level, 0, self._span)
        excess = self._mean * (left / (self._span + _DARK)) ** self._decay
        total = _WEIGHT * (np.vdot(under, under) + np.vdot(over, over) + below @ below)
        total += 2 * excess @ (left / (self._decay + 1) + below)
        slope = level / light * (2 * self._power / len(light))
        cures, adds = _WEIGHT * (under.sum(0) + below) + excess, _WEIGHT * self._leak * over.sum(0)
        return float(total) / len(light), self._by_zone(cures * slope), self._by_zone(adds * slope)

    def _by_zone(self, cells: Singles) -> Singles:
        return self._down.T @ cells.reshape(len(self._down), -1) @ self._across


@lru_cache(maxsize=4)
def _cell_spread(pixels: int, zones: int, blur: float) -> Singles:
    cells = zones * min(-(-_CELLS // zones), pixels // zones)
    return cell_spread(pixels, zones, blur, cells).astype(np.float32)


def _places(pixels: int, cells: int, count: int) -> NDArray[np.intp]:
    """Along one axis, `count` evenly spread pixels of each cell."""
    bounds = edges(pixels, cells)[:, None]
    return (bounds[:-1] + np.diff(bounds, axis=0) * np.arange(1, 2 * count, 2) // (2 * count)).ravel()


def _sorted_samples(lines: Picture, cols: int) -> NDArray[np.int32]:
    """Cells × samples. NumPy sorts 32-bit numbers with vector instructions, and bytes without."""
    across = 3 * _places(lines.shape[2] // 3, cols, _COLUMNS) + np.arange(cols * _COLUMNS) % 3
    taken = lines.take(across, axis=2).reshape(len(lines), _ROWS, cols, -1).swapaxes(1, 2)
    samples = taken.astype(np.int32, order="C").reshape(len(lines) * cols, -1)
    samples.sort()
    return samples


def _above(values: Picture, lines: Picture, knees: Picture) -> tuple[Singles, Singles, Singles]:
    """For each cell, the most, the mean and the mean square of its values' excess over its knee."""
    (height, width), (rows, cols) = values.shape, knees.shape
    across = 3 * edges(width // 3, cols)
    starts, knees = across[:-1], np.repeat(knees, np.diff(across), axis=1)
    most = np.empty_like(knees)
    for row, (top, bottom) in enumerate(spans(height, rows)):
        np.maximum.reduce(values[top:bottom], out=most[row])
    np.maximum(most, knees, out=most)
    most -= knees
    # Sums over the lines, in 16 bits for speed. The squares are in units of `_ROWS`, so that they fit.
    sums, squares = np.zeros((2, rows, width), np.uint16)
    for line in lines.swapaxes(0, 1):
        excess = (np.maximum(line, knees) - knees).astype(np.uint16)
        sums += excess
        excess *= excess
        excess //= _ROWS
        squares += excess
    # A column has at least its brightest value, also if that lies between the lines.
    peak, tall = most.astype(np.uint16), -(-height // rows)
    np.maximum(sums, peak * _ROWS // tall, out=sums)
    np.maximum(squares, peak * peak // tall, out=squares)
    mean, square = (
        (np.add.reduceat(each.astype(np.float32), starts, axis=1) / np.diff(across)).ravel().astype("f4")
        for each in (sums, squares)
    )
    span = np.maximum.reduceat(most, starts, axis=1).ravel().astype(np.float32)
    return span, mean / _ROWS, np.maximum(square, mean / _ROWS)


class Dimmer:
    """Follows a video with the cheapest duties that it finds at the PSNR of `max`, and hides nothing.

    `zones` is (columns, rows). Give `step` the frames in their order.
    """

    def __init__(self, zones: tuple[int, int] = (16, 16), *, display: Display = DEFAULT_DISPLAY) -> None:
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
                picture = picture.take(cover(picture.shape[axis], zones), axis)
        error = Sketch(picture, self._cols, self._rows, self._display)
        self._last = error, error.needs.lift(self._follow(error))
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
        duty = error.needs.lift(duty)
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
