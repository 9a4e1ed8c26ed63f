"""The one table of parts. The bench, `wiring`, `check`, `design` and the command's help all read it.

A new part needs its model imported and named in `__all__`, which `aatbench.chips` exports, and a row.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from .aat2400 import AAT2400
from .aat2803 import AAT2803
from .aat2860 import AAT2860
from .aat3104 import AAT3104
from .aat3131 import AAT3131
from .model import Model

__all__ = ["AAT2400", "AAT2803", "AAT2860", "AAT3104", "AAT3131"]

Entry = Mapping[str, Any]
"""A chip or a bus in a checked board file."""


@dataclass(frozen=True)
class Pump:
    """A charge pump's figures, for `aatled design pump`."""

    modes: tuple[float, ...]
    idle_ma: tuple[float, ...]  # with no load, in each mode
    headroom_v: float  # across an output, below which the next mode starts
    leds: int
    top_ma: float  # that every output can give at once
    most_vf: float
    most_w: float
    derate_from_c: float
    theta_ja: float
    alone_ma: float = 0  # that one output can give, if that is more
    light_ma: float = 0  # up to which `light_headroom_v` is enough
    light_headroom_v: float = 0
    flash: "Pump | None" = None  # the same pump, feeding flash outputs


@dataclass(frozen=True)
class Inputs:
    """The thresholds of a chip's logic pins, from its electrical table, for a capture in volts."""

    low_v: float = 0.4  # the most that is sure to be a low
    high_v: float = 1.4  # the least that is sure to be a high
    own_high_v: Mapping[str, float] = field(default_factory=dict)  # of the signals that need more
    outputs: tuple[str, ...] = ()  # the signals that the chip only drives

    def limits_v(self, signal: str) -> tuple[float, ...]:
        """The low's and the high's, or none for an output."""
        return () if signal in self.outputs else (self.low_v, self.own_high_v.get(signal, self.high_v))


@dataclass(frozen=True)
class Part:
    """The defaults are those of a chip with one wire and no options."""

    name: str
    model: type[Model]
    variants: tuple[int, ...] = ()
    """The numbers after the dash. The model takes one as `variant`."""
    needed: tuple[str, ...] = ("en_set",)
    """The signals that a capture must have."""
    optional: tuple[str, ...] = ()
    """Those that it may have."""
    inputs: Inputs = field(default_factory=Inputs)
    checker: str = "_wire"
    """The module of `aatbench.check` whose `check` judges a capture. It is named here, as it loads NumPy."""
    options: Mapping[str, str] = field(default_factory=dict)
    """The options of `aatled check` that apply, each with its help."""
    arguments: Callable[[Entry, Entry], dict[str, Any]] = lambda chip, bus: {}
    """The model's other keywords, from a board file's chip and its bus."""
    wiring: Mapping[str, str] = field(default_factory=dict)
    """The notes of `aatled wiring`, by a pin's key in the board file."""
    pump: Pump | None = None

    def make(self, variant: int | None, **keywords: Any) -> Model:
        if variant:
            keywords["variant"] = variant
        return self.model(**keywords)

    def build(self, chip: Entry, bus: Entry) -> Model:
        """The model of a chip in a board file."""
        return self.make(find_part(chip["part"])[1], **self.arguments(chip, bus))

    def choices(self) -> str:
        """As in "aat3104-1 or -2"."""
        numbers = [f"-{variant}" for variant in self.variants]
        return self.name.lower() + (f"{numbers[0]} to {numbers[-1]}" if numbers[2:] else " or ".join(numbers))


def _aat2400_arguments(chip: Entry, bus: Entry) -> dict[str, Any]:
    rset = chip["rset_ohms"]
    return {
        "rset_ohms": tuple(rset) if isinstance(rset, list) else rset,
        "address": chip["address"],
        "burst_step": bus.get("burst_step", 2),
        "vsync_hz": None if "vsync_out" in bus else bus.get("vsync_hz", 120),
        "gsclk_hz": None if "gsclk_out" in bus else bus.get("gsclk_hz"),
    }


_AAT2860_PUMP = Pump((1, 1.5, 2), (0.65, 5.5, 5.5), 0.18, 7, 31, math.inf, 2, 25, 50)

