"""The MicroPython release that every figure is measured on."""

import sys
from pathlib import Path

from aatbench.image import find_image

_RELEASE = "1.25.0"


def image() -> Path:
    return find_image(release=_RELEASE) or sys.exit(f'run `make image ARGS="--release {_RELEASE}"` first')
