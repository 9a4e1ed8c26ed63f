"""The display's error for one frame of a video, estimated in a few milliseconds.

The picture is cut into cells, as for `ErrorEstimate`. A few sorted samples stand for a cell's values up to a
knee. They would miss a small highlight, so what lies above the knee is taken from whole lines, and from the
brightest value in every column.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ._display import Display, spread
from ._grid import Picture, edges, spans

Singles = NDArray[np.float32]

_CELLS = 48  # along each side of the picture, or the next multiple of the zones
_ROWS, _COLUMNS = 4, 12  # A cell's samples. The columns take the three colours in turn.
_GROUP = 4  # Of the sorted samples, the top group is above the knee, and one stands for each other.
_WEIGHT = _GROUP / (_ROWS * _COLUMNS)
_STEEPEST = 20
_DARK = 1e-7  # Added to the light, since the gradient is infinite at exactly 0.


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
        tops = (self._knee + self._span).reshape(rows, cells[0] // rows, cols, -1).max(axis=(1, 3))
        self.brightest: Singles = (tops / 255) ** display.gamma
        """The duties of `max`."""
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
    bounds = edges(pixels, zones * min(-(-_CELLS // zones), pixels // zones))
    return (np.add.reduceat(spread(pixels, zones, blur), bounds[:-1]) / np.diff(bounds)[:, None]).astype("f4")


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
