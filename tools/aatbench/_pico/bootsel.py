"""Installs MicroPython on a Pico that was plugged in with BOOTSEL held, and so shows up as a drive."""

import os
import re
import string
import sys
import time
from collections.abc import Callable
from pathlib import Path

from ..image import (
    PROCESSORS,
    ImageError,
    download_image,
    find_image,
    newest_for,
    pico_in,
    pico_of,
    read_image,
)
from . import serial
from .link import Link

_MOUNTS = Path("/proc/mounts")
_VOLUMES = Path("/Volumes")
_LETTERS = string.ascii_uppercase[2:]
_LABELS = {"RPI-RP2": "RP2040", "RP2350": "RP2350"}  # the name of each processor's drive
_UNMOUNTED = Path("/dev/disk/by-label/RPI-RP2")  # An RP2350's is beside it.
_POLL_S = 0.25
_POLLS = 120
_REFUSALS = 20  # A new port takes a moment to get its permissions.


def find_drive() -> Path | None:
    drives = [folder for folder in _mount_points() if _processor(folder)]
    if len(drives) > 1:
        names = ", ".join(map(str, drives))
        raise ValueError(f"several Picos are in BOOTSEL mode, so choose one with --drive: {names}")
    for device in () if drives else (_UNMOUNTED, _UNMOUNTED.with_name("RP2350")):
        if device.exists():
            raise OSError(f"a Pico is in BOOTSEL mode, but not mounted: run `udisksctl mount -b {device}`")
    return drives[0] if drives else None


def check_drive(drive: Path) -> str:
    """Returns the processor whose drive this is."""
    if not (processor := _processor(drive)):
        raise ValueError(f"{drive} is not the drive of an RP2040 or an RP2350 in BOOTSEL mode")
    return processor


def install_micropython(
    drive: Path, port: str | None, say: Callable[[str], object], pico: str | None
) -> Link:
    """Returns the link to the Pico once it has restarted, on `port` or else on the port that is new.

    A drive tells only its processor, so `pico` must say which board it is.
    """
    processor = check_drive(drive)
    if not pico:
        options = " or ".join(f"--pico {name}" for name in PROCESSORS if PROCESSORS[name] == processor)
        raise ValueError(f"{drive} is an {processor}: add {options}. The wrong one costs it its files")
    if PROCESSORS.get(pico, processor) != processor:
        raise ValueError(f"{drive} is an {processor}, which a {pico} does not have: name the right Pico")
    image = _image_for(pico, say)
    data = read_image(image, processor)
    if pico in PROCESSORS and (pico_in(data) or pico_of(image.name)) not in (pico, None):
        raise ValueError(f"{image} is another board's image, which would cost a {pico} its files")
    before = set() if port else set(serial.pico_ports())
    say(f"Copying {image.name} to {drive}")
    try:
        with (drive / "micropython.uf2").open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        time.sleep(4 * _POLL_S)
        if _processor(drive):  # Otherwise it restarted on the last block, and took the drive with it.
            raise
    refusals = 0
    for _ in range(_POLLS):
        time.sleep(_POLL_S)
        for device in [port] if port else set(serial.pico_ports()) - before:
            try:
                return serial.open_port(device)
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


def _image_for(pico: str, say: Callable[[str], object]) -> Path:
    """The image in MICROPYTHON_UF2, or the newest tested release. If its download fails, any cached one."""
    if image := find_image(pico, newest_for(pico)):
        return image
    if pico == "other":
        raise ValueError("there is no image for that board: name its own in MICROPYTHON_UF2")
    say("Downloading MicroPython")
    try:
        return download_image(pico=pico)
    except ImageError:
        if image := find_image(pico):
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


def _processor(drive: Path) -> str | None:
    try:
        info = (drive / "INFO_UF2.TXT").read_bytes()
    except OSError:
        return None
    return next((name for label, name in _LABELS.items() if f"Board-ID: {label}".encode() in info), None)
