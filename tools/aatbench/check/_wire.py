"""The single wire: finds the bursts, judges their timing, and plays them to a chip."""

from functools import lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from .._parts import one_of
from ..capture import Channel
from ..chips import AAT2803, Command, SingleWire, Violation
from ..chips.aat2803 import FLASH_PULSED_MA, FLASH_STEADY_MA
from ._edges import Ints, Mask, falls, high_at, pieces, pulses, rises
from ._report import MOST_ROWS, ReportBuilder, Row
from ._s2cwire.chip import ASLEEP, Chip
from ._wire_table import FOREIGN_EDGES, table_of

_FATES = "unfinished at the end", "effect unknown", "cut short", "count unknown"

# What can happen on the wire. A number above 0 is a burst of that many edges that has latched.
EDGE, SHUTDOWN, UNKNOWN, NOTHING = 0, -1, -2, -3


def check_wire(log: ReportBuilder, from_reset: bool, variant: int | None = None) -> None:
    """The whole check of a chip that has only EN/SET and no options."""
    BurstDecoder(log, _make_model(log, variant), from_reset).play()


def check_aat3104(
    log: ReportBuilder, from_reset: bool, variant: int | None = None, additive: bool = False
) -> None:
    model = _make_model(log, variant, additive=additive)
    if not additive:
        log.note("Assumed that each burst sets the level afresh. Give --additive if bursts add up.")
    BurstDecoder(log, model, from_reset).play()


def check_aat2803(
    log: ReportBuilder, from_reset: bool, rows_count: bool = False, flash_load: float | None = None
) -> None:
    """Also judges the pulses of the flash."""
    wire = BurstDecoder(log, AAT2803(rows_count_in_low_mode=rows_count), from_reset)
    en_fl, load = log.control("en_fl"), float(flash_load or FLASH_PULSED_MA)
    if en_fl is None:
        log.note("The capture has no en_fl, so the flash and its rules are left out.")
    else:
        starts, ends = pulses(en_fl, 1, log.start_ns, log.seen_ns)
        if flash_load is None and len(starts):
            log.note(
                f"Assumed that the flash draws {load:g} mA. Give --flash-load for the board's own figure."
            )
        if load > FLASH_STEADY_MA:
            late = starts + log.limit_ns("flash_too_long")
            log.judge("flash_too_long", late, ends - starts, f"at {load:g} mA", steady=True)
        for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
            log.command(Command(start, end, "flash"))
            if load > FLASH_PULSED_MA:
                log.violation(Violation(start, "flash_overload", load, FLASH_PULSED_MA, "mA"))
    wire.play(en_fl, load)


def _make_model(log: ReportBuilder, variant: int | None, **keywords: Any) -> SingleWire:
    """The part's model. If no variant is given, the highest is taken, and the report says so."""
    part = log.part
    model = part.make(variant or max(part.variants, default=None), **keywords)
    assert isinstance(model, SingleWire), f"the {part.name} needs a checker of its own"
    if variant is None and len(part.variants) > 1:
        *others, assumed = (f"{part.name}-{each}" for each in sorted(part.variants))
        limit = f" and the limit of {model.most_edges} edges" if model.most_edges else ""
        log.note(
            f"Assumed the {assumed}: the currents{limit} are its own."
            f" Give --part {one_of(others).lower()} for {'another' if others[1:] else 'the other'}."
        )
    return model


class _Outcome(NamedTuple):
    state: tuple[int | None, ...]
    row: int  # the index of the currents in `_CachedChip.rows`
    text: str
    broken: Any  # the rule, the measurement, its unit and the limit, or None


