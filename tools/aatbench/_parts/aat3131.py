"""The AAT3131."""

from .facts import GROUND, PUMP_ORDER, Bringup, Facts, Pin, PowerPath, Pump, Result


def _d4_pin(run: Bringup) -> Result:
    sub = run.chip.sub
    if not sub.steps:
        return Result("not checked", "sub's limit is below its lowest step")
    sub.set_ma(sub.steps[0])
    if run.sees("One LED is lit. Is it the one on pin 7?", lambda model: model.d4_pin == 7):
        return Result("settled", "pin 7, as the pin table names it")
    return Result("failed", "not pin 7: the lit LED can get 30 mA, so swap its wire with pin 7's")


FACTS = Facts(
    package="TSOPJW-12",
    signals={"en_set": Pin("9", "EN/SET")},
    other_pins=(
        Pin("10", "IN", "the supply"),
        Pin("11", "GND", GROUND),
        Pin("8, 6, 5, 7", "D1 to D4", "one anode each"),
    ),
    gpios={"en_set": 3},
    power_checklist=(
        "The supply is 3.6 to 5.5 V, since EN/SET may have to stay 0.3 V below it.",
        "Each LED can take 20 mA, and D4's 30 mA, for 40 µs: any change may pass through those.",
        "1 µF is fitted from IN (pin 10) and OUT (2) to ground, between pins 3 and 4, and between 1 and 12.",
        PUMP_ORDER,
    ),
    power_path=PowerPath(
        "IN, pin 10",
        "en_set",
        "OUT, pin 2",
        lambda _, light: (7,) if light == "sub" else (8, 6, 5),
        sinks=False,
    ),
    first_light_ma=0.5,
    open_points={"pin of D4": _d4_pin},
    # In Table 1, main runs through its eight levels once for each level of sub.
    step_code=lambda step: 1 + step.numbers["main"] + 8 * step.numbers["sub"],
    tolerance=lambda step: {20.0: (18, 22), 30: (27, 33)}.get(step.ma),
    dark_between_steps=False,
    capture_needs=("en_set",),
    thresholds_v={"en_set": (0.5, 1.4)},
    # The datasheet gives no headroom. The chip can drive 4.3 V LEDs from 1.5 x 3.0 V, which leaves 0.2 V.
    pump=Pump((1, 1.5), (1.8, 1.8), 0.2, 4, 20, 4.3, 0.625, 25, 160, alone_ma=30),
)