PARTS = (
    Part(
        "AAT3104",
        AAT3104,
        variants=(1, 2),
        options={"additive": "a burst adds to the level"},
        pump=Pump((1, 2), (3.5, 6), 0.38, 4, 31, 4.7, 0.625, 40, 160, light_ma=20, light_headroom_v=0.35),
    ),
    Part(
        "AAT3131",
        AAT3131,
        inputs=Inputs(low_v=0.5),
        # No threshold is given. It can drive 4.3 V LEDs from 1.5 x 3.0 V, which leaves this headroom.
        pump=Pump((1, 1.5), (1.8, 1.8), 0.2, 4, 20, 4.3, 0.625, 25, 160, alone_ma=30),
    ),
    Part(
        "AAT2803",
        AAT2803,
        optional=("en_fl",),
        checker="_aat2803",
        options={
            "rows_count": "the rows count in low-current mode",
            "flash_load": "what the flash draws, default 300",
        },
        arguments=lambda chip, bus: {key: chip[key] for key in chip.keys() & {"flash_load_ma"}},
        wiring={"en_fl": "10 kohm to GND"},
        pump=Pump((1, 1.5, 2), (0.3, 1, 2), 0.15, 6, 30, 4.7, 2, 25, 50),
    ),
    Part(
        "AAT2860",
        AAT2860,
        variants=(1, 2, 3, 4, 5, 6),
        needed=("scl", "sda"),
        optional=("led_sel", "ldo_sel", "fl_lvl"),
        checker="_aat2860",
        options={"address": "default 0x60"},
        arguments=lambda chip, bus: {"address": chip["address"]},
        wiring=dict.fromkeys(("sda", "scl"), "4.7 kohm to 3V3, never to the chip's supply"),
        pump=replace(
            _AAT2860_PUMP, flash=replace(_AAT2860_PUMP, headroom_v=0.45, leds=2, top_ma=300, alone_ma=600)
        ),
    ),
    _sinks := Part(
        "AAT2400",
        AAT2400,
        needed=("sclk", "sdi", "csb"),
        optional=("sdo", "vsync", "gsclk", "en"),
        inputs=Inputs(own_high_v={"en": 2.5}, outputs=("sdo",)),
        checker="_aat2400",
        options={
            "address": "0 to 15, default the busiest",
            "rset": "default 10.2k",
            "burst_step": "addresses per byte of a burst, default 2",
            "gsclk_hz": "a GSCLK that was not captured",
        },
        arguments=_aat2400_arguments,
        wiring={"csb": "10 kohm to VCCIO", "vsync_in": "from an outside source"},
    ),
    replace(_sinks, name="AAT2401"),
)


def one_of(words: Iterable[str]) -> str:
    """As in "a, b or c"."""
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last


CHOICES = one_of(part.choices() for part in PARTS)
PUMPS = {part.name: part.pump for part in PARTS if part.pump}


def option_help(option: str) -> str:
    """What an option of `aatled check` means for each model that takes it."""
    texts = {part.model.__name__: part.options[option] for part in PARTS if option in part.options}
    return " ".join(f"{name}: {text}." for name, text in texts.items())


def find_part(text: str) -> tuple[Part, int | None]:
    """A part as it is typed, and its variant if given. An order code such as AAT2860IMK-2-T1 will do."""
    for part in sorted(PARTS, key=lambda part: -len(part.name)):
        stem = re.escape(part.name.removeprefix("AAT"))
        match = re.fullmatch(rf"(?:aat)?[ _-]?{stem}[a-z]*(?:[ _-](\d))?(?:-t1)?", text.strip(), re.I)
        if match and (variant := int(match[1]) if match[1] else None) in (None, *part.variants):
            return part, variant
    raise ValueError(f"no part {text!r}: choose {CHOICES}")


def part_of(chip: Entry) -> Part:
    """The part of a chip in a board file, where it is spelt exactly."""
    for part in PARTS:
        if chip["part"] in ([f"{part.name}-{variant}" for variant in part.variants] or [part.name]):
            return part
    raise ValueError(f"the host has no model of the part {chip['part']!r}, only of {CHOICES}")
