"""A report as a picture."""

import math
from itertools import islice, takewhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._decode.bus import Transfers
from .._decode.edges import Ints
from .._decode.report import Report
from .._parts import facts_of
from ..capture import Analog, Capture
from ..chips import Change, Command
from ..picture import Trace, Volts, draw

_MOST_EDGES = 20_000
_LONGEST_NAME = 80
_MOST_POINTS = 20_000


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
