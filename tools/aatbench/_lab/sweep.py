"""Takes a light through its steps, with one reading at each. Ordinary calls set them, so limits bind."""

import csv
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, fields
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from .._parts import facts_of, find_part
from .._parts.facts import Step
from .._pico.client import Client, String
from .ending import ending_dark

Reader = Callable[[float], float | None]
"""A reader is given the nominal mA. It returns the measured mA, or None to skip the step."""

_DEFAULT_POINTS = 16
_ROUNDING_MA = 0.001  # The driver reports whole microamperes, which matters at an AAT2400's lowest steps.
_INK, _BAND, _RED = "#66727f", "#2f855a", "#c81e1e"
_COLOURS = ("#1f62b0", "#b45309", "#6b46c1", "#0e7490")
_WIDE_RANGE = 100  # Above this ratio of currents, a linear axis would hide an AAT2803's low scale.
_LEAST_ERROR_PCT = 1


@dataclass(frozen=True)
class Point:
    """One current at which the meter is read. The meter is in series with the LED."""

    code: int  # the number that selects the current in the datasheet's table
    scale: int | str | None
    set: Callable[[], float]  # lights the LED, and returns its nominal mA
    tolerance: tuple[float, float] | None  # the least and the most mA in the LED


@dataclass(frozen=True)
class Plan:
    part: str
    chip: str
    outputs: list[str]  # the model's name for each output that feeds the LED, so a name may repeat
    code_name: str
    steps: list[Point]
    end: Callable[[], None]  # darkens the light, and restores the settings that the steps change


def plan(client: Client, name: str, vary: str | None, points: int | None) -> Plan:
    """Plans a sweep, and changes nothing. `vary` ("gs" or "dot") and `points` are for an AAT2400."""
    target = client.find(name)
    if target.kind != "light":
        hint = f"one is {client.lights(name)[0].name}" if target.kind == "chip" else ""
        raise ValueError(f"{name} is not a light; {hint or '`aatled status` lists them'}")
    chip, _, output = target.own_name.partition(".")
    string = next((each for each in client.strings(chip) if output in each.outputs), None)
    if string:
        found = _sink_plan(client, target.remote, string, vary or "gs", points or _DEFAULT_POINTS)
    elif vary or points:
        raise ValueError(f"--vary and --points are for an AAT2400; {name} is swept through all its steps")
    else:
        found = _table_plan(client, target.remote, chip, output)
    if not found.steps:
        raise ValueError(f"{name}: no step gives light; see its limit in `aatled status`")
    return found


def _table_plan(client: Client, light: Any, name: str, label: str) -> Plan:
    """Every step up to the light's limit, on each scale that the chip may use."""
    chip, described = client.board[name], client.describe(name)
    part, tied, scales = described["part"], described["tied"][label], described.get("scales", {})
    facts, lights = facts_of(part), chip.status()["lights"]
    assert facts.step_code
    if scales and any(each["ma"] != 0 for group, each in lights.items() if group != label):
        raise ValueError(
            f"the groups of {name} share a scale, so the other must be dark: `aatled off {name}`"
        )

    def put(scale: int | str | None, ma: float) -> float:
        if facts.dark_between_steps:
            light.off()
        if scale:
            chip.set_scale(scale)
        return float(light.set_ma(ma, exact=True))

    def end() -> None:
        light.off()
        if len(scales) > 1:  # A scale that the user has pinned is the only one described, and stays.
            chip.set_scale(None)

    groups = {group: steps for group, _, steps in described["groups"]}
    numbers = {group: sum(ma <= (lights[group]["ma"] or 0) for ma in groups[group]) for group in groups}
    tables = {scale: [ua * tied / 1000 for ua in scales[scale]] for scale in sorted(scales, key=scales.get)}
    limit_ma, variant, steps = lights[label]["limit_ma"], find_part(part)[1], []
    for scale, table in (tables or {None: groups[label]}).items():
        for number, ma in enumerate(table, 1):
            if limit_ma is None or ma <= limit_ma:
                output_ma, top_ma = round(ma / tied, 3), round(table[-1] / tied, 3)
                step = Step(variant, label, output_ma, top_ma, scale, numbers | {label: number})
                tolerance = _summed(facts.tolerance(step), tied)
                steps.append(Point(facts.step_code(step), scale, partial(put, scale, ma), tolerance))
    return Plan(part, name, [label] * tied, "Code", steps, end)


