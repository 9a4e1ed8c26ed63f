"""Gives each chip its GPIOs, its bus and its address."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from ..._parts import facts_of
from ..._pico.client import Data
from ...fake import FakePico
from ...image import PROCESSORS
from ..wiring import HEADER_GPIOS
from .trial import refusal

_SPARES = sorted(HEADER_GPIOS, key=lambda gpio: gpio < 2)  # GP0 and GP1 go last, to leave the usual UART.
_RP2350_VSYNC = 13  # There a soft reset leaves PWM running only on GP12 to GP15.


def place(parts: Mapping[str, str], pico: str | None) -> Data:
    """The buses and chips for these parts, by name. A chip gets its family's usual pins if they are free."""
    buses: Data = {}
    chips = {name: _entry(part) for name, part in parts.items()}
    for name, chip in chips.items():
        chips[name] = {"part": chip["part"]} | _seat(name, chips, buses) | chip
    for bus in buses.values():
        if "vsync_out" in bus and PROCESSORS.get(pico or "") == "RP2350":
            bus["vsync_out"] = _RP2350_VSYNC

    wanted = [(chip, key) for chip in chips.values() for key in facts_of(chip["part"]).gpios if key in chip]
    free = [gpio for gpio in _SPARES if not any(gpio in bus.values() for bus in buses.values())]
    if (lacking := len(wanted) - len(free)) > 0:
        raise ValueError(f"these parts need {len(_SPARES) + lacking} GPIOs, and a Pico has {len(_SPARES)}")
    displaced = []
    for chip, key in wanted:
        if chip[key] in free:
            free.remove(chip[key])
        else:
            displaced.append((chip, key))
    for chip, key in displaced:
        chip[key] = free.pop(0)
    return ({"buses": buses} if buses else {}) | {"chips": chips}


@cache
def _entry(part: str) -> Data:
    """A chip on its family's usual pins, with the default answer to each of the family's questions."""
    facts, row = facts_of(part), _row(part)
    chip: Data = {"part": part, **facts.gpios}
    for question, keys in facts.questions.items():
        chip |= keys(question.default, chip)
    if row.flash:  # Some variants have no flash, and refuse its pin.
        chips, buses = {"chip": chip}, Data()
        chips["chip"] = _seat("chip", chips, buses) | chip
        if refusal({"version": 1, "buses": buses, "chips": chips}):
            del chip[row.flash]
    return chip


def _seat(name: str, chips: Data, buses: Data) -> Data:
    """The first bus and address that are free for a chip. A new bus is added to `buses`."""
    part = chips[name]["part"]
    facts, row = facts_of(part), _row(part)
    if not row.bus:
        return {}
    lowest, highest, fixed = row.addresses
    addresses = range(lowest, highest + 1) if facts.straps else [fixed]
    taken = {(c["bus"], c.get("address", _row(c["part"]).addresses[2])) for c in chips.values() if "bus" in c}
    for number, gpios in enumerate(facts.bus_gpios, 1):
        bus = row.bus if number == 1 else f"{row.bus}_{number}"
        for address in addresses:
            if (bus, address) not in taken:
                buses.setdefault(bus, {"type": row.bus, **gpios})
                return {"bus": bus} | ({"address": address} if facts.straps else {})
    room = len(addresses) * len(facts.bus_gpios)
    raise ValueError(
        f"{name}: no {row.bus.upper()} address is left; each {row.name} needs its own, "
        f"and init's buses have room for {room}"
    )


@cache
def _row(part: str) -> Any:
    """The part's row in the firmware's table."""
    return FakePico().import_module("aatled._families").FAMILIES[part.partition("-")[0]]
