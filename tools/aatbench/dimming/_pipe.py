"""The newest of the PPM pictures that arrive on stdin."""

import re
import sys
import threading
import time
from typing import Any

import numpy as np

from ._grid import Picture
from ._video import MOST_PIXELS

_HEADER = re.compile(rb"\s*P6%b(\d+)%b(\d+)%b(\d+)\s" % ((rb"(?:\s|#.*\n)+",) * 3))
_LONGEST_HEADER = 512
_CATCH_UP_S = 0.05
_ADVICE = "send them with `ffmpeg ... -f image2pipe -c:v ppm -`"


class Pipe:
    """Reads frames in a thread from `start` on, up to `most` of them. `dropped` counts those never taken."""

    def __init__(self, most: float) -> None:
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError(f"- plays frames from a pipe: {_ADVICE}")
        # Python cannot exit while a thread waits in a read of the buffered stdin.
        self._stdin: Any = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
        self._most, self.dropped = most, 0
        self._changed = threading.Condition()
        self._newest: Picture | None = None
        self._end: Exception | None = None
        self._in_frame = False

    def start(self) -> None:
        threading.Thread(target=self._read_all, daemon=True).start()

    def close(self) -> None:
        self._most = 0

    def take(self, seconds: float) -> Picture | None:
        """The newest frame, or None if none comes within `seconds`. After the last it raises `EOFError`."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._newest is not None or self._end, seconds):
                return None
        # The caller's work slows the thread, so it is given time to read what has piled up meanwhile.
        until = time.monotonic() + _CATCH_UP_S
        time.sleep(0.001)
        while self._in_frame and not self._end and time.monotonic() < until:
            time.sleep(0.001)
        with self._changed:
            newest, self._newest = self._newest, None
        if newest is None:
            raise self._end or EOFError
        return newest

    def _read_all(self) -> None:
        count = 0
        end: Exception
        try:
            while count < self._most and (picture := self._read()) is not None:
                count += 1
                with self._changed:
                    self.dropped += self._newest is not None
                    self._newest = picture
                    self._changed.notify()
            end = EOFError() if count else ValueError(f"no frames came on stdin: {_ADVICE}")
        except Exception as error:  # `take` raises it in the caller's thread.
            end = error
        with self._changed:
            self._end = end
            self._changed.notify()

    def _read(self) -> Picture | None:
        header, self._in_frame = b"", False
        while not (found := _HEADER.fullmatch(header)):
            byte = self._stdin.read(1)
            header, self._in_frame = header + byte, True
            if not (byte or header.strip()):
                return None
            if not byte or len(header) > _LONGEST_HEADER or not b"P6".startswith(header.lstrip()[:2]):
                raise ValueError(f"stdin does not hold PPM frames: {_ADVICE}")
        width, height, white = map(int, found.groups())
        if not 0 < width * height <= MOST_PIXELS or white not in (255, 65_535):
            raise ValueError(
                f"a frame on stdin has {width} x {height} pixels of up to {white}: "
                "it may have up to 8192 x 4320, of up to 255 or 65535"
            )
        picture = np.empty((height, width, 3), "u1" if white == 255 else ">u2")
        missing = picture.reshape(-1).view(np.uint8).data
        while missing:
            if not (count := self._stdin.readinto(missing)):
                raise ValueError("stdin ended in the middle of a frame")
            missing = missing[count:]
        return picture if white == 255 else picture.astype(np.uint16)
