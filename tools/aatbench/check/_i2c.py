"""I²C, bit by bit: its transfers, and the AAT2860's limits on their timing."""

import numpy as np

from ._bus import pack
from ._edges import Mask, Spans, count, falls, high_at, pieces, rises
from ._log import Log, Rule

_PERIOD = Rule("scl_too_fast", 400, "kHz", at_most=True)
_LOW, _HIGH = Rule("scl_low_too_short", 1.3, "µs"), Rule("scl_high_too_short", 0.6, "µs")
_SETUP, _HOLD = Rule("sda_setup", 0.5, "µs"), Rule("sda_hold", 0.5, "µs")
_START_SETUP, _START_HOLD = Rule("start_setup", 0.6, "µs"), Rule("start_hold", 0.6, "µs")
_STOP_SETUP, _FREE = Rule("stop_setup", 0.6, "µs"), Rule("bus_free", 1.3, "µs")

ACK, NACK, CUT_OFF = 0, 1, 2


class I2C:
    """`answers` and `byte_ns` hold the ninth bit of each of the transfers' bytes, and its time."""

    def __init__(self, log: Log) -> None:
        self._log, self._scl, self._sda = log, log.wires["scl"], log.wires["sda"]
        edges, clocks = self._sda.edges_ns, rises(self._scl)
        self._rising = rising = np.zeros(len(edges), bool)
        rising[self._sda.first :: 2] = True
        self._framing = framing = self._starts_and_stops()
        stops = rising[framing]
        self._stopped = np.append(stops[1:], False)[: len(stops)][~stops]  # for each transfer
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
        """The timing of the chosen transfers, which are writes."""
        log, up, down = self._log, rises(self._scl), falls(self._scl)
        spans, firsts = self.transfers.spans.only(which), self._firsts[: len(which)][which]
        log.between(_PERIOD, up[:-1], up[1:], spans)
        log.until_next(_LOW, down, up, spans)
        log.until_next(_HIGH, up, down, spans)
        log.progress(0.1)
        for piece in pieces(len(self._rising)):
            edges, rising = self._sda.edges_ns[piece], self._rising[piece]
            data = ~self._framing[piece] & spans.hold(edges, edges)
            edges, rising = edges[data], rising[data]
            bit = count(up, edges, "left") - firsts[count(spans.starts, edges) - 1]
            # The chip itself pulls SDA low for an acknowledge, and lets go after it.
            edges = edges[~np.where(rising, (bit % 9 == 0) & (bit > 0), bit % 9 == 8)]
            log.until_next(_SETUP, edges, up, spans)
            log.since_last(_HOLD, edges, down, spans)
        repeated, stopped = self._repeated[: len(which)][which], self._stopped[: len(which)][which]
        log.until_next(_START_HOLD, spans.starts, down, spans)
        log.since_last(_START_SETUP, spans.starts[repeated], up)
        log.since_last(_STOP_SETUP, spans.ends[stopped], up)
        log.since_last(_FREE, spans.starts[~repeated], self._sda.edges_ns[self._framing & self._rising])