class _CachedChip:
    """Remembers what each event did to each state, since a long capture repeats them."""

    def __init__(self, model: SingleWire) -> None:
        self._chip = chip = Chip(table_of(model))
        self.rows: dict[Row, int] = {}
        rows = self.rows
        self._row = lru_cache(1 << 17)(lambda state: rows.setdefault(chip.currents(state), len(rows)))
        self.step = lru_cache(1 << 16)(self._step)

    def _step(self, state: tuple[int | None, ...], event: int) -> _Outcome:
        text, broken = "", None
        if event > 0:
            state, text, broken = self._chip.latch(state, event)
        elif event == EDGE:
            state = self._chip.edge(state)
        elif event != NOTHING:
            state = ASLEEP if event == SHUTDOWN else self._chip.unknown
        return _Outcome(state, self._row(state), text, broken)


class _Events(NamedTuple):
    """The chip's events in order. `pulses` has the last pulse of the burst that an event ends, or -1."""

    times: Ints
    kinds: Ints
    pulses: Ints


class BurstDecoder:
    """Reads EN/SET as numbered high pulses, each with the low that follows it.

    A pulse that is high when the capture starts is the first, although it has no rising edge.
    A burst is "spoilt" if it breaks a rule or starts from an unknown state, so that its effect is unknown.
    """

    def __init__(self, log: ReportBuilder, model: SingleWire, from_reset: bool) -> None:
        self._log, self._model, self._machine = log, model, _CachedChip(model)
        self._wire = wire = log.wires["en_set"]
        self._count = count = len(rises(wire)) + wire.first
        self._latched, self._off, self._uneven, bad = (np.zeros(count, bool) for _ in range(4))
        for piece in pieces(count):
            self._judge(piece, bad)
            log.progress(0.2 * piece.stop / max(count, 1))
        lead_ns = (wire.edges_ns[0] if len(wire.edges_ns) else log.end_ns) - log.start_ns
        self._known = from_reset or (not wire.first and lead_ns >= self._measured(model.SHUTDOWN_NS))

        self._last = self._latched | self._off  # whether each pulse is the last of its burst
        self._last[-1:] = True
        firsts = np.flatnonzero(np.roll(self._last, 1)).astype(np.int32)
        sizes = np.diff(firsts, append=np.int32(count))
        spoilt = np.logical_or.reduceat(bad, firsts)
        if wire.first and not from_reset:
            sizes[0] -= 1
        self._too_long(firsts, sizes, spoilt)
        spoilt[:1] |= not self._known
        log.require_sampling("en_set", "{}_too_short", "edges_too_fast", finest="low_too_short")
        if log.report.broken.keys() & {"high_too_long", "low_too_long"}:  # Lost pulses join their neighbours.
            log.doubt("A pulse is too long", "edges_too_fast")
        if log.sample_ns > log.limit_ns("low_too_long") and not log.exact:  # No legal pulse is that slow.
            log.report.too_coarse = "The samples are too far apart to show any burst's edges."
        if log.report.too_coarse:
            spoilt[:] = True
        # Each pulse gets its burst's first pulse, its burst's size, and whether its burst is spoilt.
        lengths = np.diff(firsts, append=np.int32(count))
        self._first, self._size, self._spoilt = (np.repeat(each, lengths) for each in (firsts, sizes, spoilt))

    def _measured(self, wait_ns: int) -> int:
        """The least that a wait can measure, given the sampling error."""
        return wait_ns - max(0, min(self._log.error_ns, wait_ns // 10) - 1)

    def _edge(self, pulses: Ints, later: int) -> Ints:
        """The rise (0), fall (1) or next rise (2) of each pulse, or the end of the capture that hides it."""
        log, edges = self._log, self._wire.edges_ns
        index = 2 * pulses.astype(np.int64) + later - self._wire.first
        times = edges[np.clip(index, 0, len(edges) - 1)] if len(edges) else index
        return np.where(index < 0, log.start_ns, np.where(index >= len(edges), log.end_ns, times))

    def _judge(self, piece: slice, bad: Mask) -> None:
        """Marks the pulses that latch or that a shutdown follows, and in `bad` those that break a rule."""
        log, wire, model = self._log, self._wire, self._model
        index = np.arange(piece.start, piece.stop)
        rise, fall, again = (self._edge(index, later) for later in range(3))
        high, low = fall - rise, again - fall
        rose, fell, more = index >= wire.first, index < len(falls(wire)), index < self._count - 1
        timed = "high_too_long" in model.RULES
        # Only a pulse that ends inside the capture gets the benefit of the sampling error.
        latched = high >= np.where(fell & timed, self._measured(model.LATCH_NS), model.LATCH_NS)
        off = low >= np.where(more, self._measured(model.SHUTDOWN_NS), model.SHUTDOWN_NS)
        self._latched[piece], self._off[piece] = latched, off
        highs, lows = rose & fell & ~latched, more & ~off
        self._uneven[piece][1:] = highs[1:] & highs[:-1] & (np.abs(np.diff(high)) > log.error_ns)
        for rule in ("high_too_short", "high_too_long")[: 1 + timed]:
            bad[index[highs]] |= log.judge(rule, fall[highs], high[highs])
        for rule in "low_too_short", "low_too_long":  # A low belongs to the burst of the next pulse.
            bad[index[lows] + 1] |= log.judge(rule, again[lows], low[lows])
        periods = lows & rose
        bad[index[periods] + 1] |= log.judge("edges_too_fast", again[periods], (again - rise)[periods])
        for rule, ended, spare_ns in (
            ("high_too_long", timed & rose & fell & latched, high - model.LATCH_NS),
            ("low_too_long", more & off, low - model.SHUTDOWN_NS),
        ):
            log.tally(rule, close=int(np.count_nonzero(ended & (spare_ns < log.error_ns))))

    def _too_long(self, firsts: Ints, sizes: Ints, spoilt: Mask) -> None:
        """A burst has too many edges whether or not it latches.

        The AAT3131 has no limit, so its burst is too long only if its pulses are also of uneven width.
        """
        log, most = self._log, self._model.most_edges or FOREIGN_EDGES
        over, detail = sizes > most, ""
        if not self._model.most_edges:
            over &= np.logical_or.reduceat(self._uneven, firsts)
            detail = "of uneven width"
        spoilt |= over
        at = self._edge(np.append(firsts[1:], np.int32(self._count))[over] - 1, 0)
        log.violations(Violation(0, "too_many_edges", None, most, "edges", detail), at, sizes[over])
        endless = spoilt & (sizes > FOREIGN_EDGES)
        if 2 * int(sizes[endless].sum()) > self._count:
            log.report.foreign = (
                f"This cannot be an {log.report.part}'s traffic: most of it is in faulty bursts"
                f" of up to {int(sizes[endless].max()):,} edges. Is it another protocol, or a PWM signal?"
            )

    def _events(self, piece: slice) -> _Events:
        index = np.arange(piece.start, piece.stop)
        rise, fall, again = (self._edge(index, later) for later in range(3))
        spoilt, size, latched = self._spoilt[piece], self._size[piece], self._latched[piece]
        ending = np.minimum(rise + self._model.LATCH_NS, fall)
        times = np.stack([rise, ending, np.minimum(fall + self._model.SHUTDOWN_NS, again)], axis=1)
        kinds = np.empty(times.shape, np.int32)
        kinds[:, 0] = np.where(spoilt, UNKNOWN, EDGE)
        kinds[:, 1] = np.where(latched & ~spoilt, size, NOTHING)
        kinds[:, 2] = SHUTDOWN
        acts = np.where(spoilt, self._first[piece] == index, self._model.counts_edges)
        happens = np.stack([acts, self._last[piece] & (size > 0), self._off[piece]], axis=1)
        owners = np.stack([np.full(len(index), -1), index, index], axis=1)
        return _Events(times[happens], kinds[happens], owners[happens])

    def play(self, en_fl: Channel | None = None, flash_ma: float = 0) -> None:
        log, machine = self._log, self._machine
        flashes: list[tuple[float, ...]] = [(0.0,), (flash_ma,)] if en_fl else [(), ()]
        toggles = en_fl.edges_ns if en_fl else np.empty(0, np.int64)
        lit = en_fl.first if en_fl else 0
        outcome = machine.step(ASLEEP, SHUTDOWN if self._known else UNKNOWN)
        log.begin(self._model.groups + ("flash",) * bool(en_fl), next(iter(machine.rows)) + flashes[lit])
        state, step, before = outcome.state, machine.step, 2 * outcome.row + lit if self._known else -1
        for piece in pieces(self._count):
            events = self._events(piece)
            until = self._edge(np.array([piece.stop]), 0)[0] + (piece.stop == self._count)
            due, toggles = np.split(toggles, [np.searchsorted(toggles, until)])
            if len(due):
                at = np.searchsorted(events.times, due)
                times, kinds, owners = events
                events = _Events(
                    np.insert(times, at, due), np.insert(kinds, at, NOTHING), np.insert(owners, at, -1)
                )
            outcomes = []
            for kind in events.kinds.tolist():
                outcome = step(state, kind)
                state = outcome[0]
                outcomes.append(outcome)
            if outcomes:
                rows = 2 * np.fromiter(map(itemgetter(1), outcomes), np.int64, len(outcomes))
                rows += high_at(en_fl, events.times) if en_fl else 0
                changed = np.diff(rows, prepend=before) != 0
                before = int(rows[-1])
                self._list_changes(events.times[changed], rows[changed], flashes)
                self._list_commands(events, outcomes)
            log.progress(0.2 + 0.8 * piece.stop / max(self._count, 1))

    def _list_changes(self, times: Ints, rows: Ints, flashes: list[tuple[float, ...]]) -> None:
        log, report = self._log, self._log.report
        table = [row + flash for row in self._machine.rows for flash in flashes]
        early = np.flatnonzero(times < log.window[0])[-1:].tolist()
        listed = early + log.admit("changes", times, MOST_ROWS - len(report.changes))
        for t_ns, row in zip(times[listed].tolist(), rows[listed].tolist(), strict=True):
            log.change(t_ns, table[row])
        if len(rows):
            report.final_ma = table[rows[-1]]

    def _list_commands(self, events: _Events, outcomes: list[_Outcome]) -> None:
        log = self._log
        if any(map(itemgetter(3), outcomes)):
            at = np.flatnonzero([outcome[3] is not None for outcome in outcomes])
            rule, _, unit, limit = outcomes[at[0]].broken
            measured = [outcomes[n].broken[1] for n in at]
            log.violations(Violation(0, rule, None, limit, unit), events.times[at], measured)
        at = np.flatnonzero(events.pulses >= 0)
        at = at[log.admit("commands", events.times[at], max(0, MOST_ROWS - len(log.report.commands)))]
        last, shuts = events.pulses[at], events.kinds[at] == SHUTDOWN
        first = self._first[last]
        awake = np.where(first > 0, ~self._off[first - 1], False)  # If awake, a burst starts with a fall.
        starts = np.select(
            [shuts, awake], [self._edge(last, 1), self._edge(first - 1, 1)], self._edge(first, 0)
        )
        ends = np.where(shuts, events.times[at], self._edge(last, 0))
        fates = np.select(
            [~self._latched[last] & ~self._off[last], self._spoilt[last], ~self._latched[last]], [0, 1, 2], 3
        )
        columns = (each.tolist() for each in (at, starts, ends, shuts, self._size[last], fates))
        for n, start, end, shut, size, fate in zip(*columns, strict=True):
            text = (
                "shutdown" if shut else outcomes[n].text or f"{size} edge{'s' * (size != 1)}, {_FATES[fate]}"
            )
            log.report.commands.append(Command(start, end, text))
