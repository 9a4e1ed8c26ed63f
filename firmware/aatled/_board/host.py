"""Tells the host's client what a board is made of, and which requests it would accept.

This module is loaded only when the client needs it.
It makes no light for a channel, since 256 of them take a third of the heap.
"""

from micropython import const

from .. import _load
from .._core import feature
from .._core.chip import paths
from .._core.device import each, inner, kind_of, owners
from .._core.light import SET_TO_0
from . import absent, live, unreached
from .link import board

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .._chips.aat2400.pair import Pair
    from .._chips.aat2860.driver import RegisterDriver

_REPORTED = ("trouble", "flash", "volts", "derated", "standby")


def names() -> "tuple[list[str], list[str], dict[str, str], list[str]]":
    """The names of the chips and panels, the error of each part not made, and the absent chips."""
    found = board()
    return list(found.chips), list(found.panels), found.errors, absent(found)


def find(name: str) -> "tuple[str, str]":
    """What kind of part has that name, and its own name: the zone "wall.3,2" may be "pair2.cs4"."""
    part = board()[name]
    return kind_of(part), str(part._output) if kind_of(part) == "light" else name


def source(offset: int, size: int) -> bytes:
    """A piece of the board file. All of it can be too much for the heap."""
    with open("board.json", "rb") as file:
        file.seek(offset)
        return file.read(size)


def describe_chip(name: str) -> "dict[str, Any]":
    """Each group, regulator and flash with its steps, and what the family adds."""
    chip = board().chips[name]
    driver = inner(chip)
    parts = [(label, getattr(chip, path)) for label, path in paths(chip) if isinstance(path, str)]
    tables = {output.name: [output.led_ma(ua) for ua in output.table] for output in driver.outputs}
    found = {
        "part": driver.part,
        "groups": [(label, part.limit_ma, tables[label]) for label, part in parts if label in tables],
        "tied": {output.name: output.tied for output in driver.outputs},
        "regulators": [(label, part.steps) for label, part in parts if kind_of(part) == "regulator"],
        "limit_volts": {label: part.limit_volts for label, part in parts if kind_of(part) == "regulator"},
        "flash": driver.flash and (bool(driver.flash.sequencer), getattr(chip.flash, "steps", None)),
        "verbs": [verb for verb in ("set_ma", "test_strings") if hasattr(chip, verb)],
        "reads_faults": hasattr(chip, "faults") and bool(driver.bus.sdo),
    }
    if describe_family := _FAMILIES.get(driver.part.partition("-")[0]):
        found.update(describe_family(driver))
    found.update(_describe_measured(driver))
    return found


def _describe_aat2803(driver: "Any") -> "dict[str, Any]":
    """The steps, in µA per output, of each scale that the chip may use."""
    family, usable = _load("_chips.aat2803"), driver.scales()
    return {"scales": {name: family._STEPS_UA[n] for name, n in family._SCALES.items() if n in usable}}


def _describe_aat2860(driver: "RegisterDriver") -> "dict[str, Any]":
    """The outputs tied for each light. The torch's step is already the sum over its tied outputs."""
    tied = {output.name: output.tied for output in driver.outputs}
    if driver.flash_step_ua:
        one_output_ua = _load("_chips.aat2860.driver")._FLASH_STEP_UA[int(driver.part[-1])]
        tied["torch"] = driver.flash_step_ua // one_output_ua
    return {"tied": tied}


def _describe_aat2400(pair: "Pair") -> "dict[str, Any]":
    """Each string's channels, limit, µA at the present DOT and at 255, and top DOT."""
    strings, vsync, found = pair.strings, pair.bus.vsync, []
    dot = _load("_chips.aat2400.registers").DOT
    limits = {output.slot: output.limit_ma() for output in pair.outputs}
    for leader in strings.leaders():
        members = strings.members(pair, leader)
        now_ua = sum(strings.sink_ua(n, pair.state[dot + n]) for n in members)
        full_ua = sum(strings.full_ua[n >> 3] for n in members)
        most_dot = min(strings.most_dot[n] for n in members)
        found.append((members, limits.get(leader), now_ua, full_ua, most_dot))
    return {"strings": found, "grays": (vsync.lowest, vsync.highest, vsync.counts)}


