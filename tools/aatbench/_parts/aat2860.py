"""The AAT2860-1 to -6."""

import math
from operator import methodcaller

from .facts import (
    DARK_MA,
    GROUND,
    PUMP_ORDER,
    PUMP_SUPPLY,
    SWEEP,
    Bringup,
    Entry,
    Facts,
    Option,
    Pin,
    PowerPath,
    Pump,
    Question,
    Result,
    Step,
)

_PUMP = Pump((1, 1.5, 2), (0.65, 5.5, 5.5), 0.18, 7, 31, math.inf, 2, 25, 50)
_FLASH = _PUMP._replace(headroom_v=0.45, leds=2, top_ma=300)
_TABLE_4_MA, _ELECTRICAL_MA = 2, 3  # what Table 4 and the electrical table give for the code 7Dh
_GROUPS = {1: (4, 3), 2: (4, 2), 3: (5, 1), 4: (4, 1), 5: (6, 1), 6: (5, 2)}  # the outputs of main and of sub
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


def _pins(chip: Entry, light: str) -> range:
    """The pins from BL1, which is 13, go to main, then to sub and then to the flash."""
    main, sub = _GROUPS[int(chip["part"][-1])]
    bounds = 13, 13 + main + (0 if chip.get("split") else sub), 13 + main + sub, 20
    place = ("main", "sub", "torch").index(light)
    return range(bounds[place], bounds[place + 1])


def _variant(run: Bringup) -> Result:
    """The variants differ in where each group of pins ends. Only the backlight is lit, so any is safe."""
    found = []
    for light in ("main", "sub") if run.spec.get("split") else ("main",):
        if not (steps := getattr(run.chip, light).steps):
            return Result("not checked", f"the limit of {light} is below its lowest step")
        last = _pins(run.spec, light)[-1]
        for pin in range(last, min(last + 1, 19) + 1):
            question = f"To tell the variant, is a meter in series with pin {pin}, and with no other?"
            run.ask_leave(question, run.simulated, "another variant may give a backlight's LED the flash")
            getattr(run.chip, light).set_ma(steps[0])
            run.repeat()
            ma = run.reads(f"What current does pin {pin} take?", "mA", methodcaller("pin_ma", pin))
            run.chip.off()
            found.append(f"pin {pin} takes {ma:g} mA with {light} lit")
            if (ma > DARK_MA) != (pin == last):
                cause = "it is another variant" + (", or that pin is open" if pin == last else "")
                return Result("failed", f"{found[-1]}, unlike an {run.spec['part']}: {cause}")
    return Result("passed", "; ".join(found))


def _table(run: Bringup) -> Result:
    tied = run.tied("main")
    if not (run.step("main", _ELECTRICAL_MA * tied) and (step := run.step("main", _TABLE_4_MA * tied))):
        return Result("not checked", f"it may take {_ELECTRICAL_MA * tied} mA, above the limit")
    ma = run.measures(["main"], lambda: run.chip.main.set_ma(step))
    if not 1.7 <= ma / tied <= 3.45:  # The Electrical Characteristics allow 15 % beyond either figure.
        return Result("failed", f"{ma:g} mA fits neither table: check the meter and its range")
    if ma / tied < (_TABLE_4_MA + _ELECTRICAL_MA) / 2:
        return Result("settled", f"{ma:g} mA, as in Table 4, which the driver follows")
    found = f"{ma:g} mA, as in the electrical table"
    if option := run.measured("main", (_TABLE_4_MA * tied, ma)):
        return Result("failed", f"{found}, so more flows than the driver reports: {SWEEP}", option)
    return Result("settled", f"{found}, and measured_ma gives the driver its currents")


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
        "4.7 µF is fitted from IN (pin 23) to ground, and 2.2 µF from OUT (1) and the LDOs (9, 10, 12).",
        "1 µF is fitted between pins 22 and 24, and between 2 and 21.",
        PUMP_ORDER,
    ),
    power_path=PowerPath("IN, pin 23", "led_sel", "OUT, pin 1", _pins, sinks=True),
    variant=_variant,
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
    pump=_PUMP._replace(flash=_FLASH._replace(alone_ma=600)),
    variant_pumps={
        **dict.fromkeys((1, 5, 6), _PUMP),
        **dict.fromkeys((2, 3), _PUMP._replace(leds=6, flash=_FLASH._replace(leds=1, top_ma=600))),
        4: _PUMP._replace(leds=5, flash=_FLASH),
    },
)
