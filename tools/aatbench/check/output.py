"""A report as text and as JSON, a piece at a time, and as a picture."""

import heapq
import json
import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice, takewhile
from operator import itemgetter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._parts import facts_of
from ..capture import Analog, Capture
from ..chips import Change, Command
from ..picture import Trace, Volts, describe, draw
from ._bus import Transfers
from ._edges import Ints
from ._report import Report, Row

_MOST_LINES = 10_000
_MOST_EDGES = 20_000
_LONGEST_NAME = 80
_MOST_POINTS = 20_000


@lru_cache(1 << 16)
def _number(ma: float | None) -> str:
    return "null" if ma is None else repr(round(ma, 4))


def json_pieces(report: Report) -> Iterator[str]:
    template = "{" + ", ".join(f'"{output}": %s' for output in report.outputs) + "}"
    quote = lru_cache(1 << 12)(json.dumps)

    def ma(row: Row) -> str:
        return template % tuple(map(_number, row))

    summary = {
        "part": report.part,
        "signals": report.signals,
        "foreign": report.foreign,
        "too_coarse": report.too_coarse,
        "notes": report.notes,
        "broken": report.broken,
        "passed": report.passed,
        "not_checked": [
            {"rule": rule, "reason": f"not checked: {why}"} for rule, why in report.not_checked.items()
        ],
        "omitted": report.omitted,
        "initial_ma": json.loads(ma(report.initial_ma)),
        "final_ma": json.loads(ma(report.final_ma)),
    }
    fields = "rule", "measured", "limit", "unit", "detail"
    lists: dict[str, Iterator[str]] = {
        "changes": (f'{{"t_us": {t_ns / 1000}, "ma": {ma(row)}}}' for t_ns, row in report.changes),
        "violations": (
            json.dumps({"t_us": each.t_ns / 1000} | {name: getattr(each, name) for name in fields})
            for each in report.violations
        ),
        "transfers": (f'{{"t_us": {t_ns / 1000}, "bytes": {list(data)}}}' for t_ns, data in report.transfers),
        "commands": (
            f'{{"t_us": {each.start_ns / 1000}, "end_us": {each.end_ns / 1000}, "text": {quote(each.text)}}}'
            for each in report.commands
        ),
    }
    yield json.dumps(summary, indent=2).removesuffix("\n}")
    for name, items in lists.items():
        yield f',\n  "{name}": ['
        gap = "\n    "
        while batch := list(islice(items, 4096)):
            yield gap + ",\n    ".join(batch)
            gap = ",\n    "
        yield "]"
    yield "\n}\n"


def text_pieces(report: Report) -> Iterator[str]:
    signals = ", ".join(f"{signal} = {channel!r}" for signal, channel in report.signals.items())
    yield f"{report.part}: {signals}\n\n{'time, µs':>16}\n"
    yield f"{'start':>16}    {_currents(report, report.initial_ma)}\n"
    lines = _timeline(report)
    for t_ns, text in islice(lines, _MOST_LINES):
        yield f"{t_ns / 1000:16.3f}  {text}\n"
    if next(lines, None) or report.omitted:
        yield f"{'':18}The listing stops at {_MOST_LINES:,} lines. For more, give --from or --json.\n"
    yield f"{'end':>16}    {_currents(report, report.final_ma)}\n\n"
    yield from (f"Note: {note}\n" for note in report.notes)
    if report.passed:
        yield f"Passed: {', '.join(report.passed)}\n"
    for reason in dict.fromkeys(report.not_checked.values()):
        rules = ", ".join(rule for rule, why in report.not_checked.items() if why == reason)
        yield f"{rules}: not checked, {reason}\n"
    if report.foreign:
        yield f"{report.foreign}\n"
    broken = ", ".join(f"{rule} ({times:,})" for rule, times in report.broken.items())
    if broken or not report.too_coarse:
        yield f"Broken: {broken}\n" if broken else "No broken rule was found.\n"
    if report.too_coarse:
        yield f"Unknown: the listing may be misread, so it gives no current. {report.too_coarse}\n"


def _timeline(report: Report) -> Iterator[tuple[int, str]]:
    def changes() -> Iterator[tuple[int, str]]:
        before = report.initial_ma
        for t_ns, row in report.changes:
            if row != before:
                yield t_ns, f"  {_currents(report, row, before if len(row) > 4 else None)}"
            before = row

    streams: list[Iterable[tuple[int, str]]] = [
        ((t_ns, f"[{_hex(data)}]") for t_ns, data in report.transfers),
        ((each.start_ns, each.text) for each in report.commands),
        ((each.t_ns, f"BROKEN {describe(each)}") for each in report.violations),
        changes(),
    ]
    return iter(heapq.merge(*streams, key=itemgetter(0)))


