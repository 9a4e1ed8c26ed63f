"""Local dimming: the duty of each backlight zone for a picture, and what the display then shows."""

from functools import lru_cache

import numpy as np

from ._display import (
    DEFAULT_DISPLAY,
    Display,
    Floats,
    Picture,
    Result,
    check_zones,
    cover,
    edges,
    full_scale,
    spans,
    strips,
)
from ._live import Dimmer
from ._optimal import DEFAULT_KNOB, optimal
from ._read import read_picture, to_array

__all__ = ["DEFAULT_KNOB", "METHODS", "Dimmer", "Display", "Result", "duties", "read_picture", "to_array"]


METHODS = ("optimal", "max", "average", "live")

_MAX_KNOB = 60


def duties(
    picture: Picture,
    zones: tuple[int, int] = (16, 16),
    method: str = "optimal",
    *,
    knob: float = DEFAULT_KNOB,
    display: Display = DEFAULT_DISPLAY,
) -> Floats:
    """The duty of each zone from 0 to 1, as rows × columns. `zones` is (columns, rows).

    `optimal` finds the least power at which the PSNR is `knob` dB above that of `max`.
    `live` gives what a `Dimmer` gives for its first frame.
    Both leave every pixel half of the light that `max` gives it, as far as the pixel has use for that.
    """
    white = full_scale(picture)
    check_zones(zones)
    if method not in METHODS:
        raise ValueError(f"the method must be one of {', '.join(METHODS)}, not {method!r}")
    if not abs(knob) <= _MAX_KNOB:
        raise ValueError(f"the knob must be from -{_MAX_KNOB} to {_MAX_KNOB} dB, not {knob}")
    if method == "live":
        return Dimmer(zones, display=display).step(picture)
    (height, width), (cols, rows) = picture.shape[:2], map(int, zones)
    statistic = _average if method == "average" else _max
    duty = statistic(picture, min(cols, width), min(rows, height), _linear(white, display.gamma))
    duty = duty[np.ix_(cover(height, rows), cover(width, cols))]
    return optimal(picture, duty, knob, display) if method == "optimal" else duty


@lru_cache(maxsize=4)
def _linear(white: int, gamma: float) -> Floats:
    return (np.arange(white + 1) / white) ** gamma


def _max(picture: Picture, cols: int, rows: int, linear: Floats) -> Floats:
    height, width = picture.shape[:2]
    bands = np.array([picture[top:bottom].max(axis=0) for top, bottom in spans(height, rows)])
    return linear.take(np.maximum.reduceat(bands.reshape(rows, -1), edges(width, cols)[:-1] * 3, axis=1))


def _average(picture: Picture, cols: int, rows: int, linear: Floats) -> Floats:
    height, width = picture.shape[:2]
    bands = np.zeros((rows, width))
    for band, (top, bottom) in zip(bands, spans(height, rows), strict=True):
        for strip in strips(top, bottom, width):
            # Comparing whole shifted rows is faster than striding by 3, as it uses vector instructions.
            flat = picture[strip].ravel()
            brightest = np.maximum(np.maximum(flat[:-2], flat[1:-1]), flat[2:])[::3]
            band += linear.take(brightest, mode="clip").reshape(-1, width).sum(axis=0)
    across = edges(width, cols)
    counts = np.outer(np.diff(edges(height, rows)), np.diff(across))
    return np.asarray(np.add.reduceat(bands, across[:-1], axis=1) / counts)
