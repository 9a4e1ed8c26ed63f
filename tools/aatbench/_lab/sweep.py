"""Takes a light through its steps, with one reading at each. Ordinary calls set them, so limits apply."""

import csv
import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, fields, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

from .._parts import facts_of, find_part
from .._parts.facts import Step
from .._pico.client import MOST_DOT, Client, String
from ..board import read_board
from . import rewrite
from .ending import ending_dark

Reader = Callable[[float], float | None]
"""A reader is given the nominal mA. It returns the measured mA, or None to skip the step."""

_DEFAULT_POINTS = 16
_ROUNDING_MA = 0.001  # The driver reports whole microamperes, which matters at an AAT2400's lowest steps.
_APART = 0.97  # Two steps are compared only if they differ by 3 %, as an AAT3104-2's highest two do.
_LEAST_RISE = 0.25  # of the rise that is expected, so that a meter's noise does not pass for a step
_MOST_PAIRS = 128  # in a light's measured_ma
_INK, _BAND, _RED = "#66727f", "#2f855a", "#c81e1e"
_COLOURS = ("#1f62b0", "#b45309", "#6b46c1", "#0e7490")
_WIDE_RANGE = 100  # Above this ratio of currents, a linear axis would hide an AAT2803's low scale.
_LEAST_ERROR_PCT = 1


@dataclass(frozen=True)
class Point:
    """One current at which the meter is read. The meter is in series with the LED."""

    code: int  # the number that selects the current in the datasheet's table
    scale: int | str | None
    nominal_ma: float
    set: Callable[[], float]  # lights the LED, and returns the mA that the driver reports
    tolerance: tuple[float, float] | None  # the least and the most mA in the LED


@dataclass(frozen=True)
class Plan:
    part: str
    chip: str
    outputs: list[str]  # the model's name for each output that feeds the LED, so a name may repeat
    code_name: str
    steps: list[Point]
    end: Callable[[], None]  # darkens the light, and restores the settings that the steps change
    limit_ma: float | None
    measured: bool  # whether the light has measured currents, which replace the datasheet's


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


def nominal_steps(described: dict[str, Any]) -> dict[str, list[float]]:
    """The datasheet's mA for each step of each group of a chip, whatever has been measured."""
    return {group: described["nominal_ma"].get(group, steps) for group, _, steps in described["groups"]}


def reported_trouble(client: Client, chip: str) -> str | None:
    """The faults that a chip reports now, or else what keeps its driver from it."""
    status = client.part(chip).status()
    faults = status.get("faults")
    return f"the chip reports that {client.faults_text(chip, faults)}" if faults else status["trouble"]


def _table_plan(client: Client, light: Any, name: str, label: str) -> Plan:
    """Every step up to the light's limit, on each scale that the chip may use."""
    chip, described = client.part(name), client.describe(name)
    part, tied, scales = described["part"], described["tied"][label], described.get("scales", {})
    facts, lights = facts_of(part), chip.status()["lights"]
    assert facts.step_code
    if scales and any(each["ma"] != 0 for group, each in lights.items() if group != label):
        raise ValueError(
            f"the groups of {name} share a scale, so the other must be dark: `aatled off {name}`"
        )

    def put(scale: int | str | None, number: int) -> float:
        """Selects a step by its number and not its mA, since two measured steps may have the same mA."""
        if number > 1 and not facts.dark_between_steps:
            return float(light.step(1))
        light.off()
        if scale:
            chip.set_scale(scale)
        return float(light.step(number))

    def end() -> None:
        light.off()
        if len(scales) > 1:  # A scale that the user has pinned is the only one described, and stays.
            chip.set_scale(None)

    groups = {group: steps for group, _, steps in described["groups"]}
    numbers = {group: sum(ma <= (lights[group]["ma"] or 0) for ma in groups[group]) for group in groups}
    tables = {scale: [ua * tied / 1000 for ua in scales[scale]] for scale in sorted(scales, key=scales.get)}
    limit_ma, variant, steps = lights[label]["limit_ma"], find_part(part)[1], []
    most_ma = described["nominal_limit_ma"].get(label, limit_ma)
    for scale, table in (tables or {None: nominal_steps(described)[label]}).items():
        for number, ma in enumerate(table, 1):
            if most_ma is None or ma <= most_ma:
                output_ma, top_ma = round(ma / tied, 3), round(table[-1] / tied, 3)
                step = Step(variant, label, output_ma, top_ma, scale, numbers | {label: number})
                tolerance = _summed(facts.tolerance(step), tied)
                steps.append(Point(facts.step_code(step), scale, ma, partial(put, scale, number), tolerance))
    return Plan(part, name, [label] * tied, "Code", steps, end, limit_ma, label in described["measured_ma"])


