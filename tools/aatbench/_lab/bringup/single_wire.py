"""The open points of the AAT3104 and AAT3131, which cannot answer for themselves. The AAT2803 has none."""

from .visit import UNANSWERED, Family, Result, Visit

_HALF_WAY_MA = 16  # AAT3104, Tables 1 and 2: half of the rows, on either variant
_WATCH_S = 1
_ELECTRICAL_MA, _CODED_MA = 2, 3  # AAT3104-2, code 29


def _sets_or_adds(visit: Visit) -> Result:
    """Two equal bursts that add up to the last row. Shorter ones are brighter, and longer ones would wrap."""
    chip, option = visit.chip, {visit.key("shutdown_first"): True}
    either_way = "shutdown_first is right either way"
    if _HALF_WAY_MA not in chip.main.steps:  # Raw bursts know no limit.
        return Result("not checked", f"it takes {_HALF_WAY_MA} mA, above the limit; {either_way}", option)
    if not visit.agrees(f"Light {visit.name} at {_HALF_WAY_MA} mA? Watch it for two seconds.", True):
        return Result("not checked", f"it was declined; {either_way}", option)
    edges = 8 * int(visit.spec["part"][-1])
    chip.send_edges(edges, shutdown=True)
    visit.pico.sleep(_WATCH_S)
    chip.send_edges(edges)
    steady = visit.sees(
        "Has it stayed as bright as it began?", lambda model: model.ma("main") == _HALF_WAY_MA
    )
    if steady is None:
        return Result("not checked", f"it was not answered; {either_way}", option)
    if steady:
        return Result("settled", "a burst sets the level, as the driver takes it to")
    return Result("settled", "a burst adds to the level, so each change must start from shutdown", option)


def _code_29(visit: Visit) -> Result | None:
    if visit.spec["part"] != "AAT3104-2":
        return None
    if _CODED_MA not in visit.chip.main.steps:
        return Result("not checked", f"it takes {_CODED_MA} mA, above the limit")
    ma = visit.measures(["main"], lambda: visit.chip.main.set_ma(_CODED_MA))
    if ma is None:
        return UNANSWERED
    if not 1.6 <= ma <= 3.6:  # 20 % beyond either, as the Electrical Characteristics allow
        return Result("failed", f"{ma:g} mA fits neither table: check the meter and its range")
    if ma < (_ELECTRICAL_MA + _CODED_MA) / 2:
        return Result(
            "settled", f"{ma:g} mA, as in the electrical table, so the driver reports more than flows"
        )
    return Result("settled", f"{ma:g} mA, as in the table of codes, which the driver follows")


def _d4_pin(visit: Visit) -> Result:
    sub = visit.chip.sub
    if not sub.steps:
        return Result("not checked", "sub's limit is below its lowest step")
    sub.set_ma(sub.steps[0])
    on_7 = visit.sees("One LED is lit. Is it the one on pin 7?", lambda model: model.d4_pin == 7)
    if on_7 is None:
        return UNANSWERED
    if on_7:
        return Result("settled", "pin 7, as the pin table names it")
    return Result("failed", "not pin 7: the lit LED can get 30 mA, so swap its wire with pin 7's")


AAT3104 = Family({"burst sets or adds": _sets_or_adds, "code 29": _code_29})
AAT3131 = Family({"pin of D4": _d4_pin})
AAT2803 = Family()
