"""What can be played: a picture, a folder, an animation, a video, a test pattern or a pipe."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial
from io import BufferedReader
from pathlib import Path
from typing import Any, Literal, cast

import numpy as np
from PIL import Image, UnidentifiedImageError

from ._display import Picture
from ._read import MAX_SIDE, read_picture, to_array

Size = tuple[int, int]
Frames = Generator[tuple[float, Callable[[], Any]], None, None]

_PATTERN_FPS = {"walk": 10, "ramp": 30, "checkerboard": 1}
_RAMP_STEPS = 64
_PICTURE_FPS = 10
_FOLDER_FPS = 30
_UNTIMED_MS = 100  # What browsers give a frame whose time is 0.
_ANIMATIONS = ("GIF", "PNG", "WEBP")
_PHOTOS = {".heic", ".heif", ".hif", ".avif"}  # Pillow may not know these, and ffmpeg takes them for videos.
_Y4M_HEADER = re.compile(rb"YUV4MPEG2 W(\d+) H(\d+) F([1-9]\d*):([1-9]\d*)")
_MOST_PIXELS = 8192 * 4320
_MOST_FPS = 240  # Some files give their time base as their rate.
_PROBE_S = 30
_HDR = re.compile(rb"color_space:(\S+) color_primaries:(\S+) color_trc:(?:smpte2084|arib-std-b67)")
# HDR's reference white of 203 nits becomes 1, and the tone curve then brings 1000 nits down to SDR's white.
_TO_SDR = (
    "format=yuv444p16le|gbrp16le,zscale=t=linear:npl=203,format=gbrpf32le,zscale=p=bt709,"
    "tonemap=mobius:peak=1000/203:desat=0,zscale=t=iec61966-2-1,format=gbrp"
)
_PPM_HEADER = re.compile(rb"\s*P6%b(\d+)%b(\d+)%b(\d+)\s" % ((rb"(?:\s|#.*\n)+",) * 3))
_LONGEST_HEADER = 512
_CATCH_UP_S = 0.05
_ADVICE = "send them with `ffmpeg ... -f image2pipe -c:v ppm -`"


@dataclass(frozen=True)
class Source:
    """`frames(zones)` yields each frame once, as its length in seconds and a function that loads it.

    That function is valid until the next frame is taken. It returns duties for a pattern, and otherwise
    a picture.
    """

    kind: Literal["pattern", "picture", "moving"]
    frames: Callable[[Size], Frames]


def open_source(source: str | os.PathLike[str]) -> Source:
    """A string that names a pattern is that pattern. Anything else is a path."""
    if isinstance(source, str) and source in _PATTERN_FPS:
        return Source("pattern", partial(_pattern, source))
    path = Path(source)
    if os.fspath(source) and path.is_dir():
        return Source("moving", partial(_pictures, _listing(path)))
    if not path.is_file():
        raise ValueError(f"{source}: not a local file, a folder or a pattern ({', '.join(_PATTERN_FPS)})")
    found = _format(path)
    if found == "animation":
        return Source("moving", partial(_animation, path))
    if found is None and path.suffix.lower() not in _suffixes() | _PHOTOS:
        return Source("moving", _open_video(path))
    return Source("picture", partial(_still, read_picture(path)))


def _suffixes() -> set[str]:
    """The suffixes of the pictures that Pillow reads. It lists MPEG too, but cannot read that."""
    known = Image.registered_extensions().items()
    return {suffix for suffix, kind in known if kind in Image.OPEN and kind != "MPEG"}


def _format(path: Path) -> str | None:
    try:
        with Image.open(path) as image:
            if image.format in _ANIMATIONS and getattr(image, "is_animated", False):
                return "animation"
            return None if image.format == "MPEG" else "picture"
    except UnidentifiedImageError:
        return None
    except Exception:  # Pillow raises many kinds, and `read_picture` explains them.
        return "picture"


def _listing(folder: Path) -> list[Path]:
    """The pictures in natural order, with 2 before 10."""

    def order(path: Path) -> tuple[list[str | int], str]:
        parts = re.split(r"(\d+)", path.stem.casefold())
        return [int(part) if n % 2 else part for n, part in enumerate(parts)], path.name

    suffixes = _suffixes()
    visible = (path for path in folder.iterdir() if path.is_file() and not path.name.startswith("."))
    paths = sorted((path for path in visible if path.suffix.lower() in suffixes), key=order)
    if not paths:
        raise ValueError(
            f"{folder}: there are no pictures in this folder that can be read: save them as PNG or JPEG"
        )
    return paths


def _still(picture: object, _: Size) -> Frames:
    yield 1 / _PICTURE_FPS, lambda: picture


def _pictures(paths: list[Path], _: Size) -> Frames:
    for path in paths:
        yield 1 / _FOLDER_FPS, partial(read_picture, path)


def _animation(path: Path, _: Size) -> Frames:
    try:
        with Image.open(path) as image:
            for index in range(getattr(image, "n_frames", 1)):
                image.seek(index)
                picture = to_array(image)  # Each frame builds on the last, so none can be left out.
                yield (image.info.get("duration") or _UNTIMED_MS) / 1000, picture.view
    except Exception as error:  # Pillow raises many kinds.
        raise ValueError(f"{path}: cannot read this animation: {error}") from None


def _pattern(name: str, zones: Size) -> Frames:
    cols, rows = zones
    y, x = np.indices((rows, cols))
    for step in range({"walk": cols * rows, "ramp": _RAMP_STEPS, "checkerboard": 2}[name]):
        if name == "ramp":
            duty = np.full((rows, cols), ((step + 1) / _RAMP_STEPS) ** 2.2)
        else:
            duty = 1.0 * (y * cols + x == step if name == "walk" else (x + y) % 2 == step)
        yield 1 / _PATTERN_FPS[name], duty.view


def _open_video(path: Path) -> Callable[[Size], Frames]:
    """Decodes one frame at once, to learn the video's frame rate and its size after any rotation."""
    ffmpeg = shutil.which("ffmpeg")
    if ffmpeg is None:
        raise ValueError(f"{path}: not a picture, and playing a video needs ffmpeg on the PATH")
    # The whitelist keeps a playlist from reaching the network.
    command = [ffmpeg, "-nostdin", "-v", "error", "-protocol_whitelist", "file"]
    command += ["-max_pixels", str(_MOST_PIXELS), "-i", f"file:{path.absolute()}", "-map", "0:v:0"]
    if hdr := _HDR.search(_first_frame(path, [*command, "-v", "info", "-vf", "showinfo"]).stderr):
        tags = zip(("colorspace=bt2020nc", "color_primaries=bt2020"), hdr.groups(), strict=True)
        assumed = [f"setparams={usual}" for usual, tag in tags if tag == b"unknown"]
        command += ["-vf", ",".join([*assumed, _TO_SDR])]
    probe = _first_frame(path, command)
    if hdr and b"No such filter" in probe.stderr:
        raise ValueError(f"{path}: HDR video needs an ffmpeg that has the filters zscale and tonemap")
    header = _Y4M_HEADER.match(probe.stdout)
    if header is None:
        raise _unreadable(path, probe.stderr)
    width, height, frames, seconds = map(int, header.groups())
    _check_size(f"{path}: a frame", width, height)
    fps = min(frames / seconds, _MOST_FPS)
    command += ["-r", str(fps), "-s", f"{width}x{height}", "-pix_fmt", "rgb24", "-f", "rawvideo", "-"]
    return lambda _: _decode(path, command, (height, width, 3), 1 / fps)