def _sink_plan(client: Client, light: Any, string: String, vary: str, points: int) -> Plan:
    """Varies GS at the present DOT, or DOT at the highest GS."""
    described, label = client.describe(string.chip), string.outputs[0]
    dot_before, top_gray = string.dot, string.grays[-1]
    most_ma = described["nominal_limit_ma"].get(label, light.limit_ma)

    def put(dot: int, gray: int) -> float:
        if vary == "dot":
            light.set_dot(dot)
        return float(light.set_gray(gray))

    def end() -> None:
        light.off()
        light.set_dot(dot_before)

    if vary == "dot":
        dots = [dot for dot in range(1, string.most_dot + 1) if string.gray_within(dot, most_ma) == top_gray]
        levels = [(dot, dot, top_gray) for dot in _spread(dots, points)]
    else:
        grays = string.grays[: len(light.steps)]
        levels = [(gray, dot_before, gray) for gray in _spread(list(grays), points)]
    part, sinks, steps = described["part"], len(string.channels), []
    for code, dot, gray in levels:
        step = Step(None, label, string.ma(dot, gray) / sinks, string.full_ma / sinks, None, {})
        tolerance = _summed(facts_of(part).tolerance(step), sinks)
        steps.append(Point(code, None, round(string.ma(dot, gray), 3), partial(put, dot, gray), tolerance))
    limits, measured = [light.limit_ma], label in described["measured_ma"]
    if string.most_dot < MOST_DOT and len(reported := light.steps):
        # peak_ma lies below the first DOT that it forbids, which is lower on a string that measured high.
        gain = max(1, reported[-1] / string.ma(dot_before, string.grays[len(reported) - 1]))
        limits.append(round(gain * string.ma(string.most_dot + 1, string.counts), 1))
    limit_ma = min(filter(None, limits), default=None)
    return Plan(part, string.chip, string.outputs, vary.upper(), steps, end, limit_ma, measured)


def _summed(tolerance: tuple[float, float] | None, outputs: int) -> tuple[float, float] | None:
    """The tolerance of an LED that several outputs feed, from that of one output."""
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
    """Either tolerance or a `problem` gives "fail". Only the datasheet's tolerance gives "pass"."""
    within_tolerance: bool | None
    """Whether the reading meets the user's tolerance, or None if that does not apply."""
    expected_ma: float
    """What the driver reports: the nominal current, or the one that was measured before."""
    problem: str | None = None


def run(
    client: Client, plan: Plan, dwell_s: float, tolerance: float, read: Reader, keep: Callable[[Row], None]
) -> None:
    """However it ends, the light is then dark, or the error says that it may not be.

    After a reading above the limit, or a fault that the chip reports, the scale's higher steps are left out.
    """
    with ending_dark(plan.end, "The light may still be lit"):
        for _, steps in groupby(plan.steps, lambda step: step.scale):
            rows: list[Row] = []
            for step in steps:
                expected = step.set()
                client.part(plan.chip).wait()
                client.link.sleep(dwell_s)
                row = _row(plan, step, expected, read(expected), tolerance)
                danger = _above_limit(plan, row) or reported_trouble(client, plan.chip)
                if problem := danger or _out_of_order(rows, row):
                    row = replace(row, verdict="fail", problem=problem)
                rows.append(row)
                keep(row)
                if danger:
                    break


def _row(plan: Plan, step: Point, expected: float, measured: float | None, tolerance: float) -> Row:
    nominal, band = (step.nominal_ma, None) if plan.measured else (expected, step.tolerance)
    least, most = band or (None, None)
    error = verdict = within = None
    if measured is not None:
        measured = float(f"{measured:.6g}")
        error = round(100 * (measured / expected - 1), 2) + 0  # Adding 0 turns -0.0 into 0.0.
        if band:
            verdict = "pass" if band[0] <= measured <= band[1] else "fail"
        else:
            within = abs(measured - expected) <= tolerance * expected + _ROUNDING_MA
            verdict = None if within else "fail"
    return Row(step.code, step.scale, nominal, measured, error, least, most, verdict, within, expected)


