"""The AAT2860-1 to -6."""

import math

from .facts import GROUND, PUMP_ORDER, PUMP_SUPPLY, Bringup, Facts, Option, Pin, Pump, Question, Result, Step

_PUMP = Pump((1, 1.5, 2), (0.65, 5.5, 5.5), 0.18, 7, 31, math.inf, 2, 25, 50)
_TABLE_4_MA, _ELECTRICAL_MA = 2, 3  # what Table 4 and the electrical table give for the code 7Dh
_SLOW_TO_WAKE = Result(
    "failed",
    "the driver's 1.5 ms are too short: take both SEL pins off the Pico, and tie them high",
    {"led_sel": None, "ldo_sel": None},
)


def _tolerance(step: Step) -> tuple[float, float] | None:
    """The Electrical Characteristics name other codes than Table 4 does, so these go by the current."""
    if step.light != "torch":
        return {30.0: (27, 33), 3: (2.55, 3.45)}.get(step.ma)
    return {(2, 120): (108, 132), (3, 120): (108, 132), (4, 60.0): (54, 66)}.get((step.variant or 0, step.ma))


def _search(run: Bringup) -> Result:
    """The constructor that has just failed has set the bus to the chip's timing."""
    own = run.spec["address"]
    run.say(
        f"Nothing answers at 0x{own:02X}. A search writes to every address, which can upset other devices."
    )
    question = "Is the bus free of devices that the board file does not name?"
    run.ask_leave(question, run.simulated, "the search was declined")
    taken = [address for name, address in run.addresses().items() if name != run.name]
    found = run.acknowledging([address for address in range(0x08, 0x78) if address not in taken])
    if own in found and run.try_address(own):
        return Result("failed", "it refused one write, and then answered: check the pull-ups and the wires")
    if own in found:
        return _SLOW_TO_WAKE
    answering = ", ".join(f"0x{address:02X}" for address in found)
    if len(found) == 1 and run.try_address(found[0]):
        return Result("settled", f"it answers at {answering}", {"address": answering})
    return Result("failed", f"only {answering} answered" if found else "no address answers")


def _table(run: Bringup) -> Result:
    main, tied = run.chip.main, run.tied("main")
    if _ELECTRICAL_MA * tied not in main.steps:
        return Result("not checked", f"it may take {_ELECTRICAL_MA * tied} mA, above the limit")
    ma = run.measures(["main"], lambda: main.set_ma(_TABLE_4_MA * tied))
    if not 1.7 <= ma / tied <= 3.45:  # The Electrical Characteristics allow 15 % beyond either figure.
        return Result("failed", f"{ma:g} mA fits neither table: check the meter and its range")
    if ma / tied < (_TABLE_4_MA + _ELECTRICAL_MA) / 2:
        return Result("settled", f"{ma:g} mA, as in Table 4, which the driver follows")
    return Result(
        "failed",
        f"{ma:g} mA, as in the electrical table, so more flows than the driver reports: "
        "step up with the meter in place, and set limit_ma at the last step that the LEDs can take",
    )


def _wake(run: Bringup) -> Result | None:
    if run.spec["led_sel"] is None:
        return None
    return Result("settled", "the driver's 1.5 ms are enough") if run.wakes_in_time() else _SLOW_TO_WAKE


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
    open_points={
        "address": lambda run: Result("settled", f"it acknowledges at 0x{run.addresses()[run.name]:02X}"),
        "wake time": _wake,
        "table of currents": _table,
        "auto-increment": lambda run: Result(
            "not checked", "the driver sends one register at a time, which is right either way"
        ),
    },
    search=_search,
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
