"""What I²C and SPI share: bytes out of bits, and playing them to a model among its pins' edges."""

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
from ._log import Log
from ._report import Transfer

Event = tuple[int, Callable[..., object], tuple[Any, ...]]
"""A time, and the method of a model to call with it and these arguments."""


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
        """-1 for a transfer that has none."""
        padded = np.append(self.data.astype(np.int16), np.int16(-1))
        return np.where(self.offsets[1:] > self.offsets[:-1], padded[self.offsets[:-1]], np.int16(-1))


def pack(
    log: Log, spans: Spans, bits: Mask, firsts: Ints, sizes: Ints, stride: int
) -> tuple[Transfers, Ints]:
    """Takes `sizes` bytes from the bits `firsts` on, and lists them. Also returns each byte's first bit."""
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


def play(log: Log, model: Model, pins: Iterable[str], *streams: Iterable[Event]) -> None:
    """Gives the model the streams and the edges of the pins that were captured, and logs what it reports."""

    def edges(signal: str) -> Iterator[Event]:
        if wire := log.control(signal):
            for t_ns, level in zip(wire.edges_ns.tolist(), cycle([1 - wire.first, wire.first]), strict=False):
                yield t_ns, model.pin, (signal, level)

    end: list[Event] = [(log.end_ns, model.advance, ())]
    events = heapq.merge(*map(edges, pins), *streams, end, key=itemgetter(0))
    for n, (t_ns, method, arguments) in enumerate(events):
        method(t_ns, *arguments)
        while model.violations:
            log.violation(model.violations.pop(0))
        while model.commands:
            log.command(model.commands.pop(0))
        if not n % 8192:
            log.progress(0.2 + 0.8 * (t_ns - log.start_ns) / max(1, log.end_ns - log.start_ns))
