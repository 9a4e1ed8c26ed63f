"""Plays a picture, a folder, an animation, a video, a pipe or a test pattern on a panel."""

import math
import os
from collections.abc import Callable
from contextlib import closing, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._pico.link import Link
from ._pico.remote import RemoteBoard, link_of
from .dimming import DEFAULT_KNOB, METHODS, Dimmer, Display, duties
from .dimming.sources import Frames, Pipe, open_source
from .dimming.temporal import TemporalFilter
from .stream import Fallback, Stream, StreamFault, checked_fallback, panel_name

__all__ = ["Summary", "play"]

_LONGEST_GAP_S = 0.25  # If decoding is too slow for every frame, a late one is still shown this often.
_LOOK_S = 0.1  # the longest wait for a frame of a pipe
_SILENT_S = 1.0  # A pipe that is silent for this long counts as a stalled host.
_LONGEST_SIM_S = 60
_SIM_PIPE_FPS = 60
_MOST_FPS = 1000
_DEFAULT_METHODS = {"picture": "optimal", "moving": "max", "pipe": "live"}


@dataclass(frozen=True)
class Summary:
    """Of the source's frames, `frames` were shown, `dropped` were late and `lost` were damaged on the way.

    The budget dimmed `scaled` of those shown. `method` is None for a pattern.
    `faults` are those that the chips reported meanwhile.
    """

    panel: str
    zones: tuple[int, int]
    method: str | None
    frames: int
    dropped: int
    lost: int
    scaled: int
    seconds: float
    faults: tuple[StreamFault, ...] = ()


def play(
    board: RemoteBoard,
    source: str | os.PathLike[str],
    *,
    panel: str | None = None,
    method: str | None = None,
    fps: float | None = None,
    loop: bool = False,
    frames: int | None = None,
    seconds: float | None = None,
    smooth: bool = True,
    knob: float | None = None,
    display: Display | None = None,
    fallback: Fallback = None,
) -> Summary:
    """`aatled play`, on a board from `aatbench.connect`. However it ends, the panel is then dark."""
    player = Player(source, method, fps, loop, frames, seconds, smooth, knob, display or Display(), fallback)
    player.run(board, panel)
    return player.summary()


