"""Draws what chips saw and did: wires, labelled commands, currents and broken rules.

Lengths are in inches, with y running down the page. Matplotlib is slow to load, so it is imported to draw.
"""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .chips import Change, Command, Violation

_Floats = NDArray[np.float64]

_LEFT, _SPAN, _RIGHT = 1.0, 12.4, 0.6
_POINTS = 8
_LETTER = 0.602 * _POINTS / 72  # the width of a letter in the monospaced font
_LINE = 0.16
_WIRE_HEIGHT, _CURRENT_HEIGHT, _VOLTS_HEIGHT = 0.2, 0.4, 1.0
_SLANT = 40  # degrees

_IDLE_RATIO = 30  # a gap is idle once it is this many times the short ones
_WIDEST_FOLD = 0.9

_INK, _FAINT, _FOLD, _RED = "#1f2933", "#66727f", "#eef1f4", "#c81e1e"
_COMMAND, _HIGH, _CURRENT, _CURRENT_FILL = "#1f62b0", "#d3e2f3", "#b45309", "#fcd9a0"
_HATCH, _VOLTS, _UNSURE = "#b8c0c9", "#0f766e", "#fbe3e3"
_STYLE: Any = {
    "font.family": "monospace",
    "font.size": _POINTS,
    "svg.fonttype": "none",
    "text.parse_math": False,
    "agg.path.chunksize": 10_000,
}


class Volts(NamedTuple):
    """A signal as a scope saw it."""

    points: ArrayLike
    """Its (t_ns, volts) pairs in order."""
    limits: Sequence[float] = ()
    """The highest voltage of a low and the lowest of a high. The band between them is shaded."""


@dataclass(frozen=True)
class Trace:
    """One chip's record. What lies outside `start_ns` to `end_ns` only sets the levels at the start."""

    title: str
    edges: Mapping[str, ArrayLike] = field(default_factory=dict)
    """For each signal, its (t_ns, level) pairs in order. Before the first it has the other level."""
    commands: Sequence[Command] = ()
    changes: Sequence[Change] = ()
    """A current of NaN is drawn as unknown."""
    violations: Sequence[Violation] = ()
    notes: Sequence[tuple[int, str]] = ()
    """Captions by their t_ns, such as the calls that caused the commands."""
    start_ns: int | None = None
    end_ns: int | None = None
    volts: Mapping[str, Volts] = field(default_factory=dict)
    """A scope's trace for any of the signals in `edges`. Each is drawn above its wire."""


def draw(traces: Iterable[Trace], path: str | Path, *, dpi: int = 120) -> None:
    """Write a .png or .svg with a panel for each trace. Labels that find no room are left out."""
    import matplotlib

    path = Path(path)
    if path.suffix.lower() not in (".png", ".svg"):
        raise ValueError(f"a picture's name must end in .png or .svg, not {path.name!r}")
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        page = _Page()
        for trace in traces:
            _TraceDrawing(page, trace).draw()
        page.text(_LEFT, page.y, "Grey bands are idle time, folded away. The rest of each panel is to scale.")
        page.save(path, dpi)


def _duration(ns: float) -> str:
    for unit, size in (("s", 1e9), ("ms", 1e6), ("µs", 1e3)):
        if ns >= 0.9995 * size:
            return f"{float(f'{ns / size:.3g}'):g} {unit}"
    return f"{ns:.0f} ns"


def describe(broken: Violation) -> str:
    """A broken rule in one line."""
    text = f"{broken.rule} {broken.detail}".strip()
    if broken.measured is None or broken.limit is None:
        return text
    return f"{text}: {f'{broken.measured:g} {broken.unit}'.strip()}, limit {broken.limit:g}"


class _Timeline:
    """Maps times to x. Idle gaps between `times` all get one width, and the others share one scale."""

    def __init__(self, times: _Floats) -> None:
        gaps = np.diff(times)
        idle = gaps > _IDLE_RATIO * np.quantile(gaps, 0.25, method="lower")
        idle[[0, -1]] |= len(gaps) > 2  # the lead-in and the tail
        fold = min(_WIDEST_FOLD, 0.55 * _SPAN / max(1, idle.sum()))
        self.ns_per_inch = float(gaps[~idle].sum() / (_SPAN - fold * idle.sum()))
        self._times = times
        self._xs = _LEFT + np.append(0, np.cumsum(np.where(idle, fold, gaps / self.ns_per_inch)))
        self.folds = list(zip(times[:-1][idle], times[1:][idle], strict=True))
        self.fold_width = fold

    def x(self, t_ns: ArrayLike) -> Any:
        return np.interp(np.asarray(t_ns, float), self._times, self._xs)