def _above_limit(plan: Plan, row: Row) -> str | None:
    """A reading may pass the limit by the datasheet's tolerance for its step, or else for the part."""
    if plan.limit_ma is None or row.measured_ma is None:
        return None
    slack = row.most_ma / row.nominal_ma if row.most_ma else 1 + facts_of(plan.part).accuracy
    above = row.measured_ma > plan.limit_ma * slack + _ROUNDING_MA
    return f"above the limit of {plan.limit_ma:g} mA" if above else None


def _out_of_order(earlier: list[Row], row: Row) -> str | None:
    """Compares a reading with the last one that should be clearly lower."""
    for lower in reversed(earlier):
        if row.measured_ma is None or lower.measured_ma is None:
            continue
        if lower.expected_ma <= _APART * row.expected_ma:
            rose = row.measured_ma - lower.measured_ma >= _LEAST_RISE * (row.expected_ma - lower.expected_ma)
            return None if rose else f"it does not rise from {lower.measured_ma:g} mA"
    return None


def _pairs(plan: Plan, rows: Sequence[Row]) -> list[list[float]]:
    """The readings, as a light's measured_ma.

    A dip within the part's accuracy is levelled upwards, since an AAT2803's scales interleave and a meter
    has noise. A deeper one is left for the board file's rules to refuse.
    """
    pairs: dict[float, float] = {}
    highest, least_part = 0.0, 1 - facts_of(plan.part).accuracy
    for nominal, ma in sorted(
        (row.nominal_ma, row.measured_ma) for row in rows if row.measured_ma is not None
    ):
        highest = max(highest, ma)
        pairs[nominal] = round(highest if ma >= least_part * highest else ma, 3)
    found = [list(pair) for pair in pairs.items()]
    return [found[n] for n in _spread(list(range(len(found))), _MOST_PAIRS)]


def check_board(path: Path, plan: Plan) -> None:
    """Raises unless the board file that is to keep the readings has the chip that will be swept."""
    part = read_board(path).chips.get(plan.chip, {}).get("part", "")
    if part.replace("AAT2401", "AAT2400") != plan.part.replace("AAT2401", "AAT2400"):
        raise ValueError(f"{path} has no {plan.part} named {plan.chip}, as the Pico has: run `aatled flash`")


def save(path: Path, plan: Plan, rows: Sequence[Row]) -> str | None:
    """Writes the readings as the light's measured_ma, and says so. Returns None if that changes nothing."""
    pairs, read = _pairs(plan, rows), [row for row in rows if row.measured_ma is not None]
    options = {rewrite.Key("chips", plan.chip, "measured_ma"): {plan.outputs[0]: pairs}}
    if read and _out_of_order(read[:-1], read[-1]):  # Its low ratio would let higher steps pass the limit.
        raise ValueError("the last reading does not rise, so none is saved: check the meter's range")
    backup = rewrite.save(path, options) if pairs else None
    return rewrite.SAVED.format(path, backup) if backup else None


def undoes_measurement(rows: Sequence[Row]) -> bool:
    """Whether the light was measured to be off nominal, and these readings are nominal."""
    nominal = all(math.isclose(row.measured_ma or 0, row.nominal_ma, rel_tol=0.01) for row in rows)
    return nominal and any(row.expected_ma != row.nominal_ma for row in rows)


def not_checked(plan: Plan, rows: Sequence[Row]) -> list[str]:
    """What could be wrong with the light, whatever these rows say."""
    unread = len(plan.steps) - sum(row.measured_ma is not None for row in rows)
    found = [f"{unread} of these steps, which had no reading"] if unread else []
    return [
        *found,
        "any other step",
        "LEDs that had no meter",
        "shorted LEDs",
        "heat that the chip cannot report",
    ]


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
    nominal, expected = zip(*sorted((row.nominal_ma, row.expected_ma) for row in rows), strict=True)
    current.plot(nominal, expected, "--", color=_INK, linewidth=1, label="expected")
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
