"""The display's error as a quick, smooth function of the duties, for a search to call many times.

The picture is cut into cells, small enough for the backlight to be nearly even in each. A cell's error then
depends on one number, and is tabulated from its histogram. Every pixel counts, down to a single star.
"""

import numpy as np

from ._display import Display, spread
from ._grid import Floats, Picture, edges, full_scale, spans, strips

_CELLS_PER_ZONE = 8
_MAX_CELLS = 192  # along each side of the picture
_TOP = 255
_DARK = 1e-9  # Added to the light, since the gradient is infinite at exactly 0.


class ErrorEstimate:
    """Called with duties, gives the mean squared error in gamma space and its gradient.

    The duties are those of the zones that have pixels.
    """

    def __init__(self, picture: Picture, cols: int, rows: int, display: Display) -> None:
        self._power = 1 / display.gamma
        self._down = _cell_spread(picture.shape[0], rows, display.blur)
        self._across = _cell_spread(picture.shape[1], cols, display.blur)
        counts = _histograms(picture, len(self._across), len(self._down))
        # Tables by pixel value and backlight level: how much too dark, or too bright, the pixel shows.
        value, light = np.ogrid[: _TOP + 1, : _TOP + 1]
        leak = display.floor**self._power
        under, over = np.maximum(value - light, 0), np.maximum(leak * light - value, 0)
        self._squares = (counts @ (under**2 + over**2).astype(np.float32)).ravel()
        self._slopes = (counts @ (2 * (leak * over - under)).astype(np.float32)).ravel()
        self._starts = np.arange(len(counts)) * (_TOP + 1)
        self._scale = 1 / (picture.size * _TOP**2)

    def __call__(self, duty: Floats) -> tuple[float, Floats]:
        light = (self._down @ duty @ self._across.T).ravel() + _DARK
        level = _TOP * light**self._power
        # Interpolate down from the next whole level, so that a cell with no error gets exactly 0.
        above = np.clip(np.ceil(level), 1, _TOP)
        index, step = self._starts + above.astype(np.intp), level - above
        end = self._slopes[index]
        slope = end + (end - self._slopes[index - 1]) * step
        total = np.sum(self._squares[index] + (end + slope) / 2 * step)
        by_light = (slope * level / light).reshape(len(self._down), -1)
        return float(total) * self._scale, self._down.T @ by_light @ self._across * (
            self._power * self._scale
        )


def _cell_spread(pixels: int, zones: int, blur: float) -> Floats:
    """Cells × zones that have pixels: the mean share of each zone's light in each cell, along one axis."""
    bounds = edges(pixels, min(pixels, zones * _CELLS_PER_ZONE, _MAX_CELLS))
    shares = spread(pixels, zones, blur)[:, np.diff(edges(pixels, zones)) > 0]
    return np.add.reduceat(shares, bounds[:-1]) / np.diff(bounds)[:, None]


def _histograms(picture: Picture, cols: int, rows: int) -> Picture:
    """Cells × 256: how often each 8-bit value occurs, in any colour."""
    height, width = picture.shape[:2]
    divisor = full_scale(picture) // _TOP
    starts = np.repeat(np.arange(width) * cols // width * (_TOP + 1), 3)
    counts = np.zeros((rows, cols * (_TOP + 1)), np.float32)
    for band, (top, bottom) in zip(counts, spans(height, rows), strict=True):
        for strip in strips(top, bottom, width):
            values = picture[strip].reshape(-1, width * 3)
            bins = starts + (values if divisor == 1 else np.rint(values / divisor).astype(np.uint8))
            band += np.bincount(bins.ravel(), minlength=len(band))
    return counts.reshape(-1, _TOP + 1)