class _Page:
    """A figure that grows downwards. `y` is where the next lane starts."""

    def __init__(self) -> None:
        from matplotlib.figure import Figure

        self._figure = Figure()
        self.axes = self._figure.add_axes((0, 0, 1, 1))
        self.axes.set_axis_off()
        self.y = 0.25

    def text(self, x: float, y: float, text: str, color: str = _FAINT, **style: Any) -> None:
        text = "".join(letter if letter.isprintable() else "?" for letter in text)  # SVG forbids the rest
        self.axes.text(x, y, text, color=color, va="center", **style)

    def line(self, xs: ArrayLike, ys: ArrayLike, color: str, width: float = 0.8, **style: Any) -> None:
        self.axes.plot(xs, ys, color=color, linewidth=width, **style)

    def plot(self, xs: _Floats, heights: _Floats, color: str, fill: str) -> None:
        """A stepped curve that stands on `y`."""
        tops = self.y - np.nan_to_num(heights)
        self.axes.fill_between(xs, self.y, tops, step="post", color=fill, linewidth=0)
        self.line(xs, self.y - heights, color, drawstyle="steps-post")

    def save(self, path: Path, dpi: int) -> None:
        width, height = _LEFT + _SPAN + _RIGHT, self.y + 0.25
        self._figure.set_size_inches(width, height)
        self.axes.set(xlim=(0, width), ylim=(height, 0))
        self._figure.savefig(path, dpi=dpi, bbox_inches="tight", pad_inches=0)


