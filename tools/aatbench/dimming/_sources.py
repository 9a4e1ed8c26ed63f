"""What can be played: a picture, a folder, an animation, a video or a test pattern."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
from PIL import Image, UnidentifiedImageError

from ._read import read_picture, to_array
from ._video import Frames, Size, open_video

_PATTERN_FPS = {"walk": 10, "ramp": 30, "checkerboard": 1}
_RAMP_STEPS = 64
_PICTURE_FPS = 10
_FOLDER_FPS = 30
_UNTIMED_MS = 100  # What browsers give a frame whose time is 0.
_ANIMATIONS = ("GIF", "PNG", "WEBP")
_PHOTOS = {".heic", ".heif", ".hif", ".avif"}  # Pillow may not know these, and ffmpeg takes them for videos.


@dataclass(frozen=True)
class Source:
    """`frames(zones)` yields each frame once, as its length in seconds and a function that loads it.

    That function is valid until the next frame is taken. It returns duties for a pattern, and otherwise
    a picture.
    """

    kind: Literal["pattern", "picture", "moving"]
    frames: Callable[[Size], Frames]


def open_source(source: str | os.PathLike[str]) -> Source:
    """A string that names a pattern is that pattern. Anything else is a path."""
    if isinstance(source, str) and source in _PATTERN_FPS:
        return Source("pattern", partial(_pattern, source))
    path = Path(source)
    if os.fspath(source) and path.is_dir():
        return Source("moving", partial(_pictures, _listing(path)))
    if not path.is_file():
        raise ValueError(f"{source}: not a local file, a folder or a pattern ({', '.join(_PATTERN_FPS)})")
    found = _format(path)
    if found == "animation":
        return Source("moving", partial(_animation, path))
    if found is None and path.suffix.lower() not in _suffixes() | _PHOTOS:
        return Source("moving", open_video(path))
    return Source("picture", partial(_still, read_picture(path)))


def _suffixes() -> set[str]:
    """The suffixes of the pictures that Pillow reads. It lists MPEG too, but cannot read that."""
    known = Image.registered_extensions().items()
    return {suffix for suffix, kind in known if kind in Image.OPEN and kind != "MPEG"}


def _format(path: Path) -> str | None:
    try:
        with Image.open(path) as image:
            if image.format in _ANIMATIONS and getattr(image, "is_animated", False):
                return "animation"
            return None if image.format == "MPEG" else "picture"
    except UnidentifiedImageError:
        return None
    except Exception:  # Pillow raises many kinds, and `read_picture` explains them.
        return "picture"


def _listing(folder: Path) -> list[Path]:
    """The pictures in natural order, with 2 before 10."""

    def order(path: Path) -> tuple[list[str | int], str]:
        parts = re.split(r"(\d+)", path.stem.casefold())
        return [int(part) if n % 2 else part for n, part in enumerate(parts)], path.name

    suffixes = _suffixes()
    visible = (path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    paths = sorted((path for path in visible if path.suffix.lower() in suffixes), key=order)
    if not paths:
        raise ValueError(
            f"{folder}: there are no pictures in this folder that can be read: save them as PNG or JPEG"
        )
    return paths


def _still(picture: object, _: Size) -> Frames:
    yield 1 / _PICTURE_FPS, lambda: picture


def _pictures(paths: list[Path], _: Size) -> Frames:
    for path in paths:
        yield 1 / _FOLDER_FPS, partial(read_picture, path)


def _animation(path: Path, _: Size) -> Frames:
    try:
        with Image.open(path) as image:
            for index in range(getattr(image, "n_frames", 1)):
                image.seek(index)
                picture = to_array(image)  # Each frame builds on the last, so none can be left out.
                yield (image.info.get("duration") or _UNTIMED_MS) / 1000, picture.view
    except Exception as error:  # Pillow raises many kinds.
        raise ValueError(f"{path}: cannot read this animation: {error}") from None


def _pattern(name: str, zones: Size) -> Frames:
    cols, rows = zones
    y, x = np.indices((rows, cols))
    for step in range({"walk": cols * rows, "ramp": _RAMP_STEPS, "checkerboard": 2}[name]):
        if name == "ramp":
            duty = np.full((rows, cols), ((step + 1) / _RAMP_STEPS) ** 2.2)
        else:
            duty = 1.0 * (y * cols + x == step if name == "walk" else (x + y) % 2 == step)
        yield 1 / _PATTERN_FPS[name], duty.view
