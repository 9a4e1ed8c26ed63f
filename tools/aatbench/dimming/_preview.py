"""The original, the backlight and the simulated display, side by side."""

import math

import numpy as np
from PIL import Image

from ._display import Display
from ._grid import Floats, Picture, full_scale

_MAX_SIDE = 2048


def preview(picture: Picture, duty: Floats, display: Display) -> Image.Image:
    step = math.ceil(max(picture.shape) / _MAX_SIDE)
    original, shown = (
        np.rint(each[::step, ::step] / np.float32(full_scale(picture) / 255)).astype(np.uint8)
        for each in (picture, display.simulate(picture, duty))
    )
    light = np.rint(255 * display.backlight(duty, original.shape) ** (1 / display.gamma)).astype(np.uint8)
    return Image.fromarray(np.hstack([original, np.dstack([light] * 3), shown]))
