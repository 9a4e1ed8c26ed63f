"""sigrok's session files: a zip of an INI file and raw samples, with a bit for each probe."""

import configparser
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ._capture import (
    MAX_LINE,
    MAX_NS,
    MAX_UNPACKED_BYTES,
    Capture,
    CaptureError,
    Progress,
    Wire,
    check_size,
    finish,
    shown,
)
from ._time import period_ns, rate_hz

_BLOCK = 1 << 19
# RuntimeError is an encrypted member or an unknown compression.
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, UnicodeDecodeError)


def read_sigrok(file: BinaryIO, hz: float | None, progress: Progress) -> Capture:
    try:
        with zipfile.ZipFile(file) as archive:
            return _read(archive, hz, progress)
    except _DAMAGE as error:
        raise CaptureError(f"the zip archive is damaged or cut short ({error})") from None


def _read(archive: zipfile.ZipFile, hz: float | None, progress: Progress) -> Capture:
    device = _device(archive)
    probes = {
        int(key[5:]) - 1: name.replace("\\s", " ")
        for key, name in device.items()
        if re.fullmatch(r"probe[1-9]\d{0,3}", key)
    }
    if not probes:
        raise CaptureError("the session has no logic channels")
    bits, stated = sorted(probes), device.get("unitsize", "")
    if not re.fullmatch(r"\d{1,3}", stated) or bits[-1] >= 8 * int(stated):
        raise CaptureError(f"metadata: a unitsize of {shown(stated)} cannot hold probe {bits[-1] + 1}")
    width = int(stated)
    chunks = _chunks(archive, device["capturefile"])
    size = sum(chunk.file_size for chunk in chunks)
    if size > MAX_UNPACKED_BYTES:
        raise CaptureError(f"unpacks to {size:,} bytes, and the limit is {MAX_UNPACKED_BYTES >> 30} GiB")
    if not size:
        raise CaptureError("the session has no samples")
    if size % width:
        raise CaptureError(f"the samples are cut short: {size:,} bytes with a unitsize of {width}")
    period = period_ns(hz or rate_hz(device.get("samplerate", "")))
    if size // width * period > MAX_NS:
        raise CaptureError("the sample rate is too low for so many samples: correct it with --sample-rate")

    wires, done = [Wire() for _ in bits], 0
    for data in _samples(archive, chunks, width):
        samples = np.frombuffer(data, np.uint8).reshape(-1, width)
        for byte in {bit >> 3 for bit in bits}:
            column = samples[:, byte] & sum(1 << (bit & 7) for bit in bits if bit >> 3 == byte)
            moves = np.append(0, np.flatnonzero(column[1:] != column[:-1]) + 1)
            times_ns, values = np.rint((moves + done) * period).astype(np.int64), column[moves]
            for bit, wire in zip(bits, wires, strict=True):
                if bit >> 3 == byte:
                    wire.extend(times_ns, values >> (bit & 7) & 1)
        done += len(samples)
        check_size(wires)
        progress(done * width / size)
    return finish([probes[bit] or f"D{bit}" for bit in bits], wires, 0, round(done * period), period)


def _device(archive: zipfile.ZipFile) -> dict[str, str]:
    names = set(archive.namelist())
    if "meta.json" in names:
        raise CaptureError("the file is a Saleae session: export the raw data as CSV instead")
    if names & {"[Content_Types].xml", "content.xml"}:
        raise CaptureError("the file is a spreadsheet: save it as CSV")
    if not names >= {"version", "metadata"}:
        raise CaptureError("a zip archive, but not a sigrok session: it lacks 'version' or 'metadata'")
    if (version := _small(archive, "version").strip()) not in ("1", "2"):
        raise CaptureError(f"a sigrok session of version {shown(version)}: only 1 and 2 can be read")
    parser = configparser.ConfigParser(interpolation=None, strict=False, delimiters="=")
    try:
        parser.read_file(line.strip() for line in _small(archive, "metadata").splitlines())
    except configparser.Error:
        raise CaptureError("the session's metadata is damaged") from None
    devices = [dict(section) for section in parser.values() if "capturefile" in section]
    if len(devices) > 1:
        raise CaptureError(f"the session holds {len(devices)} devices: save one at a time")
    return devices[0] if devices else {}


def _small(archive: zipfile.ZipFile, name: str) -> str:
    with archive.open(name) as member:
        data = member.read(MAX_LINE + 1)
    if len(data) > MAX_LINE:
        raise CaptureError(f"the session's {name} is longer than the limit of {MAX_LINE:,} bytes")
    return data.decode(errors="replace")


def _chunks(archive: zipfile.ZipFile, name: str) -> list[zipfile.ZipInfo]:
    """Version 1 has the samples in one member, and version 2 in members numbered from 1."""
    members = {member.filename: member for member in archive.infolist()}
    if name in members:
        return [members[name]]
    wanted = [f"{name}-{n + 1}" for n in range(sum(each.startswith(f"{name}-") for each in members))]
    if missing := [each for each in wanted if each not in members]:
        raise CaptureError(f"the session lacks the samples {shown(missing[0])}")
    return [members[each] for each in wanted]


def _samples(archive: zipfile.ZipFile, chunks: list[zipfile.ZipInfo], width: int) -> Iterator[bytes]:
    """Blocks of whole samples, however the chunks divide them."""
    data = b""
    for chunk in chunks:
        with archive.open(chunk) as member:
            while more := member.read(_BLOCK):
                data += more
                if len(data) >= _BLOCK:
                    whole = len(data) - len(data) % width
                    yield data[:whole]
                    data = data[whole:]
    if len(data) >= width:
        yield data[: len(data) - len(data) % width]
