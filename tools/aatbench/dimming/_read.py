"""Picture files and Pillow images as arrays of height × width × 3."""

import os

import numpy as np
from PIL import Image, ImageOps

from ._grid import Picture


def read_picture(path: str | os.PathLike[str]) -> Picture:
    try:
        with Image.open(path) as image:
            return to_array(image)
    except OSError as error:
        raise ValueError(f"{path}: {error}") from None


def to_array(image: Image.Image) -> Picture:
    return np.asarray(ImageOps.exif_transpose(image).convert("RGB"))
