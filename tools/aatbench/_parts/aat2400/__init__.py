"""The AAT2400 and its companion, the AAT2401."""

from typing import Any

from ..facts import GROUND, Entry, Facts, Option, Pin, Step
from .open_points import OPEN_POINTS, search

# The ratings that `aatled design` works with.
SINK_ACCURACY = 0.025
SINK_V, SINK_MOST_V = 0.8, 35
OVP_LEAST_V, OVP_V, OVP_MOST_V = 1.1, 1.2, 1.3
LX_MOST_V = 45
SWITCH_LIMIT_A = 4.5  # the lowest current limit that a part may have

_STRAPS = ("to VCC", "open", "to SDI", "to GND")  # Table 8


def _model_keywords(chip: Entry, bus: Entry) -> dict[str, Any]:
    rset = chip["rset_ohms"]
    return {
        "rset_ohms": tuple(rset) if isinstance(rset, list) else rset,
        "address": chip["address"],
        "burst_step": bus.get("burst_step", 2),
        "vsync_hz": None if "vsync_out" in bus else bus.get("vsync_hz", 120),
        "gsclk_hz": None if "gsclk_out" in bus else bus.get("gsclk_hz"),
    }


def _tolerance(step: Step) -> tuple[float, float] | None:
    """A sink is specified only when it is fully on at 60 mA. An RSET within 1 % of that counts."""
    if all(abs(ma / 60 - 1) <= 0.01 for ma in (step.ma, step.top_ma)):
        return step.ma * (1 - SINK_ACCURACY), step.ma * (1 + SINK_ACCURACY)
    return None


FACTS = Facts(
    model_keywords=_model_keywords,
    package="TQFN55-36, and the AAT2401 alike",
    signals={
        "sclk": Pin("33", "SCLK"),
        "sdi": Pin("34", "SDI"),
        "sdo": Pin("19", "SDO", "open"),
        "csb": Pin("35", "CSB"),
        "vsync": Pin("30", "VSYNC", "an outside source"),
        "gsclk": Pin("31", "GSCLK", "ground, or the outside clock of gsclk_hz"),
        "en": Pin("11", "EN", "VIN, through an RC delay"),
        "fault": Pin("12", "FAULT", "open"),
    },
    other_pins=(
        Pin("16", "VIN", "the supply, never the Pico"),
        Pin("5, 14, 15, 26, 27, 32", "grounds", GROUND),
        Pin("9, 8, 7, 6, 1, 2, 3, 4", "CS1 to CS8", "one string's cathode each; a spare one to VCC"),
    ),
    straps=lambda n: (Pin("28", "ADDR1", _STRAPS[n // 4]), Pin("29", "ADDR0", _STRAPS[n % 4])),
    wiring_notes={"csb": "10 kohm to VCCIO", "vsync_in": "from an outside source"},
    power_checklist=(
        "The supply is 10.8 to 28 V, with a current limit. The strings get up to 40 V.",
        "RSET, on pin 10, is the board file's rset_ohms, and the LEDs can take its peak_ma.",
        "Apply VIN before the Pico has power, and unplug the Pico before you cut VIN.",
    ),
    first_light_ma=0.5,
    open_points=OPEN_POINTS,
    open_points_per_bus=True,
    search=search,
    step_code=None,
    tolerance=_tolerance,
    dark_between_steps=False,
    capture_needs=("sclk", "sdi", "csb"),
    capture_takes=("sdo", "vsync", "gsclk", "en"),
    thresholds_v=dict.fromkeys(("sclk", "sdi", "csb", "vsync", "gsclk"), (0.4, 1.4)) | {"en": (0.4, 2.5)},
    check_options={
        "address": Option("0 to 15, default the busiest"),
        "rset": Option("default 10.2k"),
        "burst_step": Option("addresses per byte of a burst, default 2"),
        "gsclk_hz": Option("a GSCLK that was not captured"),
    },
    pump=None,
)