_FAMILIES: "dict[str, Any]" = {
    "AAT2803": _describe_aat2803,
    "AAT2860": _describe_aat2860,
    "AAT2400": _describe_aat2400,
}


def _describe_measured(driver: "Any") -> "dict[str, Any]":
    """For each light or flash that is measured: its pairs, and its steps and limit as nominal currents."""
    pairs, steps, limits = {}, {}, {}
    parts = [(output.name, output, output.table, output.tied) for output in driver.outputs]
    if hasattr(driver.flash, "curve"):
        parts.append(("flash", driver.flash, driver.flash.steps(), 1))
    for name, part, table, tied in parts:
        if part.curve:
            pairs[name], steps[name] = part.curve.pairs(), [ua * tied / 1000 for ua in table]
            limits[name] = None if part.limit_ma() is None else part.limit_ua * tied / 1000
    return {"measured_ma": pairs, "nominal_ma": steps, "nominal_limit_ma": limits}


def describe_panel(name: str) -> "dict[str, Any]":
    """The panel's status, and for each of its chips the zone of each channel."""
    panel = board().panels[name]
    zones, wiring = inner(panel), {}
    for index, pair in enumerate(zones.pairs):
        places = [zones.zone(index, channel) for channel in range(16)]
        wiring[pair.name] = [zone if zone < len(zones.grid) else None for zone in places]
    return dict(panel.status(), wiring=wiring)


def read() -> "tuple[dict[str, Any], dict[str, float]]":
    """The state of each chip, and what each panel's budget has scaled its zones by."""
    found = board()
    chips = {name: _read_chip(inner(chip)) for name, chip in found.chips.items()}
    return chips, {name: _scale(panel) for name, panel in found.panels.items()}


def judge_all(requests: "list[Any]") -> "list[Any]":
    """Raise the first refusal among these (name, verb, arguments) requests, and change nothing."""
    judge = feature("_features.judge").judge
    return [judge(board()[name], verb, *arguments) for name, verb, arguments in requests]


def judge_pulse(name: str, ms: float, ma: "float | None", options: "dict[str, Any]") -> None:
    """Raise if a flash would refuse that pulse, or the `options` of its `strobe` or `fire_on`."""
    pulser, n = board()[name]._pulser, options.get("n")
    pulser.step_for(ms, ma) if hasattr(pulser, "step_for") else pulser.check_ms(ms)
    if "hz" in options:
        pulser.at_rate(options["hz"], n).check_period(ms)
    elif options:
        pulser.on_edges(options["pin"], options["falling"], options["delay_us"] or 0, n)


def judge_budgets(requests: "list[Any]", effect: "str | None") -> "list[int]":
    """Raise unless each panel's budget has room for all these requests. Returns what `rising` finds."""
    found, rising = board(), []
    for panel in found.panels.values():
        if inner(panel).budget:
            asked = [(found[name], verb, arguments) for name, verb, arguments in requests]
            rising += _load("_panel.requests").rising(panel, asked, effect)
    return rising


def off() -> "list[str]":
    """Darken every chip that has a driver, on a board or not. Returns the errors of those that have none."""
    each(set(owners.values()), lambda driver: driver.off())
    try:
        boards = live or [board()]  # making a board darkens its chips
    except ValueError:
        if not owners:
            raise
        return []  # no board file, only drivers that were made by hand
    return [error for found in boards for error in unreached(found)]


