"""Reads the captures of logic analysers, oscilloscopes and simulators: sigrok sessions, VCD and CSV."""

import math
import os
import re
import stat
from contextlib import closing
from itertools import chain

from ._capture import Analog, Capture, CaptureError, Channel, Chooser, Progress, Request
from ._csv import read_csv
from ._sigrok import read_sigrok
from ._text import blocks, unit_ns
from ._vcd import read_vcd

__all__ = ["Analog", "Capture", "CaptureError", "Channel", "read_capture"]

MAX_FILE_BYTES = 2 << 30

_VCD = re.compile(r"^[ \t]*\$(date|version|comment|timescale|scope|var)\b", re.M)
_OTHERS = {
    b"<SALEAE>": "Saleae's binary export: export the raw data as CSV instead",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
    b"\xd0\xcf\x11\xe0": "a spreadsheet: save it as CSV",
    **dict.fromkeys(
        (b"AG10", b"RG01", b"RG03", b":WFMP", b"\x0f\x0f:WFM#", b"\x01\xff\xff\xff\xa5\xa5", b"\xa5\xa5"),
        "an oscilloscope's binary waveform: save it as CSV instead",
    ),
}


def read_capture(
    path: str | os.PathLike[str],
    *,
    sample_rate: float | None = None,
    time_unit: str | None = None,
    threshold: float | None = None,
    choose: Chooser | None = None,
    progress: Progress | None = None,
) -> Capture:
    """Read a sigrok session, a VCD or a CSV file. Any trouble is a `CaptureError`.

    `sample_rate` in Hz and `time_unit` ("s", "ms", "us", "ns" or "ps") take the place of what the file
    says, or leaves unsaid. `threshold`, in volts, takes the place of the middle of an analog channel's swing.
    `choose` gets the names of the channels and returns those that are needed: the others may be left out.
    `progress` is called with the fraction that has been read.
    """
    if sample_rate is not None and not 1e-3 <= sample_rate <= 1e13:
        raise CaptureError(f"--sample-rate must be a positive number of Hz, not {sample_rate:g}")
    unit = None if time_unit is None else unit_ns(time_unit)
    if time_unit is not None and unit is None:
        raise CaptureError(f"--time-unit must be s, ms, us, ns or ps, not {time_unit!r}")
    if threshold is not None and not math.isfinite(threshold):
        raise CaptureError(f"--threshold must be a number of volts, not {threshold:g}")
    try:
        return _read(path, Request(sample_rate, unit, threshold, choose or set, progress or (lambda _: None)))
    except OSError as error:
        raise CaptureError(f"{path}: cannot read it: {error.strerror or error}") from None
    except CaptureError as error:
        raise CaptureError(f"{path}: {error}") from None


def _read(path: str | os.PathLike[str], request: Request) -> Capture:
    """Tells the formats apart by their content."""
    status = os.stat(path)
    if not stat.S_ISREG(status.st_mode):
        raise CaptureError("not a regular file")
    if status.st_size > MAX_FILE_BYTES:
        raise CaptureError(f"{status.st_size:,} bytes, and the limit is {MAX_FILE_BYTES >> 30} GiB")
    with open(path, "rb") as file:
        magic = file.read(8)
        file.seek(0)
        if magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return read_sigrok(file, request)
        for start, what in _OTHERS.items():
            if magic.startswith(start):
                raise CaptureError(f"the file is {what}")
        with closing(blocks(file, status.st_size, request.progress)) as text:
            first = next(text, (1, ""))
            if not first[1].strip():
                raise CaptureError("the file is empty")
            read = read_vcd if _VCD.search(first[1], 0, 4096) else read_csv
            return read(chain([first], text), request)
