"""What someone at the bench needs from the datasheets: pin numbers, supplies and tolerances."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..chips._parts import Entry


class Pin(NamedTuple):
    number: str
    name: str
    goes_to: str
    """For a signal, where it goes if the Pico does not drive it."""


@dataclass(frozen=True)
class Sheet:
    package: str
    signals: Mapping[str, Pin]
    """By the signal's key in the board file."""
    pins: tuple[Pin, ...]
    """The supply, the ground and the LEDs."""
    power: tuple[str, ...]
    """What to check before switching on."""


_PUMP_ORDER = "Power the chip before the Pico or with it, and run `aatled off` before you cut its supply."
_PUMP_SUPPLY = "The supply is 3.0 to 5.5 V, since below that the Pico's 3.3 V is too much for the inputs."
_GROUND = "the Pico's GND"

SHEETS = {
    "AAT3104": Sheet(
        "SC70JW-10",
        {"en_set": Pin("7", "EN/SET", "")},
        (
            Pin("8", "IN", "the supply"),
            Pin("6", "GND", _GROUND),
            Pin("2, 1, 10, 9", "D1 to D4", "one anode each; leave a spare one open"),
        ),
        (_PUMP_SUPPLY, "It can draw 250 mA.", _PUMP_ORDER),
    ),
    "AAT3131": Sheet(
        "TSOPJW-12",
        {"en_set": Pin("9", "EN/SET", "")},
        (
            Pin("10", "IN", "the supply"),
            Pin("11", "GND", _GROUND),
            Pin("8, 6, 5, 7", "D1 to D4", "one anode each"),
        ),
        (
            "The supply is 3.6 to 5.5 V, since EN/SET may have to stay 0.3 V below it.",
            "Each LED can take 20 mA, and D4's 30 mA, for 40 µs: any change may pass through those.",
            _PUMP_ORDER,
        ),
    ),
    "AAT2803": Sheet(
        "QFN44-24",
        {"en_set": Pin("22", "EN/SET", ""), "en_fl": Pin("5", "EN_FL", "ground")},
        (
            Pin("4, 14", "VIN", "the supply"),
            Pin("13, 15, 24", "GND", _GROUND),
            Pin("8", "VOUT_BL", "the backlight's anodes, and any spare sink"),
            Pin("16, 17, 18, 20, 19, 21", "D1 to D6", "one cathode each"),
            Pin("3", "VOUT_FL", "the flash LED, through its resistor"),
        ),
        (_PUMP_SUPPLY, "A flash LED has its series resistor. At 300 mA the chip draws 600.", _PUMP_ORDER),
    ),
    "AAT2860": Sheet(
        "TQFN34-24",
        {
            "sda": Pin("3", "SDA", ""),
            "scl": Pin("4", "SCL", ""),
            "led_sel": Pin("5", "LED_SEL", "tied high"),
            "fl_lvl": Pin("6", "FL_LVL", "ground, or a camera's strobe"),
            "ldo_sel": Pin("7", "LDO_SEL", "tied high"),
        },
        (
            Pin("11, 23", "IN", "the supply"),
            Pin("8, 20", "AGND, PGND", _GROUND),
            Pin("1", "OUT", "every anode, and any spare sink"),
            Pin("13 to 19", "BL1 to BL7", "one cathode each; a flash is on 19, and on the -4 also 18"),
        ),
        (_PUMP_SUPPLY, "A flash of 600 mA draws 1.2 A, so it needs a supply of its own.", _PUMP_ORDER),
    ),
    "AAT2400": Sheet(
        "TQFN55-36, and the AAT2401 alike",
        {
            "sclk": Pin("33", "SCLK", ""),
            "sdi": Pin("34", "SDI", ""),
            "sdo": Pin("19", "SDO", "open"),
            "csb": Pin("35", "CSB", ""),
            "vsync": Pin("30", "VSYNC", "an outside source"),
            "gsclk": Pin("31", "GSCLK", "ground, or the outside clock of gsclk_hz"),
            "en": Pin("11", "EN", "VIN, through an RC delay"),
            "fault": Pin("12", "FAULT", "open"),
        },
        (
            Pin("16", "VIN", "the supply, never the Pico"),
            Pin("5, 14, 15, 26, 27, 32", "grounds", _GROUND),
            Pin("9, 8, 7, 6, 1, 2, 3, 4", "CS1 to CS8", "one string's cathode each; a spare one to VCC"),
        ),
        (
            "The supply is 10.8 to 28 V, with a current limit. The strings get up to 40 V.",
            "RSET, on pin 10, is the board file's rset_ohms, and the LEDs can take its peak_ma.",
            "Apply VIN before the Pico has power, and unplug the Pico before you cut VIN.",
        ),
    ),
}

_STRAPS = ("to VCC", "open", "to SDI", "to GND")  # AAT2400, Table 8

# Electrical Characteristics: the least and the most mA, by part, light and nominal current. Two parts' tables
# name another code for these currents than their tables of codes do, so a tolerance goes with its current.
_TOLERANCES: dict[tuple[str, str], dict[float, tuple[float, float]]] = {
    ("AAT3104-1", "main"): {30: (27, 33), 2: (1.6, 2.4)},
    ("AAT3104-2", "main"): {31: (28, 34), 2: (1.6, 2.4)},
    ("AAT3131", "main"): {20: (18, 22)},
    ("AAT3131", "sub"): {30: (27, 33)},
    **{("AAT2803", group): {30: (27, 33), 4.1: (3.69, 4.51)} for group in ("main", "sub")},
    **{
        (f"AAT2860-{variant}", group): {30: (27, 33), 3: (2.55, 3.45)}
        for variant in range(1, 7)
        for group in ("main", "sub")
    },
    ("AAT2860-2", "torch"): {120: (108, 132)},
    ("AAT2860-3", "torch"): {120: (108, 132)},
    ("AAT2860-4", "torch"): {60: (54, 66)},
}
_SINK_MA, _SINK_ACCURACY = 60, 0.025  # AAT2400, with an RSET of 10.2 kΩ
_RSET_SLACK = 0.01


def family(part: str) -> str:
    return part.partition("-")[0]


def signal(key: str) -> str:
    """A pin's key in the board file, less its direction."""
    return key.removesuffix("_out").removesuffix("_in")


def straps(chip: Entry) -> dict[str, str]:
    """Where the pins that set the chip's address go, if it has any."""
    if family(chip["part"]) != "AAT2400":
        return {}
    high, low = divmod(chip["address"], 4)
    return {"ADDR1": _STRAPS[high], "ADDR0": _STRAPS[low]}


def strap_text(chip: Entry) -> str:
    return "ADDR1 (pin 28) {ADDR1}, ADDR0 (pin 29) {ADDR0}".format_map(straps(chip))


def tolerance(part: str, light: str, ma: float) -> tuple[float, float] | None:
    """The least and the most mA of a step, where the datasheet gives them."""
    return _TOLERANCES.get((part, light), {}).get(ma)


def sink_tolerance(ma: float, full_ma: float, sinks: int) -> tuple[float, float] | None:
    """The same for a string on so many sinks of an AAT2400, which are specified only fully on, at 60 mA."""
    if all(abs(each / sinks / _SINK_MA - 1) <= _RSET_SLACK for each in (ma, full_ma)):
        return round(ma * (1 - _SINK_ACCURACY), 3), round(ma * (1 + _SINK_ACCURACY), 3)
    return None
