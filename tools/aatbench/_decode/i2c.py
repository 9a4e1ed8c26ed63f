"""I²C, bit by bit: its transfers, and their timing."""

import numpy as np

from .bus import pack
from .edges import Mask, Spans, count, falls, high_at, pieces, rises
from .log import ReportBuilder

ACK, NACK, CUT_OFF = 0, 1, 2


class I2CDecoder:
    """For each byte of `transfers`, `answers` has ACK, NACK or CUT_OFF, and `byte_ns` has its time."""

    def __init__(self, log: ReportBuilder) -> None:
        self._log, self._scl, self._sda = log, log.wires["scl"], log.wires["sda"]
        edges, clocks = self._sda.edges_ns, rises(self._scl)
        self._rising = rising = np.zeros(len(edges), bool)
        rising[self._sda.first :: 2] = True
        self._framing = framing = self._starts_and_stops()
        stops = rising[framing]
        self._stopped = np.append(stops[1:], False)[: len(stops)][~stops]  # whether each transfer has a stop
        self._repeated = np.append(False, ~stops[:-1])[: len(stops)][~stops]
        ending = framing.copy()
        ending[framing] = np.append(False, ~stops)[:-1]
        still_open = len(stops) > 0 and not stops[-1]
        ends = np.append(edges[ending], log.end_ns) if still_open else edges[ending]
        spans = Spans(edges[framing & ~rising], ends)
        self._firsts, lasts = count(clocks, spans.starts), count(clocks, spans.ends)
        bits, sizes = high_at(self._sda, clocks), (lasts - self._firsts + 1) // 9
        self.transfers, at = pack(log, spans, bits, self._firsts, sizes, 9)
        ninth = np.minimum(at + 8, np.repeat(lasts, sizes) - 1)
        self.answers, self.byte_ns = np.where(ninth == at + 8, bits[ninth], CUT_OFF), clocks[ninth]

    def _starts_and_stops(self) -> Mask:
        before, after = (high_at(self._scl, self._sda.edges_ns, side) for side in ("left", "right"))
        framing = before & after
        # On a free bus, SDA falling in the same sample as an edge of SCL can only be a start.
        framing[1:] |= (framing & self._rising)[:-1] & (before | after)[1:]
        return framing

    def judge(self, which: Mask) -> None:
        """Judges the timing of the chosen transfers, which must be writes."""
        log, up, down = self._log, rises(self._scl), falls(self._scl)
        spans, firsts = self.transfers.spans.only(which), self._firsts[: len(which)][which]
        log.between("scl_too_fast", up[:-1], up[1:], spans)
        log.until_next("scl_low_too_short", down, up, spans)
        log.until_next("scl_high_too_short", up, down, spans)
        log.progress(0.1)
        for piece in pieces(len(self._rising)):
            edges, rising = self._sda.edges_ns[piece], self._rising[piece]
            data = ~self._framing[piece] & spans.hold(edges, edges)
            edges, rising = edges[data], rising[data]
            bit = count(up, edges, "left") - firsts[count(spans.starts, edges) - 1]
            # The chip itself pulls SDA low for an acknowledge, and lets go after it.
            edges = edges[~np.where(rising, (bit % 9 == 0) & (bit > 0), bit % 9 == 8)]
            log.until_next("sda_setup", edges, up, spans)
            log.since_last("sda_hold", edges, down, spans)
        repeated, stopped = self._repeated[: len(which)][which], self._stopped[: len(which)][which]
        log.until_next("start_hold", spans.starts, down, spans)
        log.since_last("start_setup", spans.starts[repeated], up)
        log.since_last("stop_setup", spans.ends[stopped], up)
        log.since_last("bus_free", spans.starts[~repeated], self._sda.edges_ns[self._framing & self._rising])
