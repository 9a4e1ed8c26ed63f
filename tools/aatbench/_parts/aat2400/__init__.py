"""The AAT2400 and its companion, the AAT2401."""

from typing import Any

from ..facts import CAUTIOUS_MA, GROUND, Entry, Facts, Option, Pin, Question, Step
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


def _fitted(answer: str, chip: Entry) -> dict[str, Any]:
    rset = chip["rset_ohms"]
    return {"rset_ohms": {"both": rset, "AAT2400": [rset, None], "AAT2401": [None, rset]}[answer]}


def _tied(count: float, chip: Entry) -> dict[str, Any]:
    """Ties each chip's sinks in runs of `count` from its CS1. Those that are left over stay off."""
    if count not in range(1, 9):
        raise ValueError("type 1 to 8")
    if count == 1:
        return {}
    size, rsets = int(count), chip["rset_ohms"]
    bases = [8 * die for die in (0, 1) if not isinstance(rsets, list) or rsets[die]]
    groups = [[base + at + n for n in range(size)] for base in bases for at in range(0, 9 - size, size)]
    return {"parallel": groups} | ({"channels": [n for group in groups for n in group]} if 8 % size else {})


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
    gpios={},
    # A soft reset leaves PWM running on GP8 to GP15, so VSYNC is made on one of those.
    bus_gpios=({"sclk": 18, "sdi": 19, "sdo": 16, "csb": 17, "vsync_out": 11},),
    questions={
        # The lowest RSET is the cautious one: with any other, less current flows than was asked for.
        Question("what is RSET, on pin 10?", 6040, "ohm"): lambda ohms, _: {"rset_ohms": ohms},
        Question(
            "which chips of the pair are fitted?", "both", choices=("both", "AAT2400", "AAT2401")
        ): _fitted,
        Question("what current can each string take?", CAUTIOUS_MA, "mA"): lambda ma, _: {"peak_ma": ma},
        Question("how many neighbouring sinks are tied together to feed each string?", 1): _tied,
    },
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
