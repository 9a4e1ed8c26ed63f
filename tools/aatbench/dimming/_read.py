"""Picture files and Pillow images as arrays of height × width × 3."""

import os
import struct
import warnings

import numpy as np
from PIL import ExifTags, Image, UnidentifiedImageError

from ._display import Picture, strips

_MAX_PIXELS = 64_000_000
MAX_SIDE = 32_768
_TOO_LARGE = f"too large: the limit is {_MAX_PIXELS // 10**6} megapixels, and {MAX_SIDE} pixels a side"
_WHITE = 65_535


def read_picture(path: str | os.PathLike[str]) -> Picture:
    """A file's picture or first frame, as `to_array` gives it. Any failure is a `ValueError` of one line."""
    Image.init()
    formats = [each for each in Image.ID if each != "EPS"]  # EPS is a program, which Pillow would run.
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=formats) as image:
            return to_array(image)
    except Image.DecompressionBombError:
        reason = _TOO_LARGE
    except UnidentifiedImageError:
        reason = "not a picture that can be read: save it as PNG or JPEG"
    except _RefusedError as error:
        reason = str(error)
    except Exception as error:  # Pillow's decoders raise many kinds.
        reason = getattr(error, "strerror", None) or f"the picture is damaged or unsupported ({error})"
    raise ValueError(" ".join(f"{path}: {reason}".split()))


class _RefusedError(ValueError):
    pass


def to_array(image: Image.Image) -> Picture:
    """The current frame, upright and over black: uint16 for deep grey, and otherwise uint8."""
    if image.width * image.height > _MAX_PIXELS or max(image.size) > MAX_SIDE:
        raise _RefusedError(f"{image.width} x {image.height} is {_TOO_LARGE}")
    if not image.width * image.height:
        raise _RefusedError("the picture has no pixels")
    image.load()  # Loading turns a TIFF upright, so it must come before the size is read.
    width, height = image.size
    deep = image.mode[0] in "IF"
    white = _white(image) if deep else 255
    turn = _orientation(image)
    sideways = turn in (5, 6, 7, 8)
    picture = np.empty(
        (width, height, 3) if sideways else (height, width, 3), np.uint16 if deep else np.uint8
    )
    stored = picture[:: -1 if turn in (3, 4, 7, 8) else 1, :: -1 if turn in (2, 3, 6, 7) else 1]
    stored = stored.swapaxes(0, 1) if sideways else stored
    for rows in strips(0, height, width):
        strip = image.crop((0, rows.start, width, rows.stop))
        stored[rows] = _deep_grey(strip, white) if deep else _colour(strip)
    return picture


def _orientation(image: Image.Image) -> object:
    try:
        return image.getexif().get(ExifTags.Base.Orientation)
    except (SyntaxError, ValueError, struct.error):  # Damaged EXIF data leaves the pixels good.
        return None


def _white(image: Image.Image) -> int:
    """32-bit and float pictures do not say what white is, so it is guessed from the brightest pixel."""
    if image.mode.startswith("I;16") or (image.mode == "I" and image.format in ("PNG", "PPM")):
        return _WHITE
    brightest = np.max(np.asarray(image))
    if image.mode == "F" and brightest < 2:  # Resampling can leave pixels a little above 1.
        return 1
    if not brightest <= _WHITE:
        raise _RefusedError(f"pixels must be numbers up to {_WHITE}, not {brightest}")
    return 255 if brightest <= 255 else _WHITE


def _deep_grey(strip: Image.Image, white: int) -> Picture:
    values = np.asarray(strip, float)[..., None]
    opaque = values != strip.info.get("transparency")
    return np.asarray(np.rint(values.clip(0, white) * (_WHITE / white)) * opaque)


def _colour(strip: Image.Image) -> Picture:
    if not strip.has_transparency_data:
        return np.asarray(strip.convert("RGB"))
    rgba = np.asarray((strip.convert("LA") if strip.mode == "La" else strip).convert("RGBA"), np.uint16)
    return (rgba[..., :3] * rgba[..., 3:] + 127) // 255
