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

_URL = "https://micropython.org/resources/firmware/RPI_PICO-20250415-v1.25.0.uf2"
# The hyphen keeps out RPI_PICO_W and RPI_PICO2, which are other boards.
_NAME = re.compile(r"RPI_PICO(-.*)?\.uf2")
_MAX_BYTES = 4 << 20  # The Pico's 2 MB of flash, at 256 bytes in each block of 512.

# A UF2 block: two magic numbers, the block's number, the count of blocks, the family, a last magic number.
_BLOCK = struct.Struct("<2I12x3I476xI")
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_RP2040_FAMILY = 0xE48BFF56


class ImageError(OSError):
    """The MicroPython image cannot be had. The message is one line for the user."""


def find_image() -> Path | None:
    """The file that MICROPYTHON_UF2 names, else the newest release in the cache folder, else None."""
    if named := os.environ.get("MICROPYTHON_UF2"):
        path = Path(named).expanduser()
        if not path.is_file():
            raise ImageError(f"MICROPYTHON_UF2 names {named}, which is not a file")
        return path
    images = [path for path in _cache().glob("*.uf2") if _NAME.fullmatch(path.name)]
    # Names run board-date-version, so their numbers sort in the order of release.
    return max(images, key=lambda path: [int(n) for n in re.findall(r"\d+", path.stem)], default=None)


def download_image(url: str = _URL) -> Path:
    """Download an image into the cache folder. After a failure the folder is as it was."""
    try:
        name = PurePosixPath(urlsplit(url).path).name
        if not _NAME.fullmatch(name):
            raise ValueError("the Pico's images are named RPI_PICO-<date>-<version>.uf2")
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
    parser.add_argument("--url", default=_URL, help="default: %(default)s")
    try:
        print(download_image(parser.parse_args().url))
    except ImageError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _main()
