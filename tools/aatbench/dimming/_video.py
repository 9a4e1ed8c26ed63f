"""A local video file's frames, through ffmpeg."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Generator
from io import BufferedReader
from pathlib import Path
from typing import Any, cast

import numpy as np

Size = tuple[int, int]
Frames = Generator[tuple[float, Callable[[], Any]], None, None]

_HEADER = re.compile(rb"YUV4MPEG2 W(\d+) H(\d+) F([1-9]\d*):([1-9]\d*)")
MOST_PIXELS = 8192 * 4320
_MOST_FPS = 240  # Some files give their time base as their rate.
_PROBE_S = 30


def open_video(path: Path) -> Callable[[Size], Frames]:
    """Decodes one frame at once, to learn the video's frame rate and its size after any rotation."""
    ffmpeg = shutil.which("ffmpeg")
    if ffmpeg is None:
        raise ValueError(f"{path}: not a picture, and playing a video needs ffmpeg on the PATH")
    # The whitelist keeps a playlist from reaching the network.
    command = [ffmpeg, "-nostdin", "-v", "error", "-protocol_whitelist", "file"]
    command += ["-max_pixels", str(MOST_PIXELS), "-i", f"file:{path.absolute()}", "-map", "0:v:0"]
    one_frame = ["-frames:v", "1", "-pix_fmt", "gray", "-f", "yuv4mpegpipe", "-"]
    try:
        probe = subprocess.run([*command, *one_frame], capture_output=True, timeout=_PROBE_S)
    except subprocess.TimeoutExpired:
        raise _unreadable(path, b"no frame after %d s" % _PROBE_S) from None
    header = _HEADER.match(probe.stdout)
    if header is None:
        raise _unreadable(path, probe.stderr)
    width, height, frames, seconds = map(int, header.groups())
    fps = min(frames / seconds, _MOST_FPS)
    command += ["-r", str(fps), "-s", f"{width}x{height}", "-pix_fmt", "rgb24", "-f", "rawvideo", "-"]
    return lambda _: _decode(path, command, (height, width, 3), 1 / fps)


def _decode(path: Path, command: list[str], shape: tuple[int, ...], seconds: float) -> "Frames":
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