class Player:
    """Plays one source. The constructor checks the options and opens it, before any Pico is touched."""

    def __init__(
        self,
        source: str | os.PathLike[str],
        method: str | None,
        fps: float | None,
        loop: bool,
        frames: int | None,
        seconds: float | None,
        smooth: bool,
        knob: float | None,
        display: Display,
        fallback: Fallback,
    ) -> None:
        if method not in (None, *METHODS):
            raise ValueError(f"the method must be one of {', '.join(METHODS)}, not {method!r}")
        if fps is not None and not 1 / _MOST_FPS <= fps <= _MOST_FPS:
            raise ValueError(f"fps must be from {1 / _MOST_FPS} to {_MOST_FPS}, not {fps}")
        if frames is not None and not (frames >= 1 and frames % 1 == 0):
            raise ValueError(f"frames must be a whole number from 1 up, not {frames}")
        if seconds is not None and not 0 < seconds < math.inf:
            raise ValueError(f"seconds must be above 0 and finite, not {seconds}")
        self._fallback = checked_fallback(fallback)
        if source == "-" and loop:
            raise ValueError("a pipe cannot loop")
        self._source = Pipe(frames or math.inf) if source == "-" else open_source(source)
        self._kind = "pipe" if isinstance(self._source, Pipe) else self._source.kind
        self._walks = source == "walk"
        moving = self._kind in ("moving", "pipe")
        self.method = None if self._kind == "pattern" else method or _DEFAULT_METHODS[self._kind]
        if knob is not None and self.method != "optimal":
            raise ValueError("the knob is for a picture or video with the method optimal")
        self._knob, self._display = DEFAULT_KNOB if knob is None else knob, display
        self._filter = TemporalFilter() if smooth and moving else None
        self._loop = loop or not moving
        self._fps, self._frames, self._seconds = fps, frames or math.inf, seconds or math.inf
        self._still: Any = None
        self._dimmer: Dimmer | None = None
        self._dropped, self._played_s = 0, 0.0
        self.stream: Stream | None = None
        self.first: tuple[Any, Any] | None = None
        """The first picture, and its duties."""

    def run(
        self,
        board: RemoteBoard,
        panel: str | None,
        watch: Callable[[], object] = lambda: None,
        on_fault: Callable[[StreamFault], None] = lambda fault: None,
    ) -> None:
        """`watch` is called at the end of each frame that was sent."""
        link, source, panel = link_of(board), self._source, panel_name(board, panel)
        virtual = link.bench is not None  # Its time passes only in a `hold`.
        walk = _walk(link, panel) if self._walks else None  # The board takes no call during a stream.
        self.stream = stream = Stream(board, panel, on_fault=on_fault, fallback=self._fallback)
        kept_lit = nullcontext() if virtual else stream.kept_lit()
        if isinstance(source, Pipe):
            with closing(source), stream, kept_lit:
                return self._follow(source, stream, link, watch)
        if virtual and self._frames == self._seconds == math.inf:
            self._loop, self._seconds = False, _LONGEST_SIM_S
        with closing(self._passes(walk or source.frames, stream.size)) as frames, stream, kept_lit:
            self._pace(frames, stream, link, watch)

    def summary(self) -> Summary:
        stream = self.stream
        assert stream is not None
        counts = stream.shown, self._dropped, stream.lost, stream.scaled
        seconds = round(self._played_s, 3)
        return Summary(stream.panel, stream.size, self.method, *counts, seconds, tuple(stream.faults))

    def _passes(self, frames: Callable[[tuple[int, int]], Frames], zones: tuple[int, int]) -> Frames:
        yield from frames(zones)
        while self._loop:
            yield from frames(zones)

    def _follow(self, pipe: Pipe, stream: Stream, link: Link, watch: Callable[[], object]) -> None:
        """Shows the pipe's newest frame whenever the Pico is ready for one."""
        virtual = link.bench is not None
        least_s = 1 / self._fps if self._fps else virtual / _SIM_PIPE_FPS
        start = heard_at = link.now()
        even = self._fallback if isinstance(self._fallback, float) else None
        stalled = False
        pipe.start()
        try:
            while link.now() - start < self._seconds - 1e-6:
                picture = pipe.take(_LOOK_S)
                now = link.now()
                if picture is not None:
                    stream.show(self._duty(picture.view, stream.size, now - heard_at))
                    heard_at, stalled = now, False
                elif even is not None and not stalled and now - heard_at >= _SILENT_S:
                    stream.show(np.full(stream.size[::-1], even))
                    stalled = True
                until = now + (virtual * _LOOK_S if picture is None else least_s)
                stream.hold(min(until, start + self._seconds) - link.now())
                watch()
        except EOFError:
            pass
        finally:
            self._dropped, self._played_s = pipe.dropped, link.now() - start

    def _pace(self, frames: Frames, stream: Stream, link: Link, watch: Callable[[], object]) -> None:
        """Times count from `start`, when the first frame is sent. The next is prepared while one shows."""
        start = None
        due = sent_until = sent_at = 0.0

        def clock() -> float:
            return 0.0 if start is None else link.now() - start

        def end_frame(at: float) -> None:
            if start is not None:
                stream.hold(at - clock())
                watch()

        try:
            for count, (seconds, load) in enumerate(frames, 1):
                end = due + (1 / self._fps if self._fps else seconds)
                if end <= clock() < sent_at + _LONGEST_GAP_S:
                    self._dropped += 1
                else:
                    duty = self._duty(load, stream.size, end - sent_until)
                    end_frame(due)
                    start = link.now() if start is None else start
                    stream.show(duty)
                    sent_until, sent_at = end, clock()
                due = end
                if count >= self._frames or max(due, clock()) > self._seconds - 1e-6:
                    break
            end_frame(min(due, self._seconds))
        finally:
            self._played_s = clock()

    def _duty(self, load: Callable[[], Any], zones: tuple[int, int], seconds: float) -> Any:
        if self.method is None:
            return load()
        if self._still is not None:
            return self._still
        picture = load()
        if self.method == "live":
            self._dimmer = self._dimmer or Dimmer(zones, display=self._display)
            duty = self._dimmer.step(picture)
        else:
            duty = duties(picture, zones, self.method, knob=self._knob, display=self._display)
        self.first = self.first or (picture, duty)
        if self._kind == "picture":
            self._still = duty
        return self._filter.step(duty, seconds) if self._filter else duty


def _walk(link: Link, panel: str) -> Callable[[tuple[int, int]], Frames]:
    """The pattern "walk" without the zones that have no LEDs, which would look like dead strings."""
    wired = set().union(*link.call("_board.host", "describe_panel", panel)["wiring"].values())
    frames = open_source("walk").frames
    return lambda zones: (frame for zone, frame in enumerate(frames(zones)) if zone in wired)
