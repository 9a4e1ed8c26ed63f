"""The light that keeps small things visible. PSNR hardly notices a pointer or a line of text going dark."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._display import Floats, edges, spread

_Light = NDArray[Any]  # `live` works in single precision, and `optimal` in double.

_SHARE = 0.57  # Over half is then left between the corners, and after the temporal filter.
_CELLS_PER_ZONE = 3  # Fewer cells are split, since the light is checked only at their corners.
_NORM = 16  # The root of a sum of such powers stands for a maximum, and takes only matrix products.
_TINY = 1e-7


class Needs:
    """Every pixel needs a share of the light that `max` gives it, or all that it wants if that is less.

    `tops` is the light that the brightest pixel wants in each cell of an even grid over a picture of this
    `shape`. `brightest` are the duties of `max`.
    """

    def __init__(self, tops: _Light, shape: tuple[int, ...], brightest: _Light, blur: float) -> None:
        for axis, zones in enumerate(brightest.shape):
            tops = tops.repeat(math.ceil(_CELLS_PER_ZONE * zones / tops.shape[axis]), axis)
        (self._down, self._reach_down), (self._across, self._reach_across) = (
            _corners(shape[axis], brightest.shape[axis], blur, tops.shape[axis]) for axis in (0, 1)
        )
        tops = np.pad(tops, 1)
        tops = np.maximum(tops[1:], tops[:-1])
        self._least = np.minimum(np.maximum(tops[:, 1:], tops[:, :-1]), _SHARE * self._light(brightest))
        self._brightest = brightest

    def lift(self, duty: _Light) -> _Light:
        """Raises the zones near each unmet need toward `max`, and at last all zones, until none is left."""
        for near in (True, True, True, False):
            short = self._short(duty)
            if short.max() <= _TINY:
                break
            room = np.maximum(self._brightest - duty, 0)
            part = short / (self._light(room) + _TINY)
            if near:
                part = (self._reach_down.T @ part**_NORM @ self._reach_across) ** (1 / _NORM)
            duty = (duty + room * np.minimum(part if near else part.max(), 1)).astype(duty.dtype)
        return duty

    def unmet(self, duty: Floats) -> tuple[float, Floats]:
        """The mean square of the light that is missing, and its gradient."""
        short = self._short(duty)
        return float(np.mean(short**2)), self._down.T @ short @ self._across * (-2 / short.size)

    def _short(self, duty: _Light) -> Floats:
        return np.maximum(self._least - self._light(duty), 0)

    def _light(self, duty: _Light) -> Floats:
        return self._down @ duty @ self._across.T


@lru_cache(maxsize=4)
def _corners(pixels: int, zones: int, blur: float, cells: int) -> tuple[Floats, Floats]:
    """Corners × zones, along one axis: each zone's share of the light, and its weight in a `lift`."""
    shares = spread(pixels, zones, blur).take(edges(pixels, cells), axis=0, mode="clip")
    return shares, (shares / shares.max(axis=1, keepdims=True)) ** _NORM
