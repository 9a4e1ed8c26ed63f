"""What a check finds, and the builder that judges times against the sampling error. Times are in ns."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._parts import Part
from ..capture import Capture, Channel
from ..chips import Command, SingleWire, Violation
from ._edges import Ints, Mask, Spans, count, pieces

Row = tuple[float | None, ...]


class Currents(NamedTuple):
    """From `t_ns` on, the current of each of the report's `outputs`. None is unknown."""

    t_ns: int
    ma: Row


class Transfer(NamedTuple):
    """The whole bytes from an I²C start, or while CSB is low."""

    t_ns: int
    data: bytes


@dataclass
class Report:
    """The lists hold what lies in the window, up to a limit. `omitted` counts what the limit left out."""

    part: str
    signals: dict[str, str]
    """The channel that was taken for each signal."""
    outputs: tuple[str, ...] = ()
    initial_ma: Row = ()
    """The currents at the start of the window."""
    final_ma: Row = ()
    """The currents at the end of the capture."""
    changes: list[Currents] = field(default_factory=list)
    commands: list[Command] = field(default_factory=list)
    violations: list[Violation] = field(default_factory=list)
    transfers: Iterable[Transfer] = ()
    omitted: Counter[str] = field(default_factory=Counter)
    broken: Counter[str] = field(default_factory=Counter)
    """How often each rule was broken in the whole capture. Empty when it is clean."""
    passed: list[str] = field(default_factory=list)
    """The rules that were measured and always kept."""
    not_checked: dict[str, str] = field(default_factory=dict)
    """The rules that the sampling or the noise leaves open, each with the reason."""
    foreign: str | None = None
    """Why the traffic cannot be this chip's."""
    too_coarse: str | None = None
    """Why pulses may be missing from the capture. Then no current is known, and no rule has passed."""
    notes: list[str] = field(default_factory=list)
    """What was assumed, and what the capture cannot tell."""
    end_ns: int = 0
    """The end of the capture, or later where its last levels were taken to hold."""


MOST_ROWS = 500_000  # A report lists at most this many changes, and this many commands.
MOST_PER_RULE = 10_000
_MOST_CONTROL_EDGES = 200_000
_LONGEST_LABEL = 60
_NS = {"ns": 1, "µs": 1e3, "ms": 1e6}
_HZ = {"Hz": 1, "kHz": 1e3, "MHz": 1e6}


def _to_ns(value: float, unit: str) -> float:
    """Converts a time to ns, or a rate to its period in ns."""
    return value * _NS[unit] if unit in _NS else 1e9 / (value * _HZ[unit])


def _from_ns(ns: Ints, unit: str) -> ArrayLike:
    return ns / _NS[unit] if unit in _NS else np.round(1e9 / np.maximum(ns, 1) / _HZ[unit], 3)


