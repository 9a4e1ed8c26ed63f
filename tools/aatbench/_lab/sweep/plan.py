"""The steps of a sweep. They are set through the firmware's ordinary calls, so every limit binds them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..._client import Client, String
from ..scales import Scale, code, scales_of, steps_on
from ..sheets import family, sink_tolerance, tolerance

_DEFAULT_POINTS = 16
_AAT3131_MAIN_STEPS = 8  # with dark, for each level of sub


@dataclass(frozen=True)
class Step:
    code: int | None
    """What selects it in the datasheet's table."""
    scale: Scale | None
    set: Callable[[], float]
    """Returns the nominal mA."""
    tolerance: tuple[float, float] | None


@dataclass(frozen=True)
class Plan:
    part: str
    chip: str
    outputs: list[str]
    """Those of the chip that carry the current."""
    code_name: str
    steps: list[Step]
    end: Callable[[], None]
    """Darkens the light, and restores the settings that the steps change."""


def plan(client: Client, name: str, vary: str | None, points: int | None) -> Plan:
    """`vary` is "gs" or "dot". It and `points` are for an AAT2400. Nothing is changed yet."""
    target = client.find(name)
    if target.kind != "light":
        hint = (
            f"one is {client.lights(name)[0].name}" if target.kind == "chip" else "`aatled status` lists them"
        )
        raise ValueError(f"{name} is not a light; {hint}")
    chip, _, output = target.own_name.partition(".")
    string = next((each for each in client.strings(chip) if output in each.outputs), None)
    if string:
        found = _sink_plan(target.remote, string, vary or "gs", points or _DEFAULT_POINTS)
    elif vary or points:
        raise ValueError(f"--vary and --points are for an AAT2400; {name} is swept through all its steps")
    else:
        found = _table_plan(client.board[chip], target.remote, chip, output)
    if not found.steps:
        raise ValueError(f"{name}: no step gives light; see its limit in `aatled status`")
    return found


def _table_plan(chip: Any, light: Any, name: str, output: str) -> Plan:
    status = chip.status()
    part, scales, lights = status["part"], scales_of(status), status["lights"]
    if scales and any(each["ma"] != 0 for group, each in lights.items() if group != output):
        raise ValueError(
            f"the groups of {name} share a scale, so the other must be dark: `aatled off {name}`"
        )

    def put(scale: Scale | None, ma: float) -> float:
        if scale or family(part) == "AAT3104":  # which may add a burst to its level, but not from dark
            light.off()
        if scale:
            chip.set_scale(scale)
        return float(light.set_ma(ma, exact=True))

    def end() -> None:
        light.off()
        if scales and not status["scale_pinned"]:
            chip.set_scale(None)

    levels: list[tuple[int | None, Scale | None, float]]
    if scales:
        limit_ma = lights[output]["limit_ma"]
        levels = [
            (code(scale, output, ma), scale, ma) for scale in scales for ma in steps_on([scale], limit_ma)
        ]
    else:
        levels = [(_code(chip, part, output, n, ma), None, ma) for n, ma in enumerate(light.steps, 1)]
    steps = [
        Step(data, scale, partial(put, scale, ma), tolerance(part, output, ma)) for data, scale, ma in levels
    ]
    return Plan(part, name, [output], "Code", steps, end)


def _code(chip: Any, part: str, output: str, number: int, ma: float) -> int | None:
    """`number` counts the steps from 1, the lowest."""
    match family(part), output:
        case "AAT3104", _:  # Tables 1 and 2
            return 16 * int(part[-1]) + 1 - number
        case "AAT3131", _:  # Table 1, where the address holds both groups
            sibling = chip.sub if output == "main" else chip.main
            other = sum(step <= (sibling.ma or 0) for step in sibling.steps)
            main, sub = (number, other) if output == "main" else (other, number)
            return 1 + main + _AAT3131_MAIN_STEPS * sub
        case "AAT2860", "torch":  # Table 10
            return 3 - number
        case "AAT2860", _:  # Table 4
            return 31 - int(ma)
    return None


def _sink_plan(light: Any, string: String, vary: str, points: int) -> Plan:
    """GS at the present DOT, or DOT at the highest GS."""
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
    sinks = len(string.channels)
    steps = [
        Step(data, None, partial(put, dot, gray), sink_tolerance(string.ma(dot, gray), string.full_ma, sinks))
        for data, dot, gray in levels
    ]
    return Plan("AAT2400", string.chip, string.outputs, vary.upper(), steps, end)


def _spread(values: list[int], count: int) -> list[int]:
    """Evenly from the first to the last, or all if there are too few."""
    if count >= len(values):
        return values
    return [values[round(n * (len(values) - 1) / (count - 1))] for n in range(count)]
