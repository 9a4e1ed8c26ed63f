"""What `aatled ui` asks of a Pico beyond the API: what a board is made of, and all its state at once.

It is loaded only then. No light is made for a channel, since the 256 of a panel take a third of the heap.
"""

import sys

from micropython import const

from .._core.chip import paths
from .._core.device import inner
from .._rp2040.spi import KEEP
from .link import board

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_REGISTERS = "aatled._chips.aat2400.registers"  # loaded by any board that has channels, and by no other
_REPORTED = ("trouble", "flash", "volts", "derated", "standby")


def names() -> "tuple[list[str], list[str], dict[str, str]]":
    """The chips, the panels, and why each of the others could not be made."""
    found = board()
    return list(found.chips), list(found.panels), found.errors


def source(offset: int, size: int) -> bytes:
    """A piece of the board file. All of it can be too much for the heap."""
    with open("board.json", "rb") as file:
        file.seek(offset)
        return file.read(size)


def describe_chip(name: str) -> "dict[str, Any]":
    """Currents are in µA. Those of a string are gray / counts of its full current, for a range of grays."""
    chip = board().chips[name]
    driver = inner(chip)
    made = {output.name: output for output in driver.outputs}
    groups, strings, regulators = [], [], []
    for output, path in paths(chip):
        limit_ma = made[output].limit_ma() if output in made else None
        if isinstance(path, int):
            channels, dot = driver.strings.members(driver, path), sys.modules[_REGISTERS].DOT
            if path == channels[0]:
                full_ua = sum(driver.strings.sink_ua(n, driver.state[dot + n]) for n in channels)
                strings.append((output, limit_ma, channels, full_ua))
        elif output in made:
            groups.append((output, limit_ma, [ua * made[output].tied for ua in made[output].table]))
        elif output != "flash":
            regulators.append((output, [round(1000 * volts) for volts in getattr(chip, output).steps]))
    return {
        "part": driver.part,
        "groups": groups,
        "strings": strings,
        "grays": _grays(driver.bus) if strings else None,
        "regulators": regulators,
        "flash": driver.flash and (bool(driver.flash.sequencer), getattr(chip.flash, "steps", None)),
        "verbs": [verb for verb in ("set_ma", "test_strings") if hasattr(chip, verb)],
    }


def describe_panel(name: str) -> "dict[str, Any]":
    """Its status, and for each of its chips the zone of each channel."""
    panel = board().panels[name]
    zones, wiring = inner(panel), {}
    for index, pair in enumerate(zones.pairs):
        places = [zones.zone(index, channel) for channel in range(16)]
        wiring[pair.name] = [None if zone == KEEP else zone for zone in places]
    return dict(panel.status(), grays=_grays(zones.bus), wiring=wiring)


def read() -> "tuple[dict[str, Any], dict[str, float]]":
    """The state of each chip, and what each panel's budget scaled its last frame by."""
    found = board()
    chips = {name: _read_chip(inner(chip)) for name, chip in found.chips.items()}
    return chips, {name: panel.scale for name, panel in found.panels.items()}


def draw(name: str, zones: "list[int] | None", grays: "list[int]") -> None:
    """Show a frame with new grays in those zones, or in all. One that fails is not left for the next."""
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


def test_strings(name: str) -> "list[tuple[Any, ...]]":
    return [tuple(fault) for fault in board()[name].test_strings()]


def _grays(bus: "Any") -> "tuple[int, int, int]":
    return bus.vsync.lowest, bus.vsync.highest, bus.vsync.counts


def _read_chip(driver: "Any") -> "dict[str, Any]":
    report = driver.status(())
    state = {key: report[key] for key in _REPORTED if report.get(key)}
    state["faults"] = [tuple(fault) for fault in report.get("faults") or ()]
    state["lights"] = {output.name: _read_light(output, report) for output in driver.outputs}
    if driver.known and hasattr(driver, "strings"):
        state["channels"] = _read_channels(driver)
    return state


def _read_light(output: "Any", report: "dict[str, Any]") -> "tuple[Any, ...]":
    """The last is None, or the few steps that a lit sibling leaves it and the reason."""
    status, narrowed = output.status(None, report), None
    if output.table and (steps := output.steps()) is not output.table:
        narrowed = [ua * output.tied for ua in steps], output.refusal("", steps).partition("; ")[2]
    return status["ma"], status["why_dark"], status["effect"], status["effect_error"], narrowed


def _read_channels(pair: "Any") -> "list[int]":
    """The µA in each."""
    state, dot, counts = pair.state, sys.modules[_REGISTERS].SENT_DOT, pair.bus.vsync.counts
    gray_of, sink_ua = pair.gray, pair.strings.sink_ua
    currents = [0] * 16
    for channel in range(16):
        if gray := gray_of(channel):
            currents[channel] = (gray * sink_ua(channel, state[dot + channel]) + counts // 2) // counts or 1
    return currents
