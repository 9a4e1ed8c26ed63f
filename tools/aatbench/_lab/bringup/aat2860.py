"""The AAT2860's open points."""

from ..._link import LONG_TIMEOUT_S
from .basics import wakes_in_time
from .visit import UNANSWERED, Family, Result, Visit

_ADDRESSES = range(0x08, 0x78)
_TABLE_4_MA, _ELECTRICAL_MA = 2, 3  # of 7Dh


def _search(visit: Visit) -> Result | None:
    """The constructor that has just failed left LED_SEL high, and the bus with the chip's timing."""
    own = visit.spec["address"]
    if visit.name not in visit.client.absent():
        return None
    visit.say(
        f"Nothing answers at 0x{own:02X}. A search writes to every address, which can upset other devices."
    )
    if not visit.agrees(
        "Is the bus free of devices that the board file does not name?", visit.pico.simulated
    ):
        return Result("not checked", "the search was declined")
    taken = [visit.address_of(name) for name in visit.neighbours()]
    free = [address for address in _ADDRESSES if address not in taken]
    found = visit.client.link.call(
        "_board.selftest", "acknowledging", visit.spec["bus"], free, timeout=LONG_TIMEOUT_S
    )
    if own in found:
        return _slow_to_wake(visit)
    if len(found) == 1 and visit.try_address(found[0]):
        return Result(
            "settled", f"it answers at 0x{found[0]:02X}", {visit.key("address"): f"0x{found[0]:02X}"}
        )
    answering = ", ".join(f"0x{address:02X}" for address in found)
    return Result("failed", f"only {answering} answered" if found else "no address answers")


def _address(visit: Visit) -> Result:
    return Result("settled", f"it acknowledges at 0x{visit.address_of(visit.name):02X}")


def _table(visit: Visit) -> Result:
    main = visit.chip.main
    if _ELECTRICAL_MA not in main.steps:
        return Result("not checked", f"it may take {_ELECTRICAL_MA} mA, above the limit")
    ma = visit.measures(["main"], lambda: main.set_ma(_TABLE_4_MA))
    if ma is None:
        return UNANSWERED
    if not 1.7 <= ma <= 3.45:  # 15 % beyond either, as the Electrical Characteristics allow
        return Result("failed", f"{ma:g} mA fits neither table: check the meter and its range")
    if ma < (_TABLE_4_MA + _ELECTRICAL_MA) / 2:
        return Result("settled", f"{ma:g} mA, as in Table 4, which the driver follows")
    return Result(
        "failed",
        f"{ma:g} mA, as in the electrical table, so more flows than the driver reports: "
        "step up with the meter in place, and set limit_ma at the last step that the LEDs can take",
    )


def _wake(visit: Visit) -> Result | None:
    if visit.spec["led_sel"] is None:
        return None
    lit = wakes_in_time(visit)
    if lit is None:
        return UNANSWERED
    return Result("settled", "the driver's 1.5 ms are enough") if lit else _slow_to_wake(visit)


def _slow_to_wake(visit: Visit) -> Result:
    detail = "the driver's 1.5 ms are too short: take both SEL pins off the Pico, and tie them high"
    return Result("failed", detail, {visit.key("led_sel"): None, visit.key("ldo_sel"): None})


def _auto_increment(_: Visit) -> Result:
    return Result("not checked", "the driver sends one register at a time, which is right either way")


AAT2860 = Family(
    {"address": _address, "wake time": _wake, "table of currents": _table, "auto-increment": _auto_increment},
    search=_search,
)
