"""The open points of the AAT2400 and AAT2401."""

from itertools import pairwise
from typing import Any

from ..sheets import strap_text
from .basics import wakes_in_time
from .visit import SETTLE_S, UNANSWERED, Family, Result, Visit

_LEAST_VCC = 3
_VCCIO = 3.3
_DOT_SLACK = 0.1  # for the sink's accuracy, RSET and a meter that averages PWM
_RAMP_GRAY = 600  # past two carries into the high byte
_RAMP_MS = 3000


def _search(visit: Visit) -> Result | None:
    own, bus = visit.spec["address"], visit.client.board.buses.get(visit.spec["bus"])
    if bus is None or visit.name not in visit.client.absent():
        return None
    visit.pico.sleep(SETTLE_S)
    taken = [visit.address_of(name) for name in visit.neighbours()]
    found = {address: dies for address, dies in bus.scan().items() if address not in taken}
    rsets = visit.spec["rset_ohms"]
    fitted = sum(ohms is not None for ohms in rsets) if isinstance(rsets, list) else 2
    if len(found.get(own, ())) < fitted and own in found:
        return Result(
            "failed", f"only the {found[own][0]} answers: if it is alone, make the other's rset_ohms null"
        )
    if own in found and "en" in visit.bus:
        return _slow_to_wake(visit)
    if len(found) == 1 and visit.try_address(address := min(found)):
        detail = f"its straps give address {address}: {strap_text({**visit.spec, 'address': address})}"
        return Result("settled", detail, {visit.key("address"): address})
    return Result("failed", f"addresses {sorted(found)} answer" if found else "no other address answers")


def _vcc(visit: Visit) -> Result | None:
    if "en" not in visit.bus:
        return None
    question = f"EN is low. What does a meter read on VCC, pin 17 of {visit.name}?"
    volts = visit.reads(question, "V", lambda model: 0 if model.vcc_follows_en else _VCCIO)
    if volts is None:
        return UNANSWERED
    if volts >= _LEAST_VCC:
        return Result("settled", f"it stays up, at {volts:g} V")
    detail = f"it drops to {volts:g} V, below the Pico's signals: take EN off the Pico, and run it from VIN"
    return Result("failed", detail, {visit.bus_key("en"): None})


def _burst_step(visit: Visit) -> Result:
    if "sdo" not in visit.bus:
        return Result("not checked", "it can be measured only with SDO wired")
    chips = visit.client.board.chips
    steps = {
        chips[name].status()["burst_step"] for name in [visit.name, *visit.neighbours()] if name in chips
    }
    if steps not in ({1}, {2}):
        detail = "the chips give no one step, so the driver must find each one's at start-up"
        return Result("settled", detail, {visit.bus_key("burst_step"): None})
    (step,) = steps
    return Result("settled", f"a burst steps the address by {step}", {visit.bus_key("burst_step"): step})


def _wake(visit: Visit) -> Result | None:
    if "en" not in visit.bus:
        return None
    in_time = "sdo" in visit.bus or wakes_in_time(visit)  # With SDO, the constructor has read it back.
    if in_time is None:
        return UNANSWERED
    return Result("settled", "the driver's 5 ms are enough") if in_time else _slow_to_wake(visit)


def _slow_to_wake(visit: Visit) -> Result:
    detail = (
        "it needs longer than the driver's 5 ms after EN rises: take EN off the Pico, and run it from VIN"
    )
    return Result("failed", detail, {visit.bus_key("en"): None})


def _dot(visit: Visit) -> Result:
    """At a quarter of what the limits allow, which leaves room for a curve that gives more."""
    string = visit.client.strings(visit.name)[0]
    light = visit.chip[string.channels[0]]
    before, dot = string.dot, string.most_dot // 4
    gray = dot and string.gray_within(string.most_dot, light.limit_ma)
    if gray < string.grays[0]:
        return Result("not checked", "the limits leave too little current")
    try:
        light.set_dot(dot)
        ma = visit.measures(string.outputs, lambda: light.set_gray(gray))
    finally:
        light.off()
        light.set_dot(before)
    if ma is None:
        return UNANSWERED
    linear = string.ma(dot, gray)
    found = f"DOT {dot} gives {ma:g} mA, and a straight line {linear:.3g}"
    if ma > linear * (1 + _DOT_SLACK):
        return Result("failed", f"{found}, so peak_ma does not hold: fit an RSET whose full scale is safe")
    if ma < linear * (1 - _DOT_SLACK):
        return Result("settled", f"{found}: it is not linear, and `aatled sweep --vary dot` shows the curve")
    return Result("settled", f"{found}: it is linear")


def _tearing(visit: Visit) -> Result:
    string = visit.client.strings(visit.name)[0]
    light, output = visit.chip[string.channels[0]], string.outputs[0]
    steps = light.steps
    if len(steps) < _RAMP_GRAY:
        return Result("not checked", "the limit leaves too short a ramp")
    if not visit.agrees(
        f"Ramp {visit.name}.{output} up to {steps[_RAMP_GRAY - 1]:.2g} mA? Watch it for flicker.", True
    ):
        return Result("not checked", "it was declined")
    start_ns = visit.client.link.now() * 1e9
    light.fade_ma(steps[_RAMP_GRAY - 1], _RAMP_MS).wait()

    def only_rose(model: Any) -> bool:
        currents = [each.ma for each in model.changes if each.output == output and each.t_ns > start_ns]
        return all(before <= after for before, after in pairwise(currents))

    smooth = visit.sees("Did it rise smoothly?", only_rose)
    if smooth is None:
        return UNANSWERED
    if smooth:
        return Result("settled", "no torn value shows")
    return Result(
        "settled", 'a torn value can show: give a panel "vsync": true, or wait_vsync() before a set'
    )


AAT2400 = Family(
    {
        "VCC with EN low": _vcc,
        "burst step": _burst_step,
        "wake time": _wake,
        "GS changes at once": _tearing,
        "DOT is linear": _dot,
    },
    search=_search,
    per_bus=True,
)
