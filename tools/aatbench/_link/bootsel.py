"""Installs MicroPython on a Pico that was plugged in with BOOTSEL held, and so shows up as a drive."""

import os
import re
import string
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..image import download_image, find_image, read_image
from . import serial

_MOUNTS = Path("/proc/mounts")
_VOLUMES = Path("/Volumes")
_LETTERS = string.ascii_uppercase[2:]
_UNMOUNTED = Path("/dev/disk/by-label/RPI-RP2")
_POLL_S = 0.25
_POLLS = 120


def find_drive() -> Path | None:
    drives = [folder for folder in _mount_points() if _is_pico(folder)]
    if len(drives) > 1:
        names = ", ".join(map(str, drives))
        raise ValueError(f"several Picos are in BOOTSEL mode, so choose one with --drive: {names}")
    if not drives and _UNMOUNTED.exists():
        raise OSError(f"a Pico is in BOOTSEL mode, but not mounted: run `udisksctl mount -b {_UNMOUNTED}`")
    return drives[0] if drives else None


def install_micropython(drive: Path, port: str | None, say: Callable[[str], object]) -> serial.SerialLink:
    """Returns the link to the Pico once it has restarted, on `port` or else on the port that is new."""
    if not _is_pico(drive):
        raise ValueError(f"{drive} is not the drive of an RP2040 in BOOTSEL mode")
    image = find_image()
    if image is None:
        say("Downloading MicroPython")
        image = download_image()
    data = read_image(image)
    before = set() if port else set(serial.pico_ports())
    say(f"Copying {image.name} to {drive}")
    try:
        with (drive / "micropython.uf2").open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        time.sleep(4 * _POLL_S)
        if _is_pico(drive):  # Otherwise it restarted on the last block, and took the drive with it.
            raise
    for _ in range(_POLLS):
        time.sleep(_POLL_S)
        for device in [port] if port else set(serial.pico_ports()) - before:
            with suppress(ConnectionError):  # A new port takes a moment to get its permissions.
                return serial.SerialLink(device)
    raise ConnectionError("the Pico did not come back with MicroPython: plug it in again, and rerun")


def _mount_points() -> list[Path]:
    if sys.platform == "win32":
        return [Path(f"{letter}:/") for letter in _LETTERS]
    if not _MOUNTS.exists():
        return sorted(_VOLUMES.glob("RPI-RP2*"))
    rows = [line.split() for line in os.fsdecode(_MOUNTS.read_bytes()).splitlines()]
    escaped = [row[1] for row in rows if row[2] in ("vfat", "msdos")]
    return [Path(re.sub(r"\\(\d{3})", lambda code: chr(int(code[1], 8)), path)) for path in escaped]


def _is_pico(drive: Path) -> bool:
    try:
        return b"Board-ID: RPI-RP2" in (drive / "INFO_UF2.TXT").read_bytes()
    except OSError:
        return False
