"""sigrok's session files: a zip of an INI file and raw samples, with a bit for each probe.

Each analog channel has members of its own, which hold its volts as floats.
"""

import configparser
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ._analog import AnalogBuilder, check_volts
from ._capture import MAX_NS, Capture, CaptureError, ChannelBuilder, Progress, Request, check_edges
from ._text import MAX_LINE, period_ns, rate_hz, shown, unique

MAX_UNPACKED_BYTES = 8 << 30

_BLOCK = 1 << 19
_FLOAT = np.dtype("<f4")
# RuntimeError is an encrypted member or an unknown compression.
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, UnicodeDecodeError)


class _Samples:
    """Samples of `width` bytes. A version 1 session has them in one zip member, version 2 in several."""

    def __init__(self, archive: zipfile.ZipFile, name: str, width: int) -> None:
        members = {member.filename: member for member in archive.infolist()}
        numbered = [f"{name}-{n + 1}" for n in range(sum(each.startswith(f"{name}-") for each in members))]
        wanted = [name] if name in members else numbered
        if missing := [each for each in wanted if each not in members]:
            raise CaptureError(f"the session lacks the samples {shown(missing[0])}")
        self._archive, self._chunks, self.width = archive, [members[each] for each in wanted], width
        self.size = sum(chunk.file_size for chunk in self._chunks)
        self.count = self.size // width

    def blocks(self, tally: Progress) -> Iterator[bytes]:
        """Yields blocks of whole samples, and calls `tally` with the size of each."""
        if self.size % self.width:
            raise CaptureError(
                f"the samples are cut short: {self.size:,} bytes with a unitsize of {self.width}"
            )
        data, left = b"", self.size
        for chunk in self._chunks:
            with self._archive.open(chunk) as member:
                while more := member.read(_BLOCK):
                    data, left = data + more, left - len(more)
                    if (len(data) >= _BLOCK or not left) and (whole := len(data) - len(data) % self.width):
                        yield data[:whole]
                        tally(whole)
                        data = data[whole:]


def read_sigrok(file: BinaryIO, request: Request) -> Capture:
    try:
        with zipfile.ZipFile(file) as archive:
            return _read(archive, request)
    except _DAMAGE as error:
        raise CaptureError(f"the zip archive is damaged or cut short ({error})") from None


def _read(archive: zipfile.ZipFile, request: Request) -> Capture:
    device = _device(archive)
    probes = _numbered(device, "probe") if "capturefile" in device else {}
    analogs = _numbered(device, "analog")
    if not probes and not analogs:
        raise CaptureError("the session has no channels")
    names = unique([*(name or f"D{n - 1}" for n, name in probes.items()), *analogs.values()])
    bits = {name: n - 1 for name, n in zip(names, probes, strict=False)}
    logic = [_logic(archive, device, max(probes))] if probes else []
    volts = {
        name: _Samples(archive, f"analog-1-{n}", _FLOAT.itemsize)
        for name, n in zip(names[len(probes) :], analogs, strict=True)
    }
    count = max(stream.count for stream in logic or volts.values())
    if not count:
        raise CaptureError("the session has no samples")
    # A session has one sample rate, so a channel of quite another length was not sampled with the rest.
    strays = [name for name, stream in volts.items() if not count / 2 < stream.count < count * 2]
    chosen = request.chosen(list(bits), [name for name in volts if name not in strays])
    volts = {name: stream for name, stream in volts.items() if name in chosen}
    size, done = sum(stream.size for stream in (*logic, *volts.values())), 0.0
    if size > MAX_UNPACKED_BYTES:
        raise CaptureError(f"unpacks to {size:,} bytes, and the limit is {MAX_UNPACKED_BYTES >> 30} GiB")
    check_volts(sum(stream.count for stream in volts.values()))
    period = period_ns(request.hz or rate_hz(device.get("samplerate", "")))
    if count * period > MAX_NS:
        raise CaptureError("the sample rate is too low for so many samples: correct it with --sample-rate")

    def tally(more: float) -> None:
        nonlocal done
        done += more
        request.progress(done / size)

    wires = {bit: ChannelBuilder() for name, bit in bits.items() if name in chosen}
    for stream in logic:
        _read_logic(stream, wires, period, tally)
    channels = {name: wires[bit].channel(0) for name, bit in bits.items() if bit in wires}
    for name, stream in volts.items():
        trace = AnalogBuilder()
        for data in stream.blocks(tally):
            trace.extend(np.frombuffer(data, _FLOAT)[: count - len(trace)])
        ends = np.array([0.0, len(trace)])
        channels[name] = trace.channel((ends, ends * period), request.threshold_v)
    notes = tuple(f"Left out {shown(name)}, which is not as long as the other channels." for name in strays)
    return Capture(channels, 0, round(count * period), max(period, 1.0), notes=notes)


def _numbered(device: dict[str, str], kind: str) -> dict[int, str]:
    """The names of the channels of one kind, by their numbers from 1."""
    keys = {int(found[1]): key for key in device if (found := re.fullmatch(rf"{kind}([1-9]\d{{0,3}})", key))}
    return {n: device[keys[n]].replace("\\s", " ") for n in sorted(keys)}


def _logic(archive: zipfile.ZipFile, device: dict[str, str], last_probe: int) -> _Samples:
    stated = device.get("unitsize", "")
    if not re.fullmatch(r"\d{1,3}", stated) or last_probe > 8 * int(stated):
        raise CaptureError(f"metadata: a unitsize of {shown(stated)} cannot hold probe {last_probe}")
    return _Samples(archive, device["capturefile"], int(stated))


def _read_logic(stream: _Samples, wires: dict[int, ChannelBuilder], period: float, tally: Progress) -> None:
    done = 0
    for data in stream.blocks(tally):
        samples = np.frombuffer(data, np.uint8).reshape(-1, stream.width)
        for byte in {bit >> 3 for bit in wires}:
            own = {bit & 7: wire for bit, wire in wires.items() if bit >> 3 == byte}
            column = samples[:, byte] & sum(1 << bit for bit in own)
            moves = np.append(0, np.flatnonzero(column[1:] != column[:-1]) + 1)
            times_ns, values = np.rint((moves + done) * period).astype(np.int64), column[moves]
            for bit, wire in own.items():
                wire.extend(times_ns, values >> bit & 1)
        done += len(samples)
        check_edges(wires.values())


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
    devices = [
        dict(section) for section in parser.values() if section.keys() & {"capturefile", "total analog"}
    ]
    if len(devices) > 1:
        raise CaptureError(f"the session holds {len(devices)} devices: save one at a time")
    return devices[0] if devices else {}


def _small(archive: zipfile.ZipFile, name: str) -> str:
    with archive.open(name) as member:
        data = member.read(MAX_LINE + 1)
    if len(data) > MAX_LINE:
        raise CaptureError(f"the session's {name} is longer than the limit of {MAX_LINE:,} bytes")
    return data.decode(errors="replace")