def _sink_plan(client: Client, light: Any, string: String, vary: str, points: int) -> Plan:
    """Varies GS at the present DOT, or DOT at the highest GS."""
    dot_before, limit_ma, top_gray = string.dot, light.limit_ma, string.grays[-1]

    def put(dot: int, gray: int) -> float:
        if vary == "dot":
            light.set_dot(dot)
        return float(light.set_gray(gray))

    def end() -> None:
        light.off()
        light.set_dot(dot_before)

    if vary == "dot":
        dots = [dot for dot in range(1, string.most_dot + 1) if string.gray_within(dot, limit_ma) == top_gray]
        levels = [(dot, dot, top_gray) for dot in _spread(dots, points)]
    else:
        grays = string.grays[: len(light.steps)]
        levels = [(gray, dot_before, gray) for gray in _spread(list(grays), points)]
    part, sinks, steps = client.describe(string.chip)["part"], len(string.channels), []
    for code, dot, gray in levels:
        step = Step(None, string.outputs[0], string.ma(dot, gray) / sinks, string.full_ma / sinks, None, {})
        tolerance = _summed(facts_of(part).tolerance(step), sinks)
        steps.append(Point(code, None, partial(put, dot, gray), tolerance))
    return Plan(part, string.chip, string.outputs, vary.upper(), steps, end)


def _summed(tolerance: tuple[float, float] | None, outputs: int) -> tuple[float, float] | None:
    """The tolerance of an LED that so many outputs feed, from that of one output."""
    return tolerance and (round(tolerance[0] * outputs, 3), round(tolerance[1] * outputs, 3))


def _spread(values: list[int], count: int) -> list[int]:
    """Picks `count` values evenly from the first to the last, or all of them if there are too few."""
    if count >= len(values):
        return values
    return [values[round(n * (len(values) - 1) / (count - 1))] for n in range(count)]


@dataclass(frozen=True)
class Row:
    """`least_ma` and `most_ma` are the datasheet's. A step that has none is held to the user's tolerance."""

    code: int
    scale: int | str | None
    nominal_ma: float
    measured_ma: float | None
    error_pct: float | None
    least_ma: float | None
    most_ma: float | None
    verdict: str | None
    """Either tolerance can give "fail". Only the datasheet's gives "pass"."""
    within_tolerance: bool | None
    """Whether the reading meets the user's tolerance, or None if that does not apply."""


def run(
    client: Client, plan: Plan, dwell_s: float, tolerance: float, read: Reader, keep: Callable[[Row], None]
) -> None:
    """However it ends, the light is then dark, or the error says that it may not be."""
    with ending_dark(plan.end, "The light may still be lit"):
        for step in plan.steps:
            nominal = step.set()
            client.board[plan.chip].wait()
            client.link.sleep(dwell_s)
            keep(_row(step, nominal, read(nominal), tolerance))


def _row(step: Point, nominal: float, measured: float | None, tolerance: float) -> Row:
    least, most = step.tolerance or (None, None)
    error = verdict = within = None
    if measured is not None:
        measured = float(f"{measured:.6g}")
        error = round(100 * (measured / nominal - 1), 2) + 0  # Adding 0 turns -0.0 into 0.0.
        if step.tolerance:
            verdict = "pass" if step.tolerance[0] <= measured <= step.tolerance[1] else "fail"
        else:
            within = abs(measured - nominal) <= tolerance * nominal + _ROUNDING_MA
            verdict = None if within else "fail"
    return Row(step.code, step.scale, nominal, measured, error, least, most, verdict, within)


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
