"""The AAT2860-1 to -6."""

import math

from ..facts import GROUND, PUMP_ORDER, PUMP_SUPPLY, Facts, Option, Pin, Pump, Question, Step
from .open_points import OPEN_POINTS, search

_PUMP = Pump((1, 1.5, 2), (0.65, 5.5, 5.5), 0.18, 7, 31, math.inf, 2, 25, 50)


def _tolerance(step: Step) -> tuple[float, float] | None:
    """The Electrical Characteristics name other codes than Table 4 does, so these go by the current."""
    if step.light != "torch":
        return {30.0: (27, 33), 3: (2.55, 3.45)}.get(step.ma)
    return {(2, 120): (108, 132), (3, 120): (108, 132), (4, 60.0): (54, 66)}.get((step.variant or 0, step.ma))


FACTS = Facts(
    model_keywords=lambda chip, bus: {"address": chip["address"]},
    package="TQFN34-24",
    signals={
        "sda": Pin("3", "SDA"),
        "scl": Pin("4", "SCL"),
        "led_sel": Pin("5", "LED_SEL", "tied high"),
        "fl_lvl": Pin("6", "FL_LVL", "ground, or a camera's strobe"),
        "ldo_sel": Pin("7", "LDO_SEL", "tied high"),
    },
    other_pins=(
        Pin("11, 23", "IN", "the supply"),
        Pin("8, 20", "AGND, PGND", GROUND),
        Pin("1", "OUT", "every anode, and any spare sink"),
        Pin("13 to 19", "BL1 to BL7", "one cathode each; a flash is on 19, and on the -4 also 18"),
    ),
    straps=None,
    wiring_notes=dict.fromkeys(("sda", "scl"), "4.7 kohm to 3V3, never to the chip's supply"),
    gpios={"led_sel": 6, "ldo_sel": 7, "fl_lvl": 10},
    bus_gpios=({"sda": 8, "scl": 9}, {"sda": 14, "scl": 15}),
    questions={
        Question("is the backlight split into a main and a sub group?", False): (
            lambda split, _: {"split": True} if split else {}
        )
    },
    power_checklist=(
        PUMP_SUPPLY,
        "A flash of 600 mA draws 1.2 A, so it needs a supply of its own.",
        PUMP_ORDER,
    ),
    first_light_ma=0.5,
    open_points=OPEN_POINTS,
    open_points_per_bus=False,
    search=search,
    # The torch's codes are in Table 10, and the backlight's in Table 4.
    step_code=lambda step: 3 - step.numbers["torch"] if step.light == "torch" else 31 - int(step.ma),
    tolerance=_tolerance,
    dark_between_steps=False,
    capture_needs=("scl", "sda"),
    capture_takes=("led_sel", "ldo_sel", "fl_lvl"),
    thresholds_v=dict.fromkeys(("scl", "sda", "led_sel", "ldo_sel", "fl_lvl"), (0.4, 1.4)),
    check_options={"address": Option("default 0x60")},
    pump=_PUMP._replace(flash=_PUMP._replace(headroom_v=0.45, leds=2, top_ma=300, alone_ma=600)),
)
