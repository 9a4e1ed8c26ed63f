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

TESTED = {"1.25.0": "20250415", "1.26.1": "20250911", "1.27.0": "20251209", "1.28.0": "20260406"}
"""The releases that the tests have run on, the oldest first, with their dates."""
NEWEST = list(TESTED)[-1]
PROCESSORS = {"pico": "RP2040", "pico-w": "RP2040", "pico2": "RP2350", "pico2-w": "RP2350"}
NO_IMAGE = (
    "there is no MicroPython image: run `python -m aatbench.image` (`make image` in a checkout), "
    "or set MICROPYTHON_UF2"
)

_SITE = "https://micropython.org/resources/firmware/"
_BOARDS = {"pico": "RPI_PICO", "pico-w": "RPI_PICO_W", "pico2": "RPI_PICO2", "pico2-w": "RPI_PICO2_W"}
_NAMES = {
    "pico": "Pico",
    "pico-w": "Pico W",
    "pico2": "Pico2",
    "pico2-w": "Pico 2 W",
}  # in MicroPython's greeting
_NEWEST_ON_RP2350 = "1.26.1"  # On a Pico 2 W, 1.25 ends every sleep within 64 ms.
_MAX_BYTES = 8 << 20  # The Pico 2's 4 MB of flash, at 256 bytes in each block of 512.

# A UF2 block: two magic numbers, the block's number, the count of blocks, the family, a last magic number.
_BLOCK = struct.Struct("<2I12x3I476xI")
_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_PAYLOAD = slice(32, 32 + 256)
_FAMILIES = {"RP2040": 0xE48BFF56, "RP2350": 0xE48BFF59}  # The RP2350's is that of its Arm cores.
_E10_BLOCK = (*_MAGIC[:2], 0, 2, 0xE48BFF57, _MAGIC[2])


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
    """The board that a file's name says it is for, as a board file's "pico" names it."""
    board = (
        name.removesuffix(".uf2").partition("-")[0] if name.endswith(".uf2") and "RISCV" not in name else ""
    )
    return next((pico for pico in _BOARDS if _BOARDS[pico] == board), None)


def pico_named(text: str) -> str | None:
    """The board that MicroPython's name for it stands for, if the text holds such a name."""
    return next((pico for pico, name in _NAMES.items() if f"Raspberry Pi {name} with RP2" in text), None)


def pico_in(data: bytes) -> str | None:
    """The board that an image itself says it is for, whatever its file is called."""
    blocks = (data[at : at + _BLOCK.size] for at in range(0, len(data), _BLOCK.size))
    return pico_named(b"".join(block[_PAYLOAD] for block in blocks).decode("latin-1"))


def newest_for(pico: str) -> str:
    """The newest release that has been tested on the board's processor."""
    return _NEWEST_ON_RP2350 if PROCESSORS.get(pico) == "RP2350" else NEWEST


def image_url(pico: str = "pico", release: str | None = None) -> str:
    release = release or newest_for(pico)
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
        if not _is_whole(_without_e10_block(data), PROCESSORS[pico]):
            raise ValueError(f"what came is not a whole UF2 image for the {PROCESSORS[pico]}")
        _cache().mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_cache()) as folder:
            partial = Path(folder, name)
            partial.write_bytes(data)
            return partial.replace(_cache() / name)
    except (OSError, ValueError, HTTPException) as error:
        reason = " ".join(str(error).split())
        raise ImageError(f"cannot download {url}: {reason}. MICROPYTHON_UF2 can name a local copy") from error


def read_image(path: Path, processor: str = "RP2040") -> bytes:
    """The bytes to copy to a Pico. It would ignore a damaged or foreign image, so that is refused."""
    data = _without_e10_block(path.read_bytes())
    if not _is_whole(data, processor):
        cores = "'s Arm cores" if processor == "RP2350" else ""
        raise ImageError(f"{path} is not a whole UF2 image for the {processor}{cores}")
    return data


def _cache() -> Path:
    return platformdirs.user_cache_path("aatled")


def _without_e10_block(data: bytes) -> bytes:
    """An RP2350's image starts with a block that only a Pico with a partition table needs, for erratum E10.

    A2 silicon writes that block to the last sector of its flash, which is part of MicroPython's file system.
    """
    return data[_BLOCK.size :] if len(data) > _BLOCK.size and _BLOCK.unpack_from(data) == _E10_BLOCK else data


def _is_whole(data: bytes, processor: str) -> bool:
    count, rest = divmod(len(data), _BLOCK.size)
    if rest or not count:
        return False
    return all(
        block == (*_MAGIC[:2], number, count, _FAMILIES[processor], _MAGIC[2])
        for number, block in enumerate(_BLOCK.iter_unpack(data))
    )


def _main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m aatbench.image", description="Download MicroPython for the Pico and print its path."
    )
    parser.add_argument("--pico", choices=list(_BOARDS), default="pico", help="default: %(default)s")
    parser.add_argument("--release", choices=list(TESTED), help="default: the newest that was tested on it")
    parser.add_argument("--url", help="where to get it, in place of micropython.org")
    chosen = parser.parse_args()
    try:
        print(download_image(chosen.url or image_url(chosen.pico, chosen.release), chosen.pico))
    except ImageError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _main()
