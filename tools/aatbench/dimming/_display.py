"""The display model: a blurred backlight behind an LCD that makes up for it as far as it can."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image

Picture = NDArray[Any]
Floats = NDArray[np.float64]

_MAX_ZONES = 128
_STRIP_PIXELS = 1 << 16  # A strip's intermediate arrays stay in the cache, whatever the picture's size.
_PREVIEW_SIDE = 2048
_ROUNDING = 1e-12  # The blur's weights add up to 1 only this closely.


@dataclass(frozen=True)
class Result:
    """`saving` and `clipped` are shares from 0 to 1. `psnr` is in dB, and infinite for a perfect picture."""

    saving: float
    clipped: float
    psnr: float


@dataclass(frozen=True)
class Display:
    """Linear light is value ** `gamma`. `blur` is the Gaussian's sigma in zone pitches.

    `floor` is the share of the backlight that a closed LCD pixel still passes.
    """

    gamma: float = 2.2
    blur: float = 0.65
    floor: float = 0.001

    def __post_init__(self) -> None:
        for name, low, high in (("gamma", 1, 4), ("blur", 0, 16), ("floor", 0, 1)):
            if not low <= getattr(self, name) <= high:
                raise ValueError(f"{name} must be from {low} to {high}, not {getattr(self, name)}")

    def backlight(self, duty: ArrayLike, shape: tuple[int, ...]) -> Floats:
        """The linear light behind each pixel of a picture of this `shape`, as height × width."""
        down, across = self._factors(duty, shape)
        return down @ across

    def compensate(self, picture: Picture, duty: ArrayLike) -> Picture:
        """The picture to send to the LCD, coded as `picture` is: brighter where the backlight is dimmer.

        `simulate` and `measure` assume that the LCD gets this.
        """
        white = full_scale(picture)
        down, across = self._factors(duty, picture.shape)
        lcd = np.empty_like(picture)
        for rows in strips(0, *picture.shape[:2]):
            gain = np.maximum(down[rows] @ across, _ROUNDING).astype(np.float32) ** (-1 / self.gamma)
            lcd[rows] = np.rint(np.minimum(picture[rows] * gain[..., None], white))
        return lcd

    def simulate(self, picture: Picture, duty: ArrayLike) -> Picture:
        """What the display shows, coded as `picture` is."""
        white = full_scale(picture)
        shown = np.empty_like(picture)
        for rows, _, coded in self._strips(picture, duty):
            shown[rows] = np.rint(coded * white)
        return shown

    def measure(self, picture: Picture, duty: ArrayLike) -> Result:
        """The power saved, the share of pixels with a colour brighter than their backlight, and the PSNR."""
        squares, clipped = 0.0, 0
        for _, wanted, shown in self._strips(picture, duty):
            error = wanted - shown
            squares += float(np.vdot(error, error))
            over = error > _ROUNDING
            clipped += int(np.count_nonzero(over[..., 0] | over[..., 1] | over[..., 2]))
        mse = squares / picture.size
        psnr = 10 * math.log10(1 / mse) if mse > _ROUNDING**2 else math.inf
        return Result(1 - float(np.mean(np.asarray(duty))), clipped * 3 / picture.size, psnr)

    def preview(self, picture: Picture, duty: ArrayLike) -> Image.Image:
        """The original, the backlight and the simulated display, side by side."""
        step = math.ceil(max(picture.shape) / _PREVIEW_SIDE)
        original, shown = (
            np.rint(each[::step, ::step] / np.float32(full_scale(picture) / 255)).astype(np.uint8)
            for each in (picture, self.simulate(picture, duty))
        )
        light = np.rint(255 * self.backlight(duty, original.shape) ** (1 / self.gamma)).astype(np.uint8)
        return Image.fromarray(np.hstack([original, np.dstack([light] * 3), shown]))

    def _strips(self, picture: Picture, duty: ArrayLike) -> Iterator[tuple[slice, Floats, Floats]]:
        """Yields strips of rows: their slice, and the wanted and shown pixels in gamma space, 0 to 1."""
        white = full_scale(picture)
        down, across = self._factors(duty, picture.shape)
        for rows in strips(0, *picture.shape[:2]):
            # A pixel shows clip(wanted, floor * light, light), which can be worked out in gamma space.
            most = ((down[rows] @ across) ** (1 / self.gamma))[..., None]
            wanted = picture[rows] / white
            yield rows, wanted, np.minimum(np.maximum(wanted, most * self.floor ** (1 / self.gamma)), most)

    def _factors(self, duty: ArrayLike, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        """Two small matrices whose product is the backlight."""
        duty = np.asarray(duty, float)
        if duty.ndim != 2 or not duty.size or not np.all((duty >= 0) & (duty <= 1)):
            raise ValueError("duties are rows of numbers from 0 to 1")
        down, across = (spread(shape[axis], duty.shape[axis], self.blur) for axis in (0, 1))
        return down, duty @ across.T


DEFAULT_DISPLAY = Display()


def spread(pixels: int, zones: int, blur: float) -> Floats:
    """Pixels × zones: the share of each zone's light at each pixel, along one axis.

    The Gaussian is sampled at the pixels and ends at four sigma, as in `scipy.ndimage`.
    """
    sigma = blur * pixels / zones
    radius = int(4 * sigma + 0.5)
    kernel = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2) if radius else np.ones(1)
    below = np.append(0, np.cumsum(kernel / kernel.sum()))
    bounds: NDArray[np.intp] = edges(pixels, zones)
    bounds[bounds == pixels] += radius  # The edges repeat.
    bounds[0] = -radius
    return np.diff(below.take(bounds - np.arange(pixels)[:, None] + radius, mode="clip"), axis=1)


def cell_spread(pixels: int, zones: int, blur: float, cells: int) -> Floats:
    """Cells × zones: the mean share of each zone's light in each cell, along one axis."""
    bounds = edges(pixels, cells)
    return np.add.reduceat(spread(pixels, zones, blur), bounds[:-1]) / np.diff(bounds)[:, None]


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