class _TraceDrawing:
    def __init__(self, page: _Page, trace: Trace) -> None:
        self._page, self._trace = page, trace
        self._wires = {name: np.asarray(edges, float).reshape(-1, 2) for name, edges in trace.edges.items()}
        events = [t_ns for command in trace.commands for t_ns in (command.start_ns, command.end_ns)]
        events += [change.t_ns for change in trace.changes] + [broken.t_ns for broken in trace.violations]
        times = np.concatenate([events, *(edges[:, 0] for edges in self._wires.values())])
        first, last = (times.min(), times.max()) if len(times) else (0, 0)
        margin = max(1000, (last - first) // 20)
        self._start = first - margin if trace.start_ns is None else trace.start_ns
        self._end = max(self._start + 1, last + margin if trace.end_ns is None else trace.end_ns)
        shown = times[(self._start <= times) & (times <= self._end)]
        self._time = _Timeline(np.unique(np.append(shown, [self._start, self._end])))

    def draw(self) -> None:
        page, trace, x = self._page, self._trace, self._time.x
        page.text(0.2, page.y, trace.title, _INK, size=11, weight="bold")
        self._scale_bar()
        page.y += 0.2
        self._labels([(t_ns, text) for t_ns, text in trace.notes if self._shows(t_ns)], _INK, weight="bold")
        broken = [(each.t_ns, describe(each)) for each in trace.violations if self._shows(each.t_ns)]
        self._labels(broken, _RED, weight="bold")
        top = page.y
        self._commands()
        for name, edges in self._wires.items():
            if name in trace.volts:
                self._volts(trace.volts[name])
            self._wire(name, edges)
        for output in dict.fromkeys(change.output for change in trace.changes):
            self._current(output, np.array([(c.t_ns, c.ma) for c in trace.changes if c.output == output]))
        bottom = page.y
        bands = [(x(start), self._time.fold_width) for start, _ in self._time.folds]
        page.axes.broken_barh(
            bands, (top, bottom - top + _LINE), facecolor=_FOLD, edgecolor="white", zorder=0
        )
        self._time_axis()
        page.axes.vlines(x([t_ns for t_ns, _ in broken]), top, bottom, color=_RED, linewidth=1, zorder=3)
        page.y += 0.3

    def _shows(self, t_ns: int) -> bool:
        return bool(self._start <= t_ns <= self._end)

    def _scale_bar(self) -> None:
        page, ns_per_inch = self._page, self._time.ns_per_inch
        ns = 10 ** np.floor(np.log10(ns_per_inch))
        left, right = _LEFT + _SPAN - ns / ns_per_inch, _LEFT + _SPAN
        page.line([left, right], [page.y] * 2, _FAINT, marker="|", markersize=5)
        page.text(left - 0.08, page.y, _duration(ns), ha="right")

    def _labels(self, labels: list[tuple[int, str]], color: str, **style: Any) -> None:
        """Draws labels at their times: in one row, in two if they overlap, or slanted if they still do."""
        if not labels:
            return
        page = self._page
        labels = sorted(labels, key=lambda label: label[0])
        xs = self._time.x([t_ns for t_ns, _ in labels])
        widths = np.array([len(text) * _LETTER for _, text in labels])
        lefts = np.minimum(xs + 0.04, _LEFT + _SPAN + _RIGHT - 0.05 - widths)
        starts, ends = np.minimum(xs, lefts), lefts + widths
        raised = np.append(ends[:-1] > starts[1:], False)
        crowded = (ends[raised][:-1] > starts[raised][1:]).any()
        slanted = widths.max() * np.sin(np.radians(_SLANT)) + _LINE / 2
        page.y += slanted if crowded else _LINE * (1 + raised.any())
        free = 0.0
        for x, left, up, (_, text) in zip(xs, lefts, raised, labels, strict=True):
            if not crowded:
                y = page.y - _LINE * (0.5 + up)
                page.line([x, x], [y - 0.05, page.y], color, 0.6)
                page.text(left, y, text, color, **style)
            elif x >= free:
                page.text(
                    x + 0.03, page.y - 0.06, text, color, rotation=_SLANT, rotation_mode="anchor", **style
                )
                free = x + _LINE

    def _commands(self) -> None:
        page = self._page
        shown = [c for c in self._trace.commands if c.end_ns >= self._start and c.start_ns <= self._end]
        if shown:
            page.y += 0.04
            self._labels([(command.start_ns, command.text) for command in shown], _COMMAND)
            spans = self._time.x([(command.start_ns, command.end_ns) for command in shown])
            bars = [(left, max(0.015, right - left)) for left, right in spans]
            page.axes.broken_barh(bars, (page.y, 0.06), color=_COMMAND, linewidth=0)
            page.y += 0.13

    def _steps(self, points: _Floats, before: float) -> tuple[_Floats, _Floats]:
        """The x and the value of each change within the window, and of the window's two ends."""
        first, last = np.searchsorted(points[:, 0], [self._start, self._end], side="right")
        values = np.append(before, points[:, 1])[first : last + 1]
        times = np.concatenate([[self._start], points[first:last, 0], [self._end]])
        return self._time.x(times), np.append(values, values[-1])

    def _wire(self, name: str, edges: _Floats) -> None:
        page = self._page
        xs, levels = self._steps(edges, 1 - edges[0, 1] if len(edges) else 0)
        page.text(_LEFT - 0.1, page.y + _WIRE_HEIGHT / 2, name, _INK, ha="right")
        page.y += _WIRE_HEIGHT
        page.plot(xs, _WIRE_HEIGHT * levels, _INK, _HIGH)
        page.y += 0.09

    def _volts(self, volts: Volts) -> None:
        page, (times, values) = self._page, np.asarray(volts.points, float).reshape(-1, 2).T
        least, most = np.fmin.reduce(np.append(values, 0)), np.fmax.reduce([*values, *volts.limits, 1])
        page.y += 0.05 + _VOLTS_HEIGHT

        def y(value: Any) -> Any:
            return page.y - _VOLTS_HEIGHT * (value - least) / (most - least)

        if volts.limits:
            low, high = map(y, volts.limits)
            page.axes.broken_barh(
                [(_LEFT, _SPAN)], (high, low - high), color=_UNSURE, linewidth=0, zorder=0.5
            )
        free = np.inf
        for tick in *volts.limits, most:
            if y(tick) < free:
                page.text(_LEFT - 0.1, y(tick), f"{tick:.1f} V", ha="right")
                free = y(tick) - 0.11
        page.line(self._time.x(times), y(values), _VOLTS, 0.6)
        page.y += 0.1

    def _current(self, output: str, changes: _Floats) -> None:
        page = self._page
        xs, mas = self._steps(changes, 0)
        if not mas.any():
            return
        unknown, mas = np.isnan(mas), np.nan_to_num(mas)
        page.y += _CURRENT_HEIGHT if mas.any() else _WIRE_HEIGHT
        heights = (_CURRENT_HEIGHT - 0.14) * mas / (mas.max() or 1)
        page.text(_LEFT - 0.1, page.y - 0.1, f"{output} mA", _CURRENT, ha="right")
        page.plot(xs, np.where(unknown, np.nan, heights), _CURRENT, _CURRENT_FILL)
        self._unknown([(xs[at], xs[at + 1] - xs[at]) for at in np.flatnonzero(unknown[:-1])])
        for at in np.flatnonzero((np.diff(xs) > 4 * _LETTER) & (mas[:-1] > 0)):
            page.text(xs[at] + 0.05, page.y - heights[at] - 0.07, f"{mas[at]:.4g}", _CURRENT)
        page.y += 0.05

    def _unknown(self, spans: list[tuple[float, float]]) -> None:
        page = self._page
        page.axes.broken_barh(
            spans, (page.y - _LINE, _LINE), facecolor="none", edgecolor=_HATCH, hatch="////"
        )
        for left, width in spans:
            if width > 9 * _LETTER:
                page.text(left + 0.08, page.y - _LINE / 2, "unknown", bbox={"color": "white", "pad": 0.5})

    def _time_axis(self) -> None:
        """Labels each shortened idle gap with its length, and under that the time at which it ends."""
        page, time = self._page, self._time
        axis, tick_end = page.y + _LINE, _LEFT
        page.line([_LEFT, _LEFT + _SPAN], [axis] * 2, _FAINT)
        page.text(_LEFT - 0.1, axis + 0.12, "time, ms", ha="right")
        for start, end in time.folds if time.fold_width > 6 * _LETTER else ():
            middle, text = time.x(start) + time.fold_width / 2, _duration(end - start)
            page.text(middle, axis - _LINE / 2, text, ha="center", size=_POINTS - 1)
        for t_ns in [end for _, end in time.folds] or np.linspace(self._start, self._end, 11):
            x, text = time.x(t_ns), f"{t_ns / 1e6:.3f}"
            if x - len(text) * _LETTER / 2 > tick_end:
                page.line([x, x], [axis, axis + 0.04], _FAINT)
                page.text(x, axis + 0.12, text, ha="center", size=_POINTS - 1)
                tick_end = x + len(text) * _LETTER / 2 + 0.1
        page.y = axis + 0.2