class ReportBuilder:
    """Checkers call this their `log`. Each `rule` is a name in the `LIMITS` of the part's model."""

    def __init__(
        self,
        part: Part,
        report: Report,
        capture: Capture,
        window: tuple[float, float],
        progress: Callable[[float], None] | None,
        slow_edges: bool,
    ) -> None:
        self.part, self.report, self.window = part, report, window
        self.wires = {signal: capture.channels[name] for signal, name in report.signals.items()}
        self.start_ns, self.seen_ns = int(capture.start_ns), int(capture.end_ns)
        self.sample_ns = 1.0 if capture.few_rows else capture.resolution_ns
        self.exact = capture.exact
        self.error_ns = math.ceil(self.sample_ns) if self.sample_ns > 1 and not capture.exact else 0
        """A true time differs from the measured one by less than this."""
        self.hidden_ns = capture.resolution_ns if capture.hidden_ns is None else capture.hidden_ns
        """A pulse that is shorter than this may be missing."""
        self._slow_edges, self._guessed = slow_edges, capture.guessed
        self.progress = progress or (lambda done: None)
        self._row: Row | None = None
        self._doubt: str | None = None
        self._listed: Counter[str] = Counter()
        self._measured: Counter[str] = Counter()
        self._close: Counter[str] = Counter()
        report.notes += capture.notes
        if capture.few_rows:
            self.note(
                "The file states no sample rate, and has too few rows to show one. Its times are judged as"
                " written. Give --sample-rate to allow for the sampling error."
            )
        elif capture.guessed and self.sample_ns > 1:
            self.note(
                f"The file states no sample rate. Assumed a sample period of {self.sample_ns:g} ns from its"
                f" times{', with no sampling error' * capture.exact}. Give --sample-rate if it was finer."
            )
        self.end_ns = report.end_ns = self._hold() if capture.open_end else self.seen_ns
        """The end of the check. It is after `seen_ns` if the last levels are taken to hold."""

    def _hold(self) -> int:
        """The end for a file that stops at an edge. A single-wire chip gets time to act on that edge."""
        model = self.part.model
        if issubclass(model, SingleWire) and len(edges := self.wires["en_set"].edges_ns):
            wait_ns = max(model.LATCH_NS, model.SHUTDOWN_NS)
            if (end_ns := int(edges[-1]) + wait_ns) > self.seen_ns:
                self.note(
                    "The file ends at an edge and states no length. Assumed that the last level of en_set"
                    f" holds for {wait_ns / 1000:g} µs, long enough to latch or shut down."
                )
                return end_ns
        return self.seen_ns + 1

    def note(self, text: str) -> None:
        if text not in self.report.notes:
            self.report.notes.append(text)

    def control(self, signal: str) -> Channel | None:
        """The channel of a slow pin, if captured. The model is given every edge, so there is a limit."""
        wire = self.wires.get(signal)
        if wire and len(wire.edges_ns) > _MOST_CONTROL_EDGES:
            raise ValueError(
                f"{signal} has {len(wire.edges_ns):,} edges, and the limit for that pin is"
                f" {_MOST_CONTROL_EDGES:,}: is {self.report.signals[signal]!r} the right channel?"
            )
        return wire

    def require_sampling(self, signal: str, width: str, rate: str, finest: str) -> None:
        """Sets `too_coarse` if the clock `signal` may have lost pulses.

        `rate` is its rule of speed, and `width` its rule of a pulse's length, with {} for "low" or "high".
        An aliased clock looks like a clean slow one, so the samples must be close enough for the rule
        `finest`, whatever they show. A pulse of one sample suggests lost ones too.
        """
        wire, hidden_ns, needed_ns = self.wires[signal], self.hidden_ns, self.limit_ns(finest)
        if self._slow_edges:
            self.note(f"Assumed that every pulse lasts over {hidden_ns:g} ns, as --slow-edges says.")
        elif hidden_ns > needed_ns:
            self.report.too_coarse = (
                f"Samples {hidden_ns:g} ns apart can miss what is legal: {finest} allows {needed_ns} ns."
                f" Sample at {math.ceil(1000 / needed_ns)} MHz or more,"
                f"{' give the true --sample-rate,' * self._guessed}"
                " or give --slow-edges if every pulse outlasts a sample."
            )
        elif hidden_ns > 1:
            self.note(
                f"Assumed that no pulse of {signal} fell between two samples, which are {hidden_ns:g} ns"
                " apart. A clock that is far too fast can look like a clean slow one."
            )
            for level, rule in enumerate(map(width.format, ("low", "high"))):
                edges = wire.edges_ns[int(level == wire.first) :]
                if any(
                    (edges[1::2][piece] - edges[:-1:2][piece] < 1.5 * hidden_ns).any()
                    for piece in pieces(len(edges) // 2)
                ):
                    may_be_legal = 2 * hidden_ns > self.limit_ns(rule)
                    self.doubt(f"{signal} has a pulse of one sample", None if may_be_legal else rate)

    def doubt(self, evidence: str, rate: str | None = None) -> None:
        """Takes a sign of lost pulses, which makes a sampled capture `too_coarse`.

        For a sign that may itself break a rule, give `rate`. If one is broken, only that rule is left open.
        """
        if self.hidden_ns and self.error_ns and not self._slow_edges:
            text = (
                f"{evidence}, so pulses may be missing."
                " Sample faster, or give --slow-edges if every pulse outlasts a sample."
            )
            if rate:
                self.report.not_checked[rate], self._doubt = "pulses may be missing", text
            else:
                self.report.too_coarse = self.report.too_coarse or text

    def finish(self) -> Report:
        report = self.report
        if not (report.too_coarse or report.broken):
            report.too_coarse = self._doubt
        if report.too_coarse:
            report.initial_ma = report.final_ma = (None,) * len(report.outputs)
            report.changes.clear()
            del report.omitted["changes"]
            rules = sorted(self.part.model.RULES.union(+self._measured))
            report.not_checked = dict.fromkeys(rules, "pulses may be missing") | report.not_checked
        for name, close in self._close.items():
            if close:
                error = "sampling error" if name in self.part.model.LIMITS else "noise"
                reason = f"{close:,} of its measurements lie within the {error} of the limit"
                report.not_checked.setdefault(name, reason)
        report.not_checked = {
            name: why for name, why in report.not_checked.items() if name not in report.broken
        }
        open_or_broken = report.not_checked.keys() | report.broken.keys()
        report.passed = [name for name in +self._measured if name not in open_or_broken]
        report.omitted = +report.omitted
        report.commands.sort(key=lambda command: command.start_ns)
        report.violations.sort(key=lambda broken: broken.t_ns)
        self.progress(1)
        return report

    # Currents and commands.

    def begin(self, outputs: Iterable[str], row: Row) -> None:
        """Sets the first currents. If none is known, the next `change` is listed even if it is the same."""
        self.report.outputs = tuple(outputs)
        self.report.initial_ma = self.report.final_ma = row
        self._row = row if any(ma is not None for ma in row) else None

    def change(self, t_ns: int, row: Row) -> None:
        if row == self._row:
            return
        report = self.report
        self._row = report.final_ma = row
        if t_ns < self.window[0]:
            report.initial_ma = row
        elif t_ns <= self.window[1]:
            if len(report.changes) < MOST_ROWS:
                report.changes.append(Currents(t_ns, row))
            else:
                report.omitted["changes"] += 1

    def command(self, command: Command) -> None:
        if command.end_ns < self.window[0] or command.start_ns > self.window[1]:
            return
        if len(self.report.commands) >= MOST_ROWS:
            self.report.omitted["commands"] += 1
        elif len(command.text) > _LONGEST_LABEL:
            self.command(Command(command.start_ns, command.end_ns, command.text[: _LONGEST_LABEL - 1] + "…"))
        else:
            self.report.commands.append(command)

    def admit(self, kind: str, times: Ints, room: int) -> list[int]:
        """The indexes of up to `room` times in the window. Any more in the window are counted as omitted."""
        shown = np.flatnonzero((times >= self.window[0]) & (times <= self.window[1]))
        self.report.omitted[kind] += max(0, len(shown) - room)
        return list(shown[:room].tolist())

    # Rules.

    def violation(self, broken: Violation) -> None:
        """Records a model's violation. A wait in ms that is short by less than the sampling error passes."""
        if broken.unit == "ms" and ((broken.limit or 0) - (broken.measured or 0)) * 1e6 < self.error_ns:
            self._close[broken.rule] += 1
            return
        self.report.broken[broken.rule] += 1
        if self.window[0] <= broken.t_ns <= self.window[1]:
            if self._listed[broken.rule] < MOST_PER_RULE:
                self._listed[broken.rule] += 1
                self.report.violations.append(broken)
            else:
                self.report.omitted["violations"] += 1

    def violations(self, like: Violation, times: Ints, measured: ArrayLike | None = None) -> None:
        """Records a violation at each time, as `like` but for that time and its value of `measured`."""
        if len(times):
            self.report.broken[like.rule] += len(times)
            listed = self.admit("violations", times, MOST_PER_RULE - self._listed[like.rule])
            self._listed[like.rule] += len(listed)
            values = repeat(None) if measured is None else np.asarray(measured)[listed].tolist()
            self.report.violations += (
                Violation(t_ns, like.rule, value, like.limit, like.unit, like.detail)
                for t_ns, value in zip(times[listed].tolist(), values, strict=False)
            )

    def limit_ns(self, rule: str) -> int:
        """The limit of a rule that bounds a time on one side."""
        unit, least, most = self.part.model.LIMITS[rule]
        return round(_to_ns(least or most or 0, unit))

    def judge(self, rule: str, times: Ints, lengths: Ints, detail: str = "", steady: bool = False) -> Mask:
        """Which of the lengths, in ns, break the rule by more than the sampling error.

        A limit that is finer than the sample period is not checked, since edges may hide between samples.
        No edge hides in exact times, or on a wire that is `steady`, so there a length can still be too long.
        """
        unit, least, most = self.part.model.LIMITS[rule]
        broken = np.zeros(len(times), bool)
        for bound, sign in (least, -1), (most, 1):
            if bound is None:
                continue
            bound_ns = round(_to_ns(bound, unit), 3)
            longer = sign if unit in _NS else -sign  # Too high a rate is too short a period.
            if bound_ns < (period_ns := max(self.sample_ns, self.hidden_ns)):
                self.report.not_checked[rule] = f"finer than the sample period of {period_ns:g} ns"
            if bound_ns < self.sample_ns and (longer < 0 or not (self.exact or steady)):
                continue
            excess = (lengths - bound_ns) * longer
            over = (excess > 0) & (excess >= self.error_ns)
            self.tally(rule, len(times), close=int(np.count_nonzero(~over & (excess > -self.error_ns))))
            like = Violation(0, rule, None, bound, unit, detail)
            self.violations(like, times[over], _from_ns(lengths[over], unit))
            broken |= over
        return broken

    def tally(self, rule: str, measured: int = 0, *, close: int) -> None:
        """Counts measurements, and those that are too close to the limit to call."""
        self._measured[rule] += measured
        self._close[rule] += close

    def until_next(self, rule: str, edges: Ints, others: Ints, spans: Spans | None = None) -> None:
        """Judge the time from each edge to the first of `others` that is not before it, within a span."""
        for piece in pieces(len(edges)):
            index = count(others, edges[piece], "left")
            found = index < len(others)
            self.between(rule, edges[piece][found], others[index[found]], spans)

    def since_last(self, rule: str, edges: Ints, others: Ints, spans: Spans | None = None) -> None:
        """Judge the time to each edge from the last of `others` that is not after it, within a span."""
        for piece in pieces(len(edges)):
            index = count(others, edges[piece]) - 1
            found = index >= 0
            self.between(rule, others[index[found]], edges[piece][found], spans)

    def between(self, rule: str, earlier: Ints, later: Ints, spans: Spans | None = None) -> None:
        for piece in pieces(len(earlier)):
            starts, ends = earlier[piece], later[piece]
            if spans is not None:
                held = spans.hold(starts, ends)
                starts, ends = starts[held], ends[held]
            self.judge(rule, ends, ends - starts)
