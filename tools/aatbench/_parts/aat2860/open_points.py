"""The checks that settle what the AAT2860's datasheet leaves open."""

from ..bringup import Bringup, Check, Result

_TABLE_4_MA, _ELECTRICAL_MA = 2, 3  # what Table 4 and the electrical table give for the code 7Dh
_SLOW_TO_WAKE = Result(
    "failed",
    "the driver's 1.5 ms are too short: take both SEL pins off the Pico, and tie them high",
    {"led_sel": None, "ldo_sel": None},
)


def search(run: Bringup) -> Result:
    """The constructor that has just failed has left LED_SEL high, and the bus set to the chip's timing."""
    own = run.spec["address"]
    run.say(
        f"Nothing answers at 0x{own:02X}. A search writes to every address, which can upset other devices."
    )
    question = "Is the bus free of devices that the board file does not name?"
    run.ask_leave(question, run.simulated, "the search was declined")
    taken = [address for name, address in run.addresses().items() if name != run.name]
    found = run.acknowledging([address for address in range(0x08, 0x78) if address not in taken])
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


OPEN_POINTS: dict[str, Check] = {
    "address": lambda run: Result("settled", f"it acknowledges at 0x{run.addresses()[run.name]:02X}"),
    "wake time": _wake,
    "table of currents": _table,
    "auto-increment": lambda run: Result(
        "not checked", "the driver sends one register at a time, which is right either way"
    ),
}
