"""A sweep's rows as a CSV file and as a plot."""

import csv
from collections.abc import Sequence
from dataclasses import astuple, fields
from itertools import groupby
from pathlib import Path

from .run import Row

PLOT_SUFFIXES = (".png", ".svg", ".pdf")

_INK, _BAND, _RED = "#66727f", "#2f855a", "#c81e1e"
_COLOURS = ("#1f62b0", "#b45309", "#6b46c1", "#0e7490")
_WIDE_RANGE = 100  # Above this ratio of currents, a linear axis would hide an AAT2803's low scale.
_LEAST_ERROR_PCT = 1


def append_csv(path: Path, row: Row, *, first: bool) -> None:
    """Each row is saved as it comes, so that a failure loses none. The first row replaces an older file."""
    with path.open("w" if first else "a", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        if first:
            writer.writerow(field.name for field in fields(Row))
        writer.writerow(astuple(row))


def plot(path: Path, rows: Sequence[Row], title: str) -> None:
    """Draws the measured current and its error against the nominal current."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 6.5), layout="constrained")
    current, error = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    nominal = sorted(row.nominal_ma for row in rows)
    current.plot(nominal, nominal, "--", color=_INK, linewidth=1, label="nominal")
    error.axhline(0, linestyle="--", color=_INK, linewidth=1)

    read = [row for row in rows if row.measured_ma is not None]
    for colour, (scale, group) in zip(_COLOURS, groupby(read, lambda row: row.scale), strict=False):
        series = list(group)
        label = "measured" if scale is None else f"scale {scale}"
        for axes, column in ((current, "measured_ma"), (error, "error_pct")):
            values = [getattr(row, column) for row in series]
            axes.plot(
                [row.nominal_ma for row in series], values, ".-", color=colour, linewidth=1, label=label
            )

    marks = {}
    for row in rows:
        if row.least_ma and row.most_ma:
            below, above = (100 * abs(ma / row.nominal_ma - 1) for ma in (row.least_ma, row.most_ma))
            marks["datasheet's tolerance"] = error.errorbar(
                row.nominal_ma, 0, [[below], [above]], color=_BAND, capsize=5
            )
    if failed := [row for row in rows if row.verdict == "fail"]:
        points = [row.nominal_ma for row in failed], [row.error_pct or 0 for row in failed]
        marks["fail"] = error.scatter(*points, s=70, color=_RED, marker="x", zorder=3)
    if marks:
        error.legend(marks.values(), marks.keys())

    if rows[0].scale and nominal[-1] > _WIDE_RANGE * nominal[0]:
        current.loglog()
        current.xaxis.set_major_formatter("{x:g}")
        current.yaxis.set_major_formatter("{x:g}")
    low, high = error.get_ylim()
    error.set(
        xlabel="Nominal, mA",
        ylabel="Error, %",
        ylim=(min(low, -_LEAST_ERROR_PCT), max(high, _LEAST_ERROR_PCT)),
    )
    current.set(ylabel="Measured, mA")
    current.set_title(title, parse_math=False, wrap=True)
    current.legend()
    for axes in (current, error):
        axes.grid(alpha=0.25)
    figure.savefig(path, dpi=120)
