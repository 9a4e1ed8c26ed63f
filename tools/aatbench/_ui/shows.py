"""What a panel can show: the test patterns of `aatled play`, and a picture dimmed as by `aatled dim`."""

import base64
import io
import math
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._pico.client import Data
from ..dimming import Display, duties, read_picture
from ..dimming.sources import open_source

_PREVIEW_SIDE = 480

# The log records a pattern as this code, which plays it once on the Pico.
_PATTERNS = {
    "walk": """\
for zone in {wired}:
    {panel}.fill(0)
    {panel}.gray[zone] = {highest}
    {panel}.show()
    sleep_ms(100)""",
    "ramp": """\
for step in range(1, 65):
    {panel}.fill(round({counts} * (step / 64) ** 2.2))
    {panel}.show()
    sleep_ms(33)""",
    "checkerboard": """\
for step in range(2):
    for zone in range({count}):
        {panel}.gray[zone] = {highest} * ((zone % {cols} + zone // {cols}) % 2 == step)
    {panel}.show()
    sleep_ms(1000)""",
}
PATTERNS = tuple(_PATTERNS)


def grays(panel: Data, duty: ArrayLike) -> list[int]:
    """Converts duties from 0 to 1 into the panel's gray values, row by row."""
    return [min(round(share * panel["counts"]), panel["highest"]) for share in np.ravel(duty).tolist()]


def pattern_frames(panel: Data, pattern: str) -> Iterator[tuple[float, list[int]]]:
    """The seconds and the grays of each frame, for ever. A walk passes over the zones that have no LEDs."""
    frames = open_source(pattern).frames((panel["cols"], panel["rows"]))
    return cycle(
        (seconds, grays(panel, load()))
        for step, (seconds, load) in enumerate(frames)
        if pattern != "walk" or panel["zones"][step] is not None
    )


def pattern_code(panel: Data, pattern: str, variable: str) -> str:
    count = len(panel["zones"])
    wired = [zone for zone, light in enumerate(panel["zones"]) if light is not None]
    zones = f"range({count})" if len(wired) == count else wired
    return _PATTERNS[pattern].format(panel=variable, count=count, wired=zones, **panel)


class Picture(NamedTuple):
    """`about` is for the page: the file's name, the display model's figures, and its preview."""

    duty: Any
    about: Data


def dim(path: Path, name: str, panel: Data, method: str) -> Picture:
    """Works out a panel's duties for the picture in `path`, which errors call `name`. It takes seconds."""
    try:
        pixels = read_picture(path)
    except ValueError as error:
        raise ValueError(str(error).replace(str(path), name)) from None
    display = Display()
    duty = duties(pixels, (panel["cols"], panel["rows"]), method)
    result = display.measure(pixels, duty)
    stride, jpeg = math.ceil(max(pixels.shape) / _PREVIEW_SIDE), io.BytesIO()
    display.preview(pixels[::stride, ::stride], duty).save(jpeg, "JPEG", quality=85)
    about = {
        "name": name,
        "method": method,
        "saving": result.saving,
        "clipped": result.clipped,
        "psnr": None if math.isinf(result.psnr) else result.psnr,
        "preview": "data:image/jpeg;base64," + base64.b64encode(jpeg.getvalue()).decode(),
    }
    return Picture(duty, about)
