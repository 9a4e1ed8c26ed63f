"""Plays a picture, a folder, an animation, a video, a pipe or a test pattern on a panel."""

import math
import os
import time
from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, closing, nullcontext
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
_LOOK_S = 0.1  # A pipe that gives no frame for this long has paused.
_STEP_S = 1 / 60  # The temporal filter's step during a pause, and a piped frame's length on a `Bench`.
_SILENT_S = 1.0  # A pipe that is silent for this long counts as a stalled host.
_LONGEST_SIM_S = 60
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
    brightness: float = 1,
    min: float = 0,
) -> Summary:
    """`aatled play`, on a board from `aatbench.connect`.

    The panel is then dark, except that a pipe which ends leaves the fallback.
    """
    shaping = smooth, knob, display or Display(), brightness, min
    with closing(Player(source, method, fps, loop, frames, seconds, fallback, *shaping)) as player:
        player.run(board, panel)
    return player.summary()


class Player:
    """Plays one source. The constructor checks the options and opens it, before any Pico is touched.

    After a connection is lost, `run` on a new one carries on.
    """

    def __init__(
        self,
        source: str | os.PathLike[str],
        method: str | None,
        fps: float | None,
        loop: bool,
        frames: int | None,
        seconds: float | None,
        fallback: Fallback,
        smooth: bool,
        knob: float | None,
        display: Display,
        brightness: float,
        least: float,
    ) -> None:
        if method not in (None, *METHODS):
            raise ValueError(f"the method must be one of {', '.join(METHODS)}, not {method!r}")
        if fps is not None and not 1 / _MOST_FPS <= fps <= _MOST_FPS:
            raise ValueError(f"fps must be from {1 / _MOST_FPS} to {_MOST_FPS}, not {fps}")
        if frames is not None and not (frames >= 1 and frames % 1 == 0):
            raise ValueError(f"frames must be a whole number from 1 up, not {frames}")
        if seconds is not None and not 0 < seconds < math.inf:
            raise ValueError(f"seconds must be above 0 and finite, not {seconds}")
        for name, duty in ("brightness", brightness), ("min", least):
            if isinstance(duty, str) or not 0 <= duty <= 1:
                raise ValueError(f"{name} must be a duty from 0 to 1, not {duty!r}")
        self._brightness, self._least = brightness, least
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
        self._wanted: Any = None  # the newest picture's duties, before the filter
        self._dimmer: Dimmer | None = None
        self._remaining: Frames | None = None
        self._unsent: Any = None  # the frame that a lost connection held up
        self._reading = False
        self._counts: Counter[str] = Counter()
        self._played_s = 0.0
        self._faults: list[StreamFault] = []
        self.stream: Stream | None = None
        self.interrupted = False
        """Whether Ctrl-C ended a stream. An error in darkening the panel would hide that."""
        self.first: tuple[Any, Any] | None = None
        """The first picture, and the duties that were sent for it."""

    def run(
        self,
        board: RemoteBoard,
        panel: str | None,
        watch: Callable[[], object] = lambda: None,
        on_fault: Callable[[StreamFault], None] = lambda fault: None,
    ) -> None:
        """`watch` is called at the end of each frame that was sent, and `on_fault` once for each fault."""
        link, source, panel = link_of(board), self._source, panel_name(board, panel)
        virtual = link.bench is not None  # Its time passes only in a `hold`.
        walk = _walk(link, panel) if self._walks else None  # The board takes no call during a stream.

        def tell(fault: StreamFault) -> None:
            if fault not in self._faults:
                self._faults.append(fault)
                on_fault(fault)

        before, self.stream = self.stream, Stream(board, panel, on_fault=tell, fallback=self._fallback)
        self._counts.update(_counts_of(before))
        with self.stream as stream:
            try:
                if isinstance(source, Pipe):
                    return self._play_pipe(source, stream, link, watch)
                if virtual and self._frames == self._seconds == math.inf:
                    self._loop, self._seconds = False, _LONGEST_SIM_S
                self._remaining = self._remaining or self._passes(walk or source.frames, stream.size)
                with _kept_lit(stream, link):
                    self._pace(self._remaining, stream, link, watch)
            except KeyboardInterrupt:
                self.interrupted = True
                raise

    def wait(self, seconds: float) -> bool:
        """Pass time without a Pico, while a pipe's frames are dropped. False if the time to play is over."""
        self._start_reading()
        time.sleep(seconds)
        self._seconds -= seconds
        return self._played_s < self._seconds

    def close(self) -> None:
        if isinstance(self._source, Pipe):
            self._source.close()
        elif self._remaining:
            self._remaining.close()

    def summary(self) -> Summary:
        """If no stream has started, the panel has no name and no zones."""
        stream, counts = self.stream, self._counts + _counts_of(self.stream)
        panel, zones = (stream.panel, stream.size) if stream else ("", (0, 0))
        dropped = self._source.dropped if isinstance(self._source, Pipe) else counts["dropped"]
        frames = counts["shown"], dropped, counts["lost"], counts["scaled"]
        return Summary(panel, zones, self.method, *frames, round(self._played_s, 3), tuple(self._faults))

    def _start_reading(self) -> None:
        if isinstance(self._source, Pipe) and not self._reading:
            self._reading = True
            self._source.start()

    def _passes(self, frames: Callable[[tuple[int, int]], Frames], zones: tuple[int, int]) -> Frames:
        yield from frames(zones)
        while self._loop:
            yield from frames(zones)

    def _play_pipe(self, pipe: Pipe, stream: Stream, link: Link, watch: Callable[[], object]) -> None:
        """A pipe that ends or breaks before the frames or seconds that were asked for leaves the fallback."""
        self._start_reading()
        with _kept_lit(stream, link):
            end = self._follow(pipe, stream, link, watch)
        if end and self._fallback is not None and self._counts["taken"] + pipe.dropped < self._frames:
            if self._fallback == "hold" and self._wanted is not None:
                stream.show(self._scaled(self._wanted), new=False)
            stream.leave()
        if end and not isinstance(end, EOFError):
            raise end

    def _follow(
        self, pipe: Pipe, stream: Stream, link: Link, watch: Callable[[], object]
    ) -> Exception | None:
        """Shows the pipe's newest frame whenever the Pico is ready for one. Returns what ended the pipe."""
        virtual = link.bench is not None
        least_s = 1 / self._fps if self._fps else virtual * _STEP_S
        heard_at = stepped_at = link.now()
        start, look_s = heard_at - self._played_s, _LOOK_S
        try:
            while link.now() - start < self._seconds - 1e-6:
                try:
                    picture = pipe.take(look_s)
                except (EOFError, ValueError, OSError) as end:
                    return end
                now, new = link.now(), picture is not None
                if picture is not None:
                    self._counts["taken"] += 1
                    self._dim(picture, stream.size)
                    heard_at = now
                if isinstance(self._fallback, float) and now - heard_at >= _SILENT_S:
                    stream.show(np.full(stream.size[::-1], self._fallback), new=False)
                elif self._wanted is not None:
                    stream.show(self._step(now - stepped_at), new=new)
                until = now + (least_s if new else max(least_s, virtual * look_s))
                stepped_at, look_s = now, _LOOK_S if new else _STEP_S
                stream.hold(min(until, start + self._seconds) - link.now())
                watch()
            return None
        finally:
            self._played_s = link.now() - start

    def _pace(self, frames: Frames, stream: Stream, link: Link, watch: Callable[[], object]) -> None:
        """Times count from `start`, when the first frame is sent. The next is prepared while one shows."""
        start = None
        due = sent_until = sent_at = self._played_s

        def clock() -> float:
            return self._played_s if start is None else link.now() - start

        def end_frame(at: float) -> None:
            if start is not None:
                stream.hold(at - clock())
                watch()

        try:
            while self._counts["taken"] < self._frames and (frame := self._unsent or next(frames, None)):
                seconds, load = self._unsent = frame
                end = due + (1 / self._fps if self._fps else seconds)
                if end <= clock() < sent_at + _LONGEST_GAP_S:
                    self._counts["dropped"] += 1
                else:
                    if self._kind != "picture" or self._wanted is None:
                        self._dim(load(), stream.size)
                    duty = self._step(end - sent_until)
                    end_frame(due)
                    start = link.now() - due if start is None else start
                    stream.show(duty)
                    sent_until, sent_at = end, clock()
                due, self._unsent = end, None
                self._counts["taken"] += 1
                if max(due, clock()) > self._seconds - 1e-6:
                    break
            end_frame(min(due, self._seconds))
        finally:
            self._played_s = clock()

    def _dim(self, picture: Any, zones: tuple[int, int]) -> None:
        """Works out the duties that the zones are to reach. A pattern's frame is its duties."""
        if self.method is None:
            self._wanted = picture
        elif self.method == "live":
            self._dimmer = self._dimmer or Dimmer(zones, display=self._display)
            self._wanted = self._dimmer.step(picture)
        else:
            self._wanted = duties(picture, zones, self.method, knob=self._knob, display=self._display)
        self.first = self.first or (picture.copy(), self._scaled(self._wanted))  # A video reuses its array.

    def _step(self, seconds: float) -> Any:
        """The duties to send, `seconds` after the last."""
        return self._scaled(self._filter.step(self._wanted, seconds) if self._filter else self._wanted)

    def _scaled(self, duty: Any) -> Any:
        return np.maximum(duty * self._brightness, self._least)


def _kept_lit(stream: Stream, link: Link) -> AbstractContextManager[None]:
    """Repeats the last frame while the next is prepared, except on a `Bench`, whose time stands still."""
    return nullcontext() if link.bench else stream.kept_lit()


def _counts_of(stream: Stream | None) -> Counter[str]:
    return Counter(shown=stream.shown, lost=stream.lost, scaled=stream.scaled) if stream else Counter()


def _walk(link: Link, panel: str) -> Callable[[tuple[int, int]], Frames]:
    """The pattern "walk" without the zones that have no LEDs, which would look like dead strings."""
    wired = set().union(*link.call("_board.host", "describe_panel", panel)["wiring"].values())
    frames = open_source("walk").frames
    return lambda zones: (frame for zone, frame in enumerate(frames(zones)) if zone in wired)