def _hex(data: bytes, most: int = 80) -> str:
    return data[:most].hex(" ").upper() + (f" and {len(data) - most:,} more" if len(data) > most else "")


def _currents(report: Report, row: Row, before: Row | None = None) -> str:
    """The currents of all outputs, or only of those that differ from `before`."""
    shown = [(name, row[n]) for n, name in enumerate(report.outputs) if before is None or row[n] != before[n]]
    if len(shown) == len(row) > 4 and len(set(row)) == 1:
        shown = [(f"{report.outputs[0]} to {report.outputs[-1]}", row[0])]
    return ", ".join(f"{name} {'unknown' if ma is None else f'{ma:.4g} mA'}" for name, ma in shown)


def plot_report(
    capture: Capture, report: Report, path: Path, from_ns: int | None, to_ns: int | None
) -> str | None:
    """Draws the window, or as much of it as can be read. Returns a sentence if it was cut."""
    start = capture.start_ns if from_ns is None else max(from_ns, capture.start_ns)
    end = report.end_ns if to_ns is None else min(to_ns, report.end_ns)
    wires = {signal: capture.channels[name] for signal, name in report.signals.items()}
    firsts = {signal: int(np.searchsorted(wire.edges_ns, start, "right")) for signal, wire in wires.items()}
    ahead = {signal: wire.edges_ns[firsts[signal] :][: _MOST_EDGES + 1] for signal, wire in wires.items()}
    times, cut = np.sort(np.concatenate(list(ahead.values()))), None
    if len(times) > _MOST_EDGES and times[_MOST_EDGES] < end:
        end = int(times[_MOST_EDGES])
        cut = f"The plot stops at {end / 1e6:.3f} ms, after {_MOST_EDGES:,} edges. Give --from for more."

    edges, volts, thresholds = {}, {}, facts_of(report.part).thresholds_v
    for signal, wire in wires.items():
        at, name = (
            np.append(start, ahead[signal][ahead[signal] <= end]),
            report.signals[signal][:_LONGEST_NAME],
        )
        levels = (wire.first + firsts[signal] + np.arange(len(at))) % 2
        label = signal if name == signal else f"{name} ({signal})"
        edges[label] = np.stack([at, levels], axis=1)
        if wire.analog:
            volts[label] = Volts(_outline(wire.analog, np.append(at, end)), thresholds.get(signal, ()))

    changes, before = [], (math.inf,) * len(report.outputs)
    for t_ns, row in [(start, report.initial_ma), *takewhile(lambda each: each.t_ns <= end, report.changes)]:
        for output, ma, was in zip(report.outputs, row, before, strict=True):
            if ma != was:
                changes.append(Change(t_ns, output, math.nan if ma is None else ma))
        before = row  # type: ignore[assignment]

    commands = list(takewhile(lambda each: each.start_ns <= end, report.commands))
    if isinstance(transfers := report.transfers, Transfers):  # A transfer with no label shows its bytes.
        labelled, (starts, ends) = {command.start_ns for command in commands}, transfers.spans
        for first, last, low, high in islice(transfers.each((ends >= start) & (starts <= end)), _MOST_EDGES):
            if first not in labelled and high > low:
                text = transfers.data[low:high][:4].tobytes().hex(" ").upper() + " …" * (high - low > 4)
                commands.append(Command(first, last, text))

    violations = list(takewhile(lambda each: each.t_ns <= end, report.violations))
    title = report.part + ": not this chip's traffic" * bool(report.foreign)
    title += " (see the report for what is assumed)" * any("Assumed" in note for note in report.notes)
    title += f". {cut}" if cut else ""
    draw([Trace(title, edges, commands, changes, violations, (), start, end, volts)], path)
    return cut


def _outline(analog: Analog, edges_ns: Ints) -> NDArray[np.float64]:
    """The (t_ns, volts) to draw. Each pulse gets its share of the points, as idle time will be folded.

    Where a point stands for several samples, both their lowest and their highest are kept.
    """
    bounds = analog.samples(edges_ns)
    shares = np.linspace(0, 1, max(2, _MOST_POINTS // len(bounds)), endpoint=False)
    starts = np.unique(
        np.append(bounds[:-1, None] + np.diff(bounds)[:, None] * shares, bounds[-1]).astype(int)
    )
    shown = analog.volts[: bounds[-1] + 1]
    extremes = np.stack([end.reduceat(shown, starts) for end in (np.fmin, np.fmax)], axis=1)
    return np.stack([np.repeat(analog.times_ns(starts), 2), extremes.ravel()], axis=1, dtype=float)
