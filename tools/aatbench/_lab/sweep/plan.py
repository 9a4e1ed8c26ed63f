"""The steps of a sweep. They are set through the firmware's ordinary calls, so every limit binds them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..._parts import facts_of, find_part
from ..._parts.facts import Step
from ..._pico.client import Client, String

_DEFAULT_POINTS = 16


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
