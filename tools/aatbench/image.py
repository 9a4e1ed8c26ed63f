"""Find or download the MicroPython image for the Pico. `python -m aatbench.image` downloads it."""

import argparse
import os
import re
import struct
import sys
import tempfile
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit
from urllib.request import urlopen

import platformdirs

TESTED = {"1.25.0": "20250415", "1.27.0": "20251209"}
"""The releases that the tests have run on, the oldest first, with their dates."""
NEWEST = list(TESTED)[-1]
NO_IMAGE = (
    "there is no MicroPython image: run `python -m aatbench.image` (`make image` in a checkout), "
    "or set MICROPYTHON_UF2"
)

_SITE = "https://micropython.org/resources/firmware/"
_BOARDS = {"pico": "RPI_PICO", "pico-w": "RPI_PICO_W"}
_MAX_BYTES = 4 << 20  # The Pico's 2 MB of flash, at 256 bytes in each block of 512.

# A UF2 block: two magic numbers, the block's number, the count of blocks, the family, a last magic number.
_BLOCK = struct.Struct("<2I12x3I476xI")
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_RP2040_FAMILY = 0xE48BFF56


class ImageError(OSError):
    """The MicroPython image cannot be had. The message is one line for the user."""


def find_image(pico: str = "pico", release: str | None = None) -> Path | None:
    """The file that MICROPYTHON_UF2 names, else that release or the newest in the cache folder, else None."""
    if named := os.environ.get("MICROPYTHON_UF2"):
        path = Path(named).expanduser()
        if not path.is_file():
            raise ImageError(f"MICROPYTHON_UF2 names {named}, which is not a file")
        return path
    images = [path for path in _cache().glob(f"*{release or ''}.uf2") if pico_of(path.name) == pico]
    # Names run board-date-version, so their numbers sort in the order of release.
    return max(images, key=lambda path: [int(n) for n in re.findall(r"\d+", path.stem)], default=None)


def pico_of(name: str) -> str | None:
    """The board that a file's name says it is for, as "pico" or "pico-w"."""
    board = name.removesuffix(".uf2").partition("-")[0] if name.endswith(".uf2") else ""
    return next((pico for pico in _BOARDS if _BOARDS[pico] == board), None)


def image_url(pico: str = "pico", release: str = NEWEST) -> str:
    return f"{_SITE}{_BOARDS[pico]}-{TESTED[release]}-v{release}.uf2"


def download_image(url: str | None = None, pico: str = "pico") -> Path:
    """Download an image, by default the newest tested, into the cache folder. A failure changes nothing."""
    url = url or image_url(pico)
    try:
        name = PurePosixPath(urlsplit(url).path).name
        if pico_of(name) != pico:
            raise ValueError(f"the Pico's images are named {_BOARDS[pico]}-<date>-<version>.uf2")
        with urlopen(url, timeout=30) as response:
            data = response.read(_MAX_BYTES + 1)
        if not _is_whole(data):
            raise ValueError("what came is not a whole UF2 image for the RP2040")
        _cache().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_cache()) as folder:
            partial = Path(folder, name)
            partial.write_bytes(data)
            return partial.replace(_cache() / name)
    except (OSError, ValueError, HTTPException) as error:
        reason = " ".join(str(error).split())
        raise ImageError(f"cannot download {url}: {reason}. MICROPYTHON_UF2 can name a local copy") from error


def read_image(path: Path) -> bytes:
    """The image's bytes. A Pico would ignore a damaged one without a word, so that is refused."""
    data = path.read_bytes()
    if not _is_whole(data):
        raise ImageError(f"{path} is not a whole UF2 image for the RP2040")
    return data


def _cache() -> Path:
    return platformdirs.user_cache_path("aatled")


def _is_whole(data: bytes) -> bool:
    count, rest = divmod(len(data), _BLOCK.size)
    if rest or not count:
        return False
    return all(
        block == (*_MAGIC[:2], number, count, _RP2040_FAMILY, _MAGIC[2])
        for number, block in enumerate(_BLOCK.iter_unpack(data))
    )


def _main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m aatbench.image", description="Download MicroPython for the Pico and print its path."
    )
    parser.add_argument("--pico", choices=list(_BOARDS), default="pico", help="default: %(default)s")
    parser.add_argument("--release", choices=list(TESTED), default=NEWEST, help="default: %(default)s")
    parser.add_argument("--url", help="where to get it, in place of micropython.org")
    chosen = parser.parse_args()
    try:
        print(download_image(chosen.url or image_url(chosen.pico, chosen.release), chosen.pico))
    except ImageError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _main()
