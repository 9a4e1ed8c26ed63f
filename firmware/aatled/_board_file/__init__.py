"""Board files. `rules` checks one, for the Pico and the host alike, and touches no hardware.

Loading the rules is slow, so this module caches a board that has passed them: a seal in ten characters,
and then the board as JSON. The seal is a CRC of the copy and of all that it stands for: the board file, the
build that checked it, and the plan in which _dark.py noted its wiring.
"""

import sys

import ujson as json
from micropython import const
from ubinascii import crc32

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_COPY = const("/.aatled-checked")
_PLAN = const("/.aatled-dark")
_STAMP = const("/sources.txt")  # Beside the package's files, `aatled flash` leaves a hash of the build.


def recall(path: str) -> "Any":
    """The checked board of that file, or None if it must be checked again."""
    try:
        with open(_COPY, "rb") as file:
            seal, text = int(file.read(10)), file.read()
        if seal == _seal(path, _file_crc(path), text):
            return json.loads(text)
    except (OSError, ValueError, MemoryError):
        pass
    return None


def keep(path: str, crc: int, board: "dict[str, Any]") -> None:
    """Store the checked board of the file with that CRC. If this fails, the next start is only slower."""
    try:
        text = json.dumps(board).encode()
        if json.loads(text) == board:  # MicroPython may write a float with too few digits.
            seal = _seal(path, crc, text)
            with open(_COPY, "wb") as file:
                file.write(f"{seal:<10d}".encode())
                file.write(text)
    except (OSError, ValueError, MemoryError):
        pass


def _seal(path: str, crc: int, text: bytes) -> int:
    package: Any = sys.modules["aatled"]
    try:
        stamp = _file_crc(package.__file__.rpartition("/")[0] + _STAMP)
    except OSError:  # installed by `mip`, or frozen
        stamp = 0
    return crc32(text, crc32(f"{path} {crc} {package.__version__} {stamp} {_file_crc(_PLAN)}".encode()))


def _file_crc(path: str) -> int:
    with open(path, "rb") as file:
        return crc32(file.read())
