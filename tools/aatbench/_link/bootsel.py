"""Installs MicroPython on a Pico that was plugged in with BOOTSEL held, and so shows up as a drive."""

import os
import re
import string
import sys
import time
from collections.abc import Callable
from pathlib import Path

from ..image import NEWEST, ImageError, download_image, find_image, pico_of, read_image
from . import serial

_MOUNTS = Path("/proc/mounts")
_VOLUMES = Path("/Volumes")
_LETTERS = string.ascii_uppercase[2:]
_UNMOUNTED = Path("/dev/disk/by-label/RPI-RP2")
_POLL_S = 0.25
_POLLS = 120
_REFUSALS = 20  # A new port takes a moment to get its permissions.


def find_drive() -> Path | None:
    drives = [folder for folder in _mount_points() if _is_pico(folder)]
    if len(drives) > 1:
        names = ", ".join(map(str, drives))
        raise ValueError(f"several Picos are in BOOTSEL mode, so choose one with --drive: {names}")
    if not drives and _UNMOUNTED.exists():
        raise OSError(f"a Pico is in BOOTSEL mode, but not mounted: run `udisksctl mount -b {_UNMOUNTED}`")
    return drives[0] if drives else None


def refuse_rp2350(drive: Path | None = None) -> None:
    """Raise if `drive` belongs to an RP2350. Without `drive`, every mounted drive is checked."""
    for folder in [drive] if drive else _mount_points():
        if b"Board-ID: RP2350" in _info(folder):
            raise ValueError(f"aatled runs only on an RP2040, and {folder} is an RP2350, as on a Pico 2")


def check_drive(drive: Path) -> None:
    refuse_rp2350(drive)
    if not _is_pico(drive):
        raise ValueError(f"{drive} is not the drive of an RP2040 in BOOTSEL mode")


def install_micropython(
    drive: Path, port: str | None, say: Callable[[str], object], pico: str | None = None
) -> serial.SerialLink:
    """Returns the link to the Pico once it has restarted, on `port` or else on the port that is new.

    Every RP2040 shows the same drive, so `pico` must say which board it is. None assumes a plain Pico.
    """
    check_drive(drive)
    image = _image_for(pico, say)
    data = read_image(image)
    before = set() if port else set(serial.pico_ports())
    assumed = ", assuming a plain Pico: a Pico W needs --pico pico-w, or it loses its files"
    say(f"Copying {image.name} to {drive}{assumed if pico is None and pico_of(image.name) == 'pico' else ''}")
    try:
        with (drive / "micropython.uf2").open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        time.sleep(4 * _POLL_S)
        if _is_pico(drive):  # Otherwise it restarted on the last block, and took the drive with it.
            raise
    refusals = 0
    for _ in range(_POLLS):
        time.sleep(_POLL_S)
        for device in [port] if port else set(serial.pico_ports()) - before:
            try:
                return serial.SerialLink(device)
            except serial.PortRefusedError as error:
                refusals += device in serial.pico_ports() or os.name != "nt"  # Windows refuses absent ports.
                if refusals >= _REFUSALS:
                    raise ConnectionError(f"MicroPython is installed, but aatled {error}") from None
            except ConnectionError:
                pass
    raise ConnectionError(
        "the Pico did not come back with MicroPython: plug it in again, and rerun. "
        "If it has a boot.py that never ends, erase its flash first"
    )


def _image_for(pico: str | None, say: Callable[[str], object]) -> Path:
    """The image in MICROPYTHON_UF2, or the newest tested release. If its download fails, any cached one."""
    wanted = pico or "pico"
    if image := find_image(wanted, NEWEST):
        if pico in ("pico", "pico-w") and pico_of(image.name) not in (pico, None):
            raise ValueError(f"MICROPYTHON_UF2 names {image.name}, which would cost a {pico} its files")
        return image
    if wanted == "other":
        raise ValueError("there is no image for that board: name its own in MICROPYTHON_UF2")
    say("Downloading MicroPython")
    try:
        return download_image(pico=wanted)
    except ImageError:
        if image := find_image(wanted):
            return image
        raise


def _mount_points() -> list[Path]:
    if sys.platform == "win32":
        return [Path(f"{letter}:/") for letter in _LETTERS]
    if not _MOUNTS.exists():
        return sorted(_VOLUMES.glob("RP*"))
    rows = [line.split() for line in os.fsdecode(_MOUNTS.read_bytes()).splitlines()]
    escaped = [row[1] for row in rows if row[2] in ("vfat", "msdos")]
    return [Path(re.sub(r"\\(\d{3})", lambda code: chr(int(code[1], 8)), path)) for path in escaped]


def _is_pico(drive: Path) -> bool:
    return b"Board-ID: RPI-RP2" in _info(drive)


def _info(drive: Path) -> bytes:
    try:
        return (drive / "INFO_UF2.TXT").read_bytes()
    except OSError:
        return b""
