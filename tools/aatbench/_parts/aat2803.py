"""The AAT2803."""

from .facts import GROUND, PUMP_ORDER, PUMP_SUPPLY, Facts, Option, Pin, PowerPath, Pump, Question, Step

_PINS = {"main": (16, 17, 18, 20), "sub": (19, 21)}


def _code(step: Step) -> int:
    """The row of Table 1. On the low scale it is the data of Table 4, with the other group off."""
    number = step.numbers[step.light]
    return number + (8 if step.light == "main" else 4) if step.scale == "low" else 16 - number


FACTS = Facts(
    model_keywords=lambda chip, bus: {key: chip[key] for key in chip.keys() & {"flash_load_ma"}},
    package="QFN44-24",
    signals={"en_set": Pin("22", "EN/SET"), "en_fl": Pin("5", "EN_FL", "ground")},
    other_pins=(
        Pin("4, 14", "VIN", "the supply"),
        Pin("13, 15, 24", "GND", GROUND),
        Pin("8", "VOUT_BL", "the backlight's anodes, and any spare sink"),
        Pin("16, 17, 18, 20, 19, 21", "D1 to D6", "one cathode each"),
        Pin("3", "VOUT_FL", "the flash LED, through its resistor"),
    ),
    wiring_notes={"en_fl": "10 kohm to GND"},
    gpios={"en_set": 4, "en_fl": 5},
    questions={
        Question("how long a pulse can the flash LED take?", 20, "ms"): lambda ms, _: {"flash_limit_ms": ms}
    },
    power_checklist=(
        PUMP_SUPPLY,
        "A flash LED has its series resistor. At 300 mA the chip draws 600.",
        "1 µF is fitted from VIN (pins 4, 14), VOUT_FL (3) and VOUT_BL (8) to ground.",
        "1 µF is fitted between pins 1 and 2, between 9 and 12, and between 10 and 11.",
        PUMP_ORDER,
    ),
    power_path=PowerPath(
        "VIN, pin 14", "en_set", "VOUT_BL, pin 8", lambda _, light: _PINS[light], sinks=True
    ),
    first_light_ma=3.1,  # This is the lowest step outside the low scale, where the datasheet is less clear.
    step_code=_code,
    tolerance=lambda step: {30: (27, 33), 4.1: (3.69, 4.51)}.get(step.ma),
    dark_between_steps=True,  # The scale can be changed only while the chip is dark.
    capture_needs=("en_set",),
    capture_takes=("en_fl",),
    thresholds_v=dict.fromkeys(("en_set", "en_fl"), (0.4, 1.4)),
    check_options={
        "rows_count": Option("the rows count in low-current mode", "rows_count_in_low_mode"),
        "flash_load": Option("what the flash draws, default 300"),
    },
    pump=Pump((1, 1.5, 2), (0.3, 1, 2), 0.15, 6, 30, 4.7, 2, 25, 50),
)
