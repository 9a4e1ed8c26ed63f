"""What I²C and SPI share: packing bits into bytes, and playing the bytes and pins' edges to a model."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import cycle
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..chips import Model
from ._edges import Ints, Mask, Spans, pieces
from ._report import ReportBuilder, Transfer

Event = tuple[int, Callable[..., object], tuple[Any, ...]]
"""An event is (t_ns, method, arguments), and is played as `method(t_ns, *arguments)`."""


@dataclass(frozen=True)
class Transfers:
    spans: Spans
    offsets: Ints
    """Where each transfer's bytes start in `data`, and where the last one's end."""
    data: NDArray[np.uint8]
    window: tuple[float, float]

    def __iter__(self) -> Iterator[Transfer]:
        data, starts, ends = self.data.tobytes(), *self.spans
        for start, _, low, high in self.each((ends >= self.window[0]) & (starts <= self.window[1])):
            yield Transfer(start, data[low:high])

    def each(self, which: Mask) -> Iterator[tuple[int, int, int, int]]:
        """The start, the end and the range in `data` of the chosen transfers."""
        columns = *self.spans, self.offsets[:-1], self.offsets[1:]
        for piece in pieces(len(which)):
            yield from zip(*(column[piece][which[piece]].tolist() for column in columns), strict=True)

    def first_bytes(self) -> Ints:
        """The first byte of each transfer, or -1 for an empty transfer."""
        padded = np.append(self.data.astype(np.int16), np.int16(-1))
        return np.where(self.offsets[1:] > self.offsets[:-1], padded[self.offsets[:-1]], np.int16(-1))


def pack(
    log: ReportBuilder, spans: Spans, bits: Mask, firsts: Ints, sizes: Ints, stride: int
) -> tuple[Transfers, Ints]:
    """Transfer n gets `sizes[n]` bytes from the bit `firsts[n]` on. Also returns each byte's first bit."""
    if len(sizes) and not sizes[-1] and spans.ends[-1] == log.end_ns:
        spans, firsts, sizes = Spans(spans.starts[:-1], spans.ends[:-1]), firsts[:-1], sizes[:-1]
    offsets = np.zeros(len(sizes) + 1, np.int32)
    np.cumsum(sizes, out=offsets[1:])
    at = np.repeat(firsts - stride * offsets[:-1], sizes) + stride * np.arange(offsets[-1], dtype=np.int32)
    data = np.zeros(len(at), np.uint8)
    for bit in range(8):
        data += data + bits[at + bit]
    log.report.transfers = transfers = Transfers(spans, offsets, data, log.window)
    return transfers, at


class ModelPlayer:
    """Plays a capture to a model, and logs what it reports. A subclass logs the currents that are settled."""

    def __init__(self, log: ReportBuilder, model: Model) -> None:
        self._log, self._model = log, model
        self._ignored: set[str] = set()
        """The rules whose violations by the model are dropped, since the checker judges them itself."""

    def pin(self, t_ns: int, signal: str, level: int) -> None:
        self._model.pin(t_ns, signal, level)

    def advance(self, t_ns: int) -> None:
        self._model.advance(t_ns)

    def play(self, pins: Iterable[str], *streams: Iterable[Event]) -> None:
        """Plays the streams' events, and the edges of those `pins` that were captured, in order of time."""
        log, model = self._log, self._model
        end: list[Event] = [(log.end_ns, self.advance, ())]
        events = heapq.merge(*map(self._edges, pins), *streams, end, key=itemgetter(0))
        for n, (t_ns, method, arguments) in enumerate(events):
            method(t_ns, *arguments)
            while model.violations:
                if (broken := model.violations.pop(0)).rule not in self._ignored:
                    log.violation(broken)
            while model.commands:
                log.command(model.commands.pop(0))
            model.changes.clear()
            if not n % 8192:
                log.progress(0.2 + 0.8 * (t_ns - log.start_ns) / max(1, log.end_ns - log.start_ns))

    def _edges(self, signal: str) -> Iterator[Event]:
        if wire := self._log.control(signal):
            for t_ns, level in zip(wire.edges_ns.tolist(), cycle([1 - wire.first, wire.first]), strict=False):
                yield t_ns, self.pin, (signal, level)