def _first_frame(path: Path, command: list[str]) -> subprocess.CompletedProcess[bytes]:
    one_frame = ["-frames:v", "1", "-pix_fmt", "gray", "-f", "yuv4mpegpipe", "-"]
    try:
        return subprocess.run([*command, *one_frame], capture_output=True, timeout=_PROBE_S)
    except subprocess.TimeoutExpired:
        raise _unreadable(path, b"no frame after %d s" % _PROBE_S) from None


def _check_size(frame: str, width: int, height: int) -> None:
    if not 0 < width * height <= _MOST_PIXELS or max(width, height) > MAX_SIDE:
        raise ValueError(
            f"{frame} has {width} x {height} pixels: it may have up to 8192 x 4320, and {MAX_SIDE} a side"
        )


def _decode(path: Path, command: list[str], shape: tuple[int, ...], seconds: float) -> Frames:
    picture, count = np.empty(shape, np.uint8), 0
    with (
        tempfile.TemporaryFile() as errors,
        # ffmpeg gets its own session, so that Ctrl-C reaches only the player.
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, start_new_session=True) as process,
    ):
        try:
            while cast(BufferedReader, process.stdout).readinto(picture.data) == picture.size:
                count += 1
                yield seconds, picture.view
            if process.wait() or not count:
                errors.seek(0)
                raise _unreadable(path, errors.read(4096))
        finally:
            process.kill()


def _unreadable(path: Path, stderr: bytes) -> ValueError:
    reason = next(iter(stderr.decode(errors="replace").splitlines()), "it has no frames")
    reason = re.sub(r"^\[.*?\] ", "", reason).removeprefix(f"file:{path.absolute()}: ")
    return ValueError(f"{path}: not a picture, and ffmpeg cannot play it: {reason}")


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
        while not (found := _PPM_HEADER.fullmatch(header)):
            byte = self._stdin.read(1)
            header, self._in_frame = header + byte, True
            if not (byte or header.strip()):
                return None
            if not byte or len(header) > _LONGEST_HEADER or not b"P6".startswith(header.lstrip()[:2]):
                raise ValueError(f"stdin does not hold PPM frames: {_ADVICE}")
        width, height, white = map(int, found.groups())
        _check_size("a frame on stdin", width, height)
        if white not in (255, 65_535):
            raise ValueError(f"a frame on stdin has values of up to {white}, not of up to 255 or 65535")
        picture = np.empty((height, width, 3), "u1" if white == 255 else ">u2")
        missing = picture.reshape(-1).view(np.uint8).data
        while missing:
            if not (count := self._stdin.readinto(missing)):
                raise ValueError("stdin ended in the middle of a frame")
            missing = missing[count:]
        return picture if white == 255 else picture.astype(np.uint16)