def draw(name: str, zones: "list[int] | None", grays: "list[int]") -> None:
    """Show a frame with new grays in those zones, or in all. If that fails, restore the old grays."""
    panel = board().panels[name]
    frame = panel.gray
    before = frame[:]
    try:
        for zone, gray in zip(range(len(frame)) if zones is None else zones, grays):
            frame[zone] = gray
        panel.show()
    except Exception:
        frame[:] = before
        raise


def next_frame(name: str) -> "list[int]":
    """A panel's grays, before its limits and its budget."""
    return list(board().panels[name].gray)


def lit() -> "list[str]":
    """Each light and flash that is not known to be dark. No board is made, since that would darken them."""
    found = []
    for owner in set(owners.values()):
        found += [f"strings of {pair}" for pair in getattr(owner, "pairs", ()) if pair.lit()]
        for output in getattr(owner, "outputs", ()):
            if output.playing():
                found.append(f"{output} in an effect")
            elif output.ma() != 0:
                found.append(f"{output} {output.shown()}")
        if owner.flash and owner.flash.state() not in ("ready", "resting"):
            found.append(f"{owner.flash} {owner.flash.state()}")
        elif owner.flash and not owner.flash.sequencer and owner.flash.status()["ma"]:
            found.append(f"{owner.flash} armed")  # for an outside pin
    return sorted(found)


def _scale(panel: "Any") -> float:
    """The factor by which the budget scaled the last frame, or 1 once no zone is dimmed by it any more."""
    zones = inner(panel)
    for index, pair in enumerate(zones.pairs if panel.scale < 1 else ()):
        for n in () if pair.suspended else zones.channels[pair.address]:
            if pair.gray(n) < zones.grid[zones.zone(index, n)]:
                return panel.scale
    return 1.0


def _read_chip(driver: "Any") -> "dict[str, Any]":
    report = driver.status(())
    state = {key: report[key] for key in _REPORTED if report.get(key)}
    state["faults"] = [tuple(fault) for fault in report.get("faults") or ()]
    state["lights"] = {output.name: _read_light(output, report) for output in driver.outputs}
    if "flash" in state and driver.flash.trigger:
        state["flash"]["fired"] = driver.flash.trigger.fired()
    if driver.known and driver.part == "AAT2400":
        state["channels"] = _channel_currents_ua(driver)
    return state


def _channel_currents_ua(pair: "Pair") -> "list[int]":
    """The average current of each channel."""
    counts, currents = pair.bus.vsync.counts, [0] * 16
    sent_dot = _load("_chips.aat2400.registers").SENT_DOT
    for n in range(16):
        if gray := pair.gray(n):
            sink_ua = pair.strings.sink_ua(n, pair.state[sent_dot + n])
            currents[n] = (gray * sink_ua + counts // 2) // counts or 1
    return currents


def _narrowed(output: "Any") -> "tuple[list[float], str, str] | None":
    """While a lit sibling restricts a light's steps: those that are left in mA, the reason and the remedy."""
    if not hasattr(output, "why_narrowed") or (steps := output.steps()) is output.table:
        return None
    reason = f"it takes {output.span(steps)} {output.why_narrowed()}"
    return [output.led_ma(ua) for ua in steps], reason, output.way_out()


def _read_light(output: "Any", report: "dict[str, Any]") -> "tuple[Any, ...]":
    """A light's mA, why it is dark, its effect, that effect's error, `_narrowed`, and its plan.

    The reason is None for a light that is simply off. The plan is the mA of the effect's first point, the
    ms of its first four, and the ms since its present segment began.
    """
    status = feature("_features.status").of_light(output, None, report)
    why_dark = None if status["why_dark"] == SET_TO_0 else status["why_dark"]
    effect, plan = output.effect, None
    if status["effect"]:
        times = [ms for _, ms in effect.points[:4]]
        plan = output.led_ma(effect.points[0][0]), times, effect.segment_age_ms()
    return status["ma"], why_dark, status["effect"], status["effect_error"], _narrowed(output), plan
