"""Judges the host's requests together against a panel's budget. It is loaded only when the host asks."""

from micropython import const
from uarray import array

from .._core.device import inner, kind_of
from .._features.effects import FIRST_PULSE
from .._features.judge import judge
from .._rp2.sweep import KEEP
from . import Panel

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


def rising(panel: Panel, requests: "list[Any]", effect: "str | None") -> "list[int]":
    """Raise unless the budget has room for all these (part, verb, arguments), and change nothing.

    Returns the indices of those that brighten a single zone, which are sure to fit once the others are made.
    With an `effect`'s name, each request is its peak, so a zone that is brighter now keeps its share.
    """
    zones, found = inner(panel), []
    budget = zones.budget
    planned = array("i", bytes(4 * len(zones.grid)))  # each zone's µA
    for index, pair in enumerate(zones.pairs):
        for channel in zones.channels[pair.address]:
            planned[zones.zone(index, channel)] += budget.taken_ua(index, 1 << channel)

    for at, (part, verb, arguments) in enumerate(requests):
        if part is panel:
            _plan_frame(panel, planned, 0 if verb == "off" else arguments[0], verb == "set_ma")
        elif kind_of(part) == "chip" and inner(part) in zones.pairs:  # a whole chip is only switched off
            for channel in zones.channels[inner(part).address]:
                planned[zones.zone(zones.pairs.index(inner(part)), channel)] = 0
        elif kind_of(part) == "light" and (zone := _zone_of(zones, part._output)) != KEEP:
            ua = 0 if verb == "off" else round(1000 * judge(part, verb, *arguments))
            if effect == "pulse" and verb == "on" and not part._output.chosen_ua():
                ua = round(1000 * part._output.led_ma(part._output.step_at(FIRST_PULSE)))
            if ua > planned[zone]:
                found.append(at)
            planned[zone] = max(ua, planned[zone]) if effect else ua

    if found and sum(planned) > budget.ua:
        raise ValueError(
            f"{zones}: that would take {sum(planned) / 1000:g} mA in all, "
            f"which is above its budget of {budget.ua / 1000:g} mA"
        )
    return found


def _zone_of(zones: "Any", output: "Any") -> int:
    pair = output.driver
    return zones.zone(zones.pairs.index(pair), output.slot) if pair in zones.pairs else KEEP


def _plan_frame(panel: Panel, planned: "array[int]", level: float, in_ma: bool) -> None:
    """Put in `planned` the most that each zone gets from the panel's `set_ma` or `set`."""
    zones, grays = inner(panel), panel._even_frame("set_ma" if in_ma else "set", level)
    for index, pair in enumerate(zones.pairs):
        for sink in pair.chip._sinks():
            if (zone := zones.zone(index, sink.slot)) != KEEP:
                planned[zone] = round(1000 * sink.led_ma(sink.steps().ua(grays[zone])))
    total = sum(planned)
    for zone in range(len(planned) if total > zones.budget.ua else 0):
        planned[zone] = planned[zone] * zones.budget.ua // total
