"""A board behind a link: what each name stands for, what the board is made of, and how to darken it."""

from contextlib import suppress
from functools import cache, cached_property
from typing import Any, Literal, NamedTuple

from ...chips import Model
from ..errors import ChipError, PicoMemoryError
from ..link import LONG_TIMEOUT_S, Link
from ..remote import Fault, remote_board
from .layout import (
    Data,
    String,
    Zone,
    ask,
    fault_data,
    fault_text,
    read_layout,
    read_state,
    read_zones,
    strings_of,
)


class Target(NamedTuple):
    name: str
    """The name that the caller used."""
    kind: Literal["light", "regulator", "flash", "chip", "panel", "bus"]
    own_name: str
    """The name under its own chip: the zone "wall.3,2" may be "pair2.cs4"."""
    remote: Any


class UnreachedError(ChipError):
    """Some chips have no driver, so they could not be darkened. Every other chip is dark."""


def all_off(link: Link) -> bool:
    """Darken every chip that has a driver on the Pico, and raise unless all took it.

    A Pico whose heap is too full for the call is reset first. Returns whether it was.
    """
    try:
        was_reset, unreached = False, ask(link, "off")
    except PicoMemoryError:
        link.soft_reset()
        was_reset, unreached = True, ask(link, "off")
    _check_reached(unreached)
    return was_reset


def off_for_good(link: Link) -> None:
    """As `all_off`, with a reset that ends every timer and interrupt. The regulators keep their state.

    The reset also follows a refusal, such as that of another build, since `boot.py` darkens the board.
    """
    regulators, unreached = {}, []
    try:
        regulators = link.call("_board.link", "regulators", timeout=LONG_TIMEOUT_S)
        unreached = link.call("_board.link", "hold_dark", timeout=LONG_TIMEOUT_S)
    except PicoMemoryError:
        link.soft_reset()
        all_off(link)
    finally:
        if link.at_prompt:
            link.soft_reset()
            with suppress(ValueError):  # There is no board file, only drivers that were made by hand.
                link.call("_board.link", "remake", regulators, timeout=LONG_TIMEOUT_S)
    _check_reached(unreached)


def _check_reached(unreached: list[str]) -> None:
    if unreached:
        raise UnreachedError(f"{'; '.join(unreached)}. Every other chip is dark")


def start_afresh(link: Link) -> None:
    """Darken every LED, let go of the pins that `board.pico` drives, and reset.

    The reset ends any timer that could light an LED again, and brings back the board file's limits.
    """
    try:
        link.call("_board.fixture", "let_go")
        all_off(link)
    finally:
        link.soft_reset()


class Client:
    """Acts on a board, and caches its descriptions. An earlier client's objects on that Pico stop working."""

    def __init__(self, link: Link) -> None:
        self.link, self.board = link, remote_board(link)
        self.find, self.describe = cache(self._find), cache(self._describe)
        self.part = cache(self.board.__getitem__)

    def lights(self, chip: str) -> list[Target]:
        """A chip's backlight: its groups or its strings. A torch is a flash LED, and is left out."""
        labels = [label for label, *_ in self.describe(chip)["groups"] if label != "torch"]
        labels += [string.outputs[0] for string in self.strings(chip)]
        names = [f"{chip}.{label}" for label in labels]
        return [Target(name, "light", name, self.part(name)) for name in names]

    def strings(self, chip: str) -> list[String]:
        """Lists a chip's strings of LEDs. Only a chip with PWM sinks has any."""
        return strings_of(chip, self.describe(chip), self._panels)

    def zones(self, panel: str) -> dict[Zone, String]:
        """Maps the (x, y) of each zone that has LEDs to its string."""
        strings = (string for chip in self._panels[panel]["wiring"] for string in self.strings(chip))
        return {each.zone: each for each in strings if each.panel == panel and each.zone}

    @cached_property
    def zone_of(self) -> dict[tuple[str, int | None], Zone]:
        """The zone of each chip and channel that is in a panel."""
        return {
            (chip, channel): (place % panel["size"][0], place // panel["size"][0])
            for panel in self._panels.values()
            for chip, places in panel["wiring"].items()
            for channel, place in enumerate(places)
            if place is not None
        }

    def faults_text(self, chip: str, faults: list[Fault]) -> str:
        return ", ".join(fault_text(kind, n, die, self.zone_of.get((chip, n))) for kind, n, die in faults)

    def zone_currents(self, panel: str) -> tuple[list[float], float]:
        """The mA of each zone that has LEDs, and what the budget has scaled them by."""
        return read_zones(self.link, panel, self._panels[panel]["wiring"])

    def absent(self) -> list[str]:
        """The chips that could not be made because nothing answered at their address."""
        return list(ask(self.link, "names")[3])

    def model(self, chip: str) -> Model | None:
        """Returns the chip's model on the fake Pico, and None on any other Pico."""
        return self.link.bench.model(chip) if self.link.bench else None

    @cached_property
    def layout(self) -> Data:
        return read_layout(self.link, self.describe, self._panels)

    def state(self) -> Data:
        return read_state(self.link, self.layout)

    def off(self, name: str) -> None:
        target = self.find(name)
        if target.kind == "bus":
            raise ValueError(f"{name} is a bus: name one of its chips")
        target.remote.off()

    def draw(self, panel: str, grays: list[int], zones: list[int] | None = None) -> None:
        """Sets the gray values of a panel's `zones`, or of all its zones, and shows the frame."""
        ask(self.link, "draw", panel, zones, grays)

    def next_frame(self, panel: str) -> list[int]:
        """Reads a panel's gray values, as they are before its limits and its budget."""
        return list(ask(self.link, "next_frame", panel))

    def test_strings(self, name: str) -> list[Data]:
        """Run the string test of a chip or a panel. Each fault names its light as the layout does."""
        faults = self.find(name).remote.test_strings()
        if name not in self._panels:
            (chip,) = (chip for chip in self.layout["chips"] if chip["name"] == name)
            return [fault_data(chip, *fault) for fault in faults]
        lights = {zone: f"{each.chip}.{each.outputs[0]}" for zone, each in self.zones(name).items()}
        found = [{"kind": kind, "light": lights[zone], "die": die} for kind, _, die, zone in faults if zone]
        # The panel's test does not name the chip of a channel in no zone, so those chips are tested again.
        spare = {channel for _, channel, _, zone in faults if not zone}
        for chip, wiring in self._panels[name]["wiring"].items():
            if any(wiring[channel] is None for channel in spare):
                found += [fault for fault in self.test_strings(chip) if fault["light"] not in lights.values()]
        return found

    def judge_pulse(self, flash: str, ms: float, ma: float | None, options: Data) -> None:
        """Raise if a flash would refuse that pulse, or the `options` of its `strobe` or `fire_on`."""
        ask(self.link, "judge_pulse", flash, ms, ma, options)

    def self_test(self, chip: str | None = None) -> list[dict[str, str]]:
        return list(self.link.call("_board.selftest", "remote", chip, timeout=LONG_TIMEOUT_S))

    def _find(self, name: str) -> Target:
        kind, own_name = ask(self.link, "find", name)
        return Target(name, kind, own_name, self.part(name))

    def _describe(self, chip: str) -> Data:
        """Fetches a chip's description. `describe_chip` in the firmware's `_board/host.py` has its keys."""
        return dict(ask(self.link, "describe_chip", chip))

    @cached_property
    def _panels(self) -> dict[str, Data]:
        return {name: ask(self.link, "describe_panel", name) for name in ask(self.link, "names")[1]}
