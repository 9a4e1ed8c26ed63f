"""A board as the commands see it: what a name stands for, and what its strings of LEDs are wired to."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from .._link import Link, SimLink
from .._link.remote import remote_board
from ..chips import Model

Kind = Literal["light", "regulator", "flash", "chip", "panel", "bus"]

_KINDS: dict[str, Kind] = {  # by the firmware's class. Any other is a chip.
    "Light": "light",
    "Channel": "light",
    "Regulator": "regulator",
    "SupplyFlash": "flash",
    "CurrentFlash": "flash",
    "Panel": "panel",
    "AAT2400Bus": "bus",
    "I2C": "bus",
}
_ZONE = re.compile(r"(\w+)\.(\d+), *(\d+)")
_NO_ZONE = 0xFFFF
MOST_DOT = 255


@dataclass(frozen=True)
class Target:
    name: str
    kind: Kind
    remote: Any


@dataclass(frozen=True)
class String:
    """A string of LEDs on an AAT2400. Currents are the sum over its `channels`."""

    chip: str
    channels: tuple[int, ...]
    panel: str | None
    zone: tuple[int, int] | None
    full_ma: float
    """During the on-time, at a DOT of 255."""
    most_dot: int
    """That `peak_ma` allows."""
    grays: range
    counts: int
    """Of a whole period."""

    @property
    def outputs(self) -> list[str]:
        """The chip's names for its channels. The first is the light's."""
        return [f"cs{channel + 1}" for channel in self.channels]

    def dot_of(self, light: Any) -> int:
        """The present DOT, which a calibration may have lowered."""
        return round(float(light.steps.sink_ua) / 1000 / self.full_ma * MOST_DOT)

    def ma(self, dot: int, gray: int) -> float:
        return self.full_ma * dot / MOST_DOT * gray / self.counts

    def gray_within(self, dot: int, ma: float | None) -> int:
        """The highest that gives at most `ma`. It may be below `grays`."""
        return self.grays[-1] if ma is None else min(self.grays[-1], int(ma / self.ma(dot, 1)))


class Rig:
    """Objects from an earlier `Rig` on the same Pico stop working."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.board = remote_board(link)

    def find(self, name: str) -> Target:
        """Anything that `board[name]` gives, or a zone, as in "wall.3,2"."""
        if zone := _ZONE.fullmatch(name):
            panel = self.find(zone[1])
            if panel.kind != "panel":
                raise ValueError(f"{panel.name} is not a panel, so it has no zones")
            return Target(name, "light", panel.remote.light(int(zone[2]), int(zone[3])))
        remote = self.board[name]
        return Target(name, _KINDS.get(remote._kind, "chip"), remote)

    def lights(self, chip: str) -> list[Target]:
        """A chip's backlight: its groups or its strings. A torch is a flash LED, and is left out."""
        outputs = sorted(self.board[chip].status()["lights"], key=lambda name: (name[:2], len(name), name))
        return [self.find(f"{chip}.{output}") for output in outputs if output != "torch"]

    def strings(self, chip: str) -> list[String]:
        """Those of an AAT2400. Other chips have none."""
        found = self.link.call("_board.link", "sinks", chip)
        if found is None:
            return []
        panel, (lowest, highest, counts), wired = found
        cols = self.board[panel].size[0] if panel else 0
        grays, strings = range(lowest, highest + 1), []
        for zone, sinks in wired:
            channels, dots, full_ua = zip(*sinks, strict=True)
            place = (zone % cols, zone // cols) if panel and zone != _NO_ZONE else None
            strings.append(
                String(chip, channels, panel, place, sum(full_ua) / 1000, min(dots), grays, counts)
            )
        return strings

    def zones(self, panel: str) -> dict[tuple[int, int], String]:
        """Those that have LEDs, by (x, y)."""
        return {each.zone: each for each in self.all_strings if each.panel == panel and each.zone}

    def output_name(self, name: str) -> str:
        """A light by its chip's name for it: "wall.3,2" may be "pair2.cs4"."""
        if not (zone := _ZONE.fullmatch(name)):
            return name
        string = self.zones(zone[1])[int(zone[2]), int(zone[3])]
        return f"{string.chip}.{string.outputs[0]}"

    def model(self, chip: str) -> Model | None:
        """What stands in for the chip, on the fake Pico."""
        return self.link.bench.model(chip) if isinstance(self.link, SimLink) else None

    @cached_property
    def all_strings(self) -> list[String]:
        return [string for chip in sorted(self.board.chips) for string in self.strings(chip)]
