"""Pictures as arrays, and which of their pixels belong to which zone."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Picture = NDArray[Any]
Floats = NDArray[np.float64]

_MAX_ZONES = 128
_STRIP_PIXELS = 1 << 16  # A strip's intermediate arrays stay in the cache, whatever the picture's size.


def full_scale(picture: Picture) -> int:
    """The value of white in `picture`. Raises if that is not a picture."""
    if not (
        isinstance(picture, np.ndarray)
        and picture.dtype in (np.uint8, np.uint16)
        and picture.shape[2:] == (3,)
        and picture.size
    ):
        raise ValueError("a picture is an array of height x width x 3, of uint8 or uint16")
    return int(np.iinfo(picture.dtype).max)


def check_zones(zones: tuple[int, int]) -> None:
    if len(zones) != 2 or not all(isinstance(n, int | np.integer) and 1 <= n <= _MAX_ZONES for n in zones):
        raise ValueError(f"zones must be 1 to {_MAX_ZONES} columns by 1 to {_MAX_ZONES} rows, not {zones}")


def edges(pixels: int, zones: int) -> NDArray[np.intp]:
    """Each zone's first pixel, then `pixels`. Pixel i belongs to zone i * zones // pixels."""
    return -(-np.arange(zones + 1) * pixels // zones)


def spans(pixels: int, zones: int) -> list[tuple[int, int]]:
    return list(pairwise(edges(pixels, zones).tolist()))


def strips(top: int, bottom: int, width: int) -> Iterator[slice]:
    step = max(1, _STRIP_PIXELS // width)
    return (slice(row, min(row + step, bottom)) for row in range(top, bottom, step))


def cover(pixels: int, zones: int) -> NDArray[np.intp]:
    """For each zone, its index among the zones that have pixels. An empty zone shares the one before."""
    return np.cumsum(np.diff(edges(pixels, zones)) > 0) - 1
